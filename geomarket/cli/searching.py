"""search."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from geomarket.chain.units import ether, parse_ether, show_address
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note, size_text, table
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.typed import parse_distance, parse_position
from geomarket.notices import count
from geomarket.roles.buyer import searching
from geomarket.roles.buyer.search_plan import DEFAULT_MAX_FEE, plan_search
from geomarket.roles.buyer.searching import Findings
from geomarket.roles.status import cost_json, findings_json
from geomarket.store.json_files import require_file_place, write_json


@click.command()
@click.option("--bbox", metavar="W,S,E,N", help="A box. West may be east of east, across 180°.")
@click.option("--near", metavar="LAT,LON", help="With --radius: the box around a circle.")
@click.option("--radius", metavar="DISTANCE", help="Such as 500m or 2km.")
@click.option("--area", type=PATH, help="The box around a GeoJSON or GPX file.")
@click.option("--issuer", metavar="NAME", help="Ask only this one, not all that cover the area.")
@click.option(
    "--max-fee",
    metavar="ETHER",
    default=ether(DEFAULT_MAX_FEE),
    show_default=True,
    help="The most to pay all issuers together.",
)
@click.option("--geojson", type=PATH, help="Also write the area and the results to this file.")
@click.option("--scheduler", metavar="ADDRESS", help="Match on this Dask cluster.")
@with_context
def search(
    context: Context,
    issuer: str | None,
    max_fee: str,
    geojson: Path | None,
    scheduler: str | None,
    **place: Any,
) -> None:
    """Find what is for sale in an area."""
    box, limit = _box(**place), parse_ether(max_fee)
    if geojson:
        require_file_place(geojson)
    party = context.party()
    plan = plan_search(party, box, issuer, limit)
    for record, request, quote in plan.queries:
        wide, high = (metres / 1000 for metres in request.area.metres)
        fee = f"for {ether(quote.fee)} ether" if quote and quote.fee else "at no charge"
        note(f"{record.name} searches {request.area} ({wide:.3g} km by {high:.3g} km) {fee}.")
    context.approve(plan.cost)
    findings = searching.search(party, plan, scheduler)
    found = {**findings_json(findings, word), "cost": cost_json(plan.cost)}
    for name, error, _ in findings.skipped:
        note(f"warning: {name} was not searched: {word(error.notice)}")
    if findings.unreadable:
        note(
            f"warning: {count(findings.unreadable, 'object')} could not be searched, and may lie "
            f"anywhere ({findings.not_indexed} not yet indexed)"
        )
    context.show(found, _lines(findings))
    if geojson:
        write_json(geojson, _as_geojson(found), private=True)


def _box(bbox: str | None, near: str | None, radius: str | None, area: Path | None) -> Box:
    if sum(x is not None for x in (bbox, near, area)) != 1 or (near is None) != (radius is None):
        raise InputError("give --bbox W,S,E,N, or --near LAT,LON with --radius, or --area FILE")
    if area is not None:
        from geomarket.readers.area import read_area

        return read_area(area)
    if near is not None and radius is not None:
        return Box.around(parse_position(near), parse_distance(radius))
    return Box.parse(bbox or "")


def _lines(findings: Findings) -> Iterator[str]:
    if findings.results:
        yield from table(
            (
                "id",
                "price",
                "kind",
                "size",
                "owner",
                "sales",
                "disputes lost",
                "bonded",
                "arbiters",
            ),
            [
                (
                    result.id,
                    ether(result.price),
                    result.media_type,
                    size_text(result.size),
                    show_address(result.owner)[:10],
                    result.reputation.sales,
                    result.reputation.disputes_lost,
                    "yes" if result.bonded else "no",
                    len(result.arbiters),
                )
                for result in findings.results
            ],
        )
    if len(set(findings.areas.values())) == 1:
        yield f"Found {count(len(findings.results), 'object')} in {findings.area}."
    else:
        for name, area in findings.areas.items():
            found = sum(result.issuer == name for result in findings.results)
            yield f"Found {count(found, 'object')} in {area}, through {name}."
    if findings.results:
        yield "Buy with `geomarket buy ID... --out DIR`."


def _as_geojson(found: dict[str, Any]) -> dict[str, Any]:
    """Results have no geometry: where they lie in the area is not known."""
    west, south, east, north = found["area"]
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    rings = [[[[w, south], [e, south], [e, north], [w, north], [w, south]]] for w, e in spans]
    area: dict[str, Any] = {"type": "MultiPolygon", "coordinates": rings}
    if len(rings) == 1:
        area = {"type": "Polygon", "coordinates": rings[0]}
    summary = {"results": len(found["results"]), "unreadable": found["unreadable"]}
    features = [(area, summary), *((None, result) for result in found["results"])]
    return {
        "type": "FeatureCollection",
        "bbox": found["area"],
        "features": [{"type": "Feature", "geometry": g, "properties": p} for g, p in features],
    }
