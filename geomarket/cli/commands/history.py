"""history."""

from collections.abc import Iterator
from pathlib import Path

import click

from geomarket.chain.units import show_time
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note, table
from geomarket.roles.history.history import CSV_START, History, history_of
from geomarket.store.json_files import write_whole
from geomarket.store.outputs import require_output_place


@click.command()
@click.option("--csv", "csv_file", type=PATH, metavar="FILE", help="Write it for a spreadsheet.")
@click.option("--since", metavar="DATE", help="Only this day, month or year and later, in UTC.")
@click.option("--until", metavar="DATE", help="Only this day, month or year and earlier.")
@with_context
def history(context: Context, csv_file: Path | None, since: str | None, until: str | None) -> None:
    """List every movement of your money, gas included.

    `amount` is the change in your balance, and `held` the change in what the contracts hold for
    you. `outside` is the rest of the balance, such as what was sent to you.
    """
    party = context.party()
    if csv_file:
        require_output_place(csv_file, party.folder, CSV_START)
    found = history_of(party, since, until)
    if csv_file:
        write_whole(csv_file, found.to_csv(), private=True)
    shown = [f"Wrote {csv_file}."] if csv_file else _table(found)
    context.show(found.to_json(), [*shown, *_sums(found)])
    for warning in found.warnings:
        note(f"warning: {warning}")


def _table(found: History) -> list[str]:
    columns = ("what", "amount", "held", "other", "about", "transaction", "purpose")
    rows = [
        [show_time(entry["time"]), *(entry[name] or "-" for name in columns)]
        for entry in found.to_json()["entries"]
    ]
    return table(("time", *columns), rows) if rows else ["Nothing has moved."]


def _sums(found: History) -> Iterator[str]:
    listed = sum(entry.movement.amount for entry in found.entries)
    sums = [("these entries", listed)]
    sums += [row for row in [("earlier", found.earlier), ("later", found.later)] if row[1]]
    sums += [("outside", found.outside), ("balance", found.balance)]
    sums += [("held for you by the contracts", found.held)]
    yield from table(("", ""), [(name, found.coin.exact(wei)) for name, wei in sums])
