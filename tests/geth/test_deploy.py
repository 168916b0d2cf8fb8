"""Deploying under Amsterdam, where it costs most, through a node that fails."""

import signal

from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from tests.cli.deployer import deploying, write_keystore
from tools.geth import geth
from tools.node_proxy import node_proxy


def test_deploy__killed_after_sending_and_run_on_a_busy_node__pays_once_and_writes_a_safe_file(
    tmp_path,
):
    out, ape = tmp_path / "out" / "market.json", tmp_path / "ape"
    out.parent.mkdir()
    with geth(tmp_path, "amsterdam", block_time=2) as chain, node_proxy(chain.url) as proxy:
        deployer = KeySigner(write_keystore(ape / "accounts" / "deployer.json", chain)).address
        options = "--out", out, "--store", tmp_path / "store"

        def kill_at_the_first_receipt(method, parameters):
            if method == "eth_getTransactionReceipt":
                first.send(signal.SIGKILL)

        def fail_from_the_first_receipt(method, parameters):
            if method == "eth_getTransactionReceipt" and not proxy.faults.failing_share:
                proxy.faults.failing_share = 0.4
                return {"error": {"message": "service unavailable"}}
            return None

        proxy.faults.intercept = kill_at_the_first_receipt
        first = deploying(proxy.url, ape, *options)
        assert (first.finish().code, out.exists()) == (-signal.SIGKILL, False)
        proxy.faults.intercept = fail_from_the_first_receipt
        second = deploying(proxy.url, ape, *options).finish()

        assert second.code == 0, second.out + second.err
        file = MarketFile.read(out)
        assert Market(file).policy == Policy()
        assert chain.node.nonce(deployer) == 1
        assert file.confirmations == 30
        assert list(out.parent.iterdir()) == [out]
