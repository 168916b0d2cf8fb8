"""Polygons and the boxes that cover them. Shapely is the judge."""

import json
import math
import random
from itertools import combinations, product

import pytest
import shapely

from geomarket.errors import InputError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.cover import boxes_over
from geomarket.geo.grid import Grid, Square
from geomarket.geo.polygon import Polygon
from geomarket.geo.tag import GeoTag


def polygon(*rings):
    return Polygon.from_geojson({"type": "Polygon", "coordinates": rings})


def star(rng, lon, lat, least, most):
    """Corners on whole degrees, so that boxes often just touch them."""
    angles = [(n + rng.random() / 2) * math.tau / 9 for n in range(9)]
    reaches = [(angle, rng.uniform(least, most)) for angle in angles]
    return [(round(lon + r * math.cos(a)), round(lat + r * math.sin(a))) for a, r in reaches]


def random_shape(rng):
    """Two parts with a hole each. Longitudes count on past 180."""
    lon = rng.choice([0, 120, 150, 175])
    centres = [(lon, rng.randint(-50, 50)), (lon + 50, rng.randint(-50, 50))]
    return shapely.MultiPolygon([(star(rng, *c, 14, 24), [star(rng, *c, 5, 8)]) for c in centres])


def wrapped(lon):
    return lon - 360 if lon > 180 else lon


def test_touches__any_box__agrees_with_shapely_however_the_antimeridian_is_written():
    rng, answers = random.Random(1), set()
    for _ in range(30):
        shape = random_shape(rng)
        jumping = shapely.transform(shape, lambda x, y: ([*map(wrapped, x)], y), interleaved=False)
        forms = [Polygon.from_geojson(each) for each in (shape, jumping)]
        forms.append(Polygon.from_geojson(json.loads(json.dumps(forms[1].to_geojson()))))
        for _ in range(100):
            west, south = int(shape.bounds[0]) + rng.randint(-5, 100), rng.randint(-75, 60)
            east, north = west + rng.choice([0, 1, 3, 30]), south + rng.choice([0, 1, 3, 30])
            box = Box.from_degrees(wrapped(west), south, wrapped(east), north)
            judge = shapely.MultiPoint([*product((west, east), (south, north))]).convex_hull
            answers.add(expected := shape.intersects(judge))
            assert [form.touches(box) for form in forms] == [expected] * 3
            assert not expected or forms[0].bounds.overlaps(box)
    assert answers == {True, False}


@pytest.mark.parametrize(
    ("ring", "inside", "outside"),
    [
        ([(-180, -90), (180, -90), (180, 0), (-180, 0)], (-5, 0), (5, 0)),
        ([(0, 80), (120, 80), (-120, 80)], (89, -10), (79, -10)),
        ([(0, -80), (-120, -80), (120, -80)], (-89, 180), (89, 0)),
        ([(170, 0), (180, 0), (-180, 0), (-170, 0), (-170, 9), (170, 9)], (5, -175), (5, 0)),
        ([(200, 0), (460, 0), (460, 9), (200, 9)], (5, 0), (5, 170)),
    ],
)
def test_contains__round_the_globe_or_a_pole__holds_what_was_meant(ring, inside, outside):
    for form in (polygon(ring), Polygon.from_geojson(polygon(ring).to_geojson())):
        assert form.contains(GeoTag.from_degrees(*inside))
        assert not form.contains(GeoTag.from_degrees(*outside))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"type": "Point", "coordinates": [1, 2]}, "no polygon"),
        (object(), "no polygon"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 0]]]}, "three corners"),
        ({"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}, "not lists of positions"),
        ({"type": "Polygon", "coordinates": [[[0, "1"]]]}, "not a longitude"),
        ({"type": "Polygon", "coordinates": [[[math.nan, 1]]]}, "longitude is nan"),
        ({"type": "Polygon", "coordinates": [[[500000, 5e6]]]}, "not in degrees"),
        ({"type": "Polygon", "coordinates": [[[-200, 0], [200, 0], [0, 9]]]}, "more than once"),
    ],
)
def test_from_geojson__no_usable_polygon__names_the_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        Polygon.from_geojson(value)


@pytest.mark.parametrize("region", [WORLD, Box.parse("-20,-70,-110,70")])
@pytest.mark.parametrize("h_max", [0, 1, 4])
def test_boxes_over__any_polygon__hold_each_touched_square_once_within_the_limit(region, h_max):
    rng, grid = random.Random(2), Grid(region, 7, h_max)
    for level in (4, 5, 4, 5):
        shape = Polygon.from_geojson(random_shape(rng))
        boxes = boxes_over(grid, shape, level)
        places = product(range(1 << level), repeat=2)
        squares = [grid.box_of(grid.cells_of(Square(level, *place))) for place in places]
        touched = [square for square in squares if shape.touches(square)]

        assert touched and all(any(box.encloses(each) for box in boxes) for each in touched)
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        assert all(grid.cells_for(box) for box in boxes)


def test_boxes_over__small_polygon_across_the_antimeridian__is_one_box_of_its_cells():
    grid, ring = Grid.for_region(WORLD), [(179.99, 0), (-179.99, 0), (-179.99, 0.01)]
    [box] = boxes_over(grid, polygon(ring), grid.depth)
    assert box == grid.box_of(grid.cells_for(polygon(ring).bounds))


def test_boxes_over__a_continent__is_refused():
    with pytest.raises(InputError, match="over 64 searches"):
        boxes_over(Grid.for_region(WORLD), polygon([(0, 0), (90, 0), (0, 60)]), 12)
