"""ui."""

import json
import threading
import webbrowser

import click

from geomarket.cli.context import Context, report, with_context
from geomarket.cli.output import note
from geomarket.services.runner import stop_signal


@click.command()
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default, a free one."
)
@with_context
def ui(context: Context, no_browser: bool, port: int) -> None:
    """Open the map: search, buy and sell in a browser. Offers are answered while it runs."""
    from geomarket.web.server import serve_page

    party = context.party(may_be_offline=True)
    stop = stop_signal()
    with serve_page(party, port, report) as page:
        click.echo(json.dumps({"address": page.address}) if context.as_json else page.address)
        note("Whoever has this address can spend from this account. Ctrl-C stops the page.")
        if not no_browser:
            # A browser that runs in the terminal would not return.
            opening = [page.redirect.as_uri()]
            threading.Thread(target=webbrowser.open, args=opening, daemon=True).start()
        stop.wait()
