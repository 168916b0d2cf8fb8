"""A chain of one's own, whose ether is free and whose clock can be moved."""

import secrets
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from geomarket.chain.account import Account
from geomarket.chain.contracts import deploy
from geomarket.chain.node import Call, Node
from geomarket.chain.rpc import over_http
from geomarket.chain.signers import KeySigner, Signer
from geomarket.chain.types import Policy
from geomarket.crypto.curve import key_pair
from geomarket.errors import InputError
from geomarket.local.processes import ChildProcesses, child, find_program, free_port
from geomarket.market.market_file import MarketFile

_GRANT = 100 * 10**18


class LocalChain(ABC):
    """A chain on this machine, which can grant ether and skip time."""

    name: str
    url: str
    node: Node

    @abstractmethod
    def fund(self, address: bytes) -> None: ...

    @abstractmethod
    def skip(self, seconds: int) -> None: ...

    def new_key(self) -> bytes:
        """Of a funded account."""
        key = key_pair(secrets.token_bytes(32))[0]
        self.fund(KeySigner(key).address)
        return key

    def deploy(self, policy: Policy, store: str, deployer: Signer | None = None) -> MarketFile:
        chain_id = self.node.number("eth_chainId")
        account = Account(self.node, deployer or KeySigner(self.new_key()), chain_id, 0)
        address, block, _ = deploy(account, policy)
        return MarketFile(self.url, chain_id, address, block, store, dev=True)


class Anvil(LocalChain):
    """Foundry's node, in a process of its own."""

    name = "anvil"

    def __init__(self, url: str) -> None:
        self.url = url
        self.node = Node(over_http(url))

    def fund(self, address: bytes) -> None:
        self.node.request("anvil_setBalance", "0x" + address.hex(), hex(_GRANT))

    def skip(self, seconds: int) -> None:
        self.node.request("evm_increaseTime", seconds)
        self.node.request("evm_mine")


class PyEvm(LocalChain):
    """A chain inside this process."""

    name = url = "py-evm"

    def __init__(self) -> None:
        from geomarket.chain.pyevm import start_pyevm

        self.node, key = start_pyevm(10**9 * _GRANT)
        self._bank = Account(self.node, KeySigner(key), self.node.number("eth_chainId"), 0)
        self._lock = threading.Lock()

    def fund(self, address: bytes) -> None:
        with self._lock:
            self._bank.send(Call(address, value=_GRANT))

    def skip(self, seconds: int) -> None:
        self.node.request("testing_timeTravel", self.node.head().timestamp + seconds + 2)


@contextmanager
def anvil(
    port: int = 0,
    options: Sequence[str] = ("--prune-history",),
    children: ChildProcesses | None = None,
) -> Iterator[Anvil]:
    program = find_program("anvil")
    if program is None:
        raise InputError(
            "anvil is not on PATH: install Foundry (https://getfoundry.sh), "
            "or run `make setup` in a checkout and activate its .venv"
        )
    port = free_port(port)
    chain = Anvil(f"http://127.0.0.1:{port}")
    fixed = ["--host", "127.0.0.1", "--hardfork", "prague", "--no-cors", "--quiet"]
    with child(
        [program, "--port", str(port), *fixed, *options], chain.node.head, children=children
    ):
        yield chain


@contextmanager
def any_chain() -> Iterator[LocalChain]:
    if find_program("anvil"):
        with anvil() as chain:
            yield chain
    else:
        yield PyEvm()
