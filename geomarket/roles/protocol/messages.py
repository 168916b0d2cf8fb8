"""The bytes that pass between an issuer and its owners and buyers, as in docs/protocol.md."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self, TypeVar

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.chain.types import Channel
from geomarket.crypto.card import KEY_SIZE
from geomarket.crypto.typed import Messages
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.cover import enclosing_squares, tight_cells
from geomarket.geo.grid import CellBox
from geomarket.geo.tag import TAG_SIZE, GeoTag

# The most that one request or reply may name.
MAX_BATCHES = 100  # disclosed to a curator
MAX_EPOCHS = 100
MAX_REFS = 10_000  # objects whose card keys are asked for
BATCHES_AT_ONCE = 25  # handed over for hosting
MAX_MISSING = 4_096  # blocks that an upload still lacks
MAX_ASKED = 4_096  # batches in a question about what is kept
MAX_WAITING = 50_000  # batches that an index does not hold yet

UPLOAD_BYTES = 4_000_000
"""An upload ends with the block that takes it past this size."""
MAX_REASON = 200
"""The characters in the reason for a takedown."""
MASK_SIZE = 8
NONCE_SIZE = 16
_MEGABYTE = 10**6
_INDEX_VERSION = 1
Part = TypeVar("Part")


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

    def verify(self, messages: Messages, payer: bytes, issuer: bytes) -> None:
        message = messages.voucher(payer, issuer, self.round, self.total)
        message.verify(payer, self.signature, "voucher")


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
    """Each square's column and row, at the precision that the manifest gives."""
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
    """The cells that an issuer searches for `box`. Their own box gives the same cells."""
    cells = issuer.grid.cells_for(box)
    if issuer.is_curator:
        return cells
    return tight_cells(issuer.grid, cells) if tight else enclosing_squares(issuer.grid, cells)[1]


class Listing(IntEnum):
    """How much an issuer has of a batch's manifest, cards and record."""

    UNCONFIRMED = 0
    """The issuer's node does not show the commit yet."""
    UNKNOWN = 1
    PARTLY_KEPT = 2
    KEPT = 3


class BatchHosting(NamedTuple):
    """What an issuer has of one batch. In a mask, bit i stands for slot i."""

    listing: int
    admitted: int = 0
    """The objects that count against the quota, and whose hosting is paid for."""
    kept: int = 0
    """The admitted objects that have been uploaded whole."""


class HostingStatus(NamedTuple):
    """An issuer's fee for a megabyte, an owner's room in bytes, and what each batch has there."""

    quote: Quote
    room: int
    batches: Sequence[BatchHosting]
    free: int = 0
    """What is left of the bytes that cost this owner nothing."""

    def to_bytes(self) -> bytes:
        parts = [self.quote.to_bytes(), self.room.to_bytes(8)]
        for listing, admitted, kept in self.batches:
            parts += [bytes([listing]), admitted.to_bytes(MASK_SIZE), kept.to_bytes(MASK_SIZE)]
        return b"".join([*parts, self.free.to_bytes(8)])

    @classmethod
    def read(cls, reader: Reader, batches: int) -> Self:
        quote = Quote.read(reader)
        room = reader.number(8)
        states = [
            BatchHosting(reader.number(1), reader.number(MASK_SIZE), reader.number(MASK_SIZE))
            for _ in range(batches)
        ]
        return cls(quote, room, states, 0 if reader.at_end else reader.number(8))


class HostRequest(NamedTuple):
    """A batch's manifest, and the objects that its owner wants kept."""

    prefix: bytes
    manifest: bytes
    slots: int

    def to_bytes(self) -> bytes:
        return self.prefix + sized(self.manifest, 4) + self.slots.to_bytes(MASK_SIZE)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        return cls(reader.take(PREFIX_SIZE), reader.sized(4), reader.number(MASK_SIZE))


def hosting_fee(sizes: Sequence[int], fee_per_megabyte: int, free: int) -> int:
    """The fee for keeping objects of these sizes, each rounded up, less `free` bytes."""
    if sum(sizes) <= free:
        return 0
    fees = sum(-(-size * fee_per_megabyte // _MEGABYTE) for size in sizes)
    return fees - free * fee_per_megabyte // _MEGABYTE


def in_groups(
    parts: Iterable[Part], size_of: Callable[[Part], int], limit: int
) -> list[list[Part]]:
    """Groups parts in order, within `limit` bytes. A part that is over it stands alone."""
    groups: list[list[Part]] = []
    room = 0
    for part in parts:
        size = size_of(part)
        if size > room or not groups:
            groups.append([])
            room = limit
        groups[-1].append(part)
        room -= size
    return groups


def pack_prefixes(prefixes: Sequence[bytes]) -> bytes:
    return bytes([len(prefixes)]) + b"".join(prefixes)


def read_prefixes(reader: Reader) -> list[bytes]:
    return [reader.take(PREFIX_SIZE) for _ in range(reader.number(1))]


def read_each(reader: Reader, size: int, limit: int) -> list[bytes]:
    """Reads the rest of a message as fields of `size` bytes, at most `limit` of them."""
    fields: list[bytes] = []
    while not reader.at_end:
        if len(fields) == limit:
            raise FormatError(f"the message names over {limit:,} things")
        fields.append(reader.take(size))
    return fields


def read_takedowns(listed: bytes) -> dict[bytes, int]:
    """An issuer's list of what it has taken down: a mask of slots for each batch's prefix."""
    reader, masks = Reader(listed, "list of takedowns"), {}
    while not reader.at_end:
        prefix = reader.take(PREFIX_SIZE)
        masks[prefix] = reader.number(MASK_SIZE)
    return masks


class PublicSegment(NamedTuple):
    """One segment of an index, as everyone sees it."""

    nonce: bytes
    """With the curator's secret, it gives the segment's key."""
    root: bytes


@dataclass(frozen=True)
class PublishedIndex:
    """The public block whose address a curator puts on chain. It names the index's segments."""

    block: int = 0
    """The chain's head when the index was made. No batch in it is later."""
    complete_to: int = 0
    """The index holds every batch up to this block, except those in `waiting`."""
    segments: tuple[PublicSegment, ...] = ()
    waiting: tuple[bytes, ...] = ()

    def to_bytes(self) -> bytes:
        parts = [bytes([_INDEX_VERSION]), self.block.to_bytes(6), self.complete_to.to_bytes(6)]
        parts += [bytes([len(self.segments)]), *(nonce + root for nonce, root in self.segments)]
        return b"".join([*parts, len(self.waiting).to_bytes(2), *self.waiting])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        reader = Reader(data, "index")
        reader.version(_INDEX_VERSION)
        block, complete_to = reader.number(6), reader.number(6)
        segments = tuple(
            PublicSegment(reader.take(NONCE_SIZE), reader.take(32)) for _ in range(reader.number(1))
        )
        waiting = tuple(reader.take(PREFIX_SIZE) for _ in range(reader.number(2)))
        reader.finish()
        return cls(block, complete_to, segments, waiting)
