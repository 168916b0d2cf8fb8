import pytest

from geomarket.chain.types import Stage
from geomarket.crypto import delivery
from geomarket.crypto.hashes import labelled
from tests.contracts.driver import reverts
from tests.contracts.scene import POLICY


def test_deliver__basket_in_the_last_second__buyer_reads_it_from_the_event(scene, market):
    deal = scene.offered((scene.listed(), 0b10101), (scene.listed(), 0b00010))
    scene.chain.now += POLICY.delivery_window
    deadline, sent = scene.chain.now + POLICY.dispute_window, deal.delivery()
    with scene.pays({scene.owner: 0}):
        [event] = market.deliver(deal.offer, sent, sender=scene.owner).events("Delivered")

    assert event == {"id": deal.id, "deadline": deadline, "delivery": sent}
    assert delivery.unseal(deal.secret, deal.id, event["delivery"]) == deal.objects
    assert market.escrowOf(deal.id) == (Stage.DELIVERED, deadline, labelled("delivery", sent)[:26])
    assert [scene.batch(listing).open_deliveries for listing in deal.listings] == [1, 1]


@pytest.mark.parametrize("wait", [0, 1, POLICY.delivery_window])
def test_p5_deliver__early_or_late__the_dispute_window_ends_on_one_date(scene, market, wait):
    deal = scene.offered()
    ends = scene.deadline(deal) + POLICY.dispute_window
    scene.chain.now += wait
    [event] = market.deliver(deal.offer, deal.delivery(), sender=scene.owner).events("Delivered")
    assert event["deadline"] == scene.deadline(deal) == ends


def test_deliver__one_second_late__reverts(scene, market):
    deal = scene.offered()
    scene.chain.now += POLICY.delivery_window + 1
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        market.deliver(deal.offer, deal.delivery(), sender=scene.owner)


@pytest.mark.parametrize("length", [0, 32, 80, 127, 129, 176])
def test_p5_deliver__too_short_or_too_long__reverts(scene, market, length):
    deal = scene.offered((scene.listed(), 0b11))
    with reverts("WrongDeliveryLength", length=length, expected=128):
        market.deliver(deal.offer, (2 * deal.delivery())[:length], sender=scene.owner)


@pytest.mark.parametrize("caller", ["buyer", "stranger"])
def test_deliver__not_the_owner__reverts(scene, market, caller):
    deal, sender = scene.offered(), getattr(scene, caller)
    with reverts("WrongCaller", caller=sender, expected=scene.owner):
        market.deliver(deal.offer, deal.delivery(), sender=sender)


def test_p4_deliver__again__reverts(scene, market):
    deal = scene.delivered()
    with reverts("WrongStage", id=deal.id, stage=2):
        market.deliver(deal.offer, bytes(80), sender=scene.owner)


def test_deliver__offer_never_made__reverts(scene, market):
    deal = scene.deal()
    with reverts("WrongStage", id=deal.id, stage=0):
        market.deliver(deal.offer, deal.delivery(), sender=scene.owner)


@pytest.mark.parametrize("later", [0, 1])
def test_p7_deliver__deposit_taken_back_since_the_offer__reverts(scene, market, later):
    kept, emptied = scene.listed(), scene.listed()
    scene.chain.now += POLICY.deposit_lock + 1
    deal = scene.offered((kept, 1), (emptied, 1))
    scene.chain.now += later
    market.refundDeposits([emptied.id], sender=scene.owner)
    with reverts("RefundedSinceOffer", batch=emptied.id, refundedAt=scene.chain.now):
        market.deliver(deal.offer, deal.delivery(), sender=scene.owner)
    with scene.pays({scene.buyer: deal.offer.payment}):
        market.decline(deal.offer, sender=scene.owner)
