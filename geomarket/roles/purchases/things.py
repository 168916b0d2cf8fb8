"""Groups a buyer's objects into things, such as a ride or a table, and names them."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from geomarket.chain.records import OfferRecord, object_id
from geomarket.crypto.card import Card
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.terms import Period
from geomarket.notices import count, named
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.cards import KnownCard, known_cards
from geomarket.roles.protocol.cards import kind_of

_HOUR_MS = 3_600_000
_LONGEST_PAUSE_MS = _HOUR_MS
"""Between two pieces of one ride."""
_LONGEST_PIECE_MS = 3 * _HOUR_MS
"""What a piece is taken to last if its card does not say."""
_NAMED = 2
_NO_CARD = KnownCard(Card(0, b""), False)
_ENDING = re.compile(r"([-_][-\dT]*)?(\.\w+)?$")
"""What follows the name of an owner's file in the name of a table that was cut from it."""


class Offered(NamedTuple):
    """An object that the buyer made an offer for. It has a name and a time once it is saved."""

    id: str
    owner: bytes
    kind: str
    card: Card
    has_preview: bool
    name: str | None
    time_ms: int | None

    @property
    def period(self) -> Period | None:
        """The one on its card, or else its own time."""
        own = None if self.time_ms is None else Period(self.time_ms, self.time_ms)
        return self.card.period or own

    @property
    def lasts(self) -> Period | None:
        """When it was recorded, as nearly as that is known without reading its file."""
        if self.time_ms is None:
            return self.card.period
        seconds = self.card.details.get("duration")
        length = _LONGEST_PIECE_MS if seconds is None else 1000 * seconds
        return Period(self.time_ms, self.time_ms + length)


class Thing(NamedTuple):
    """The pieces of a ride, the parts of a table, or one file. They are in time order."""

    objects: list[Offered]

    @property
    def kind(self) -> str:
        return self.objects[0].kind

    @property
    def name(self) -> str | None:
        """Its card's title, or else its files' name. All pieces of all tracks have one name."""
        first = self.objects[0]
        if first.card.title or first.kind == "track":
            return first.card.title
        is_alike = all(each.name == first.name for each in self.objects)
        return first.name if is_alike else _stem(first.name)


def offered_in(party: Party, records: Iterable[OfferRecord]) -> dict[bytes, list[Offered]]:
    """Each offer's objects, from what the home holds. It asks nobody."""
    saved, names = all_bought(party), dict(party.state.rows("SELECT id, name FROM digests"))

    @cache
    def manifest(batch: bytes) -> Manifest | None:
        kept = party.state.value("SELECT data FROM manifests WHERE batch = ?", batch)
        return None if kept is None else Manifest.from_bytes(kept)

    def offered(owner: bytes, batch: bytes, slot: int) -> Offered:
        id_, listing = object_id(batch, slot), manifest(batch)
        known, bought = known_cards(party, [id_]).get(id_, _NO_CARD), saved.get(id_)
        kind = kind_of(listing.objects[slot].media_type if listing else "", known.card.kind)
        name = names.get(id_) or (bought.path.name if bought else None)
        time_ms = bought.tag.time_ms if bought and bought.tag.iso_time else None
        return Offered(id_, owner, kind, *known, name, time_ms)

    return {r.id: [offered(r.offer.owner, *place) for place in r.offer.objects] for r in records}


def things_in(objects: Iterable[Offered]) -> list[Thing]:
    alike: dict[Hashable, list[Offered]] = defaultdict(list)
    for each in sorted(objects, key=lambda o: (o.lasts is None, o.lasts, o.name or "", o.id)):
        alike[_source_of(each)].append(each)
    return [
        Thing(part)
        for some in alike.values()
        for part in (_rides(some) if some[0].kind == "track" else [some])
    ]


def title_of(things: Sequence[Thing]) -> str:
    """Such as "Dawn, air.csv and 3 more". It quotes cards, so it must not reach a log."""
    names = [thing.name for thing in things]
    nameless = Counter(thing.kind for thing, name in zip(things, names, strict=True) if not name)
    for kind, number in nameless.items():
        noun = "file" if kind == "other" else kind
        names.append(f"Untitled {noun}" if number == 1 else count(number, f"untitled {noun}"))
    return named(filter(None, names), _NAMED)


def titles_of(party: Party, records: Iterable[OfferRecord]) -> dict[bytes, str]:
    """What each offer was for."""
    return {id_: title_of(things_in(some)) for id_, some in offered_in(party, records).items()}


def period_of(things: Iterable[Thing]) -> Period | None:
    periods = [each.period for thing in things for each in thing.objects if each.period]
    return Period(min(p.first for p in periods), max(p.last for p in periods)) if periods else None


def _source_of(each: Offered) -> Hashable:
    """What the objects of one thing share. Tables with other columns would leave holes."""
    card = each.card
    if each.kind not in ("table", "track"):
        return each.id
    name = card.title or (_stem(each.name) if each.kind == "table" else None)
    return each.owner, each.kind, name, card.license, tuple(card.details.get("columns", ()))


def _stem(name: str | None) -> str | None:
    return name and (_ENDING.sub("", name, count=1) or name)


def _rides(pieces: list[Offered]) -> list[list[Offered]]:
    """Splits pieces at each long pause. Those with no time come last, as one."""
    rides: list[list[Offered]] = []
    end = None
    for piece in pieces:
        if (lasts := piece.lasts) is None:
            is_new, end = end is not None, None
        else:
            is_new = end is None or lasts.first > end + _LONGEST_PAUSE_MS
            end = lasts.last if end is None else max(end, lasts.last)
        if is_new or not rides:
            rides.append([])
        rides[-1].append(piece)
    return rides
