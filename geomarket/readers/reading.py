"""What was found in one file, and how it is cut into objects."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Cell, Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, Remedy
from geomarket.readers.limits import MAX_POINTS, MAX_REASONS, MAX_REPEATED_BYTES, MIB

_MAX_STEM = 50


class NoPositionError(InputError):
    """A file, row or point does not say where it is."""


class UnrecognisedError(NoPositionError):
    """A file should say where it is but cannot be understood. The user can still place it."""


class SwappedError(NoPositionError):
    """A position would be valid with its latitude and longitude exchanged."""


@dataclass(frozen=True, slots=True)
class Part:
    """A single point, or a track that is cut at cell borders.

    `render` writes a slice of the points. Its second argument counts from 1, and tells apart
    objects that would otherwise be the same.
    """

    tags: Sequence[GeoTag]
    render: Callable[[slice, int], bytes]
    suffix: str
    media_type: str
    label: str | None = None
    """Such as `row17`. A track has none."""


@dataclass(slots=True, repr=False)
class Reading:
    """`skipped` says what has no position, and `notes` what else the owner should know.

    `skipped` is bounded, and `skipped_count` is the full count. A reading with an `error` has no
    points. No message holds the path or a position.
    """

    path: Path
    points: list[GeoTag] = field(default_factory=list)
    skipped: list[Notice] = field(default_factory=list)
    skipped_count: int = 0
    notes: list[Notice] = field(default_factory=list)
    error: Notice | None = None
    _parts: list[GeoObject | Part] = field(default_factory=list)
    _swapped: int = 0
    _repeated_bytes: int = 0

    def objects(self, grid: Grid) -> list[GeoObject]:
        """The objects to list. Each piece of a track stays in one cell, or outside the region."""
        items = []
        seen = Counter[bytes]()
        pieces = 0
        for part in self._parts:
            if isinstance(part, GeoObject):
                items.append(part)
                continue
            for run in _runs(part.tags, grid):
                content = part.render(run, 1)
                seen[content] += 1
                if seen[content] > 1:
                    content = part.render(run, seen[content])
                if part.label:
                    name = f"{self.path.stem[:_MAX_STEM]}-{part.label}"
                else:  # the file's name may tell where the rest of the track goes
                    pieces += 1
                    name = f"track-piece{pieces}"
                items.append(
                    GeoObject(name + part.suffix, content, part.tags[run.start], part.media_type)
                )
        return items

    def add_file(self, tag: GeoTag, media_type: str) -> None:
        self.points.append(tag)
        self._parts.append(GeoObject(self.path.name, self.path, tag, media_type))

    def add(self, part: Part, repeated_bytes: int = 0) -> None:
        self.points += part.tags
        self._parts.append(part)
        self._repeated_bytes += repeated_bytes
        check_count(len(self.points) + self.skipped_count)
        if self._repeated_bytes > MAX_REPEATED_BYTES:
            raise InputError(
                "the column names or properties that each object repeats are over the limit of "
                f"{MAX_REPEATED_BYTES // MIB} MiB in all: split the file"
            )

    def note(self, cause: str, remedy: Remedy | None = None) -> None:
        self.notes.append(Notice(cause, remedy))

    def skip(self, where: str, why: InputError | str) -> None:
        notice = Notice(why) if isinstance(why, str) else why.notice
        self.skipped_count += 1
        self._swapped += isinstance(why, SwappedError)
        check_count(len(self.points) + self.skipped_count)
        if self.skipped_count <= MAX_REASONS:
            self.skipped.append(notice.about(where) if where else notice)
        else:
            self.skipped[MAX_REASONS:] = [Notice(f"and {self.skipped_count - MAX_REASONS} more")]

    def refuse_if_swapped(self, cure: Remedy | str) -> None:
        """Where many latitudes are beyond 90, those that are not cannot be trusted either."""
        if self._swapped >= max(5, len(self.points) / 10):
            cause = (
                f"{self._swapped} latitudes are beyond 90 degrees, "
                "so latitude and longitude seem to be swapped"
            )
            if isinstance(cure, Remedy):
                raise InputError(cause, cure)
            raise InputError(f"{cause}: {cure}")


def check_count(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"the file is over the limit of {MAX_POINTS:,} points or rows: split it")


def _runs(tags: Sequence[GeoTag], grid: Grid) -> Iterator[slice]:
    def cell(tag: GeoTag) -> Cell | None:
        return grid.cell_of(tag) if grid.region.contains(tag) else None

    start = 0
    for _, run in groupby(tags, key=cell):
        stop = start + sum(1 for _ in run)
        yield slice(start, stop)
        start = stop
