"""Places and distances as they are typed."""

import re
from collections.abc import Sequence

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag

_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}


def parse_position(given: str | Sequence[float]) -> GeoTag:
    try:
        lat, lon = map(float, given.split(",") if isinstance(given, str) else given)
    except (ValueError, TypeError):
        raise InputError(f"{given!r} is not a position: give LAT,LON in degrees") from None
    return GeoTag.from_degrees(lat, lon)


def parse_distance(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(m|km|mi|ft|)", text.strip().lower())
    if match is None:
        raise InputError(f"{text!r} is not a distance: give one such as 500m or 2km")
    return float(match[1]) * _METRES[match[2]]
