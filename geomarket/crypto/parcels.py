"""One batch's shares, sealed for each courier of a mandate, and signed by the owner.

parcels   version, slots, number of parcels, each behind its length, signature
parcel    a point R, then under AES-GCM: the mandate's secret, and for each slot its values, square
          and period
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto import curve, shares
from geomarket.crypto.hashes import derive
from geomarket.crypto.terms import Period
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import BOX_SIZE, Box

_VERSION = 1
_MASK_SIZE = 8
_POINT = 32
_SECRET = 32
_PERIOD_SIZE = 16
_NO_PERIOD = Period(1, 0)
_GCM_TAG = 16
_ONCE = bytes(12)  # each key seals one parcel
_ENTRY_SIZE = shares.VALUES_SIZE + BOX_SIZE + _PERIOD_SIZE


class Entry(NamedTuple):
    """What one courier is given of one object."""

    values: shares.Values
    square: Box
    period: Period | None

    def __repr__(self) -> str:
        return "Entry()"


class Parcel(NamedTuple):
    """What one courier is given of one batch."""

    secret: bytes
    """That of the mandate's key. It opens an offer's terms, and blinds shares."""
    entries: Mapping[int, Entry]
    """By slot."""

    def __repr__(self) -> str:
        return "Parcel()"

    def sealed(self, seed: bytes, couriers_key: bytes) -> bytes:
        """`seed` is a secret of the owner's."""
        clear = self.secret + b"".join(
            shares.to_bytes([values]) + square.to_bytes() + (period or _NO_PERIOD).to_bytes()
            for _, (values, square, period) in sorted(self.entries.items())
        )
        own, point = curve.key_pair(derive(seed, "parcel", couriers_key, clear))
        return point + _cipher(own, couriers_key).encrypt(_ONCE, clear, None)


class Parcels(NamedTuple):
    """What an issuer keeps for the couriers of one batch and one mandate."""

    slots: int
    """The objects that it covers. Bit i stands for slot i."""
    by_seat: tuple[bytes, ...]
    signature: bytes = b""

    @property
    def body(self) -> bytes:
        """What the owner signs, together with the batch and the mandate."""
        head = bytes([_VERSION]) + self.slots.to_bytes(_MASK_SIZE) + bytes([len(self.by_seat)])
        return head + b"".join(sized(parcel, 2) for parcel in self.by_seat)

    def to_bytes(self) -> bytes:
        return self.body + self.signature

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        reader = Reader(data, "couriers' parcels")
        reader.version(_VERSION)
        slots = reader.number(_MASK_SIZE)
        by_seat = tuple(reader.sized(2) for _ in range(reader.number(1)))
        signature = reader.take(curve.SIGNATURE_SIZE)
        reader.finish()
        size = _POINT + _SECRET + slots.bit_count() * _ENTRY_SIZE + _GCM_TAG
        if len(by_seat) > shares.MAX_SEATS or any(len(parcel) != size for parcel in by_seat):
            raise FormatError("the couriers' parcels are too many, or have the wrong size")
        return cls(slots, by_seat, signature)

    def open(self, seat: int, couriers_secret: bytes) -> Parcel:
        try:
            point, sealed = self.by_seat[seat][:_POINT], self.by_seat[seat][_POINT:]
            clear = _cipher(couriers_secret, point).decrypt(_ONCE, sealed, None)
        except (IndexError, InvalidTag):
            raise VerificationError("the owner's parcel is not sealed for this courier") from None
        reader = Reader(clear, "courier's parcel")
        secret, entries = reader.take(_SECRET), {}
        for slot in range(self.slots.bit_length()):
            if self.slots >> slot & 1:
                [values] = shares.from_bytes(reader.take(shares.VALUES_SIZE))
                square = Box.from_bytes(reader.take(BOX_SIZE))
                period = Period.from_bytes(reader.take(_PERIOD_SIZE))
                entries[slot] = Entry(values, square, None if period == _NO_PERIOD else period)
        return Parcel(secret, entries)


def _cipher(secret: bytes, point: bytes) -> AESGCM:
    return AESGCM(derive(curve.shared_secret(secret, point), "parcel key"))
