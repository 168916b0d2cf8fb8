"""Someone with an Ape account, who deploys from this checkout."""

import json

from eth_account import Account

from geomarket.local.processes import find_program

from .people import ROOT, Spawned, environment

PASSPHRASE = "correct horse"


def write_keystore(path, chain):
    """Of a funded account, whose key it returns."""
    key = chain.new_key()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(Account.encrypt(key, PASSPHRASE, iterations=2)))
    return key


def deploying(node_url, ape_folder, *options):
    command = ["run", "deploy", "--network", node_url, "--account", "deployer", *options]
    return Spawned(
        *command,
        program=find_program("ape"),
        typed=f"y\n{PASSPHRASE}\nn\n" * 2,  # a deployment can take two transactions
        cwd=ROOT,
        env=environment(APE_DATA_FOLDER=ape_folder),
    )
