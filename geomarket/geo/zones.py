"""Hidden zones: places in which an owner lists nothing."""

import math
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.geo.box import METRES_PER_UNIT, WORLD, Box
from geomarket.geo.grid import MAX_DEPTH, CellBox, Grid
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.notices import change

_GRID = Grid(WORLD, MAX_DEPTH, 0)
_MIN_RADIUS_M = 10
_MAX_RADIUS_M = 500_000
_POLAR_LATITUDE = 89


class Zone(NamedTuple):
    """Whole squares of one fixed world grid. Tracks that ended on a circle would show its centre.

    The centre is not kept.
    """

    name: str
    box: Box

    @classmethod
    def around(cls, name: str, centre: GeoTag, radius_m: float) -> "Zone":
        """The centre's square and the eight around it, each at least as large as the radius.

        Only those that the circle touches would, by their number, narrow the centre down.
        """
        if not _MIN_RADIUS_M <= radius_m <= _MAX_RADIUS_M:
            raise InputError(
                f"a zone's radius is from {_MIN_RADIUS_M} m to {_MAX_RADIUS_M // 1000} km",
                change("radius", example="500m"),
            )
        circle = Box.around(centre, radius_m)
        latitude = max(circle.north, -circle.south) / UNITS_PER_DEGREE
        width = WORLD.width * math.cos(math.radians(min(math.ceil(latitude), _POLAR_LATITUDE)))
        side_m = min(width, WORLD.height) * METRES_PER_UNIT
        level = max(2, math.floor(math.log2(side_m / radius_m)))
        x, y, size, _ = _GRID.cells_of(_GRID.square_of(_GRID.cell_of(centre), level))
        south, north = max(0, y - size), min(_GRID.side, y + 2 * size)
        cells = CellBox((x - size) % _GRID.side, south, 3 * size, north - south)
        if latitude > _POLAR_LATITUDE or not _GRID.box_of(cells).encloses(circle):
            cells = cells._replace(x=0, width=_GRID.side)  # squares are slivers near a pole
        return cls(name, _GRID.box_of(cells))

    def __repr__(self) -> str:
        return "Zone()"
