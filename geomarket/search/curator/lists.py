"""Encrypted lists, each opened by a token: all of `tiles`, and the TSet of `hxt`.

    label || mask || pad = SHAKE128(token)
    directory:  label || (offset || count) ^ mask     sorted by label, filled up with noise
    body:       rows ^ pad                            list after list, in the order of the tokens

Both tables are of a size that does not depend on how the rows are spread over the lists, and a
list lies in one piece, so that a long one is read from few shards.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from hashlib import shake_128
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from geomarket.crypto.wire import Reader
from geomarket.parallel.pool import run_tasks
from geomarket.progress import Progress
from geomarket.search.curator.prf import noise
from geomarket.search.curator.shards import Table, get_shards, put_table, split
from geomarket.search.interfaces import Blocks, BlockSink

TOKEN_SIZE = 16

_LABEL_SIZE = 12
_RECORD_SIZE = _LABEL_SIZE + 8
_RECORD = f"S{_RECORD_SIZE}"
_LISTS_PER_TASK = 400_000

Rows = NDArray[np.uint8]
Numbers = NDArray[np.int64]


class Lists(NamedTuple):
    """The stored lists of one segment. `fences` has the first label of each directory shard."""

    directory: Table
    fences: list[bytes]
    body: Table

    @classmethod
    def read(cls, reader: Reader, width: int) -> Self:
        directory = Table.read(reader, _RECORD_SIZE)
        fences = split(reader.take(len(directory.addresses) * _LABEL_SIZE), _LABEL_SIZE)
        return cls(directory, fences, Table.read(reader, width))

    def to_bytes(self) -> bytes:
        return self.directory.to_bytes() + b"".join(self.fences) + self.body.to_bytes()

    @property
    def addresses(self) -> list[bytes]:
        return self.directory.addresses + self.body.addresses


Lookup = tuple[Lists, Iterable[bytes]]
"""A segment's lists, and the tokens to try on them."""


def put_lists(
    blocks: BlockSink,
    tokens: bytes,
    counts: Numbers,
    rows: Rows,
    *,
    capacity: int,
    noise_key: bytes,
    scheduler: str | None,
    progress: Progress,
) -> Lists:
    """Store `rows`, of which each token in turn opens the next `count`.

    `capacity` is the most lists that so many rows could have made.
    """
    # The caller's order follows the map, and a buyer sees the offsets of the lists that it opens.
    keys = np.frombuffer(tokens, np.uint8).reshape(-1, TOKEN_SIZE)
    order = np.argsort(np.frombuffer(tokens, ">u8")[::2].astype(np.uint64), kind="stable")
    starts = (np.cumsum(counts) - counts)[order]
    keys, counts = keys[order], counts[order]
    offsets = np.cumsum(counts) - counts
    body = rows.take(np.repeat(starts - offsets, counts) + np.arange(len(rows)), axis=0)

    directory = np.zeros((capacity, _RECORD_SIZE), np.uint8)
    places = np.stack([offsets, counts], axis=1).astype(">u4")
    directory[: len(keys), _LABEL_SIZE:] = places.view(np.uint8)
    _mask(directory[len(keys) :], noise(noise_key, (capacity - len(keys)) * _RECORD_SIZE))
    _encrypt(directory, body, keys, counts, scheduler, progress)
    directory.view(_RECORD).sort(axis=0)

    def put(table: Rows) -> Table:
        count, width = table.shape
        return put_table(blocks, width, count, lambda a, b: table[a:b].tobytes(), progress)

    stored = put(directory)
    fences = directory[:: stored.per_shard, :_LABEL_SIZE].tobytes()
    return Lists(stored, split(fences, _LABEL_SIZE), put(body))


def locate(blocks: Blocks, lookups: Sequence[Lookup]) -> tuple[list[dict[bytes, range]], int]:
    """The rows of each list that exists, and a count of unreadable shards and records."""
    heads = [_heads_by_shard(lists, tokens) for lists, tokens in lookups]
    wanted = [(lists.directory, shards) for (lists, _), shards in zip(lookups, heads, strict=True)]
    located: list[dict[bytes, range]] = []
    unreadable = 0
    for (lists, _), asked, shards in zip(lookups, heads, get_shards(blocks, wanted), strict=True):
        unreadable += len(asked) - len(shards)
        places: dict[bytes, range] = {}
        # Lists never overlap, so together they fit the body. That bounds what an index can cost.
        room = lists.body.rows
        for number, shard in shards.items():
            for token, place in _find(shard, asked[number]):
                if place.stop <= lists.body.rows and 0 < len(place) <= room:
                    places[token] = place
                    room -= len(place)
                else:
                    unreadable += 1
        located.append(places)
    return located, unreadable


def get_lists(blocks: Blocks, lookups: Sequence[Lookup]) -> tuple[list[dict[bytes, bytes]], int]:
    """The decrypted rows of each list that exists, and a count of what was unreadable."""
    located, unreadable = locate(blocks, lookups)
    wanted = [
        (lists.body, [shard for place in places.values() for shard in _shards(lists.body, place)])
        for (lists, _), places in zip(lookups, located, strict=True)
    ]
    opened: list[dict[bytes, bytes]] = []
    for (body, _), places, shards in zip(wanted, located, get_shards(blocks, wanted), strict=True):
        opened.append({})
        for token, place in places.items():
            numbers = _shards(body, place)
            if all(number in shards for number in numbers):
                opened[-1][token] = _decrypt(token, body, place, [shards[n] for n in numbers])
            else:
                unreadable += len(place)
    return opened, unreadable


def _encrypt(
    directory: Rows,
    body: Rows,
    tokens: Rows,
    counts: Numbers,
    scheduler: str | None,
    progress: Progress,
) -> None:
    edges = [*range(0, len(tokens), _LISTS_PER_TASK), len(tokens)]
    tasks = [(tokens[a:b].tobytes(), counts[a:b] * body.shape[1]) for a, b in pairwise(edges)]
    streams = run_tasks(
        _streams,
        tasks,
        scheduler=scheduler,
        on_done=lambda done: progress("Encrypting the index", done, len(tasks)),
    )
    row = 0
    for (a, b), (heads, pads) in zip(pairwise(edges), streams, strict=True):
        rows = len(pads) // body.shape[1]
        _mask(directory[a:b], heads)
        _mask(body[row : row + rows], pads)
        row += rows


def _streams(task: tuple[bytes, Numbers]) -> tuple[bytes, bytes]:
    tokens, sizes = task
    streams = [
        shake_128(token).digest(size)
        for token, size in zip(
            split(tokens, TOKEN_SIZE), (sizes + _RECORD_SIZE).tolist(), strict=True
        )
    ]
    heads = b"".join([stream[:_RECORD_SIZE] for stream in streams])
    return heads, b"".join([stream[_RECORD_SIZE:] for stream in streams])


def _mask(rows: Rows, pad: bytes) -> None:
    rows ^= np.frombuffer(pad, np.uint8).reshape(rows.shape)


def _heads_by_shard(lists: Lists, tokens: Iterable[bytes]) -> dict[int, dict[bytes, bytes]]:
    """Label and mask of each token, under the number of the shard that would hold the label."""
    heads: dict[int, dict[bytes, bytes]] = defaultdict(dict)
    if lists.fences:
        for token in tokens:
            head = shake_128(token).digest(_RECORD_SIZE)
            heads[bisect_right(lists.fences, head[:_LABEL_SIZE], 1) - 1][token] = head
    return heads


def _find(shard: bytes, heads: dict[bytes, bytes]) -> Iterable[tuple[bytes, range]]:
    labels = [head[:_LABEL_SIZE] for head in heads.values()]
    rows = np.frombuffer(shard, _RECORD).searchsorted(np.array(labels, _RECORD)).tolist()
    for (token, head), label, row in zip(heads.items(), labels, rows, strict=True):
        at = row * _RECORD_SIZE
        if shard.startswith(label, at):
            place = int.from_bytes(shard[at : at + _RECORD_SIZE]) ^ int.from_bytes(head)
            offset, count = divmod(place, 1 << 32)
            yield token, range(offset, offset + count)


def _shards(body: Table, place: range) -> range:
    return range(place.start // body.per_shard, (place.stop - 1) // body.per_shard + 1)


def _decrypt(token: bytes, body: Table, place: range, shards: list[bytes]) -> bytes:
    at, size = place.start % body.per_shard * body.width, len(place) * body.width
    sealed = b"".join(shards)[at : at + size]
    pad = shake_128(token).digest(_RECORD_SIZE + size)[_RECORD_SIZE:]
    return (int.from_bytes(sealed) ^ int.from_bytes(pad)).to_bytes(size)
