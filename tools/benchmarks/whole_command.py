"""`geomarket search` as a user runs it: a new process, a real chain, Kubo and HTTP issuers."""

import statistics
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random

from geomarket.chain.types import Policy
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.local.chains import anvil
from geomarket.local.crowd import Crowd
from geomarket.local.stage import Stage
from geomarket.local.stores import kubo
from geomarket.progress import silent
from geomarket.readers.tables.checkins import CheckIn, read_checkins
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.prices import Prices
from geomarket.services.issuers import running
from geomarket.services.running import listen
from tools.benchmarks.data import QUERY_LEVEL, Data, anchors, query_cells
from tools.benchmarks.report import Report, announce, table
from tools.benchmarks.user import User

_COLUMNS = {"cold_s": "Cold, s", "warm_s": "Warm, s", "slowest_s": "Slowest warm, s"}
_HEAVY_OWNERS = 100
_HEAVY_FACTOR = 10
_HEAVY_PLACES_EACH = 25


def run(data: Data) -> Report:
    checkins = read_checkins(data.path, len(data.tags))
    figures, rows = {}, list[list[str | float]]()
    for key, scheme, some in [
        ("tiles", "tiles", checkins),
        ("ibe", "ibe", checkins),
        ("ibe_heavy", "ibe", _of_heavy_owners(checkins)),
    ]:
        announce(f"listing {len(some):,} objects on a chain with {scheme}")
        with _market(data, scheme, some) as (folder, listed):
            announce(f"searching with {scheme}")
            figures[key] = _measure(data, folder, listed)
        owners = len({checkin.user for checkin in some})
        rows.append([f"`{scheme}`", len(some), owners, *(figures[key][name] for name in _COLUMNS)])
    header = ["Scheme", "Objects", "Owners", *_COLUMNS.values()]
    return Report({"command": figures}, {"command": table(header, rows)})


def _of_heavy_owners(checkins: Sequence[CheckIn]) -> list[CheckIn]:
    """Ten times the objects, of few owners who each list from a few places."""
    random, made = Random(0), list[CheckIn]()
    owners = min(_HEAVY_OWNERS, len(checkins))
    for owner in range(owners):
        places = random.choices(checkins, k=_HEAVY_PLACES_EACH)
        for checkin in random.choices(places, k=_HEAVY_FACTOR * len(checkins) // owners):
            made.append(replace(checkin, user=str(owner), row=len(made)))
    return made


@contextmanager
def _market(
    data: Data, scheme: str, checkins: Sequence[CheckIn]
) -> Iterator[tuple[Path, dict[str, CheckIn]]]:
    """The buyer's Kubo has nothing of the owners', so all comes from the issuer."""
    with tempfile.TemporaryDirectory() as name, anvil() as chain, kubo(Path(name, "ipfs")) as url:
        stage = Stage(chain, str(Path(name, "owners")), Path(name), Policy())
        issuer = stage.issuer(scheme, scheme, data.grid(), Prices(cap=len(checkins)))
        listed = Crowd(stage, checkins, silent).list_with(issuer)
        replace(stage.market.file, store=url).write(stage.folder / "market.json")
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
    grid, buyer = data.grid(), User(folder / "buyer", folder / "market.json")
    tags = anchors([checkin.tag for _, checkin in sorted(listed.items(), key=lambda x: x[1].row)])
    squares = {query_cells(grid, tag, QUERY_LEVEL, True): None for tag in tags}
    cold, *warm = [_search(buyer, grid.box_of(cells), listed) for cells in squares]
    return {"cold_s": cold, "warm_s": statistics.median(warm), "slowest_s": max(warm)}


def _search(buyer: User, box: Box, listed: dict[str, CheckIn]) -> float:
    found, seconds = buyer.run("search", f"--bbox={box}")
    expected = {id_ for id_, checkin in listed.items() if box.contains(checkin.tag)}
    if {result["id"] for result in found["results"]} != expected or found["unreadable"]:
        raise VerificationError("the command's result differs from a plain filter")
    return seconds
