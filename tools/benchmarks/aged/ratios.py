"""Times each job in a younger and an older market, in turns."""

import compileall
import resource
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import geomarket
from geomarket.local.chains import anvil
from tools.benchmarks.aged import jobs
from tools.benchmarks.aged.history import AgedMarket
from tools.benchmarks.report import Report, announce, figure, table
from tools.benchmarks.whole_command import on_loopback

COMMITS, LISTINGS, OFFERS, FUNDINGS = 40_000, 50_000, 2_500, 4_000
"""The history of the older market. The younger has a tenth of it."""
_COMMAND_TURNS, _TURNS = 5, 25


class _Case(NamedTuple):
    """A row of the table."""

    key: str
    work: str
    history: str
    set_up: Callable[[AgedMarket], jobs.Job]


def run() -> Report:
    compileall.compile_dir(Path(geomarket.__file__).parent, quiet=2)  # as installing does
    listings, offers = _from_to(LISTINGS, "own listings"), _from_to(OFFERS, "closed offers")
    search = _Case(
        "first_search",
        "a newcomer's first `search`",
        f"none to {COMMITS:,} commits to another issuer",
        jobs.first_search,
    )
    sell = _Case("sell", "`sell` of one more row", listings, jobs.sell_command)
    status = _Case("status", "`status`, which shows every listing", "the same", jobs.status_command)
    fundings = f"the same, and {_from_to(FUNDINGS, 'payments to the issuer')}"
    running = [
        _Case("serve", "an idle pass of `serve`", f"the same, and {offers}", jobs.owner_pass),
        _Case("page", "a refresh of the page", "the same", jobs.page_refresh),
        _Case("issuer", "an idle pass of their curator", fundings, jobs.issuer_pass),
        _Case("watch", "an idle pass with a watch there", "the same", jobs.watch_pass),
        _Case(
            "courier", "an idle pass of a courier", _from_to(OFFERS, "shares"), jobs.courier_pass
        ),
        _Case("reprice", "planning a `reprice` of two batches", "all of these", jobs.reprice_plan),
        _Case(
            "sell_running",
            "listing one more row, with the curator's share",
            "all of these",
            jobs.sell_in_process,
        ),
    ]
    # The commits get chains of their own, as anvil takes longer for each block the more it holds.
    with _two_markets() as markets:
        young, old = markets
        announce(f"committing {COMMITS:,} batches")
        old.add_commits(COMMITS)
        with on_loopback(young.town), on_loopback(old.town):
            times = {search: _measure(search, markets, _COMMAND_TURNS, _of_commands)}
    with _two_markets() as markets:
        young, old = markets
        for market, share in ((young, 10), (old, 1)):
            announce(f"listing {LISTINGS // share:,} rows, and trading")
            market.add_listings(LISTINGS // share)
            market.add_sales(OFFERS // share)
            market.add_commits(1)
            market.add_sales_through_courier(OFFERS // share)
            market.add_fundings(FUNDINGS // share)
        with on_loopback(young.city), on_loopback(old.city):
            times[sell] = _measure(sell, markets, _COMMAND_TURNS, _of_commands)
            times[status] = _measure(status, markets, 1, _of_commands)
        times |= {case: _measure(case, markets, _TURNS, time.process_time) for case in running}
    figures = {
        case.key: {"younger_ms": less, "older_ms": more, "ratio": more / less}
        for case, (less, more) in times.items()
    }
    rows: list[list[str | float]] = [
        [case.work, case.history, less, more, figure(more / less, digits=2)]
        for case, (less, more) in times.items()
    ]
    header = ["Work", "History", "Younger, ms", "Older, ms", "Ratio"]
    return Report({"aged": figures}, {"aged": table(header, rows)})


@contextmanager
def _two_markets() -> Iterator[list[AgedMarket]]:
    with tempfile.TemporaryDirectory() as folder, anvil() as first, anvil() as second:
        yield [AgedMarket(chain, Path(tempfile.mkdtemp(dir=folder))) for chain in (first, second)]


def _measure(
    case: _Case, markets: Sequence[AgedMarket], turns: int, clock: Callable[[], float]
) -> list[float]:
    """The median CPU time in each market, in milliseconds."""
    announce(case.work)
    ready, times = [case.set_up(market) for market in markets], [list[float]() for _ in markets]
    for _ in range(turns):
        for market, job, taken in zip(markets, ready, times, strict=True):
            market.go_on()
            started = clock()
            job()
            taken.append(clock() - started)
    return [1000 * statistics.median(taken) for taken in times]


def _of_commands() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _from_to(most: int, what: str) -> str:
    return f"{most // 10:,} to {most:,} {what}"
