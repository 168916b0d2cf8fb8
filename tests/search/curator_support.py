"""A curator and a store in memory, for the tests of `tiles` and `hxt`."""

import random
from hashlib import sha256

from geomarket.geo.box import Box
from geomarket.geo.grid import CellBox, Grid
from geomarket.search.interfaces import MAX_BLOCK_SIZE, REF_SIZE, Entry, Segment
from geomarket.search.schemes import curator_scheme

CITY = Box.from_degrees(-118.7, 33.6, -117.9, 34.3)
GRID = Grid(CITY, 4, 1)
AREA = CellBox(3, 2, 6, 7)


class MemoryBlocks:
    def __init__(self):
        self.data = {}
        self.fetches = []

    def put_many(self, blocks):
        assert all(0 < len(block) <= MAX_BLOCK_SIZE for block in blocks)
        addresses = [sha256(block).digest() for block in blocks]
        self.data.update(zip(addresses, blocks, strict=True))
        return addresses

    def get_many(self, addresses):
        self.fetches.append(list(addresses))
        return [self.data.get(address) for address in addresses]


class Curator:
    """Holds the keys. A buyer gets `roots`, `blocks` and the bytes that `asker` returns."""

    def __init__(self, name, grid=GRID, *entry_lists):
        self.name = name
        self.scheme = curator_scheme(name)
        self.grid = grid
        self.blocks = MemoryBlocks()
        self.segments = []
        for entries in entry_lists:
            self.add(entries)

    @property
    def roots(self):
        return [segment.root for segment in self.segments]

    def add(self, entries, **options):
        key = sha256(b"segment %d" % len(self.segments)).digest()
        addresses = self.scheme.build(self.grid, key, entries, self.blocks, **options)
        self.segments.append(Segment(key, addresses[0]))
        return addresses

    def asker(self, cells):
        """Answers for the segments of this moment, as a paid token does."""
        segments = list(self.segments)

        def ask(message):
            assert type(message) is bytes
            reply = self.scheme.answer(self.grid, segments, cells, message, self.blocks)
            assert type(reply) is bytes
            return reply

        return ask

    def search(self, cells, ask=None):
        return self.scheme.search(self.grid, self.roots, ask or self.asker(cells), self.blocks)


def entries_at(cells, seed=0):
    rng = random.Random(f"references {seed}")
    return [Entry(rng.randbytes(REF_SIZE), cell) for cell in cells]


def scattered(count, grid=GRID, seed=0):
    rng = random.Random(seed)
    cells = [(rng.randrange(grid.side), rng.randrange(grid.side)) for _ in range(count)]
    return entries_at(cells, seed)


def inside(entries, cells):
    """For boxes that do not wrap."""
    columns, rows = range(cells.x, cells.x + cells.width), range(cells.y, cells.y + cells.height)
    return {ref for ref, (x, y), _ in entries if x in columns and y in rows}
