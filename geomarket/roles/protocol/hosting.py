"""The bytes by which an owner hands its batches to their issuer, and others ask what is kept."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError
from geomarket.party.issuer_links import Transport, ask
from geomarket.roles.protocol.messages import Quote

BATCHES_AT_ONCE = 25
"""In one request to keep them."""
UPLOAD_BYTES = 4_000_000
"""An upload ends with the block that takes it past this size."""
MAX_MISSING = 4_096
"""Addresses in one reply."""
MAX_ASKED = 4_096
"""Batches in one question about what is kept."""

MASK_SIZE = 8
_MEGABYTE = 10**6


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
    """The objects that have their place under the quota, and are paid for."""
    kept: int = 0
    """Those of them that have arrived whole."""


class HostingStatus(NamedTuple):
    """An issuer's fee for a megabyte, the room that an owner has left, and some batches."""

    quote: Quote
    room: int
    batches: Sequence[BatchHosting]

    def to_bytes(self) -> bytes:
        parts = [self.quote.to_bytes(), self.room.to_bytes(8)]
        for listing, admitted, kept in self.batches:
            parts += [bytes([listing]), admitted.to_bytes(MASK_SIZE), kept.to_bytes(MASK_SIZE)]
        return b"".join(parts)

    @classmethod
    def read(cls, reader: Reader, batches: int) -> Self:
        quote = Quote.read(reader)
        room = reader.number(8)
        states = [
            BatchHosting(reader.number(1), reader.number(MASK_SIZE), reader.number(MASK_SIZE))
            for _ in range(batches)
        ]
        return cls(quote, room, states)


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


def hosting_fee(size: int, fee_per_megabyte: int) -> int:
    """For one object, once."""
    return -(-size * fee_per_megabyte // _MEGABYTE)


def pack_prefixes(prefixes: Sequence[bytes]) -> bytes:
    return bytes([len(prefixes)]) + b"".join(prefixes)


def read_prefixes(reader: Reader) -> list[bytes]:
    return [reader.take(PREFIX_SIZE) for _ in range(reader.number(1))]


def read_each(reader: Reader, size: int, limit: int) -> list[bytes]:
    """The fields of one size that fill the rest of a message."""
    fields: list[bytes] = []
    while not reader.at_end:
        if len(fields) == limit:
            raise FormatError(f"the message names over {limit:,} things")
        fields.append(reader.take(size))
    return fields


def objects_kept(
    transport: Transport, issuer: IssuerRecord, batches: Sequence[BatchRecord]
) -> dict[bytes, int]:
    """For each batch's id, the mask of the objects that the issuer says it keeps."""
    masks: dict[bytes, int] = {}
    for at in range(0, len(batches), MAX_ASKED):
        some = batches[at : at + MAX_ASKED]
        reader = ask(transport, issuer, "kept", b"".join(batch.prefix for batch in some))
        masks |= {batch.id: reader.number(MASK_SIZE) for batch in some}
    return masks
