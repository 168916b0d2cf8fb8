from dataclasses import replace

import pytest

from geomarket.chain.types import Stage
from tests.contracts.driver import reverts
from tests.contracts.scene import DEPOSIT, POLICY
from tools.gas.samples import PRICE


def test_offer_to_couriers__present_mandate__is_an_offer_that_names_it(scene, market):
    scene.appointed()
    deal, deadline = scene.deal(mandate=scene.appointed()), scene.chain.now + POLICY.delivery_window
    with scene.pays({scene.buyer: -PRICE}):
        receipt = scene.make_offer(deal)

    [offered] = receipt.events("Offered")
    assert (offered["id"], offered["terms"]) == (deal.id, deal.terms.sealed)
    assert receipt.events("OfferedToCouriers") == [{"id": deal.id, "mandate": 2}]
    assert market.escrowOf(deal.id) == (Stage.OFFERED, deadline, bytes(26))


@pytest.mark.parametrize("number", [0, 1, 3])
def test_offer_to_couriers__earlier_or_later_mandate__reverts(scene, number):
    scene.appointed()
    deal = scene.deal(mandate=replace(scene.appointed(), number=number))
    with reverts("NotTheMandate", mandate=number):
        scene.make_offer(deal)


@pytest.mark.parametrize("dismissals", [0, 1])
def test_offer_to_couriers__owner_without_couriers__reverts(scene, market, dismissals):
    for _ in range(dismissals):
        market.appoint([], 0, bytes(32), bytes(32), sender=scene.owner)
    deal = scene.deal(mandate=scene.samples.mandate(scene.owner, dismissals, [], 0))
    with reverts("NotTheMandate", mandate=dismissals):
        scene.make_offer(deal)


def test_p8_offer_to_couriers__one_wei_short_of_all_fees__reverts(scene):
    mandate = scene.appointed()
    fees = sum(seat.fee for seat in mandate.seats)
    with reverts("FeesNotCovered", payment=fees - 1, fees=fees):
        scene.offered(mandate=mandate, payment=fees - 1)


def test_p8_offer_to_couriers__other_ether_than_its_payment__reverts(scene, market):
    deal = scene.deal(mandate=scene.appointed())
    with reverts("WrongPayment", sent=PRICE - 1, payment=PRICE):
        market.offerToCouriers(deal.offer, b"", 1, sender=scene.buyer, value=PRICE - 1)


@pytest.mark.parametrize("couriers_first", [False, True])
def test_offer_to_couriers__same_offer_by_both_calls__is_made_once(scene, couriers_first):
    deal = scene.deal(mandate=scene.appointed())
    direct = replace(deal, mandate=None)
    first, second = (deal, direct) if couriers_first else (direct, deal)
    scene.make_offer(first)
    with reverts("WrongStage", id=deal.id, stage=1):
        scene.make_offer(second)


def test_p14_decline__offer_to_couriers__reverts(scene, market):
    deal = scene.offered_to_couriers()
    with reverts("CannotDecline", id=deal.id):
        market.decline(deal.offer, sender=scene.owner)


def test_p14_offer_to_couriers__unanswered__holds_each_deposit_until_its_deadline(scene, market):
    listings = scene.listed(), scene.listed()
    scene.chain.now += POLICY.deposit_lock + 1
    deadline = scene.deadline(scene.offered_to_couriers(*((each, 1) for each in listings)))
    scene.chain.now = deadline
    for listing in listings:
        assert scene.batch(listing).locked_until == deadline
        with reverts("DepositLocked", batch=listing.id, lockedUntil=deadline):
            market.refundDeposits([listing.id], sender=scene.owner)

    scene.chain.now += 1
    with scene.pays({scene.owner: 2 * DEPOSIT}):
        market.refundDeposits([each.id for each in listings], sender=scene.owner)


def test_offer_to_couriers__deposit_locked_for_longer__does_not_shorten_the_lock(scene):
    [listing] = scene.offered_to_couriers().listings
    assert scene.batch(listing).locked_until == scene.chain.now + POLICY.deposit_lock
