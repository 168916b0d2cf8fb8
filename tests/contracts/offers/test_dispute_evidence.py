"""A buyer tries each part of the evidence against an honest owner."""

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto import curve
from geomarket.crypto.commitment import CommitmentScheme, Leaf
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import reverts
from tools.gas.samples import PRICE


@pytest.fixture(params=CommitmentScheme, ids=lambda scheme: scheme.name)
def honest(request, scene):
    return scene.delivered((scene.listed(scheme=request.param), 0b00110))


def test_p6_dispute__honest_delivery__proves_nothing_and_the_owner_is_paid(scene, market, honest):
    for index in (0, 1):
        with reverts("NothingProven"):
            scene.dispute(honest, index=index)
    scene.chain.now += DAY
    with scene.pays({scene.owner: PRICE}):
        market.settle([honest.offer], sender=scene.owner)


@pytest.mark.parametrize("lie", [Lie.UNOPENABLE, Lie.WRONG_KEY], ids=lambda lie: lie.name)
def test_p6_dispute__another_delivery_than_the_one_made__reverts(scene, lie):
    deal = scene.delivered()
    with reverts("WrongDelivery"):
        scene.dispute(deal, lie)


def test_p6_dispute__wrong_secret__reverts(scene):
    deal = scene.delivered()
    secret = int.from_bytes(deal.secret)
    for wrong in (0, curve.ORDER, secret + 1, curve.ORDER - secret):
        with reverts("WrongSecret"):
            scene.dispute(deal, secret=wrong)


@pytest.mark.parametrize("change", [{"area": (0, 0, 1, 1)}, {"terms_salt": bytes(32)}])
def test_p6_dispute__other_terms__reverts(scene, change):
    deal = scene.delivered()
    with reverts("WrongTerms"):
        scene.dispute(deal, **change)


@pytest.mark.parametrize("part", Leaf._fields)
def test_p4_dispute__leaf_with_another_place_key_or_content__reverts(scene, honest, part):
    with reverts("BadOpening"):
        scene.dispute(honest, leaf=honest.evidence().leaf._replace(**{part: bytes(32)}))


def test_p6_dispute__proof_for_the_wrong_position__reverts(scene, honest):
    neighbour = honest.evidence(1)
    with reverts("BadOpening"):
        scene.dispute(honest, leaf=neighbour.leaf, opening=neighbour.opening)


@pytest.mark.parametrize("position", [0, 3])
def test_p6_dispute__committed_object_that_was_not_bought__reverts(scene, position):
    deal = scene.delivered()
    [listing] = deal.listings
    with reverts("NotInOffer", lot=0, position=position):
        scene.dispute(
            deal,
            position=position,
            leaf=listing.leaves[position],
            opening=listing.opening(position),
        )


@pytest.mark.parametrize(("lot", "position"), [(1, 2), (0, 64 + 2), (0, 255)])
def test_p6_dispute__lot_or_position_out_of_range__reverts(scene, lot, position):
    deal = scene.delivered()
    with reverts("NotInOffer", lot=lot, position=position):
        scene.dispute(deal, lot=lot, position=position)


def test_p6_dispute__proof_from_another_batch_of_the_owner__reverts(scene):
    deal, other = scene.delivered(), scene.listed()
    with reverts("WrongCommitment", batch=deal.listings[0].id):
        scene.dispute(
            deal, commitment=other.commitment, leaf=other.leaves[2], opening=other.opening(2)
        )


@pytest.mark.parametrize("change", [{"objects": 4}, {"scheme": CommitmentScheme.RSA}])
def test_p6_dispute__commitment_with_another_size_or_scheme__reverts(scene, change):
    deal = scene.delivered()
    with reverts("WrongCommitment", batch=deal.listings[0].id):
        scene.dispute(deal, commitment=deal.listings[0].commitment._replace(**change))
