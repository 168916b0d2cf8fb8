"""Clocks and gauges."""

import math
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from statistics import median
from typing import ParamSpec, TypeVar

import gmpy2

from geomarket.parallel.pool import usable_cores

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

CAN_LIMIT_CORES = hasattr(os, "sched_setaffinity")


class Unit:
    """A modular power of random 2048-bit numbers, timed all along the run, as speed drifts."""

    _EVERY_SECONDS = 0.2

    def __init__(self) -> None:
        self._random = Random(0)
        self._samples: list[float] = []
        self._due = math.inf

    def start(self) -> None:
        self._samples, self._due = [], time.monotonic() - 25 * self._EVERY_SECONDS
        self.sample_if_due()

    def sample_if_due(self) -> None:
        while self._due < time.monotonic():
            numbers = [gmpy2.mpz(self._random.getrandbits(2048) | 1) for _ in range(3)]
            start = time.process_time()
            gmpy2.powmod(*numbers)
            self._samples.append((time.process_time() - start) * 1000)
            self._due += self._EVERY_SECONDS

    def stop(self) -> float:
        """The median, in milliseconds."""
        self._due = math.inf
        return median(self._samples)


UNIT = Unit()


def cpu_ms(
    work: Callable[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs
) -> tuple[Result, float]:
    """What `work` returns, and the CPU time that it and any workers took."""
    start = _cpu_seconds()
    result = work(*args, **options)
    ms = (_cpu_seconds() - start) * 1000
    UNIT.sample_if_due()
    return result, ms


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keep this process and its workers to `count` cores, where the system allows that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def peak_mb() -> float:
    # On Linux, getrusage would count what the parent process held when it started this one.
    if peak := _system_fact("/proc/self/status", "VmHWM"):
        return int(peak.split()[0]) * 1024 / 1e6
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale / 1e6


def hardware() -> str:
    processor = _system_fact("/proc/cpuinfo", "model name") or platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{processor}, {usable_cores()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def _cpu_seconds() -> float:
    workers = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + workers.ru_utime + workers.ru_stime


def _system_fact(file: str, name: str) -> str | None:
    lines = Path(file).read_text().splitlines() if Path(file).exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), None)
