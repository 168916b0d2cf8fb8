import secrets

import pytest

from geomarket.crypto.commitment import salt_of
from geomarket.errors import IssuerError
from geomarket.roles.issuer import indexer as indexers
from geomarket.roles.issuer.terms import Prices, set_prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Disclosure, PublicSegment, PublishedIndex, Voucher

from .world import FAR, GRID, PRICE, item

FREE = Voucher()


def segments(curator):
    return curator.indexer.index(curator.indexer.on_chain()).segments


def test_insert__small_beside_the_index__leaves_the_big_segment_as_it_is(world):
    curator, owner = world.default_issuer("tiles"), world.owner()
    ids = world.sell(owner, curator, [item() for _ in range(40)])
    [big] = segments(curator)
    for _ in range(7):
        ids += world.sell(owner, curator, [item()])
        assert segments(curator)[0] == big
        assert len(segments(curator)) <= 3
    assert world.found(world.buyer(), curator) == set(ids)


def test_merge__after_the_grace__old_segment_is_unpinned_and_no_longer_served(world, monkeypatch):
    curator, owner, store = world.default_issuer("tiles"), world.owner(), world.market.store
    ids = world.sell(owner, curator, [item()])
    old_index, [old] = curator.indexer.on_chain(), segments(curator)
    ids += world.sell(owner, curator, [item()])
    assert None not in store.get_many([old_index, old.root])

    monkeypatch.setattr(indexers, "GRACE_S", 0)
    curator.upkeep()

    assert store.get_many([old_index, old.root]) == [None, None]
    assert curator.indexer.index(old_index) is None
    assert world.found(world.buyer(), curator) == set(ids)


def test_p7_sell__over_the_cap__is_skipped_before_any_deposit(world):
    curator, owner = world.issuer("capped", "tiles", GRID, Prices(cap=3)), world.owner()
    world.sell(owner, curator, [item(), item()])
    plan = plan_sale(owner.party, [item(), item()], SaleTerms(curator.record, PRICE))
    assert len(plan.objects) == 1
    assert ["cap" in reason.cause for _, reason in plan.skipped] == [True]


def test_p7_index__owner_ignores_the_cap__curator_refuses(world):
    curator, owner = world.issuer("capped", "tiles", GRID, Prices()), world.owner()
    plan = plan_sale(owner.party, [item(), item()], SaleTerms(curator.record, PRICE))
    set_prices(curator.party, Prices(cap=1))
    assert "at most 1 objects" in owner.sell(plan, wait=False).problem.cause
    assert curator.upkeep() == []


def test_p4_index__other_place_than_committed_or_other_sender__is_refused(world):
    curator, owner = world.default_issuer("tiles"), world.owner()
    world.sell(owner, curator, [item()])
    [batch] = owner.inventory.batches()
    [(key, tag)] = owner.inventory.handovers(batch)
    with pytest.raises(IssuerError, match="do not open the commitment"):
        moved = Disclosure(batch.prefix, [(salt_of(key), FAR)], card_keys=[bytes(16)])
        IssuerClient(owner.party, curator.record).disclose([moved], FREE)
    with pytest.raises(IssuerError, match="not confirmed as yours"):
        stolen = Disclosure(batch.prefix, [(salt_of(key), tag)])
        IssuerClient(world.party(), curator.record).disclose([stolen], FREE)


def test_index__with_a_fee__is_shown_first_and_paid_once(world):
    curator, owner = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=7)), world.owner()
    items = [item(), item(), item()]
    assert plan_sale(owner.party, items, SaleTerms(curator.record, PRICE)).cost.fee == 21
    world.sell(owner, curator, items)
    assert world.sell(owner, curator, items) == []
    world.serve(owner)
    assert curator.fee_collector.owed() == [21]


def test_index__fee_raised_after_the_plan__is_not_paid_unasked(world):
    curator, owner, items = world.default_issuer("tiles"), world.owner(), [item()]
    plan = plan_sale(owner.party, items, SaleTerms(curator.record, PRICE))
    set_prices(curator.party, Prices(indexing_fee=10**18))
    assert "asks 1 ether" in owner.sell(plan, wait=False).problem.cause
    assert curator.fee_collector.owed() == []

    world.sell(owner, curator, items, max_fee=10**18)
    assert curator.fee_collector.owed() == [10**18]
    assert len(world.found(world.buyer(), curator)) == 1


def test_index_format__frozen_vector__still_reads():
    frozen = bytes.fromhex(
        "0100000000000900000000000801" + "11" * 16 + "22" * 32 + "0001" + "33" * 12
    )
    index = PublishedIndex(9, 8, (PublicSegment(b"\x11" * 16, b"\x22" * 32),), (b"\x33" * 12,))
    assert (PublishedIndex.from_bytes(frozen), index.to_bytes()) == (index, frozen)


def test_publish__more_waiting_than_fit__none_goes_uncounted(world, monkeypatch):
    monkeypatch.setattr(indexers, "MAX_WAITING", 1)
    curator, owner, contract = world.default_issuer("tiles"), world.owner(), world.market.contract
    owner.party.send(contract.register())
    for _ in range(3):
        junk = (0, 2, secrets.token_bytes(32))
        owner.party.account.send(
            contract.commit(junk, junk[2], curator.party.address, world.market.policy.deposit)
        )
    world.sell(owner, curator, [item()])
    assert world.search(world.buyer(), curator).not_indexed >= 6


def test_p9_index__paid_request_fails_once__serve_finishes_it_for_one_fee(world):
    curator, owner = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=7)), world.owner()
    accept = curator.routes.pop("squares")
    ids = world.sell(owner, curator, [item()])
    curator.routes["squares"] = accept
    world.serve(owner)
    curator.upkeep()
    assert (curator.fee_collector.owed(), world.found(world.buyer())) == ([7], set(ids))


def test_index__curator_forgets_a_paid_batch__is_paid_again_only_with_a_named_limit(world):
    curator, owner = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=7)), world.owner()
    first = [item()]
    world.sell(owner, curator, first)
    curator.party.state.write("DELETE FROM accepted")
    failure, report = owner.confirm_listings()
    assert failure.failed and "cannot be found or bought" in report.text
    later = world.sell(owner, curator, [item()])
    assert (curator.fee_collector.owed(), world.found(world.buyer())) == ([14], set(later))

    world.sell(owner, curator, first, max_fee=7)
    assert len(world.found(world.buyer())) == 2


def test_sell__again_after_the_curator_lost_a_confirmed_batch__hands_it_over_again(world):
    curator, owner, items = world.default_issuer("tiles"), world.owner(), [item()]
    world.sell(owner, curator, items)
    world.serve(owner)
    curator.party.state.write("DELETE FROM accepted")
    world.sell(owner, curator, items)
    assert curator.party.state.value("SELECT count(*) FROM accepted") == 1


def test_merge__would_outgrow_a_segment__is_left_out(world, monkeypatch):
    monkeypatch.setattr(indexers, "_MAX_MERGED", 3)
    curator, owner = world.default_issuer("tiles"), world.owner()
    ids = [id_ for _ in range(2) for id_ in world.sell(owner, curator, [item(), item()])]
    assert (len(segments(curator)), world.found(world.buyer())) == (2, set(ids))
