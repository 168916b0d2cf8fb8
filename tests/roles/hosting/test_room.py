"""The disk limit, reservations, the cap and the allowance."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from geomarket.chain.units import ether
from geomarket.crypto.commitment import Commitment
from geomarket.errors import InputError, IssuerError
from geomarket.party.home import Home
from geomarket.party.issuer_links import UnreachableError
from geomarket.roles.issuer.condition import condition_of
from geomarket.roles.issuer.terms import Prices, set_prices
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Disclosure, Voucher
from tests.roles.hosting.apart import (
    MEGABYTE,
    Server,
    listings,
    lone_buyer,
    lone_owner,
    party_at,
    sized,
)
from tests.roles.world import AROUND_HERE, GRID, PRICE, item


@pytest.fixture
def skip_minutes(monkeypatch):
    def skip(minutes):
        now = time.time
        monkeypatch.setattr(time, "time", lambda: now() + 60 * minutes)

    return skip


def commit_unreserved(owner, plan):
    """As a released owner does."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geomarket.roles.owner.owner.reserve_room", lambda *_: None, raising=False)
        return owner.commit(plan)


def room(server, party):
    return IssuerClient(party, server.record).hosting_status([]).room


def test_p12_sell__two_at_once_with_room_for_one__the_other_pays_nothing(world):
    server, file = Server(world, "ibe", disk="3MB"), sized(2)
    first, second = lone_owner(world), lone_owner(world)
    plans = server.plan(first, [file]), server.plan(second, [sized(2)])
    listed, balance = first.commit(plans[0]), world.balance(second)

    with pytest.raises(InputError, match=r"nothing was listed: .* has no room left"):
        second.sell(plans[1])

    assert world.balance(second) == balance
    assert first.hand_over(plans[0], listed).is_findable
    assert server.bought(first, [listed[0].id]) == {file.content}


def test_p12_sell__released_owner_comes_between__takes_no_reserved_room_and_is_told(world):
    server = Server(world, "ibe", disk="3MB")
    first, second = lone_owner(world), lone_owner(world)
    plans = server.plan(first, [sized(2)]), server.plan(second, [file := sized(2)])
    listed = first.commit(plans[0])

    late = second.hand_over(plans[1], commit_unreserved(second, plans[1]))

    assert first.hand_over(plans[0], listed).is_findable
    assert (late.is_findable, late.only_here, late.caveat) == (False, [], None)
    with pytest.raises(IssuerError, match=r"cannot be found yet, as .* has no room left"):
        late.require_findable()
    [listing] = listings(second).values()
    assert (listing["findable"], listing["only_here"]) == (False, False)
    assert "cannot be found or bought" in world.serve(second)
    withdraw(first.party, [listed[0].id])
    server.upkeep()
    assert world.serve(second) == "1 object can now be found and bought"
    assert server.bought(second, [listing["id"]]) == {file.content}


def test_upload__many_at_once_whose_promises_ran_out__stay_within_the_limit(world, skip_minutes):
    server, owners = Server(world, "ibe", disk="5MB"), [lone_owner(world) for _ in range(4)]
    upload, together = server.issuer.routes["upload"], threading.Barrier(len(owners))

    def cut_off(*_):
        raise UnreachableError("cut off")

    server.issuer.routes["upload"] = cut_off
    for owner in owners:
        assert server.sell(owner, [sized(2)]).listed
        skip_minutes(20)
    server.issuer.routes["upload"] = upload

    def send(owner):
        together.wait()
        owner.confirm_listings()

    with ThreadPoolExecutor(len(owners)) as pool:
        list(pool.map(send, owners))

    findable = [each["findable"] for owner in owners for each in listings(owner).values()]
    assert sorted(findable) == [False, False, True, True]
    assert sum(path.stat().st_size for path in server.files()) < 4.5 * MEGABYTE


def test_p7_reserve__with_no_money_or_no_commit__does_not_block_the_disk(world, skip_minutes):
    server, other = Server(world, "ibe", disk="3MB"), lone_owner(world).party
    penniless = party_at(world, world.folder / "penniless", bytes([7]) * 32)
    idler = IssuerClient(lone_owner(world).party, server.record)

    IssuerClient(penniless, server.record).reserve(3 * MEGABYTE)
    assert room(server, other) == 3 * MEGABYTE
    with pytest.raises(IssuerError, match="disk is full"):
        idler.reserve(3 * MEGABYTE + 1)
    rooms = []
    for _ in range(4):
        idler.reserve(3 * MEGABYTE)
        rooms.append(room(server, other))
        skip_minutes(16)
        assert room(server, other) == 3 * MEGABYTE

    assert rooms == [300_000, 300_000, 300_000, 3 * MEGABYTE]


def test_p7_sell__strangers_have_reserved_everything__a_small_sale_is_kept(world):
    server, owner, file = Server(world, "ibe", disk="10MB"), lone_owner(world), sized(0.5)
    for size in (5 * MEGABYTE, 5 * MEGABYTE, MEGABYTE):
        IssuerClient(lone_owner(world).party, server.record).reserve(size)
    assert condition_of(server.issuer, 0).disk_reserved == 10 * MEGABYTE

    ids = server.listed(owner, [file])

    assert server.bought(owner, ids) == {file.content}
    assert 9.4 * MEGABYTE < condition_of(server.issuer, 0).disk_reserved <= 9.5 * MEGABYTE


def test_home__store_is_a_folder_outside_it__has_no_node_either(world):
    path, home = world.folder / "market.json", Home(world.folder / "home")
    world.market.file.write(path)
    home.create(path, lambda: "a passphrase", store=str(world.folder / "elsewhere"))

    assert home.market_file().has_own_folder


def test_reprice__again_and_again__is_not_held_against_the_cap(world):
    server, owner = Server(world, "tiles"), lone_owner(world)
    set_prices(server.issuer.party, Prices(cap=4))
    server.listed(owner, [item(), item()])

    for step in range(1, 4):
        plan = plan_repricing(owner.party, None, PRICE + step)
        assert [len(sale.objects) for sale in plan.sales] == [2]
        reprice(owner.party, plan, wait=False)
        server.upkeep()
        world.serve(owner)
        assert {each["price"] for each in listings(owner).values()} == {ether(PRICE + step)}

    assert len(server.plan(owner, [item() for _ in range(3)]).objects) == 2
    assert world.found(lone_buyer(world), server) == set(listings(owner))


def test_density__objects_are_withdrawn__no_longer_counts_them(world):
    server, owner = Server(world, "tiles"), lone_owner(world)
    set_prices(server.issuer.party, Prices(pricing="density"))
    withdraw(owner.party, server.listed(owner, [item() for _ in range(3)])[:2])

    server.start()

    assert server.issuer._density(GRID.cells_for(AROUND_HERE)) == 1


def test_p11_sell__with_an_allowance__pays_only_for_what_is_above_it(world):
    server, owner = Server(world, "ibe", free="3MB", fee="0.001"), lone_owner(world)
    fees = []

    for _ in range(2):
        plan = server.plan(owner, [sized(2)])
        assert owner.sell(plan).is_findable
        fees.append(plan.cost.fee)
    server.lose_store()
    world.serve(owner)

    stored = server.issuer.host.blocks.reserved_by(owner.party.address)
    assert fees == [0, (stored - 3 * MEGABYTE) * 10**15 // MEGABYTE]
    assert server.issuer.fee_collector.owed() == [fees[1]]
    assert all(listing["findable"] for listing in listings(owner).values())
    assert server.plan(lone_owner(world), [sized(2)]).cost.fee == 0


def test_p7_disclose__manifest_is_nowhere__is_answered_while_peers_are_still_asked(world):
    server, party = Server(world, "tiles"), lone_owner(world).party
    store, asked, answer = server.issuer.party.market.store, threading.Event(), threading.Event()
    requests_thread, market = threading.current_thread(), party.market

    def ask_peers(addresses, seconds):
        assert threading.current_thread() is not requests_thread
        asked.set()
        answer.wait()
        return [None] * len(addresses)

    store.has_peers, store.ask_peers = True, ask_peers
    junk = Commitment(0, 1, bytes([1]) * 32)
    party.send(market.contract.register())
    deposit = market.policy.deposit
    party.account.send(market.contract.commit(junk, junk.value, server.record.address, deposit))
    party.sync()
    [batch] = market.ledger.batches_of(party.address)

    try:
        for _ in range(3):
            with pytest.raises(IssuerError, match="has not reached this curator"):
                IssuerClient(party, server.record).disclose([Disclosure(batch.prefix)], Voucher())
            assert asked.wait(60)
        assert server.listed(lone_owner(world), [item()])
    finally:
        answer.set()
