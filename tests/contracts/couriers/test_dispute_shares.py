from itertools import permutations

import pytest

from geomarket.chain.types import Outcome, Share
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.crypto.terms import Period
from tests.contracts.driver import reverts
from tests.contracts.scene import BOND, BURNT, DEPOSIT, POLICY, REWARD, shares_dispute_call
from tools.gas.measure import BURN
from tools.gas.samples import ELSEWHERE, PERIOD, PRICE, TOO_LATE

LIE = Lie.WRONG_KEY


@pytest.fixture
def lied(scene):
    """An offer whose two shares give another key, once its delivery window has ended."""
    deal = scene.offered_to_couriers()
    posted = scene.posted(deal, 2, 0, lie=LIE)
    scene.end_delivery_window()
    return deal, posted


@pytest.mark.parametrize("lie", [*Lie][1:], ids=lambda lie: lie.name)
@pytest.mark.parametrize("scheme", CommitmentScheme, ids=lambda scheme: scheme.name)
def test_p5_dispute_shares__each_kind_of_lie__refunds_all_and_pays_no_courier(scene, scheme, lie):
    tags = {Lie.OUTSIDE_AREA: [ELSEWHERE] * 5, Lie.OUTSIDE_PERIOD: [TOO_LATE] * 5}.get(lie)
    listing, is_dated = scene.listed(tags=tags, scheme=scheme), lie == Lie.OUTSIDE_PERIOD
    deal = scene.offered_to_couriers((listing, 0b1000), period=PERIOD if is_dated else None)
    posted = scene.posted(deal, 1, 2, 0, lie=lie)
    scene.end_delivery_window()
    unpaid = dict.fromkeys([scene.owner, *scene.couriers[:3]], 0)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT, **unpaid}):
        receipt = scene.dispute_shares(deal, posted)

    named = Lie.OUTSIDE_AREA if is_dated else lie
    assert receipt.events("LieProven") == [
        {"id": deal.id, "batch": listing.id, "position": 3, "lie": named, "slashed": DEPOSIT}
    ]
    assert len(receipt.events("OutsidePeriod")) == is_dated
    assert receipt.events("Closed") == [{"id": deal.id, "outcome": Outcome.LIE_PROVEN}]
    assert (scene.record().sales, scene.record().disputes_lost) == (0, 1)
    batch = scene.batch(listing)
    assert (batch.on_sale, batch.open_deliveries, batch.bonded) == (0, 0, False)


@pytest.mark.parametrize("junk", [LIE, Lie.UNOPENABLE], ids=lambda lie: lie.name)
def test_p14_dispute_shares__one_junk_share_in_any_seat_and_turn__proves_nothing(scene, junk):
    mandate, listing = scene.appointed(), scene.listed()
    for turn, seats in enumerate(permutations(range(3))):
        deal, bad = scene.offered_to_couriers((listing, 1), mandate=mandate), seats[turn % 3]
        lies = {seat: junk if seat == bad else None for seat in seats}
        posted = [scene.posted(deal, seat, lie=lie)[0] for seat, lie in lies.items()]
        scene.end_delivery_window()
        with reverts("NothingProven"):
            scene.dispute_shares(deal, posted)


def test_p5_dispute_shares__one_sound_share_and_one_junk__refunds(scene):
    deal = scene.offered_to_couriers()
    posted = scene.posted(deal, 0) + scene.posted(deal, 1, lie=LIE)
    scene.end_delivery_window()
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT}):
        scene.dispute_shares(deal, posted)


@pytest.mark.parametrize("index", [0, 2, 3])
def test_p5_dispute_shares__one_lie_in_a_basket__is_proven_of_that_object_alone(scene, index):
    deal = scene.offered_to_couriers((scene.listed(), 0b10110), (scene.listed(), 0b1))
    posted = scene.posted(deal, 0, 2, lie=LIE, index=index)
    scene.end_delivery_window()
    with reverts("NothingProven"):
        scene.dispute_shares(deal, posted, index - 1)
    [event] = scene.dispute_shares(deal, posted, index).events("LieProven")
    lot, position = deal.places[index]
    assert (event["batch"], event["position"]) == (deal.listings[lot].id, position)


def test_p14_dispute_and_claim__while_a_courier_may_still_post__revert(scene, market):
    deal = scene.offered_to_couriers()
    posted = scene.posted(deal, 0) + scene.posted(deal, 1, lie=LIE)
    scene.chain.now += POLICY.delivery_window
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        scene.dispute_shares(deal, posted)
    with reverts("TooEarly", id=deal.id, deadline=scene.chain.now):
        market.claim(deal.offer, sender=scene.buyer, value=BOND)


def test_p6_dispute_shares__other_shares_than_were_posted__reverts(scene):
    deal = scene.offered_to_couriers()
    [junk], [first, second] = scene.posted(deal, 0, lie=LIE), scene.posted(deal, 1, 2)
    scene.end_delivery_window()
    for claimed in (
        [],
        [junk, first],
        [junk, second],
        [junk, second, first],
        [junk, first, Share(2, junk.data)],
        [junk, first, Share(3, second.data)],
        [junk, first, second, Share(2, junk.data)],
    ):
        with reverts("WrongDelivery"):
            scene.dispute_shares(deal, claimed)


def test_p6_dispute_shares__direct_offer__reverts(scene):
    deal = scene.delivered()
    scene.end_delivery_window()
    with reverts("WrongDelivery"):
        scene.dispute_shares(deal, [])


def test_p6_dispute__empty_delivery_of_couriers__reverts(scene, market):
    deal = scene.shared()
    scene.end_delivery_window()
    with reverts("WrongDelivery"):
        market.dispute(deal.offer, b"", deal.evidence(), sender=scene.buyer)


def test_dispute_shares__fewer_than_the_threshold__reverts(scene):
    deal = scene.offered_to_couriers()
    posted = scene.posted(deal, 0)
    scene.end_delivery_window()
    with reverts("WrongStage", id=deal.id, stage=1):
        scene.dispute_shares(deal, posted)


def test_p6_dispute_shares__other_secret_or_terms__reverts(scene, market):
    deal = scene.offered_to_couriers(period=PERIOD)
    case = deal.offer, scene.posted(deal, 0, 1), deal.evidence()
    scene.end_delivery_window()
    with reverts("WrongSecret"):
        scene.dispute_shares(deal, case[1], secret=7)
    for is_dated, period in ((False, PERIOD), (True, Period(0, 1))):
        with reverts("WrongTerms"):
            market.disputeShares(*case, is_dated, period, sender=scene.buyer)


def test_p6_dispute_shares__period_beside_undated_terms__is_ignored(scene, market):
    deal = scene.offered_to_couriers()
    case = deal.offer, scene.posted(deal, 0, 1), deal.evidence()
    scene.end_delivery_window()
    with reverts("NothingProven"):
        market.disputeShares(*case, False, Period(0, 1), sender=scene.buyer)


def test_dispute_shares__not_the_buyer__reverts(scene, market, lied):
    deal, posted = lied
    call = market.encode(*shares_dispute_call(deal, posted, deal.evidence()))
    with reverts("WrongCaller", caller=scene.couriers[0], expected=scene.buyer):
        scene.chain.send(scene.couriers[0], call)


def test_p5_dispute_shares__in_the_last_second_but_no_later__refunds(scene, lied):
    deal, posted = lied
    scene.chain.now = scene.deadline(deal) + 1
    with reverts("TooLate", id=deal.id, deadline=scene.chain.now - 1):
        scene.dispute_shares(deal, posted)
    scene.chain.now -= 1
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT}):
        scene.dispute_shares(deal, posted)


def test_p5_dispute_shares__straight_after_a_claim__returns_the_bond_too(scene, market, lied):
    deal, posted = lied
    market.claim(deal.offer, sender=scene.buyer, value=BOND)
    with scene.pays({scene.buyer: PRICE + BOND + REWARD, BURN: BURNT}):
        scene.dispute_shares(deal, posted)
