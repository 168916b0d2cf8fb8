"""`geomarket search` as a user runs it: a new process, a real chain, Kubo and HTTP issuers."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geomarket.chain.types import Policy
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.local.chains import anvil
from geomarket.local.crowd import Crowd
from geomarket.local.stage import Stage
from geomarket.local.stores import kubo
from geomarket.party.home import Home
from geomarket.progress import silent
from geomarket.readers.tables.checkins import CheckIn, read_checkins
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.prices import Prices
from geomarket.services.issuers import running
from geomarket.services.running import listen
from tools.benchmarks.data import QUERY_LEVEL, Data, anchors, query_cells
from tools.benchmarks.report import Report, announce, table

_SCHEMES = ("tiles", "ibe")
_COLUMNS = {"cold_s": "Cold, s", "warm_s": "Warm, s", "slowest_s": "Slowest warm, s"}


def run(data: Data) -> Report:
    figures = {}
    for scheme in _SCHEMES:
        announce(f"listing on a chain with {scheme}")
        with _market(data, scheme) as (folder, listed):
            announce(f"searching with {scheme}")
            figures[scheme] = _measure(data, folder, listed)
    rows: list[list[str | float]] = [
        [f"`{name}`", *(row[key] for key in _COLUMNS)] for name, row in figures.items()
    ]
    header = [f"{len(data.tags):,} objects", *_COLUMNS.values()]
    return Report({"command": figures}, {"command": table(header, rows)})


@contextmanager
def _market(data: Data, scheme: str) -> Iterator[tuple[Path, dict[str, CheckIn]]]:
    checkins = read_checkins(data.path, len(data.tags))
    with tempfile.TemporaryDirectory() as name, anvil() as chain, kubo(Path(name, "ipfs")) as url:
        stage = Stage(chain, url, Path(name), Policy())
        issuer = stage.issuer(scheme, scheme, data.grid(), Prices(cap=len(checkins)))
        listed = Crowd(stage, checkins, silent).list_with(issuer)
        stage.market.file.write(stage.folder / "market.json")
        with _on_loopback(issuer):
            yield stage.folder, listed


@contextmanager
def _on_loopback(issuer: Issuer) -> Iterator[None]:
    listener, party = listen("127.0.0.1", 0), issuer.party
    party.send(party.market.contract.move_issuer(f"http://127.0.0.1:{listener.getsockname()[1]}"))
    with running(issuer, listener, lambda step: announce(step.text)):
        yield


def _measure(data: Data, folder: Path, listed: dict[str, CheckIn]) -> dict[str, float]:
    """Every square is new, so each search pays its fee. The first also fills the caches."""
    grid, home = data.grid(), Home(folder / "buyer")
    home.create(folder / "market.json", str)
    squares = {query_cells(grid, tag, QUERY_LEVEL, True): None for tag in anchors(data.tags)}
    cold, *warm = [_search(home, grid.box_of(cells), listed) for cells in squares]
    return {"cold_s": cold, "warm_s": statistics.median(warm), "slowest_s": max(warm)}


def _search(home: Home, box: Box, listed: dict[str, CheckIn]) -> float:
    command = [sys.executable, "-m", "geomarket", "search", "--home", str(home.folder)]
    started = time.perf_counter()
    done = subprocess.run([*command, f"--bbox={box}", "--yes", "--json"], capture_output=True)
    seconds = time.perf_counter() - started
    if done.returncode:
        raise VerificationError(f"the search failed: {done.stderr.decode().strip()}")
    found = json.loads(done.stdout)
    expected = {id_ for id_, checkin in listed.items() if box.contains(checkin.tag)}
    if {result["id"] for result in found["results"]} != expected or found["unreadable"]:
        raise VerificationError("the command's result differs from a plain filter")
    return seconds
