"""What an issuer takes, keeps and lets go of, and what a lying one costs."""

import secrets
import shutil
from dataclasses import replace

import pytest

from geomarket.chain.types import DAY
from geomarket.chain.units import show_address
from geomarket.crypto import envelope
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import IssuerError
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.party.issuer_links import UnreachableError
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import HostRequest, Voucher
from tests.roles.world import DEFAULTS, PRICE, ids_of, item

MEGABYTE = 10**6


def set_terms(issuer, **changes):
    issuer.host.change_terms(hosting_terms(issuer.party).changed(**changes))


def big(megabytes):
    return item(content=secrets.token_bytes(megabytes * MEGABYTE))


def files_kept(world):
    return [path for path in (world.folder / "hosted").rglob("*") if path.is_file()]


def test_sell__over_the_quota__keeps_cards_and_says_what_stays_with_the_owner(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    set_terms(issuer, quota="1MB")
    plan = plan_sale(owner.party, [big(2), item()], SaleTerms(issuer.record, PRICE))

    sale = owner.sell(plan)

    large, small = (listed.id for listed in sale.listed)
    assert "1 object will be only on your own node" in plan.warnings[0].cause
    assert (sale.is_findable, sale.only_here) == (True, [large])
    buyer = world.buyer()
    results = {result.id: result for result in world.search(buyer).results}
    assert (results[large].is_hosted, results[large].last_delivery) == (False, None)
    assert (results[small].is_hosted, results[large].size) == (True, 2 * MEGABYTE)
    world.buy(buyer, owner, [small])
    assert {r.id for r in world.search(buyer).results if r.last_delivery} == {large}


def test_p11_sell__issuer_asks_a_fee__is_shown_and_paid_once(world):
    issuer, owner, items = world.default_issuer("ibe"), world.owner(), [big(2)]
    set_terms(issuer, fee="0.0001")
    plan = plan_sale(owner.party, items, SaleTerms(issuer.record, PRICE))

    assert owner.sell(plan).only_here == []
    world.sell(owner, issuer, items)

    assert 2 * 10**14 < plan.cost.fee < 2.25 * 10**14
    assert issuer.fee_collector.owed() == [plan.cost.fee]


def test_upload__cut_off__goes_on_under_serve_and_sends_no_block_twice(world):
    issuer, owner, sent = world.default_issuer("ibe"), world.owner(), []
    upload = issuer.routes["upload"]

    def failing_once(sender, reader):
        body = reader.rest()
        if len(body) > MEGABYTE and len(sent) == 1:
            sent.append(0)
            raise UnreachableError("cut off")
        sent.extend([len(body)] if len(body) > MEGABYTE else [])
        return upload(sender, Reader(body, "request"))

    issuer.routes["upload"] = failing_once
    sale = owner.sell(plan_sale(owner.party, [big(12)], SaleTerms(issuer.record, PRICE)))
    assert (sale.is_findable, sale.caveat.remedy.names) == (False, ("serve",))

    world.serve(owner)

    assert [result.is_hosted for result in world.search(world.buyer()).results] == [True]
    assert max(sent) < 5.1 * MEGABYTE and sum(sent) <= issuer.host.blocks.held() + 1000


def test_p7_upload__what_no_commit_of_the_sender_leads_to__is_refused(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    set_terms(issuer, quota="1MB")
    world.sell(owner, issuer, [big(2)])
    [batch], kept = owner.inventory.batches(), files_kept(world)
    manifest = owner.party.manifest(batch)
    [root] = world.market.store.get_many([manifest.leaves[0].digest])
    own, strangers = (IssuerClient(p, issuer.record) for p in (owner.party, world.party()))
    request = HostRequest(batch.prefix, manifest.to_bytes(), 1)

    for call, cause in [
        (lambda: own.upload([batch.prefix], [b"junk"]), "not one that these batches lead to"),
        (lambda: own.upload([batch.prefix], [root]), "not one that these batches lead to"),
        (lambda: own.upload([batch.prefix], [bytes(MEGABYTE + 1)]), "too big"),
        (lambda: own.host([request], Voucher()), "over your quota"),
        (lambda: own.host([request._replace(manifest=b"x")], Voucher()), "another manifest"),
        (lambda: strangers.host([request], Voucher()), "not confirmed as yours"),
        (lambda: strangers.upload([batch.prefix], [root]), "not confirmed as yours"),
    ]:
        with pytest.raises(IssuerError, match=cause):
            call()
    assert files_kept(world) == kept


def test_upkeep__withdrawn__is_kept_while_an_offer_is_open_and_then_let_go(world):
    owner, buyer, ids = world.offered()
    issuer = world.default_issuer("ibe")
    withdraw(owner.party, ids)
    issuer.upkeep()
    assert len(files_kept(world)) == 4

    world.chain.skip(DAY + 1)
    world.serve(buyer)
    issuer.upkeep()

    assert (files_kept(world), issuer.host.blocks.held()) == ([], 0)


def test_refuse__an_owner__drops_its_blocks_and_tells_it_before_it_spends(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell(owner, issuer, [item()])
    set_terms(issuer, refuse=[show_address(owner.party.address)])
    issuer.upkeep()
    assert files_kept(world) == []
    with pytest.raises(IssuerError, match="keeps nothing of yours"):
        plan_sale(owner.party, [item()], SaleTerms(issuer.record, PRICE))


def blocks_in(pack):
    reader, blocks = Reader(pack, "pack"), []
    while not reader.at_end:
        blocks.append(reader.sized(4))
    return blocks


def packed(blocks):
    return b"".join(sized(block, 4) for block in blocks)


LIES = {
    "alters": lambda blocks: packed(block[:-1] + bytes([block[-1] ^ 1]) for block in blocks),
    "pads a block": lambda blocks: packed(block + bytes(1000) for block in blocks),
    "pads the pack": lambda blocks: packed(blocks) + bytes(5 * MEGABYTE),
    "withholds": lambda blocks: packed(b"" for _ in blocks),
    "sends nothing": lambda blocks: b"",
    "swaps": lambda blocks: packed([*blocks[1:], b"x"]),
    "cuts short": lambda blocks: packed(blocks)[:-1],
}


def lie_in_packs(issuer, lie):
    """Returns a list that grows with each request."""
    honest, asked = issuer.open_routes["pack"], []
    issuer.open_routes["pack"] = lambda reader: asked.append(1) or lie(blocks_in(honest(reader)))
    return asked


@pytest.mark.parametrize("lie", LIES)
def test_p7_search__issuer_lies_in_its_packs__all_is_counted_after_one_request(world, lie):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    ids = [
        *world.sell(world.owner(), issuer, [item()]),
        *world.sell(world.owner(), issuer, [item()]),
    ]
    shutil.rmtree(world.folder / "store")
    honest = issuer.open_routes["pack"]
    asked = lie_in_packs(issuer, LIES[lie])

    findings = world.search(buyer)

    assert (findings.results, findings.unreadable, len(asked)) == ([], 2, 1)
    issuer.open_routes["pack"] = honest
    assert world.found(buyer) == set(ids)


@pytest.mark.parametrize("lie", LIES)
def test_p4_buy__issuer_lies_in_its_blocks__nothing_is_paid_or_kept(world, lie):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    ids = world.sell(world.owner(), issuer, [big(2), item()])
    world.search(buyer)
    shutil.rmtree(world.folder / "store")
    asked = lie_in_packs(issuer, LIES[lie])

    unavailable = world.offer(buyer, ids)

    assert (set(unavailable), len(asked)) == (set(ids), 1)
    assert world.market.ledger.offers_by(buyer.party.address) == []
    assert [p for p in (buyer.party.folder / "downloads").rglob("*") if p.is_file()] == []


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p12_search__issuer_has_lost_blocks__the_owner_sends_them_again(world, scheme, monkeypatch):
    issuer, owner = world.default_issuer(scheme), world.owner()
    ids = world.sell(owner, issuer, [item()])
    world.serve(owner)
    shutil.rmtree(world.folder / "hosted")
    assert "the store lacks 3 blocks" in issuer.mend()[0].text
    monkeypatch.setattr("geomarket.roles.owner.listing.upload._CHECKED_EVERY", -1)

    world.serve(owner)

    results = world.search(world.buyer()).results
    assert (ids_of(results), results[0].is_hosted) == (set(ids), True)


def test_p9_search__restored_buyer_with_only_a_folder__knows_what_was_repriced(world):
    issuer, owner, key = world.default_issuer("ibe"), world.owner(), world.chain.new_key()
    ids, buyer = world.sell(owner, issuer, [item()]), world.buyer(key)
    world.buy(buyer, owner, world.found(buyer))
    reprice(owner.party, plan_repricing(owner.party, None, 5))
    issuer.upkeep()
    market = Market(replace(world.market.file, store=str(world.folder / "own")))
    (world.folder / "restored").mkdir()
    restored = Buyer(party_with_key(market, key, world._carry, world.folder / "restored"))

    assert [result.owned_as for result in world.search(restored).results] == ids
    assert restored.unfinished() == []


def test_p7_sell__disk_filled_after_an_upload_broke_off__holds_up_no_later_listing(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    upload = issuer.routes["upload"]

    def cut_off(*_):
        raise UnreachableError("cut off")

    issuer.routes["upload"] = cut_off
    [large] = world.sell(owner, issuer, [big(2)])
    issuer.routes["upload"] = upload
    set_terms(issuer, disk="100kB")

    [small] = world.sell(owner, issuer, [item()])

    results = world.search(world.buyer()).results
    assert {x.id: (x.is_hosted, x.lacks_card) for x in results} == {
        large: (False, False),
        small: (True, False),
    }


def test_p7_upload__one_chunk_in_many_places__takes_its_size_of_the_disk_once(world, monkeypatch):
    issuer, seal = world.default_issuer("ibe"), envelope.seal

    def repeating(*arguments):
        first, second, *middle, last = seal(*arguments)
        return [first, *[second] * (1 + len(middle)), last]

    monkeypatch.setattr(envelope, "seal", repeating)
    world.sell(world.owner(), issuer, [big(8)])

    assert issuer.host.blocks.held() == sum(path.stat().st_size for path in files_kept(world))
    assert MEGABYTE < issuer.host.blocks.held() < 3 * MEGABYTE
