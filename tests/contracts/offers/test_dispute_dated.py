"""Offers whose terms fix a period. test_dispute.py proves the other lies on them."""

from dataclasses import replace

import pytest

from geomarket.chain.abi import MARKET
from geomarket.crypto.delivery import Lie
from geomarket.crypto.terms import Period
from tests.contracts.driver import reverts
from tests.contracts.scene import BURNT, DEPOSIT, REWARD
from tools.gas.measure import BURN
from tools.gas.samples import PRICE, TOO_LATE

PERIOD = Period(1_000, 2_000)


def delivered_at(scene, time, period=PERIOD):
    listing = scene.listed(tags=[replace(TOO_LATE, time_ms=time)])
    return scene.delivered((listing, 1), period=period)


@pytest.mark.parametrize("time", [PERIOD.first - 1, PERIOD.last + 1, None])
def test_p5_dispute_dated__time_outside_the_period_or_none__refunds_and_says_which_lie(scene, time):
    deal = delivered_at(scene, time)
    with scene.pays({scene.buyer: PRICE + REWARD, BURN: BURNT, scene.owner: 0}):
        receipt = scene.dispute(deal)

    proven = {"id": deal.id, "batch": deal.listings[0].id, "position": 0, "slashed": DEPOSIT}
    assert [MARKET.event(*log) for log in receipt.logs][1:] == [
        ("LieProven", {**proven, "lie": Lie.OUTSIDE_AREA}),
        ("OutsidePeriod", {"id": deal.id}),
    ]


@pytest.mark.parametrize("time", PERIOD)
def test_p6_dispute_dated__time_at_an_end_of_the_period__reverts(scene, time):
    with reverts("NothingProven"):
        scene.dispute(delivered_at(scene, time))


def test_p6_dispute__no_period_and_no_time__reverts(scene):
    with reverts("NothingProven"):
        scene.dispute(delivered_at(scene, None, period=None))


@pytest.mark.parametrize("agreed", [PERIOD, None])
@pytest.mark.parametrize("shown", [Period(1_001, 2_000), Period(1_000, 1_999)])
def test_p6_dispute_dated__period_that_was_not_agreed__reverts(scene, market, agreed, shown):
    deal = delivered_at(scene, PERIOD.first, agreed)
    with reverts("WrongTerms"):
        market.disputeDated(deal.offer, deal.delivery(), deal.evidence(), shown, sender=scene.buyer)


def test_dispute__terms_with_a_period__reverts(scene, market):
    deal = delivered_at(scene, None)
    with reverts("WrongTerms"):
        market.dispute(deal.offer, deal.delivery(), deal.evidence(), sender=scene.buyer)
