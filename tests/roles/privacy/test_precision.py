import re
from dataclasses import replace

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.precision import show_size, square_around
from geomarket.geo.tag import GeoTag
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.summary import departures_of, summary_of
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from tests.roles.world import (
    DAY_MS,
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
        assert "exactly" in summary_of(plan).issuer
    square = square_around(GRID, HERE, standing.terms.precision)
    assert 1000 <= min(square.metres) < 2000
    assert f"in a square of {show_size(square)}" in summary_of(standing).searchers
    assert "the day and the details" in summary_of(standing).searchers
    chosen = choices.privacy_of(owner.party)
    assert departures_of(standing, chosen) == departures_of(unchosen, choices.Privacy()) == []
    assert [
        (d.text.partition(",")[0], d.reveals_more) for d in departures_of(overruled, chosen)
    ] == [
        ("for this sale only: the finest precision", True),
        ("for this sale only: no time shown", False),
        ("for this sale only: no details shown", False),
    ]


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
    assert len({result.size for result in results}) == 1


@pytest.mark.parametrize(
    ("first_line", "is_shown"),
    [
        ("time,PM2.5 (ug/m3),co2,BME280_temperature,Time (UTC+08:00)", True),
        ("Garden of Via Roma 12, Arezzo", False),
        ("station,sr8rq3kz", False),
        ("# Station 7 at 43.463312 N 11.879612 E", False),
        ("Station at the old bridge", False),
        ("2025-03-01T08:15:02Z,4327.7987N,01152.7767E", False),
        ("a,43.4,11.8", False),
        ("a,3,8", False),
    ],
)
def test_p10_details__first_line_of_a_table__is_shown_only_if_it_is_names(
    world, first_line, is_shown
):
    owner, table = world.owner(), GeoObject("a", f"{first_line}\nx\n".encode(), HERE, "text/csv")
    world.default_issuer("ibe")
    terms = SaleTerms.parse(owner.party, price="1", issuer="ibe", details=True)

    plan = plan_sale(owner.party, [table], terms)

    assert ("columns" in plan.objects[0].card.details) == is_shown
    assert ("columns time, PM2.5" in summary_of(plan).searchers) == is_shown


def test_p10_plan__a_place_that_was_listed_in_other_squares__is_refused_or_warned_of(world):
    first, owner = world.default_issuer("ibe"), world.owner()
    region = replace(GRID.region, west=GRID.region.west - 50_000)
    shifted = world.issuer("shifted", "ibe", Grid(region, 6, 2), Prices())
    table = [world.file("air.csv", readings([at_time(MARCH_MS)]))]
    withdraw(owner.party, world.sell_files(owner, first, table, precision="1km"))

    table = [world.file("air.csv", readings([at_time(MARCH_MS + 60_000)]))]

    crossing = world.plan(owner, shifted, table, precision="1km")
    coarser = world.plan(owner, first, table, precision="3km")

    assert crossing.objects == [] and "another issuer's grid" in crossing.skipped[0][1].cause
    assert "once listed more finely" in coarser.warnings[0].cause


def test_plan__a_ride_through_midnight__is_cut_into_one_piece_for_each_day_shown(world):
    ride = gpx(GeoTag(HERE.lat + n, HERE.lon, MARCH_MS + n * 1000) for n in range(-5, 5))
    plan = world.plan(
        world.owner(), world.default_issuer("ibe"), [world.file("ride.gpx", ride)], show_time="day"
    )
    assert [each.card.period.first for each in plan.objects] == [MARCH_MS - DAY_MS, MARCH_MS]
    assert {each.card.period.last - each.card.period.first for each in plan.objects} == {DAY_MS - 1}
