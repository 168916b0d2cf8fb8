"""A row may hold a route or a second place. Its seller is told, and a hidden zone covers them."""

import json
import re
from pathlib import Path

import pytest

from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Choices, Reason
from geomarket.readers.values.mentions import places_in
from tests.readers import format_samples as made
from tests.readers.geo_samples import ELSEWHERE, GRID, photo, read_worded
from tests.readers.leaky_samples import LEAKY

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


@pytest.mark.parametrize(
    "text",
    [
        "46.94800 7.44740",
        "7.44740;46.94800",
        "46,94800; 7,44740",
        "46.948°N 7.4474°E",
        "N 46.948 E 7.4474",
        "+46.9480+007.4474/",
        "N46 56.880 E007 26.844",
        "46° 56.880' N, 7° 26.844' E",
        "46°56.880' 7°26.844'",
        "46°56'52.8\"N 7°26'50.64\"E",
        "E 7° 26' 50.64\" N 46° 56' 52.8\"",
        "46 deg 56' 52.80\" N, 7 deg 26' 50.64\" E",
        "at 12:00 4656.8800,N,00726.8440,E",
        "https://maps.example/#map=17/46.94800/7.44740",
        "https://maps.example/data=!3d46.94800!4d7.44740",
        "?q=46.94800%2C7.44740",
        "lat=46.948 & lon=7.4474",
        "54.321 46.94800 7.44740",
    ],
)
def test_places_in__each_way_to_write_a_place__is_read(text):
    found = places_in(f"went home, {text} and slept", GeoTag.from_degrees(47, 7.5))
    assert [tag.degrees for tag in found] == [pytest.approx((46.948, 7.4474), abs=1e-6)]


def test_places_in__two_bare_numbers_far_away__count_in_either_order():
    found = places_in("46.94800, 7.44740", GeoTag.from_degrees(-33, -70))
    assert [tag.degrees for tag in found] == [(46.948, 7.4474), (7.4474, 46.948)]


@pytest.mark.parametrize(
    "text", ["2024-03-14T09:30:00.123Z", "temp=21.345 hum=45.678", "12:30 N 14:45", "21.5°C, 3 N"]
)
def test_places_in__other_numbers__are_no_places(text):
    assert places_in(text, GeoTag.from_degrees(47, 7.5)) == []


@pytest.mark.parametrize("kind", LEAKY)
@pytest.mark.parametrize(
    ("listed", "hidden"), [((46.948, 7.4474), (47.3, 8.1)), ((-33.45, -70.65), (-33.2, -70.9))]
)
def test_cut__file_that_holds_a_hidden_place__says_so_and_is_kept_out(
    tmp_path, kind, listed, hidden
):
    path, needs_at = LEAKY[kind](tmp_path, listed, hidden)
    (reading,) = read_worded([path], at=GeoTag.from_degrees(*listed) if needs_at else None)
    (sold,) = reading.cut(GRID, Choices(square_of=GRID.cell_of)).objects
    assert sold.tag.degrees == pytest.approx(listed, abs=1e-5)
    if kind == "track_point_comment":  # a piece is written without it
        assert b"<cmt>" not in sold.content
        assert b"<desc>" not in sold.content
        return
    assert re.search("more place|second place|could not be read", str(reading.notes))
    cut = reading.cut(GRID, Choices(is_hidden=Box.around(GeoTag.from_degrees(*hidden), 5).contains))
    assert cut.left_out == {Reason.HOLDS_HIDDEN: 1} or sold.has_unread_places
    assert sold.is_read_whole == isinstance(sold.content, bytes)


@pytest.mark.parametrize(
    ("name", "content", "is_read_whole"),
    [
        ("a.csv", "time,ppm\n2024-03-14T09:30:00.123Z,415.25\n1710408600,416\n", True),
        ("a.json", '[{"t": 1710408600, "ppm": 415.25}, {"t": 1710408660, "ppm": 416}]', True),
        ("a.json", '{"lat": 46.948, "lon": 7.4474, "ppm": [415, 416, 417, 418, 419]}', True),
        ("a.json", '{"lat": 46.948, "lon": 7.4474, "v": [47.301, 8.501, 1, 2, 3]}', False),
        ("a.json", '{\n"a": 47.301,\n"b": 8.501\n}', False),
        ("a.csv", "a,n,b\n47.301,3,8.501\n", False),
        ("a.csv", "a;n;b\n47,301;3;8,501\n", False),
        ("a.csv", "a,b\n473010000,85010000\n", False),
        ("a.csv", "a,b\n1,N47 18 E8 30\n", False),
        ("a.csv", f"a,b\n1,{'QUJD' * 20}\n", False),
        ("a.csv", "a,b\n" + "1,2\n" * 300_000 + "geo:47,8\n" + "1,2\n" * 300_000, False),
        ("a.csv", b"a,b\n1,\xff\xfe\x80\n", False),
        ("a.csv", "key,value\nhome_north,48.137154\nhome_east,11.576124\n", False),
        ("a.csv", "key;value\nBreite;48,137154\nLaenge;11,576124\n", False),
        ("a.json", '{"north":{"deg":48.137154},"east":{"deg":11.576124}}', False),
        ("a.csv", "a,b\n48:08:13.75,11:34:34.05\n", False),
        ("a.txt", "a note", False),
        ("a.mp3", bytes(range(256)), False),
        ("a.jpg", photo(), False),
        ("a.zip", made.zipped({"a.csv": "time,ppm\n10:00,415\n"}), False),
    ],
    ids=range(20),
)
def test_objects__file_sold_whole__is_read_whole_only_if_no_part_could_be_a_place(
    read, name, content, is_read_whole
):
    (whole,) = read(name, content, at=ELSEWHERE).objects(GRID)
    assert isinstance(whole.content, Path)
    assert whole.is_read_whole == is_read_whole
