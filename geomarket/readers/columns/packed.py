"""Degrees and minutes run together, as GPS loggers write them: 5130.444 N is 51° 30.444'.

Without its leading zeros, 7.668 W looks like degrees. Only the other cells tell that it is not.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from geomarket.readers.columns.places import Angle, OneColumn, Place, Row, TwoColumns, cell
from geomarket.readers.values.degrees import Axis, lettered_halves

_ONE_NUMBER = re.compile(r"\W*([nsew]?)\W*(\d+)(?:[.,]\d*)?\W*([nsew]?)\W*", re.IGNORECASE)
_MOST: dict[Axis, int] = {"latitude": 90, "longitude": 180}
_DIGITS: dict[Axis, int] = {"latitude": 2, "longitude": 3}


def with_packing(place: Place, sample: Sequence[Row]) -> Place:
    """`place`, told how many digits after the degrees are minutes and seconds."""
    if isinstance(place, TwoColumns) and len(place.columns) == 2:
        found = [
            max(_packing(angle.axis, *_cell(angle, row)) for angle in (place.lat, place.lon))
            for row in sample
        ]
        if packed := _usual(found):
            return TwoColumns(replace(place.lat, packed=packed), replace(place.lon, packed=packed))
    elif isinstance(place, OneColumn):
        pairs = filter(None, (lettered_halves(cell(row, place.column)) for row in sample))
        found = [
            max(_packing("latitude", lat, True), _packing("longitude", lon, True))
            for lat, lon in pairs
        ]
        return replace(place, packed=_usual(found))
    return place


def _cell(angle: Angle, row: Row) -> tuple[str, bool]:
    """The text, and whether a hemisphere stands beside it."""
    if angle.scaled:
        return "", False
    return cell(row, angle.columns[0]), bool(angle.ref or angle.ref_column is not None)


def _packing(axis: Axis, text: str, has_hemisphere: bool) -> int:
    """2 or 4 if the number cannot be degrees, 0 if it can, and -1 if it says nothing."""
    match = _ONE_NUMBER.fullmatch(text[:50])
    if not match or not (has_hemisphere or match[1] or match[3]) or not int(match[2]):
        return -1
    extra = len(match[2]) - _DIGITS[axis]
    if extra > 4:
        return -1
    if extra > 2:
        return 4
    # A longitude may count on to 360, but then it has no letter.
    return 2 if extra == 2 or int(match[2]) > _MOST[axis] else 0


def _usual(found: list[int]) -> int:
    packed = [each for each in found if each > 0]
    return max({*packed}, key=packed.count) if len(packed) > found.count(0) else 0
