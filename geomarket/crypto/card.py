"""What a searcher sees of an object before paying, sealed under a key that only a match gives.

card    version, size, fingerprint, period or none, text fields as JSON, preview, zeros
"""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto.hashes import derive
from geomarket.crypto.terms import Period
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.periods import FIRST_MS, LAST_MS
from geomarket.nesting import parse_json

KEY_SIZE = 16
FINGERPRINT_SIZE = 16
SEALED_SIZES = tuple(1 << power for power in range(8, 15))
"""All cards of a batch are sealed at one of these sizes."""

MAX_PREVIEW = 8_000
TEXT_LIMITS = {"title": 100, "description": 1_000, "license": 64, "kind": 16, "license_text": 7_000}
"""In characters."""
MAX_COLUMNS = 40
MAX_COLUMN_NAME = 40
MAX_TEXT_BYTES = 8_000

_VERSION = 1
_TAG_SIZE = 16
_ONCE = bytes(12)  # each key seals one card
_WHAT = "card"


@dataclass(frozen=True, repr=False)
class Card:
    """An owner's description of one object. All but size and fingerprint is the owner's choice."""

    size: int
    fingerprint: bytes
    """Of the content, under the owner's secret: the same in each listing of that content."""
    period: Period | None = None
    title: str | None = None
    description: str | None = None
    license: str | None = None
    kind: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """Any of `columns`, `rows`, `pixels` and `duration`."""
    preview: bytes = b""
    """A small JPEG, if the owner is honest."""
    license_text: str | None = None
    """The owner's own terms, in full."""
    square: Box | None = None
    """The square that it is listed in, if its owner set a precision."""
    is_turned: bool = False
    """Whether its picture is stored on its side. `pixels` is as it is shown, but is written as it
    is stored, since that is what buyers of 0.2 compare with the file."""

    def to_bytes(self) -> bytes:
        texts = {name: getattr(self, name) for name in TEXT_LIMITS if getattr(self, name)}
        if self.square:  # of one length everywhere, since the size of a sealed card is public
            texts["square"] = self.square.to_bytes().hex()
        details = {**_turned(self.details), "turned": True} if self.is_turned else self.details
        return b"".join(
            [
                bytes([_VERSION]),
                self.size.to_bytes(6),
                self.fingerprint,
                sized(self.period.to_bytes() if self.period else b"", 1),
                sized(encode_fields(texts | details), 2),
                sized(self.preview, 2),
            ]
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        reader = Reader(data, _WHAT)
        reader.version(_VERSION)
        size = reader.number(6)
        fingerprint = reader.take(FINGERPRINT_SIZE)
        period = _read_period(reader.sized(1))
        fields = _read_fields(reader.sized(2))
        preview = reader.sized(2)
        if len(preview) > MAX_PREVIEW:
            raise FormatError("the card's preview is too big")
        texts = {name: _text(fields.get(name), limit) for name, limit in TEXT_LIMITS.items()}
        details, square = _details(fields), _square(fields.get("square"))
        is_turned = fields.get("turned") is True
        details = _turned(details) if is_turned else details
        return cls(
            size,
            fingerprint,
            period,
            details=details,
            preview=preview,
            square=square,
            is_turned=is_turned,
            **texts,
        )


def _turned(details: dict[str, Any]) -> dict[str, Any]:
    return {name: value[::-1] if name == "pixels" else value for name, value in details.items()}


def encode_fields(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def key_of(object_key: bytes) -> bytes:
    """One-way, so that a searcher who reads the card still cannot open the object."""
    return derive(object_key, "card")[:KEY_SIZE]


def sealed_size(cards: list[Card]) -> int:
    longest = max(len(card.to_bytes()) for card in cards) + _TAG_SIZE
    return next(size for size in SEALED_SIZES if size >= longest)


def seal(key: bytes, card: Card, size: int) -> bytes:
    return _cipher(key).encrypt(_ONCE, card.to_bytes().ljust(size - _TAG_SIZE, b"\0"), None)


def unseal(key: bytes, sealed: bytes) -> Card:
    try:
        return Card.from_bytes(_cipher(key).decrypt(_ONCE, sealed, None))
    except InvalidTag:
        raise VerificationError("the key does not open the card") from None


def _cipher(key: bytes) -> AESGCM:
    return AESGCM(derive(key, "card key"))


def _read_period(data: bytes) -> Period | None:
    if not data:
        return None
    if len(data) == len(Period(0, 0).to_bytes()):
        period = Period.from_bytes(data)
        if FIRST_MS <= period.first <= period.last <= LAST_MS:
            return period
    raise FormatError("the card's period is not one that a calendar can show")


def _read_fields(data: bytes) -> dict[str, Any]:
    try:
        fields = parse_json(data) if len(data) <= MAX_TEXT_BYTES else None
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise FormatError("the card's text is too long or malformed")
    return fields


def _text(value: object, limit: int) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or len(value) > limit:
        raise FormatError("a text on the card is too long, or is no text")
    return value.encode(errors="replace").decode()  # JSON can spell half of a character


def _square(digits: Any) -> Box | None:
    try:
        return None if digits is None else Box.from_bytes(bytes.fromhex(digits))
    except (TypeError, ValueError, FormatError):
        raise FormatError("the card's square is malformed") from None


def _details(fields: dict[str, Any]) -> dict[str, Any]:
    """Fields that are not known here are passed over, so that a later version can add some."""
    details: dict[str, Any] = {}
    if "columns" in fields:
        columns = _list(fields["columns"], range(MAX_COLUMNS + 1))
        details["columns"] = [_text(name, MAX_COLUMN_NAME) or "" for name in columns]
    if "pixels" in fields:
        details["pixels"] = [_number(side) for side in _list(fields["pixels"], range(2, 3))]
    for name in ("rows", "duration"):
        if name in fields:
            details[name] = _number(fields[name])
    return details


def _list(value: object, lengths: range) -> list[Any]:
    if not isinstance(value, list) or len(value) not in lengths:
        raise FormatError("the card's details are malformed")
    return value


def _number(value: object) -> int:
    if type(value) is not int or not 0 <= value < 2**48:
        raise FormatError("the card's details are malformed")
    return value
