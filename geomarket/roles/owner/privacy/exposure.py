"""What a stranger who bought every search would know of one owner."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from geomarket.crypto.terms import Period
from geomarket.geo.box import Box
from geomarket.geo.periods import iso_time
from geomarket.geo.precision import square_around
from geomarket.geo.shapes import box_geometry, feature_collection
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.recovery import recover
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.things.grouping import Things, all_things

STILL_MATCHED = "Tokens still match what was once listed, even after it is withdrawn."


class ExposedSquare(NamedTuple):
    """A square in which searches find objects of this owner."""

    area: Box
    issuers: list[str]
    """Those whose searches find it, ending with the one that was last given something in it."""
    objects: int
    """An object counts once, however often it was listed."""
    on_sale: int
    periods: list[Period]

    @property
    def issuer(self) -> str:
        return self.issuers[-1]

    def to_json(self) -> dict[str, Any]:
        return {
            "area": self.area.degrees,
            "issuer": self.issuer,
            "issuers": self.issuers,
            "objects": self.objects,
            "on_sale": self.on_sale,
            "periods": [[iso_time(first), iso_time(last)] for first, last in self.periods],
        }


class HeldObject(NamedTuple):
    """An object whose exact place and time others hold."""

    own: OwnObject
    what: str
    """The thing that it is a part of."""
    buyers: int
    is_public: bool
    """Whether a dispute has shown them to everyone."""

    def to_json(self) -> dict[str, Any]:
        lat, lon = self.own.header.tag.degrees
        return {
            "id": self.own.id,
            "name": self.own.header.name,
            "what": self.what,
            "lat": lat,
            "lon": lon,
            "time": self.own.header.tag.iso_time,
            "buyers": self.buyers,
            "public": self.is_public,
        }


@dataclass
class Exposure:
    """All that an owner has ever listed, as others can see it."""

    squares: list[ExposedSquare] = field(default_factory=list)
    """The squares that hold its objects, the fullest first, once for each issuer."""
    areas: list[ExposedSquare] = field(default_factory=list)
    """The same, with the issuers that share a square taken together."""
    held: list[HeldObject] = field(default_factory=list)
    told_exactly: dict[str, int] = field(default_factory=dict)
    """For each curator, the objects whose exact place and time it was told."""
    unknown: int = 0
    """Objects that were listed, and of which this home has no record."""

    def to_json(self) -> dict[str, Any]:
        return {
            "squares": [square.to_json() for square in self.squares],
            "areas": [square.to_json() for square in self.areas],
            "held": [held.to_json() for held in self.held],
            "told_exactly": self.told_exactly,
            "unknown": self.unknown,
        }

    def to_geojson(self) -> dict[str, Any]:
        features = [(box_geometry(square.area), square.to_json()) for square in self.areas]
        for held in map(HeldObject.to_json, self.held):
            features.append(({"type": "Point", "coordinates": [held["lon"], held["lat"]]}, held))
        return feature_collection(features)


def exposure_of(party: Party) -> Exposure:
    party.market.sync(party.progress)
    recover(party)
    inventory, exposure = Inventory(party), Exposure()
    issuers = {issuer.address: issuer for issuer in party.market.ledger.issuers()}
    things = all_things(party)
    squares: dict[tuple[Box, str], list[OwnObject]] = defaultdict(list)
    areas: dict[Box, list[OwnObject]] = defaultdict(list)
    told: dict[str, list[OwnObject]] = defaultdict(list)
    for own in things.listings:
        issuer, level = issuers.get(own.batch.issuer), things.manifests[own.batch.id].precision
        if issuer is None or not issuer.grid.region.contains(own.header.tag):
            continue
        area = square_around(issuer.grid, own.header.tag, level or issuer.grid.depth)
        squares[area, issuer.name].append(own)
        areas[area].append(own)
        if issuer.is_curator and level is None:
            told[issuer.name].append(own)

    def distinct(objects: Iterable[OwnObject]) -> int:
        return len({_place_of(things, own) for own in objects})

    def exposed(area: Box, inside: list[OwnObject]) -> ExposedSquare:
        last_first = dict.fromkeys(issuers[own.batch.issuer].name for own in reversed(inside))
        periods = sorted({own.notes.period for own in inside if own.notes.period})
        on_sale = distinct(own for own in inside if own.is_on_sale)
        return ExposedSquare(area, [*reversed(last_first)], distinct(inside), on_sale, periods)

    exposure.squares = [exposed(area, inside) for (area, _), inside in squares.items()]
    exposure.areas = [exposed(*each) for each in areas.items()]
    for some in (exposure.squares, exposure.areas):
        some.sort(key=lambda square: -square.objects)
    exposure.told_exactly = {name: distinct(objects) for name, objects in told.items()}
    exposure.held = _held(party, things)
    committed = sum(batch.commitment.objects for batch in inventory.batches())
    exposure.unknown = committed - len(things.listings)
    return exposure


def _place_of(things: Things, own: OwnObject) -> object:
    """A value that is equal for all listings of one object."""
    thing = things.by_listing[own.id]
    return thing.id, thing.parts_in[own.id][0], own.header.tag


def _held(party: Party, things: Things) -> list[HeldObject]:
    buyers: dict[tuple[bytes, int], set[bytes]] = defaultdict(set)
    public: set[tuple[bytes, int]] = set()
    for record in party.market.ledger.offers_to(party.address):
        for slot in record.offer.objects if record.is_delivered else ():
            buyers[slot].add(record.offer.buyer)
            if record.proof:
                public.add(slot)
    sold: dict[object, dict[tuple[bytes, int], OwnObject]] = defaultdict(dict)
    for own in things.listings:
        if (slot := (own.batch.id, own.slot)) in buyers:
            sold[_place_of(things, own)][slot] = own
    held = []
    for listings in sold.values():
        *_, own = listings.values()
        holders = {buyer for slot in listings for buyer in buyers[slot]}
        what = things.by_listing[own.id].full_name
        held.append(HeldObject(own, what, len(holders), not public.isdisjoint(listings)))
    return held


class EarlierSquares:
    """The squares in which each place was ever listed. Tokens still match them, so they can
    undo the precision of a new sale.
    """

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        self._terms = terms
        self._inventory = Inventory(party)
        self._grids = {issuer.address: issuer.grid for issuer in party.market.ledger.issuers()}
        self._squares_at = cache(self._look_up)

    def were_finer(self, tag: GeoTag) -> bool:
        return any(new != old and new.encloses(old) for new, old in self._pairs(tag))

    def would_cross(self, tag: GeoTag) -> bool:
        """Whether the new square and one on another grid overlap in less than either."""
        return any(not new.encloses(old) and not old.encloses(new) for new, old in self._pairs(tag))

    def _pairs(self, tag: GeoTag) -> list[tuple[Box, Box]]:
        earlier = self._squares_at(GeoTag(tag.lat, tag.lon)) if self._terms.precision else ()
        return [
            (square_around(self._terms.issuer.grid, tag, self._terms.level), old) for old in earlier
        ]

    def _look_up(self, place: GeoTag) -> set[Box]:
        listed = self._inventory.placed(*clues.at_place(place))
        return {
            square_around(grid, place, precision or grid.depth)
            for issuer, precision in {(batch.issuer, each.precision) for batch, _, each in listed}
            if (grid := self._grids.get(issuer)) and grid.region.contains(place)
        }
