"""Check-ins as objects, batches and queries, and the plain filter that every result must equal."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from random import Random
from typing import Self

from geomarket.errors import InputError, VerificationError
from geomarket.geo.box import CIRCLE, METRES_PER_UNIT, Box, wrap_lon
from geomarket.geo.grid import CellBox, Grid
from geomarket.geo.tag import GeoTag
from geomarket.readers.tables.checkins import read_checkins
from geomarket.search.interfaces import Matches

DEPTH, H_MAX = 12, 5
QUERY_LEVEL = 6
QUERY_LEVELS = (7, QUERY_LEVEL, 5)
PLACEMENTS = ("aligned", "arbitrary")
QUERIES = 10
BATCH_LIMIT = 20
JITTER_M = 100


@dataclass(frozen=True, eq=False)
class Data:
    """The check-ins of one file."""

    path: Path
    region: Box
    users: Sequence[str]
    tags: Sequence[GeoTag]

    @classmethod
    def read(cls, path: Path) -> Self:
        checkins = read_checkins(path)
        if not checkins:
            raise InputError(f"{path} holds no check-ins")
        tags = [checkin.tag for checkin in checkins]
        return cls(path, Box.bounding(tags), [checkin.user for checkin in checkins], tags)

    def grid(self, depth: int = DEPTH, h_max: int = H_MAX) -> Grid:
        return Grid(self.region, depth, h_max)

    def sized(self, objects: int) -> Self:
        """The first check-ins. Past the last come copies, moved a little and under new users."""
        users, tags = list(self.users[:objects]), list(self.tags[:objects])
        random, reach, region = Random(0), round(JITTER_M / METRES_PER_UNIT), self.region
        for n in range(len(tags), objects):
            copy, row = divmod(n, len(self.tags))
            lat = self.tags[row].lat + random.randint(-reach, reach)
            east = (self.tags[row].lon - region.west) % CIRCLE + random.randint(-reach, reach)
            lon = wrap_lon(region.west + min(max(east, 0), region.width - 1))
            tags.append(GeoTag(min(max(lat, region.south), region.north), lon))
            users.append(f"{self.users[row]}/{copy}")
        return replace(self, users=users, tags=tags)

    def batches_by_user(self) -> list[tuple[bytes, Sequence[GeoTag]]]:
        """An owner's address and its positions, at most a batch's worth."""
        by_user = defaultdict(list)
        for user, tag in zip(self.users, self.tags, strict=True):
            by_user[user].append(tag)
        return [
            (sha256(user.encode()).digest()[:20], tags[at : at + BATCH_LIMIT])
            for user, tags in by_user.items()
            for at in range(0, len(tags), BATCH_LIMIT)
        ]


def anchors(tags: Sequence[GeoTag], count: int = QUERIES) -> list[GeoTag]:
    return Random(0).choices(tags, k=count)


def query_cells(grid: Grid, anchor: GeoTag, level: int, aligned: bool) -> CellBox:
    """The square of `level` that holds `anchor`, or a box of that size with it in the middle."""
    cell = grid.cell_of(anchor)
    square = grid.cells_of(grid.square_of(cell, level))
    if aligned:
        return square
    x, y = (min(max(n - square.width // 2, 0), grid.side - square.width) for n in cell)
    return square._replace(x=x, y=y)


def check(found: Matches, area: Box, objects: Iterable[tuple[bytes, GeoTag]]) -> None:
    expected = {ref for ref, tag in objects if area.contains(tag)}
    if found.refs != expected or found.unreadable:
        raise VerificationError(
            f"a search differs from a plain filter: {len(expected - found.refs)} objects missing, "
            f"{len(found.refs - expected)} too many, {found.unreadable} unreadable"
        )
