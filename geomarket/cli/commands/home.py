"""init, backup and restore."""

import os
from functools import cache, partial
from pathlib import Path

import click

from geomarket.chain.units import show_address
from geomarket.cli.context import PATH, Context, passphrase, report, with_context
from geomarket.cli.output import fail_with
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.party.home import Home, read_keystore

_store_option = click.option(
    "--store", metavar="URL|DIR", help="Your own Kubo's RPC address, or a folder, for sealed data."
)


@click.command()
@click.option("--keystore", type=PATH, help="Use the account in this keystore file.")
@click.option("--ape-account", metavar="ALIAS", help="Use this Ape account.")
@_store_option
@with_context
def init(
    context: Context, keystore: Path | None, ape_account: str | None, store: str | None
) -> None:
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
    address = show_address(home.create(context.market_path, ask, key, store))
    advice = f"It has free {context.coin.name} on this dev market."
    if not home.market_file().dev:
        advice = f"Send it some {context.coin.name}, and back up its key: `geomarket backup FILE`."
    lines = [f"{home.folder} now holds the account {address}.", *_store_lines(home), advice]
    context.show({"address": address}, lines)


@click.command()
@click.argument("file", type=PATH)
@with_context
def backup(context: Context, file: Path) -> None:
    """Copy the key and the choices to FILE. An issuer's backup also holds its state."""
    lines = [f"Wrote {file}. It is not encrypted, as this is a dev market."]
    if context.home.encrypted:
        lines = [f"Wrote {file}. It opens only with your passphrase."]
    if context.home.backup(file, passphrase):
        lines.append("It holds this issuer's state as of now, so make another each day.")
    context.show({"backup": str(file)}, lines)


@click.command()
@click.argument("file", type=PATH)
@_store_option
@with_context
def restore(context: Context, file: Path, store: str | None) -> None:
    """Rebuild a home from a backup, the chain and the issuers."""
    from geomarket.cli.commands.privacy import privacy_lines
    from geomarket.roles.issuer.registration import load_issuer
    from geomarket.roles.owner.privacy.choices import privacy_of
    from geomarket.roles.restoration import rebuild
    from geomarket.roles.status import status_of
    from geomarket.roles.watches.watch import watches_of

    party = context.party(context.home.restore(file, context.market_path, cache(passphrase), store))
    lost, faults = rebuild(party)
    if party.market.ledger.issuer(party.address):
        for activity in load_issuer(party).mend():
            report(activity)
    status, privacy = status_of(party, word), privacy_of(party)
    kinds = ("listings", "offers_received", "offers_made", "channels")
    counts = {kind: len(status[kind]) for kind in kinds}
    summary = ", ".join(f"{kind.replace('_', ' ')}: {number}" for kind, number in counts.items())
    context.show(
        {"address": status["address"], **counts, "lost": lost, "privacy": privacy.to_json()},
        [
            f"Restored {status['address']}. {summary.capitalize()}.",
            *_store_lines(context.home),
            *privacy_lines(privacy),
            *(
                f"The watch {each.name} spends up to {context.coin.exact(each.budget)} each "
                f"{each.per} while `serve` or `ui` runs."
                for each in watches_of(party).values()
            ),
            *(f"Next: {advice}." for advice in status["next"]),
        ],
    )
    fail_with(faults)


def _store_lines(home: Home) -> list[str]:
    if not Path(home.market_file().store).is_relative_to(home.folder.resolve()):
        return []
    return ["It has no IPFS node of its own, and trades through the issuers."]
