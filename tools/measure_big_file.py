"""Sells and buys one big video on a dev market, and reports each command's time and peak memory.

Each party has a folder of its own for a store, so the video goes through the issuer.
It needs six times the file's size on disk, in a temporary folder that it removes.
"""

import filecmp
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from geomarket.local.processes import free_port

_LIMIT_MB = 300
_PLACE = "43.4674,11.8851"
_ISSUER = "keeper"
LISTING = ("--at", _PLACE, "--price", "0.001", "--issuer", _ISSUER)
_GEOMARKET = [sys.executable, "-m", "geomarket"]


def _write_video(path: Path, megabytes: int) -> None:
    """An MP4 whose media data is noise."""
    with path.open("wb") as file:
        file.write(b"\0\0\0\x14ftypisom\0\0\0\0isom")
        file.write(b"\0\0\0\x01mdat" + (16 + megabytes * 10**6).to_bytes(8))
        for _ in range(megabytes):
            file.write(os.urandom(10**6))


def _start(folder: Path, home: str, *arguments: str) -> subprocess.Popen[bytes]:
    command = [*_GEOMARKET, *arguments, "--home", home, "--json", "-y"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE)


def _report(process: subprocess.Popen[bytes], name: str, started: float) -> None:
    """Waits for its end."""
    _, status, usage = os.wait4(process.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 10**6
    click.echo(f"{name:<20}{time.monotonic() - started:6.1f} s{peak:6.0f} MB")
    if status or peak > _LIMIT_MB:
        raise click.ClickException(f"{name} failed, or took over {_LIMIT_MB} MB")


def measure(folder: Path, home: str, *arguments: str) -> Any:
    started = time.monotonic()
    with _start(folder, home, *arguments) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _report(process, f"{home}: {arguments[0]}", started)
    return json.loads(output)


@contextmanager
def _issuer_serving(folder: Path) -> Iterator[None]:
    port = free_port()
    where = ["--region", "11,43,12,44", "--uri", f"http://127.0.0.1:{port}"]
    measure(folder, "issuer", "authority", "register", _ISSUER, *where)
    started = time.monotonic()
    with _start(folder, "issuer", "authority", "serve") as process:
        try:
            while not _listens(port):
                if process.poll() is not None:
                    raise click.ClickException("the issuer did not start")
                time.sleep(0.1)
            yield
        finally:
            if process.poll() is None:
                process.terminate()
                _report(process, "issuer: serve", started)


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _trade(folder: Path) -> None:
    sale = measure(folder, "owner", "sell", "big.mp4", *LISTING)
    measure(folder, "buyer", "search", "--near", _PLACE, "--radius", "100m", "--issuer", _ISSUER)
    with ThreadPoolExecutor(1) as pool:
        buying = pool.submit(
            measure, folder, "buyer", "buy", sale["listed"][0]["id"], "--out", "bought"
        )
        status = [*_GEOMARKET, "status", "--home", "owner", "--json"]
        while not buying.done():
            if json.loads(subprocess.check_output(status, cwd=folder))["offers_received"]:
                measure(folder, "owner", "serve", "--once")
                break
            time.sleep(3)
    if not filecmp.cmp(buying.result()["saved"][0], folder / "big.mp4", shallow=False):
        raise click.ClickException("the bought file differs from the original")
    click.echo("The bought file equals the original.")


@contextmanager
def own_market(*homes: str) -> Iterator[Path]:
    """A dev market in a temporary folder, with an issuer. Each home has its own store."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with subprocess.Popen([*_GEOMARKET, "dev", "--dir", folder / "market"]) as market:
            try:
                while not (folder / "market" / "market.json").exists():
                    if market.poll() is not None:
                        raise click.ClickException("the dev market did not start")
                    time.sleep(0.1)
                for home in ("issuer", *homes):
                    store = ["--store", f"{home}-store"]
                    measure(folder, home, "init", "--market", "market/market.json", *store)
                with _issuer_serving(folder):
                    yield folder
            finally:
                market.terminate()


@click.command(help=__doc__)
@click.option("--megabytes", type=click.IntRange(min=1), default=2000, show_default=True)
def main(megabytes: int) -> None:
    with own_market("owner", "buyer") as folder:
        _write_video(folder / "big.mp4", megabytes)
        _trade(folder)


if __name__ == "__main__":
    main()
