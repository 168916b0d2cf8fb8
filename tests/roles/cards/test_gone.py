"""What was found may go before it is bought. The rest is bought all the same."""

from functools import partial

import pytest

from geomarket.chain.types import DAY
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.roles.buyer.finding.availability import as_now, ask_issuers
from geomarket.roles.buyer.finding.last_search import Filters, filtered, last_demands, last_search
from geomarket.roles.buyer.finding.results import Gone
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import set_trust
from geomarket.roles.buyer.opened_offer import latest_offers
from geomarket.roles.buyer.purchase_plan import found_ids
from geomarket.roles.naming import Names
from geomarket.roles.owner.sale_terms import CardTexts
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.watches.looking import Lookout
from geomarket.roles.watches.managing import add_watch, plan_watch
from tests.roles.couriers.crew import Crew
from tests.roles.world import AROUND_HERE, HERE, MAX_FEE, PRICE, ids_of, item
from tests.watches.editor import Editor

DAWN = CardTexts(title="Dawn")


def for_a_person(buyer):
    return lambda notice: str(Names(buyer.party, keep_ids=True).notice(notice))


def found(world, objects):
    owner, buyer = world.owner(), world.buyer()
    items = [item() for _ in range(objects)]
    ids = world.sell(owner, world.default_issuer("ibe"), items, texts=DAWN)
    assert world.found(buyer) == set(ids)
    return owner, buyer, ids


def offered(buyer):
    buyer.party.sync()
    return set(latest_offers(buyer.party))


def while_mined(monkeypatch, buyer, changes):
    """Each change comes after an offer was simulated, and before it is mined."""
    node, waiting = buyer.party.market.node, list(changes)
    estimate = node.estimate

    def overtaken(sender, call):
        gas = estimate(sender, call)
        if sender == buyer.party.address and call.value and waiting:
            waiting.pop(0)()
        return gas

    monkeypatch.setattr(node, "estimate", overtaken)


def withdraw_while_mined(monkeypatch, buyer, owner, ids):
    while_mined(monkeypatch, buyer, [partial(withdraw, owner.party, [id_]) for id_ in ids])


def gas_used(world, buyer, after):
    """In units, since the falling price of an idle chain would hide an excess."""
    node, sender = world.market.node, "0x" + buyer.party.address.hex()
    numbers = range(after + 1, node.head().number + 1)
    blocks = [node.request("eth_getBlockByNumber", hex(number), True) for number in numbers]
    sent = [tx for block in blocks for tx in block["transactions"] if tx["from"].lower() == sender]
    return sum(node.mined(bytes.fromhex(tx["hash"][2:])).gas for tx in sent)


def test_p11_buy__objects_go_at_each_step__the_rest_is_bought_within_the_cost(world, monkeypatch):
    owner, buyer, (early, late, down, last, *rest) = found(world, 6)
    withdraw(owner.party, [early])
    with pytest.raises(InputError, match=f"{early}: no longer on sale.*leave it out"):
        buyer.plan([early, *rest])

    plan = buyer.plan(found_ids(buyer.party), picked_by=Filters())
    assert for_a_person(buyer)(plan.notices[0]) == f"left out “Dawn” ({early}): {Gone.WITHDRAWN}"
    assert plan.cost.price == 5 * PRICE

    withdraw(owner.party, [late])
    world.default_issuer("ibe").host.takedowns.change([down], [], None)
    withdraw_while_mined(monkeypatch, buyer, owner, [last])
    before, nonce = world.balance(buyer), world.market.node.nonce(buyer.party.address)
    block = world.market.node.head().number
    left_out = buyer.place(plan)

    assert {
        id_: why.cause.removesuffix(", so no price was paid") for id_, why in left_out.items()
    } == {
        late: Gone.WITHDRAWN,
        down: Gone.TAKEN_DOWN,
        last: Gone.WITHDRAWN,
    }
    assert offered(buyer) == set(rest)
    assert world.market.node.nonce(buyer.party.address) == nonce + 2, "one failed on the chain"
    world.serve(owner)
    purchase = buyer.buy(plan, world.out, 0)
    assert (ids_of(purchase.saved), set(purchase.failed)) == (set(rest), set(left_out))
    assert 0 < before - world.balance(buyer) - 2 * PRICE <= plan.cost.gas
    assert 0 < gas_used(world, buyer, block) * plan.cost.gas_price <= plan.cost.gas
    again = last_search(buyer.party)
    assert (ids_of(again.results), again.off_sale, again.taken_down) == (set(rest), 3, 1)
    assert again.question.box == AROUND_HERE != again.area


def test_p11_buy__owner_overtakes_every_offer__wastes_no_more_gas_than_shown(world, monkeypatch):
    owner, buyer, ids = found(world, 5)
    plan, before = buyer.plan(ids), world.balance(buyer)
    withdraw_while_mined(monkeypatch, buyer, owner, ids)

    left_out = buyer.place(plan)

    assert (set(left_out), offered(buyer)) == (set(ids), set())
    assert "was changing these listings" in left_out[ids[-1]].cause
    assert 0 < before - world.balance(buyer) <= plan.cost.gas


def test_buy__deposit_taken_back__leaves_out_what_was_wanted_or_shown_as_backed(world):
    owner, buyer, ids = found(world, 1)
    filtered(buyer.party, last_search(buyer.party), Filters(backed=True))
    plan = buyer.plan(ids)
    world.chain.skip(world.market.policy.deposit_lock + DAY)
    owner.party.send(world.market.contract.refund_deposits([plan.objects[0].batch.id]))

    assert "no longer backed" in buyer.place(plan)[ids[0]].cause
    with pytest.raises(InputError, match="no longer backed"):
        buyer.plan(found_ids(buyer.party), picked_by=last_demands(buyer.party))
    assert (offered(buyer), buyer.plan(ids).unbonded) == (set(), 1)


def test_results__couriers_appointed_and_dismissed__follow_with_no_new_search(world, monkeypatch):
    owner, buyer, ids = found(world, 1)
    crew = Crew(world)
    [before] = last_search(buyer.party).results
    crew.appoint(owner)
    [appointed] = last_search(buyer.party).results
    plan = buyer.plan(ids)
    while_mined(monkeypatch, buyer, [lambda: crew.appoint(owner, [])])
    assert plan.baskets[0].couriers and buyer.place(plan) == {}
    assert world.record(buyer, ids[0]).mandate is None
    [dismissed] = as_now(buyer.party, [appointed])
    [asked] = as_now(buyer.party, ask_issuers(buyer.party, [appointed]))

    assert [each.is_instant for each in (before, appointed, dismissed, asked)] == [0, 1, 0, 0]


@pytest.mark.parametrize("others", [[], ["tiles"]], ids=["her only one", "one of two"])
def test_p11_plans__issuer_no_longer_trusted__pay_it_nothing(world, others):
    _, buyer, ids = found(world, 1)
    party = buyer.party
    set_trust(
        party, ["ibe", *(world.default_issuer(n).record.name for n in others)], is_trusted=True
    )
    searching = plan_search(party, Box.around(HERE, 900), None, MAX_FEE, tight=True)
    watching, buying = plan_watch(party, "street", AROUND_HERE, Filters()), buyer.plan(ids)
    issuer = world.default_issuer("ibe").record.address
    before = world.balance(buyer), party.gate.signed(issuer, 0)
    assert searching.cost.fee

    set_trust(party, ["ibe"], is_trusted=False)

    for carry_out in (lambda: search(party, searching), lambda: add_watch(party, watching)):
        with pytest.raises(InputError, match="you have stopped trusting ibe"):
            carry_out()
    assert "stopped trusting ibe" in buyer.place(buying)[ids[0]].cause
    assert (world.balance(buyer), party.gate.signed(issuer, 0)) == before


def test_watch__a_find_is_withdrawn_and_the_issuer_distrusted__says_so_and_stops(world):
    issuer, owner, editor = world.default_issuer("ibe"), world.owner(), Editor(world)
    set_trust(editor.party, ["ibe"], is_trusted=True)
    editor.watch(budget="1")
    gone, kept = world.sell(owner, issuer, [item(), item()], texts=DAWN)
    editor.serve()

    withdraw(owner.party, [gone])
    set_trust(editor.party, ["ibe"], is_trusted=False)
    world.sell(owner, issuer, [item()])
    editor.serve()

    news = editor.news()
    assert ids_of(news.results) == {kept}
    assert news.to_json(for_a_person(editor))["notices"] == [f"“Dawn” ({gone}): {Gone.WITHDRAWN}"]


@pytest.mark.parametrize("moment", ["before a pass", "in a pass"])
def test_p11_watch__the_issuer_that_it_names_is_distrusted__pays_it_nothing(
    world, monkeypatch, moment
):
    issuer, editor, ready = world.default_issuer("ibe"), Editor(world), Lookout._ready
    set_trust(editor.party, ["ibe"], is_trusted=True)
    editor.watch(budget="1", issuer="ibe", buys=True)
    world.sell(world.owner(), issuer, [item()])
    distrust = partial(set_trust, editor.party, ["ibe"], is_trusted=False)
    if moment == "in a pass":
        monkeypatch.setattr(Lookout, "_ready", lambda *a: distrust() or ready(*a))
    else:
        distrust()

    editor.run()

    assert editor.paid() == 0
    assert "Buyer.trust" in editor.standing()["troubles"][0]
    with pytest.raises(InputError, match="you have stopped trusting ibe"):
        editor.watch("again", issuer="ibe")
