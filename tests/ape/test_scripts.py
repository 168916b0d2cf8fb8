"""`deploy --publish`, `publish` and `check_market`, as Ape runs them."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.local.chains import anvil
from geomarket.local.processes import find_program, free_port
from geomarket.market.market_file import MarketFile
from tests.cli.deployer import PASSPHRASE, write_keystore
from tests.cli.people import ROOT, Spawned, environment

pytestmark = pytest.mark.slow

COMPILING_S = 600


class Deployer:
    def __init__(self, folder, chain):
        self._folder, self._url = folder, chain.url
        self.out, self._notebook = folder / "market.json", folder / "notebook"
        self.address = KeySigner(write_keystore(folder / "ape/accounts/me.json", chain)).address

    def run(self, *arguments, **env):
        env = environment(HOME=self._folder, APE_DATA_FOLDER=self._folder / "ape", **env)
        options = {"program": find_program("ape"), "typed": f"y\n{PASSPHRASE}\nn\n" * 2}
        return Spawned("run", *arguments, cwd=ROOT, env=env, **options).finish(COMPILING_S)

    def deploy(self, **env):
        options = "--account", "me", "--out", self.out, "--store", self._folder / "store"
        return self.run("deploy", "--publish", "--network", self._url, *options, **env)

    def explorer(self, refused):
        path = os.pathsep.join(
            [str(Path(__file__).with_name("explorer")), os.getenv("PYTHONPATH", "")]
        )
        return {"PYTHONPATH": path, "NOTEBOOK": self._notebook, "REFUSED": refused}

    def published(self):
        notes = map(json.loads, self._notebook.read_text().splitlines())
        return {name: (address, code) for name, address, code in notes}


@pytest.fixture
def deployer(tmp_path, local_chain):
    return Deployer(tmp_path, local_chain)


def test_deploy__publish_with_no_explorer__is_refused_before_spending(deployer, local_chain):
    done = deployer.deploy()

    assert done.code == 1 and "no plugin of Ape knows an explorer" in done.err
    assert local_chain.node.nonce(deployer.address) == 0 and not deployer.out.exists()


def test_deploy__publication_fails__keeps_the_market_file_and_can_be_repeated(
    deployer, local_chain
):
    done = deployer.deploy(**deployer.explorer(refused="MerkleVerifier"))

    assert done.code == 1, done.out + done.err
    assert "MerkleVerifier (too busy)" in done.err and f"ape run publish {deployer.out}" in done.err
    assert list(deployer.published()) == ["GeoMarket", "RsaVerifier", "TokenFees", "Judge"]
    file, (address, code) = MarketFile.read(deployer.out), deployer.published()["GeoMarket"]
    [sent] = local_chain.node.request("eth_getBlockByNumber", hex(file.block), True)["transactions"]
    assert address == show_address(file.contract) and sent["input"].startswith(code)

    again = "publish", deployer.out, "--network", local_chain.url
    done = deployer.run(*again, **deployer.explorer(refused=""))

    assert done.code == 0, done.out + done.err
    assert len(deployer.published()) == 5 and local_chain.node.nonce(deployer.address) == 1


def test_deploy__publish_in_two_transactions__publishes_the_market_and_its_parts(tmp_path):
    with anvil(options=["--gas-limit", "6800000"]) as chain:
        deployer = Deployer(tmp_path, chain)

        done = deployer.deploy(**deployer.explorer(refused=""))

        assert done.code == 0, done.out + done.err
        published = deployer.published()
        market, *parts = published
        assert (market, len(parts)) == ("GeoMarketFromParts", 4)
        first, second = (
            chain.node.request("eth_getBlockByNumber", hex(block), True)["transactions"][0]["input"]
            for block in (1, 2)
        )
        assert second.startswith(published[market][1])
        assert all(published[name][1][2:] in first for name in parts)


def test_check_market__through_a_chosen_node__passes_until_the_code_differs(deployer, local_chain):
    file = local_chain.deploy(Policy(daily_limit=77), "store")
    replace(file, rpc=f"http://127.0.0.1:{free_port()}").write(deployer.out)
    command = "check_market", deployer.out, "--rpc", local_chain.url

    done = deployer.run(*command)

    assert done.code == 0, done.out + done.err
    assert done.out.endswith("These are the contracts of this source.\n")
    assert ["daily_limit", "77"] in [line.split() for line in done.out.splitlines()]

    local_chain.node.request("anvil_setCode", show_address(file.contract), "0x00")
    done = deployer.run(*command)

    assert done.code == 1 and "the code of GeoMarket" in done.err
