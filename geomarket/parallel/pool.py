"""An ordered map over all cores of this machine, or over a Dask cluster.

Workers are fresh interpreters that import only what the function needs. Forking is unsafe beside
threads, and the start methods of `multiprocessing` that avoid it run the caller's script again.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from geomarket.parallel.worker import receive, send

Task = TypeVar("Task")
Result = TypeVar("Result")

_Outcome = tuple[int, bytes | None]
"""A task's place, and the worker's reply, or None if the worker died on it."""

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from geomarket.parallel.worker import serve; serve(int(sys.argv[1]))"
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    scheduler: str | None = None,
    on_done: Callable[[int], None] | None = None,
    cores: int | None = None,
) -> list[Result]:
    """`[function(task) for task in tasks]`, for a top-level function of an importable module.

    `on_done` is called in the caller's thread, with the number of tasks finished so far. A task
    whose worker dies is run again, and the first exception of a task is raised here. `cores` caps
    the cores used on this machine, for work too small to pay for starting a worker on each.
    """
    results: dict[int, Result] = {}

    def finish(place: int, result: Result) -> None:
        results[place] = result
        if on_done:
            on_done(len(results))

    if scheduler is None:
        _run_here(function, tasks, finish, min(usable_cores(), len(tasks), cores or len(tasks)))
    else:
        from geomarket.parallel.cluster import run_on_cluster

        run_on_cluster(scheduler, function, tasks, finish)
    return [results[place] for place in range(len(tasks))]


def _run_here(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    finish: Callable[[int, Result], None],
    cores: int,
) -> None:
    # The caller takes tasks too, so no time passes idle while the workers start.
    waiting = deque(range(len(tasks)))
    outcomes: SimpleQueue[_Outcome] = SimpleQueue()
    workers: list[_Worker] = []
    try:
        for _ in range(cores - 1):
            workers.append(_Worker(function, tasks, waiting, outcomes))
        for _ in tasks:
            place, reply = _take(waiting) if outcomes.empty() else None, None
            if place is None:
                place, reply = outcomes.get()
            finish(place, function(tasks[place]) if reply is None else _unwrap(reply))
    finally:
        waiting.clear()
        for worker in workers:
            worker.stop()


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _unwrap(reply: bytes) -> Any:
    error, result = pickle.loads(reply)
    if error is not None:
        raise error
    return result


class _Worker:
    """A process, and the thread that feeds it one task at a time."""

    def __init__(
        self,
        function: Callable[[Task], object],
        tasks: Sequence[Task],
        waiting: deque[int],
        outcomes: SimpleQueue[_Outcome],
    ) -> None:
        pickled = pickle.dumps(function)
        # -S skips the start-up hooks of site-packages, one of which may be what finds geomarket.
        path = [*map(str, sys.path), str(Path(__file__).parents[2])]
        self._link, far_end = socket.socketpair()
        self._link.settimeout(None)
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-S", "-c", _BOOTSTRAP, str(far_end.fileno()), *path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # Ctrl-C is the caller's to handle
            )
        self._thread = threading.Thread(
            target=self._feed, args=(pickled, tasks, waiting, outcomes), daemon=True
        )
        self._thread.start()

    def _feed(
        self,
        function: bytes,
        tasks: Sequence[object],
        waiting: deque[int],
        outcomes: SimpleQueue[_Outcome],
    ) -> None:
        place = None
        try:
            send(self._link, function)
            receive(self._link)  # it has imported the function
            while (place := _take(waiting)) is not None:
                send(self._link, pickle.dumps(tasks[place], pickle.HIGHEST_PROTOCOL))
                outcomes.put((place, receive(self._link)))
        except Exception:
            # Whatever stopped the worker, the caller runs this task and meets any real fault.
            if place is not None:
                outcomes.put((place, None))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._thread.join()
        self._link.close()
