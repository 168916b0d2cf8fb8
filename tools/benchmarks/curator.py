"""An index of a curator's scheme in memory, built and searched under the clock."""

import os
from collections.abc import Sequence
from functools import cache, partial
from hashlib import sha256
from itertools import product
from statistics import fmean
from typing import NamedTuple

from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.search.interfaces import REF_SIZE, Entry, Segment
from geomarket.search.schemes import curator_scheme
from tools.benchmarks.data import (
    PLACEMENTS,
    QUERY_LEVEL,
    QUERY_LEVELS,
    Data,
    anchors,
    check,
    query_cells,
)
from tools.benchmarks.measure import cpu_ms, on_cores
from tools.benchmarks.report import announce


class MemoryBlocks:
    """A store that notes which blocks were fetched."""

    def __init__(self) -> None:
        self.blocks: dict[bytes, bytes] = {}
        self.fetched: set[bytes] = set()

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        addresses = [sha256(block).digest() for block in blocks]
        self.blocks.update(zip(addresses, blocks, strict=True))
        return addresses

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        self.fetched.update(addresses)
        return [self.blocks.get(address) for address in addresses]


class QueryCost(NamedTuple):
    """What the queries of one kind took."""

    ms: float
    """Of buyer and curator together: the mean."""
    read: float
    """The share of the index's bytes that they fetched: the mean."""
    most_read: float


class Index:
    """One segment, built and ready to be searched."""

    def __init__(self, name: str, grid: Grid, tags: Sequence[GeoTag]) -> None:
        self.grid, self._tags = grid, tags
        self._scheme, self._store = curator_scheme(name), MemoryBlocks()
        entries = [Entry(n.to_bytes(REF_SIZE), grid.cell_of(tag)) for n, tag in enumerate(tags)]
        self._refs = [entry.ref for entry in entries]
        key = os.urandom(32)
        self._scheme.build(grid, os.urandom(32), entries[:1], MemoryBlocks())  # loads its imports
        addresses, self.build_ms = cpu_ms(self._scheme.build, grid, key, entries, self._store)
        self._segment = Segment(key, addresses[0])
        self.size = sum(map(len, self._store.blocks.values()))

    def search(
        self, anchors: Sequence[GeoTag], *, aligned: bool, level: int = QUERY_LEVEL
    ) -> QueryCost:
        grid, store, times, shares = self.grid, self._store, [], []
        for anchor in anchors:
            cells = query_cells(grid, anchor, level, aligned)
            ask = partial(self._scheme.answer, grid, [self._segment], cells, blocks=store)
            store.fetched.clear()
            found, ms = cpu_ms(self._scheme.search, grid, [self._segment.root], ask, store)
            check(found, grid.box_of(cells), zip(self._refs, self._tags, strict=True))
            times.append(ms)
            shares.append(sum(len(store.blocks[address]) for address in store.fetched) / self.size)
        return QueryCost(fmean(times), fmean(shares), max(shares))


class IndexCost(NamedTuple):
    """What one index took, and its queries by their level and placement."""

    build_ms: float
    size: int
    query_ms: dict[tuple[int, str], float]


@cache
def index_cost(source: Data, name: str, objects: int, grid: Grid) -> IndexCost:
    """Measured once, so that every table and plot that shows a setting has the same figure."""
    announce(f"{name}, {objects:,} objects, G = {grid.depth}, h_max = {grid.h_max}")
    with on_cores(1):
        index, query_ms = Index(name, grid, source.sized(objects).tags), {}
        index.search(anchors(source.tags, 2), aligned=False)  # a check, which also warms up
        if grid == source.grid():
            for level, placement in product(QUERY_LEVELS, PLACEMENTS):
                cost = index.search(
                    anchors(source.tags), aligned=placement == "aligned", level=level
                )
                query_ms[level, placement] = cost.ms
    return IndexCost(index.build_ms, index.size, query_ms)
