"""Prints the gas of every operation, from receipts on a local node."""

import json
from decimal import Decimal, InvalidOperation
from typing import TextIO

import click
from ape import networks
from ape.logging import LogLevel, logger

from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.errors import GeomarketError
from tools.gas.measure import measure, measure_on_geth
from tools.gas.table import (
    COMPARED,
    FORKS,
    ROWS,
    over_limit,
    render,
    render_forks,
    snapshot,
    snapshot_path,
)


def _price(_context: click.Context, _option: click.Parameter, text: str) -> Decimal:
    try:
        if 0 <= Decimal(text) < 10**12:
            return Decimal(text)
    except InvalidOperation:
        pass
    raise click.BadParameter(f"{text!r} is not a price: give a number such as 1.5")


def _measure(fork: str) -> dict[str, int]:
    if fork != FORKS[0]:
        return measure_on_geth(fork)
    with (
        logger.at_level(LogLevel.WARNING),
        networks.parse_network_choice("ethereum:local:foundry") as provider,
    ):
        return measure(Node(over_http(str(provider.http_uri))))


@click.command()
@click.option("--fork", type=click.Choice(FORKS), default=FORKS[0], show_default=True)
@click.option("--gas-price", default="1", metavar="GWEI", callback=_price, show_default=True)
@click.option("--ether-price", default="133", metavar="USD", callback=_price, show_default=True)
@click.option("--out", type=click.File("w", lazy=True), metavar="FILE", help="Write JSON too.")
@click.option("--accept", is_flag=True, help="Replace the fork's snapshot with this.")
def cli(
    fork: str, gas_price: Decimal, ether_price: Decimal, out: TextIO | None, accept: bool
) -> None:
    """Gas and dollars of every operation, beside the paper's. The default prices are its own."""
    try:
        gas = _measure(fork)
    except GeomarketError as error:
        raise click.ClickException(str(error)) from None
    click.echo(render(gas, gas_price, ether_price))
    click.echo(f"\nWhole transactions, at {gas_price} gwei for gas and ${ether_price} for ether.")
    as_json = json.dumps({row.key: gas[row.key] for row in ROWS}, indent=2) + "\n"
    if out is not None:
        out.write(as_json)
    if fork == FORKS[0] and (excesses := over_limit(gas)):
        raise click.ClickException("; ".join(excesses))
    if accept:
        snapshot_path(fork).write_text(as_json)
        click.echo("\nFor docs/contracts.md:\n")
        click.echo(render_forks({name: snapshot(name) for name in FORKS}) + "\n")
        click.echo(render(snapshot(FORKS[0]), gas_price, ether_price, COMPARED))
