"""Runs the contract tests on a fork: of a second local node, or of the node at --upstream."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from tools.solidity import ROOT

UPSTREAM_CHAIN_ID = 4242
_LISTENING = "Listening on "
_START_S = 120


@contextmanager
def anvil(*options: str) -> Iterator[str]:
    """The URL of a node on a free port of this machine."""
    command = ["anvil", "--port", "0", "--hardfork", "prague", *options]
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(command, stdout=log) as process:
        try:
            deadline = time.monotonic() + _START_S
            while not (rest := Path(log.name).read_text().partition(_LISTENING)[2]).count("\n"):
                if process.poll() is not None or time.monotonic() > deadline:
                    sys.exit("anvil did not start: check that the upstream node answers")
                time.sleep(0.1)
            yield f"http://{rest.split()[0]}"
        finally:
            process.terminate()


def give_history(node: Node) -> None:
    """Like a public chain, it gets blocks, used accounts, and code at a well-known test account."""
    sender, other, *_ = node.request("eth_accounts")
    for _ in range(3):
        node.request("eth_sendTransactionSync", {"from": sender, "to": other, "value": "0x1"})
    node.request("anvil_setCode", other, "0x5f5ffd")
    node.request("anvil_mine", hex(10))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options, but not -n, go to `ape test`."
    )
    parser.add_argument("--upstream", metavar="URL", help="the JSON-RPC address of a node to fork")
    arguments, options = parser.parse_known_args()
    with ExitStack() as nodes:
        upstream = arguments.upstream
        if upstream is None:
            upstream = nodes.enter_context(anvil("--chain-id", str(UPSTREAM_CHAIN_ID)))
            give_history(Node(over_http(upstream)))
        fork = nodes.enter_context(anvil("--fork-url", upstream, "--no-storage-caching"))
        node = Node(over_http(fork))
        start = node.head().number
        print(f"Forked chain {node.number('eth_chainId')} at block {start}", flush=True)
        first_snapshot = node.number("evm_snapshot")
        tests = subprocess.run(
            ["ape", "test", "tests/contracts", *options],
            cwd=ROOT,
            env={**os.environ, "APE_FOUNDRY_HOST": fork},
        )
        # Ape takes a snapshot for every test, and the node numbers them.
        if tests.returncode == 0 and node.number("evm_snapshot") == first_snapshot + 1:
            sys.exit("the tests did not run on the fork: leave out --network")
    sys.exit(tests.returncode)


if __name__ == "__main__":
    main()
