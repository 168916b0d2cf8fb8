import json

import pytest

from geomarket.datasets import glance
from geomarket.datasets.glance import glance_at
from geomarket.geo.tag import GeoTag
from tests.roles.world import MARCH_MS, gpx


def northwards(steps):
    """Eleven metres a second."""
    return [GeoTag(n * 1_000, 10**7, MARCH_MS + n * 1_000) for n in steps]


def test_glance__ride_in_pieces__is_one_thinned_line_with_its_whole_length(bought_file):
    pieces = [bought_file(f"{n}.gpx", gpx(northwards(range(n, n + 600)))) for n in (600, 0)]

    seen = glance_at(pieces)

    [line] = seen["lines"]
    assert (line[0], line[-1], len(line)) == ((0, 1), (0.1199, 1), 601)
    assert (seen["points"], seen["seconds"], seen["files"]) == (1_200, 1_199, 2)
    assert seen["metres"] == pytest.approx(13_330, rel=0.01)


def test_glance__geojson_track__is_a_line_too(bought_file):
    line = {"type": "LineString", "coordinates": [[1, 2], [1, 2.01]]}
    text = json.dumps({"type": "Feature", "geometry": line, "properties": {}})

    seen = glance_at([bought_file("a.json", text, GeoTag.from_degrees(2, 1), kind="track")])

    assert (seen["lines"], seen["seconds"]) == ([[(2, 1), (2.01, 1)]], None)


def test_glance__wide_long_table__is_cut_and_says_by_how_much(bought_file):
    header = "lat,lon," + ",".join(f"c{n}" for n in range(10))
    table = bought_file("a.csv", header + f"\n1,2,{'x' * 99}{',3' * 9}" * 7)

    seen = glance_at([table])

    assert seen["columns"] == ["time", *(f"c{n}" for n in range(8)), "lat", "lon"]
    assert (seen["more_columns"], seen["rows"], len(seen["first"])) == (2, 7, 5)
    assert seen["first"][0] == ["", "x" * 40 + "…", *"3" * 7, "1.0", "2.0"]


def test_glance__a_small_file_of_countless_rows__is_not_read(bought_file):
    assert glance_at([bought_file("a.csv", "a\n" + "1\n" * 120_000, GeoTag(0, 0))]) is None


def test_glance__too_large_or_no_track__reads_only_what_fits(bought_file, monkeypatch):
    pieces = [bought_file(f"{n}.gpx", gpx(northwards([n, n + 1]))) for n in (0, 2)]
    monkeypatch.setattr(glance, "_MAX_BYTES", pieces[0].path.stat().st_size)

    assert (glance_at(pieces)["files"], glance_at(pieces)["points"]) == (1, 2)
    assert glance_at([bought_file("large.gpx", gpx(northwards(range(3))))]) is None
    assert glance_at([bought_file("junk.gpx", "<gpx", GeoTag(0, 0))]) is None
