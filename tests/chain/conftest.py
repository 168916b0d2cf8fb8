import threading
from contextlib import contextmanager

import pytest

from geomarket.chain import events, rpc, sending
from geomarket.chain.account import Account
from geomarket.chain.contracts import MarketContract
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import Node
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Coverage, Policy
from geomarket.local.chains import anvil
from geomarket.market.cache import open_cache
from tools.node_proxy import node_proxy

COVERAGE = Coverage(b"tiles", (0, 0, 999, 999), 4, 1, 0)


class Setup:
    """A fresh market, with its node reached both directly and through a proxy."""

    def __init__(self, chain, proxy):
        self.chain, self.node = chain, chain.node
        self.proxy, self.faults = proxy, proxy.faults
        self.file = chain.deploy(Policy(), "unused")
        self.contract = MarketContract(self.node, self.file.contract)

    def proxied(self):
        node = Node(rpc.over_http(self.proxy.url))
        node.block_seconds = 0.05
        return node

    def account(self, confirmations=0, key=None, **options):
        signer = KeySigner(key or self.chain.new_key())
        return Account(self.proxied(), signer, self.file.chain_id, confirmations, **options)

    def issuer_call(self, name):
        return self.contract.register_issuer(name, COVERAGE, "", b"")

    def register(self, *names):
        for name in names:
            signer = KeySigner(self.chain.new_key())
            Account(self.node, signer, self.file.chain_id, 0).send(self.issuer_call(name))

    def mine(self, blocks=1):
        self.node.request("anvil_mine", blocks)

    def hold_blocks(self):
        self.node.request("evm_setAutomine", False)

    @contextmanager
    def mining(self, seconds=0.03):
        """Blocks come on a clock."""
        stop = threading.Event()

        def mine():
            while not stop.wait(seconds):
                self.mine()

        self.hold_blocks()
        miner = threading.Thread(target=mine)
        miner.start()
        try:
            yield
        finally:
            stop.set()
            miner.join()

    def mirror(self, confirmations=0, may_shrink=False):
        """A function that syncs through the proxy, and gives the issuers' names."""
        cache, node = open_cache(None), self.proxied()
        node.block_seconds = 12
        contracts = [self.file.contract]
        mirror = events.EventMirror(
            node, cache, contracts, self.file.block, confirmations, may_shrink
        )

        def names(*progress):
            mirror.sync(*progress)
            return [issuer.name for issuer in Ledger(cache).issuers()]

        return names


@pytest.fixture(scope="session")
def chain_with_history():
    with anvil(options=()) as chain:
        yield chain


@pytest.fixture
def setup(chain_with_history):
    with node_proxy(chain_with_history.url) as proxy:
        yield Setup(chain_with_history, proxy)
    chain_with_history.node.request("anvil_dropAllTransactions")
    chain_with_history.node.request("evm_setAutomine", True)


@pytest.fixture
def impatient(monkeypatch):
    """A stall lasts a third of a second, and a busy node is asked again at once."""
    monkeypatch.setattr(sending, "_LEAST_STALL_S", 0.3)
    monkeypatch.setattr(rpc, "_RETRY_WAITS", (0.001,) * len(rpc._RETRY_WAITS))
