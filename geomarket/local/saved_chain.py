"""An anvil whose chain outlasts it.

Anvil writes its state in place when it ends, so a crash can tear that file or leave none. The
state that it starts from is therefore a file of our own, which is only ever replaced whole.
"""

import gzip
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geomarket.errors import InputError
from geomarket.local.chains import Anvil, anvil
from geomarket.local.processes import ChildProcesses
from geomarket.party.activity import Activity
from geomarket.store.json_files import write_whole

_NEVER_S = 10**8


class Snapshots:
    """Saves an anvil's state while it runs."""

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
