"""Places by name, from the list that ships with the package."""

import gzip
import random
import subprocess
import sys

import pytest

from geomarket.errors import InputError
from geomarket.geo.towns import TOWNS_FILE, UnclearTownError, find_town, fold, suggest_towns
from geomarket.geo.typed import parse_place


@pytest.mark.parametrize(
    ("typed", "town"),
    [
        ("Arezzo", "Arezzo, Italy"),
        ("  aREZZO ", "Arezzo, Italy"),
        ("sao paulo", "São Paulo, Brazil"),
        ("ZU\u0308RICH", "Zürich, Switzerland"),
        ("lodz", "Łódź, Poland"),
        ("Tromso", "Tromsø, Norway"),
        ("İSTANBUL", "Istanbul, Turkey"),
        ("München", "Munich, Germany"),
        ("München, Deutschland", "Munich, Germany"),
        ("Venezia", "Venice, Italy"),
        ("Venedig, Italia", "Venice, Italy"),
        ("Genève, Suisse", "Geneva, Switzerland"),
        ("St. Wendel", "Sankt Wendel, Germany"),
        ("Sankt Wendel", "Sankt Wendel, Germany"),
        ("Москва", "Moscow, Russia"),
        ("new york", "New York City, New York, United States"),
        ("St Etienne", "Saint-Étienne, France"),
        ("Roma, IT", "Rome, Italy"),
        ("Paris, TX", "Paris, Texas, United States"),
        ("paris texas usa", "Paris, Texas, United States"),
        ("London, Canada", "London, Canada"),
        ("Perth, UK", "Perth, Scotland, United Kingdom"),
    ],
)
def test_place__name_of_a_town__says_which_it_took(typed, town):
    place = parse_place(typed)
    assert str(place.town) == town
    assert place.note.startswith(f"took {town} (")


def test_place__arezzo__is_at_its_centre():
    assert parse_place("Arezzo").position.degrees == pytest.approx((43.463, 11.881))


def test_place__far_larger_than_its_namesakes__is_taken_and_they_are_named():
    note = parse_place("Paris").note
    assert note.startswith("took Paris, France")
    assert "not the smaller “Paris, Texas, United States”" in note


@pytest.mark.parametrize("name", ["Springfield", "Cambridge", "Valencia", "York", "Roma"])
def test_place__ambiguous_name__lists_candidates_that_can_be_typed_back(name):
    with pytest.raises(UnclearTownError, match="fits") as caught:
        parse_place(name)
    first, second, *_ = caught.value.candidates
    for town in (first, second):
        assert town.with_position in str(caught.value)
        assert parse_place(str(town)).town == town


@pytest.mark.parametrize(("name", "town"), [("Venice", "Venice, Italy"), ("Roma", "Rome, Italy")])
def test_place__ambiguous_name__offers_the_well_known_town_first(name, town):
    with pytest.raises(UnclearTownError) as caught:
        parse_place(name)
    assert str(caught.value.candidates[0]) == str(suggest_towns(name)[0]) == town


def test_place__misspelt_name__offers_the_near_spelling():
    with pytest.raises(InputError, match="“Arezzo, Italy”"):
        parse_place("Arezo")


@pytest.mark.parametrize("text", ["", "|", "43.5", "91,0", "nan,nan", "Arezzo, FR", "x " * 9000])
def test_place__neither_position_nor_town__is_refused(text):
    with pytest.raises(InputError):
        parse_place(text)


def test_place__coordinates__do_not_read_the_list():
    program = (
        "from geomarket.geo import towns, typed; towns.TOWNS_FILE = None;"
        "place = typed.parse_place('4.35e1, -11.75'); print(*place.position.degrees, place.note)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"43.5 -11.75 None\n"


def test_list__any_town__is_found_by_its_name_and_region():
    rows = gzip.decompress(TOWNS_FILE.read_bytes()).decode().splitlines()
    for row in random.Random(1).sample(rows, 60):
        name, region, lat, _, _, keys = row.split("\t")
        assert keys.split("|")[1] == fold(name), "rebuild the list: names are folded otherwise"
        try:
            town, namesakes = find_town(f"{name}, {region[:2]}")
            towns = [town, *namesakes]
        except UnclearTownError as unclear:
            towns = unclear.candidates
        assert float(lat) in [town.centre.degrees[0] for town in towns]


def test_suggestions__start_of_a_name__are_the_largest_towns_that_begin_so():
    assert str(suggest_towns("arez")[0]) == "Arezzo, Italy"
    assert [town.name for town in suggest_towns("lond")][:2] == ["London", "Londrina"]
    assert suggest_towns(" ") == []
