"""Python and Solidity judge shares alike, on seeded random input."""

from dataclasses import replace
from itertools import combinations
from random import Random

import pytest

from geomarket.chain.types import Share
from geomarket.crypto import curve, shares
from geomarket.crypto.delivery import Lie, lie_in
from geomarket.crypto.terms import Period
from tests.contracts.scene import NO_POINT, forged_share
from tools.gas.samples import AREA, ELSEWHERE, PERIOD, TOO_LATE

SEATS = range(shares.MAX_SEATS)
THRESHOLDS = range(1, shares.MAX_SEATS + 1)
ANY_TIME = Period(-(2**63), 2**63 - 1)


@pytest.fixture
def judge(scene):
    return scene.chain.deploy(scene.containers["Judge"], sender=scene.stranger)


def draft_deal(scene, threshold, tags=None, period=None):
    mandate = scene.samples.mandate(scene.owner, 1, scene.couriers, threshold)
    return scene.deal((scene.draft(2, tags=tags), 0b11), mandate=mandate, period=period)


def verdict(judge, deal, posted, index):
    """The lie that both find in one object, or None."""
    threshold, period, evidence = deal.mandate.threshold, deal.terms.period, deal.evidence(index)
    on_chain = judge.judgeShares(posted, threshold, deal.id, index, evidence, period or ANY_TIME)

    unsealed = {seat: shares.unseal(deal.secret, deal.id, data) for seat, data in posted}
    opened = {seat: values for seat, values in unsealed.items() if values is not None}
    best = shares.best_handovers(opened, threshold, deal.listings[0].leaves, AREA, period)
    lie = Lie.UNOPENABLE if best is None else lie_in(best[index], evidence.leaf, AREA, period)
    assert on_chain == (lie or 0)
    return lie


def resealed(deal, seat, values):
    key = deal.offer.one_time_key.to_bytes(32)
    return Share(seat, shares.seal(deal.mandate.secret, key, deal.id, values))


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_judge__every_set_of_honest_seats__both_need_just_the_threshold(scene, judge, threshold):
    deal = draft_deal(scene, threshold)
    honest = [deal.share(seat) for seat in SEATS]
    for count in range(shares.MAX_SEATS + 1):
        for posted in combinations(honest, count):
            expected = None if count >= threshold else Lie.UNOPENABLE
            assert verdict(judge, deal, posted[::-1], count % 2) == expected


@pytest.mark.parametrize("threshold", THRESHOLDS[1:])
def test_p14_judge__polynomial_of_a_higher_threshold__neither_finds_the_key(
    scene, judge, threshold
):
    deal = draft_deal(scene, threshold)
    lower = replace(deal, mandate=replace(deal.mandate, threshold=threshold - 1))
    assert verdict(judge, lower, [deal.share(seat) for seat in SEATS], 0) == Lie.WRONG_KEY


def test_judge__any_mix_of_sound_false_and_unopenable_shares__agrees(scene, judge):
    random, found = Random(1), set()

    def any_share(deal, seat, lie, index):
        sound = deal.share(seat).data
        flipped = bytearray(sound)
        flipped[random.randrange(len(sound))] ^= 1 << random.randrange(8)
        no_point = random.choice([NO_POINT, bytes(32), curve.ORDER.to_bytes(32), b"\xff" * 32])
        junk = [random.randbytes(len(sound)), bytes(flipped), no_point + sound[32:]]
        dealt = forged_share(deal, seat, lie, index).data
        return Share(seat, random.choice([*junk, sound, *[dealt] * 6]))

    for threshold in THRESHOLDS:
        for _ in range(30):
            tags = [random.choice([tag, tag, ELSEWHERE, TOO_LATE]) for tag in scene.samples.tags(2)]
            deal = draft_deal(scene, threshold, tags, random.choice([None, PERIOD, PERIOD]))
            lie, index = random.choice([None, None, Lie.WRONG_TAG]), random.randrange(2)
            seats = random.sample(SEATS, random.randint(threshold, shares.MAX_SEATS))
            posted = [any_share(deal, seat, lie, index) for seat in seats]
            found.add(verdict(judge, deal, posted, index))
    assert found == {None, *Lie} - {Lie.UNKNOWN}


@pytest.mark.parametrize("excess", [curve.ORDER, 2**192, 2**255], ids=["order", "2^192", "2^255"])
@pytest.mark.parametrize("half", [0, 1])
def test_judge__value_beyond_24_bytes_or_the_order__both_drop_the_excess(
    scene, judge, excess, half
):
    deal = draft_deal(scene, 1)
    values = shares.unseal(deal.secret, deal.id, deal.share(0).data)
    changed = [*values[0]]
    # Only a small value stays within a word when the order is added.
    changed[half] = excess + (changed[half] if excess != curve.ORDER else 1)
    posted = [resealed(deal, 0, [tuple(changed), values[1]])]
    assert verdict(judge, deal, posted, 0) == (Lie.WRONG_KEY if excess == curve.ORDER else None)
