"""A watch buys cheapest first, and nothing renews its budget but time."""

import pytest

from geomarket.chain.node import Node
from geomarket.chain.types import DAY, Outcome
from geomarket.chain.units import ether, parse_ether
from geomarket.geo.box import Box
from geomarket.local.cheat import Cheat
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.opened_offer import open_own
from geomarket.roles.buyer.redress import plan_complaint
from geomarket.roles.history import transactions
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.watches.budget import Budget
from geomarket.roles.watches.managing import remove_watch
from geomarket.roles.watches.news import unread
from geomarket.roles.watches.watch import watch_named
from tests.roles.couriers.crew import Crew
from tests.roles.world import GRID, HERE, PRICE, item

from .editor import Editor, next_morning, reprice


@pytest.fixture
def issuer(world):
    next_morning(world)
    return world.default_issuer("ibe")


def payments(editor):
    return sorted(record.offer.payment for record in editor.offers())


def test_p11_watch__more_than_the_budget_is_on_sale__buys_the_cheapest_each_day(world, issuer):
    editor, owners = Editor(world), [world.owner() for _ in range(4)]
    items = [item(name=f"{n}.jpg") for n in range(4)]
    for owner, each, times in zip(owners, items, (3, 1, 2, 4), strict=True):
        world.sell(owner, issuer, [each], price=times * PRICE)
    options = {"buys": True, "budget": "0.035", "filters": {"max_price": "0.03"}}
    plan = editor.watch(**options)
    assert "junk can use the budget up" in str(plan.warnings)

    assert "has run out" in editor.serve()
    for owner in owners:
        world.serve(owner)
    assert "has run out" not in editor.serve()

    news = editor.news()
    assert {each.path.read_bytes() for each, _ in news.bought} == {e.content for e in items[1:3]}
    assert all("Total paid" in invoice.read_text() for _, invoice in news.bought)
    assert ["has run out" in notice.cause for notice in news.notices] == [True]
    assert parse_ether(editor.standing()["spent"]) == editor.paid() <= 35 * 10**15

    other = editor.second_machine()
    remove_watch(editor.party, "street")
    editor.watch(**options)
    for machine in (editor, other, editor.second_machine()):
        machine.serve()
    assert payments(editor) == [PRICE, 2 * PRICE]

    next_morning(world)
    editor.serve()
    other.serve()
    assert payments(editor) == [PRICE, 2 * PRICE, 3 * PRICE]


@pytest.mark.parametrize(
    ("step", "wanted", "limits"),
    [
        ("_marked", "right", {"budget": "0.015"}),
        ("count", "right", {"budget": "0.015"}),
        ("count", "right", {"budget": "1", "max_per_owner": "0.015"}),
        ("count", "left", {"budget": "1"}),
    ],
)
def test_p11_watch__second_machine_buys_just_before_the_signing__only_one_spends(
    world, issuer, monkeypatch, step, wanted, limits
):
    owner, editor = world.owner(), Editor(world)
    for words in ("left", "right"):
        path = world.file(f"{words}.csv", "lat,lon,side\n{},{},{}\n".format(*HERE.degrees, words))
        world.sell_files(owner, issuer, [path], title=words)
    other = Editor(world, editor.key)
    editor.watch(buys=True, filters={"text": "left"}, **limits)
    other.watch(buys=True, filters={"text": wanted}, **limits)
    approve, take_step = Budget.offer_approval, getattr(Budget, step)

    def let_the_other_in(*arguments):
        monkeypatch.undo()
        other.serve()
        editor.party.market.sync()
        return take_step(*arguments)

    def once_it_has_chosen(*arguments):
        monkeypatch.setattr(Budget, step, let_the_other_in)
        return approve(*arguments)

    monkeypatch.setattr(Budget, "offer_approval", once_it_has_chosen)
    editor.run()
    world.chain.skip(10)
    editor.serve()

    assert payments(editor) == [PRICE]


def test_p11_watch__fee_is_over_what_is_left__is_not_paid(world):
    next_morning(world)
    curator, editor = world.issuer("dear", "tiles", GRID, Prices(fee=10**15)), Editor(world)
    world.sell(world.owner(), curator, [item()])
    editor.watch(budget="0.001")
    assert "has run out" in editor.serve()
    del editor.asked[:]
    assert (editor.serve(), editor.asked, editor.paid()) == ("", [], 0)


def test_p11_watch__owner_makes_offers_fail__their_gas_counts_after_a_restore(world, issuer):
    owner, editor = world.owner(), Editor(world)
    [id_] = world.sell(owner, issuer, [item()])
    editor.watch(buys=True, budget="0.1")
    estimate = editor.party.market.node.estimate

    def withdraw_after_the_simulation(sender, call):
        gas = estimate(sender, call)
        if call.value == PRICE:
            owner.party.send(world.market.contract.delist(world.market.locate(id_)[0].id, 1))
        return gas

    editor.party.market.node.estimate = withdraw_after_the_simulation
    assert f"{id_}: no longer on sale" in editor.serve()

    assert (editor.offers(), world.market.node.nonce(editor.address)) == ([], 2)
    assert parse_ether(editor.restore().standing()["spent"]) == editor.paid()


@pytest.mark.slow
def test_p11_watch__clock_runs_ahead_into_tomorrow__has_one_budget_there(
    world, issuer, monkeypatch
):
    editor = Editor(world)
    for _ in range(2):
        world.sell(world.owner(), issuer, [item()])
    editor.watch(buys=True, budget="0.015")
    editor.party.sync()
    ahead = property(lambda market: market.block_time + DAY * (market is editor.party.market))
    monkeypatch.setattr(type(world.market), "now", ahead)
    monkeypatch.setattr(
        type(world.market), "current_epoch", lambda m, i: m.block_time // i.epoch_length
    )

    editor.run()

    assert payments(editor) == [PRICE]


@pytest.mark.slow
def test_watch__buying_by_hand_and_a_second_watch__leave_its_budget_alone(world, issuer):
    owner, editor = world.owner(), Editor(world)
    world.sell(owner, issuer, [item()])
    editor.watch(budget="0.001")
    editor.watch("thorough", buys=True, budget="1")
    editor.serve()
    spent = editor.standing()["spent"]
    ids = world.sell(owner, issuer, [item()])
    world.search(editor, issuer)
    world.buy(Buyer(editor.party), owner, ids)

    assert len(editor.offers()) == 2
    assert editor.restore().standing()["spent"] == spent != "0"


@pytest.mark.slow
def test_watch__limits_on_owners__pass_over_newcomers_bad_records_and_one_owners_flood(
    world, issuer
):
    newcomer, bad, good, other = world.owner(), world.owner(), world.owner(), world.buyer()
    sold = [world.sell(owner, issuer, [item()], price=3 * PRICE) for owner in (bad, good)]
    world.search(other, issuer)
    for owner, ids in zip((bad, good), sold, strict=True):
        world.buy(other, owner, ids)
    plan_complaint(other.party, sold[0][0]).carry_out()
    for owner in (newcomer, bad, good):
        world.sell(owner, issuer, [item(), item(), item()])
    editor = Editor(world)
    editor.watch(buys=True, budget="1", min_sales=1, max_complaints=0, max_per_owner="0.02")

    editor.serve()
    editor.restore().serve()

    assert [(r.offer.owner, r.offer.payment) for r in editor.offers()] == [
        (good.party.address, 2 * PRICE)
    ]
    said = " ".join(map(str, editor.news().notices))
    assert all(why in said for why in ("0 sales", "1 complaint", "limit for one owner"))
    next_morning(world)
    editor.serve()
    assert payments(editor) == [PRICE, 2 * PRICE]


def test_p5_watch__a_cheat_and_a_silent_owner__are_refunded_and_never_tried_again(world, issuer):
    cheat, silent, editor = Cheat(world.homed(), HERE), world.owner(), Editor(world)
    cheat.list_bait(SaleTerms(issuer.record, PRICE))
    unanswered = world.sell(silent, issuer, [item()])
    editor.watch(buys=True, budget="0.025", per="month")
    editor.serve()
    with cheat.party.locked_and_synced():
        cheat.serve()
    editor.serve()
    world.chain.skip(DAY + 60)
    editor.serve()
    reprice(silent, issuer, unanswered, PRICE // 2)
    editor.serve()

    assert {record.outcome for record in editor.offers()} == {Outcome.LIE_PROVEN, Outcome.EXPIRED}
    assert len(editor.offers()) == len(editor.news().notices) == 2
    assert parse_ether(editor.standing()["spent"]) < PRICE // 2


def test_watch_news__read_after_the_time_to_dispute__says_that_the_money_is_gone(world, issuer):
    cheat, editor = Cheat(world.homed(), HERE), Editor(world)
    cheat.list_bait(SaleTerms(issuer.record, PRICE))
    editor.watch(buys=True, budget="0.025", per="month")
    editor.serve()
    with cheat.party.locked_and_synced():
        cheat.serve()
    editor.party.market.gas_cost = lambda work: 100 * PRICE
    editor.serve()
    [early] = unread(editor.party, watch_named(editor.party, "street")).notices
    assert "is left to you, until" in early.cause and early.remedy.names == ("dispute",)

    world.chain.skip(editor.offers()[0].deadline + 60 - editor.party.market.now)
    editor.party.sync()

    [late] = editor.news().notices
    assert "so your 0.01 ether is gone" in late.cause and late.remedy.names == ("complain",)


def test_p9_watch__home_is_lost_after_the_offer__saves_the_file_and_pays_once(world, issuer):
    owner, editor, photo = world.owner(), Editor(world), item()
    ids = world.sell(owner, issuer, [photo])
    editor.watch(buys=True, budget="1")
    editor.serve()
    world.serve(owner)
    reprice(owner, issuer, ids, PRICE // 2)

    editor.restore().serve()

    assert (editor.out / "photo.jpg").read_bytes() == photo.content
    assert [record.outcome for record in editor.offers()] == [Outcome.SETTLED]
    world.chain.skip(120)
    editor.restore().serve()
    assert len(list(editor.out.iterdir())) == 2


@pytest.mark.parametrize("instant", [False, True])
@pytest.mark.slow
def test_p14_watch__shares_are_dealt_after_the_listing__waits_and_buys_from_couriers(
    world, issuer, instant
):
    crew, owner, editor = Crew(world), world.owner(), Editor(world)
    crew.appoint(owner)
    editor.watch(buys=True, budget="0.02", filters={"instant": instant})
    dealt = issuer.open_routes["dealt"]
    issuer.open_routes["dealt"] = lambda reader: bytes(len(dealt(reader)))
    world.sell(owner, issuer, [photo := item()])
    editor.serve()
    assert editor.offers() == []

    issuer.open_routes["dealt"] = dealt
    world.chain.skip(10)
    editor.serve()
    held = parse_ether(editor.standing()["spent"])
    crew.serve()
    editor.serve()

    assert (editor.out / "photo.jpg").read_bytes() == photo.content
    assert parse_ether(editor.standing()["spent"]) == editor.paid() < held


@pytest.mark.slow
def test_watch__node_keeps_no_old_state__counts_what_it_cannot_find_but_not_an_old_wallet(
    world, issuer, monkeypatch
):
    monkeypatch.setattr(transactions, "_MOST_SCANNED", 0)
    monkeypatch.setattr(Node, "nonce_after", lambda *_: None)
    editor = Editor(world)
    editor.fail()
    editor.lose_home()
    editor.watch()
    assert editor.standing()["spent"] == "0"

    before = editor.paid()
    editor.fail()
    assert parse_ether(editor.restore().standing()["spent"]) > editor.paid() - before > 0


@pytest.mark.slow
def test_watch__account_is_empty__says_so_and_buys_once_it_is_not(world, issuer):
    editor = Editor(world)
    world.sell(world.owner(), issuer, [item()])
    editor.watch(buys=True, budget="1")
    world.market.node.request("anvil_setBalance", "0x" + editor.address.hex(), hex(PRICE // 2))
    assert any(step.failed for step in editor.run())
    assert "send more to" in str(editor.news().notices)

    world.market.node.request("anvil_setBalance", "0x" + editor.address.hex(), hex(2 * PRICE))
    world.chain.skip(10)
    editor.serve()
    assert payments(editor) == [PRICE]


@pytest.mark.slow
def test_watch__a_wider_search_by_hand__does_not_widen_what_it_agrees_to(world, issuer):
    editor = Editor(world)
    world.sell(world.owner(), issuer, [item()])
    editor.watch(buys=True, budget="0.012")
    world.sell(world.owner(), issuer, [item()])
    editor.serve()
    wide = world.search(editor, issuer, Box.around(HERE, 1500)).area
    next_morning(world)
    editor.serve()

    first, second = (open_own(editor.party, r).terms.receipt.area for r in editor.offers())
    assert first == second != wide


@pytest.mark.slow
def test_p11_watch__issuer_lists_all_the_time__gets_only_its_share_of_the_budget(world):
    next_morning(world)
    fee, owner, editor = 10**15, world.owner(), Editor(world)
    curator = world.issuer("busy", "tiles", GRID, Prices(fee=fee))
    editor.watch(buys=True, budget=ether(10 * fee), filters={"max_price": "0"})
    said = ""
    for _ in range(4):
        world.sell(owner, curator, [item()])
        said += editor.serve()
    assert curator.fee_collector.owed() == [2 * fee]
    assert said.count("has had its share") == 1

    world.chain.skip(DAY // 2)
    editor.serve()
    assert curator.fee_collector.owed() == [3 * fee]
