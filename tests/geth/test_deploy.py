"""Deploying under Amsterdam, where it costs most, through a node that fails."""

import signal

import pytest
from ape import project

from geomarket.chain.account import Account
from geomarket.chain.contracts import FROM_PARTS, PARTS, WHOLE, deploy, packaged_code
from geomarket.chain.node import RevertError
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from tests.cli.deployer import deploying, write_keystore
from tools.deployed import check
from tools.geth import geth
from tools.node_proxy import node_proxy
from tools.solidity import creation_codes, fresh_contracts, without_metadata


@pytest.fixture(scope="module")
def source():
    return creation_codes(fresh_contracts(project))


def test_deploy__killed_after_each_sending_and_on_a_busy_node__pays_once_and_writes_a_safe_file(
    tmp_path, source
):
    out, ape = tmp_path / "out" / "market.json", tmp_path / "ape"
    out.parent.mkdir()
    with geth(tmp_path, "amsterdam", block_time=2) as chain, node_proxy(chain.url) as proxy:
        deployer = KeySigner(write_keystore(ape / "accounts" / "deployer.json", chain)).address
        options = "--out", out, "--store", tmp_path / "store"

        def kill_once_it_has_sent(method, parameters):
            if chain.node.nonce(deployer, "pending") > sent_before:
                killed.send(signal.SIGKILL)

        def fail_from_the_first_receipt(method, parameters):
            if method == "eth_getTransactionReceipt" and not proxy.faults.failing_share:
                proxy.faults.failing_share = 0.4
                return {"error": {"message": "service unavailable"}}
            return None

        proxy.faults.intercept = kill_once_it_has_sent
        for sent_before in (0, 1):
            killed = deploying(proxy.url, ape, *options)
            assert (killed.finish().code, out.exists()) == (-signal.SIGKILL, False)
            assert chain.node.nonce(deployer, "pending") == sent_before + 1
        proxy.faults.intercept = fail_from_the_first_receipt
        last = deploying(proxy.url, ape, *options).finish()

        assert last.code == 0, last.out + last.err
        file = MarketFile.read(out)
        assert Market(file).policy == Policy()
        assert chain.node.nonce(deployer) == 2
        assert file.confirmations == 30
        assert list(out.parent.iterdir()) == [out]
        assert check(chain.node, file, source).contracts[FROM_PARTS] == file.contract


@pytest.mark.parametrize(("fork", "name"), [("osaka", WHOLE), ("amsterdam", FROM_PARTS)])
def test_deploy__by_the_command__takes_two_transactions_only_under_amsterdam(
    tmp_path, source, fork, name
):
    out, ape = tmp_path / "market.json", tmp_path / "ape"
    with geth(tmp_path, fork, block_time=0) as chain:
        write_keystore(ape / "accounts" / "deployer.json", chain)

        done = deploying(chain.url, ape, "--out", out, "--store", tmp_path / "store").finish()

        assert done.code == 0, done.out + done.err
        assert ("needs two transactions" in done.out) == (name == FROM_PARTS)
        assert name in check(chain.node, MarketFile.read(out), source).contracts


def test_deploy__false_verifier_or_bad_policy_under_amsterdam__is_refused(tmp_path, source):
    code, verifier = packaged_code(), without_metadata(source["MerkleVerifier"])
    code[PARTS] = code[PARTS].replace(verifier, verifier.replace(b"\x5f\xfd", b"\x5f\xf3"))
    with geth(tmp_path, "amsterdam", block_time=0) as chain:
        account = Account(
            chain.node, KeySigner(chain.new_key()), chain.node.number("eth_chainId"), 0
        )

        with pytest.raises(RevertError, match="ZeroLimit"):
            deploy(account, chain.node, Policy(daily_limit=0))
        assert chain.node.nonce(account.address) == 0

        with pytest.raises(RevertError, match="MissingPart"):
            deploy(account, chain.node, Policy(), code)
        assert chain.node.nonce(account.address) == 1
