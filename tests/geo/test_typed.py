"""Places, boxes and distances as people type them, and as geomarket itself writes them."""

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.typed import parse_distance, parse_place, parse_position
from geomarket.notices import titled

NBSP = "\N{NO-BREAK SPACE}"


@pytest.mark.parametrize(
    "text",
    [
        f"38.72°{NBSP}N, 9.14°{NBSP}W",
        "38.72n 9.14w",
        "38,72° N,9,14° W",
        "38,72; -9,14",
        "38,72, -9,14",
        "38.72  -9.14",
        "38.72,\N{MINUS SIGN}9.14",
        "3.872e1,-9.14",
        "(38.72, -9.14)",
        "Lisbon, Portugal (38.72,-9.14)",
    ],
)
def test_parse_place__each_way_to_write_a_position__is_that_position(text):
    assert parse_place(text).position.degrees == parse_position(text).degrees == (38.72, -9.14)
    assert parse_place(text).town is None


def test_parse_place__whole_degrees_the_equator_and_a_town__keep_their_meaning():
    assert parse_position("38,72").degrees == (38, 72)
    assert parse_position("0.00°, 180.00°").degrees == (0, 180)
    assert parse_position("1.5° S, 2° E").degrees == (-1.5, 2)
    town = parse_place("Lisbon").town
    assert parse_place(town.with_position).position == town.centre


@pytest.mark.parametrize(
    "text",
    [
        *["38,72,9", "38,72,9,14", "38.72° N", "9° W, 38° N", "-38° S, 9° W", "1 2 3", ""],
        *["1 to 2", "38° 43", "38° 43.2"],
    ],
)
def test_parse_position__what_has_no_one_meaning__is_refused(text):
    with pytest.raises(InputError, match="is not a position"):
        parse_position(text)


@pytest.mark.parametrize(
    "text",
    [
        f"38.7000°{NBSP}N to 38.8000°{NBSP}N, 9.2000°{NBSP}W to 9.1000°{NBSP}W",
        "9.2° W,38.7° N,9.1° W,38.8° N",
        "-9,2; 38,7; -9,1; 38,8",
    ],
)
def test_box_parse__the_pages_text_or_degrees__is_that_box(text):
    assert Box.parse(text) == Box.parse("-9.2,38.7,-9.1,38.8")


def test_box_parse__the_pages_world_and_sides_out_of_order__is_the_world_and_refused():
    assert Box.parse("90° S to 90° N, 180° to 180°") == WORLD
    with pytest.raises(InputError, match="is not a box"):
        Box.parse("38.7° N, 9.2° W, 38.8° N, 9.1° W")


@pytest.mark.parametrize("text", ["-9.2, 38.7 to -9.1, 38.8", "10.1 50.1 to 10.2 50.2"])
def test_box_parse__from_corner_to_corner__is_not_taken_for_two_spans(text):
    with pytest.raises(InputError, match="is not a box"):
        Box.parse(text)


def test_parse_distance__a_comma__is_a_point_unless_it_may_mark_thousands():
    assert parse_distance("1,5km") == parse_distance(f"1.5{NBSP}km") == 1500
    with pytest.raises(InputError, match=r"could mean 1\.5 or 1500"):
        parse_distance("1,500m")


def test_titled__a_name_that_says_its_kind__says_it_once():
    assert titled("curator", "curator") == "the curator"
    assert titled("courier", "courier-1") == "courier-1"
    assert titled("curator", "alpine") == "the curator alpine"
