import pytest

from geomarket.chain.types import DAY, Outcome
from tests.contracts.driver import reverts
from tools.gas.samples import PRICE


@pytest.mark.parametrize("caller", ["buyer", "stranger"])
def test_p5_expire__no_key_by_the_deadline__refunds_the_buyer(scene, market, caller):
    deal = scene.offered()
    scene.chain.now = scene.deadline(deal) + 1
    with scene.pays({scene.buyer: PRICE}):
        receipt = market.expire(deal.offer, sender=getattr(scene, caller))
    assert receipt.events("Closed") == [{"id": deal.id, "outcome": Outcome.EXPIRED}]
    with reverts("WrongStage", id=deal.id, stage=4):
        market.expire(deal.offer, sender=scene.buyer)


def test_p6_expire__buyer_tries_to_leave_with_a_delivery_pending_in_the_last_second__reverts(
    scene, market
):
    deal = scene.offered()
    scene.chain.now = scene.deadline(deal)
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        market.expire(deal.offer, sender=scene.buyer)
    assert market.deliver(deal.offer, deal.delivery(), sender=scene.owner).events("Delivered")


def test_p6_expire__after_a_delivery__reverts(scene, market):
    deal = scene.delivered()
    scene.chain.now += DAY
    with reverts("WrongStage", id=deal.id, stage=2):
        market.expire(deal.offer, sender=scene.buyer)


def test_p8_expire__offer_never_made__reverts(scene, market):
    deal = scene.deal()
    with reverts("WrongStage", id=deal.id, stage=0):
        market.expire(deal.offer, sender=scene.buyer)
