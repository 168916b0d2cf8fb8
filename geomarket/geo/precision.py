"""Precision: the finest level of an issuer's grid at which an object is listed."""

import math

from geomarket.errors import InputError
from geomarket.geo.box import METRES_PER_UNIT, Box
from geomarket.geo.grid import CellBox, Grid
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.notices import change

_FARTHEST_LATITUDE = 60
_WIDENING_LIMIT_M = 5_000


def coarsest_level(grid: Grid) -> int:
    """`hxt` has no keyword for the whole region, so level 0 is no precision under any scheme."""
    return max(grid.h_max, 1)


def level_for(grid: Grid, metres: float) -> int:
    """The finest level whose squares are that wide and high, up to 60 degrees of latitude.

    It depends on the grid alone. A level chosen by an object's own place would give that away.
    """
    level = finest_level_over(grid, metres)
    if level is None:
        largest = show_distance(_shortest_side(grid, coarsest_level(grid)))
        raise InputError(f"this issuer's largest squares are {largest} across", change("precision"))
    return level


def finest_level_over(grid: Grid, metres: float) -> int | None:
    levels = range(grid.depth, coarsest_level(grid) - 1, -1)
    return next((level for level in levels if _shortest_side(grid, level) >= metres), None)


def widening_limit(grid: Grid) -> int:
    """The coarsest precision that a search widens to at any fee, so that no owner can raise it."""
    return finest_level_over(grid, _WIDENING_LIMIT_M) or coarsest_level(grid)


def square_around(grid: Grid, tag: GeoTag, level: int) -> Box:
    return grid.box_of(grid.cells_of(grid.square_of(grid.cell_of(tag), level)))


def is_square(grid: Grid, box: Box, level: int) -> bool:
    corner = GeoTag(box.south, box.west)
    is_on_grid = level in grid.levels and grid.region.contains(corner)
    return is_on_grid and square_around(grid, corner, level) == box


def whole_squares(grid: Grid, cells: CellBox, level: int) -> CellBox:
    """The squares of one level that `cells` touch."""
    x, y, columns, rows = grid.span(cells, level)
    size = 1 << (grid.depth - level)
    if columns * size == grid.side:
        x = 0
    return CellBox(x * size, y * size, columns * size, rows * size)


def level_judged(grid: Grid, cells: CellBox) -> int:
    """The coarsest precision whose squares each lie wholly inside or wholly outside `cells`."""
    return next(
        level for level in grid.levels if whole_squares(grid, cells, level)[2:] == cells[2:]
    )


def show_distance(metres: float) -> str:
    if metres < 995:
        return f"{float(f'{metres:.2g}'):g} m"
    if metres < 9_950:
        return f"{metres / 1000:.2g} km"
    return f"{metres / 1000:,.0f} km"


def show_size(box: Box) -> str:
    wide, high = box.metres
    return f"{show_distance(wide)} by {show_distance(high)}"


def _shortest_side(grid: Grid, level: int) -> float:
    region = grid.region
    nearest = max(0, region.south, -region.north) / UNITS_PER_DEGREE
    farthest = max(region.north, -region.south) / UNITS_PER_DEGREE
    latitude = min(farthest, max(_FARTHEST_LATITUDE, nearest))
    width = region.width * math.cos(math.radians(latitude))
    return min(width, region.height) * METRES_PER_UNIT / (1 << level)
