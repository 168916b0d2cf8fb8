import re

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.precision import show_size, square_around
from geomarket.geo.tag import GeoTag
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.disclosure import disclosure_of
from tests.roles.world import (
    GRID,
    HERE,
    MARCH_MS,
    SCHEMES,
    at_time,
    gpx,
    ids_of,
    item,
    readings,
)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p2_search__too_fine_for_a_listing__counts_it_and_coarse_takes_it_in(world, scheme):
    issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    exact = world.sell(owner, issuer, [item()])
    coarse = world.sell(owner, issuer, [item(), item()], precision=3)

    fine, wide = world.search(buyer), world.search(buyer, coarse=True)

    assert (ids_of(fine.results), fine.coarser) == (set(exact), 2)
    assert (ids_of(wide.results), wide.coarser) == (set(exact + coarse), 0)
    assert wide.area.encloses(square_around(GRID, HERE, 3))
    assert len(world.buy(buyer, owner, coarse).saved) == 2


def test_plan__standing_choices__hold_unless_the_sale_says_otherwise(world):
    issuer, owner = world.default_issuer("tiles"), world.owner()
    table = [world.file("air.csv", readings([at_time(MARCH_MS)]))]
    unchosen = world.plan(owner, issuer, table)
    choices.set_choices(owner.party, **choices.SUGGESTED)
    standing = world.plan(owner, issuer, table)
    overruled = world.plan(owner, issuer, table, precision="none", show_time="none", details=False)

    for plan in (unchosen, overruled):
        card = plan.objects[0].card
        assert (plan.terms.precision, card.period, card.details) == (None, None, {})
        assert "exactly" in disclosure_of(plan).issuer
    square = square_around(GRID, HERE, standing.terms.precision)
    assert 1000 <= min(square.metres) < 2000
    assert f"in a square of {show_size(square)}" in disclosure_of(standing).searchers
    assert "the day and the details" in disclosure_of(standing).searchers


def test_plan__precision_beyond_the_grid__names_the_largest_square(world):
    with pytest.raises(InputError, match=r"largest squares are 6\.9 km"):
        world.plan(world.owner(), world.default_issuer("ibe"), [], precision="50km")


def test_p1_sell__a_ride__shows_no_order_by_slot_name_or_size(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    start = GeoTag.from_degrees(34.0, -118.39)
    steps = [GeoTag(start.lat, start.lon + n * n * 30, MARCH_MS + n * 1000) for n in range(170)]

    ids = world.sell_files(owner, issuer, [world.file("ride.gpx", gpx(steps))])

    own = {each.id: each for each in owner.inventory.objects()}
    times = [own[id_].header.tag.time_ms for id_ in ids]
    slots = [own[id_].slot for id_ in ids]
    assert len(ids) > 15 and times == sorted(times) and slots != sorted(slots)
    assert not any(re.search(r"\d", each.header.name) for each in own.values())
    manifest = owner.party.manifest(own[ids[0]].batch)
    blocks = world.market.store.get_many([leaf.digest for leaf in manifest.leaves])
    assert {listed.size for listed in manifest.objects} <= {4096, 8192}
    assert len(set(map(len, blocks))) <= 2
    results = world.search(world.buyer(), issuer, Box.around(start, 1000)).results
    assert len({result.size for result in results}) > 2
