"""What the curator's schemes share: checks of what they are given, and a segment's root block."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError, InputError
from geomarket.geo.box import CIRCLE
from geomarket.geo.grid import CellBox, Grid
from geomarket.search.curator.lists import Lists, Numbers, Rows
from geomarket.search.curator.prf import subkey
from geomarket.search.interfaces import REF_SIZE, Blocks, BlockSink, Entry

VERSION = 1
MAX_ROWS = 100_000_000
"""Objects times the lists that each is in. The root of a larger segment might not fit a block."""

_SALT_SIZE = 16

Index = TypeVar("Index")


def columns(grid: Grid, entries: Sequence[Entry], lists_each: int) -> tuple[Rows, Numbers, Numbers]:
    """The references, cells and finest levels of `entries`, in the order of the references."""
    if len(entries) * lists_each > MAX_ROWS:
        raise InputError(
            f"a segment on this grid holds at most {MAX_ROWS // lists_each:,} objects: "
            "split them over several"
        )
    if any(len(entry.ref) != REF_SIZE for entry in entries):
        raise InputError(f"an object's reference has the wrong length: give {REF_SIZE} bytes")
    numbers = list(chain.from_iterable([entry.cell for entry in entries]))
    if numbers and not 0 <= min(numbers) <= max(numbers) < grid.side:
        raise InputError("an object's cell is outside the grid: take it from this issuer's grid")
    finest = np.array([entry.precision or grid.depth for entry in entries], np.int64)
    if len(finest) and not grid.h_max <= finest.min() <= finest.max() <= grid.depth:
        raise InputError("an object's precision is no level of the grid")
    refs = np.frombuffer(b"".join([entry.ref for entry in entries]), np.uint8).reshape(-1, REF_SIZE)
    order = np.argsort(refs.view(f"S{REF_SIZE}")[:, 0], kind="stable")
    return refs[order], np.array(numbers, np.int64).reshape(-1, 2)[order], finest[order]


def check_area(grid: Grid, cells: CellBox) -> None:
    """Refuse what `Grid.cells_for` could not have made, and so bound the size of its cover."""
    end = 2 * grid.side if grid.region.width == CIRCLE else grid.side
    if not (
        0 <= cells.x < grid.side
        and 0 < cells.width <= min(grid.side, end - cells.x)
        and 0 <= cells.y < cells.y + cells.height <= grid.side
        and max(grid.span(cells, grid.h_max)[2:]) <= 2
    ):
        raise InputError("the area leaves the grid or is over its size limit: search a smaller one")


def put_root(blocks: BlockSink, scheme: str, grid: Grid, key: bytes, tables: bytes) -> bytes:
    # The salt gives each empty segment its own address, so that unpinning one spares the others.
    salt = subkey(key, b"salt")[:_SALT_SIZE]
    return blocks.put_many([bytes([VERSION]) + _kind(scheme, grid) + salt + tables])[0]


class Allowance:
    """The rows that all segments of an index may have together.

    Segments can share shards, so a small index could otherwise cost its reader any amount.
    """

    def __init__(self, objects: int | None, lists_each: int) -> None:
        self._rows = math.inf if objects is None else objects * lists_each

    def spend(self, lists: Lists) -> Lists:
        rows = max(lists.body.rows, lists.directory.rows)
        if rows > self._rows:
            raise FormatError("the index holds more objects than were committed")
        self._rows -= rows
        return lists


def get_roots(
    blocks: Blocks, scheme: str, grid: Grid, roots: Sequence[bytes], read: Callable[[Reader], Index]
) -> dict[int, Index]:
    """What `read` makes of each root, by its place in `roots`. Leaves out the unreadable ones."""
    kind = _kind(scheme, grid)
    indexes = {}
    for at, data in enumerate(blocks.get_many(roots) if roots else []):
        reader = Reader(data or b"", "segment")
        try:
            reader.version(VERSION)
            if reader.take(len(kind)) != kind:
                continue
            reader.take(_SALT_SIZE)
            index = read(reader)
            reader.finish()
        except FormatError:
            continue
        indexes[at] = index
    return indexes


def _kind(scheme: str, grid: Grid) -> bytes:
    return sized(scheme.encode(), 1) + bytes([grid.depth, grid.h_max])
