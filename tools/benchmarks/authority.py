"""A flat file of an authority's scheme in memory, encrypted and scanned under the clock."""

import math
import os
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import count, groupby
from statistics import fmean

from geomarket.crypto.card import KEY_SIZE
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.parallel.pool import usable_cores
from geomarket.search.authority.matching import match_batches
from geomarket.search.interfaces import BatchSecrets, EncryptedBatch, Matches, Tokens
from geomarket.search.schemes import authority_scheme
from tools.benchmarks.data import QUERY_LEVEL, Data, anchors, check
from tools.benchmarks.measure import CAN_LIMIT_CORES, cpu_ms, on_cores
from tools.benchmarks.report import Row, announce

Batch = tuple[bytes, Sequence[GeoTag]]
Matcher = Callable[[Grid, Tokens, Sequence[EncryptedBatch]], Matches]

SAMPLED_OWNERS = {"ibe": 300, "hve": 120}

_EPOCH = 2900
_TURNS = 3


class FlatFile:
    """Batches with card keys at every level, as `sell` makes them with no precision."""

    def __init__(self, name: str, grid: Grid, batches: Sequence[Batch]) -> None:
        self.name, self._grid = name, grid
        self._scheme, self._secret = authority_scheme(name), os.urandom(32)
        self.batches: list[EncryptedBatch] = []
        self._tags: list[Sequence[GeoTag]] = []
        key, total_ms = self._scheme.public_key(self._secret), 0.0
        for owner, own in groupby(batches, lambda batch: batch[0]):
            device = type(self._scheme)()  # no owner gains from what another has computed
            seed = os.urandom(32)
            for _, tags in own:
                cells = [grid.cell_of(tag) for tag in tags]
                secrets = BatchSecrets(grid.depth, [os.urandom(KEY_SIZE) for _ in tags], seed)
                ciphertext, ms = cpu_ms(device.encrypt, key, grid, _EPOCH, owner, cells, secrets)
                total_ms += ms
                self._add(owner, _EPOCH, tags, ciphertext)
        self.encrypt_ms = total_ms / self.objects
        self.bytes_per_object = sum(len(batch.ciphertext) for batch in self.batches) / self.objects

    @property
    def objects(self) -> int:
        return sum(map(len, self._tags))

    def repeat_to(self, objects: int) -> None:
        """Grows by copies. Each round is filed under a new epoch, and so shares no pairing."""
        missing = objects - self.objects
        originals = list(zip(self.batches, self._tags, strict=True))
        for epoch in count(_EPOCH + 1):
            for batch, tags in originals:
                if missing <= 0:
                    return
                self._add(batch.owner, epoch, tags, bytes(bytearray(batch.ciphertext)))
                missing -= len(tags)

    def token(self, anchor: GeoTag, level: int = QUERY_LEVEL) -> bytes:
        square = self._grid.square_of(self._grid.cell_of(anchor), level)
        return self._scheme.token(self._secret, self._grid, _EPOCH, square)

    def match_ms(self, queries: int, matcher: Matcher | None = None) -> float:
        """CPU time for one object and one token."""
        return fmean(cpu for cpu, _ in self._scan(queries, matcher or self._scheme.match))

    def wall_seconds(self) -> float:
        """For the whole file, on all usable cores, with the start of the workers."""
        return self._scan(1, partial(match_batches, self.name))[0][1]

    def _scan(self, queries: int, matcher: Matcher) -> list[tuple[float, float]]:
        grid, times = self._grid, []
        objects = [
            (batch.id + bytes([position]), tag)
            for batch, tags in zip(self.batches, self._tags, strict=True)
            for position, tag in enumerate(tags)
        ]
        for anchor in anchors([tag for _, tag in objects], queries):
            tokens = dict.fromkeys({batch.epoch for batch in self.batches}, (self.token(anchor),))
            start = time.perf_counter()
            found, ms = cpu_ms(matcher, grid, tokens, self.batches)
            times.append((ms / len(objects), time.perf_counter() - start))
            cells = grid.cells_of(grid.square_of(grid.cell_of(anchor), QUERY_LEVEL))
            check(found, grid.box_of(cells), objects)
        return times

    def _add(self, owner: bytes, epoch: int, tags: Sequence[GeoTag], ciphertext: bytes) -> None:
        batch_id = len(self.batches).to_bytes(12)
        self.batches.append(EncryptedBatch(batch_id, owner, epoch, len(tags), ciphertext))
        self._tags.append(tags)


def sampled(name: str, data: Data) -> FlatFile:
    """All batches of some owners, evenly spaced by how much they list, so as to stand for all."""
    owners = [list(own) for _, own in groupby(data.batches_by_user(), lambda batch: batch[0])]
    owners.sort(key=lambda own: sum(len(tags) for _, tags in own))
    taken = min(SAMPLED_OWNERS[name], len(owners))
    chosen = (owners[(2 * n + 1) * len(owners) // (2 * taken)] for n in range(taken))
    return FlatFile(name, data.grid(), [batch for own in chosen for batch in own])


def singles(tags: Sequence[GeoTag]) -> list[Batch]:
    """Each object in a batch of its own owner."""
    return [(n.to_bytes(20), [tag]) for n, tag in enumerate(tags)]


@cache
def speed_up(source: Data, base: int) -> list[Row]:
    """Wall time of a scan by the number of cores. `hve` gets a fifth of the objects."""
    announce("speed-up")
    most = usable_cores()
    counts = sorted({n for n in (1, 2, 3, 4, 8, most) if n <= most}) if CAN_LIMIT_CORES else [most]
    rows: list[Row] = []
    for name, objects in (("ibe", base), ("hve", max(base // 5, 1))):
        flat = sampled(name, source.sized(objects))
        flat.repeat_to(objects)
        # In turns, and the best of each, since other load on the machine can only add time.
        seconds = dict.fromkeys(counts, math.inf)
        for cores in counts * _TURNS:
            with on_cores(cores):
                seconds[cores] = min(seconds[cores], flat.wall_seconds())
        size = {"scheme": name, "objects": flat.objects, "batches": len(flat.batches)}
        rows += [
            {**size, "cores": cores, "seconds": wall, "speed_up": seconds[counts[0]] / wall}
            for cores, wall in seconds.items()
        ]
    return rows
