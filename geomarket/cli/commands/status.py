"""status."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import click

from geomarket.chain.units import show_time
from geomarket.cli.commands.couriers import mandate_lines
from geomarket.cli.context import Context, with_context
from geomarket.cli.output import size_text, table
from geomarket.cli.wording import word
from geomarket.geo.box import Box
from geomarket.notices import count, titled
from geomarket.roles.status import status_of

_SHOWN = 20
_ISSUER_LINES = (
    ("name", "This home is {title}."),
    ("income", "Income from fees: {income} {coin}. Not yet cashed: {uncashed_fees} {coin}."),
    ("transactions_left", "Its balance pays for about {transactions_left:,} transactions."),
    ("disk_used", "Disk: {disk_used} of {disk_limit}. Reserved: {disk_reserved}."),
    ("owners", "Objects on sale: {objects_on_sale:,}. Their owners: {owners:,}."),
    ("owners", "Kept: {objects_kept:,}. Lost: {objects_lost:,}. Taken down: {objects_taken_down}."),
    ("index_lag_objects", "Objects waiting for the index: {index_lag_objects:,}."),
    ("chain_lag_blocks", "Blocks that the service has not read: {chain_lag_blocks:,}."),
    ("newest_block_age_seconds", "The node's newest block is {newest_block_age_seconds:,} s old."),
)
"""Each line, after the figure without which it is left out."""

_COURIER_LINES = (
    "This home is {title}, at {fee} {coin} a share. Shares posted: {shares:,}.",
    "Income: {income} {coin}. Still in open offers: {pending}. Lost to refunds: {unpaid}.",
)


@click.command()
@with_context
def status(context: Context) -> None:
    """Show listings, offers, earnings, and what to do next."""
    found = status_of(context.party(), word, ask_issuers=True)
    context.show(found, _lines(found))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    coin = found["coin"]
    yield f"{found['address']} holds {found['balance']} {coin}. Store: {found['store']}."
    if found["issuer"]:
        yield from _issuer_lines(found["issuer"], coin)
    if found["courier"]:
        title = titled("courier", found["courier"]["name"])
        yield from (
            line.format(**found["courier"], coin=coin, title=title) for line in _COURIER_LINES
        )
    if found["listings"] or not (found["issuer"] or found["courier"]):
        yield f"Earned {found['earned']} {coin}. In deposits: {found['deposits']} {coin}."
        sales = "Sales: {sales}. Disputes lost: {disputes_lost}. Complaints: {complaints}."
        yield sales.format_map(found["reputation"])
    yield from (f"Warning: {warning}." for warning in found["warnings"])
    if found["limits"]:
        yield f"Note: {found['limits']}."
    yield from _section(
        ("id", "name", "file", "date", "listed", "price", "issuer", "state"), _thing_rows(found)
    )
    for why, objects in Counter(x["why"] for x in found["listings"] if x["why"]).items():
        yield f"{count(objects, 'object')}: {why}."
    if found["mandate"]:
        yield ""
        yield from mandate_lines(found["mandate"], coin)
    yield from _section(
        ("offer received", "objects", "payment", "state", "deadline", "answered by", "for"),
        [(*_offer_row(x), _answered_by(x), x["what"]) for x in found["offers_received"]],
    )
    yield from _explanations(found["offers_received"])
    yield from _section(
        ("offer made", "objects", "payment", "state", "deadline", "for"),
        [(*_offer_row(x), x["title"]) for x in found["offers_made"]],
    )
    yield from _explanations(found["offers_made"])
    yield from _section(
        ("not saved", "why"), [fault for x in found["offers_made"] for fault in x["faults"].items()]
    )
    yield from _section(
        ("bought", "differs from its listing"),
        [(x["id"], x["differs"]) for x in found["bought"] if x["differs"]],
    )
    yield from _section(
        ("received for", coin), [(x["for"], x["amount"]) for x in found["received"]]
    )
    yield from _section(
        ("paid to", "for", coin), [(x["to"], x["for"], x["amount"]) for x in found["paid"]]
    )
    yield from _section(
        ("fee channel", "not yet cashed", "closes"),
        [(x["issuer"], x["held"], _time(x["closes"])) for x in found["channels"]],
    )
    yield from _section(
        ("issuer", "kind", "scheme", "region"),
        [
            (x["name"], x["kind"], x["scheme"], Box.from_degrees(*x["region"]))
            for x in found["issuers"]
        ],
    )
    yield ""
    yield from (f"Next: {advice}." for advice in found["next"])


def _issuer_lines(figures: dict[str, Any], coin: str) -> Iterator[str]:
    shown = figures | {"coin": coin, "title": titled(figures["kind"], figures["name"])}
    shown |= {name: size_text(figures[name]) for name in figures if name.startswith("disk_")}
    for needed, line in _ISSUER_LINES:
        if figures[needed] is not None:
            yield line.format_map(shown)
    yield from (f"Not well: {problem}." for problem in figures["problems"].values())


def _section(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    if rows:
        yield ""
        yield from table(header, rows[-_SHOWN:])
    if len(rows) > _SHOWN:
        yield f"and {len(rows) - _SHOWN} earlier ones, which --json shows"


def _thing_rows(found: dict[str, Any]) -> list[tuple[object, ...]]:
    """A thing of one object shows that object's id. `withdraw` and `reprice` take either."""
    current = defaultdict(list)
    for listing in found["listings"]:
        if not listing["replaced"]:
            current[listing["thing"]].append(listing)
    rows: list[tuple[object, ...]] = []
    for thing in found["things"]:
        listings = current[thing["id"]]
        shown = [each for each in listings if each["on_sale"]] or listings
        states = Counter(map(_listing_state, listings))
        rows.append(
            (
                thing["id"] if listings[1:] else listings[0]["id"],
                thing["name"],
                (thing["title"] and thing["file"]) or "-",
                thing["days"] or "-",
                show_time(thing["listed"])[:10],
                *(", ".join(sorted({each[key] for each in shown})) for key in ("price", "issuer")),
                "; ".join(f"{n:,} {s}" if listings[1:] else s for s, n in states.items())
                + "; being listed anew" * thing["changing"],
            )
        )
    return rows


def _listing_state(listing: dict[str, Any]) -> str:
    if not listing["on_sale"]:
        return "off sale"
    if listing["taken_down"]:
        return "taken down"
    if listing["stranded"]:
        return "not findable"
    if listing["only_here"]:
        return "on sale, only on your own node"
    if listing["instant"]:
        return "on sale, through couriers"
    return "on sale" if listing["findable"] else "not yet findable"


def _offer_row(offer: dict[str, Any]) -> tuple[object, ...]:
    label = offer["standing"]["label"].lower()
    return offer["id"][:12], len(offer["objects"]), offer["payment"], label, _deadline(offer)


def _explanations(offers: list[dict[str, Any]]) -> Iterator[str]:
    """The words of each offer that is open, or that did not end as a plain sale."""
    for offer in offers[-_SHOWN:]:
        if offer["standing"]["name"] != "settled":
            yield f"{offer['id'][:12]}: {offer['standing']['text']}"


def _answered_by(offer: dict[str, Any]) -> str:
    names = ["you"] * (offer["delivered_by"] == "owner") + offer["couriers"]
    text = ", ".join(names) or "-"
    return f"{text} (unpaid)" if offer["exposed"] else text


def _deadline(offer: dict[str, Any]) -> str:
    return _time(offer.get("answer_by") or offer["deadline"])


def _time(timestamp: int | None) -> str:
    return "-" if timestamp is None else show_time(timestamp)
