"""What counts in one market, on one chain, counts in no other."""

from dataclasses import replace

import pytest

from geomarket.chain.node import RevertError
from geomarket.crypto import commitment
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import reverts
from tests.contracts.scene import forged
from tools.gas.samples import PRICE


@pytest.fixture(params=["another contract", "another chain"])
def replay(request, scene):
    """A lie and a voucher from one market, and a second market to try them in."""
    with scene.chain.undone():
        first = scene.another_market()
        deal, voucher = first.delivered(lie=Lie.WRONG_KEY), first.voucher(PRICE)
    if request.param == "another contract":
        yield deal, voucher, scene
        return
    with scene.chain.under_another_id():
        second = scene.another_market()
        assert second.market.address == first.market.address
        yield deal, voucher, second


def test_commit__replayed__is_another_batch_that_opens_to_none_of_its_leaves(replay):
    deal, _, second = replay
    [listing] = deal.listings
    [event] = second.commit(listing).events("Committed")
    assert event["batch"] != listing.id

    element = commitment.elements(second.samples.domain, listing.owner, listing.leaves)[0]
    with reverts("BadOpening"):
        second.verifier(0).verify(listing.commitment, 0, element, listing.opening(0))


def test_offer_and_dispute__replayed__revert(replay):
    deal, _, second = replay
    second.commit(deal.listings[0])
    with reverts("NotOnSale", batch=deal.listings[0].id, positions=0b100):
        second.make_offer(deal)

    other_id, sent = second.market.offerId(deal.offer), forged(deal, Lie.WRONG_KEY)
    assert other_id != deal.id
    with reverts("WrongStage", id=other_id, stage=0):
        second.market.dispute(deal.offer, sent, deal.evidence(), sender=second.buyer)


def test_p5_post_share__replayed_on_another_offer_of_the_object__is_a_lie(scene):
    first = scene.offered_to_couriers()
    second = replace(first, offer=first.offer._replace(payment=PRICE + 1))
    scene.make_offer(second)
    replayed = scene.posted(first, 0, 1)
    for share in replayed:
        scene.post(second, share)
    scene.end_delivery_window()
    assert scene.dispute_shares(second, replayed).events("LieProven")[0]["lie"] == Lie.WRONG_KEY


def test_post_share__replayed_in_another_market__reverts(scene):
    deal, second = scene.offered_to_couriers(), scene.another_market()
    second.register_couriers()
    second.appointed()
    with reverts("NotForCouriers", id=second.market.offerId(deal.offer)):
        second.posted(deal, 0)


def test_cash__replayed__reverts(replay):
    _, voucher, second = replay
    second.fees.fund(second.issuer, sender=second.buyer, value=PRICE)
    with pytest.raises(RevertError, match="WrongSigner"):
        second.fees.cash(second.buyer, PRICE, voucher, sender=second.issuer)


def test_p8_settle__chain_changed_its_id__open_offer_still_pays(scene, market):
    deal = scene.delivered()
    with scene.chain.under_another_id(), scene.pays({scene.owner: PRICE}):
        market.settle([deal.offer], sender=scene.buyer)
