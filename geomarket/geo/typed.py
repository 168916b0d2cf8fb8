"""Places and distances as they are typed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.numerals import read_degrees, with_decimal_point
from geomarket.geo.tag import GeoTag
from geomarket.geo.towns import Town, find_town
from geomarket.notices import give

TOWN_RADIUS = "5km"

_NAMESAKES_NAMED = 3
_IN_BRACKETS = re.compile(r"\(([^()]*)\)\s*$")
"""A position after a town's name, as `Town.with_position` writes it."""
_LETTER_OF_A_NUMBER = re.compile(r"(?<=\d)[\s°º]{0,3}[NSEW](?![^\W\d_])|º", re.IGNORECASE)
_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}


class Place(NamedTuple):
    """A position, and the town whose name gave it."""

    position: GeoTag
    town: Town | None = None
    note: str | None = None
    """Which town was taken, for the user to check."""


def parse_place(given: str | Sequence[float]) -> Place:
    """Reads a position, or the name of a town."""
    if not isinstance(given, str) or not _has_words(_without_name(given)):
        return Place(parse_position(given))
    town, namesakes = find_town(given)
    note = f"took {town.with_position}"
    if namesakes:
        named = " or ".join(f"“{other}”" for other in namesakes[:_NAMESAKES_NAMED])
        note += f", not the smaller {named}"
    return Place(town.centre, town, note)


def box_near(given: str | Sequence[float], radius: str | None) -> tuple[Box, str | None]:
    """The box around a circle, and which town was taken. Only a town needs no radius."""
    place = parse_place(given)
    if radius is None and place.town is None:
        raise InputError("a position is no area by itself", give("radius", example="500m"))
    metres = parse_distance(TOWN_RADIUS if radius is None else radius)
    return Box.around(place.position, metres), place.note


def parse_position(given: str | Sequence[float]) -> GeoTag:
    """Such as "38.72,-9.14", "38,72; -9,14" or "38.72° N, 9.14° W"."""
    try:
        if isinstance(given, str):
            lat, lon = read_degrees(_without_name(given), ("NS", "EW"))
        else:
            lat, lon = map(float, given)
    except (ValueError, TypeError):
        raise InputError(f"{given!r} is not a position: give LAT,LON in degrees") from None
    return GeoTag.from_degrees(lat, lon)


def parse_distance(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+|\d*,\d+)\s*(m|km|mi|ft|)", text.strip().lower())
    if match is None:
        raise InputError(f"{text!r} is not a distance: give one such as 500m or 2km")
    return float(with_decimal_point(match[1])) * _METRES[match[2]]


def _without_name(text: str) -> str:
    match = _IN_BRACKETS.search(text)
    return match[1] if match and "," in match[1] and not _has_words(match[1]) else text


def _has_words(text: str) -> bool:
    """An exponent's letter and a hemisphere's are no words."""
    return bool(re.search(r"[^\W\d_]", _LETTER_OF_A_NUMBER.sub("", text)))
