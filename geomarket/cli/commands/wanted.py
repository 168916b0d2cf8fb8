"""wanted."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from geomarket.chain.units import show_address, show_time
from geomarket.cli.commands.files import options_for_reading
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import warn
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.readers.options import ReadOptions
from geomarket.roles.wanted.boards import accepted_issuers, records_of
from geomarket.roles.wanted.matches import Match, Wanted, find_wanted

_FILES_SHOWN = 20


@click.command()
@click.argument("files", nargs=-1, type=PATH)
@click.option("--issuer", metavar="NAME", help="Read only this one's board.")
@options_for_reading
@with_context
def wanted(context: Context, files: tuple[Path, ...], issuer: str | None, **options: Any) -> None:
    """Show the open requests, or those that these files fit. Nothing about the files is sent."""
    party = context.party()
    found = find_wanted(party, files, ReadOptions.parse(**options), issuer)
    for warning in found.warnings:
        warn(warning)
    context.show(found.to_json(party), _lines(party, found, has_files=bool(files)))


def _lines(party: Party, found: Wanted, *, has_files: bool) -> Iterator[str]:
    coin, records = party.market.coin, records_of(party.market, found.requests)
    accepted = {issuer.address for issuer in accepted_issuers(party)}
    matches: dict[str, list[Match]] = defaultdict(list)
    for each in found.matches:
        matches[each.request.id].append(each)
    for id_, issuer, buyer, _, expires, terms in found.requests:
        yield f"{id_}, at {issuer.name} until {show_time(expires)}"
        yield f"  | {terms.text}"
        yield f"  Wants {terms.wish(coin)}."
        yield f"  Its buyer, {show_address(buyer)}, {records[buyer].phrase(coin)}."
        for file, _, objects in matches[id_][:_FILES_SHOWN]:
            yield f"  fits: {file}" + (f" ({objects:,} objects)" if objects > 1 else "")
        if more := len(matches[id_][_FILES_SHOWN:]):
            yield f"  and {more:,} more, which --json shows"
        if matches[id_] and issuer.address not in accepted:
            yield f"  You have not listed with {issuer.name}: that takes --issuer {issuer.name}."
    requests = count(len(found.requests), "open request")
    if not has_files:
        yield f"Found {requests}. A request holds no money, and binds nobody."
    elif found.matches:
        files = count(len({each.file for each in found.matches}), "file")
        yield f"Found {files} for {requests}. List just those with `geomarket sell --wanted`."
    else:
        yield "None of these files fits an open request."
