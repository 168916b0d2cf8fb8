"""`geomarket search` as a user runs it: a new process, a real chain, Kubo and HTTP issuers."""

import compileall
import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random

import geomarket
from geomarket.chain.types import Policy
from geomarket.errors import InputError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.local.chains import anvil
from geomarket.local.simulation import Crowd, Simulation
from geomarket.local.stores import kubo
from geomarket.progress import silent
from geomarket.readers.tables.checkins import CheckIn, read_checkins
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.terms import Prices
from geomarket.services.runner import listen, running
from tools.benchmarks.data import QUERIES, QUERY_LEVEL, Data, anchors, query_cells
from tools.benchmarks.report import Report, announce, figure, table
from tools.benchmarks.user import User

_HEAVY_OBJECTS_EACH = 1_000
_HEAVY_FACTOR = 10
_HEAVY_PLACES_EACH = 25


def run(data: Data) -> Report:
    """Every square is new, so each search pays its fee. The first also fills the caches."""
    compileall.compile_dir(Path(geomarket.__file__).parent, quiet=2)  # as installing does
    checkins, grid = read_checkins(data.path, len(data.tags)), data.grid()
    cases = {
        "tiles": ("tiles", checkins),
        "ibe": ("ibe", checkins),
        "ibe_heavy": ("ibe", _of_heavy_owners(checkins)),
    }
    seconds: dict[str, list[float]] = {key: [] for key in cases}
    with ExitStack() as stack:
        markets = {key: stack.enter_context(_market(data, *case)) for key, case in cases.items()}
        announce("searching each market in turn")
        places = {key: _squares(grid, some) for key, (_, some) in cases.items()}
        for turn in range(QUERIES):
            for key, (buyer, listed) in markets.items():
                if turn < len(places[key]):
                    seconds[key].append(_search(buyer, places[key][turn], listed))

    figures, rows = {}, list[list[str | float]]()
    for key, (scheme, some) in cases.items():
        cold, *warm = seconds[key]
        if not warm:
            raise InputError("the check-ins lie too close together for a second search")
        figures[key] = {"cold_s": cold, "warm_s": statistics.median(warm), "slowest_s": max(warm)}
        rows.append([f"`{scheme}`", len(some), _owners(some), *figures[key].values()])
    header = ["Scheme", "Objects", "Owners", "Cold, s", "Warm, s", "Slowest warm, s"]
    curator, authority = (figure(figures[key]["warm_s"], digits=2) for key in ("tiles", "ibe"))
    for_readme = (
        f"Among {len(checkins):,} objects of {_owners(checkins):,} owners, "
        f"a warm `geomarket search` takes {curator} s with a curator,\n"
        f"and {authority} s with an authority."
    )
    return Report({"command": figures}, {"command": table(header, rows), "search": for_readme})


def _owners(checkins: Sequence[CheckIn]) -> int:
    return len({checkin.user for checkin in checkins})


def _squares(grid: Grid, checkins: Sequence[CheckIn]) -> list[Box]:
    """All different, and each with some of the check-ins."""
    tags = anchors([checkin.tag for checkin in checkins])
    squares = dict.fromkeys(query_cells(grid, tag, QUERY_LEVEL, True) for tag in tags)
    return [grid.box_of(cells) for cells in squares]


def _of_heavy_owners(checkins: Sequence[CheckIn]) -> list[CheckIn]:
    """Ten times the objects, of few owners who each list from a few places."""
    random, made = Random(0), list[CheckIn]()
    owners = math.ceil(_HEAVY_FACTOR * len(checkins) / _HEAVY_OBJECTS_EACH)
    for owner in range(owners):
        places = random.choices(checkins, k=_HEAVY_PLACES_EACH)
        for checkin in random.choices(places, k=_HEAVY_FACTOR * len(checkins) // owners):
            made.append(replace(checkin, user=str(owner), row=len(made)))
    return made


@contextmanager
def _market(
    data: Data, scheme: str, checkins: Sequence[CheckIn]
) -> Iterator[tuple[User, dict[str, CheckIn]]]:
    """The buyer's Kubo has nothing of the owners', so all comes from the issuer."""
    announce(f"listing {len(checkins):,} objects on a chain with {scheme}")
    with tempfile.TemporaryDirectory() as name, anvil() as chain, kubo(Path(name, "ipfs")) as url:
        simulation = Simulation(chain, str(Path(name, "owners")), Path(name), Policy())
        issuer = simulation.issuer(scheme, scheme, data.grid(), Prices(cap=len(checkins)))
        listed = Crowd(simulation, checkins, silent).list_with(issuer)
        replace(simulation.market.file, store=url).write(simulation.folder / "market.json")
        with on_loopback(issuer):
            yield User(simulation.folder / "buyer", simulation.folder / "market.json"), listed


@contextmanager
def on_loopback(issuer: Issuer) -> Iterator[None]:
    listener, party = listen("127.0.0.1", 0), issuer.party
    party.send(party.market.contract.move_issuer(f"http://127.0.0.1:{listener.getsockname()[1]}"))
    with running(issuer, listener, lambda step: announce(step.text)):
        yield


def _search(buyer: User, box: Box, listed: dict[str, CheckIn]) -> float:
    found, seconds = buyer.run("search", f"--bbox={box}")
    expected = {id_ for id_, checkin in listed.items() if box.contains(checkin.tag)}
    if {result["id"] for result in found["results"]} != expected or found["unreadable"]:
        raise VerificationError("the command's result differs from a plain filter")
    return seconds
