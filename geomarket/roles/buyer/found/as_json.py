"""A search's findings as plain data, for the command line and the page."""

from collections.abc import Callable
from functools import cache
from typing import Any

from geomarket.chain.units import ether, show_address
from geomarket.geo.shapes import box_geometry, feature_collection
from geomarket.notices import Notice
from geomarket.roles.buyer.found.results import Findings
from geomarket.roles.protocol.cards import card_json

Json = dict[str, Any]


def findings_json(findings: Findings, word: Callable[[Notice], str]) -> Json:
    shown = cache(show_address)
    return {
        "area": findings.area.degrees,
        "areas": {name: area.degrees for name, area in findings.areas.items()},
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
                "preview": result.has_preview,
                "hosted": result.is_hosted,
                "last_delivery": result.last_delivery,
                "owned": result.owned_as is not None,
                "owned_as": result.owned_as,
            }
            for result in findings.results
        ],
        "unreadable": findings.unreadable,
        "not_indexed": findings.not_indexed,
        "coarser": findings.coarser,
        "undated": findings.undated,
        "unopened_cards": findings.unopened_cards,
        "filtered_out": findings.filtered_out,
        "warnings": [word(warning) for warning in findings.warnings],
        "omitted": [
            {"issuer": name, "reason": word(error.notice), "objects": objects}
            for name, error, objects in findings.skipped
        ],
    }


def findings_geojson(findings: Findings) -> Json:
    """Results have no geometry: where they lie in the area is not known."""
    summary = {"results": len(findings.results), "unreadable": findings.unreadable}
    results = [(None, result) for result in findings_json(findings, str)["results"]]
    collection = feature_collection([(box_geometry(findings.area), summary), *results])
    return {**collection, "bbox": findings.area.degrees}
