"""Checks a deployed market against the source in this checkout."""

from pathlib import Path

import click
from ape import project

from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.units import show_address
from geomarket.errors import GeomarketError
from geomarket.market.market_file import MarketFile
from tools.solidity import creation_codes, fresh_contracts


@click.command()
@click.argument("market", type=click.Path(path_type=Path))
@click.option("--rpc", metavar="URL", help="A node that you trust. By default the market file's.")
def cli(market: Path, rpc: str | None) -> None:
    """Check that the market in the file MARKET runs the contracts of this source."""
    from tools.deployed import check  # Ape loads every script, and only this one needs an EVM

    try:
        file = MarketFile.read(market)
        node = Node(over_http(rpc or file.rpc))
        checked = check(node, file, creation_codes(fresh_contracts(project)))
    except GeomarketError as error:
        raise click.ClickException(str(error)) from None
    for name, address in checked.contracts.items():
        click.echo(f"{name:20}{show_address(address)}")
    click.echo("Policy, in wei and seconds:")
    for name, value in checked.policy._asdict().items():
        click.echo(f"  {name:17}{value}")
    if checked.release:
        click.echo(f"These are the contracts of version {checked.release}, not this source's.")
    else:
        click.echo("These are the contracts of this source.")
