"""Deploys a market with a chosen policy, and writes its market file."""

from pathlib import Path
from typing import Any

import click
from ape.api import AccountAPI, ProviderAPI
from ape.cli import ConnectedProviderCommand, account_option

from geomarket.chain.account import Account
from geomarket.chain.contracts import deploy
from geomarket.chain.node import Node, over_http
from geomarket.chain.signers import ApeSigner
from geomarket.chain.types import Policy
from geomarket.chain.units import ether, parse_ether, show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.market.market_file import MarketFile
from geomarket.store.http import parse_url, shown_url
from geomarket.store.json_files import require_file_place

_DEFAULT = Policy()
_AMOUNTS = ("deposit", "bond")


def _policy_options(command: Any) -> Any:
    for name, default in reversed(_DEFAULT._asdict().items()):
        kind: dict[str, Any] = {"type": click.IntRange(0, 2**32 - 1), "metavar": "SECONDS"}
        if name in _AMOUNTS:
            kind, default = {"metavar": "ETHER"}, ether(default)
        elif isinstance(default, bool):
            kind = {"is_flag": True}
        elif name.endswith("limit"):
            kind = {"type": click.IntRange(1, 2**32 - 1 if name == "daily_limit" else 255)}
        flag = "--" + name.replace("_", "-")
        command = click.option(flag, default=default, show_default=True, **kind)(command)
    return command


@click.command(cls=ConnectedProviderCommand)
@account_option()
@click.option("--out", type=click.Path(path_type=Path), default="market.json", show_default=True)
@click.option(
    "--store", default="http://127.0.0.1:5001", show_default=True, help="Kubo's RPC, or a folder."
)
@click.option(
    "--rpc", help="The node to name in the file. By default the network's, without its path."
)
@click.option(
    "--confirmations", type=click.IntRange(min=0), help="By default, the network's in Ape."
)
@_policy_options
def cli(
    provider: ProviderAPI,
    account: AccountAPI,
    out: Path,
    store: str,
    rpc: str | None,
    confirmations: int | None,
    **chosen: Any,
) -> None:
    """Deploy the contracts, and write the market file that parties join with."""
    try:
        chosen.update({name: parse_ether(chosen[name]) for name in _AMOUNTS})
        policy = Policy(**chosen)
        require_file_place(out)
        if out.exists():
            raise InputError(f"{out} exists: choose another --out")
        if "://" in store:
            parse_url(store)
        if provider.http_uri is None:
            raise InputError("this network has no HTTP node: choose another --network")
        # The file is meant to be shared, and a provider's path often holds an API key.
        rpc = str(parse_url(rpc or shown_url(provider.http_uri)))
        if confirmations is None:
            confirmations = provider.network.required_confirmations
        sender = Account(
            Node(over_http(provider.http_uri)), ApeSigner(account), provider.chain_id, 0
        )
        address, block, gas = deploy(sender, policy)
    except GeomarketError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"Deployed at {show_address(address)} in block {block}, for {gas:,} gas.")
    place = store if "://" in store else str(Path(store).resolve())
    MarketFile(rpc, provider.chain_id, address, block, place, confirmations).write(out)
    click.echo(f"Wrote {out}, which names the node {rpc}.")
