import pytest

from geomarket.chain.types import DAY, Stage
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import reverts


def accepted(scene):
    deal = scene.delivered()
    scene.market.settle([deal.offer], sender=scene.buyer)
    return deal


def settled_by_the_owner(scene):
    deal = scene.claimed()
    scene.chain.now += DAY
    scene.market.settle([deal.offer], sender=scene.owner)
    return deal


def ruled(scene, for_buyer=False):
    deal = scene.claimed()
    scene.market.rule(deal.offer, for_buyer, sender=scene.arbiter)
    return deal


@pytest.mark.parametrize("sell", [accepted, settled_by_the_owner, ruled])
def test_complain__owner_was_paid__counts_once_and_moves_no_ether(scene, market, sell):
    deal = sell(scene)
    escrow, record = market.escrowOf(deal.id), scene.record()
    with scene.pays({scene.owner: 0, scene.buyer: 0}):
        receipt = market.complain(deal.offer, sender=scene.buyer)

    assert receipt.events("Complained") == [{"id": deal.id, "owner": scene.owner}]
    assert (market.escrowOf(deal.id), scene.record()) == (escrow, record)
    assert scene.stage(deal) == Stage.CLOSED
    with reverts("NoSaleToComplainOf", id=deal.id):
        market.complain(deal.offer, sender=scene.buyer)
    assert (market.complaintsOf(scene.owner), market.complaintsOf(scene.buyer)) == (1, 0)


def test_complain__two_sales__counts_both(scene, market):
    for _ in range(2):
        market.complain(accepted(scene).offer, sender=scene.buyer)
    assert market.complaintsOf(scene.owner) == 2


def test_complain__settled_again_after_a_complaint__reverts(scene, market):
    deal = accepted(scene)
    market.complain(deal.offer, sender=scene.buyer)
    market.settle([deal.offer], sender=scene.buyer)
    with reverts("NoSaleToComplainOf", id=deal.id):
        market.complain(deal.offer, sender=scene.buyer)


@pytest.mark.parametrize("caller", ["owner", "arbiter", "stranger"])
def test_complain__not_the_buyer__reverts(scene, market, caller):
    deal, sender = accepted(scene), getattr(scene, caller)
    with reverts("WrongCaller", caller=sender, expected=scene.buyer):
        market.complain(deal.offer, sender=sender)


def test_complain__offer_unknown_open_or_refunded__reverts(scene, market):
    declined, expired, proven = scene.offered(), scene.offered(), scene.delivered(lie=Lie.WRONG_KEY)
    market.decline(declined.offer, sender=scene.owner)
    scene.dispute(proven, Lie.WRONG_KEY)
    scene.chain.now += DAY
    market.expire(expired.offer, sender=scene.buyer)
    refunded = [declined, expired, proven, ruled(scene, for_buyer=True)]

    for deal in (scene.deal(), scene.offered(), scene.delivered(), scene.claimed(), *refunded):
        with reverts("NoSaleToComplainOf", id=deal.id):
            market.complain(deal.offer, sender=scene.buyer)
