"""Hidden zones: places in which an owner lists nothing."""

import math
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.geo.box import METRES_PER_UNIT, WORLD, Box
from geomarket.geo.grid import MAX_DEPTH, Grid
from geomarket.geo.precision import whole_squares
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.notices import change

_GRID = Grid(WORLD, MAX_DEPTH, 0)
_MIN_RADIUS_M = 10
_MAX_RADIUS_M = 500_000
_NARROWEST_LATITUDE = 89


class Zone(NamedTuple):
    """Whole squares of one fixed world grid. Tracks that ended on a circle would show its centre.

    The centre is not kept.
    """

    name: str
    box: Box

    @classmethod
    def around(cls, name: str, centre: GeoTag, radius_m: float) -> "Zone":
        """The squares that the circle's box touches. Each is at least as large as the radius."""
        if not _MIN_RADIUS_M <= radius_m <= _MAX_RADIUS_M:
            raise InputError(
                f"a zone's radius is from {_MIN_RADIUS_M} m to {_MAX_RADIUS_M // 1000} km",
                change("radius", example="500m"),
            )
        circle = Box.around(centre, radius_m)
        latitude = max(circle.north, -circle.south) / UNITS_PER_DEGREE
        if latitude > _NARROWEST_LATITUDE:  # squares are slivers there, and would show the centre
            latitude = _NARROWEST_LATITUDE
            circle = Box(WORLD.west, circle.south, WORLD.east, circle.north)
        width = WORLD.width * math.cos(math.radians(latitude))
        side_m = min(width, WORLD.height) * METRES_PER_UNIT
        level = math.floor(math.log2(side_m / radius_m))
        return cls(name, _GRID.box_of(whole_squares(_GRID, _GRID.cells_for(circle), level)))

    def __repr__(self) -> str:
        return "Zone()"
