"""An authority's scheme over many batches: inline, on all cores, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import TypeVar

from geomarket.geo.grid import Grid
from geomarket.parallel.pool import run_tasks, usable_cores
from geomarket.progress import Progress, silent
from geomarket.search.authority.matching_tasks import (
    Job,
    encrypt_task,
    match_task,
    query_for,
)
from geomarket.search.interfaces import EncryptedBatch, Matches, Tokens
from geomarket.search.schemes import authority_scheme

Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is counted in pairings, which take about a millisecond each.
_WORTH_A_WORKER = 120
_SMALLEST_TASK = 12
_LARGEST_TASK = 400


def match_batches(
    scheme: str,
    grid: Grid,
    tokens: Tokens,
    batches: Sequence[EncryptedBatch],
    *,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Matches:
    """Scan the flat file. A batch whose epoch has no token counts as unreadable."""
    authority_scheme(scheme).match(grid, tokens, [])  # a bad token fails before any work starts
    report = partial(progress, "Matching")
    # An owner's batches may share a pairing, so they go to one worker.
    batches = sorted(batches, key=attrgetter("owner"))
    if scheduler is None:
        each = zip(batches, authority_scheme(scheme).scan_costs(batches), strict=True)
        costs = [cost * len(tokens.get(batch.epoch, ())) for batch, cost in each]
        runs = _split(batches, costs)
        tasks = [(query_for(scheme, grid, tokens, run), run) for run in runs]
        parts = _run(match_task, tasks, runs, sum(costs), report)
    else:
        from geomarket.search.authority.cluster_matching import match_on_cluster

        parts = match_on_cluster(scheduler, scheme, grid, tokens, batches, report)
    matches = Matches()
    for part in parts:
        matches.add(part)
    return matches


def encrypt_batches(
    scheme: str,
    public_key: bytes,
    grid: Grid,
    epoch: int,
    jobs: Sequence[Job],
    *,
    progress: Progress = silent,
) -> list[bytes]:
    """The ciphertext of each batch. Cells never leave this machine."""
    authority_scheme(scheme)
    costs = [len(job[1]) * len(grid.levels) for job in jobs]
    runs: list[Sequence[Job]] = _split(jobs, costs)
    function = partial(encrypt_task, scheme, public_key, grid, epoch)
    parts = _run(function, runs, runs, sum(costs), partial(progress, "Encrypting"))
    return [ciphertext for part in parts for ciphertext in part]


def _split(items: Sequence[Item], costs: Sequence[int]) -> list[Sequence[Item]]:
    """Runs that shrink towards the end, so that all cores finish together."""
    runs, start, taken, left, cores = [], 0, 0, sum(costs), usable_cores()
    for end, cost in enumerate(costs, 1):
        taken += cost
        if end == len(costs) or taken >= min(max(left / cores / 2, _SMALLEST_TASK), _LARGEST_TASK):
            runs.append(items[start:end])
            start, taken, left = end, 0, left - taken
    return runs


def _run(
    function: Callable[[Item], Result],
    tasks: Sequence[Item],
    runs: Sequence[Sequence[object]],
    cost: int,
    report: Callable[[int, int], None],
) -> list[Result]:
    # Tasks finish nearly in order, which is close enough for a progress bar.
    batches = [0, *accumulate(map(len, runs))]
    return run_tasks(
        function,
        tasks,
        on_done=lambda done: report(batches[done], batches[-1]),
        cores=1 + cost // _WORTH_A_WORKER,
    )
