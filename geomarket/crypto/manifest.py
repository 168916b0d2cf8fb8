"""The public description of one batch."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from geomarket.crypto import curve
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError

MAX_SIZE = 512 * 1024
MAX_ARBITERS = 8
MAX_PRICE = 2**96 - 1
MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9.+-]{0,30}/[a-z0-9][a-z0-9.+-]{0,94}")
NONCE_SIZE = 16
_VERSION = 1


class ListedObject(NamedTuple):
    """One object as its manifest gives it. Its leaf's digest is also its address in the store."""

    leaf: Leaf
    size: int
    price: int
    media_type: str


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

    @property
    def leaves(self) -> list[Leaf]:
        return [listed.leaf for listed in self.objects]

    def to_bytes(self) -> bytes:
        parts = [bytes([_VERSION]), self.nonce, self.sealing_key]
        parts += [bytes([len(self.arbiters)]), *self.arbiters, bytes([len(self.objects)])]
        for leaf, size, price, media_type in self.objects:
            parts += [*leaf, size.to_bytes(6), price.to_bytes(12), sized(media_type.encode(), 1)]
        return b"".join([*parts, self.epoch.to_bytes(4), sized(self.locations, 4)])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        if len(data) > MAX_SIZE:
            raise FormatError(f"the manifest is over the limit of {MAX_SIZE} bytes")
        reader = Reader(data, "manifest")
        reader.version(_VERSION)
        nonce, sealing_key = reader.take(NONCE_SIZE), reader.take(32)
        curve.require_point(sealing_key)
        arbiters = tuple(reader.take(20) for _ in range(reader.number(1)))
        objects = tuple(_listed_object(reader) for _ in range(reader.number(1)))
        manifest = cls(nonce, sealing_key, arbiters, objects, reader.number(4), reader.sized(4))
        reader.finish()
        if not objects or len(arbiters) > MAX_ARBITERS:
            raise FormatError(f"the manifest has no object, or over {MAX_ARBITERS} arbiters")
        return manifest


def _listed_object(reader: Reader) -> ListedObject:
    leaf = Leaf(reader.take(32), reader.take(32), reader.take(32))
    size, price = reader.number(6), reader.number(12)
    media_type = reader.sized(1).decode("latin-1")
    if not MEDIA_TYPE.fullmatch(media_type):
        raise FormatError("the manifest has a malformed media type")
    return ListedObject(leaf, size, price, media_type)
