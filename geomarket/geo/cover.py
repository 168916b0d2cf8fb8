"""Ways to write a box of cells as nodes of a tree, and to cover a polygon with boxes."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from itertools import product

from geomarket.errors import InputError
from geomarket.geo.box import CIRCLE, Box
from geomarket.geo.grid import Cell, CellBox, Grid, Square
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import whole_squares

MAX_SEARCHES = 64


def best_range_cover(low: int, high: int, depth: int, h_max: int = 0) -> list[str]:
    """Paths of the fewest nodes, none above level `h_max`, that cover `low` to `high`."""
    paths = []
    while low <= high:
        height = 0
        while (
            height < depth - h_max and low % (2 << height) == 0 and low + (2 << height) <= high + 1
        ):
            height += 1
        paths.append(_path(low >> height, depth - height))
        low += 1 << height
    return paths


def cell_keywords(grid: Grid, cell: Cell, finest: int | None = None) -> list[str]:
    """The nodes above a cell on each axis, from level `finest` up. The roots are left out."""
    return [
        axis + _path(position >> (grid.depth - level), level)
        for axis, position in zip("xy", cell, strict=True)
        for level in range(finest or grid.depth, max(grid.h_max, 1) - 1, -1)
    ]


def keyword_pairs(grid: Grid, cells: CellBox) -> list[tuple[str, str]]:
    """One conjunction for each pair of nodes that cover `cells`, with the deeper node first."""
    top = max(grid.h_max, 1)
    xs = [
        "x" + path
        for low, high in _column_ranges(grid, cells)
        for path in best_range_cover(low, high, grid.depth, top)
    ]
    ys = [
        "y" + path
        for path in best_range_cover(cells.y, cells.y + cells.height - 1, grid.depth, top)
    ]
    return [(x, y) if len(x) >= len(y) else (y, x) for x in xs for y in ys]


def preorder_id(level: int, index: int, depth: int) -> int:
    """Place of a node in a pre-order walk of the binary tree over one axis. The root is 0."""
    # Each step down passes one node, and a step to the right passes the left subtree too.
    return level + (index << (depth - level + 1)) - index.bit_count()


def square_id(square: Square, depth: int) -> int:
    """The paper's value of a square: Nx * 2L + Ny."""
    level, x, y = square
    return (preorder_id(level, x, depth) << (depth + 1)) + preorder_id(level, y, depth)


def exact_squares(grid: Grid, cells: CellBox) -> list[Square]:
    """The fewest squares, none above level `h_max`, that make up `cells` exactly."""
    squares = []
    for low, high in _column_ranges(grid, cells):
        # Bounds at the current level, upper ones exclusive. Peel the odd edges off, then go up.
        x0, x1, y0, y1 = low, high + 1, cells.y, cells.y + cells.height
        for level in reversed(grid.levels):
            ix0, ix1, iy0, iy1 = x0 + x0 % 2, x1 - x1 % 2, y0 + y0 % 2, y1 - y1 % 2
            if level == grid.h_max or ix0 >= ix1 or iy0 >= iy1:
                squares += [Square(level, x, y) for x in range(x0, x1) for y in range(y0, y1)]
                break
            columns, rows = [*range(x0, ix0), *range(ix1, x1)], [*range(y0, iy0), *range(iy1, y1)]
            squares += [Square(level, x, y) for x in columns for y in range(y0, y1)]
            squares += [Square(level, x, y) for x in range(ix0, ix1) for y in rows]
            x0, x1, y0, y1 = ix0 // 2, ix1 // 2, iy0 // 2, iy1 // 2
    return squares


def enclosing_squares(grid: Grid, cells: CellBox) -> tuple[list[Square], CellBox]:
    """At most 2 x 2 squares of the finest level that fits, and the cells that they make up.

    `cells` must be within the size limit. Four children of one square are given as that square,
    which costs one scan and tells the buyer less.
    """
    level = next(n for n in reversed(grid.levels) if max(grid.span(cells, n)[2:]) <= 2)
    x, y, columns, rows = grid.span(cells, level)
    if level > grid.h_max and (x % 2, y % 2, columns, rows) == (0, 0, 2, 2):
        level, x, y, columns, rows = level - 1, x // 2, y // 2, 1, 1
    squares = [
        Square(level, (x + i) % (1 << level), y + j) for i in range(columns) for j in range(rows)
    ]
    size = 1 << (grid.depth - level)
    return squares, CellBox(x * size, y * size, columns * size, rows * size)


def tight_cells(grid: Grid, cells: CellBox) -> CellBox:
    """At most 4 x 4 squares of the finest level that fits, for `cells` within the size limit."""
    level = next(n for n in reversed(grid.levels) if max(grid.span(cells, n)[2:]) <= 4)
    return whole_squares(grid, cells, level)


def token_squares(grid: Grid, cells: CellBox) -> list[Square]:
    """The squares for which an authority gives tokens, where `cells` is an area that it sells."""
    squares, enclosing = enclosing_squares(grid, cells)
    if enclosing[2:] == cells[2:]:
        return squares
    return exact_squares(grid, cells)


def boxes_over(grid: Grid, polygon: Polygon, level: int) -> list[Box]:
    """Boxes within the size limit that hold every square of `level` that the polygon touches.

    They are made of such squares, and no two overlap.
    """
    too_large = InputError(f"the area would take over {MAX_SEARCHES} searches: give a smaller one")
    squares = [Square(0, 0, 0)]
    for depth in range(grid.h_max + 1):
        squares = [each for each in squares if polygon.touches(grid.box_of(grid.cells_of(each)))]
        if len(squares) > 4 * MAX_SEARCHES:
            raise too_large
        if depth < grid.h_max:
            quarters = product(squares, (0, 1), (0, 1))
            squares = [Square(depth + 1, 2 * x + i, 2 * y + j) for (_, x, y), i, j in quarters]
    if not squares:
        raise InputError(f"the area is outside the issuer's region {grid.region}: search inside it")
    # One search may span two by two of these squares. They are paired from the south-west.
    count, columns = 1 << grid.h_max, sorted({square.x for square in squares})
    west, south = columns[0], min(square.y for square in squares)
    if grid.region.width == CIRCLE:
        west = next((x for x in columns if (x - 1) % count not in columns), 0)
    blocks = defaultdict(list)
    for square in squares:
        block = (square.y - south) // 2, (square.x - west) % count // 2
        blocks[block].append(grid.box_of(_trimmed(grid, polygon, grid.cells_of(square), level)))
    if len(blocks) > MAX_SEARCHES:
        raise too_large
    return [reduce(Box.hull, blocks[block]) for block in sorted(blocks)]


def _trimmed(grid: Grid, polygon: Polygon, cells: CellBox, level: int) -> CellBox:
    """A square, less the outer rows and columns of `level` that the polygon does not touch."""
    (x, y, side, _), size = cells, 1 << (grid.depth - level)

    def margin(strip: Callable[[int], CellBox]) -> int:
        widths = range(size, side + 1, size)
        return size * bisect_left(
            widths, True, key=lambda n: polygon.touches(grid.box_of(strip(n)))
        )

    west = margin(lambda n: CellBox(x, y, n, side))
    east = margin(lambda n: CellBox(x + side - n, y, n, side))
    south = margin(lambda n: CellBox(x, y, side, n))
    north = margin(lambda n: CellBox(x, y + side - n, side, n))
    return CellBox(x + west, y + south, side - west - east, side - south - north)


def _column_ranges(grid: Grid, cells: CellBox) -> list[tuple[int, int]]:
    last = cells.x + cells.width - 1
    if last < grid.side:
        return [(cells.x, last)]
    return [(cells.x, grid.side - 1), (0, last - grid.side)]


def _path(index: int, level: int) -> str:
    return format(index, f"0{level}b") if level else ""
