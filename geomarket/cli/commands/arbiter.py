"""arbiter."""

from pathlib import Path

import click

from geomarket.chain.units import ether, show_time
from geomarket.cli.context import PATH, Context, common_options, with_context
from geomarket.cli.output import table
from geomarket.roles.arbiter import Arbiter


@click.group()
@common_options
def arbiter() -> None:
    """Rule on claims about content."""


@arbiter.command("list")
@with_context
def list_claims(context: Context) -> None:
    """Show the claims that wait for your ruling."""
    records = Arbiter(context.party()).claims()
    claims = [
        {"offer": r.id.hex(), "payment": ether(r.offer.payment), "deadline": r.deadline}
        for r in records
    ]
    rows = [(r.id[:6].hex(), ether(r.offer.payment), show_time(r.deadline)) for r in records]
    context.show(
        {"claims": claims},
        table(("offer", "payment", "rule by"), rows) if rows else ["No claim waits."],
    )


@arbiter.command()
@click.argument("case_file", type=PATH)
@click.option("--out", required=True, type=PATH, help="The folder to save the objects in.")
@with_context
def examine(context: Context, case_file: Path, out: Path) -> None:
    """Open the objects that a buyer's case file is about."""
    record, reason, exhibits = Arbiter(context.party()).examine(case_file, out)
    objects = [{**e._asdict(), "path": e.path and str(e.path)} for e in exhibits]
    context.show(
        {"offer": record.id.hex(), "reason": reason, "objects": objects},
        [
            f"Offer {record.id[:6].hex()}. The buyer says: {reason}",
            *table(
                ("id", "listed as", "content"),
                [(e.id, e.media_type, e.path or e.fault) for e in exhibits],
            ),
        ],
    )


@arbiter.command()
@click.argument("offer")
@click.option("--for", "winner", required=True, type=click.Choice(["buyer", "owner"]))
@with_context
def rule(context: Context, offer: str, winner: str) -> None:
    """Give an offer's payment and bond to one side."""
    context.carry_out(Arbiter(context.party()).plan_ruling(offer, for_buyer=winner == "buyer"))
    context.show({"ruled_for": winner}, [f"Ruled for the {winner}."])
