"""Deploys a market with a chosen policy, and writes its market file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from ape.api import AccountAPI, ProviderAPI
from ape.cli import ConnectedProviderCommand, account_option

from geomarket.chain.account import Account
from geomarket.chain.contracts import deploy
from geomarket.chain.node import Node
from geomarket.chain.outbox import Outbox
from geomarket.chain.records import ISSUER_NAME
from geomarket.chain.rpc import RefusedError, over_http
from geomarket.chain.signers import ApeSigner
from geomarket.chain.types import Policy
from geomarket.chain.units import ETHER, KNOWN_COINS, Coin, ether, parse_limit, show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.market.market_file import MarketFile, checked_coin
from geomarket.notices import count
from geomarket.store.http import parse_url, shown_url
from geomarket.store.json_files import require_file_place
from tools.publishing import Publisher

_DEFAULT = Policy()
_AMOUNTS = ("deposit", "bond")
_SAFE_BLOCKS = 12
_SAFE_SECONDS = 60
_FINAL_AT_ONCE = (5042, 5042002)
"""Arc and its test chain, which never reorganise."""


def _policy_options(command: Any) -> Any:
    for name, default in reversed(_DEFAULT._asdict().items()):
        kind: dict[str, Any] = {"type": click.IntRange(0, 2**32 - 1), "metavar": "SECONDS"}
        if name in _AMOUNTS:
            help_ = f"By default {ether(default)} ether, or the like in the chain's coin."
            kind, default = {"metavar": "AMOUNT", "help": help_}, None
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
    "--confirmations",
    type=click.IntRange(min=0),
    help="By default 12 blocks and at least a minute, or 0 on a chain that mines on demand.",
)
@click.option(
    "--trust", metavar="NAME", multiple=True, help="An issuer that searches ask. May be repeated."
)
@click.option("--coin", metavar="NAME", help="The chain's coin, unless it is ether or a known one.")
@click.option(
    "--coins-per-ether", type=int, help="Roughly. It scales the default deposit, bond and fees."
)
@click.option("--publish", is_flag=True, help="Publish the source through Ape's explorer plugin.")
@_policy_options
def cli(
    provider: ProviderAPI,
    account: AccountAPI,
    out: Path,
    store: str,
    rpc: str | None,
    confirmations: int | None,
    trust: tuple[str, ...],
    publish: bool,
    coin: str | None,
    coins_per_ether: int | None,
    **chosen: Any,
) -> None:
    """Deploy the contracts, and write the market file that parties join with."""
    try:
        amounts = {name: parse_limit(chosen[name]) for name in _AMOUNTS}
        _require_usable(out, store, trust)
        if provider.http_uri is None:
            raise InputError("this network has no HTTP node: choose another --network")
        publisher = Publisher(provider) if publish else None
        # The file is meant to be shared, and a provider's path often holds an API key.
        rpc = str(parse_url(rpc or shown_url(provider.http_uri)))
        node, signer = Node(over_http(provider.http_uri)), ApeSigner(account)
        chain_id = node.number("eth_chainId")
        money = _coin_of(chain_id, coin, coins_per_ether)
        for name, amount in amounts.items():
            chosen[name] = money.default(getattr(_DEFAULT, name)) if amount is None else amount
        policy, node.coin = Policy(**chosen), money
        if confirmations is None and chain_id in _FINAL_AT_ONCE:
            confirmations = 0
        if confirmations is None:
            confirmations = _safe_confirmations(node, provider.network.required_confirmations)
        # Kept until the market file is written, so that no paid contract is ever left without one.
        pending = out.with_name(f".{out.name}.{chain_id}-{signer.address.hex()}")
        sender = Account(node, signer, chain_id, 0, Outbox(pending))
        try:
            code = publisher.code if publisher else None
            address, block, gas = deploy(sender, node, policy, code, click.echo)
        finally:
            if not sender.outbox.by_nonce():
                pending.unlink()
        click.echo(f"Deployed at {show_address(address)} in block {block}, for {sum(gas):,} gas.")
        file = MarketFile(
            rpc=rpc,
            chain_id=chain_id,
            contract=address,
            block=block,
            store=store if "://" in store else str(Path(store).resolve()),
            confirmations=confirmations,
            trusted_issuers=trust or None,
            coin=money,
        )
        file.write(out)
        pending.unlink(missing_ok=True)
        click.echo(
            f"Wrote {out}, which names the node {rpc} and {count(confirmations, 'confirmation')}."
        )
        click.echo(f"Prices are in {money.name}.")
        if publisher:
            publisher.publish(node, file, out)
    except GeomarketError as error:
        raise click.ClickException(str(error)) from None


def _coin_of(chain_id: int, name: str | None, per_ether: int | None) -> Coin:
    known = KNOWN_COINS.get(chain_id, ETHER)
    if name not in (None, known.name) and per_ether is None and known == ETHER:
        raise InputError(f"the defaults depend on what a {name} is worth: give --coins-per-ether")
    return checked_coin(name or known.name, known.per_ether if per_ether is None else per_ether)


def _require_usable(out: Path, store: str, trust: tuple[str, ...]) -> None:
    require_file_place(out)
    if out.exists():
        raise InputError(f"{out} exists: choose another --out")
    if "://" in store:
        parse_url(store)
    for name in trust:
        if not ISSUER_NAME.fullmatch(name):
            raise InputError(f"no issuer can be named {name!r}: correct --trust")


def _safe_confirmations(node: Node, by_ape: int) -> int:
    """With none, a reorganisation can undo an offer whose keys the buyer has already seen."""
    with suppress(RefusedError):
        # Both anvil and Hardhat answer this. Their blocks come only with transactions.
        if node.request("hardhat_getAutomine") is True:
            return 0
    return max(by_ape, _SAFE_BLOCKS, math.ceil(_SAFE_SECONDS / node.block_seconds))
