"""search and trust."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import click

from geomarket.chain.units import Coin, ether, parse_limit, show_address, show_time
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note, size_text, table, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.periods import iso_time, show_period
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import show_size
from geomarket.geo.typed import TOWN_RADIUS, box_near
from geomarket.notices import Notice, count
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.cards import save_previews
from geomarket.roles.buyer.finding.last_search import Filters, filtered, last_search
from geomarket.roles.buyer.finding.results import Findings, Result, findings_geojson, findings_json
from geomarket.roles.buyer.finding.search import search as run_search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import new_issuers, set_trust, trusted_names
from geomarket.roles.protocol.cards import licenses_on
from geomarket.store.json_files import write_json
from geomarket.store.outputs import require_folder, require_output_place

PLACE = ("bbox", "near", "radius", "area", "within")
FILTERS = ("since", "until", "kind", "text", "max_price", "backed", "instant", "unplaced")
_TERMS_LINES = 5
"""`buy` and --json show a licence's terms in full."""
_TITLE_WIDTH = 40
_DETAILS_WIDTH = 40


@click.command()
@click.option("--bbox", metavar="W,S,E,N", help="A box. West may be east of east, across 180°.")
@click.option("--near", metavar="PLACE", help="LAT,LON or a town: the box around a circle.")
@click.option("--radius", metavar="DISTANCE", help=f"Such as 500m. For a town, {TOWN_RADIUS}.")
@click.option("--area", type=PATH, help="The box around a GeoJSON or GPX file.")
@click.option(
    "--within",
    type=PATH,
    help="Only squares that touch the polygons in GeoJSON, KML, a GeoPackage or a Shapefile.",
)
@click.option("--unplaced", is_flag=True, help="With --within, take in what names no square.")
@click.option("--coarse", is_flag=True, help="Widen the area to take in coarsely listed objects.")
@click.option("--tight", is_flag=True, help="Pay an authority more, to widen the area less.")
@click.option(
    "--since",
    metavar="DATE",
    help="Only what shows this day or a later one, in UTC, or a time since, such as 2h.",
)
@click.option("--until", metavar="DATE", help="Only what shows this day or an earlier one.")
@click.option(
    "--kind", multiple=True, help="Only image, video, track, table or a media type. Repeatable."
)
@click.option("--text", metavar="WORDS", help="Only cards that hold all of these words.")
@click.option("--max-price", metavar="AMOUNT", help="Only what costs at most this.")
@click.option("--backed", is_flag=True, help="Only what has a deposit behind it.")
@click.option("--instant", is_flag=True, help="Only what couriers deliver at once.")
@click.option("--issuer", metavar="NAME", help="Ask only this one, not all that cover the area.")
@click.option(
    "--max-fee",
    metavar="AMOUNT",
    help="The most to pay all issuers together. By default 0.001 ether, or the like.",
)
@click.option(
    "--geojson", type=PATH, help="Also write the area and the results' squares to this file."
)
@click.option("--previews", type=PATH, metavar="DIR", help="Save the results' pictures here.")
@click.option("--scheduler", metavar="ADDRESS", help="Match on this Dask cluster.")
@with_context
def search(context: Context, geojson: Path | None, previews: Path | None, **options: Any) -> None:
    """Find what is for sale in an area. With filters and no area, filter the last search."""
    place = {name: options.pop(name) for name in PLACE}
    filters = Filters.parse(**{name: options.pop(name) for name in FILTERS})
    is_again = (filters != Filters() or previews) and not any(place.values())
    area = None if is_again else area_of(**place)
    limit = parse_limit(options.pop("max_fee"))
    party = context.party()
    if geojson:
        require_output_place(geojson, party.folder)
    if previews:
        require_folder(previews, "previews")
    if area is None:
        findings, cost = last_search(party), Cost()
    else:
        findings, cost = _search(context, party, area, limit, **options)
    findings = filtered(party, findings, filters)
    for notice in findings.warnings:
        warn(notice)
    for notice in findings.notes:
        note(f"note: {word(notice)}")
    value = {**findings_json(findings, word), "cost": cost.to_json()}
    if previews:
        ids = [result.id for result in findings.results if result.has_preview]
        saved = save_previews(party, ids, previews)
        value["previews"] = {id_: str(path) for id_, path in saved.items()}
        note(f"Saved {count(len(saved), 'preview')} in {previews}.")
        if lacking := len(ids) - len(saved):
            warn(Notice(f"{count(lacking, 'preview')} could not be fetched or shown"))
    context.show(value, _lines(findings, context.coin))
    if geojson:
        write_json(geojson, findings_geojson(findings), private=True)


def _search(
    context: Context,
    party: Party,
    area: Box | Polygon,
    max_fee: int | None,
    *,
    issuer: str | None,
    scheduler: str | None,
    coarse: bool,
    tight: bool,
) -> tuple[Findings, Cost]:
    refused, box = [], area if isinstance(area, Box) else area.bounds
    for new in new_issuers(party, box) if context.can_ask and not issuer else ():
        if not context.ask(f"Tell your area to {new.name}, at {new.uri[:100]}?"):
            refused.append(new.name)
    plan = plan_search(party, area, issuer, max_fee, coarse=coarse, tight=tight, without=refused)
    for record in plan.issuers:
        [first, *others] = [query.request.area for query in plan.queries_to(record)]
        wide, high = (metres / 1000 for metres in first.metres)
        what = f"{first} ({wide:.3g} km by {high:.3g} km)"
        if others:
            what = f"{len(others) + 1} boxes in {show_size(reduce(Box.hull, others, first))}"
        quote = plan.quote_of(record)
        fee = f"for {context.coin.exact(quote.fee)}" if quote and quote.fee else "at no charge"
        note(f"{record.name} searches {what} {fee}.")
    for warning in plan.warnings:
        warn(warning)
    context.approve(plan.cost)
    return run_search(party, plan, scheduler), plan.cost


def area_of(
    bbox: str | None, near: str | None, radius: str | None, area: Path | None, within: Path | None
) -> Box | Polygon:
    places = sum(each is not None for each in (bbox, near, area, within))
    if places != 1 or (radius is not None and near is None):
        raise InputError(
            "give --bbox W,S,E,N, or --near LAT,LON with --radius, or --area FILE, or --within FILE"
        )
    if file := area or within:
        from geomarket.readers.area import read_area, read_polygon

        return read_area(file) if area else read_polygon(file)
    if near is None:
        return Box.parse(bbox or "")
    box, town = box_near(near, radius)
    if town:
        note(f"note: {town}")
    return box


def result_lines(results: list[Result]) -> Iterator[str]:
    if rows := [_row(result) for result in results]:
        columns = [name for name in rows[0] if any(row[name] != "" for row in rows)]
        yield from table(columns, [[row[name] for name in columns] for row in rows])
    for each in licenses_on(result.card for result in results):
        yield from each.lines(_TERMS_LINES) if each.text else ()


def _lines(findings: Findings, coin: Coin) -> Iterator[str]:
    rows = findings.results
    yield from result_lines(rows)
    if findings.within:
        squares = count(len({result.square for result in findings.results} - {None}), "square")
        yield f"Found {count(len(rows), 'object')}, in {squares} that the area touches."
    elif len(set(findings.areas.values())) == 1:
        yield f"Found {count(len(rows), 'object')} in {findings.area}."
    else:
        for name, area in findings.areas.items():
            found = sum(result.issuer == name for result in findings.results)
            yield f"Found {count(found, 'object')} in {area}, through {name}."
    if findings.filtered_out:
        yield f"The filters left out {findings.filtered_out:,}."
    if rows:
        yield "Buy with `geomarket buy ID... --out DIR`, or all of these with --found."
        owned = sum(result.owned_as is not None for result in findings.results)
        without = f", without the {owned:,} that you have bought" if owned else ""
        yield f"Together they cost {coin.exact(findings.total_price)}{without}."


def _row(result: Result) -> dict[str, object]:
    card, remarks = result.card, []
    if result.owned_as:
        remarks.append("bought")
    if not result.is_hosted:
        last = result.last_delivery
        delivered = "has never delivered" if last is None else f"last delivered {show_time(last)}"
        remarks.append(f"only on the node of its owner, who {delivered}")
    details = card.details.items() if card else ()
    return {
        "id": result.id,
        "price": ether(result.price),
        "title": _shortened(card.title if card else None, _TITLE_WIDTH),
        "period": show_period(*result.period) if result.period else "",
        "listed": iso_time(result.listed * 1000)[:16].replace("T", " "),
        "kind": result.media_type,
        "size": size_text(result.size),
        "details": _shortened(", ".join(_detail(*each) for each in details), _DETAILS_WIDTH),
        "licence": _shortened(card.license if card else None, _TITLE_WIDTH),
        "owner": show_address(result.owner)[:10],
        "sales": result.reputation.sales,
        "complaints": result.reputation.complaints,
        "disputes lost": result.reputation.disputes_lost,
        "bonded": "yes" if result.bonded else "no",
        "arbiters": len(result.arbiters),
        "issuer": result.issuer,
        "arrives": "at once" if result.is_instant else "",
        "note": "; ".join(remarks),
    }


def _detail(name: str, value: Any) -> str:
    if name == "columns":
        return "/".join(value)
    if name == "pixels":
        return "{}x{}".format(*value)
    return count(value, "row") if name == "rows" else f"{value} s"


def _shortened(text: str | None, width: int) -> str:
    text = text or ""
    return text if len(text) <= width else f"{text[: width - 1]}…"


@click.command()
@click.argument("names", nargs=-1)
@click.option("--remove", is_flag=True, help="Take them off the list.")
@with_context
def trust(context: Context, names: tuple[str, ...], remove: bool) -> None:
    """Name the issuers that a search asks, or show them. With no list, a search asks all."""
    party = context.party()
    if names:
        set_trust(party, names, is_trusted=not remove)
    trusted = trusted_names(party)
    line = "There is no list, so a search asks every issuer that covers its area."
    if trusted is not None:
        line = f"A search asks only: {', '.join(trusted) or 'nobody'}."
    context.show({"trusted": trusted}, [line])
