"""A watch among owners who play tricks, replies that are lost, and second thoughts."""

import sys

import pytest

from geomarket.api.watch import Watch
from geomarket.chain import gas
from geomarket.chain.types import DAY
from geomarket.chain.units import ether
from geomarket.errors import IssuerError
from geomarket.local.cheat import Cheat
from geomarket.roles.buyer.offers import Downloads
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.watches import news
from geomarket.roles.watches.managing import remove_watch
from geomarket.roles.watches.standing import describe_watch
from geomarket.roles.watches.watch import save_watch, watch_named, watches_of
from tests.cli.people import wait_for
from tests.roles.requests.asking import shown
from tests.roles.world import DAY_MS, HERE, MARCH_MS, PRICE, at_time, item, readings

from .editor import Editor, next_morning, reprice

pytestmark = pytest.mark.slow


@pytest.fixture
def issuer(world):
    next_morning(world)
    return world.default_issuer("ibe")


def test_p7_watch__one_owner_lists_for_next_to_nothing__the_gas_counts_against_its_limit(
    world, issuer
):
    editor, junk, good = Editor(world), world.owner(), world.owner()
    rows = readings([at_time(MARCH_MS + 2 * n * DAY_MS) for n in range(8)])  # an offer for each
    world.sell_files(junk, issuer, [world.file("a.csv", rows)], price=ether(1), show_time="day")
    offer = world.market.gas_cost(gas.offer(1))
    world.sell(good, issuer, [item()], price=offer)
    editor.watch(buys=True, budget="1", max_per_owner=ether(3 * offer // 2))

    editor.serve()

    assert sorted(record.offer.payment for record in editor.offers()) == [1, 1, offer]
    assert "limit for one owner" in str(editor.news().notices)


def test_p11_watch__removed_in_the_middle_of_a_pass__makes_no_further_offer(world, issuer):
    editor = Editor(world)
    for _ in range(2):
        world.sell(world.owner(), issuer, [item()])
    editor.watch(buys=True, budget="1")
    removed = watch_named(editor.party, "street").removed()
    # This is as far as `watch remove` gets before it waits for the pass to end.
    editor.party.on_mined = lambda call, _: (
        call.value == PRICE and save_watch(editor.party, removed)
    )

    editor.serve()

    assert len(editor.offers()) == 1


def test_new__repriced_before_it_is_read__gives_the_id_that_can_be_bought(world, issuer):
    editor, owner = Editor(world), world.owner()
    ids = world.sell(owner, issuer, [item()])
    editor.watch()
    editor.serve()

    now = reprice(owner, issuer, ids, PRICE // 2)

    assert editor.new() == {now}


@pytest.mark.parametrize("is_watched_already", [False, True])
def test_public__fails_after_the_issuer_took_it__can_be_withdrawn(
    world, issuer, is_watched_already
):
    editor = Editor(world)
    if is_watched_already:
        editor.watch()
    board = issuer.open_routes.pop("board")
    with pytest.raises(IssuerError, match="may be public"):
        editor.watch(public="The fire", filters={"max_price": "0.01"})
    issuer.open_routes["board"] = board
    assert len(shown(world, issuer)) == 1
    assert bool(watches_of(editor.party)) == is_watched_already

    assert remove_watch(editor.party, "street") == []
    assert shown(world, issuer) == []


def test_run__the_command_changes_its_own_watch__is_not_kept_waiting(world, issuer, monkeypatch):
    editor = Editor(world)
    world.sell(world.owner(), issuer, [item()])
    editor.watch()
    [lock] = editor.folder.glob("watch-*.lock")
    take_lock = world.file(
        "take.py",
        "import pathlib; from geomarket.store.database import Mutex\n"
        f"with Mutex(pathlib.Path({str(lock)!r})).held(): pass",
    )
    editor.watch(run=f"{sys.executable} {take_lock}")
    monkeypatch.setattr(news, "_COMMAND_PATIENCE_S", 20)

    assert "found 1 new object" in editor.serve()


def test_p5_watch__free_junk_would_fill_the_disk__leaves_room_for_disputes_and_buys_the_rest(
    world, issuer, monkeypatch
):
    editor = Editor(world)
    world.sell(world.owner(), issuer, [item(content=bytes(60_000))], price=0)
    world.sell(world.owner(), issuer, [item()])
    editor.watch(buys=True, budget="1")
    monkeypatch.setattr("geomarket.store.disk.usable", lambda free, total: 100_000)

    editor.serve()

    assert [record.offer.payment for record in editor.offers()] == [PRICE]
    assert "too little room" in str(editor.news().notices)
    monkeypatch.undo()
    world.chain.skip(3_700)
    editor.serve()
    assert len(editor.offers()) == 2


def test_watch__restored_after_a_refund__offers_once_more_only_at_a_new_price(world, issuer):
    editor, silent = Editor(world), world.owner()
    ids = world.sell(silent, issuer, [item()])
    editor.watch(buys=True, budget="1")
    editor.serve()
    world.chain.skip(DAY + 60)
    editor.serve()
    editor.restore().serve()
    assert len(editor.offers()) == 1

    ids = [reprice(silent, issuer, ids, PRICE // 2)]
    editor.restore().serve()
    world.chain.skip(DAY + 60)
    editor.serve()
    reprice(silent, issuer, ids, PRICE // 4)
    editor.serve()

    assert [record.offer.payment for record in editor.offers()] == [PRICE, PRICE // 2]


def test_p5_iterator__a_lie_comes_during_a_long_download__is_disputed_meanwhile(
    world, issuer, monkeypatch
):
    editor, cheat, fetch = Editor(world), Cheat(world.homed(), HERE), Downloads.fetch
    cheat.list_bait(SaleTerms(issuer.record, PRICE))
    editor.watch(buys=True, budget="1")
    editor.serve()
    [offer] = editor.offers()
    world.sell(world.owner(), issuer, [item()])

    def fetch_slowly(*arguments):
        with cheat.party.locked_and_synced():
            cheat.serve()
        wait_for(lambda: editor.party.market.ledger.offer(offer.id).refunded)
        return fetch(*arguments)

    monkeypatch.setattr(Downloads, "fetch", fetch_slowly)
    list(Watch(editor.party, "street").new())

    assert [record.refunded for record in editor.offers()] == [True, False]


def test_p5_watch__an_open_offer_is_still_to_be_opened__keeps_the_room_for_that(
    world, issuer, monkeypatch
):
    editor = Editor(world)
    editor.watch(buys=True, budget="1")
    for room, size in [(140_000, 60_000), (75_000, 30_000)]:  # less what was downloaded
        monkeypatch.setattr("geomarket.store.disk.usable", lambda *_, room=room: room)
        world.sell(world.owner(), issuer, [item(content=bytes(size))], price=0)
        editor.serve()

    assert len(editor.offers()) == 1
    assert "too little room" in str(editor.news().notices)


def test_plan__instant__names_the_couriers_once(world, issuer):
    watch = Editor(world).watch(filters={"instant": True}).watch

    assert " ".join(describe_watch(watch, world.market.coin)).count("delivered by couriers") == 1
