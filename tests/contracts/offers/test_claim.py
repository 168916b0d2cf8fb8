import pytest

from geomarket.chain.types import NOBODY, Stage
from tests.contracts.driver import reverts
from tests.contracts.scene import BOND, POLICY


def test_claim__in_the_last_second__holds_the_bond_and_starts_the_arbiters_window(scene, market):
    deal = scene.delivered()
    scene.chain.now = scene.deadline(deal)
    deadline = scene.chain.now + POLICY.arbiter_window
    with scene.pays({scene.buyer: -BOND}):
        [event] = market.claim(deal.offer, sender=scene.buyer, value=BOND).events("Claimed")

    assert event == {"id": deal.id, "arbiter": scene.arbiter, "deadline": deadline}
    assert market.escrowOf(deal.id)[:2] == (Stage.CLAIMED, deadline)


def test_p6_claim__one_second_late__reverts(scene, market):
    deal = scene.delivered()
    scene.chain.now = scene.deadline(deal) + 1
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        market.claim(deal.offer, sender=scene.buyer, value=BOND)


def test_p6_claim__offer_names_no_arbiter__reverts(scene):
    with reverts("NoArbiter"):
        scene.claimed(arbiter=NOBODY)


def test_p6_claim__arbiter_added_after_the_delivery__reverts(scene, market):
    changed = scene.delivered(arbiter=NOBODY).offer._replace(arbiter=scene.stranger)
    with reverts("WrongStage", id=market.offerId(changed), stage=0):
        market.claim(changed, sender=scene.buyer, value=BOND)


@pytest.mark.parametrize("sent", [0, BOND - 1, BOND + 1])
def test_claim__wrong_bond__reverts(scene, market, sent):
    deal = scene.delivered()
    with reverts("WrongBond", sent=sent, bond=BOND):
        market.claim(deal.offer, sender=scene.buyer, value=sent)


def test_claim__not_the_buyer__reverts(scene, market):
    deal = scene.delivered()
    with reverts("WrongCaller", caller=scene.stranger, expected=scene.buyer):
        market.claim(deal.offer, sender=scene.stranger, value=BOND)


@pytest.mark.parametrize(("step", "stage"), [("offered", 1), ("claimed", 3)])
def test_p8_claim__before_the_delivery_or_again__reverts(scene, market, step, stage):
    deal = getattr(scene, step)()
    with reverts("WrongStage", id=deal.id, stage=stage):
        market.claim(deal.offer, sender=scene.buyer, value=BOND)
