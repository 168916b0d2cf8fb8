import pytest

from geomarket.chain.types import DAY, Outcome, Stage
from tests.contracts.driver import reverts
from tools.gas.samples import PRICE


@pytest.mark.parametrize("wait", [0, DAY])
def test_decline__before_or_after_the_deadline__refunds_the_buyer(scene, market, wait):
    deal = scene.offered()
    scene.chain.now += wait
    with scene.pays({scene.buyer: PRICE}):
        receipt = market.decline(deal.offer, sender=scene.owner)
    assert receipt.events("Closed") == [{"id": deal.id, "outcome": Outcome.DECLINED}]
    assert scene.stage(deal) == Stage.CLOSED


def test_p6_decline__buyer_tries_to_leave_with_a_pending_delivery__reverts(scene, market):
    deal = scene.offered()
    with reverts("WrongCaller", caller=scene.buyer, expected=scene.owner):
        market.decline(deal.offer, sender=scene.buyer)


def test_decline__after_delivering__reverts(scene, market):
    deal = scene.delivered()
    with reverts("WrongStage", id=deal.id, stage=2):
        market.decline(deal.offer, sender=scene.owner)


def test_p8_decline__twice__reverts(scene, market):
    deal = scene.offered()
    market.decline(deal.offer, sender=scene.owner)
    with reverts("WrongStage", id=deal.id, stage=4):
        market.decline(deal.offer, sender=scene.owner)


def test_p8_decline__offer_with_a_raised_payment__reverts(scene, market):
    raised = scene.offered().offer._replace(payment=PRICE + 1)
    with reverts("WrongStage", id=market.offerId(raised), stage=0):
        market.decline(raised, sender=scene.owner)
