"""What was found in one file, and how it is cut into objects."""

from dataclasses import dataclass, field
from pathlib import Path

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, Remedy
from geomarket.readers.limits import MAX_POINTS, MAX_REASONS, MAX_REPEATED_BYTES, MIB
from geomarket.readers.objects.choices import Choices, Cut
from geomarket.readers.objects.cutting import cut
from geomarket.readers.objects.parts import Part, Point, Track


class NoPositionError(InputError):
    """A file, row or point does not say where it is."""


class UnrecognisedError(NoPositionError):
    """A file should say where it is but cannot be understood. The user can still place it."""


class SwappedError(NoPositionError):
    """A position would be valid with its latitude and longitude exchanged."""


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
    _parts: list[Part] = field(default_factory=list)
    _swapped: int = 0
    _repeated_bytes: int = 0

    def objects(self, grid: Grid) -> list[GeoObject]:
        """The objects to list where the owner has made no choice."""
        return self.cut(grid, Choices()).objects

    def cut(self, grid: Grid, choices: Choices) -> Cut:
        """Each piece or table stays in one square, or outside the issuer's region."""
        return cut(self.path, self._parts, grid, choices)

    @property
    def row_count(self) -> int:
        """How many of the points could be grouped into tables."""
        return sum(isinstance(part, Point) for part in self._parts)

    def add(self, part: Part, repeated_bytes: int = 0) -> None:
        self.points += part.tags if isinstance(part, Track) else [part.tag]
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
