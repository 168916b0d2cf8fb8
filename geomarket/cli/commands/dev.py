"""dev."""

from pathlib import Path

import click

from geomarket.cli.context import PATH, Context, report, with_context
from geomarket.errors import GeomarketError
from geomarket.geo.box import Box
from geomarket.local.processes import ChildProcesses
from geomarket.services.runner import stop_signal


@click.command()
@click.option("--dir", "folder", required=True, type=PATH, help="Where the market is kept.")
@click.option("--region", metavar="W,S,E,N", help="What its issuers cover. By default, the world.")
@click.option("--sample", is_flag=True, help="Add made-up listings, owners and a request.")
@with_context
def dev(context: Context, folder: Path, region: str | None, sample: bool) -> None:
    """Run a whole local market. It has a chain, a store, two issuers and three couriers."""
    stop, children = stop_signal(), ChildProcesses()
    from geomarket.local.dev import dev_market  # slow, so not before signals are handled
    from geomarket.local.sample import SAMPLE_PHOTO

    box = None if region is None else Box.parse(region)
    with dev_market(folder, box, report, sample=sample, children=children) as file:
        path = folder.resolve() / "market.json"
        store = "IPFS (Kubo) at" if "://" in file.store else "no Kubo is installed, so the folder"
        lines = [f"Chain: anvil at {file.rpc}", f"Store: {store} {file.store}"]
        if sample:
            lines.append(f"Sample listings lie in {file.start_area}")
            lines.append(f"This photo fits a sample request: {path.with_name(SAMPLE_PHOTO)}")
        lines += ["Ready. Ctrl-C stops it. In another terminal:"]
        lines += [f"  geomarket init --market {path}"]
        context.show({"market": str(path), **file.to_json()}, [] if stop.is_set() else lines)
        while not stop.wait(0.2):
            if ended := children.ended():
                raise GeomarketError(
                    f"{ended[0]} has ended: run this again to bring the market back"
                )
