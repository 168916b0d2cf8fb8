"""A store of one's own: a private, offline Kubo node, or else a folder."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from geomarket.errors import InputError, StoreError
from geomarket.local.processes import ChildProcesses, child, find_program, free_port
from geomarket.store.json_files import read_json, write_json
from geomarket.store.kubo import KuboStore


@contextmanager
def kubo(repository: Path, port: int = 0, children: ChildProcesses | None = None) -> Iterator[str]:
    """Yields the node's RPC address."""
    program = find_program("ipfs")
    if program is None:
        raise InputError(
            "Kubo's ipfs is not on PATH: install it, or run `make setup` in a checkout"
        )
    config_path, port = repository / "config", free_port(port)
    if not config_path.exists():
        _initialise(program, repository)
    config = read_json(config_path, "Kubo configuration")
    config["Addresses"].update(API=f"/ip4/127.0.0.1/tcp/{port}", Gateway=[], Swarm=[])
    write_json(config_path, config, private=True)

    url = f"http://127.0.0.1:{port}"
    probe = partial(KuboStore(url).get_many, [bytes(32)])
    with child([program, "daemon", "--offline"], probe, _environment(repository), children):
        yield url


def _initialise(program: str, repository: Path) -> None:
    """Beside its place, since Kubo can neither use nor finish a repository that is half made."""
    repository.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=f".{repository.name}-", dir=repository.parent))
    done = subprocess.run(
        [program, "init", "--profile=test", "--empty-repo"],
        env={**os.environ, **_environment(draft)},
        capture_output=True,
        text=True,
        start_new_session=True,  # Ctrl-C is the parent's to handle
    )
    if done.returncode:
        shutil.rmtree(draft)
        raise StoreError(f"`ipfs init` failed: {done.stderr.strip()[-300:]}")
    draft.replace(repository)


def _environment(repository: Path) -> dict[str, str]:
    return {"IPFS_PATH": str(repository), "IPFS_TELEMETRY": "off"}


@contextmanager
def any_store(folder: Path) -> Iterator[str]:
    """Yields what a market file gives as `store`."""
    if find_program("ipfs"):
        with kubo(folder / "ipfs") as url:
            yield url
    else:
        yield str(folder / "blocks")
