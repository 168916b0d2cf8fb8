"""A buyer's last search, which can be filtered again and bought from at no fee."""

import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

from geomarket.chain.records import object_id, parse_object_id
from geomarket.chain.units import parse_ether
from geomarket.crypto.manifest import MEDIA_TYPE
from geomarket.errors import GeomarketError, InputError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.periods import parse_period
from geomarket.geo.polygon import Polygon
from geomarket.notices import change, run
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.availability import as_now, ask_issuers
from geomarket.roles.buyer.finding.results import (
    Findings,
    FoundSlots,
    Gone,
    Result,
    WiderArea,
    describe,
)
from geomarket.roles.buyer.finding.search_plan import Question, SkippedIssuer
from geomarket.roles.protocol.cards import KINDS, folded, text_on


@dataclass(frozen=True, repr=False)
class Filters:
    """What a buyer wants of an object. They are applied at home, so no issuer learns them.

    Times are in milliseconds, and both ends are inside.
    """

    since: int | None = None
    until: int | None = None
    kinds: frozenset[str] = frozenset()
    """Kinds or media types, of which an object must have one."""
    words: tuple[str, ...] = ()
    max_price: int | None = None
    backed: bool = False
    instant: bool = False
    unplaced: bool = False
    """Whether a search within a polygon takes in the objects that name no square."""

    @classmethod
    def parse(
        cls,
        *,
        since: object = None,
        until: object = None,
        kind: str | Iterable[str] | None = None,
        text: str | None = None,
        max_price: str | Decimal | None = None,
        backed: bool = False,
        instant: bool = False,
        unplaced: bool = False,
    ) -> Self:
        """Reads the filters as a user types them. An empty text counts as not given."""
        kinds = kind.split(",") if isinstance(kind, str) else kind or ()
        filters = cls(
            since=parse_period(str(since))[0] if since else None,
            until=parse_period(str(until))[1] if until else None,
            kinds=frozenset(each.strip().lower() for each in kinds if each),
            words=tuple(folded(text or "").split()),
            max_price=None if max_price in (None, "") else parse_ether(str(max_price)),
            backed=backed,
            instant=instant,
            unplaced=unplaced,
        )
        start, end = filters.since, filters.until
        if start is not None and end is not None and start > end:
            raise InputError("the period ends before it starts", change("until"))
        if not all(each in KINDS or MEDIA_TYPE.fullmatch(each) for each in filters.kinds):
            raise InputError(
                f"a kind is {', '.join(KINDS)} or a media type", change("kind", example="image/png")
            )
        return filters

    def apply(self, findings: Findings) -> Findings:
        results = [result for result in findings.results if self._fits(result)]
        undated = 0
        if self.since is not None or self.until is not None:
            undated = sum(result.period is None for result in results)
            results = [result for result in results if self._is_in_time(result)]
        left_out = len(findings.results) - len(results)
        placed = [result for result in results if result.square or not findings.within]
        return replace(
            findings,
            results=results if self.unplaced else placed,
            undated=undated,
            filtered_out=left_out,
            unplaced=len(results) - len(placed),
            has_unplaced=self.unplaced,
        )

    def _fits(self, result: Result) -> bool:
        return (
            (not self.kinds or result.kind in self.kinds or result.media_type in self.kinds)
            and (self.max_price is None or result.price <= self.max_price)
            and (result.bonded or not self.backed)
            and (result.is_instant or not self.instant)
            and (not self.words or all(word in text_on(result.card) for word in self.words))
        )

    def _is_in_time(self, result: Result) -> bool:
        """Whether the period on its card overlaps the wanted one. Its exact time is hidden."""
        period = result.period
        return (
            period is not None
            and (self.since is None or period.last >= self.since)
            and (self.until is None or period.first <= self.until)
        )


def keep_search(party: Party, findings: Findings) -> None:
    question = findings.question
    kept = {
        "area": findings.area.to_bytes().hex(),
        "question": question and [question.box.to_bytes().hex(), *question[1:]],
        "searched": {
            name: [box.to_bytes().hex() for box in boxes]
            for name, boxes in findings.searched.items()
        },
        "within": findings.within and findings.within.to_geojson(),
        "wider": findings.wider and [findings.wider.box.to_bytes().hex(), findings.wider[1]],
        "hosted": {result.id: result.is_hosted for result in findings.results},
        "instant": [result.id for result in findings.results if result.is_instant],
        "refused": findings.refused,
        "counts": [findings.unreadable, findings.not_indexed, findings.coarser],
        "taken_down": findings.taken_down,
        "skipped": [[name, error.cause, objects] for name, error, objects in findings.skipped],
    }
    shown = [result.id for result in Filters().apply(findings).results]
    _store(party, findings=kept, shown=shown, demands={})


def filtered(party: Party, findings: Findings, filters: Filters) -> Findings:
    """Filters the last search's findings, and remembers what passes, for `buy --found`."""
    shown = filters.apply(findings)
    demands = {"backed": filters.backed, "instant": filters.instant}
    _store(party, shown=[result.id for result in shown.results], demands=demands)
    return shown


def last_search(party: Party) -> Findings:
    """What the last search found and is still on sale, as the chain shows it now."""
    kept, market = _stored(party, "findings"), party.market
    market.sync(party.progress)
    slots: dict[bytes, dict[int, bool]] = defaultdict(dict)
    for id_, is_hosted in kept["hosted"].items():
        prefix, slot = parse_object_id(id_)
        slots[prefix][slot] = is_hosted
    places, instant, still_listed = [], set(kept.get("instant", ())), 0
    for prefix, hosted in slots.items():
        if batch := market.ledger.batch(prefix):
            on_sale = [slot for slot in hosted if batch.sells(slot)]
            still_listed += len(on_sale)
            mask = sum(1 << slot for slot in on_sale if hosted[slot])
            dealt = sum(1 << slot for slot in on_sale if object_id(batch.id, slot) in instant)
            with suppress(StoreError, VerificationError):
                manifest = market.manifests.cached(batch)
                places.append(FoundSlots(batch, manifest, on_sale, mask, dealt))
    unreadable, not_indexed, coarser = kept["counts"]
    within, wider, question = kept.get("within"), kept.get("wider"), kept.get("question")
    on_offer = as_now(party, ask_issuers(party, describe(party, places)))
    results = [result for result in on_offer if not result.gone]
    down = sum(result.gone == Gone.TAKEN_DOWN for result in on_offer)
    searched = kept.get("searched") or {name: [area] for name, area in kept["areas"].items()}
    return Findings(
        question=question and Question(_box(question[0]), *question[1:]),
        off_sale=len(kept["hosted"]) - still_listed,
        area=_box(kept["area"]),
        searched={name: [*map(_box, boxes)] for name, boxes in searched.items()},
        within=within and Polygon.from_geojson(within),
        wider=wider and WiderArea(_box(wider[0]), wider[1]),
        results=results,
        unopened_cards=sum(result.lacks_card for result in results),
        unreadable=unreadable,
        not_indexed=not_indexed,
        refused=kept.get("refused", 0),
        coarser=coarser,
        taken_down=kept.get("taken_down", 0) + down,
        skipped=[SkippedIssuer(name, GeomarketError(why), n) for name, why, n in kept["skipped"]],
    )


def shown_ids(party: Party) -> list[str]:
    """The results of the last search that passed its last filters."""
    return list(_stored(party, "shown"))


def last_demands(party: Party) -> Filters:
    """Those of the last filters that a result may have stopped passing since."""
    stored = party.state.value("SELECT value FROM last_search WHERE part = 'demands'")
    return Filters(**json.loads(stored or "{}"))


def _store(party: Party, **parts: object) -> None:
    rows = [(part, json.dumps(value)) for part, value in parts.items()]
    party.state.write_many("INSERT OR REPLACE INTO last_search VALUES (?, ?)", rows)


def _stored(party: Party, part: str) -> Any:
    value = party.state.value("SELECT value FROM last_search WHERE part = ?", part)
    if value is None:
        raise InputError("this home has made no search", run("search", purpose="on an area first"))
    return json.loads(value)


def _box(digits: str) -> Box:
    return Box.from_bytes(bytes.fromhex(digits))
