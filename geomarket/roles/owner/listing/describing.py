"""Makes each object's card from what its owner chose to show."""

import re
from pathlib import Path
from typing import Any

from geomarket.crypto.card import FINGERPRINT_SIZE, MAX_PREVIEW, MAX_TEXT_BYTES, Card
from geomarket.crypto.terms import Period
from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.periods import FIRST_MS, LAST_MS, period_around
from geomarket.party.party import Party
from geomarket.roles.owner.listing.hashing import HashedObject
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.cards import AMBIGUOUS_TYPES, described

_ROOM_FOR_DETAILS = MAX_TEXT_BYTES - 500
_LIKE_A_NUMBER = re.compile(r"\d\d[.,°]\d|\d°|\d{5}|^[\W\d]*\d[\W\d]*[NSEWZnsew]?$")
_PLAIN_NAME = re.compile(r" ?[^\W\d]+[\d.]*([ _-][^\W\d]+)? ?(\(.*\)|\[.*\])?")
"""One or two words, and a unit."""


def bare_card(party: Party, hashed: HashedObject) -> Card:
    fingerprint = party.key("fingerprint", hashed.header.sha256)[:FINGERPRINT_SIZE]
    return Card(hashed.size, fingerprint)


def with_card(party: Party, hashed: HashedObject, terms: SaleTerms) -> HashedObject:
    source = hashed.source
    if not isinstance(source, GeoObject):
        return hashed._replace(card=hashed.card or bare_card(party, hashed))
    kind, preview = None, b""
    details: dict[str, Any] = {}
    try:
        if terms.privacy.details or source.media_type in AMBIGUOUS_TYPES:
            kind, details = described(source.content, source.media_type)
        if terms.preview and source.media_type.startswith("image/"):
            preview = _preview(source.content)
    except OSError as error:
        raise InputError(f"cannot read {source.name}: {error.strerror}") from None
    is_too_long = len(f"{terms.texts}{details}".encode()) > _ROOM_FOR_DETAILS
    if is_too_long or not _are_names(source, details.get("columns", [])):
        details.pop("columns", None)
    card = Card(
        size=hashed.size,
        fingerprint=bare_card(party, hashed).fingerprint,
        period=_shown_period(source, terms.privacy.show_time),
        title=terms.texts.title,
        description=terms.texts.description,
        license=terms.texts.license,
        kind=kind,
        details=details if terms.privacy.details else {},
        preview=preview,
    )
    return hashed._replace(card=card, notes=hashed.notes._replace(period=card.period))


def _are_names(source: GeoObject, columns: list[str]) -> bool:
    """The first line of a table that is sold whole may be a title or data, and hold a place."""
    if source.has_unread_places or any(map(_LIKE_A_NUMBER.search, columns)):
        return False
    if source.fingerprints:  # the reader has found its columns by this line
        return True
    return len(columns) > 1 and all(map(_PLAIN_NAME.fullmatch, columns))


def _shown_period(source: GeoObject, unit: str | None) -> Period | None:
    """Whole units, from that of the object's first time to that of its last."""
    if unit is None or source.tag.time_ms is None:
        return None
    times = [tag.time_ms for tag in (source.tag, *source.points) if tag.time_ms is not None]
    if not FIRST_MS <= min(times) <= max(times) <= LAST_MS:
        return None
    return Period(period_around(min(times), unit)[0], period_around(max(times), unit)[1])


def _preview(content: Path | bytes) -> bytes:
    from geomarket.readers.thumbnails import small_jpeg

    return small_jpeg(content, MAX_PREVIEW) or b""
