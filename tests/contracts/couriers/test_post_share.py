import pytest

from geomarket.chain.types import NOBODY, Stage
from geomarket.crypto import shares
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import reverts
from tests.contracts.scene import POLICY
from tools.gas.samples import AREA


def test_post_share__below_the_threshold__only_publishes_it(scene, market):
    deal, courier = scene.offered_to_couriers(), scene.couriers[2]
    before, share = market.escrowOf(deal.id), deal.share(2)
    with scene.pays({courier: 0}):
        receipt = scene.post(deal, share)

    assert receipt.events("SharePosted") == [
        {"id": deal.id, "courier": courier, "seat": 2, "share": share.data}
    ]
    assert receipt.events("Delivered") == []
    assert market.escrowOf(deal.id) == before


def test_p14_post_share__threshold_in_the_last_second__buyer_reads_the_basket(scene, market):
    deal = scene.offered_to_couriers((scene.listed(), 0b10101), (scene.listed(), 0b00010))
    scene.chain.now += POLICY.delivery_window
    deadline = scene.chain.now + POLICY.dispute_window
    receipts = [scene.post(deal, deal.share(seat)) for seat in (2, 0)]

    assert receipts[1].events("Delivered") == [
        {"id": deal.id, "deadline": deadline, "delivery": b""}
    ]
    assert market.escrowOf(deal.id) == (Stage.DELIVERED, deadline, bytes(26))
    events = [event for receipt in receipts for event in receipt.events("SharePosted")]
    opened = {each["seat"]: shares.unseal(deal.secret, deal.id, each["share"]) for each in events}
    leaves = [deal.listings[lot].leaves[at] for lot, at in deal.places]
    assert shares.best_handovers(opened, 2, leaves, AREA) == deal.objects


@pytest.mark.parametrize("threshold", range(1, 6))
def test_post_share__all_five__only_the_one_at_the_threshold_delivers(scene, threshold):
    deal = scene.offered_to_couriers(mandate=scene.appointed(threshold, scene.couriers))
    ends = scene.deadline(deal) + POLICY.dispute_window
    receipts = [scene.post(deal, deal.share(seat)) for seat in (4, 0, 3, 1, 2)]
    counts = [count for count, each in enumerate(receipts, 1) if each.events("Delivered")]
    assert counts == [threshold]
    assert (scene.deadline(deal), scene.batch(deal.listings[0]).open_deliveries) == (ends, 1)


@pytest.mark.parametrize("earlier", [(), (0,), (0, 1)])
def test_p5_post_share__one_second_after_the_first_deadline__reverts(scene, earlier):
    deal = scene.shared(seats=earlier)
    scene.end_delivery_window()
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        scene.posted(deal, 2)


def test_post_share__offer_that_is_not_for_couriers__reverts(scene, market):
    scene.appointed()
    deal = scene.offered()
    with reverts("NotForCouriers", id=deal.id):
        market.postShare(deal.offer, 0, bytes(96), sender=scene.couriers[0])


def test_p14_post_share__anothers_seat__reverts(scene, market):
    deal = scene.offered_to_couriers()
    for caller in (scene.couriers[1], scene.owner, scene.buyer):
        with reverts("WrongCaller", caller=caller, expected=scene.couriers[0]):
            market.postShare(deal.offer, *deal.share(0), sender=caller)


@pytest.mark.parametrize("seat", [3, 5, 8, 255])
def test_post_share__seat_that_the_mandate_lacks__reverts(scene, market, seat):
    deal = scene.offered_to_couriers()
    with reverts("WrongCaller", caller=scene.couriers[3], expected=NOBODY):
        market.postShare(deal.offer, seat, bytes(96), sender=scene.couriers[3])


def test_p14_post_share__again__reverts(scene):
    deal = scene.shared(seats=[1])
    with reverts("AlreadyPosted", id=deal.id, seat=1):
        scene.posted(deal, 1, lie=Lie.WRONG_KEY)


@pytest.mark.parametrize("length", [0, 96, 128, 159, 161])
def test_p5_post_share__too_short_or_too_long__reverts(scene, market, length):
    deal = scene.offered_to_couriers((scene.listed(), 0b11))
    with reverts("WrongDeliveryLength", length=length, expected=160):
        market.postShare(deal.offer, 0, bytes(length), sender=scene.couriers[0])


def test_post_share__offer_settled__reverts(scene, market):
    deal = scene.shared()
    market.settle([deal.offer], sender=scene.buyer)
    with reverts("WrongStage", id=deal.id, stage=4):
        scene.posted(deal, 2)


@pytest.mark.parametrize("lots", [1, POLICY.basket_limit])
def test_p14_post_share__last_one_with_the_estimate_of_a_first__delivers(scene, market, lots):
    deal = scene.offered_to_couriers(*((scene.listed(1), 1) for _ in range(lots)))
    courier, call = scene.couriers[1], market.encode("postShare", deal.offer, *deal.share(1))
    estimate = scene.chain.estimate(courier, call)
    scene.posted(deal, 0)
    scene.chain.send(courier, call, gas=hex(estimate))
    assert scene.stage(deal) == Stage.DELIVERED


def test_post_share__gas_for_a_first_share_alone__reverts_and_names_the_need(scene, market):
    deal = scene.offered_to_couriers((scene.listed(), 1), (scene.listed(), 1))
    call = market.encode("postShare", deal.offer, *deal.share(0))
    with reverts("TooLittleGas", needed=60_000):
        scene.chain.send(scene.couriers[0], call, gas=hex(80_000))


def test_p14_post_share__objects_withdrawn_between_two_shares__delivers(scene, market):
    deal = scene.shared(seats=[0])
    market.delist(deal.listings[0].id, 0b11111, sender=scene.owner)
    scene.posted(deal, 1)
    assert scene.stage(deal) == Stage.DELIVERED


def test_p14_post_share__deposit_refunded_in_the_second_of_the_offer__delivers(scene, market):
    listing = scene.listed()
    scene.chain.now += POLICY.deposit_lock + 1
    market.refundDeposits([listing.id], sender=scene.owner)
    assert scene.stage(scene.shared((listing, 1))) == Stage.DELIVERED


def test_p14_post_share__batch_slashed_between_two_shares__delivers(scene):
    deal = scene.shared(seats=[0])
    scene.dispute(scene.delivered((deal.listings[0], 1), lie=Lie.WRONG_KEY), Lie.WRONG_KEY)
    scene.posted(deal, 1)
    assert scene.stage(deal) == Stage.DELIVERED


def test_p7_post_share__threshold__holds_the_deposit_until_the_offer_ends(scene, market):
    [listing] = scene.shared().listings
    scene.chain.now += POLICY.deposit_lock + 1
    with reverts("DeliveriesOpen", batch=listing.id, count=1):
        market.refundDeposits([listing.id], sender=scene.owner)
