"""The bytes that pass between an issuer and the owners and buyers who use it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.chain.types import Channel
from geomarket.crypto.card import KEY_SIZE
from geomarket.crypto.wire import Reader, sized
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.cover import enclosing_squares, tight_cells
from geomarket.geo.grid import CellBox
from geomarket.geo.tag import TAG_SIZE, GeoTag

MAX_BATCHES = 100
MAX_EPOCHS = 100
MAX_REFS = 10_000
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
    """What a curator is told of one batch: each object's salt and geo-tag, or only its square."""

    prefix: bytes
    openings: Sequence[tuple[bytes, GeoTag]] = ()
    squares: Sequence[tuple[int, int]] = ()
    """Column and row, at the precision that the manifest gives."""
    card_keys: Sequence[bytes] = ()

    def to_bytes(self) -> bytes:
        parts = [self.prefix, bytes([len(self.openings)])]
        parts += [salt + tag.to_bytes() for salt, tag in self.openings]
        parts += [bytes([len(self.squares)])]
        parts += [x.to_bytes(4) + y.to_bytes(4) for x, y in self.squares]
        parts += [bytes([len(self.card_keys)]), *self.card_keys]
        return b"".join(parts)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        prefix, openings = reader.take(PREFIX_SIZE), read_openings(reader)
        squares = [(reader.number(4), reader.number(4)) for _ in range(reader.number(1))]
        card_keys = [reader.take(KEY_SIZE) for _ in range(reader.number(1))]
        return cls(prefix, openings, squares, card_keys)


def read_openings(reader: Reader) -> list[tuple[bytes, GeoTag]]:
    objects = range(reader.number(1))
    return [(reader.take(32), GeoTag.from_bytes(reader.take(TAG_SIZE))) for _ in objects]


def cells_searched(issuer: IssuerRecord, box: Box, *, tight: bool = False) -> CellBox:
    """What an issuer searches when asked for `box`. Asking for the answer changes nothing."""
    cells = issuer.grid.cells_for(box)
    if issuer.is_curator:
        return cells
    return tight_cells(issuer.grid, cells) if tight else enclosing_squares(issuer.grid, cells)[1]
