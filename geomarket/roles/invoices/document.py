"""An invoice as lines of text, or as one HTML file that needs nothing else and prints well."""

import json
import unicodedata
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.notices import change, count, named
from geomarket.party.party import Party
from geomarket.roles.invoices.invoice import Json
from geomarket.store.json_files import write_whole
from geomarket.store.outputs import require_output_place

_NAMED = 5
_TOTALS = {
    "paid": "Total paid",
    "open": "Not yet paid",
    "refunded": "Refunded",
    "unknown": "Unknown",
}
_SMALL_PRINT = (
    "The buyer's software drew this up from the chain, where anyone can check the transactions. "
    "It shows no tax, gas or search fees. Names, titles and licences are the seller's words. "
    "The seller committed to each place and time when listing, which does not prove them true."
)
_STYLE = """
@page { margin: 16mm }
body { max-width: 50em; margin: 2em auto; padding: 0 1em; color: #111; font: 9.5pt/1.4 sans-serif }
h1 { margin: 0 0 .6em; font-size: 20pt }
h2 { margin: 1.6em 0 .5em; padding-top: .6em; border-top: 2px solid; font-size: 12pt }
h3 { margin: 1.2em 0 .3em; font-size: 10pt }
h2, h3 { break-after: avoid }
table { width: 100%; border-collapse: collapse; table-layout: fixed }
tr { break-inside: avoid }
th, td { padding: .25em 0; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { width: 6em; padding-right: 1em; color: #555; font-weight: normal }
td, blockquote { overflow: hidden; overflow-wrap: anywhere; white-space: pre-wrap }
blockquote { margin: .6em 0; padding-left: 1em; border-left: 3px solid #bbb }
footer { margin-top: 2em; color: #555; font-size: 8.5pt }
@media print { body { margin: 0; padding: 0 } }
"""


class _Section(NamedTuple):
    """A heading with its rows. Only values and the quotation may hold a seller's words."""

    level: int
    heading: str
    rows: list[tuple[str, str | None]]
    quotation: str | None = None


def as_lines(invoice: Json) -> list[str]:
    lines = []
    for _, heading, rows, quotation in _sections(invoice):
        lines.append(heading)
        lines += [f"  {name + ':':<14} {_visible(value)}" for name, value in rows if value]
        lines += [f"  | {_visible(line)}" for line in (quotation or "").splitlines()]
        lines.append("")
    return [*lines, _SMALL_PRINT]


def as_html(invoice: Json) -> str:
    parts = []
    for level, heading, rows, quotation in _sections(invoice):
        parts.append(f"<h{level}>{escape(heading)}</h{level}>\n<table>")
        for name, value in rows:
            if value:
                parts.append(
                    f"<tr><th>{name}</th><td><bdi>{escape(_visible(value))}</bdi></td></tr>"
                )
        parts.append("</table>")
        if quotation:
            terms = "\n".join(map(_visible, quotation.splitlines()))
            parts.append(f'<blockquote dir="auto">{escape(terms)}</blockquote>')
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width">
<title>Invoice {invoice["number"]}</title>
<style>{_STYLE}</style>
{body}
<footer>{escape(_SMALL_PRINT)}</footer>
</html>
"""


_FORMS = {
    ".html": as_html,
    ".htm": as_html,
    ".json": lambda invoice: json.dumps(invoice, indent=2) + "\n",
    ".txt": lambda invoice: "\n".join([*as_lines(invoice), ""]),
    ".md": lambda invoice: "\n".join([*(f"    {line}" for line in as_lines(invoice)), ""]),
    "": as_html,
}
_START = rb'<!doctype.*<title>Invoice .*<th>As of<| *Invoice \S+\n +As of:|\{\n.*\n  "as_of": '
"""How an invoice begins, in each of its forms."""


def check_invoice_file(party: Party, path: Path) -> None:
    if path.suffix.lower() not in _FORMS:
        cause = "an invoice is written as .html, .txt, .md or .json, and a browser prints it as PDF"
        raise InputError(cause, change("out", example="invoice.html"))
    require_output_place(path, party.folder, _START)


def write_invoice(party: Party, invoice: Json, path: Path) -> None:
    check_invoice_file(party, path)
    write_whole(path, _FORMS[path.suffix.lower()](invoice).encode(), private=True)


def _sections(invoice: Json) -> Iterator[_Section]:
    coin, totals = invoice["coin"], invoice["totals"]
    rows = [
        ("As of", _time(invoice["as_of"])),
        ("For", _named([each for part in invoice["purchases"] for each in part["objects"]])),
        ("Buyer", invoice["buyer"]),
        ("Market", f"{invoice['contract']} on chain {invoice['chain_id']}"),
        ("Note", "This is a dev market, whose money has no worth." if invoice["dev"] else None),
    ]
    rows += [
        (name, f"{totals[status]} {coin}")
        for status, name in _TOTALS.items()
        if status == "paid" or totals.get(status, "0") != "0"
    ]
    yield _Section(1, f"Invoice {invoice['number']}", rows)
    licenses: dict[tuple[str, str], None] = {}
    for purchase in invoice["purchases"]:
        yield _purchase_section(purchase, coin)
        for each in purchase["objects"]:
            yield _object_section(each, coin)
            if each["license_text"]:
                licenses[each["license"], each["license_text"]] = None
    for number, (name, text) in enumerate(licenses, 1):
        ids = dict.fromkeys(
            f"{_name_of(each)} ({each['id']})"
            for purchase in invoice["purchases"]
            for each in purchase["objects"]
            if (each["license"], each["license_text"]) == (name, text)
        )
        heading = "Licence terms" + (f" {number}" if len(licenses) > 1 else "")
        yield _Section(2, heading, [("Licence", name), ("For", ", ".join(ids))], text)


def _purchase_section(purchase: Json, coin: str) -> _Section:
    rows = [
        ("For", _named(purchase["objects"])),
        ("Seller", purchase["seller"]),
        ("Date", _time(purchase["date"])),
        ("Amount", f"{purchase['amount']} {coin}"),
        ("Status", purchase["standing"]),
    ]
    for step in purchase["transactions"]:
        rows.append((step["what"].capitalize(), _transaction(step["time"], step["hash"])))
    rows += [("Note", note) for note in purchase["notes"]]
    return _Section(2, f"Offer {purchase['offer'][:12]}: {purchase['status']}", rows)


def _object_section(facts: Json, coin: str) -> _Section:
    is_placed, is_known = facts["lat"] is not None, facts["price"] is not None
    license_ = facts["license"] or ("none is named" if is_known and not facts["notes"] else None)
    if facts["license_text"]:
        license_ = f"{facts['license'] or 'its own'}, whose terms are at the end"
    rows = [
        ("Title", facts["title"]),
        ("Price", f"{facts['price']} {coin}" if is_known else None),
        ("File", facts["name"] and f"{facts['name']} ({facts['size']:,} bytes)"),
        ("SHA-256", facts["sha256"]),
        ("Place", f"{facts['lat']:.7f}, {facts['lon']:.7f}" if is_placed else None),
        ("Time", (_time(facts["time"]) or "none was committed") if is_placed else None),
        ("Listed", _transaction(facts["listed"], facts["listing_transaction"])),
        ("Licence", license_),
        *(("Note", note) for note in facts["notes"]),
    ]
    return _Section(3, f"Object {facts['id']}", rows)


def _named(objects: list[Json]) -> str:
    return f"{named(map(_name_of, objects), _NAMED)} ({count(len(objects), 'object')})"


def _name_of(facts: Json) -> str:
    return str(facts["title"] or facts["name"] or "Untitled")


def _transaction(time: str | None, hash_: str | None) -> str:
    return f"{_time(time) or 'time unknown'}, {hash_ or 'transaction unknown'}"


def _time(iso: str | None) -> str | None:
    return iso and iso.replace("T", " ").replace("Z", " UTC")


def _visible(text: str) -> str:
    """Characters that could break a line, or hide or reorder text, are replaced."""
    hiding = ("Cc", "Cf", "Cs", "Zl", "Zp")
    joiners = "\u200c\u200d"  # some scripts need them
    return "".join(
        "\ufffd" if unicodedata.category(c) in hiding and c not in joiners else c for c in text
    )
