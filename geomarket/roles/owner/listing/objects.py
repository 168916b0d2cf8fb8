"""Prepares an object for listing: measures it, hashes it and makes its card."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

from geomarket.crypto.card import FINGERPRINT_SIZE, MAX_PREVIEW, Card, encode_fields
from geomarket.crypto.envelope import MAX_OBJECT_SIZE, Header, padded_size
from geomarket.crypto.terms import Period
from geomarket.errors import InputError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.periods import FIRST_MS, LAST_MS, period_around
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import SOURCE_SIZE, Notes
from geomarket.roles.owner.sale_terms import ROOM_FOR_TEXTS, SaleTerms
from geomarket.roles.protocol.cards import AMBIGUOUS_TYPES, described
from geomarket.store.objects import SealedObject

_LIKE_A_NUMBER = re.compile(r"\d\d[.,°]\d|\d°|\d{5}|^[\W\d]*\d[\W\d]*[NSEWZnsew]?$")
_PLAIN_NAME = re.compile(r" ?[^\W\d]+[\d.]*([ _-][^\W\d]+)? ?(\(.*\)|\[.*\])?")
"""A column's name of one or two words, perhaps with a unit."""


class Content(Protocol):
    """Something to seal: part or all of a file, or an object that is listed anew."""

    @property
    def name(self) -> str: ...

    @property
    def media_type(self) -> str: ...

    def open(self) -> BinaryIO: ...


class HashedObject(NamedTuple):
    """An object with all that its batch and its owner's inventory need."""

    source: Content
    header: Header
    size: int
    notes: Notes = Notes()
    card: Card | None = None
    """None where the issuer or the market's buyers cannot read cards."""
    path: bytes | None = None
    fingerprints: Sequence[bytes] = ()
    places: Sequence[Box] | None = None
    """Every place that it holds, if that is known. The whole world stands for an unread one."""
    replaces_kept: bool = False
    """Whether it is to replace a listing that an issuer keeps."""
    price: int | None = None
    """Its own price, in place of its sale's."""

    @property
    def identity(self) -> object:
        """What makes two objects the same: their content, place and time."""
        return self.header.sha256, self.header.tag

    @property
    def is_clean_copy(self) -> bool:
        return isinstance(self.source, GeoObject) and self.source.clean_copy is not None

    @property
    def origin(self) -> str:
        """The name of the file that it came from, for its owner."""
        return Path(os.fsdecode(self.path)).name if self.path else self.header.name

    def price_in(self, terms: SaleTerms) -> int:
        return terms.price if self.price is None else self.price

    def stored_size(self, *, padded: bool) -> int:
        size = padded_size(self.size) if padded else self.size
        return SealedObject(b"", size, padded).stored_size


def hash_object(source: GeoObject, path: bytes | None = None) -> HashedObject:
    try:
        with source.open() as content:
            size = content.seek(0, 2)
            if size > MAX_OBJECT_SIZE:
                raise InputError(f"it is over the limit of {MAX_OBJECT_SIZE // 10**9} GB")
            content.seek(0)
            sha256 = hashlib.file_digest(content, "sha256").digest()  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    tags = [source.tag, *source.points, *source.other_places]
    notes = Notes(
        extent=WORLD if source.has_unread_places else Box.bounding(tags),
        source=source.source[:SOURCE_SIZE].ljust(SOURCE_SIZE, b"\0"),
    )
    return HashedObject(
        source=source,
        header=Header(source.name.encode(errors="replace").decode(), source.tag, sha256),
        size=size,
        notes=notes,
        path=path,
        fingerprints=source.fingerprints,
        places=[WORLD] if source.has_unread_places else as_boxes(tags),
    )


def as_boxes(tags: Iterable[GeoTag]) -> list[Box]:
    return [Box(lon, lat, lon, lat) for lat, lon in {(tag.lat, tag.lon) for tag in tags}]


def as_clean_copy(source: GeoObject, sha256: bytes) -> GeoObject:
    """`sha256` is that of the original, by which the copy is known. Raises if it cannot be made."""
    from geomarket.clean import clean_copy

    copy = clean_copy(source.content, source.tag)
    kind = copy.media_type.partition("/")[0].replace("image", "photo")
    date = f"-{source.tag.iso_time[:10]}" if source.tag.iso_time else ""
    return replace(
        source,
        name=kind + date + copy.suffix,
        media_type=copy.media_type,
        clean_copy=copy,
        source=sha256,
        other_places=(),
        has_unread_places=False,
    )


def bare_card(party: Party, hashed: HashedObject) -> Card:
    """A clean copy has its original's fingerprint, so that no buyer pays for both unawares."""
    original = hashed.header.sha256
    if isinstance(hashed.source, GeoObject) and hashed.is_clean_copy:
        original = hashed.source.source
    fingerprint = party.key("fingerprint", original)[:FINGERPRINT_SIZE]
    return Card(hashed.size, fingerprint)


def with_card(party: Party, hashed: HashedObject, terms: SaleTerms) -> HashedObject:
    source, square = hashed.source, None
    if terms.precision is not None:
        square = square_around(terms.issuer.grid, hashed.header.tag, terms.precision)
    if not isinstance(source, GeoObject):  # it is listed anew, perhaps on another grid
        return hashed._replace(card=replace(hashed.card or bare_card(party, hashed), square=square))
    kind, preview, is_turned = None, b"", False
    details: dict[str, Any] = {}
    try:
        if terms.privacy.details or source.media_type in AMBIGUOUS_TYPES:
            kind, details, is_turned = described(source, source.media_type)
        if terms.preview and source.media_type.startswith("image/"):
            preview = _preview(source)
    except OSError as error:
        raise InputError(f"cannot read {source.name}: {error.strerror}") from None
    is_too_long = len(encode_fields(terms.texts._asdict() | details)) > ROOM_FOR_TEXTS
    if is_too_long or not _are_names(source, details.get("columns", [])):
        details.pop("columns", None)
    card = Card(
        size=hashed.size,
        fingerprint=bare_card(party, hashed).fingerprint,
        period=shown_period(source, terms.privacy.show_time),
        title=terms.texts.title,
        description=terms.texts.description,
        license=terms.texts.license,
        license_text=terms.texts.license_text,
        kind=kind,
        details=details if terms.privacy.details else {},
        preview=preview,
        square=square,
        is_turned=is_turned and terms.privacy.details,
    )
    return hashed._replace(card=card, notes=hashed.notes._replace(period=card.period))


def _are_names(source: GeoObject, columns: list[str]) -> bool:
    """Whether the columns are safe to show. A first line may be a title or data, with a place."""
    if source.has_unread_places or any(map(_LIKE_A_NUMBER.search, columns)):
        return False
    if source.fingerprints:  # the reader has found its columns by this line
        return True
    return len(columns) > 1 and all(map(_PLAIN_NAME.fullmatch, columns))


def shown_period(source: GeoObject, unit: str | None) -> Period | None:
    """The period for the card: the whole hours, days or other units that the object spans."""
    if unit is None or source.tag.time_ms is None:
        return None
    times = [tag.time_ms for tag in (source.tag, *source.points) if tag.time_ms is not None]
    if not FIRST_MS <= min(times) <= max(times) <= LAST_MS:
        return None
    return Period(period_around(min(times), unit)[0], period_around(max(times), unit)[1])


def _preview(content: GeoObject) -> bytes:
    from geomarket.readers.thumbnails import small_jpeg

    return small_jpeg(content, MAX_PREVIEW) or b""
