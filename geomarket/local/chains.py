"""A chain of one's own, whose ether is free, whose clock can be moved, and which can be saved."""

import gzip
import json
import secrets
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.contracts import deploy
from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.signers import KeySigner, Signer
from geomarket.chain.types import Policy
from geomarket.crypto.curve import key_pair
from geomarket.errors import InputError
from geomarket.local.processes import ChildProcesses, child, find_program, free_port
from geomarket.market.market_file import MarketFile
from geomarket.party.activity import Activity
from geomarket.store.json_files import write_whole

_GRANT = 100 * 10**18
_NEVER_S = 10**8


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
        address, block, _ = deploy(account, self.node, policy)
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


class Snapshots:
    """Saves an anvil's state while it runs.

    Anvil writes its state in place when it ends, so a crash can tear that file or leave none. The
    state that it starts from is therefore a file of our own, which is only ever replaced whole.
    """

    def __init__(self, chain: Anvil, path: Path) -> None:
        self.chain = chain
        self._path = path
        self._saved = b""
        self._rest_until = 0.0

    def take(self) -> None:
        head, started = self.chain.node.head().hash, time.monotonic()
        packed = bytes.fromhex(self.chain.node.request("anvil_dumpState").removeprefix("0x"))
        write_whole(self._path, gzip.decompress(packed), private=False)
        # A long chain is saved less often, so that saving takes a tenth of the time at most.
        self._saved, self._rest_until = head, started + 10 * (time.monotonic() - started)

    def take_if_due(self) -> list[Activity]:
        if time.monotonic() >= self._rest_until and self.chain.node.head().hash != self._saved:
            self.take()
        return []


@contextmanager
def saved_chain(folder: Path, port: int, children: ChildProcesses) -> Iterator[Snapshots]:
    folder.mkdir(exist_ok=True)
    state, at_exit = folder / "state.json", folder / "at-exit.json"
    if _is_whole(at_exit):
        at_exit.replace(state)
    for leftover in [at_exit, *folder.glob(f".{state.name}.*")]:
        leftover.unlink(missing_ok=True)
    options = ["--prune-history", "--dump-state", str(at_exit), "--state-interval", str(_NEVER_S)]
    if state.exists():
        if not _is_whole(state):
            raise InputError(f"{state} is damaged: delete {folder.parent} to start a new market")
        options += ["--load-state", str(state)]
    with anvil(port, options, children) as chain:
        # Neither behind the clock after a pause, nor before a last block that was moved ahead.
        chain.node.request("evm_setTime", max(int(time.time()), chain.node.head().timestamp))
        yield Snapshots(chain, state)


def _is_whole(path: Path) -> bool:
    try:
        return isinstance(json.loads(path.read_bytes()), dict)
    except (FileNotFoundError, ValueError):
        return False
