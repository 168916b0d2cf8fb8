import pytest

from geomarket.chain.types import DAY, Outcome, Stage
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import Manner, reverts
from tests.contracts.scene import BOND, POLICY
from tools.gas.samples import PRICE


def test_settle__buyer_accepts__pays_the_owner_at_once(scene, market):
    deal = scene.delivered()
    with scene.pays({scene.owner: PRICE}):
        receipt = market.settle([deal.offer], sender=scene.buyer)

    assert receipt.events("Closed") == [{"id": deal.id, "outcome": Outcome.SETTLED}]
    assert scene.stage(deal) == Stage.CLOSED
    assert (scene.record().sales, scene.record().disputes_lost) == (1, 0)
    assert scene.batch(deal.listings[0]).open_deliveries == 0


@pytest.mark.parametrize("caller", ["owner", "stranger"])
def test_p6_settle__silent_buyer__pays_the_owner_after_the_last_second(scene, market, caller):
    deal, sender = scene.delivered(), getattr(scene, caller)
    scene.chain.now += POLICY.delivery_window + POLICY.dispute_window
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        market.settle([deal.offer], sender=sender)
    scene.chain.now += 1
    with scene.pays({scene.owner: PRICE}):
        market.settle([deal.offer], sender=sender)


def test_settle__one_object_sold_to_two_buyers__pays_twice(scene, market):
    lot = (scene.listed(), 1)
    offers = [scene.delivered(lot, buyer=buyer).offer for buyer in (scene.buyer, scene.stranger)]
    scene.chain.now += DAY
    with scene.pays({scene.owner: 2 * PRICE}):
        market.settle(offers, sender=scene.owner)
    assert scene.record().sales == 2


def test_settle__baskets_of_two_owners_in_one_transaction__pays_each(scene, market):
    market.register(sender=scene.stranger)
    first, second, third = scene.listed(), scene.listed(), scene.listed(owner=scene.stranger)
    deals = [
        scene.delivered((first, 0b11), (second, 0b101), (first, 0b10), payment=7),
        scene.delivered((third, 1), payment=11),
        scene.delivered((second, 1), payment=0),
    ]
    with scene.pays({scene.owner: 7, scene.stranger: 11}):
        receipt = market.settle([deal.offer for deal in deals], sender=scene.buyer)

    assert [event["id"] for event in receipt.events("Closed")] == [deal.id for deal in deals]
    assert [scene.batch(each).open_deliveries for each in (first, second, third)] == [0, 0, 0]


def test_p5_settle__anothers_offer_behind_the_callers_own__reverts(scene, market):
    own, other = scene.delivered(buyer=scene.stranger), scene.delivered()
    with reverts("TooEarly", id=other.id, deadline=scene.deadline(other)):
        market.settle([own.offer, other.offer], sender=scene.stranger)


def test_p5_settle__nothing_delivered__reverts(scene, market):
    deal = scene.offered()
    scene.chain.now += DAY
    with reverts("WrongStage", id=deal.id, stage=1):
        market.settle([deal.offer], sender=scene.owner)


def test_settle__offer_never_made__reverts(scene, market):
    deal = scene.deal()
    with reverts("WrongStage", id=deal.id, stage=0):
        market.settle([deal.offer], sender=scene.buyer)


def test_p8_settle__same_offer_twice__pays_once(scene, market):
    deal, _other = scene.delivered(), scene.delivered()
    with scene.pays({scene.owner: PRICE}):
        market.settle([deal.offer, deal.offer], sender=scene.buyer)
    assert scene.record().sales == 1


def test_p6_settle__offers_closed_just_before__skips_them_and_pays_the_rest(scene, market):
    accepted, declined, ruled = scene.delivered(), scene.offered(), scene.claimed()
    refunded, still_open = scene.delivered(lie=Lie.WRONG_KEY), scene.delivered(payment=7)
    market.settle([accepted.offer], sender=scene.buyer)
    market.decline(declined.offer, sender=scene.owner)
    market.rule(ruled.offer, True, sender=scene.arbiter)
    scene.dispute(refunded, Lie.WRONG_KEY)
    scene.chain.now += DAY

    offers = [deal.offer for deal in (accepted, declined, ruled, refunded, still_open)]
    with scene.pays({scene.owner: 7, scene.buyer: 0}):
        receipt = market.settle(offers, sender=scene.owner)
    assert [event["id"] for event in receipt.events("Closed")] == [still_open.id]


def test_p6_settle__delegated_buyer_settles_its_next_offer_in_mid_call__pays_all(scene, market):
    deals = [scene.claimed(), scene.delivered(), scene.delivered(buyer=scene.stranger)]
    buyer = scene.delegated(scene.buyer)
    buyer.reenter(market.encode("settle", [deals[1].offer]))
    scene.chain.now += DAY
    with scene.pays({scene.owner: 3 * PRICE, scene.buyer: BOND}):
        receipt = market.settle([deal.offer for deal in deals], sender=scene.owner)

    assert buyer.refusal_in(receipt) is None
    assert [event["id"] for event in receipt.events("Closed")] == [deal.id for deal in deals]
    assert scene.record().sales == 3


@pytest.mark.parametrize(
    ("caller", "paid", "other"), [("owner", PRICE, "buyer"), ("buyer", BOND, "owner")]
)
def test_p6_settle__other_party_burns_gas_only_after_the_estimate__still_pays(
    scene, market, caller, paid, other
):
    deal, sender = scene.claimed(), getattr(scene, caller)
    call = market.encode("settle", [deal.offer])
    hostile = scene.delegated(getattr(scene, other))
    scene.chain.now += DAY
    estimate = scene.chain.estimate(sender, call)
    hostile.behave(Manner.BURN_GAS)
    with scene.pays({sender: paid}):
        scene.chain.send(sender, call, gas=hex(estimate))
    assert market.credit(hostile.address) == PRICE + BOND - paid


def test_settle__bond_to_return_and_little_gas__reverts_and_names_the_need(scene, market):
    call = market.encode("settle", [scene.claimed().offer])
    scene.chain.now += DAY
    with reverts("TooLittleGas", needed=250_000):
        scene.chain.send(scene.owner, call, gas=hex(250_000))


def test_settle__delegated_owner_settles_the_next_offer_in_mid_call__pays_all(scene, market):
    market.register(sender=scene.stranger)
    deals = [scene.delivered(), scene.delivered((scene.listed(owner=scene.stranger), 1))]
    owner = scene.delegated(scene.owner)
    owner.reenter(market.encode("settle", [deals[1].offer]))
    scene.chain.now += DAY
    with scene.pays({scene.owner: PRICE, scene.stranger: PRICE}):
        receipt = market.settle([deal.offer for deal in deals], sender=scene.buyer)
    assert owner.refusal_in(receipt) is None


@pytest.mark.parametrize("caller", ["owner", "buyer"])
def test_p6_settle__silent_arbiter__pays_the_owner_and_returns_the_bond(scene, market, caller):
    deal = scene.claimed()
    scene.chain.now += POLICY.arbiter_window
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        market.settle([deal.offer], sender=scene.owner)
    scene.chain.now += 1
    with scene.pays({scene.owner: PRICE, scene.buyer: BOND}):
        market.settle([deal.offer], sender=getattr(scene, caller))


@pytest.mark.parametrize("wait", [0, POLICY.arbiter_window])
def test_settle__buyer_drops_its_claim_ahead_of_a_ruling__owner_gets_the_bond(scene, market, wait):
    deal = scene.claimed()
    scene.chain.now += wait
    with scene.pays({scene.owner: PRICE + BOND, scene.buyer: 0}):
        market.settle([deal.offer], sender=scene.buyer)
