"""Work on a Dask cluster. Dask is optional and slow to import, so it is loaded on connecting."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from geomarket.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

TASKS_PER_THREAD = 3
CONNECT_SECONDS = 5.0
WORKER_SECONDS = 15.0
"""How long a cluster may stand without a worker, as it does while one restarts."""

_CURE = "start one with `dask scheduler`, or give no scheduler"
_POLL_SECONDS = 0.25


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address

    def workers(self) -> dict[str, int]:
        """The threads of each worker, by its address. Waits a while if there is no worker."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not (threads := self.client.nthreads()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the Dask scheduler at {self.address} has no workers: "
                    f"start some with `dask worker {self.address}`"
                )
            time.sleep(_POLL_SECONDS)
        return dict(threads)

    def submit(self, function: Callable[[Task], object], task: Task, worker: str | None) -> Any:
        # As bytes, because Dask would look inside lists and tuples for tasks of its own.
        call = pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL)
        return self.client.submit(_apply, call, pure=False, workers=worker and [worker])

    def finished(self, futures: Sequence[Any]) -> list[Any]:
        """Those of `futures` that are done, after a short wait for the first."""
        from distributed import wait

        with suppress(TimeoutError):
            wait(futures, _POLL_SECONDS, return_when="FIRST_COMPLETED")  # type: ignore[no-untyped-call]
        return [future for future in futures if future.done()]


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        from distributed import CancelledError, Client, KilledWorker
        from distributed.client import ClosedClientError
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is not installed: pip install 'geomarket[cluster]'"
        ) from None
    # Dask logs a traceback for each failure that ends here as one line.
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            if not address:  # Dask would look for one in its own settings
                raise ValueError
            client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at {address!r}: {_CURE}") from None
        try:
            with client.as_current():
                yield Cluster(client, address)
        except KilledWorker:
            raise dying_workers(address) from None
        except Exception as error:
            # A lost connection takes many forms, by what the client was doing at that moment.
            lost = isinstance(error, OSError | CancelledError | ClosedClientError)
            if lost or client.status != "running":
                raise InputError(
                    f"the Dask scheduler at {address} stopped answering: {_CURE}"
                ) from None
            raise
        finally:
            with suppress(Exception):  # closing a lost connection fails too
                client.close()


def dying_workers(address: str) -> InputError:
    return InputError(f"workers of the Dask scheduler at {address} keep dying: see their logs")


def run_on_cluster(
    address: str,
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    finish: Callable[[int, Result], None],
) -> None:
    """Give `finish` the place and the result of each task. Only a few are under way at a time."""
    with connect(address) as cluster:
        places: dict[Any, int] = {}
        sent = 0
        while places or sent < len(tasks):
            room = TASKS_PER_THREAD * sum(cluster.workers().values())
            while sent < len(tasks) and len(places) < room:
                places[cluster.submit(function, tasks[sent], None)] = sent
                sent += 1
            for future in cluster.finished(list(places)):
                finish(places.pop(future), future.result())


def _apply(call: bytes) -> object:
    function, task = pickle.loads(call)
    return function(task)
