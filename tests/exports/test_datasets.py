"""Types, cuts and lines, with no market."""

import pytest

from geomarket.datasets.columns import typed
from geomarket.datasets.lines import geometry_of
from geomarket.datasets.merge import merged
from geomarket.datasets.records import Extent
from geomarket.datasets.writers import content_of
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.geo.shapes import box_geometry
from geomarket.geo.tag import GeoTag
from tests.roles.world import DAY_MS, HERE, HOUR_MS, MARCH_MS, at_time, gpx, readings


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        (["1", "", "NA", "-3"], int, [1, None, None, -3]),
        (["1", "2.50", "1e-05"], float, [1.0, 2.5, 1e-5]),
        (["1E5", "2.5"], float, [100000.0, 2.5]),
        (["1,5", "1,234"], float, [1.5, 1.234]),
        ([1, 2.5, "3"], float, [1.0, 2.5, 3.0]),
        ([True, None], bool, [True, None]),
        (["1E5"], str, None),
        (["1E5", "12"], str, None),
        (["007", "12"], str, None),
        (["1,234", "2.5"], str, None),
        (["1.50", "broken"], str, None),
        (["NA"], str, None),
        (["12345678901234567890"], str, None),
        ([True, 1], str, ["true", "1"]),
    ],
)
def test_typed__a_column__has_one_type_and_keeps_codes_as_written(cells, kind, values):
    found_kind, found = typed(cells)
    assert (found_kind, repr(found)) == (kind, repr(values or cells))


def test_csv__negative_number_in_a_column_of_text__gets_no_apostrophe(bought_file):
    table = "lat,lon,v\n1.5,2.5,-3.5\n1.5,2.5,-1+1\n"
    lines = content_of(merged([bought_file("a.csv", table)]), "csv").decode().splitlines()
    assert [line.split(",")[3] for line in lines] == ["v", "-3.5", "'-1+1"]


@pytest.mark.parametrize(
    ("lons", "parts"),
    [
        ([-179, 179, -179], [[-179, -180], [180, 179, 180], [-180, -179]]),
        ([179, 180, -180, -179], [[179, 180], [-180, -179]]),
        ([179, -180], [[179, 180]]),
        ([180, -179], [[-180, -179]]),
        ([-80, 80], [[-80, 80]]),
    ],
)
def test_geometry__line_at_the_antimeridian__is_cut_there(lons, parts):
    geometry, _ = geometry_of([GeoTag(0, lon * 10**7) for lon in lons], str)
    lines = geometry["coordinates"] if len(parts) > 1 else [geometry["coordinates"]]
    assert [[lon for lon, _ in line] for line in lines] == parts


def test_merged__track_that_leaves_the_polygon_and_returns__is_two_lines(bought_file):
    steps = [0, 1, 2, 900, 901, 3, 4, 5]
    ride = [GeoTag(HERE.lat, HERE.lon + x * 100, MARCH_MS + n * 1000) for n, x in enumerate(steps)]
    pieces = [ride[:2], ride[2:4], ride[4:5], ride[5:]]
    records = [bought_file(f"{n}.gpx", gpx(piece)) for n, piece in enumerate(pieces)]
    near = Polygon.from_geojson(box_geometry(Box.around(HERE, 100)))

    cut = merged(records[::-1], Extent(near))

    assert [(x.about["track"], x.points) for x in cut.entries] == [(1, ride[:3]), (2, ride[5:])]
    assert cut.objects == {"0.gpx", "1.gpx", "3.gpx"}
    assert [entry.points for entry in merged(records).entries] == [ride]


def test_merged__dates__cut_rows_and_count_those_whose_time_is_not_known(bought_file):
    hours = [at_time(MARCH_MS + n * HOUR_MS) for n in range(20, 52)]
    no_times, second_day = (
        "lat,lon\n1.5,2.5\n1.6,2.5\n",
        (MARCH_MS + DAY_MS, MARCH_MS + 2 * DAY_MS - 1),
    )
    records = [
        bought_file("air.csv", readings(hours)),
        bought_file("that day.csv", no_times, period=second_day),
        bought_file("that week.csv", no_times, period=(MARCH_MS, MARCH_MS + 7 * DAY_MS)),
        bought_file("long ago.csv", no_times, period=(0, 1)),
        bought_file("undated.csv", no_times),
    ]

    cut = merged(records, Extent(None, *second_day))

    assert [entry.points[0] for entry in cut.entries[:-2]] == hours[4:28]
    assert cut.objects == {"air.csv", "that day.csv"}
    assert [str(x) for x in cut.warnings] == ["the dates left out 4 rows whose time is not known"]


def test_merged__what_does_not_fit_in_a_table__is_named(bought_file):
    wide = ",".join(map("c{}".format, range(502))) + "\n" + "1," * 501 + "1\n"
    records = [
        bought_file("wide.csv", wide, HERE),
        bought_file("no places.csv", "v\n1\n2\n", HERE),
        bought_file("bad.csv", "a\n" + "x" * 200_000, HERE),
    ]
    assert [str(each) for each in merged(records).warnings] == [
        "left out 3 columns beyond the first 500",
        "2 rows with no readable place got the one that was listed",
        "bad.csv: the table is too large or malformed, and counts as one file",
    ]
