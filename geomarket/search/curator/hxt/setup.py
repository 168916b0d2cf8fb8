"""HXT's Setup: an object is a document, and the tree nodes above its cell are its keywords."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import invert
from numpy.typing import NDArray

from geomarket.geo.cover import cell_keywords
from geomarket.geo.grid import Grid
from geomarket.parallel.pool import run_tasks
from geomarket.progress import Progress, silent
from geomarket.search.curator.hxt import filter as hxt_filter
from geomarket.search.curator.hxt.format import NAME, TUPLE_SIZE, Index
from geomarket.search.curator.hxt.group import ORDER, SCALAR_SIZE, powers_of_g
from geomarket.search.curator.hxt.keys import COORDINATE_SIZE, Keys, nonce
from geomarket.search.curator.lists import Numbers, Rows, put_lists
from geomarket.search.curator.prf import noise, subkey
from geomarket.search.curator.segment import columns, put_root
from geomarket.search.curator.shards import put_table, split
from geomarket.search.interfaces import REF_SIZE, BlockSink, Entry

_POSTINGS_PER_TASK = 20_000


class _Task(NamedTuple):
    """A stretch of the inverted index. A posting is an object's place `c` in the list of `w`."""

    key: bytes
    bits: int
    keywords: list[str]
    places: Numbers
    xids: list[int]
    documents: Rows


def build(
    grid: Grid,
    key: bytes,
    entries: Sequence[Entry],
    blocks: BlockSink,
    *,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[bytes]:
    keys = Keys(key)
    levels = [level for level in grid.levels if level]
    refs, cells, finest = columns(grid, entries, 2 * len(levels))
    coordinates = cells.astype(">u4").view(np.uint8).reshape(-1, 2, 4)[:, :, -COORDINATE_SIZE:]
    documents = np.hstack([refs, coordinates.reshape(-1, 2 * COORDINATE_SIZE)])
    xids = [keys.xid(ref) for ref in split(refs.tobytes(), REF_SIZE)]
    keywords, counts, members = _invert(grid, key, cells, finest)
    bloom = np.zeros(hxt_filter.BITS_PER_TAG * len(members), np.bool_)

    lists = np.repeat(np.arange(len(keywords)), counts)
    places = np.arange(len(members)) - (np.cumsum(counts) - counts)[lists]
    tasks = [
        _Task(
            key,
            len(bloom),
            [keywords[number] for number in lists[stretch].tolist()],
            places[stretch],
            [xids[number] for number in members[stretch].tolist()],
            documents[members[stretch]],
        )
        for at in range(0, len(members), _POSTINGS_PER_TASK)
        for stretch in [slice(at, at + _POSTINGS_PER_TASK)]
    ]
    tuples = bytearray()
    for sealed, u in run_tasks(
        _encrypt,
        tasks,
        scheduler=scheduler,
        on_done=lambda done: progress("Making cross tags", done, len(tasks)),
    ):
        tuples += sealed
        # BF[H_j(xtag)] = 1
        bloom[u] = True

    # TSet = TSet.Setup(T)
    tset = put_lists(
        blocks,
        b"".join([keys.stag(w) for w in keywords]),
        counts,
        np.frombuffer(tuples, np.uint8).reshape(-1, TUPLE_SIZE),
        capacity=2 * sum(min(int((finest >= level).sum()), 2**level) for level in levels),
        noise_key=subkey(key, b"hxt noise"),
        scheduler=scheduler,
        progress=progress,
    )
    # c = SHVE.Enc(msk, BF)
    stored = put_table(
        blocks,
        hxt_filter.BIT_SIZE,
        len(bloom),
        lambda start, stop: hxt_filter.encrypt(keys.msk, bloom, start, stop),
        progress,
        read_whole=True,
    )
    root = put_root(blocks, NAME, grid, key, Index(tset, stored).to_bytes())
    return [root, *tset.addresses, *stored.addresses]


def _invert(
    grid: Grid, key: bytes, cells: Numbers, finest: Numbers
) -> tuple[list[str], Numbers, Numbers]:
    """The keywords, the size of each DB(w), and the objects of each in turn, in random order."""
    by_cell = defaultdict(list)
    for number, ((x, y), level) in enumerate(zip(cells.tolist(), finest.tolist(), strict=True)):
        by_cell[(x, y), level].append(number)
    db: dict[str, list[int]] = defaultdict(list)
    for (cell, level), numbers in by_cell.items():
        for w in cell_keywords(grid, cell, level):
            db[w] += numbers
    counts = np.array([len(numbers) for numbers in db.values()], np.int64)
    members = np.array([number for numbers in db.values() for number in numbers], np.int64)
    # Unshuffled, a match's neighbours in the list would be its neighbours on the map.
    ranks = np.frombuffer(noise(subkey(key, b"hxt order"), 8 * len(members)), "<u8")
    return list(db), counts, members[np.lexsort((ranks, np.repeat(np.arange(len(db)), counts)))]


def _encrypt(task: _Task) -> tuple[bytes, NDArray[np.uint32]]:
    """The tuples of the postings, and the places in the filter of their cross tags."""
    keys = Keys(task.key)
    ciphers = {w: keys.cipher(w) for w in set(task.keywords)}
    xtraps = {w: keys.xtrap(w) for w in ciphers}
    documents = split(task.documents.tobytes(), task.documents.shape[1])
    postings = list(zip(task.keywords, task.places.tolist(), task.xids, documents, strict=True))
    # One pass for each primitive keeps its code and tables in the processor's cache.
    # y = xid * z^-1
    ys = [xid * invert(keys.z(w, c), ORDER) % ORDER for w, c, xid, _ in postings]
    # e = Sym.Enc(K_e, id), here with the cell, for the curator's last check
    es = [ciphers[w].encrypt(nonce(c), document, None) for w, c, _, document in postings]
    # xtag = g^(F_p(K_X, w) * xid)
    xtags = powers_of_g([xtraps[w] * xid for w, _, xid, _ in postings])
    tuples = b"".join([y.to_bytes(SCALAR_SIZE) + e for y, e in zip(ys, es, strict=True)])
    return tuples, hxt_filter.positions(xtags, task.bits).astype(np.uint32)
