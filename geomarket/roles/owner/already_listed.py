"""Finds the listings that hold a file or part of it, however it was read when they were made.

A file that is sold whole is known by its SHA-256, and rows and track points by their
fingerprints. If a listing surely came from a file but holds what the file no longer gives, the
reader or its options have changed. Nothing tells what is new then, so all of it counts as listed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.records import BatchRecord
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.readers.objects.choices import Cut
from geomarket.readers.objects.cutting import file_hash, stem_of
from geomarket.readers.objects.fingerprints import CELLS, PLACE, TAG, UNTIMED, cuts_of, of_object
from geomarket.roles.owner import clues
from geomarket.roles.owner.clues import first_word
from geomarket.roles.owner.inventory import SOURCE_SIZE, Inventory, OwnObject, path_key
from geomarket.roles.owner.listing.objects import HashedObject, hash_object
from geomarket.roles.owner.recovery import content_of, reachable
from geomarket.roles.owner.sale_terms import SaleTerms

_MAX_READ_BACK = 200_000_000

_Index = dict[bytes, list[OwnObject]]
_Holds = dict[str, Sequence[bytes]]
"""The fingerprints in each listing, by its id. Empty for one that cannot be fetched."""


class Match(NamedTuple):
    """What is listed of one file that is sold in rows or pieces."""

    listings: list[OwnObject]
    """In the file's order, so that a sale that is repeated returns the same list."""
    held: dict[int, bytes]
    """Those of `Cut.fingerprints` that must not be listed again, by their index."""
    is_unclear: bool
    """Whether some are held only because a listing cannot be compared with the file."""
    corrected: Sequence[OwnObject] = ()
    """Listings with a reading that the file now gives other values, at the same place and time."""


class AlreadyListed:
    """The listings with one issuer, which a new sale must not repeat."""

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        self._terms = terms
        self._inventory = Inventory(party)
        self._party = party
        self.slots = self._inventory.known_slots()

    def with_clues(self, wanted: Iterable[bytes]) -> list[OwnObject]:
        found = self._inventory.with_clues(wanted)
        return [own for own in found if self.has(own.batch, own.slot)]

    def holdings(self, cuts: Sequence[Cut]) -> "Holdings":
        wanted = (clue for cut in cuts for clue in clues.of_file(cut))
        return Holdings(self._party, self.with_clues(wanted), cuts)

    def readings_between(self, south: int, north: int) -> list[GeoTag]:
        """For each position between two latitudes, the last row or piece that was listed there."""
        last = {
            placed.tag[PLACE]: placed.tag
            for batch, slot, placed in self._inventory.placed(
                *clues.between_latitudes(south, north)
            )
            if placed.is_cut and self.has(batch, slot)
        }
        return [GeoTag.from_bytes(tag) for tag in last.values()]

    def listing_of(self, hashed: HashedObject) -> OwnObject | None:
        """The same content, unless it was placed by hand somewhere else."""
        source, place = hashed.source, hashed.header.tag.degrees
        is_anywhere = isinstance(source, GeoObject) and source.has_own_position
        listings = self.with_content_of(hashed)
        return next((o for o in listings if is_anywhere or o.header.tag.degrees == place), None)

    def with_content_of(self, hashed: HashedObject) -> list[OwnObject]:
        is_copy = any(hashed.notes.source) and not hashed.fingerprints
        key = hashed.notes.source if is_copy else hashed.header.sha256[:SOURCE_SIZE]
        return _by_hash(self.with_clues(clues.of_contents([key]))).get(key, [])

    def differ(self, listings: Sequence[OwnObject]) -> bool:
        """Whether any has another price or precision than this sale would give it."""
        terms, manifests = self._terms, self._inventory.manifests(listings)
        return any(
            (manifests[own.batch.id].precision or terms.issuer.grid.depth) != terms.level
            or manifests[own.batch.id].objects[own.slot].price != terms.price
            for own in listings
        )

    def has(self, batch: BatchRecord, slot: int) -> bool:
        is_there = batch.issuer == self._terms.issuer.address
        return is_there and bool(self.slots.get(batch.prefix, 0) >> slot & 1)


def listings_from(party: Party, path: Path, objects: list[OwnObject]) -> list[OwnObject]:
    """Those of `objects` that hold part of a file, or of any file in a folder."""
    cuts = cuts_of(path)
    holdings, by_hash = Holdings(party, objects, cuts), _by_hash(objects)
    whole = [own for cut in cuts for own in by_hash.get(file_hash(cut.path)[:SOURCE_SIZE], ())]
    return whole + [own for cut in cuts for own in holdings.match(cut).listings]


class Holdings:
    """What some listings hold of some files. The listings need not be on sale."""

    def __init__(self, party: Party, objects: list[OwnObject], cuts: Sequence[Cut]) -> None:
        related = [*_related(objects, [cut for cut in cuts if cut.fingerprints])]
        self._holds = fingerprints_in(party, related, cuts)
        self._by_hash = _by_hash(objects)
        self._by_cells: _Index = defaultdict(list)
        self._by_place: _Index = defaultdict(list)
        self._by_tag: dict[bytes, list[tuple[OwnObject, bytes]]] = defaultdict(list)
        for own in related:
            for each in (held := self._holds[own.id]):
                self._by_cells[each[CELLS]].append(own)
                self._by_tag[each[TAG]].append((own, each[CELLS]))
            if len(held) != 1:
                self._by_place[own.header.tag.to_bytes()[PLACE]].append(own)

    def match(self, cut: Cut) -> Match:
        cells = dict.fromkeys(each[part] for each in cut.fingerprints for part in (CELLS, UNTIMED))
        sharing = {id(own): own for each in cells for own in self._by_cells.get(each, ())}.values()
        inside = {o.id for o in sharing if all(each[CELLS] in cells for each in self._holds[o.id])}
        # Two exports of a log may share some rows, but tracks that share some points only cross.
        found = [own for own in sharing if own.id in inside or _is_table(own)]
        left = Counter(each[CELLS] for own in found for each in self._holds[own.id])
        held = {}
        for part in (CELLS, UNTIMED) if found else ():  # it may be listed without its time
            for at, each in enumerate(cut.fingerprints):
                if at not in held and left[each[part]]:
                    left[each[part]] -= 1
                    held[at] = each
        misread = [own for own in self._from_file(cut) if own.id not in inside]
        if misread and len(held) < len(cut.fingerprints):
            return Match(found + misread, dict(enumerate(cut.fingerprints)), is_unclear=True)
        fresh = dict.fromkeys(f[TAG] for at, f in enumerate(cut.fingerprints) if at not in held)
        corrected = {
            own.id: own
            for tag in fresh
            for own, listed in self._by_tag.get(tag, ())
            if listed not in cells and own.header.name.startswith(stem_of(cut.path))
        }
        return Match(found + misread, held, False, list(corrected.values()))

    def _from_file(self, cut: Cut) -> Iterator[OwnObject]:
        """Those with the file's hash, its path and route, or, if not fetched, its name and tag."""
        yield from self._by_hash.get(cut.source[:SOURCE_SIZE], ())
        route = b"".join(each[PLACE] for each in cut.fingerprints)
        tags = dict.fromkeys(each[TAG] for each in cut.fingerprints)
        stops = dict.fromkeys(tag[PLACE] for tag in tags)
        names, paths = ("track", first_word(stem_of(cut.path))), (None, path_key(cut.path))
        for own in (o for place in stops for o in self._by_place.get(place, ())):
            if places := [each[PLACE] for each in self._holds[own.id]]:
                is_piece = own.path in paths and not _is_table(own)
                if is_piece and len(set(places)) > 2 and b"".join(places) in route:
                    yield own
            elif first_word(own.header.name) in names and own.header.tag.to_bytes() in tags:
                yield own


def _related(objects: list[OwnObject], cuts: list[Cut]) -> Iterator[OwnObject]:
    """The tables, and the rows and pieces that share a file, name, place or time with the cuts."""
    parts = PLACE, clues.HOURS
    signs = {each[part] for cut in cuts for each in cut.fingerprints for part in parts}
    signs |= {cut.source[:SOURCE_SIZE] for cut in cuts}
    names = {first_word(stem_of(cut.path)) for cut in cuts}
    for own in objects if cuts else ():
        name, tag = own.header.name, own.header.tag.to_bytes()
        is_near = first_word(name) in names or signs & {own.notes.source, *(tag[p] for p in parts)}
        if _is_table(own) or (is_near and own.is_cut):
            yield own


def fingerprints_in(party: Party, objects: list[OwnObject], cuts: Sequence[Cut] = ()) -> _Holds:
    """Those that this home lacks come from an equal object in `cuts`, or else from the store."""
    inventory = Inventory(party)
    holds: _Holds = {own.id: inventory.fingerprints_of(own) for own in objects}
    unknown = [own for own in objects if not holds[own.id]]
    today = (each for cut in cuts for each in cut.objects if unknown and each.fingerprints)
    equal = {hash_object(each).header.sha256: each.fingerprints for each in today}
    holds |= {own.id: equal.get(own.header.sha256, ()) for own in unknown}
    to_read = reachable(party, [own for own in unknown if not holds[own.id]])
    for done, own in enumerate(to_read, 1):
        if party.manifest(own.batch).objects[own.slot].size <= _MAX_READ_BACK:
            with suppress(FormatError, StoreError, VerificationError):
                header, chunks = content_of(party, own)
                holds[own.id] = of_object(b"".join(chunks), header.name, header.tag)
        party.progress("reading what is listed", done, len(to_read))
    with party.state.transaction():
        for own in unknown:
            if holds[own.id]:
                inventory.keep_fingerprints(own.batch.id, own.slot, own.header, holds[own.id])
    return holds


def _by_hash(objects: list[OwnObject]) -> _Index:
    """By the start of the SHA-256 of their content, and of the file that they were made from."""
    index = defaultdict(list)
    for own in objects:
        for key in filter(any, {own.header.sha256[:SOURCE_SIZE], own.notes.source}):
            index[key].append(own)
    return index


def _is_table(own: OwnObject) -> bool:
    return clues.is_table(own.header.name)
