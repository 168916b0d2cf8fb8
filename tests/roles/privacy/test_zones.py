import random
from itertools import groupby

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.geo.zones import Zone
from geomarket.readers.objects.choices import Reason
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.owner.privacy.zones import on_sale_in
from geomarket.roles.owner.repricing import plan_repricing
from tests.roles.world import FAR, HERE, MARCH_MS, at_time, gpx, item, readings

RADIUS_M = 300


def ride_from(centre, steps_inside, gate):
    """Leaves the zone at `gate`, always at the same time, and then takes the same road."""
    inside = [
        GeoTag(
            centre.lat + (gate.lat - centre.lat) * n // steps_inside,
            centre.lon + (gate.lon - centre.lon) * n // steps_inside,
            MARCH_MS - (steps_inside - n) * 1000,
        )
        for n in range(steps_inside)
    ]
    road = [
        GeoTag(gate.lat + n * 300, gate.lon + 1 + n * 4000, MARCH_MS + n * 1000) for n in range(120)
    ]
    return inside + road


def test_p10_plan__rides_from_any_centre_of_the_same_squares__list_the_same(world):
    issuer, chance = world.default_issuer("ibe"), random.Random(0)
    box = Zone.around("home", HERE, RADIUS_M).box
    gate, listed = GeoTag(box.south + box.height // 2, box.east), []
    while len(listed) < 4:
        centre = GeoTag(chance.randint(box.south, box.north), chance.randint(box.west, box.east))
        if Zone.around("home", centre, RADIUS_M).box != box:
            continue
        owner, steps = world.owner(), chance.randint(5, 60)
        choices.hide(owner.party, "home", centre, RADIUS_M)
        ride = world.file("ride.gpx", gpx(ride_from(centre, steps, gate)))

        plan = world.plan(owner, issuer, [ride], precision="1km", show_time="hour", details=True)

        assert plan.left_out == {Reason.HIDDEN: steps}
        listed.append(
            [
                (x.header.name, x.header.tag, x.source.content, x.card.period, x.card.details)
                for x in plan.objects
            ]
        )
    assert listed == [listed[0]] * 4 and len(listed[0]) > 1


@pytest.mark.parametrize("lat", [0, 43.4, -70, 89.99])
@pytest.mark.parametrize("lon", [0, 11.9, 179.9999, -180])
def test_zone__anywhere__holds_its_circle_and_is_the_same_for_centres_nearby(lat, lon):
    centre = GeoTag.from_degrees(lat, lon)
    box = Zone.around("x", centre, RADIUS_M).box
    assert box.encloses(Box.around(centre, RADIUS_M))
    nudged = [GeoTag(centre.lat + 100 * n, centre.lon) for n in range(-50, 50)]
    assert len({Zone.around("x", each, RADIUS_M).box for each in nudged}) <= 3


@pytest.mark.parametrize("radius_m", [10, 150, 300, 600, 500_000])
def test_p10_zone__whatever_its_shape__leaves_its_centre_open_to_a_whole_square(radius_m):
    step = round(radius_m * 90 / 50)  # a fiftieth of the radius
    centres = [GeoTag(HERE.lat + n * step, HERE.lon) for n in range(-200, 200)]
    zones = [Zone.around("x", centre, radius_m).box for centre in centres]
    inner_runs = [len(list(same)) for _, same in groupby(zones)][1:-1]
    assert all(map(Box.encloses, zones, (Box.around(centre, radius_m) for centre in centres)))
    assert radius_m > 1000 or min(inner_runs) >= 50


def test_p10_sell__files_rows_and_objects_in_a_zone__are_left_out_with_a_reason(world):
    issuer, owner = world.default_issuer("tiles"), world.owner()
    choices.hide(owner.party, "home", HERE, RADIUS_M)
    table = world.file("air.csv", readings([at_time(MARCH_MS), at_time(MARCH_MS + 1, FAR)]))

    for group in (None, "all"):
        plan = world.plan(owner, issuer, [table], group=group)
        assert [each.header.tag for each in plan.objects] == [at_time(MARCH_MS + 1, FAR)]
        assert plan.omissions == ["1 point or file in a hidden zone"]
        assert b"34.05" not in plan.objects[0].source.content
    assert world.sell(owner, issuer, [item(HERE)]) == []


def test_p10_sell__zone_added_after_the_plan__lists_nothing(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    plan = world.plan(owner, issuer, [world.file("air.csv", readings([at_time(MARCH_MS)]))])
    choices.hide(owner.party, "home", HERE, RADIUS_M)
    with pytest.raises(InputError, match="hidden zones have changed"):
        owner.sell(plan)
    assert owner.inventory.batches() == []


def test_hide__over_what_is_on_sale__shows_it_and_lists_it_no_more(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    near, _ = world.sell(owner, issuer, [item(HERE), item(FAR)])

    zone = choices.hide(owner.party, "home", HERE, RADIUS_M)

    assert [own.id for own in on_sale_in(owner.party, zone.box)] == [near]
    assert "hidden zone" in plan_repricing(owner.party, [near], 1).skipped[0].cause


def test_exposure__after_a_sale_and_a_dispute__is_what_searches_and_buyers_show(world, cheat_on):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    table = world.file("air.csv", readings([at_time(MARCH_MS), at_time(MARCH_MS + 5, FAR)]))
    sold, _ = world.sell_files(owner, issuer, [table], precision="1km", show_time="month")
    findings = world.search(buyer, issuer, Box.around(HERE, 1), coarse=True)
    world.buy(buyer, owner, [sold])

    exposure = exposure_of(owner.party).to_json()

    month = [["2025-03-01T00:00:00Z", "2025-03-31T23:59:59.999Z"]]
    assert [square["periods"] for square in exposure["squares"]] == [month, month]
    assert findings.areas["tiles"].degrees in [square["area"] for square in exposure["squares"]]
    assert [(held["id"], held["public"]) for held in exposure["held"]] == [(sold, False)]
    assert exposure["told_exactly"] == {}

    cheat, cheated, _ = cheat_on(world, "ibe")
    world.serve(cheated)
    assert [held.is_public for held in exposure_of(cheat.party).held] == [True]
