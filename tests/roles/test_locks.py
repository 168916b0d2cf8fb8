"""The rules on locks and transactions, which the code asserts."""

import threading

import pytest

from geomarket.party.issuer_links import in_background
from geomarket.roles.buyer.disputes import defend
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Quote, Voucher

from .world import GRID, item


def test_p7_sell_token__while_the_node_hangs__holds_up_no_other_request(world, monkeypatch):
    issuer = world.issuer("shop", "tiles", GRID, Prices(fee=10**13))
    owner, collector = world.owner(), issuer.fee_collector
    ids = world.sell(owner, issuer, [item()])
    is_asked, may_answer, channel = threading.Event(), threading.Event(), collector._channel

    def hanging(payer):
        is_asked.set()
        may_answer.wait(120)
        return channel(payer)

    monkeypatch.setattr(collector, "_channel", hanging)
    search = in_background(lambda: world.found(world.buyer(), issuer))
    try:
        assert is_asked.wait(60)
        other = in_background(lambda: IssuerClient(owner.party, issuer.record).hosting_status([]))
        assert other.result(30).room > 0
    finally:
        may_answer.set()
    assert search.result(60) == set(ids)


def test_node__asked_inside_a_transaction__is_an_error(world):
    party = world.party()
    with party.state.transaction(), pytest.raises(AssertionError, match="transaction"):
        party.market.node.head()
    assert party.market.node.head()


def test_duties__on_the_wrong_side_of_a_lock__are_errors(world):
    owner, issuer = world.owner(), world.default_issuer("ibe")
    party, collector = owner.party, issuer.fee_collector
    client = IssuerClient(party, issuer.record)
    for duty in (
        owner.serve,
        lambda: defend(party, []),
        lambda: client.voucher(Quote(1, Voucher()), party.gate.approval(None)),
        lambda: collector.take(collector.payment(party.address, Voucher()), 0),
    ):
        with pytest.raises(AssertionError):
            duty()
    with party.locked_and_synced():
        assert not in_background(lambda: party.lock.is_held).result()
        with pytest.raises(AssertionError, match="hold up"):
            owner.confirm_listings()
