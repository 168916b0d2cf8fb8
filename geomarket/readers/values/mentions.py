"""Places that a cell holds in passing: a route, a list of stops, or a link to a map."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

from geomarket.geo.tag import GeoTag
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import position
from geomarket.readers.values.shapes import parse_shape

_Pair = tuple[float, float]

_DEGREES = r"(?<![\d.])(-?\d{1,3}\.\d{3,20})(?!\d)"
_PAIR = re.compile(rf"{_DEGREES}(?:, ?| ){_DEGREES}")
_NUMBER = r'"?(-?\d{1,3}(?:\.\d{1,20})?)(?!\d)'
_NAMED = re.compile(
    rf'"lat(?:itude)?": ?{_NUMBER}[^{{}}]{{0,200}}?"(?:lon|lng|longitude)": ?{_NUMBER}'
)
_TWO_NUMBERS = re.compile(r'\d(?:, ?| )-?\d+[. ,)]|"lat')
_POLYLINE = re.compile(r"[?-~]{8,}")
_POLYLINE_NUMBER = re.compile(r"[_-~]{0,6}[?-^]")


def places_in(text: str, near: GeoTag) -> list[GeoTag]:
    """Two bare numbers are read in the order that puts them closer to `near`."""
    # Most cells hold none, which is far quicker to tell.
    if not ("," in text or " " in text) or not _TWO_NUMBERS.search(text):
        return []
    if shape := parse_shape(text):
        return _valid([(y, x) for line in shape.lines for x, y in line])
    named = _valid([(float(lat), float(lon)) for lat, lon in _NAMED.findall(text)])
    pairs = [(float(one), float(other)) for one, other in _PAIR.findall(text)]
    return named + _closest(near, pairs, [pair[::-1] for pair in pairs])


def places_in_polyline(text: str, near: GeoTag) -> list[GeoTag]:
    """Google's encoded polyline, which Strava uses too. Routers write it with six decimals."""
    if not _POLYLINE.fullmatch(text.strip()):
        return places_in(text, near)
    steps = list(_steps(text.strip()))
    line = list(zip(accumulate(steps[::2]), accumulate(steps[1::2]), strict=False))
    return _closest(near, *([(lat / per, lon / per) for lat, lon in line] for per in (1e5, 1e6)))


def _steps(polyline: str) -> Iterator[int]:
    """Each letter has five bits, the lowest first, and the lowest of all is the sign."""
    for letters in _POLYLINE_NUMBER.findall(polyline):
        value = sum((ord(letter) - 63 & 31) << 5 * at for at, letter in enumerate(letters))
        yield ~(value >> 1) if value & 1 else value >> 1


def _closest(near: GeoTag, *readings: list[_Pair]) -> list[GeoTag]:
    def distance(tags: list[GeoTag]) -> int:
        return min(abs(tag.lat - near.lat) + abs(tag.lon - near.lon) for tag in tags)

    return min(filter(None, map(_valid, readings)), key=distance, default=[])


def _valid(pairs: list[_Pair]) -> list[GeoTag]:
    tags = []
    for lat, lon in pairs:
        with suppress(NoPositionError):
            tags.append(position(lat, lon))
    return tags
