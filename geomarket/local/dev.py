"""A whole market in one folder, which keeps its chain and listings over a restart."""

import fcntl
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TextIO

from geomarket.chain.types import Policy
from geomarket.errors import InputError
from geomarket.geo.box import WORLD, Box, wrap_lon
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import Anvil, Snapshots, saved_chain
from geomarket.local.processes import ChildProcesses, find_program, free_port, removed_at_exit
from geomarket.local.sample import LISBON, SAMPLE_PHOTO, list_sample, post_sample_request
from geomarket.local.stores import kubo
from geomarket.market.market_file import MarketFile
from geomarket.notices import change
from geomarket.party.activity import Activity
from geomarket.party.home import Home
from geomarket.party.party import Party
from geomarket.roles import courier
from geomarket.roles.duties import urgent_duties
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import hosting_terms, set_hosting_terms
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.owner import Owner
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES
from geomarket.services.client import HttpTransport
from geomarket.services.runner import Report, listen, repeating, running
from geomarket.store.http import parse_url

_SCHEMES = {"curator": CURATOR_SCHEMES[0], "authority": AUTHORITY_SCHEMES[0]}
_COURIERS = ("courier-1", "courier-2", "courier-3")
_COURIERS_FEE = 15 * 10**13
_ORPHANS_S = 60


@contextmanager
def dev_market(
    folder: Path,
    region: Box | None,
    report: Report,
    *,
    sample: bool = False,
    children: ChildProcesses | None = None,
) -> Iterator[MarketFile]:
    """`market.json` exists just while the market is ready. `children` gets its anvil and Kubo."""
    grid, children = Grid.for_region(region or WORLD), children or ChildProcesses()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder", change("folder"))
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.resolve()
    with ExitStack() as stack:
        stack.enter_context(_only_one_in(folder, children))
        public, kept = folder / "market.json", folder / "deployment.json"
        if public.exists() and not kept.exists():
            raise InputError(f"{public} is not that of a dev market", change("folder"))
        public.unlink(missing_ok=True)
        file, snapshots = _start_chain_and_store(stack, folder, kept, children)
        party_in = partial(_party, folder, kept, snapshots.chain)
        for name in _SCHEMES:
            party = party_in(name)
            listener = _register(party, name, grid, region)
            # Apart from the shared store, where letting go would take an owner's own blocks too.
            set_hosting_terms(party, hosting_terms(party)._replace(store="hosted"))
            stack.enter_context(running(load_issuer(party), listener, report))
        file = replace(file, couriers=_run_couriers(stack, party_in, report))
        if sample:
            area = _list_sample(stack, party_in, report, file.couriers)
            post_sample_request(party_in("sample-editor"), area, folder / SAMPLE_PHOTO)
            file = replace(file, start_area=str(area))
        snapshots.take()
        stack.enter_context(repeating(snapshots.take_if_due, 0.5, report))
        stack.enter_context(removed_at_exit(public, children))
        file.write(public)
        yield file


@contextmanager
def _only_one_in(folder: Path, children: ChildProcesses) -> Iterator[None]:
    with (folder / "dev.lock").open("a") as lock, (folder / "children.lock").open("a") as held:
        if not _locks(lock):
            raise InputError(f"a market already runs in {folder}", change("folder"))
        # The children of a run that was killed may still be saving their state.
        deadline = time.monotonic() + _ORPHANS_S
        while not _locks(held):
            if time.monotonic() > deadline:
                raise InputError(f"an earlier run's anvil or ipfs still uses {folder}: end it")
            time.sleep(0.05)
        # Above the descriptors that a shell may take for itself.
        children.held = (fcntl.fcntl(held, fcntl.F_DUPFD_CLOEXEC, 20),)
        try:
            yield
        finally:
            os.close(children.held[0])


def _locks(file: TextIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _start_chain_and_store(
    stack: ExitStack, folder: Path, kept: Path, children: ChildProcesses
) -> tuple[MarketFile, Snapshots]:
    """On the ports of the last run where they are free, so that running parties carry on."""
    known = MarketFile.read(kept) if kept.exists() else None
    port = _port(known.rpc) if known else 0
    snapshots = stack.enter_context(saved_chain(folder / "chain", port, children))
    chain, store = snapshots.chain, str(folder / "blocks")
    if "://" in known.store if known else find_program("ipfs"):
        port = _port(known.store) if known else 0
        store = stack.enter_context(kubo(folder / "ipfs", port, children))
    if known is None:
        file = replace(chain.deploy(Policy(), store), default_issuer="authority")
        snapshots.take()
    elif chain.node.has_code(known.contract):
        file = replace(known, rpc=chain.url, store=store)
    else:
        raise InputError(f"the chain in {folder} is missing: delete the folder to start anew")
    file.write(kept)
    return file, snapshots


def _party(folder: Path, market_path: Path, chain: Anvil, name: str) -> Party:
    home = Home(folder / name)
    if not home.exists:
        home.create(market_path, str)
    party = home.party(home.market_file(market_path), home.unlock(str), HttpTransport())
    if not chain.node.balance(party.address):  # a crash can come before its ether is saved
        chain.fund(party.address)
    return party


def _register(party: Party, name: str, grid: Grid, asked: Box | None) -> socket.socket:
    party.sync()
    record = party.market.ledger.issuer(party.address)
    if record is not None and asked not in (None, record.grid.region):
        raise InputError(
            f"this market covers {record.grid.region}", change("folder", purpose=f"for {asked}")
        )
    port = free_port(_port(record.uri) if record else 0)
    listener, uri = listen("127.0.0.1", port), f"http://127.0.0.1:{port}"
    if record is None:
        register(party, name, _SCHEMES[name], grid, uri)
    elif record.uri != uri and not record.retired:
        party.send(party.market.contract.move_issuer(uri))
    return listener


def _run_couriers(
    stack: ExitStack, party_in: Callable[[str], Party], report: Report
) -> tuple[str, ...]:
    """Returns their names. A market that an earlier release made has none."""
    if not party_in("authority").market.abilities.has_couriers:
        return ()
    for name in _COURIERS:
        party = party_in(name)
        party.sync()
        if party.address not in party.market.ledger.couriers():
            courier.plan_registration(party, name, _COURIERS_FEE).carry_out()
        serve = courier.Courier(party).serve
        stack.enter_context(repeating(serve, party.market.poll_interval, report))
    return _COURIERS


def _list_sample(
    stack: ExitStack, party_in: Callable[[str], Party], report: Report, couriers: Sequence[str]
) -> Box:
    issuer = party_in("authority")
    issuer.sync()
    area = _sample_area(issuer.market.issuer("authority").grid)
    for owner in list_sample(party_in, area):
        if couriers:
            appoint(owner, plan_appointment(owner, couriers))
        stack.enter_context(repeating(partial(_serve, Owner(owner)), 1, report))
    return area


def _sample_area(grid: Grid) -> Box:
    """Small enough to be searched at once."""
    region, centre = grid.region, LISBON
    if not region.contains(centre):
        centre = GeoTag(
            region.south + region.height // 2, wrap_lon(region.west + region.width // 2)
        )
    return Box.around(centre, min(3_000, min(region.metres) / 2 ** (grid.h_max + 2)))


def _port(url: str) -> int:
    return parse_url(url).port or 0


def _serve(owner: Owner) -> list[Activity]:
    return urgent_duties(owner.party) + owner.confirm_listings()
