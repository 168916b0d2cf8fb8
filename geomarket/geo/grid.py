"""An issuer's region, cut into 2^G by 2^G cells."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from geomarket.errors import InputError
from geomarket.geo.box import CIRCLE, Box, wrap_lon
from geomarket.geo.tag import GeoTag

MAX_DEPTH = 24
_PRIVACY_FLOOR_M = 100
_DEFAULT_LEVELS = 11

Cell = tuple[int, int]
"""Column from the west, and row from the south."""


class Square(NamedTuple):
    """A node of the quadtree. Level 0 is the whole region, and level G a single cell."""

    level: int
    x: int
    y: int


class CellBox(NamedTuple):
    """Whole cells. Columns run on past the last one only on a grid that circles the globe."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True, slots=True)
class Grid:
    """`depth` is the paper's G, and `h_max` the coarsest level that can be searched."""

    region: Box
    depth: int
    h_max: int

    def __post_init__(self) -> None:
        if not 0 <= self.h_max <= self.depth or not 1 <= self.depth <= MAX_DEPTH:
            raise InputError(
                f"G is {self.depth} and h_max {self.h_max}: "
                f"G must be 1 to {MAX_DEPTH}, and h_max 0 to G"
            )
        if min(self.region.width, self.region.height) < self.side:
            raise InputError(f"the region is too small for G = {self.depth}: widen it")

    @classmethod
    def for_region(cls, region: Box, depth: int | None = None, h_max: int | None = None) -> Self:
        """By default, the shorter side of a cell is 100 to 200 m."""
        if depth is None:
            depth = max(1, math.floor(math.log2(max(1, min(region.metres) / _PRIVACY_FLOOR_M))))
        if h_max is None:
            h_max = min(depth, max(2, depth - _DEFAULT_LEVELS + 1))
        return cls(region, depth, h_max)

    @property
    def side(self) -> int:
        return 1 << self.depth

    @property
    def levels(self) -> range:
        """The levels that can be searched, coarsest first."""
        return range(self.h_max, self.depth + 1)

    def cell_of(self, tag: GeoTag) -> Cell:
        if not self.region.contains(tag):
            raise InputError(
                f"the position is outside the issuer's region {self.region}: "
                "choose an issuer that covers it"
            )
        return self._column((tag.lon - self.region.west) % CIRCLE), self._row(tag.lat)

    def square_of(self, cell: Cell, level: int) -> Square:
        shift = self.depth - level
        return Square(level, cell[0] >> shift, cell[1] >> shift)

    def cells_of(self, square: Square) -> CellBox:
        size = 1 << (self.depth - square.level)
        return CellBox(square.x * size, square.y * size, size, size)

    def holds(self, cells: CellBox, cell: Cell) -> bool:
        return (cell[0] - cells.x) % self.side < cells.width and (
            0 <= cell[1] - cells.y < cells.height
        )

    def encloses(self, cells: CellBox, square: Square) -> bool:
        x, y, size, _ = self.cells_of(square)
        across = cells.width == self.side or (x - cells.x) % self.side + size <= cells.width
        return across and cells.y <= y and y + size <= cells.y + cells.height

    def cells_for(self, box: Box) -> CellBox:
        """The cells that `box` touches. Refuses a box beside the region or over the size limit."""
        if not self.region.overlaps(box):
            raise InputError(
                f"the box is outside the issuer's region {self.region}: search inside it"
            )
        x, width = self._columns(box)
        y = self._row(max(box.south, self.region.south))
        cells = CellBox(x, y, width, self._row(min(box.north, self.region.north)) - y + 1)
        if max(self.span(cells, self.h_max)[2:]) > 2:
            wide, high = (metres / 1000 / 2**self.h_max for metres in self.region.metres)
            cause = f"the box is over the issuer's size limit of {wide:.4g} km by {high:.4g} km"
            if box.west > box.east and box.width > CIRCLE // 2:
                cause += "; west is east of east, so it goes round the globe"
            raise InputError(f"{cause}: search a smaller one")
        return cells

    def span(self, cells: CellBox, level: int) -> tuple[int, int, int, int]:
        """First column and row, then number of columns and rows, of the squares touched."""
        shift = self.depth - level
        x, y = cells.x >> shift, cells.y >> shift
        columns = ((cells.x + cells.width - 1) >> shift) - x + 1
        return x, y, min(columns, 1 << level), ((cells.y + cells.height - 1) >> shift) - y + 1

    def box_of(self, cells: CellBox) -> Box:
        """Exactly the positions that fall in `cells`."""
        region = self.region
        x = 0 if cells.width == self.side else cells.x
        return Box(
            wrap_lon(region.west + self._edge(x, region.width)),
            region.south + self._edge(cells.y, region.height),
            wrap_lon(region.west + self._edge(x + cells.width, region.width) - 1),
            region.south + self._edge(cells.y + cells.height, region.height) - 1,
        )

    def _columns(self, box: Box) -> tuple[int, int]:
        width = self.region.width
        start = (box.west - self.region.west) % CIRCLE
        end = start + box.width - 1
        if width < CIRCLE:
            if start >= width:
                start, end = 0, end - CIRCLE
            elif end >= CIRCLE:  # leaves on the east and comes back in on the west
                start = 0
            end = min(end, width - 1)
        count = self._column(end) - self._column(start) + 1
        return (0, self.side) if count >= self.side else (self._column(start), count)

    def _column(self, offset: int) -> int:
        return offset * self.side // self.region.width

    def _row(self, lat: int) -> int:
        return (lat - self.region.south) * self.side // self.region.height

    def _edge(self, index: int, length: int) -> int:
        return -(-index * length // self.side)
