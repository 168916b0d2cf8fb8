"""A buyer's last search, which can be filtered again and bought from at no fee."""

import json
from collections import defaultdict
from contextlib import suppress
from typing import Any

from geomarket.chain.records import parse_object_id
from geomarket.errors import GeomarketError, InputError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.notices import run
from geomarket.party.party import Party
from geomarket.roles.buyer.found.filters import Filters
from geomarket.roles.buyer.found.results import Findings, Place, describe
from geomarket.roles.buyer.search_plan import SkippedIssuer


def keep_search(party: Party, findings: Findings) -> None:
    kept = {
        "area": findings.area.to_bytes().hex(),
        "areas": {name: area.to_bytes().hex() for name, area in findings.areas.items()},
        "hosted": {result.id: result.is_hosted for result in findings.results},
        "counts": [findings.unreadable, findings.not_indexed, findings.coarser],
        "skipped": [[name, error.cause, objects] for name, error, objects in findings.skipped],
    }
    _keep(party, findings=kept, shown=list(kept["hosted"]))


def filtered(party: Party, findings: Findings, filters: Filters) -> Findings:
    """For all that the last search found. What passes is what a purchase of it then takes."""
    shown = filters.apply(findings)
    if shown.filtered_out or _kept(party, "shown") != [result.id for result in shown.results]:
        _keep(party, shown=[result.id for result in shown.results])
    return shown


def last_search(party: Party) -> Findings:
    """All that it found and that is still on sale, as the chain shows it now."""
    kept, market = _kept(party, "findings"), party.market
    market.sync(party.progress)
    slots: dict[bytes, dict[int, bool]] = defaultdict(dict)
    for id_, is_hosted in kept["hosted"].items():
        prefix, slot = parse_object_id(id_)
        slots[prefix][slot] = is_hosted
    places = []
    for prefix, hosted in slots.items():
        if batch := market.ledger.batch(prefix):
            on_sale = [slot for slot in hosted if batch.sells(slot)]
            mask = sum(1 << slot for slot in on_sale if hosted[slot])
            with suppress(StoreError, VerificationError):
                places.append(Place(batch, market.manifests.cached(batch), on_sale, mask))
    unreadable, not_indexed, coarser = kept["counts"]
    results = describe(party, places)
    return Findings(
        area=_box(kept["area"]),
        areas={name: _box(area) for name, area in kept["areas"].items()},
        results=results,
        unopened_cards=sum(result.lacks_card for result in results),
        unreadable=unreadable,
        not_indexed=not_indexed,
        coarser=coarser,
        skipped=[
            SkippedIssuer(n, GeomarketError(why), objects) for n, why, objects in kept["skipped"]
        ],
    )


def shown_ids(party: Party) -> list[str]:
    """The results of the last search that passed its last filters."""
    return list(_kept(party, "shown"))


def _keep(party: Party, **parts: object) -> None:
    rows = [(part, json.dumps(value)) for part, value in parts.items()]
    party.state.write_many("INSERT OR REPLACE INTO last_search VALUES (?, ?)", rows)


def _kept(party: Party, part: str) -> Any:
    value = party.state.value("SELECT value FROM last_search WHERE part = ?", part)
    if value is None:
        raise InputError("this home has made no search", run("search", purpose="on an area first"))
    return json.loads(value)


def _box(digits: str) -> Box:
    return Box.from_bytes(bytes.fromhex(digits))
