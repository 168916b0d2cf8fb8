"""What an owner seals for itself beside each batch, so that a backup alone restores its home.

record   version, whether the deposit is kept, then for each object: header, period, extent, source
"""

from collections.abc import Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto.envelope import Header
from geomarket.crypto.terms import Period
from geomarket.crypto.wire import Reader
from geomarket.errors import VerificationError
from geomarket.geo.box import BOX_SIZE, Box

SOURCE_SIZE = 16

_VERSION = 1
_ONCE = bytes(12)  # each key seals one record
_NO_PERIOD = Period(1, 0)
_PERIOD_SIZE = 16


class Notes(NamedTuple):
    """What an owner must remember of an object, beyond its header."""

    period: Period | None = None
    """The one that its card shows."""
    extent: Box | None = None
    """Holds every place in the object. It is not known for what version 0.1 listed."""
    source: bytes = bytes(SOURCE_SIZE)
    """The start of the SHA-256 of the file that it was made from. Zeros if it is that file."""

    def to_bytes(self) -> bytes:
        """Always of one length, which so tells nothing."""
        extent = bytes(1 + BOX_SIZE) if self.extent is None else b"\1" + self.extent.to_bytes()
        return (self.period or _NO_PERIOD).to_bytes() + extent + self.source

    @classmethod
    def read(cls, reader: Reader) -> "Notes":
        period = Period.from_bytes(reader.take(_PERIOD_SIZE))
        has_extent = reader.number(1)
        extent = Box.from_bytes(reader.take(BOX_SIZE))
        return cls(
            period=None if period == _NO_PERIOD else period,
            extent=extent if has_extent else None,
            source=reader.take(SOURCE_SIZE),
        )

    def __repr__(self) -> str:
        return "Notes()"


class Record(NamedTuple):
    """One batch as its owner knows it."""

    objects: Sequence[tuple[Header, Notes]]
    keeps_deposit: bool = False

    def sealed(self, key: bytes) -> bytes:
        parts = [bytes([_VERSION, self.keeps_deposit])]
        parts += [header.to_bytes() + notes.to_bytes() for header, notes in self.objects]
        return AESGCM(key).encrypt(_ONCE, b"".join(parts), None)

    @classmethod
    def unseal(cls, key: bytes, sealed: bytes) -> "Record":
        try:
            reader = Reader(AESGCM(key).decrypt(_ONCE, sealed, None), "owner's record")
        except InvalidTag:
            raise VerificationError("the batch's record does not open") from None
        reader.version(_VERSION)
        keeps_deposit = bool(reader.number(1))
        objects = []
        while not reader.at_end:
            objects.append((Header.read(reader), Notes.read(reader)))
        return cls(objects, keeps_deposit)
