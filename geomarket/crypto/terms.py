"""An offer's receipt, area and period, sealed so that buyer and owner can both read them."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto.hashes import derive, labelled
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, InputError, VerificationError
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.tag import GeoTag

NONCE_SIZE = 16
# The versions of the sealed format. Terms with no period keep the first, which every owner reads.
_UNDATED = 1
_DATED = 2
_PERIOD = struct.Struct(">qq")
_ONCE = bytes(12)  # each key seals one message


@dataclass(frozen=True, repr=False)
class Receipt:
    """An issuer's word that a buyer paid to search `area`.

    `horizon` is the last epoch (authority) or block (curator) whose listings that search covered.
    """

    area: Box
    horizon: int
    signature: bytes

    def to_bytes(self) -> bytes:
        return self.area.to_bytes() + self.horizon.to_bytes(6) + self.signature

    @classmethod
    def from_bytes(cls, data: bytes) -> "Receipt":
        reader = Reader(data, "receipt")
        return cls(Box.from_bytes(reader.take(BOX_SIZE)), reader.number(6), reader.rest())


class Period(NamedTuple):
    """A stretch of time in milliseconds since 1970, with both ends inside it."""

    first: int
    last: int

    def holds(self, tag: GeoTag) -> bool:
        """An object with no time is outside every period."""
        return tag.time_ms is not None and self.first <= tag.time_ms <= self.last

    def to_bytes(self) -> bytes:
        try:
            return _PERIOD.pack(self.first, self.last)
        except struct.error:
            raise InputError("a period's ends must be whole milliseconds within 64 bits") from None

    @classmethod
    def from_bytes(cls, data: bytes) -> "Period":
        return cls(*_PERIOD.unpack(data))


class Terms(NamedTuple):
    """What an offer agrees to: the receipt's area, and a period if the objects are dated."""

    receipt: Receipt
    salt: bytes
    sealed: bytes
    period: Period | None = None

    @property
    def digest(self) -> bytes:
        """What the offer holds. Through the salt it also fixes the sealed bytes."""
        undated = labelled("terms", self.salt, self.receipt.area.to_bytes())
        if self.period is None:
            return undated
        return labelled("dated terms", undated, self.period.to_bytes())


def seal(shared: bytes, nonce: bytes, receipt: Receipt, period: Period | None = None) -> Terms:
    """`nonce` travels in clear, so that a restored buyer can derive its one-time key again.

    Terms with a period are only for a contract that has `disputeDated`. On any other, their buyer
    could prove no lie at all.
    """
    if period is None:
        version, clear = _UNDATED, receipt.to_bytes()
    else:
        version, clear = _DATED, period.to_bytes() + receipt.to_bytes()
    head = bytes([version]) + nonce
    sealed = head + _cipher(shared).encrypt(_ONCE, clear, head)
    return Terms(receipt, derive(shared, "terms salt", sealed), sealed, period)


def nonce_of(sealed: bytes) -> bytes:
    return _version_and_nonce(sealed)[1]


def unseal(shared: bytes, sealed: bytes, digest: bytes) -> Terms:
    """Raises unless the terms are the ones that the contract would judge by."""
    version, nonce = _version_and_nonce(sealed)
    head = bytes([version]) + nonce
    try:
        clear = _cipher(shared).decrypt(_ONCE, sealed[len(head) :], head)
    except InvalidTag:
        raise VerificationError("the offer's terms cannot be opened") from None
    reader = Reader(clear, "offer's terms")
    period = Period.from_bytes(reader.take(_PERIOD.size)) if version == _DATED else None
    receipt = Receipt.from_bytes(reader.rest())
    terms = Terms(receipt, derive(shared, "terms salt", sealed), sealed, period)
    if terms.digest != digest:
        raise VerificationError("the offer's terms are not the ones that it fixed on chain")
    return terms


def _version_and_nonce(sealed: bytes) -> tuple[int, bytes]:
    reader = Reader(sealed, "offer's terms")
    version = reader.number(1)
    if version not in (_UNDATED, _DATED):
        raise FormatError(
            f"the offer's terms have format version {version}, "
            f"and this geomarket reads {_UNDATED} and {_DATED}"
        )
    return version, reader.take(NONCE_SIZE)


def _cipher(shared: bytes) -> AESGCM:
    return AESGCM(derive(shared, "terms key"))
