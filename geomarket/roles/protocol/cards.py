"""What a card says of content. An owner fills it in, and a buyer checks it, with the same code."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.crypto.card import Card
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.periods import iso_time
from geomarket.notices import count

KINDS = ("image", "video", "track", "table")
AMBIGUOUS_TYPES = {"application/geo+json": "table", "application/gpx+xml": "track"}
"""Media types that hold rows or tracks, with the kind that they have where no card says it."""

_TABLE_TYPES = ("text/csv", "text/tab-separated-values")


class Description(NamedTuple):
    """The fields of a card that follow from its content."""

    kind: str | None
    details: dict[str, Any]
    is_turned: bool


def described(content: Path | GeoObject, media_type: str) -> Description:
    """Reads content for its kind, and for details such as its columns or pixels."""
    from geomarket.readers.objects.details import describe

    found = describe(content, media_type)
    details = {
        "columns": list(found.columns) or None,
        "rows": found.rows,
        "pixels": found.pixels and list(found.pixels),
        "duration": found.duration_s,
    }
    known = {name: value for name, value in details.items() if value is not None}
    return Description(found.kind, known, found.is_turned)


def kind_of(media_type: str, on_the_card: str | None = None) -> str:
    if media_type in AMBIGUOUS_TYPES:
        return on_the_card if on_the_card in ("table", "track") else AMBIGUOUS_TYPES[media_type]
    if media_type in _TABLE_TYPES:
        return "table"
    family = media_type.partition("/")[0]
    return family if family in ("image", "video") else "other"


def text_on(card: Card | None) -> str:
    """What a search for words looks through."""
    if card is None:
        return ""
    texts = [card.title, card.description, card.license, card.license_text]
    texts += card.details.get("columns", ())
    return folded(" ".join(filter(None, texts)))


def folded(text: str) -> str:
    """The text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def card_json(card: Card | None) -> dict[str, Any]:
    """A card's fields as JSON, without its size and its preview."""
    card = card or Card(0, b"")
    return {
        "title": card.title,
        "description": card.description,
        "license": card.license,
        "license_text": card.license_text,
        "period": card.period and [iso_time(end) for end in card.period],
        "details": card.details,
    }


def name_with_terms(spdx: str | None, terms: str) -> str:
    """The licence's name on a card that has terms. It tells one set of terms from another.

    Where only names are shown, as in a merged table, it keeps the terms from going unnoticed.
    """
    own = f"LicenseRef-terms-{hashlib.sha256(terms.encode()).hexdigest()[:8]}"
    if spdx is None:
        return own
    return f"({spdx}) AND {own}" if "OR" in re.split(r"[() ]", spdx) else f"{spdx} AND {own}"


def with_terms_named(card: Card) -> Card:
    """The card, with a licence's name that points to its terms even if its owner's did not."""
    if not card.license_text:
        return card
    name, own = card.license or "", name_with_terms(None, card.license_text)
    if name == own or name.endswith(f" AND {own}"):
        return card
    return replace(card, license=name_with_terms(name or None, card.license_text))


class License(NamedTuple):
    """A licence, with the number of objects that come under it. Its texts are an owner's."""

    name: str | None
    text: str | None
    objects: int

    def lines(self, most: int | None = None) -> list[str]:
        """Each line of the terms is marked as a quotation, so that none can pass for ours."""
        terms = [f"  | {line}" for line in (self.text or "").splitlines()]
        if most is not None and terms[most:]:
            terms[most:] = [f"  and {count(len(terms) - most, 'more line')}"]
        name = self.name or ("the owner's terms" if terms else "none is known")
        return [f"Licence of {count(self.objects, 'object')}: {name}", *terms]


def licenses_on(cards: Iterable[Card | None]) -> list[License]:
    """The distinct licences on these cards. A card that did not open counts as one with none."""
    found = Counter((card.license, card.license_text) if card else (None, None) for card in cards)
    return [License(name, text, objects) for (name, text), objects in found.items()]
