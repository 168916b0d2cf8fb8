import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import reverts
from tests.contracts.scene import DEPOSIT, POLICY


def refund(scene, *listings):
    return scene.market.refundDeposits([listing.id for listing in listings], sender=scene.owner)


def test_p8_refund__after_the_lock__returns_deposits_and_batches_stay_on_sale(scene):
    listings = [scene.listed(), scene.listed()]
    scene.chain.now += POLICY.deposit_lock + 1
    with scene.pays({scene.owner: 2 * DEPOSIT}):
        receipt = refund(scene, *listings)

    assert receipt.events("DepositRefunded") == [{"batch": listing.id} for listing in listings]
    assert [scene.batch(listing).bonded for listing in listings] == [False, False]
    assert scene.make_offer(scene.deal((listings[0], 0b11111))).events("Offered")


def test_p7_refund__last_second_of_the_lock__reverts(scene):
    listing = scene.listed()
    scene.chain.now += POLICY.deposit_lock
    with reverts("DepositLocked", batch=listing.id, lockedUntil=scene.chain.now):
        refund(scene, listing)


def test_p8_refund__twice__reverts(scene):
    listing, _other = scene.listed(), scene.listed()
    scene.chain.now += DAY
    with reverts("NoDeposit", batch=listing.id):
        refund(scene, listing, listing)
    refund(scene, listing)
    with reverts("NoDeposit", batch=listing.id):
        refund(scene, listing)


def test_p8_refund__another_owners_batch__reverts(scene, market):
    listing = scene.listed()
    scene.chain.now += DAY
    with reverts("NoDeposit", batch=listing.id):
        market.refundDeposits([listing.id], sender=scene.stranger)


def test_refund__while_a_delivery_is_open__reverts_until_the_last_is_closed(scene, market):
    listing = scene.listed()
    scene.chain.now += DAY
    deals = [scene.delivered((listing, 1)), scene.claimed((listing, 1))]
    for count, deal in zip((2, 1), deals, strict=True):
        with reverts("DeliveriesOpen", batch=listing.id, count=count):
            refund(scene, listing)
        market.settle([deal.offer], sender=scene.buyer)
    with scene.pays({scene.owner: DEPOSIT}):
        refund(scene, listing)


def test_p8_refund__with_an_unanswered_offer__is_not_held_up(scene):
    listing = scene.listed()
    scene.chain.now += DAY
    scene.offered((listing, 1))
    with scene.pays({scene.owner: DEPOSIT}):
        refund(scene, listing)


def test_refund__after_a_proven_lie__reverts(scene):
    deal = scene.delivered(lie=Lie.WRONG_KEY)
    scene.dispute(deal, Lie.WRONG_KEY)
    scene.chain.now += DAY
    with reverts("NoDeposit", batch=deal.listings[0].id):
        refund(scene, *deal.listings)


def test_p7_refund__owner_bought_from_itself_through_a_second_address__stays_locked(scene):
    deal, lock = scene.delivered(), scene.chain.now + POLICY.deposit_lock
    scene.market.settle([deal.offer], sender=scene.buyer)
    with reverts("DepositLocked", batch=deal.listings[0].id, lockedUntil=lock):
        refund(scene, *deal.listings)


@pytest.fixture
def early(scene):
    return scene.another_market(early_refund=True)


def test_refund__early_flag_and_a_sale__frees_that_batch_at_once(early):
    deal, unsold = early.delivered(), early.listed()
    early.market.settle([deal.offer], sender=early.buyer)
    with early.pays({early.owner: DEPOSIT}):
        refund(early, *deal.listings)
    with reverts("DepositLocked", batch=unsold.id, lockedUntil=early.batch(unsold).locked_until):
        refund(early, unsold)


def test_refund__early_flag_and_another_delivery_open__reverts(early):
    listing = early.listed()
    sold, _open = early.delivered((listing, 1)), early.delivered((listing, 1))
    early.market.settle([sold.offer], sender=early.buyer)
    with reverts("DeliveriesOpen", batch=listing.id, count=1):
        refund(early, listing)


def test_refund__early_flag_and_a_ruling_for_the_buyer__stays_locked(early):
    deal, lock = early.claimed(), early.chain.now + POLICY.deposit_lock
    early.market.rule(deal.offer, True, sender=early.arbiter)
    with reverts("DepositLocked", batch=deal.listings[0].id, lockedUntil=lock):
        refund(early, *deal.listings)
