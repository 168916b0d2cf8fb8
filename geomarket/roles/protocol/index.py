"""The public block whose address a curator puts on chain."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from geomarket.chain.records import PREFIX_SIZE
from geomarket.crypto.wire import Reader

NONCE_SIZE = 16
MAX_WAITING = 50_000
_VERSION = 1


class PublicSegment(NamedTuple):
    """One segment of an index, as everyone sees it."""

    nonce: bytes
    """With the curator's secret, it gives the segment's key."""
    root: bytes


@dataclass(frozen=True)
class PublishedIndex:
    """A curator's segments. They hold all batches up to `complete_to`, but for `waiting`."""

    block: int = 0
    """No batch in it is from a later block."""
    complete_to: int = 0
    segments: tuple[PublicSegment, ...] = ()
    waiting: tuple[bytes, ...] = ()

    def to_bytes(self) -> bytes:
        parts = [bytes([_VERSION]), self.block.to_bytes(6), self.complete_to.to_bytes(6)]
        parts += [bytes([len(self.segments)]), *(nonce + root for nonce, root in self.segments)]
        return b"".join([*parts, len(self.waiting).to_bytes(2), *self.waiting])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        reader = Reader(data, "index")
        reader.version(_VERSION)
        block, complete_to = reader.number(6), reader.number(6)
        segments = tuple(
            PublicSegment(reader.take(NONCE_SIZE), reader.take(32)) for _ in range(reader.number(1))
        )
        waiting = tuple(reader.take(PREFIX_SIZE) for _ in range(reader.number(2)))
        reader.finish()
        return cls(block, complete_to, segments, waiting)
