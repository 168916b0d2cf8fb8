"""Child processes that serve on loopback, and that never outlive their parent."""

import os
import shutil
import socket
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from geomarket.errors import GeomarketError

# The shell becomes the program. Its watcher reads a pipe that closes when the parent dies, and then
# ends the process group, which holds only those two.
_TIED_TO_PARENT = 'exec 3<&0 </dev/null; (read _ <&3; kill 0) >/dev/null 2>&1 & exec "$@" 3<&-'
_START_S = 120


def find_program(name: str) -> str | None:
    """On PATH, or in this environment even if it is not activated."""
    return shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))


def free_port(preferred: int = 0) -> int:
    for port in (preferred, 0):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise GeomarketError("no port is free on loopback")


@dataclass
class ChildProcesses:
    """Children that are watched together."""

    held: tuple[int, ...] = ()
    """Open files that they inherit, so that a lock on one lasts until the last child has ended."""
    running: list[tuple[str, subprocess.Popen[bytes]]] = field(default_factory=list)

    def ended(self) -> list[str]:
        return [name for name, process in self.running if process.poll() is not None]


@contextmanager
def child(
    command: Sequence[str],
    probe: Callable[[], object],
    env: Mapping[str, str] | None = None,
    children: ChildProcesses | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Yields once `probe` no longer raises."""
    children = children or ChildProcesses()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            ["/bin/sh", "-c", _TIED_TO_PARENT, "sh", *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env={**os.environ, **(env or {})},
            start_new_session=True,  # Ctrl-C is the parent's to handle, in the right order
            pass_fds=children.held,
        )
        children.running.append((Path(command[0]).name, process))
        try:
            deadline = time.monotonic() + _START_S
            while not _answers(probe):
                if process.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    said = " ".join(output.read().decode(errors="replace").split())[-300:]
                    raise GeomarketError(f"{command[0]} did not start: {said}")
                time.sleep(0.05)
            yield process
        finally:
            assert process.stdin is not None
            process.stdin.close()
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def removed_at_exit(path: Path, children: ChildProcesses) -> Iterator[None]:
    """Even if this process is killed."""
    command = ["/bin/sh", "-c", 'read _; command -p rm -f -- "$1"', "sh", str(path)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
        pass_fds=children.held,
    ):
        yield


def _answers(probe: Callable[[], object]) -> bool:
    try:
        probe()
    except GeomarketError:
        return False
    return True
