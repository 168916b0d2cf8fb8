"""The objects that a search found, as far as a buyer can know them before paying."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache, reduce
from typing import NamedTuple

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord, Reputation, object_id
from geomarket.chain.units import ether, show_address
from geomarket.crypto.card import Card
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.terms import Period
from geomarket.errors import FormatError, IssuerError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.periods import iso_time
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import is_square, show_size
from geomarket.geo.shapes import Json, box_geometry, feature_collection
from geomarket.notices import Notice, count, give, run
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.buyer.cards import SealedCard, known_cards, open_cards
from geomarket.roles.buyer.finding.search_plan import Question, SkippedIssuer
from geomarket.roles.buyer.opened_offer import Owned
from geomarket.roles.protocol.cards import card_json, kind_of
from geomarket.roles.protocol.couriers import slots_dealt
from geomarket.roles.protocol.issuer_client import objects_kept
from geomarket.search.interfaces import Matches


class Gone(StrEnum):
    """Why an object that was found can no longer be bought."""

    WITHDRAWN = "no longer on sale (withdrawn, repriced or moved)"
    """Its new id is known only to a new search, so these three look alike."""
    CHEATED = "no longer on sale (the owner was caught cheating)"
    TAKEN_DOWN = "taken down by the issuer"


class Result(NamedTuple):
    """An object for sale that a search found."""

    id: str
    owner: bytes
    price: int
    size: int
    """The size in bytes. It is the padded size if the object's card could not be opened."""
    media_type: str
    issuer: str
    bonded: bool
    reputation: Reputation
    arbiters: tuple[bytes, ...]
    card: Card | None = None
    has_preview: bool = False
    lacks_card: bool = False
    """Whether it has a card that could not be fetched or opened."""
    precision: int | None = None
    is_hosted: bool = False
    """Whether its issuer keeps a copy. If not, it is only on its owner's node."""
    is_instant: bool = False
    """Whether couriers can deliver it with its owner offline, also if it is bought alone."""
    last_delivery: int | None = None
    """When its owner last delivered, in seconds since 1970. Given only if it is not hosted."""
    owned_as: str | None = None
    """The id under which this buyer has bought it, or has an offer open."""
    square: Box | None = None
    """The square on its card, if that is one of its issuer's grid at its precision."""
    listed: int = 0
    """When it was listed, in seconds since 1970."""
    gone: Gone | None = None

    @property
    def period(self) -> Period | None:
        return self.card.period if self.card else None

    @property
    def kind(self) -> str:
        return kind_of(self.media_type, self.card.kind if self.card else None)

    def may_touch(self, polygon: Polygon | None) -> bool:
        """False only if it names a square that lies outside the polygon."""
        return polygon is None or self.square is None or polygon.touches(self.square)


class WiderArea(NamedTuple):
    """The area that a search must cover to judge the objects that were too coarse for it."""

    box: Box
    is_by_coarse: bool
    """Whether the same search with `coarse` would judge any more of them."""


@dataclass
class Findings:
    """What a search found, where it looked, and what it may have missed."""

    area: Box
    searched: dict[str, list[Box]] = field(default_factory=dict)
    """The boxes that each issuer searched. `area` holds them all."""
    within: Polygon | None = None
    """The polygon that was asked for. No result names a square outside it."""
    results: list[Result] = field(default_factory=list)
    unreadable: int = 0
    """Objects that could not be searched, anywhere in the issuers' regions."""
    not_indexed: int = 0
    """The part of `unreadable` that a curator has yet to index."""
    refused: int = 0
    """Objects that could not be searched since their issuer has refused their owner."""
    coarser: int = 0
    """Objects, anywhere, that are listed too coarsely for this search to match them."""
    wider: WiderArea | None = None
    taken_down: int = 0
    """Objects that matched, and were left out since their issuer has taken them down."""
    skipped: list[SkippedIssuer] = field(default_factory=list)
    undated: int = 0
    """Objects that a filter on time left out since they show no period."""
    filtered_out: int = 0
    """Objects that the filters left out, including `undated`."""
    unopened_cards: int = 0
    """Objects found whose card could not be opened, counted before any filter."""
    unplaced: int = 0
    """Objects in the boxes around a polygon that pass the filters, and name no square."""
    has_unplaced: bool = False
    """Whether those are among the results."""
    question: Question | None = None
    """None for a search that an earlier version kept."""
    off_sale: int = 0
    """Objects that were found, and were left out since they have gone off sale."""

    @property
    def areas(self) -> dict[str, Box]:
        """The box around all that each issuer searched."""
        return {name: reduce(Box.hull, boxes) for name, boxes in self.searched.items()}

    @property
    def total_price(self) -> int:
        """The price of the results that the buyer does not own yet."""
        return sum(result.price for result in self.results if result.owned_as is None)

    @property
    def notes(self) -> list[Notice]:
        """What a wider search might add. One owner's choice makes every search say so."""
        if not self.coarser:
            return []
        has = "has" if self.coarser == 1 else "have"
        cause = f"{count(self.coarser, 'object')} somewhere in the market {has} a square too large "
        cause += "for this search"
        if self.wider is None:
            return [Notice(cause)]
        box, is_by_coarse = self.wider
        cause += f". A search of {show_size(box)} ({box}) would show any that are here"
        return [
            Notice(cause, give("coarse", purpose="to widen this one") if is_by_coarse else None)
        ]

    @property
    def warnings(self) -> list[Notice]:
        """All that the results may lack, and why."""
        warnings = [
            error.notice.about(f"{name} was not searched") for name, error, _ in self.skipped
        ]
        if self.unreadable:
            objects = count(self.unreadable, "object")
            cause = f"{objects} could not be searched, and may lie anywhere"
            warnings.append(Notice(f"{cause} ({self.not_indexed} not yet indexed)"))
        if self.refused:
            objects = count(self.refused, "object")
            warnings.append(Notice(f"left out {objects} whose owner the issuer has refused"))
        if self.unopened_cards:
            objects = count(self.unopened_cards, "object")
            warnings.append(Notice(f"the card of {objects} could not be fetched or opened"))
        if self.unplaced:
            objects = f"{count(self.unplaced, 'object')} with no square on the card"
            cause = f"{objects}, which may lie anywhere in the {show_size(self.area)} searched"
            if self.has_unplaced:
                warnings.append(Notice(f"took in {cause}"))
            else:
                remedy = give("unplaced", purpose="to take them in")
                warnings.append(Notice(f"left out {cause}", remedy))
        if self.taken_down:
            objects = count(self.taken_down, "object")
            warnings.append(Notice(f"left out {objects} that the issuer has taken down"))
        if self.off_sale:
            cause = f"left out {count(self.off_sale, 'object')} no longer on sale"
            warnings.append(Notice(cause, run("search", purpose="again for any at a new price")))
        if self.undated:
            cause = f"the dates left out {count(self.undated, 'object')} with no period shown"
            warnings.append(Notice(cause))
        return warnings


class FoundSlots(NamedTuple):
    """The slots of one batch that a search found. `kept` has a bit for each hosted slot."""

    batch: BatchRecord
    manifest: Manifest
    slots: list[int]
    kept: int
    dealt: int = 0
    """The slots for which the issuer has the couriers' shares."""


def results_of(
    party: Party, issuer: IssuerRecord, transport: Transport, matches: Matches
) -> list[Result]:
    """The matches that are on sale, as results. Any that cannot be read count in `matches`."""
    market, fetcher = party.market, party.fetcher(issuer, transport=transport)
    slots: dict[bytes, list[int]] = defaultdict(list)
    for ref in sorted(matches.refs):
        slots[ref[:PREFIX_SIZE]].append(ref[PREFIX_SIZE])
    batches = []
    for prefix, some in slots.items():
        batch = market.ledger.batch(prefix)
        if batch is None or batch.issuer != issuer.address:
            matches.unreadable += len(some)
        elif on_sale := [slot for slot in some if batch.sells(slot)]:
            batches.append((batch, on_sale))
    batches.sort(key=lambda pair: pair[0].block)
    fetcher.manifests([batch for batch, _ in batches], party.progress)
    kept: dict[bytes, int] = {}
    dealt: dict[bytes, int] = {}
    with suppress(IssuerError, FormatError):
        kept = objects_kept(transport, issuer, [batch for batch, _ in batches])
        dealt = slots_dealt(market, transport, issuer, [batch for batch, _ in batches])

    places = []
    for batch, on_sale in batches:
        try:
            manifest = market.manifests.cached(batch)
        except (StoreError, VerificationError):
            matches.unreadable += len(on_sale)
        else:
            masks = kept.get(batch.id, 0), dealt.get(batch.id, 0)
            places.append(FoundSlots(batch, manifest, on_sale, *masks))
    sealed = [
        SealedCard(batch, manifest, slot, key)
        for batch, manifest, on_sale, *_ in places
        for slot in on_sale
        if (key := matches.card_keys.get(batch.prefix + bytes([slot])))
    ]
    open_cards(party, fetcher, sealed)
    return describe(party, places)


def describe(party: Party, places: Sequence[FoundSlots]) -> list[Result]:
    market, owners = party.market, {place.batch.owner for place in places}
    issuers = {issuer.address: issuer for issuer in market.ledger.issuers()}
    fits = cache(lambda issuer, box, level: is_square(issuers[issuer].grid, box, level))
    reputations, owned = market.ledger.reputations(owners), Owned(party, owners)
    unhosted = {p.batch.owner for p in places if any(not p.kept >> slot & 1 for slot in p.slots)}
    deliveries = {owner: market.last_delivery(owner) for owner in unhosted}
    mandates = {owner: market.ledger.mandate_of(owner) for owner in owners}
    results = []
    for batch, manifest, slots, kept, dealt in places:
        mandate = mandates[batch.owner]
        ids = {slot: object_id(batch.id, slot) for slot in slots}
        cards = known_cards(party, ids.values())
        for slot, id_ in ids.items():
            listed, is_hosted = manifest.objects[slot], bool(kept >> slot & 1)
            card, has_preview = cards.get(id_, (None, False))
            square = card.square if card else None
            if not (
                square and manifest.precision and fits(batch.issuer, square, manifest.precision)
            ):
                square = None  # or a card that named the whole world would be in every polygon
            result = Result(
                id=id_,
                owner=batch.owner,
                price=listed.price,
                size=card.size if card else listed.size,
                media_type=listed.media_type,
                issuer=issuers[batch.issuer].name,
                bonded=batch.bonded,
                reputation=reputations[batch.owner],
                arbiters=manifest.arbiters,
                card=card,
                has_preview=has_preview,
                lacks_card=slot in manifest.card_slots and card is None,
                precision=manifest.precision,
                is_hosted=is_hosted,
                is_instant=bool(
                    is_hosted and dealt >> slot & 1 and mandate and listed.price >= mandate.fees
                ),
                last_delivery=None if is_hosted else deliveries[batch.owner],
                owned_as=owned.id_of(id_, batch.owner, card),
                square=square,
                listed=batch.locked_until - market.policy.deposit_lock,
            )
            results.append(result)
    # A batch is shuffled, so its own order would mean nothing to a reader.
    return sorted(results, key=lambda result: (result.period is None, result.period))


def findings_json(findings: Findings, word: Callable[[Notice], str]) -> Json:
    shown = cache(show_address)
    return {
        "area": findings.area.degrees,
        "areas": {name: area.degrees for name, area in findings.areas.items()},
        "searched": {name: [b.degrees for b in boxes] for name, boxes in findings.searched.items()},
        "results": [
            {
                "id": result.id,
                "owner": shown(result.owner),
                "price": ether(result.price),
                "size": result.size,
                "media_type": result.media_type,
                "kind": result.kind,
                "issuer": result.issuer,
                "bonded": result.bonded,
                "reputation": result.reputation._asdict(),
                "arbiters": [shown(arbiter) for arbiter in result.arbiters],
                **card_json(result.card),
                "square": result.square and result.square.degrees,
                "listed": iso_time(result.listed * 1000),
                "preview": result.has_preview,
                "hosted": result.is_hosted,
                "instant": result.is_instant,
                "last_delivery": result.last_delivery,
                "owned": result.owned_as is not None,
                "owned_as": result.owned_as,
            }
            for result in findings.results
        ],
        "total_price": ether(findings.total_price),
        "unplaced": findings.unplaced,
        "unreadable": findings.unreadable,
        "not_indexed": findings.not_indexed,
        "refused": findings.refused,
        "coarser": findings.coarser,
        "wider_area": findings.wider and findings.wider.box.degrees,
        "taken_down": findings.taken_down,
        "undated": findings.undated,
        "unopened_cards": findings.unopened_cards,
        "filtered_out": findings.filtered_out,
        "warnings": [word(warning) for warning in findings.warnings + findings.notes],
        "omitted": [
            {"issuer": name, "reason": word(error.notice), "objects": objects}
            for name, error, objects in findings.skipped
        ],
    }


def findings_geojson(findings: Findings) -> Json:
    """The area as a feature, and each result as one with its square, if it names one."""
    summary = {"results": len(findings.results), "unreadable": findings.unreadable}
    squares = [box_geometry(each.square) if each.square else None for each in findings.results]
    results = zip(squares, findings_json(findings, str)["results"], strict=True)
    collection = feature_collection([(box_geometry(findings.area), summary), *results])
    return {**collection, "bbox": findings.area.degrees}
