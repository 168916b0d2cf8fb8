"""Every ending that pays the owner pays the couriers that posted, and no other ending does."""

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import Manner, reverts
from tests.contracts.scene import BOND, POLICY, sale
from tools.gas.samples import FEE, PRICE


@pytest.fixture
def claimed(scene, market):
    deal = scene.shared(seats=(2, 0))
    scene.end_delivery_window()
    market.claim(deal.offer, sender=scene.buyer, value=BOND)
    return deal


@pytest.mark.parametrize("seats", [(0, 1), (4, 0), (3, 1, 4), range(5)])
def test_p14_settle__by_the_buyer__pays_each_that_posted_its_own_fee(scene, market, seats):
    deal = scene.shared(seats=seats, mandate=scene.appointed(2, scene.couriers))
    with scene.pays(sale(deal, *seats)):
        market.settle([deal.offer], sender=scene.buyer)
    assert (scene.record().sales, scene.batch(deal.listings[0]).open_deliveries) == (1, 0)


def test_p14_settle__by_a_courier__waits_for_the_dispute_window_and_pays_once(scene, market):
    deal, courier = scene.shared(), scene.couriers[0]
    scene.chain.now = scene.deadline(deal)
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        market.settle([deal.offer], sender=courier)
    scene.chain.now += 1
    with scene.pays(sale(deal, 0, 1)):
        market.settle([deal.offer, deal.offer], sender=courier)


def test_settle__junk_share_beside_sound_ones__is_paid_too(scene, market):
    deal = scene.shared()
    scene.posted(deal, 2, lie=Lie.UNOPENABLE)
    with scene.pays(sale(deal, 0, 1, 2)):
        market.settle([deal.offer], sender=scene.buyer)


def test_p8_settle__payment_of_just_the_fees__leaves_the_owner_nothing(scene, market):
    mandate = scene.appointed()
    deal = scene.shared(seats=range(3), mandate=mandate, payment=market.mandateOf(scene.owner)[2])
    with scene.pays({**dict(mandate.seats), scene.owner: 0}):
        market.settle([deal.offer], sender=scene.buyer)


def test_settle__buyer_drops_its_claim__owner_alone_gets_the_bond(scene, market, claimed):
    with scene.pays(sale(claimed, 0, 2, extra=BOND)):
        market.settle([claimed.offer], sender=scene.buyer)


def test_settle__silent_arbiter__pays_the_couriers_and_returns_the_bond(scene, market, claimed):
    scene.chain.now += POLICY.arbiter_window + 1
    with scene.pays({**sale(claimed, 0, 2), scene.buyer: BOND}):
        market.settle([claimed.offer], sender=scene.stranger)


def test_rule__for_the_owner__pays_the_couriers(scene, market, claimed):
    with scene.pays(sale(claimed, 0, 2, extra=BOND)):
        market.rule(claimed.offer, False, sender=scene.arbiter)


def test_rule__for_the_buyer__pays_no_courier(scene, market, claimed):
    with scene.pays({scene.buyer: PRICE + BOND}):
        market.rule(claimed.offer, True, sender=scene.arbiter)
    assert scene.batch(claimed.listings[0]).open_deliveries == 0


def test_p5_expire__too_few_shares__refunds_all_and_cannot_be_settled(scene, market):
    deal = scene.shared(seats=[1])
    scene.end_delivery_window()
    with reverts("WrongStage", id=deal.id, stage=1):
        market.settle([deal.offer], sender=scene.buyer)
    with scene.pays({scene.buyer: PRICE}):
        market.expire(deal.offer, sender=scene.stranger)
    assert scene.batch(deal.listings[0]).open_deliveries == 0


def test_p14_expire__enough_shares__reverts(scene, market):
    deal = scene.shared()
    scene.chain.now += DAY
    with reverts("WrongStage", id=deal.id, stage=2):
        market.expire(deal.offer, sender=scene.buyer)


def test_complain__sale_through_couriers__counts_against_the_owner(scene, market):
    deal = scene.shared()
    market.settle([deal.offer], sender=scene.buyer)
    market.complain(deal.offer, sender=scene.buyer)
    assert market.complaintsOf(scene.owner) == 1


@pytest.mark.parametrize("kind", ["contract", "delegated"])
def test_p6_settle__courier_with_code__is_credited_and_its_code_never_runs(scene, market, kind):
    courier = scene.receiver() if kind == "contract" else scene.delegated(scene.couriers[1])
    if kind == "contract":
        market.registerCourier(b"contract", bytes(32), FEE, sender=courier.address)
    mandate = scene.appointed(2, [scene.couriers[0], courier.address])
    deal, fee = scene.shared(mandate=mandate), mandate.seats[1].fee
    courier.reenter(market.encode("settle", [deal.offer]))
    with scene.pays({**sale(deal, 0, 1), courier.address: 0}):
        receipt = market.settle([deal.offer], sender=scene.buyer)

    assert receipt.events("Credited") == [{"account": courier.address, "amount": fee}]
    courier.behave(Manner.ACCEPT)
    with scene.pays({courier.address: fee}):
        market.withdraw(courier.address, sender=courier.address)
