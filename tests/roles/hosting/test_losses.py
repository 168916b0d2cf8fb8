"""An issuer whose store is lost, damaged, shared or full."""

import secrets
import shutil
import sqlite3
from collections import namedtuple

import httpx
import pytest

from geomarket.crypto.commitment import CommitmentScheme, commit
from geomarket.errors import StoreError
from geomarket.roles.issuer.condition import condition_of
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import HostRequest, Voucher
from geomarket.roles.status import status_of
from geomarket.store.blocks import address_of
from geomarket.store.kubo import cid_of
from geomarket.store.stores import open_store
from tests.roles.hosting.apart import MEGABYTE, Server, listings, lone_buyer, lone_owner, sized
from tests.roles.world import DEFAULTS, item

pytestmark = pytest.mark.slow

Usage = namedtuple("Usage", "total used free")


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr("geomarket.roles.issuer.store_care._SLICE_EVERY_S", 0)


@pytest.mark.parametrize("scheme", DEFAULTS)
@pytest.mark.parametrize("remedy", ["sell", "serve"])
@pytest.mark.parametrize("is_restarted", [True, False])
def test_p12_store__lost__is_mended_by_the_owners_next_command(world, scheme, remedy, is_restarted):
    server, owner, file = Server(world, scheme), lone_owner(world), sized(3)
    ids = server.listed(owner, [file])
    server.lose_store()
    if is_restarted:
        assert "owners will send again" in server.start()

    if remedy == "sell":
        assert server.sell(owner, [file]).is_findable
    else:
        world.serve(owner)
        server.upkeep()

    assert server.bought(owner, ids) == {file.content}


def test_p12_status__curator_has_lost_its_index__is_not_findable_until_it_is_rebuilt(world):
    server, owner = Server(world, "tiles"), lone_owner(world)
    [id_] = server.listed(owner, [item()])
    server.lose_store()

    world.serve(owner)

    assert not listings(owner)[id_]["findable"]
    assert "has not published its index" in listings(owner)[id_]["why"]
    assert server.issuer.host.check.health.problem == "the store has lost the index"
    server.upkeep()
    world.serve(owner)
    assert listings(owner)[id_]["findable"]
    assert server.issuer.host.check.health == (None, 0)


def test_upkeep__any_one_block_is_damaged__finds_it_with_no_request(world, no_pause):
    server, owner, items = Server(world, "ibe"), lone_owner(world), [item() for _ in range(12)]
    ids = server.listed(owner, items)
    manifest = owner.party.manifest(owner.inventory.batches()[0])
    last = max(leaf.digest for leaf in manifest.leaves).hex()
    next(path for path in server.files() if path.name == last).write_bytes(b"rot")

    for _ in range(3):
        server.upkeep()

    assert server.issuer.host.check.health.lost_objects == 1
    world.serve(owner)
    assert server.bought(owner, ids) == {each.content for each in items}


def test_upkeep__store_was_only_away__serves_it_again_without_its_owners(world, no_pause):
    server, owner, file = Server(world, "ibe"), lone_owner(world), sized(2)
    ids = server.listed(owner, [file])
    (server.home / "blocks").rename(server.home / "away")
    server.start()
    server.lose_store()
    (server.home / "away").rename(server.home / "blocks")

    server.upkeep()

    buyer = lone_buyer(world)
    assert world.found(buyer, server) == set(ids)
    assert world.offer(buyer, ids) == {}


def test_p12_serve__neither_side_has_the_object__says_so_once(world):
    server, owner = Server(world, "ibe"), lone_owner(world)
    [id_] = server.listed(owner, [item()])
    world.lose_block(owner.party.manifest(owner.inventory.batches()[0]).leaves[0].digest)

    said = [world.serve(owner) for _ in range(2)]

    assert "1 object cannot be found or bought, as neither" in said[0] and said[1] == ""
    listing = listings(owner)[id_]
    assert (listing["findable"], listing["only_here"]) == (False, False)
    assert "withdraw --lost" in listing["why"]


@pytest.mark.parametrize("scheme", ["tiles", "hxt"])
def test_p2_search__segment_is_lost__counts_each_of_its_objects_and_has_it_rebuilt(world, scheme):
    server = Server(world, scheme)
    ids = server.listed(lone_owner(world), [item() for _ in range(6)])
    later = server.listed(lone_owner(world), [item()])
    index = server.issuer.indexer.index(server.issuer.indexer.on_chain())
    assert len(index.segments) == 2
    world.lose_block(index.segments[0].root, b"rot")

    findings = world.search(lone_buyer(world), server)

    assert ([result.id for result in findings.results], findings.unreadable) == (later, 6)
    server.upkeep()
    assert world.found(lone_buyer(world), server) == {*ids, *later}


@pytest.fixture(params=["folder", "kubo"])
def shared(request, world):
    """A store's location, and a function that has it drop what nobody holds."""
    if request.param == "folder":
        return str(world.folder / "shared"), lambda: None
    url = request.getfixturevalue("kubo_url")
    return url, lambda: httpx.post(f"{url}/api/v0/repo/gc", trust_env=False, timeout=60)


def list_and_withdraw_copy(world, server, victim):
    """A stranger lists what another's manifest names, has it kept, and withdraws it."""
    manifest = victim.party.manifest(victim.inventory.batches()[0])
    party, data = lone_owner(world).party, manifest.to_bytes()
    market, client = party.market, IssuerClient(party, server.record)
    commitment = commit(CommitmentScheme.MERKLE, market.domain, party.address, manifest.leaves)
    party.send(market.contract.register())
    deposit = market.policy.deposit
    party.account.send(
        market.contract.commit(commitment, address_of(data), server.record.address, deposit)
    )
    party.sync()
    server.upkeep()
    [batch] = market.ledger.batches_of(party.address)
    client.host([HostRequest(batch.prefix, data, 1)], Voucher())
    while missing := client.upload([batch.prefix], []):
        client.upload([batch.prefix], victim.party.market.store.get_many(missing))
    assert client.hosting_status([batch.prefix]).batches[0].kept == 1
    party.send(market.contract.delist(batch.id, 1))
    server.upkeep()
    assert server.issuer.host.blocks.held() == 0


@pytest.mark.parametrize("holder", ["issuer", "released issuer", "owner"])
def test_p7_withdraw__copy_of_anothers_manifest__deletes_nothing_of_the_other(
    world, shared, holder
):
    location, collect_garbage = shared
    first = Server(world, "ibe", None if holder == "owner" else location)
    second, owner, file = Server(world, "ibe", location), lone_owner(world), sized(2)
    ids = first.listed(owner, [file])
    addresses = [bytes.fromhex(p.name) for p in (owner.party.folder / "blocks").glob("*/*")]
    store, blocks = open_store(location), owner.party.market.store.get_many(addresses)
    if holder != "issuer":  # both put their blocks plainly into the store
        store.put_many(blocks)
    if holder == "released issuer":
        first.issuer.host.blocks.store.release(addresses)
    list_and_withdraw_copy(world, second, owner)
    collect_garbage()

    assert holder == "issuer" or store.get_many(addresses) == blocks
    buyer = lone_buyer(world)
    assert world.found(buyer, first) == set(ids)
    assert world.offer(buyer, ids) == {}


def test_start__blocks_that_a_release_put__are_held_against_that_releases_deletions(world, shared):
    location, collect_garbage = shared
    server, owner = Server(world, "ibe", location), lone_owner(world)
    ids = server.listed(owner, [sized(2)])
    addresses = [bytes.fromhex(p.name) for p in (owner.party.folder / "blocks").glob("*/*")]
    store = open_store(location)
    store.put_many(owner.party.market.store.get_many(addresses))
    server.issuer.host.blocks.store.release(addresses)

    assert server.start() == ""
    store.release(addresses)
    collect_garbage()

    buyer = lone_buyer(world)
    assert (world.found(buyer, server), world.offer(buyer, ids)) == (set(ids), {})


def test_release__by_each_holder__frees_the_block_with_the_last(shared):
    location, collect_garbage = shared
    first, second = (open_store(location).share_of(bytes([n]) * 20) for n in (1, 2))
    block = secrets.token_bytes(9)
    addresses = first.put_many([block])
    second.put_many([block])
    assert first.room() > 0

    first.release(addresses)
    collect_garbage()
    assert (first.has_many(addresses), second.get_many(addresses)) == ([False], [block])
    second.release(addresses)
    collect_garbage()
    assert second.get_many(addresses) == [None]


def test_p7_release__names_another_holders_link__leaves_it(kubo_url):
    first, second = (open_store(kubo_url).share_of(bytes([n]) * 20) for n in (1, 2))
    [address] = second.put_many([secrets.token_bytes(9)])

    first.release([address_of(second._link(address))])

    assert second.has_many([address]) == [True]


@pytest.mark.parametrize("holder", ["owner", "buyer", "files"])
def test_p7_release__on_kubo__spares_a_block_that_another_holds(kubo_url, holder):
    whole, block = open_store(kubo_url), secrets.token_bytes(9)
    share = whole.share_of(bytes(20))
    addresses = share.put_many([block])

    def files(route, *arguments):
        url = f"{kubo_url}/api/v0/files/{route}"
        httpx.post(url, params={"arg": arguments}, trust_env=False).raise_for_status()

    if holder == "owner":
        whole.put_many([block])
    elif holder == "buyer":
        whole.keep(addresses)
    else:
        files("cp", f"/ipfs/{cid_of(addresses[0])}", "/mine")
    share.release(addresses)
    left = whole.get_many(addresses)
    if holder == "files":
        files("rm", "/mine")

    assert (share.has_many(addresses), left) == ([False], [block])


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p12_status__issuer_has_lost_its_store__is_not_findable_until_served(world, scheme):
    server, owner = Server(world, scheme), lone_owner(world)
    server.listed(owner, [item()])
    server.lose_store()
    server.start()

    def status():
        return status_of(owner.party, ask_issuers=True)

    assert not status()["listings"][0]["findable"] and "serve" in status()["next"][0]
    assert condition_of(server.issuer, 0).problems == ["lost"]
    world.serve(owner)
    assert status()["listings"][0]["findable"]
    assert "serve" not in str(status_of(server.issuer.party)["next"])


@pytest.mark.parametrize("scheme", ["tiles", "hxt"])
def test_p2_search__curator_restored_from_before_its_index__counts_what_waits(world, scheme):
    server, owner = Server(world, scheme), lone_owner(world)
    backup = server.backup()
    ids = server.listed(owner, [item(), item()])

    server.restore(backup)

    findings = world.search(lone_buyer(world), server)
    assert (findings.results, findings.not_indexed, server.upkeep()) == ([], 2, "")
    world.serve(owner)
    server.upkeep()
    assert world.found(lone_buyer(world), server) == set(ids)


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p7_upload__fills_the_disk__leaves_no_trace_and_stops_nobody_else(world, scheme):
    server, other, owner = Server(world, scheme), lone_owner(world), lone_owner(world)
    earlier = server.listed(other, [file := item()])
    before = server.files()

    with server.disk_full_after(6):
        sale = server.sell(owner, [sized(8)])

        assert not sale.is_findable and not sale.only_here
        assert "no room left" in listings(owner)[sale.listed[0].id]["why"]
        assert sale.problem
        assert all(path.stat().st_size and not path.suffix for path in server.files())
        assert server.issuer.host.check.health.problem == "the disk is full"
        assert server.bought(other, earlier) == {file.content}
        withdraw(owner.party, [sale.listed[0].id])
        server.upkeep()
    assert server.files() == before


def test_upkeep__no_room_for_the_index__leaves_no_block_of_the_failed_tries(world):
    server, owner = Server(world, "tiles"), lone_owner(world)
    [listed] = owner.sell(server.plan(owner, [item()]), wait=False).listed
    before = server.files()

    with server.disk_full_after(1):
        assert "could not publish the index" in server.upkeep()

    assert server.files() == before
    server.upkeep()
    assert world.found(lone_buyer(world), server) == {listed.id}


def test_sell__disk_has_only_its_spare_room__is_refused_before_any_deposit(world, monkeypatch):
    server, owner = Server(world, "ibe"), lone_owner(world)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(100 * MEGABYTE, 0, 10 * MEGABYTE))

    plan = server.plan(owner, [sized(3), small := sized(1)])

    assert [each.source for each in plan.objects] == [small]
    assert "no room left" in plan.skipped[0][1].cause


def test_search__state_meets_a_full_disk__goes_on_in_the_spare_room(world, monkeypatch):
    server, buyer = Server(world, "ibe"), lone_buyer(world)
    ids = server.listed(lone_owner(world), [item()])
    spare, state = server.home / "spare", server.issuer.party.state
    write, is_hopeless = state.write, False

    def write_if_room(*arguments):
        if spare.exists() or is_hopeless:
            full = sqlite3.connect(":memory:")
            full.executescript("PRAGMA max_page_count = 1; CREATE TABLE t (x)")
        write(*arguments)

    assert spare.stat().st_size >= MEGABYTE
    monkeypatch.setattr(state, "write", write_if_room)

    assert world.found(buyer, server) == set(ids)
    is_hopeless = True
    with pytest.raises(StoreError, match="disk is full"):  # which the service answers with 503
        world.found(lone_buyer(world), server)
    is_hopeless = False
    server.upkeep()
    assert spare.exists()
