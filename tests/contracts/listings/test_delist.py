import pytest

from geomarket.chain.types import Stage
from tests.contracts.driver import reverts


def test_delist__some_objects__leaves_the_others_on_sale(scene, market):
    listing = scene.listed()
    with scene.pays({scene.owner: 0}):
        receipt = market.delist(listing.id, 0b00110, sender=scene.owner)

    assert receipt.events("Delisted") == [{"batch": listing.id, "positions": 0b00110}]
    assert scene.batch(listing).on_sale == 0b11001
    with reverts("NotOnSale", batch=listing.id, positions=0b00011):
        scene.offered((listing, 0b00011))


@pytest.mark.parametrize("positions", [0, 0b100000, 0b100001])
def test_delist__nothing_or_past_the_batch__reverts(scene, market, positions):
    listing = scene.listed()
    with reverts("NotOnSale", batch=listing.id, positions=positions):
        market.delist(listing.id, positions, sender=scene.owner)


def test_delist__another_owners_batch__reverts(scene, market):
    listing = scene.listed()
    with reverts("NotOnSale", batch=listing.id, positions=1):
        market.delist(listing.id, 1, sender=scene.stranger)


def test_delist__with_an_open_offer__it_can_still_be_answered(scene, market):
    deal = scene.offered()
    market.delist(*deal.offer.lots[0], sender=scene.owner)
    market.deliver(deal.offer, deal.delivery(), sender=scene.owner)
    assert scene.stage(deal) == Stage.DELIVERED
