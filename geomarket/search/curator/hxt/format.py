"""What HXT's curator and buyer both read: a segment's root, and the frame of their messages."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError
from geomarket.search.curator.hxt.filter import BIT_SIZE, BITS_PER_TAG, HASHES
from geomarket.search.curator.hxt.group import SCALAR_SIZE
from geomarket.search.curator.hxt.keys import SEALED_SIZE
from geomarket.search.curator.lists import TOKEN_SIZE, Lists
from geomarket.search.curator.segment import VERSION
from geomarket.search.curator.shards import Table

NAME = "hxt"
TUPLE_SIZE = SCALAR_SIZE + SEALED_SIZE
"""(y, e)"""
CLAIM_SIZE = TOKEN_SIZE + 4 + SEALED_SIZE
"""(stag, c, e)"""

MAX_CANDIDATES = 1_000_000
"""In one search: the lengths of the first keywords' lists, over all sub-queries and segments."""


class Round(IntEnum):
    """The three exchanges of a search."""

    CROSS_TOKENS = 1
    HIDDEN_VECTORS = 2
    DECRYPTION = 3


ITEM_SIZES = {Round.HIDDEN_VECTORS: 4 * HASHES, Round.DECRYPTION: CLAIM_SIZE}
"""The size of one item in a request. Each is answered by itself."""


class Verdict(IntEnum):
    """What the curator says of a tuple that passed the filter."""

    OUTSIDE = 0
    INSIDE = 1
    INVALID = 2


class Index(NamedTuple):
    """EDB = (TSet, c)"""

    tset: Lists
    bloom: Table

    @classmethod
    def read(cls, reader: Reader) -> Self:
        tset, bloom = Lists.read(reader, TUPLE_SIZE), Table.read(reader, BIT_SIZE)
        if bloom.rows != BITS_PER_TAG * tset.body.rows:
            raise FormatError("the segment's filter does not fit its lists")
        return cls(tset, bloom)

    def to_bytes(self) -> bytes:
        return self.tset.to_bytes() + self.bloom.to_bytes()


def pack(step: Round, parts: Sequence[bytes]) -> bytes:
    """A message of either side, with one part for each segment."""
    return b"".join([bytes([VERSION, step]), *(sized(part, 4) for part in parts)])


def unpack(message: bytes, what: str, segments: int) -> tuple[Round, list[bytes]]:
    reader = Reader(message, what)
    reader.version(VERSION)
    step = reader.number(1)
    if step not in list(Round):
        raise FormatError(f"the {what} is for round {step}, and there are {len(Round)}")
    parts = [reader.sized(4) for _ in range(segments)]
    reader.finish()
    return Round(step), parts
