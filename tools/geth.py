"""A private geth on loopback, on a chosen fork and with a block time."""

import json
import secrets
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.signers import KeySigner
from geomarket.crypto.curve import key_pair
from geomarket.errors import InputError
from geomarket.local.chains import LocalChain
from geomarket.local.processes import child, find_program, free_port

FORKS = ("prague", "osaka", "amsterdam")
BLOCK_GAS = 60_000_000

_GRANT = 100 * 10**18
_BUILT = Path(__file__).resolve().parents[1] / ".tools" / "bin" / "geth"


class Geth(LocalChain):
    """geth in its developer mode. Ether comes from an account that the genesis has funded."""

    name = "geth"

    def __init__(self, url: str, bank: KeySigner, chain_id: int) -> None:
        self.url = url
        self.node = Node(over_http(url))
        self._bank = Account(self.node, bank, chain_id, 0)
        self._lock = threading.Lock()

    def fund(self, address: bytes) -> None:
        with self._lock:
            self._bank.send(Call(address, value=_GRANT))

    def skip(self, seconds: int) -> None:
        raise InputError("geth's clock cannot be moved: deploy with short windows")


@contextmanager
def geth(folder: Path, fork: str = "osaka", block_time: int = 2, port: int = 0) -> Iterator[Geth]:
    """With a block time of 0, each transaction gets a block at once."""
    program = str(_BUILT) if _BUILT.exists() else find_program("geth")
    if program is None:
        raise InputError("there is no geth: run `make geth`")
    bank = KeySigner(key_pair(secrets.token_bytes(32))[0])
    data = ["--datadir", str(folder / "geth")]
    chain_id = _write_genesis(program, data, folder / "genesis.json", fork, bank.address)
    port = free_port(port)
    chain = Geth(f"http://127.0.0.1:{port}", bank, chain_id)
    command = [program, *data, "--dev", "--dev.period", str(block_time)]
    command += ["--miner.gaslimit", str(BLOCK_GAS), "--cache", "64", "--verbosity", "1"]
    command += ["--http", "--http.addr", "127.0.0.1", "--http.port", str(port)]
    command += ["--nodiscover", "--maxpeers", "0", "--ipcdisable"]
    with child(command, chain.node.head):
        yield chain


def _write_genesis(program: str, data: list[str], path: Path, fork: str, bank: bytes) -> int:
    """Starts the chain's database on `fork`, and returns the chain's id."""
    dump = [program, "--dev", "dumpgenesis"]
    genesis = json.loads(subprocess.run(dump, capture_output=True, check=True).stdout)
    config = genesis["config"]
    for name in [name for name in config if name.endswith("Time")]:
        if name not in ("shanghaiTime", "cancunTime"):
            del config[name]
    for name in FORKS[: FORKS.index(fork) + 1]:
        config[f"{name}Time"] = 0
    genesis["gasLimit"] = hex(BLOCK_GAS)
    genesis["alloc"][bank.hex()] = {"balance": hex(10**9 * _GRANT)}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(genesis))
    subprocess.run([program, *data, "init", str(path)], capture_output=True, check=True)
    return int(config["chainId"])


@click.command()
@click.option("--fork", type=click.Choice(FORKS), default="osaka", show_default=True)
@click.option("--block-time", type=click.IntRange(min=0), default=2, show_default=True)
@click.option("--port", type=click.IntRange(0, 65535), default=8545, show_default=True)
def main(fork: str, block_time: int, port: int) -> None:
    """Run a private geth until Ctrl-C."""
    with (
        tempfile.TemporaryDirectory() as folder,
        geth(Path(folder), fork, block_time, port) as chain,
    ):
        click.echo(f"geth runs {fork} at {chain.url}.")
        with suppress(KeyboardInterrupt):
            signal.pause()


if __name__ == "__main__":
    main()
