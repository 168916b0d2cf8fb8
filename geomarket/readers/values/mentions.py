"""Places that a text holds in passing: a route, a pair of degrees, or a link to a map."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import Axis, parse_angle, position
from geomarket.readers.values.shapes import parse_shape

_Pair = tuple[float, float]

_NEAR = 2 * UNITS_PER_DEGREE
_LETTERED = (
    r"(?:(?<![A-Za-z])(?P<before>[NSEW]):? ?)?(?P<angle>[-+\u2212]?(?<![\d.])(?:{}))"
    r"(?(before)|(?:[ ,]?(?P<after>[NSEW])(?![A-Za-z]))?)"
)
_MARK = r"(?: ?(?:[°\u00ba\u02da:'\u2032\u2019]|deg) ?| )"
_DECIMAL = re.compile(
    _LETTERED.format(r"(?:\d{1,3}(?:\.\d{3,20}|,\d{4,20}(?!\.\d))|\d{4,7}\.\d{2,20})(?!\d)°?")
)
_SEXAGESIMAL = re.compile(
    _LETTERED.format(
        rf"\d{{1,3}}{_MARK}\d\d?(?:{_MARK}\d\d?(?![\d°]))?(?:[.,]\d{{1,20}}(?![\d°]))?(?!\d)"
        r"['\"\u2032\u2033\u2019\u201d]{0,2}"
    )
)
_MAY_BE_SEXAGESIMAL = re.compile(r"[°\u00ba\u02daNS]")
_TIGHT_GAP = re.compile(r"""(?i)[\s,;/|"']{0,5}|%2C|!4d|\W{1,5}m?(lo?ng?|longitude)\W{1,4}""")
_LOOSE_GAP = re.compile(r"\D{0,30}")
_NUMBER = r'"?(-?\d{1,3}(?:\.\d{1,20})?)(?!\d)'
_NAMED = re.compile(
    rf'"lat(?:itude)?": ?{_NUMBER}[^{{}}]{{0,200}}?"(?:lon|lng|longitude)": ?{_NUMBER}'
)
_TWO_NUMBERS = re.compile(r'(?s)\d(, ?| )-?\d|\d[.,]\d{3}.{0,60}\d[.,]\d|[°\u00ba\u02daNS]|"lat')
_POLYLINE = re.compile(r"[?-~]{8,}")
_POLYLINE_NUMBER = re.compile(r"[_-~]{0,6}[?-^]")


class _Angle(NamedTuple):
    """Degrees somewhere in a text. Only a hemisphere's letter tells their axis."""

    degrees: float
    axis: Axis | None
    start: int
    end: int


def places_in(text: str, near: GeoTag | None) -> list[GeoTag]:
    """Two bare numbers are read in the order that puts them close to `near`, and else in both."""
    # Most cells hold none, which is far quicker to tell.
    if not _TWO_NUMBERS.search(text):
        return []
    if shape := parse_shape(text):
        return _valid([(y, x) for line in shape.lines for x, y in line])
    places = _valid([(float(lat), float(lon)) for lat, lon in _NAMED.findall(text)])
    places += _paired(text, list(_angles(text, _DECIMAL)), near)
    if _MAY_BE_SEXAGESIMAL.search(text):
        places += _paired(text, list(_angles(text, _SEXAGESIMAL)), near)
    return places


def _is_near(one: GeoTag, other: GeoTag | None) -> bool:
    """Whether two numbers that give `one` are too close to `other` for that to be chance."""
    return other is not None and max(abs(one.lat - other.lat), abs(one.lon - other.lon)) < _NEAR


def _angles(text: str, pattern: re.Pattern[str]) -> Iterator[_Angle]:
    for match in pattern.finditer(text):
        angle, letter = match["angle"], match["before"] or match["after"] or ""
        if pattern is _SEXAGESIMAL and not (letter or _MAY_BE_SEXAGESIMAL.search(angle)):
            continue  # such as a time of day
        axis: Axis = "longitude" if letter in ("E", "W") else "latitude"
        with suppress(NoPositionError):
            yield _Angle(parse_angle(angle, axis, letter), axis if letter else None, *match.span())


def _paired(text: str, angles: list[_Angle], near: GeoTag | None) -> Iterator[GeoTag]:
    """Each angle is in one pair. Another number, such as an altitude, may stand between pairs."""
    pairs = [_readings(text, one, other, near) for one, other in pairwise(angles)]
    are_near = [any(_is_near(tag, near) for tag in pair) for pair in pairs] + [False]
    at = 0
    while at < len(pairs):
        is_taken = bool(pairs[at]) and (are_near[at] or not are_near[at + 1])
        if is_taken:
            yield from pairs[at]
        at += 2 if is_taken else 1


def _readings(text: str, one: _Angle, other: _Angle, near: GeoTag | None) -> list[GeoTag]:
    gap = text[one.end : other.start]
    is_tight = _TIGHT_GAP.fullmatch(gap)
    if not (is_tight or _LOOSE_GAP.fullmatch(gap)):
        return []
    orders = [
        (lat.degrees, lon.degrees)
        for lat, lon in ((one, other), (other, one))
        if lat.axis != "longitude" and lon.axis != "latitude"
    ]
    tags = _valid(orders)
    close = [tag for tag in tags if _is_near(tag, near)]
    return close or (tags if is_tight or (one.axis and other.axis) else [])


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
