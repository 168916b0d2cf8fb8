"""Publishes the source of a market that is already deployed."""

from pathlib import Path

import click
from ape.api import ProviderAPI
from ape.cli import ConnectedProviderCommand

from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.errors import GeomarketError, InputError
from geomarket.market.market_file import MarketFile
from tools.publishing import Publisher


@click.command(cls=ConnectedProviderCommand)
@click.argument("market", type=click.Path(path_type=Path))
def cli(provider: ProviderAPI, market: Path) -> None:
    """Publish the source of the market in the file MARKET, through Ape's explorer plugin."""
    try:
        file = MarketFile.read(market)
        if provider.http_uri is None:
            raise InputError("this network has no HTTP node: choose another --network")
        Publisher(provider).publish(Node(over_http(provider.http_uri)), file, market)
    except GeomarketError as error:
        raise click.ClickException(str(error)) from None
