"""Matching on Dask workers that keep their shares of the flat file from one query to the next.

A share is named by its digest and lives in its worker's memory, not with a client or the
scheduler. Any buyer with the same batches therefore finds it there, and none can put other
batches under its name.
"""

import threading
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

from geomarket.crypto.wire import sized
from geomarket.geo.grid import Grid
from geomarket.parallel.cluster import TASKS_PER_THREAD, Cluster, connect, dying_workers
from geomarket.search.authority.matching_tasks import ScanQuery, match_task, query_for
from geomarket.search.interfaces import EncryptedBatch, Matches, Tokens
from geomarket.search.schemes import authority_scheme

_SHARE_COST = 128
"""The pairings in an average share. None has more than four times as many, plus one batch."""

_BATCH_OVERHEAD = 300
_DEFAULT_MEMORY = 1 << 30
_FRUITLESS_ROUNDS = 3


class Share(NamedTuple):
    """A run of batches that one worker keeps and scans."""

    digest: bytes
    cost: int
    batches: Sequence[EncryptedBatch]


class Shelf:
    """The shares on one worker. Those unused for longest make room for new ones."""

    def __init__(self) -> None:
        self._shares: OrderedDict[bytes, Sequence[EncryptedBatch]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def digests(self) -> list[bytes]:
        with self._lock:
            return list(self._shares)

    def get(self, digest: bytes) -> Sequence[EncryptedBatch] | None:
        with self._lock:
            if digest in self._shares:
                self._shares.move_to_end(digest)
            return self._shares.get(digest)

    def put(self, batches: Sequence[EncryptedBatch], limit: int) -> None:
        digest = _digest(batches)
        with self._lock:
            if digest not in self._shares:
                self._shares[digest] = batches
                self._size += _size(batches)
            while self._size > limit:
                self._size -= _size(self._shares.popitem(last=False)[1])


_SHELF = Shelf()


def match_on_cluster(
    address: str,
    scheme: str,
    grid: Grid,
    tokens: Tokens,
    batches: Sequence[EncryptedBatch],
    report: Callable[[int, int], None],
) -> list[Matches]:
    """The matches of each share."""
    left = dict(enumerate(cut_shares(scheme, batches)))
    parts: list[Matches] = []
    done = fruitless = 0
    with connect(address) as cluster:
        while left:
            if fruitless == _FRUITLESS_ROUNDS:
                raise dying_workers(address)
            fruitless += 1
            for place, part in _round(cluster, ScanQuery(scheme, grid, tokens), dict(left)):
                parts.append(part)
                done, fruitless = done + len(left.pop(place).batches), 0
                report(done, len(batches))
    return parts


def cut_shares(scheme: str, batches: Sequence[EncryptedBatch]) -> list[Share]:
    """Batches decide by their ids where a share ends, so a change leaves distant shares alone."""
    shares, start, cost = [], 0, 0
    costs = authority_scheme(scheme).scan_costs(batches)
    for end, batch in enumerate(batches, 1):
        own = max(1, costs[end - 1])
        cost += own
        lot = int.from_bytes(sha256(batch.id).digest()) % _SHARE_COST
        if lot < own or cost >= 4 * _SHARE_COST or end == len(batches):
            run = list(batches[start:end])
            shares.append(Share(_digest(run), cost, run))
            start, cost = end, 0
    return shares


def plan(
    shares: Mapping[int, Share], held: Mapping[str, set[bytes]], threads: Mapping[str, int]
) -> dict[str, deque[int]]:
    """Give each share to a worker that holds it, unless that one has well over its part."""
    fair = sum(share.cost for share in shares.values()) / sum(threads.values())
    load = dict.fromkeys(sorted(threads), 0.0)
    queues: dict[str, deque[int]] = {worker: deque() for worker in load}

    def give(place: int, workers: Sequence[str]) -> None:
        worker = min(workers, key=load.__getitem__)
        queues[worker].append(place)
        load[worker] += shares[place].cost / threads[worker]

    homeless = []
    for place, share in shares.items():
        holders = [w for w in load if share.digest in held[w] and load[w] < 1.2 * fair]
        if holders:
            give(place, holders)
        else:
            homeless.append(place)
    for place in sorted(homeless, key=lambda place: -shares[place].cost):
        give(place, list(load))
    return queues


def _round(
    cluster: Cluster, query: ScanQuery, shares: Mapping[int, Share]
) -> Iterator[tuple[int, Matches]]:
    """One pass over the workers that are there now. What a dead one had is left for the next."""
    from distributed import KilledWorker

    threads = cluster.workers()
    answers = cluster.client.run(_held_digests, on_error="return")
    held = {w: set(answers[w] if isinstance(answers.get(w), list) else ()) for w in threads}
    queues = plan(shares, held, threads)
    running: dict[Any, tuple[str, int]] = {}
    while running or any(queues.values()):
        busy = Counter(worker for worker, _ in running.values())
        for worker, queue in queues.items():
            for _ in range(min(len(queue), TASKS_PER_THREAD * threads[worker] - busy[worker])):
                digest, _, batches = shares[queue[0]]
                task = query_for(*query, batches), digest if digest in held[worker] else batches
                running[cluster.submit(_match_share, task, worker)] = worker, queue.popleft()
        finished = cluster.finished(list(running))
        for future in finished:
            worker, place = running.pop(future)
            if isinstance(future.exception(), KilledWorker):
                continue
            if (part := future.result()) is None:  # the share has made room for another since
                held[worker].discard(shares[place].digest)
                queues[worker].append(place)
            else:
                yield place, part
        if not finished:
            for worker in queues.keys() - cluster.workers().keys():
                queues[worker].clear()
                running = {f: task for f, task in running.items() if task[0] != worker}


def _held_digests() -> list[bytes]:
    return _SHELF.digests()


def _match_share(task: tuple[ScanQuery, bytes | Sequence[EncryptedBatch]]) -> Matches | None:
    """On a worker: scan a share, given whole or by its digest. None if it is not here."""
    from distributed import get_worker

    query, share = task
    if isinstance(share, bytes):
        batches = _SHELF.get(share)
        return None if batches is None else match_task((query, batches))
    _SHELF.put(share, (get_worker().memory_manager.memory_limit or _DEFAULT_MEMORY) // 4)
    return match_task((query, share))


def _digest(batches: Sequence[EncryptedBatch]) -> bytes:
    digest = sha256()
    for batch in batches:
        numbers = f"{batch.epoch} {batch.objects}".encode()
        for field in (batch.id, batch.owner, numbers, batch.ciphertext):
            digest.update(sized(field, 4))
    return digest.digest()


def _size(batches: Sequence[EncryptedBatch]) -> int:
    return sum(_BATCH_OVERHEAD + len(batch.ciphertext) for batch in batches)
