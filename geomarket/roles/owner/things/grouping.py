"""Groups an owner's listings into things: all that was made from one file is one thing.

A thing has parts, such as the pieces of a ride. A part has a listing for each time that it was
listed, and a reprice or a move gives it another. Only the owner's sealed records are needed to
group them, so a restored home finds the same things.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from geomarket.geo.periods import FIRST_MS, LAST_MS, period_around, show_period
from geomarket.legacy.listings import unrecorded_source
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.readers.objects.fingerprints import CELLS
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.things.labels import labels_of
from geomarket.roles.protocol.cards import kind_of

ID_DIGITS = 10

_MOST_NAMED = 5
_PAUSE_IN_A_SALE_S = 15


@dataclass(repr=False)
class Thing:
    """A ride, a table or a photo, with every listing that was ever made from its file."""

    id: str
    listings: list[OwnObject]
    """In the order of the chain."""
    current: list[OwnObject] = field(default_factory=list)
    """Those that no other has replaced, in the order of their content's time."""
    parts_in: dict[str, list[int]] = field(default_factory=dict)
    """By a listing's id, the parts that it holds. Only one that was cut otherwise has several."""
    parts: int = 0
    title: str | None = None
    kind: str = "other"
    period: tuple[int, int] | None = None
    """The first and the last millisecond of its content."""

    @property
    def file(self) -> str | None:
        """The name of the file that it came from. A home that did not cut it cannot know."""
        known = (own.file for own in reversed(self.listings) if own.file)
        return next(known, None)

    @property
    def name(self) -> str:
        return self.title or self.file or self._stand_in

    @property
    def full_name(self) -> str:
        """Such as "Morning ride (monday.gpx, 2025-03-08)". Two things may share a title."""
        about = ", ".join(filter(None, [self.title and self.file, self.days]))
        return f"{self.name} ({about})" if about else self.name

    @property
    def days(self) -> str | None:
        if self.period is None:
            return None
        first, last = self.period
        return show_period(period_around(first, "day")[0], period_around(last, "day")[1])

    @property
    def _stand_in(self) -> str:
        name = self.current[0].header.name
        if not self.current[0].is_cut:
            return name
        return "Track" if self.kind == "track" else clues.first_word(name)

    def parts_among(self, ids: Iterable[str]) -> int:
        return len({part for id_ in ids for part in self.parts_in[id_]})

    def describe(self, ids: Iterable[str]) -> str:
        if (parts := self.parts_among(ids)) == self.parts:
            return self.full_name
        return f"{self.full_name}, {parts:,} of its {count(self.parts, 'part')}"


class Things:
    """Some of an owner's things, by when they were first listed, and within a sale by date."""

    def __init__(self, party: Party, objects: Sequence[OwnObject]) -> None:
        """`objects` are all listings of these things."""
        inventory, groups = Inventory(party), defaultdict(list)
        for own in objects:
            groups[thing_id(own)].append(own)
        self.listings = objects
        self.all = [Thing(id_, listings) for id_, listings in groups.items()]
        self.by_listing = {own.id: thing for thing in self.all for own in thing.listings}
        self.manifests = inventory.manifests(objects)
        labels = labels_of(party, objects)
        for thing in self.all:
            _find_parts(inventory, thing)
            newest = max(thing.current, key=lambda own: own.batch.block)
            thing.title = labels[newest.id].title
            media_type = self.manifests[newest.batch.id].objects[newest.slot].media_type
            is_ride = any(own.is_piece for own in thing.current)
            thing.kind = "track" if is_ride else kind_of(media_type, labels[newest.id].kind)
            ends = [own.header.tag.time_ms for own in thing.current]
            ends += [labels[own.id].last_ms for own in thing.current]
            if times := [ms for ms in ends if ms is not None and FIRST_MS <= ms <= LAST_MS]:
                thing.period = min(times), max(times)
        self.all = _in_order(self.all)

    def among(self, ids: Iterable[str]) -> list[tuple[Thing, list[str]]]:
        """The things that these listings belong to, each with its ids. Unknown ids are left out."""
        found: dict[str, tuple[Thing, list[str]]] = {}
        for id_ in ids:
            if thing := self.by_listing.get(id_):
                found.setdefault(thing.id, (thing, []))[1].append(id_)
        return list(found.values())

    def describe(self, ids: Sequence[str]) -> str:
        names = [thing.describe(its_ids) for thing, its_ids in self.among(ids)]
        if names[_MOST_NAMED:]:
            names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED:,} more"]
        if unknown := sum(id_ not in self.by_listing for id_ in ids):
            names.append(f"{count(unknown, 'object')} of which this home has no record")
        return "; ".join(names)


def all_things(party: Party) -> Things:
    return Things(party, Inventory(party).objects())


def things_with(party: Party, ids: Iterable[str]) -> Things:
    """The things that these listings belong to. It reads no others, where it can avoid that."""
    inventory = Inventory(party)
    chosen = inventory.with_ids(ids)
    if all(own.origin for own in chosen):
        found = inventory.with_clues(clues.of_contents(own.origin or b"" for own in chosen))
    else:
        found = inventory.objects()
    wanted = set(map(thing_id, chosen))
    return Things(party, [own for own in found if thing_id(own) in wanted])


def describe(party: Party, ids: Sequence[str]) -> str:
    """Names some listings for their owner."""
    return things_with(party, ids).describe(ids)


def thing_id(own: OwnObject) -> str:
    source = own.origin or own.path or unrecorded_source(own.header.name, own.header.tag)
    return hashlib.sha256(source).hexdigest()[:ID_DIGITS]


def _in_order(things: list[Thing]) -> list[Thing]:
    """A sale shuffles its objects into batches, which are committed one soon after the other."""
    keys, sale, last = {}, 0, 0
    for thing in things:
        time = thing.listings[0].batch.locked_until
        sale, last = sale + (time - last > _PAUSE_IN_A_SALE_S), time
        keys[thing.id] = sale, thing.period or (LAST_MS, LAST_MS)
    return sorted(things, key=lambda thing: keys[thing.id])


def _find_parts(inventory: Inventory, thing: Thing) -> None:
    same: dict[object, list[OwnObject]] = defaultdict(list)
    for own in thing.listings:  # a photo and its clean copy are one part
        same[own.header.sha256 if own.is_cut else b"", own.header.tag].append(own)
    parts = sorted(same.values(), key=lambda part: part[0].header.tag.time_ms or 0)
    successors = _successors(inventory, parts)
    numbers = {at: n for n, at in enumerate(a for a in range(len(parts)) if a not in successors)}
    for at, part in enumerate(parts):
        held = [numbers[each] for each in successors.get(at, [at])]
        thing.parts_in |= {own.id: held for own in part}
        if at in numbers:
            thing.current += [own for own in part if own.is_on_sale] or part[-1:]
    thing.parts = len(numbers)


def _successors(inventory: Inventory, parts: list[list[OwnObject]]) -> dict[int, list[int]]:
    """For each part that is off sale and was cut otherwise since, those that hold its content."""
    is_on_sale = [any(own.is_on_sale for own in part) for part in parts]
    last_first_listing = max(part[0].batch.block for part in parts)
    if all(is_on_sale[at] or p[-1].batch.block >= last_first_listing for at, p in enumerate(parts)):
        return {}
    holders: dict[bytes, int] = {}
    successors = {}
    for at in sorted(range(len(parts)), key=lambda a: (is_on_sale[a], parts[a][-1].batch.block))[
        ::-1
    ]:
        readings = [each[CELLS] for each in inventory.fingerprints_of(parts[at][-1])]
        block = parts[at][-1].batch.block
        found = {holders[each] for each in readings if each in holders}
        later = sorted(each for each in found if parts[each][0].batch.block > block)
        if later and not is_on_sale[at]:
            successors[at] = later
        else:
            for each in readings:
                holders.setdefault(each, at)
    return successors
