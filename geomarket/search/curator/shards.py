"""Tables of fixed-width rows, cut into shards so that a search fetches only what it needs."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError
from geomarket.progress import Progress
from geomarket.search.interfaces import MAX_BLOCK_SIZE, Blocks, BlockSink

ADDRESS_SIZE = 32

_MIN_SHARD_SIZE = 1 << 16
_SHARDS_PER_PUT = 64


class Table(NamedTuple):
    """Where a table's rows are stored. Every shard but the last holds `per_shard` of them."""

    width: int
    rows: int
    per_shard: int
    addresses: list[bytes]

    @classmethod
    def read(cls, reader: Reader, width: int) -> Self:
        rows, per_shard = reader.number(4), reader.number(4)
        if not 0 < per_shard * width <= MAX_BLOCK_SIZE:
            raise FormatError("the segment has shards of an impossible size")
        addresses = split(reader.take(-(-rows // per_shard) * ADDRESS_SIZE), ADDRESS_SIZE)
        # One shard named many times would let a small index cost a reader a great deal.
        if len(set(addresses)) < len(addresses):
            raise FormatError("the segment names a shard twice")
        return cls(width, rows, per_shard, addresses)

    def to_bytes(self) -> bytes:
        return self.rows.to_bytes(4) + self.per_shard.to_bytes(4) + b"".join(self.addresses)

    def shard_size(self, shard: int) -> int:
        return min(self.per_shard, self.rows - shard * self.per_shard) * self.width


def split(data: bytes, width: int) -> list[bytes]:
    return [data[at : at + width] for at in range(0, len(data), width)]


def put_table(
    blocks: BlockSink,
    width: int,
    rows: int,
    content: Callable[[int, int], bytes],
    progress: Progress,
    *,
    read_whole: bool = False,
) -> Table:
    """Store a table, a few shards at a time. `content(start, stop)` gives the rows of one."""
    # A cold search reads the list of shards and a few of them: a square root balances the two.
    balanced = math.isqrt(2 * ADDRESS_SIZE * rows * width)
    size = MAX_BLOCK_SIZE if read_whole else min(max(_MIN_SHARD_SIZE, balanced), MAX_BLOCK_SIZE)
    per_shard = size // width
    starts = range(0, rows, per_shard)
    addresses: list[bytes] = []
    for at in range(0, len(starts), _SHARDS_PER_PUT):
        group = starts[at : at + _SHARDS_PER_PUT]
        addresses += blocks.put_many([content(s, min(s + per_shard, rows)) for s in group])
        progress("Storing the index", len(addresses), len(starts))
    return Table(width, rows, per_shard, addresses)


def get_shards(
    blocks: Blocks, wanted: Sequence[tuple[Table, Iterable[int]]]
) -> list[dict[int, bytes]]:
    """Shards of several tables, by number, in one round trip. Leaves out the unreadable ones."""
    places = [(at, shard) for at, (_, shards) in enumerate(wanted) for shard in set(shards)]
    addresses = [wanted[at][0].addresses[shard] for at, shard in places]
    found: list[dict[int, bytes]] = [{} for _ in wanted]
    for (at, shard), data in zip(places, blocks.get_many(addresses) if places else [], strict=True):
        if data is not None and len(data) == wanted[at][0].shard_size(shard):
            found[at][shard] = data
    return found
