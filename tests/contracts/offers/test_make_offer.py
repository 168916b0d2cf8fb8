from dataclasses import replace

import pytest

from geomarket.chain.types import NOBODY, Stage
from geomarket.crypto import curve, delivery
from tests.contracts.driver import reverts
from tests.contracts.scene import POLICY
from tools.gas.samples import PRICE

# This x lies on the curve, but ecrecover takes none from the order upwards.
BEYOND_THE_ORDER = curve.ORDER


@pytest.mark.parametrize("arbitrated", [False, True])
def test_offer__for_an_object_on_sale__holds_the_payment(scene, market, arbitrated):
    deal = scene.deal(arbiter=scene.arbiter if arbitrated else NOBODY)
    deadline = scene.chain.now + POLICY.delivery_window
    with scene.pays({scene.buyer: -PRICE}):
        receipt = scene.make_offer(deal)

    assert receipt.events("Offered") == [
        {
            "id": deal.id,
            "buyer": scene.buyer,
            "owner": scene.owner,
            "offer": deal.offer,
            "deadline": deadline,
            "terms": deal.terms.sealed,
        }
    ]
    assert market.escrowOf(deal.id) == (Stage.OFFERED, deadline, bytes(26))


def test_offer__basket_over_two_batches__is_capped_as_a_whole(scene):
    first, second = (scene.listed(20), 2**20 - 1), scene.listed(20)
    assert scene.stage(scene.offered(first, (second, 2**10 - 1))) == Stage.OFFERED
    with reverts("BadBasketSize", count=31, limit=30):
        scene.offered(first, (second, 2**11 - 1))


def test_offer__empty_basket__reverts(scene):
    with reverts("BadBasketSize", count=0, limit=30):
        scene.make_offer(scene.deal(), lots=())


def test_offer__batch_never_committed__reverts(scene):
    draft = scene.draft()
    with reverts("NotOnSale", batch=draft.id, positions=1):
        scene.offered((scene.listed(), 1), (draft, 1))


@pytest.mark.parametrize("positions", [0, 0b100000, 0b100001, 1 << 63])
def test_offer__no_position_or_one_never_committed__reverts(scene, positions):
    listing = scene.listed()
    with reverts("NotOnSale", batch=listing.id, positions=positions):
        scene.offered((listing, 1), (listing, positions))


def test_offer__batch_of_another_owner__reverts(scene):
    listing = scene.listed()
    with reverts("NotOnSale", batch=listing.id, positions=1):
        scene.make_offer(scene.deal((listing, 1)), owner=scene.stranger)


@pytest.mark.parametrize("sent", [PRICE - 1, PRICE + 1])
def test_p8_offer__other_ether_than_its_payment__reverts(scene, market, sent):
    offer = scene.deal().offer
    with reverts("WrongPayment", sent=sent, payment=PRICE):
        market.makeOffer(offer, b"", sender=scene.buyer, value=sent)


def test_offer__owner_buys_from_itself__reverts(scene):
    with reverts("OwnOffer"):
        scene.offered(buyer=scene.owner)


@pytest.mark.parametrize("party", ["buyer", "owner"])
def test_p6_offer__buyer_names_itself_or_the_owner_as_arbiter__reverts(scene, party):
    with reverts("PartyAsArbiter", arbiter=getattr(scene, party)):
        scene.offered(arbiter=getattr(scene, party))


@pytest.mark.parametrize("key", [0, 5, BEYOND_THE_ORDER, 2**256 - 1], ids=hex)
def test_offer__bad_curve_point__reverts(scene, key):
    with reverts("BadOneTimeKey", key=key):
        scene.make_offer(scene.deal(), one_time_key=key)


def test_offer__same_again__reverts_open_or_closed(scene, market):
    deal = scene.offered()
    with reverts("WrongStage", id=deal.id, stage=1):
        scene.make_offer(deal)
    market.decline(deal.offer, sender=scene.owner)
    with reverts("WrongStage", id=deal.id, stage=4):
        scene.make_offer(deal)


def test_offer__copy_sent_first_by_another__reverts(scene, market):
    deal = scene.deal()
    with reverts("WrongCaller", caller=scene.stranger, expected=scene.buyer):
        market.makeOffer(deal.offer, deal.terms.sealed, sender=scene.stranger, value=PRICE)


def test_offer__copy_in_anothers_name_sent_first__neither_blocks_nor_shares_a_pad(scene):
    deal = scene.deal()
    copy = replace(deal, offer=deal.offer._replace(buyer=scene.stranger))
    scene.make_offer(copy)
    scene.make_offer(deal)

    assert scene.stage(deal) == scene.stage(copy) == Stage.OFFERED
    assert delivery.unseal(deal.secret, deal.id, copy.delivery()) != deal.objects
