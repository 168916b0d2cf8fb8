"""A row may hold a route or a second place. Its seller is told, and a hidden zone covers them."""

import json

import pytest

from geomarket.readers.objects.choices import Choices, Reason
from tests.readers.geo_samples import GRID

OWN, HOME = (38.5, -120.2), (40.7, -120.95)


def row(name, cell):
    return f'lat,lon,{name}\n38.5,-120.2,"{cell}"\n'


def feature(**properties):
    geometry = {"type": "Point", "coordinates": OWN[::-1]}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})


HOLDING_HOME = {
    "wkt line": row("route", "LINESTRING (-120.2 38.5, -120.95 40.7)"),
    "wkt area": row("plot", "POLYGON ((-120.2000 38.5000, -120.9500 40.7000))"),
    "geotrace": row("trace", "38.5 -120.2 0 4;40.7 -120.95 0 4"),
    "link": row("note", "from https://maps.example/?q=40.70000,-120.95000"),
    # The first two points of the example in Google's description of the format.
    "polyline": row("summary_polyline", "_p~iF~ps|U_ulLnnqC"),
    "polyline with six decimals": row("polyline6", "_izlhA~rlgdF_{geC~ywl@"),
    "list of pairs": feature(route=[[-120.2001, 38.5001], ["-120.9500 40.7000"]]),
    "list of records": feature(stops=[{"lat": 40.7, "level": 2, "lng": -120.95}]),
    "nested record": feature(start={"latitude": 40.7, "longitude": -120.95}),
}


@pytest.mark.parametrize("form", HOLDING_HOME)
def test_cut__row_that_holds_a_hidden_place_in_a_cell__is_noted_and_left_out(read, form):
    reading = read("a", HOLDING_HOME[form])
    cut = reading.cut(GRID, Choices(is_hidden=lambda tag: tag.degrees == HOME))
    assert [tag.degrees for tag in reading.other_places] == [HOME]
    assert "a second place" in reading.notes[-1]
    assert (cut.objects, cut.left_out) == ([], {Reason.HOLDS_HIDDEN: 1})


@pytest.mark.parametrize(
    "cell", ["geo:38.50001,-120.20001", "-120.2000 38.5000", "firmware 1.2.345, 6.7890", "1.5, 2.5"]
)
def test_read__cell_that_repeats_the_place_or_holds_none__is_not_noted(read, cell):
    reading = read("a.csv", row("note", cell))
    assert (reading.other_places, reading.notes) == ([], [])
