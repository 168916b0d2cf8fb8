"""An owner who is online may answer an offer to her couriers herself."""

import pytest

from geomarket.chain.types import Stage
from geomarket.crypto.delivery import Lie
from geomarket.crypto.hashes import labelled
from tests.contracts.driver import reverts
from tests.contracts.scene import BOND, POLICY, forged, sale
from tools.gas.samples import PRICE


@pytest.mark.parametrize("before", range(4))
def test_deliver__after_any_number_of_shares__holds_the_deposit_once_and_all_are_paid(
    scene, market, before
):
    deal = scene.shared(seats=range(before))
    scene.chain.now += POLICY.delivery_window
    deadline, sent = scene.chain.now + POLICY.dispute_window, deal.delivery()
    [event] = market.deliver(deal.offer, sent, sender=scene.owner).events("Delivered")
    for seat in range(before, 3):
        assert scene.post(deal, deal.share(seat)).events("Delivered") == []

    assert event == {"id": deal.id, "deadline": deadline, "delivery": sent}
    assert market.escrowOf(deal.id) == (Stage.DELIVERED, deadline, labelled("delivery", sent)[:26])
    assert scene.batch(deal.listings[0]).open_deliveries == 1
    with scene.pays(sale(deal, 0, 1, 2)):
        market.settle([deal.offer], sender=scene.buyer)


def test_deliver__no_courier_posts__owner_gets_the_whole_payment(scene, market):
    deal = scene.offered_to_couriers()
    market.deliver(deal.offer, deal.delivery(), sender=scene.owner)
    with scene.pays({scene.owner: PRICE}):
        market.settle([deal.offer], sender=scene.buyer)


def test_p5_deliver__after_shares_and_one_second_late__reverts(scene, market):
    deal = scene.shared()
    scene.end_delivery_window()
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        market.deliver(deal.offer, deal.delivery(), sender=scene.owner)


def test_p6_deliver__after_junk_shares__is_what_is_judged(scene, market):
    deal = scene.offered_to_couriers()
    junk = scene.posted(deal, 0, 1, lie=Lie.WRONG_KEY)
    market.deliver(deal.offer, deal.delivery(), sender=scene.owner)
    scene.end_delivery_window()
    with reverts("WrongDelivery"):
        scene.dispute_shares(deal, junk)
    with reverts("NothingProven"):
        scene.dispute(deal)


def test_p5_deliver__lie_after_sound_shares__can_be_disputed_at_once(scene, market):
    deal = scene.shared()
    market.deliver(deal.offer, forged(deal, Lie.WRONG_KEY), sender=scene.owner)
    assert scene.dispute(deal, Lie.WRONG_KEY).events("LieProven")[0]["lie"] == Lie.WRONG_KEY


def test_claim__owner_has_delivered__need_not_wait_for_the_couriers(scene, market):
    deal = scene.shared()
    market.deliver(deal.offer, deal.delivery(), sender=scene.owner)
    market.claim(deal.offer, sender=scene.buyer, value=BOND)
    with reverts("WrongStage", id=deal.id, stage=3):
        scene.posted(deal, 2)
