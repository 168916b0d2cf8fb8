"""The bytes that pass between an issuer and the owners and buyers who use it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.chain.types import Channel
from geomarket.crypto.wire import Reader, sized
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.cover import enclosing_squares
from geomarket.geo.grid import CellBox
from geomarket.geo.tag import TAG_SIZE, GeoTag

VERSION = 1
MAX_BATCHES = 100
MAX_EPOCHS = 100
"""In one request."""


class Voucher(NamedTuple):
    """A payer's signed running total of fees to one issuer. The empty one pays nothing."""

    round: int = 0
    total: int = 0
    signature: bytes = b""

    def to_bytes(self) -> bytes:
        return self.round.to_bytes(3) + self.total.to_bytes(12) + sized(self.signature, 1)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        return cls(reader.number(3), reader.number(12), reader.sized(1))


def spent(channel: Channel, last: Voucher) -> int:
    """What a payer has signed away in the channel's current round."""
    if last.round != channel.round:
        return channel.cashed
    return max(channel.cashed, last.total)


class AreaRequest(NamedTuple):
    """An area to search, and its scope: a curator's index, or an authority's last epoch."""

    area: Box
    scope: bytes

    def to_bytes(self) -> bytes:
        return self.area.to_bytes() + self.scope

    @classmethod
    def read(cls, reader: Reader) -> Self:
        return cls(Box.from_bytes(reader.take(BOX_SIZE)), reader.take(32))


class Quote(NamedTuple):
    """A fee, with the last voucher that the issuer has from this payer."""

    fee: int
    last: Voucher

    def to_bytes(self) -> bytes:
        return self.fee.to_bytes(12) + self.last.to_bytes()

    @classmethod
    def read(cls, reader: Reader) -> Self:
        return cls(reader.number(12), Voucher.read(reader))


class Indexing(IntEnum):
    """How far a curator has got with a batch."""

    UNKNOWN = 0
    ACCEPTED = 1
    PUBLISHED = 2


class IndexingStatus(NamedTuple):
    """A curator's fee per object, what is left of an owner's cap, and each batch's Indexing."""

    quote: Quote
    room: int
    batches: Sequence[int]

    def to_bytes(self) -> bytes:
        return self.quote.to_bytes() + self.room.to_bytes(4) + bytes(self.batches)

    @classmethod
    def read(cls, reader: Reader, batches: int) -> Self:
        return cls(Quote.read(reader), reader.number(4), reader.take(batches))


class Disclosure(NamedTuple):
    """What a curator is told of one batch: each object's salt and geo-tag."""

    prefix: bytes
    openings: Sequence[tuple[bytes, GeoTag]]

    def to_bytes(self) -> bytes:
        parts = (salt + tag.to_bytes() for salt, tag in self.openings)
        return self.prefix + bytes([len(self.openings)]) + b"".join(parts)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        prefix, count = reader.take(PREFIX_SIZE), reader.number(1)
        return cls(
            prefix,
            [(reader.take(32), GeoTag.from_bytes(reader.take(TAG_SIZE))) for _ in range(count)],
        )


def cells_searched(issuer: IssuerRecord, box: Box) -> CellBox:
    """What an issuer searches when asked for `box`. Asking for the answer changes nothing."""
    cells = issuer.grid.cells_for(box)
    return cells if issuer.is_curator else enclosing_squares(issuer.grid, cells)[1]
