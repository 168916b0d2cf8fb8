"""serve."""

from functools import partial

import click

from geomarket.chain.units import show_address
from geomarket.cli.context import Context, report, with_context
from geomarket.cli.output import note
from geomarket.roles.duties import serve_once, urgent_duties
from geomarket.roles.journal import keeping
from geomarket.services.runner import repeat, running_errands, stop_signal


@click.command()
@click.option("--once", is_flag=True, help="Do what is due now, and stop.")
@with_context
def serve(context: Context, once: bool) -> None:
    """Answer offers and collect what is due, unattended. Also disputes lies, and runs watches."""
    party = context.party()
    if once:
        context.show_activities(serve_once(party), "Nothing was due.")
        return
    stop, keep = stop_signal(), keeping(party, report)
    note(f"Serving {show_address(party.address)}. Ctrl-C stops it.")
    with running_errands(party, keep):
        repeat(partial(urgent_duties, party), party.market.poll_interval, keep, stop)
    context.show({"stopped": True}, [])
