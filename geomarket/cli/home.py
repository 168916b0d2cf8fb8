"""init, backup and restore."""

import os
from functools import cache, partial
from pathlib import Path

import click

from geomarket.chain.units import show_address
from geomarket.cli.context import PATH, Context, passphrase, report, with_context
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.party.home import read_keystore
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.status import status_of


@click.command()
@click.option("--keystore", type=PATH, help="Use the account in this keystore file.")
@click.option("--ape-account", metavar="ALIAS", help="Use this Ape account.")
@with_context
def init(context: Context, keystore: Path | None, ape_account: str | None) -> None:
    """Make a new party in the home."""
    if keystore and ape_account:
        raise InputError("give --keystore or --ape-account, not both")
    if context.market_path is None:
        raise InputError("name the market with --market FILE; `geomarket dev` starts a local one")
    if ape_account:
        data = Path(os.environ.get("APE_DATA_FOLDER") or "~/.ape").expanduser()
        keystore = data / "accounts" / f"{ape_account}.json"
    # An imported key keeps its passphrase.
    ask = cache(passphrase if keystore else partial(passphrase, "New passphrase", new=True))
    home = context.home
    key = None if keystore is None else read_keystore(keystore, ask)
    address = show_address(home.create(context.market_path, ask, key))
    advice = "It has free ether on this dev market."
    if not home.market_file().dev:
        advice = "Send it some ether, and keep a copy of its key: `geomarket backup FILE`."
    context.show({"address": address}, [f"{home.folder} now holds the account {address}.", advice])


@click.command()
@click.argument("file", type=PATH)
@with_context
def backup(context: Context, file: Path) -> None:
    """Copy the party's one secret to FILE. One backup stays good for all later trades."""
    context.home.backup(file)
    lock = "It is not encrypted, as this is a dev market."
    if context.home.encrypted:
        lock = "It opens only with your passphrase."
    context.show({"backup": str(file)}, [f"Wrote {file}. {lock}"])


@click.command()
@click.argument("file", type=PATH)
@with_context
def restore(context: Context, file: Path) -> None:
    """Rebuild a home from a backup, the chain and the store."""
    party = context.party(context.home.restore(file, context.market_path, cache(passphrase)))
    with party.locked_and_synced():
        for activity in Inventory(party).recover():
            if activity.failed:
                report(activity)
    status = status_of(party, word)
    kinds = ("listings", "offers_received", "offers_made", "channels")
    counts = {kind: len(status[kind]) for kind in kinds}
    summary = ", ".join(f"{kind.replace('_', ' ')}: {number}" for kind, number in counts.items())
    lines = [f"Restored {status['address']}. {summary.capitalize()}."]
    context.show(
        {"address": status["address"], **counts}, lines + [f"Next: {a}." for a in status["next"]]
    )
