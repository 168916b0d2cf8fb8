"""send and invoice."""

from pathlib import Path

import click

from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note
from geomarket.cli.wording import word
from geomarket.errors import InputError


@click.command()
@click.argument("address")
@click.option("--amount", metavar="N", help="How much to send. Gas comes on top.")
@click.option("--all", "everything", is_flag=True, help="Send all that can be spared.")
@click.option("--keep-nothing", is_flag=True, help="Keep no gas for open offers and disputes.")
@click.option("--again", is_flag=True, help="Repeat a recent send, or one of unknown outcome.")
@with_context
def send(
    context: Context,
    address: str,
    amount: str | None,
    everything: bool,
    keep_nothing: bool,
    again: bool,
) -> None:
    """Send money to your wallet at ADDRESS. If it is interrupted, run it again."""
    from geomarket.party.sends import mark_reported
    from geomarket.roles.wallet import plan_send

    party = context.party()
    plan = plan_send(party, address, amount, all=everything, keep_nothing=keep_nothing, again=again)
    for line in [*plan.lines(), *(f"warning: {warning}" for warning in plan.warnings)]:
        note(line)
    if not (plan.earlier or context.yes or context.ask("Go ahead?")):
        raise InputError("nothing was sent: answer y, or give --yes")
    outcome = plan.carry_out()
    context.show(outcome.to_json() | plan.to_json(), [word(outcome.notice(context.coin)) + "."])
    mark_reported(party, outcome.send.transaction)


@click.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@click.option("--out", type=PATH, metavar="FILE", help="Write it as .html, .txt, .md or .json.")
@with_context
def invoice(context: Context, ids: tuple[str, ...], out: Path | None) -> None:
    """Draw up one document for the objects that you bought."""
    from geomarket.roles.invoices.document import as_lines, check_invoice_file, write_invoice
    from geomarket.roles.invoices.invoice import invoice_of

    party = context.party()
    if out:
        check_invoice_file(party, out)
    facts = invoice_of(party, ids)
    if out:
        write_invoice(party, facts, out)
    context.show(facts, [f"Wrote {out}."] if out else as_lines(facts))
