"""Boxes of latitude and longitude, which may cross the antimeridian."""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

from geomarket.errors import FormatError, InputError
from geomarket.geo.numerals import read_degrees
from geomarket.geo.tag import (
    MAX_LAT,
    MAX_LON,
    UNITS_PER_DEGREE,
    GeoTag,
    exact_units,
    nearest_unit,
)

CIRCLE = 2 * MAX_LON + 1
"""Longitudes around the globe. -180 and 180 are neighbours, as they are to a plain filter."""

METRES_PER_UNIT = 111_195 / UNITS_PER_DEGREE
BOX_SIZE = 16

_LAYOUT = struct.Struct(">iiii")


def wrap_lon(lon: int) -> int:
    return (lon + MAX_LON) % CIRCLE - MAX_LON


@dataclass(frozen=True, slots=True)
class Box:
    """Bounds in units of 1e-7 degree, all inclusive. `west > east` crosses the antimeridian."""

    west: int
    south: int
    east: int
    north: int

    def __post_init__(self) -> None:
        if max(abs(self.west), abs(self.east)) > MAX_LON:
            raise InputError("the box has a longitude outside -180 to 180 degrees")
        if not -MAX_LAT <= self.south <= self.north <= MAX_LAT:
            raise InputError(
                "the box is reversed or leaves the globe: give west, south, east, north"
            )

    @classmethod
    def from_degrees(cls, west: float, south: float, east: float, north: float) -> Self:
        # Ties round inwards, so that `degrees` of a box gives the same box back.
        w = nearest_unit(exact_units(west, "west", 180))
        s = nearest_unit(exact_units(south, "south", 90))
        e = -nearest_unit(-exact_units(east, "east", 180))
        n = -nearest_unit(-exact_units(north, "north", 90))
        if south > north:
            raise InputError(
                f"the box is reversed: south {south} is above north {north}; swap them"
            )
        return cls(w, s, max(e, w) if west <= east else e, max(n, s))

    @classmethod
    def parse(cls, text: str) -> Self:
        """W,S,E,N, or as the page writes a box: "38.7° N to 38.8° N, 9.2° W to 9.1° W"."""
        try:
            if spans := re.fullmatch(r"(.+)\sto\s(.+),\s(.+)\sto\s(.+)", text.strip(), re.I):
                sides = ";".join(spans.groups())
                south, north, west, east = read_degrees(sides, ("NS", "NS", "EW", "EW"))
                west = -west if west == 180 else west  # the page gives 180° no letter
            else:
                west, south, east, north = read_degrees(text, ("EW", "NS", "EW", "NS"))
        except ValueError:
            raise InputError(f"{text!r} is not a box: give four numbers, W,S,E,N") from None
        return cls.from_degrees(west, south, east, north)

    @classmethod
    def around(cls, centre: GeoTag, radius_m: float) -> Self:
        """The smallest box that holds a circle."""
        if not 0 < radius_m < math.inf:
            raise InputError(f"the radius is {radius_m} m: give a distance above zero")
        reach = math.ceil(radius_m / METRES_PER_UNIT)
        south, north = centre.lat - reach, centre.lat + reach
        if south <= -MAX_LAT or north >= MAX_LAT:
            return cls(-MAX_LON, max(south, -MAX_LAT), MAX_LON, min(north, MAX_LAT))
        sine = math.sin(_radians(reach)) / math.cos(_radians(centre.lat))
        across = math.ceil(math.degrees(math.asin(min(sine, 1))) * UNITS_PER_DEGREE)
        return cls(wrap_lon(centre.lon - across), south, wrap_lon(centre.lon + across), north)

    @classmethod
    def bounding(cls, tags: Sequence[GeoTag]) -> Self:
        """The narrowest box that holds all of `tags`."""
        lons = sorted({tag.lon for tag in tags})
        lats = [tag.lat for tag in tags]
        # The box leaves out the widest gap between neighbouring longitudes.
        gaps = zip(lons[-1:] + lons[:-1], lons, strict=True)
        east, west = max(gaps, key=lambda gap: (gap[1] - gap[0]) % CIRCLE)
        return cls(west, min(lats), east, max(lats))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            return cls(*_LAYOUT.unpack(data))
        except (struct.error, InputError):
            raise FormatError("the bytes are not a box") from None

    def to_bytes(self) -> bytes:
        return _LAYOUT.pack(*astuple(self))

    @property
    def width(self) -> int:
        return (self.east - self.west) % CIRCLE + 1

    @property
    def height(self) -> int:
        return self.north - self.south + 1

    @property
    def metres(self) -> tuple[float, float]:
        """Width, at the middle latitude, and height."""
        shrink = math.cos(_radians((self.south + self.north) // 2))
        return self.width * METRES_PER_UNIT * shrink, self.height * METRES_PER_UNIT

    @property
    def degrees(self) -> list[float]:
        """W, S, E, N. Each side lies half a unit out, where positions start to round into it."""
        return [
            max(-180.0, (self.west - 0.5) / UNITS_PER_DEGREE),
            max(-90.0, (self.south - 0.5) / UNITS_PER_DEGREE),
            min(180.0, (self.east + 0.5) / UNITS_PER_DEGREE),
            min(90.0, (self.north + 0.5) / UNITS_PER_DEGREE),
        ]

    def has_lon(self, lon: int) -> bool:
        if self.west <= self.east:
            return self.west <= lon <= self.east
        return lon >= self.west or lon <= self.east

    def contains(self, tag: GeoTag) -> bool:
        return self.south <= tag.lat <= self.north and self.has_lon(tag.lon)

    def encloses(self, other: "Box") -> bool:
        start = (other.west - self.west) % CIRCLE
        across = self.width == CIRCLE or start + other.width <= self.width
        return across and self.south <= other.south and other.north <= self.north

    def overlaps(self, other: "Box") -> bool:
        return (
            self.south <= other.north
            and other.south <= self.north
            and (self.has_lon(other.west) or other.has_lon(self.west))
        )

    def hull(self, other: "Box") -> "Box":
        """The smallest box that holds both."""

        def reach(first: Box, second: Box) -> int:
            return max(first.width, (second.west - first.west) % CIRCLE + second.width)

        width, west = min((reach(self, other), self.west), (reach(other, self), other.west))
        south, north = min(self.south, other.south), max(self.north, other.north)
        if width >= CIRCLE:
            return Box(-MAX_LON, south, MAX_LON, north)
        return Box(west, south, wrap_lon(west + width - 1), north)

    def __str__(self) -> str:
        return ",".join(
            f"{side / UNITS_PER_DEGREE:.7f}".rstrip("0").rstrip(".") for side in astuple(self)
        )


WORLD = Box(-MAX_LON, -MAX_LAT, MAX_LON, MAX_LAT)


def _radians(units: int) -> float:
    return math.radians(units / UNITS_PER_DEGREE)
