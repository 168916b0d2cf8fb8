import pytest

from geomarket.chain.types import Outcome
from tests.contracts.driver import reverts
from tests.contracts.scene import BOND, POLICY
from tools.gas.samples import PRICE


@pytest.mark.parametrize(
    ("winner", "outcome", "reputation"),
    [("buyer", Outcome.RULED_FOR_BUYER, (0, 1)), ("owner", Outcome.RULED_FOR_OWNER, (1, 0))],
)
def test_rule__in_the_last_second__winner_gets_payment_and_bond(
    scene, market, winner, outcome, reputation
):
    deal = scene.claimed()
    scene.chain.now += POLICY.arbiter_window
    with scene.pays({getattr(scene, winner): PRICE + BOND}):
        receipt = market.rule(deal.offer, winner == "buyer", sender=scene.arbiter)

    assert receipt.events("Closed") == [{"id": deal.id, "outcome": outcome}]
    assert (scene.record().sales, scene.record().disputes_lost) == reputation
    batch = scene.batch(deal.listings[0])
    assert (batch.on_sale, batch.open_deliveries, batch.bonded) == (0b11111, 0, True)


def test_p6_rule__one_second_late__reverts(scene, market):
    deal = scene.claimed()
    scene.chain.now += POLICY.arbiter_window + 1
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        market.rule(deal.offer, True, sender=scene.arbiter)


@pytest.mark.parametrize("caller", ["buyer", "owner", "stranger"])
def test_p6_rule__not_the_chosen_arbiter__reverts(scene, market, caller):
    deal, sender = scene.claimed(), getattr(scene, caller)
    with reverts("WrongCaller", caller=sender, expected=scene.arbiter):
        market.rule(deal.offer, True, sender=sender)


def test_p6_rule__without_a_claim__reverts(scene, market):
    deal = scene.delivered()
    with reverts("WrongStage", id=deal.id, stage=2):
        market.rule(deal.offer, True, sender=scene.arbiter)


def test_p8_rule__twice__reverts(scene, market):
    deal = scene.claimed()
    market.rule(deal.offer, True, sender=scene.arbiter)
    with reverts("WrongStage", id=deal.id, stage=4):
        market.rule(deal.offer, False, sender=scene.arbiter)
