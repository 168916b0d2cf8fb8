"""The public description of one batch.

version 1   nonce, sealing key, arbiters, objects, epoch, encrypted cells
version 2   the same with padded sizes, then: precision, card size, card blocks, owner's record
"""

import re
import struct
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from geomarket.crypto import card, curve
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.envelope import MAX_OBJECT_SIZE, padded_size
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError

MAX_SIZE = 512 * 1024
MAX_ARBITERS = 8
MAX_PRICE = 2**96 - 1
MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9.+-]{0,30}/[a-z0-9][a-z0-9.+-]{0,94}")
NONCE_SIZE = 16
_WITHOUT_CARDS = 1
_WITH_CARDS = 2
_CARD_BLOCK_SIZE = 64 * 1024
_LISTED = struct.Struct("32s32s32s6s12sB")


class ListedObject(NamedTuple):
    """One object as its manifest gives it. Its leaf's digest is also its address in the store."""

    leaf: Leaf
    size: int
    price: int
    media_type: str


class Cards(NamedTuple):
    """Where a batch's sealed cards are. They stand side by side in the order of the objects."""

    size: int
    """Of each one."""
    blocks: tuple[bytes, ...]


def cards_per_block(card_size: int) -> int:
    return _CARD_BLOCK_SIZE // card_size


@dataclass(frozen=True)
class Manifest:
    """The public description of a batch. Its address is on chain, beside the commitment."""

    nonce: bytes
    """With the owner's secret, it gives the objects' keys."""
    sealing_key: bytes
    """The point to which a buyer seals the terms of an offer."""
    arbiters: tuple[bytes, ...]
    objects: tuple[ListedObject, ...]
    epoch: int = 0
    locations: bytes = b""
    """The cells, encrypted under an authority's key. Empty with a curator."""
    cards: Cards | None = None
    """Without them the manifest is of version 1, and has nothing of what follows."""
    precision: int | None = None
    """The finest level of the issuer's grid that is listed, if the owner chose one."""
    record: bytes = b""
    """The address of what the owner sealed for itself, to rebuild a lost home from."""

    @property
    def leaves(self) -> list[Leaf]:
        return [listed.leaf for listed in self.objects]

    @property
    def card_slots(self) -> range:
        """The slots whose objects have a card: all of them, or none."""
        return range(len(self.objects) if self.cards else 0)

    @property
    def attachments(self) -> list[bytes]:
        """The addresses of the owner's record, and then of the blocks of cards."""
        return [self.record, *self.cards.blocks] if self.cards else []

    def card_place(self, slot: int) -> tuple[bytes, slice]:
        """The address of the block that holds a slot's card, and the card's bytes in it."""
        assert self.cards is not None
        size = self.cards.size
        block, index = divmod(slot, cards_per_block(size))
        return self.cards.blocks[block], slice(index * size, (index + 1) * size)

    def card_block_size(self, block: int) -> int:
        assert self.cards is not None
        step = cards_per_block(self.cards.size)
        return min(step, len(self.objects) - block * step) * self.cards.size

    def to_bytes(self) -> bytes:
        version = _WITHOUT_CARDS if self.cards is None else _WITH_CARDS
        parts = [bytes([version]), self.nonce, self.sealing_key]
        parts += [bytes([len(self.arbiters)]), *self.arbiters, bytes([len(self.objects)])]
        for leaf, size, price, media_type in self.objects:
            parts += [*leaf, size.to_bytes(6), price.to_bytes(12), sized(media_type.encode(), 1)]
        parts += [self.epoch.to_bytes(4), sized(self.locations, 4)]
        if self.cards is not None:
            parts += [bytes([self.precision or 0]), self.cards.size.to_bytes(2)]
            parts += [*self.cards.blocks, self.record]
        return b"".join(parts)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        if len(data) > MAX_SIZE:
            raise FormatError(f"the manifest is over the limit of {MAX_SIZE} bytes")
        reader = Reader(data, "manifest")
        version = reader.version(_WITHOUT_CARDS, _WITH_CARDS)
        nonce, sealing_key = reader.take(NONCE_SIZE), reader.take(32)
        curve.require_point(sealing_key)
        arbiters = tuple(reader.take(20) for _ in range(reader.number(1)))
        objects = tuple(_listed_object(reader) for _ in range(reader.number(1)))
        manifest = cls(nonce, sealing_key, arbiters, objects, reader.number(4), reader.sized(4))
        if version == _WITH_CARDS:
            precision = reader.number(1) or None
            cards = _cards(reader, objects)
            manifest = replace(manifest, cards=cards, precision=precision, record=reader.take(32))
        reader.finish()
        if not objects or len(arbiters) > MAX_ARBITERS:
            raise FormatError(f"the manifest has no object, or over {MAX_ARBITERS} arbiters")
        return manifest


def _cards(reader: Reader, objects: tuple[ListedObject, ...]) -> Cards:
    size = reader.number(2)
    if size not in card.SEALED_SIZES:
        raise FormatError("the manifest gives its cards a size that none can have")
    sizes = {each.size for each in objects}
    if any(each != padded_size(each) or each > MAX_OBJECT_SIZE for each in sizes):
        raise FormatError("the manifest gives an object a size that padding cannot make")
    starts = range(0, len(objects), cards_per_block(size))
    return Cards(size, tuple(reader.take(32) for _ in starts))


def _listed_object(reader: Reader) -> ListedObject:
    tag_hash, key_hash, digest, size, price, length = _LISTED.unpack(reader.take(_LISTED.size))
    media_type = reader.take(length).decode("latin-1")
    if not MEDIA_TYPE.fullmatch(media_type):
        raise FormatError("the manifest has a malformed media type")
    leaf = Leaf(tag_hash, key_hash, digest)
    return ListedObject(leaf, int.from_bytes(size), int.from_bytes(price), media_type)
