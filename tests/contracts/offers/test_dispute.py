"""Disputes that prove a lie. test_dispute_evidence.py has those that must fail."""

import pytest

from geomarket.chain.types import DAY, Outcome
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from tests.contracts.driver import reverts
from tests.contracts.scene import BOND, BURNT, DEPOSIT, POLICY, REWARD, forged
from tools.gas.measure import BURN
from tools.gas.samples import ELSEWHERE, PERIOD, PRICE

LIE = Lie.WRONG_KEY
UNDATED_LIES = [lie for lie in Lie if lie not in (Lie.UNKNOWN, Lie.OUTSIDE_PERIOD)]


@pytest.mark.parametrize("scheme", CommitmentScheme, ids=lambda scheme: scheme.name)
@pytest.mark.parametrize("lie", UNDATED_LIES, ids=lambda lie: lie.name)
@pytest.mark.parametrize("period", [None, PERIOD], ids=["undated", "dated"])
def test_p5_dispute__each_kind_of_lie__refunds_slashes_and_marks_the_owner(
    scene, scheme, lie, period
):
    listing = scene.listed(tags=[ELSEWHERE] * 5 if lie == Lie.OUTSIDE_AREA else None, scheme=scheme)
    deal = scene.delivered((listing, 0b1000), lie=lie, period=period)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT, scene.owner: 0}):
        receipt = scene.dispute(deal, lie)

    assert receipt.events("LieProven") == [
        {"id": deal.id, "batch": listing.id, "position": 3, "lie": lie, "slashed": DEPOSIT}
    ]
    assert receipt.events("OutsidePeriod") == []
    assert receipt.events("Closed") == [{"id": deal.id, "outcome": Outcome.LIE_PROVEN}]
    assert (scene.record().sales, scene.record().disputes_lost) == (0, 1)
    batch = scene.batch(listing)
    assert (batch.on_sale, batch.open_deliveries, batch.bonded) == (0, 0, False)


@pytest.mark.parametrize("field", ["lat", "lon", "time_ms"])
def test_p4_dispute__place_or_time_moved_by_one_unit__is_a_lie(scene, market, field):
    deal = scene.offered()
    [(key, tag)] = deal.objects
    fields = {name: getattr(tag, name) + (name == field) for name in ("lat", "lon", "time_ms")}
    sent = deal.delivery([(key, GeoTag(**fields))])
    market.deliver(deal.offer, sent, sender=scene.owner)
    receipt = market.dispute(deal.offer, sent, deal.evidence(), sender=scene.buyer)
    assert receipt.events("LieProven")[0]["lie"] == Lie.WRONG_TAG


def test_p4_dispute__two_committed_objects_swapped__is_a_lie(scene, market):
    deal = scene.offered((scene.listed(), 0b11))
    sent = deal.delivery(deal.objects[::-1])
    market.deliver(deal.offer, sent, sender=scene.owner)
    receipt = market.dispute(deal.offer, sent, deal.evidence(), sender=scene.buyer)
    assert receipt.events("LieProven")[0]["lie"] == Lie.WRONG_KEY


@pytest.mark.parametrize("index", range(6))
def test_p5_dispute__one_lie_in_a_basket__refunds_all_and_slashes_that_batch(scene, market, index):
    listings = [scene.listed(), scene.listed(scheme=CommitmentScheme.RSA), scene.listed(20)]
    deal = scene.offered(*zip(listings, (0b10110, 0b1, 1 << 19 | 1 << 8), strict=True))
    sent = forged(deal, LIE, index)
    market.deliver(deal.offer, sent, sender=scene.owner)

    with reverts("NothingProven"):
        market.dispute(deal.offer, sent, deal.evidence(index - 1), sender=scene.buyer)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT}):
        scene.dispute(deal, LIE, index)
    batches = [scene.batch(listing) for listing in listings]
    assert [batch.bonded for batch in batches] == [i != deal.places[index][0] for i in range(3)]
    assert [batch.open_deliveries for batch in batches] == [0, 0, 0]


def test_p5_dispute__area_across_the_antimeridian__only_the_far_side_is_outside(scene):
    tags = [GeoTag.from_degrees(-17, lon) for lon in (179.5, 180, -180, -179.5, 0)]
    area = Box.from_degrees(179, -18, -179, -16)
    deal = scene.delivered((scene.listed(tags=tags), 0b11111), area=area)
    for index in range(4):
        with reverts("NothingProven"):
            scene.dispute(deal, index=index)
    assert scene.dispute(deal, index=4).events("LieProven")[0]["lie"] == Lie.OUTSIDE_AREA


def test_p5_dispute__in_the_last_second__refunds(scene):
    deal = scene.delivered(lie=LIE)
    scene.chain.now += POLICY.delivery_window + POLICY.dispute_window
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT}):
        scene.dispute(deal, LIE)


@pytest.mark.parametrize("step", ["delivered", "claimed"])
def test_dispute__one_second_late__reverts(scene, step):
    deal = getattr(scene, step)(lie=LIE)
    scene.chain.now = scene.deadline(deal) + 1
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        scene.dispute(deal, LIE)


def test_p5_dispute__last_second_of_a_claim__returns_the_bond_too(scene):
    deal = scene.claimed(lie=LIE)
    scene.chain.now += POLICY.arbiter_window
    with scene.pays({scene.buyer: PRICE + BOND + REWARD, BURN: BURNT}):
        scene.dispute(deal, LIE)


def test_p8_dispute__second_time__reverts(scene):
    deal = scene.delivered(lie=LIE)
    scene.dispute(deal, LIE)
    with reverts("WrongStage", id=deal.id, stage=4):
        scene.dispute(deal, LIE)


def test_p8_dispute__second_buyer_of_a_slashed_batch__is_refunded_and_no_more(scene):
    lot = (scene.listed(), 1)
    first, second = (scene.delivered(lot, lie=LIE, buyer=b) for b in (scene.buyer, scene.stranger))
    scene.dispute(first, LIE)
    with scene.pays({scene.stranger: PRICE, BURN: 0}):
        [event] = scene.dispute(second, LIE).events("LieProven")
    assert (event["slashed"], scene.record().disputes_lost) == (0, 2)
    with reverts("NotOnSale", batch=lot[0].id, positions=1):
        scene.offered(lot)


def test_p5_dispute__deposit_refunded_before_the_offer__still_refunds(scene, market):
    listing = scene.listed()
    scene.chain.now += DAY
    market.refundDeposits([listing.id], sender=scene.owner)
    scene.chain.now += 1
    deal = scene.delivered((listing, 1), lie=LIE)
    with scene.pays({scene.buyer: PRICE, BURN: 0}):
        scene.dispute(deal, LIE)


def test_p7_dispute__owner_disputes_itself_through_a_second_address__loses_half(scene):
    with scene.pays({scene.owner: -DEPOSIT, scene.buyer: REWARD, BURN: BURNT}):
        scene.dispute(scene.delivered(lie=LIE), LIE)


def test_dispute__copy_sent_first_by_another__reverts_and_the_buyer_still_wins(scene, market):
    deal = scene.delivered(lie=LIE)
    with reverts("WrongCaller", caller=scene.stranger, expected=scene.buyer):
        market.dispute(deal.offer, forged(deal, LIE), deal.evidence(), sender=scene.stranger)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT}):
        scene.dispute(deal, LIE)


def test_dispute__before_a_delivery_or_after_accepting__reverts(scene, market):
    offered, accepted = scene.offered(), scene.delivered(lie=LIE)
    market.settle([accepted.offer], sender=scene.buyer)
    for deal, stage in ((offered, 1), (accepted, 4)):
        with reverts("WrongStage", id=deal.id, stage=stage):
            scene.dispute(deal, LIE)


def test_p5_dispute__cheat_delivers_at_once__buyer_back_a_window_later_is_refunded(scene, market):
    deal = scene.delivered(lie=Lie.WRONG_KEY)
    last_second = scene.chain.now + POLICY.delivery_window + POLICY.dispute_window
    for moment in (scene.chain.now + POLICY.dispute_window + 1, last_second):
        scene.chain.now = moment
        with reverts("TooEarly", id=deal.id, deadline=last_second):
            market.settle([deal.offer], sender=scene.owner)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT, scene.owner: 0}):
        scene.dispute(deal, Lie.WRONG_KEY)
