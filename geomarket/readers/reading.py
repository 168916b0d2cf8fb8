"""What was found in one file, and how it is cut into objects."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.notices import Notice, Remedy
from geomarket.readers.limits import (
    MAX_MEMBERS,
    MAX_POINTS,
    MAX_REASONS,
    MAX_REPEATED_BYTES,
    MAX_UNPACKED_BYTES,
    MIB,
)
from geomarket.readers.objects.choices import Choices, Cut
from geomarket.readers.objects.cutting import cut
from geomarket.readers.objects.fingerprints import ANY_GRID
from geomarket.readers.objects.parts import Part, Point, Track, WholeFile
from geomarket.readers.text import quoted

_POLAR = 60 * UNITS_PER_DEGREE
_CLOCK_ERROR_MS = 600_000
_ROLLED_OVER_MS = range(315_964_800_000, 1_167_609_600_000)
"""From the start of GPS in 1980 to 2007."""


class NoPositionError(InputError):
    """A file, row or point does not say where it is."""


class UnrecognisedError(NoPositionError):
    """A file should say where it is but cannot be understood. The user can still place it."""


class UnreadPlacesError(UnrecognisedError):
    """A file that cannot be understood is of a kind that holds many places."""


class LimitError(UnreadPlacesError):
    """An archive or a workbook unpacks to more than is read."""


class SwappedError(NoPositionError):
    """A position would be valid with its latitude and longitude exchanged."""


@dataclass(slots=True)
class Allowance:
    """What may still be unpacked from one file, however deeply it is nested."""

    size: int = MAX_UNPACKED_BYTES
    members: int = MAX_MEMBERS

    def spend(self, size: int) -> None:
        self.size -= size
        if self.size < 0:
            raise LimitError(
                f"it unpacks to over the limit of {MAX_UNPACKED_BYTES // MIB} MiB: "
                "unpack or split it"
            )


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
    has_unread_places: bool = False
    """Set by a reader that passed over places, in case the file comes to be sold whole."""
    other_files: list[Path] = field(default_factory=list)
    """Those that hold part of its data, such as the table of a Shapefile."""
    stamp: bytes | None = None
    """What `stamp_of` gave just before it was read, if the caller recalls files."""
    allowance: Allowance = field(default_factory=Allowance)
    depth: int = 0
    """How many archives or workbooks the file is in."""
    _parts: list[Part] = field(default_factory=list)
    _swapped: int = 0
    _repeated_bytes: int = 0

    def objects(self, grid: Grid) -> list[GeoObject]:
        """The objects to list where the owner has made no choice."""
        return self.cut(grid, Choices()).objects

    def cut(self, grid: Grid, choices: Choices) -> Cut:
        """Each piece or table stays in one square, or outside the issuer's region."""
        return cut([self.path, *self.other_files], self._parts, grid, choices)

    @property
    def whole(self) -> GeoObject | None:
        """The file as one object, unless it is sold in rows or pieces, or has no position."""
        is_whole = any(isinstance(part, WholeFile) for part in self._parts)
        return self.objects(ANY_GRID)[0] if is_whole else None

    @property
    def row_count(self) -> int:
        """How many of the points could be grouped into tables."""
        return sum(isinstance(part, Point) for part in self._parts)

    @property
    def other_places(self) -> list[GeoTag]:
        """Those that its rows, or the file as a whole, hold besides their own."""
        parts = (part for part in self._parts if not isinstance(part, Track))
        return [place for part in parts for place in part.other_places]

    def add(self, part: Part, repeated_bytes: int = 0) -> None:
        self.points += part.tags if isinstance(part, Track) else [part.tag]
        self._parts.append(part)
        check_count(len(self.points) + self.skipped_count)
        self._count_repeated(repeated_bytes)

    def _count_repeated(self, size: int) -> None:
        self._repeated_bytes += size
        if self._repeated_bytes > MAX_REPEATED_BYTES:
            raise InputError(
                "the column names or properties that each object repeats are over the limit of "
                f"{MAX_REPEATED_BYTES // MIB} MiB in all: split the file"
            )

    def member(self, path: Path) -> "Reading":
        """A reading for a file or a sheet inside this file."""
        return Reading(path, allowance=self.allowance, depth=self.depth + 1)

    def absorb(self, member: "Reading", name: str = "") -> None:
        """Takes over what was found in a member, with its `name` in front of each message."""

        def named(notice: Notice) -> Notice:
            return notice.about(quoted(name)) if name else notice

        for part in member._parts:
            if name and isinstance(part, Point):
                part = replace(part, table=name)
            self.add(part)
        reasons = member.skipped[:MAX_REASONS]
        for notice in reasons:
            self.skip("", InputError(*named(notice)))
        self._count_skipped(member.skipped_count - len(reasons))
        room = max(0, MAX_REASONS - len(self.notes))
        self.notes += map(named, member.notes[:room])
        self.has_unread_places |= member.has_unread_places
        self._count_repeated(member._repeated_bytes)

    def note(self, cause: str, remedy: Remedy | None = None) -> None:
        self.notes.append(Notice(cause, remedy))

    def skip(self, where: str, why: InputError | str) -> None:
        notice = Notice(why) if isinstance(why, str) else why.notice
        self._swapped += isinstance(why, SwappedError)
        if self.skipped_count < MAX_REASONS:
            self.skipped.append(notice.about(where) if where else notice)
        self._count_skipped(1)

    def _count_skipped(self, number: int) -> None:
        self.skipped_count += number
        check_count(len(self.points) + self.skipped_count)
        if self.skipped_count > MAX_REASONS:
            self.skipped[MAX_REASONS:] = [Notice(f"and {self.skipped_count - MAX_REASONS} more")]

    def note_doubtful_times(self) -> None:
        latest = time.time() * 1000 + _CLOCK_ERROR_MS
        if future := sum((tag.time_ms or 0) > latest for tag in self.points):
            self.note(f"times in the future (check the device's clock and zone): {future:,}")
        starts = (part.tags[0].time_ms or 0 for part in self._parts if isinstance(part, Track))
        if any(start in _ROLLED_OVER_MS for start in starts):
            self.note("its dates are before 2007: check them, as old receivers lose 1,024 weeks")

    def refuse_if_swapped(self, cure: Remedy | str, *, is_vouched_for: bool = False) -> None:
        """Where latitudes are beyond 90, those that are not cannot be trusted either.

        One such latitude is taken for a slip, unless the others lie near a pole, where swapped
        places from the Americas and Asia fall. If the user named the columns, it takes five.
        """
        is_polar = any(abs(tag.lat) > _POLAR for tag in self.points)
        least = 1 if is_polar else 2
        if is_vouched_for:
            least = 5
        if self._swapped >= max(least, len(self.points) / 10):
            subject = "1 latitude is" if self._swapped == 1 else f"{self._swapped} latitudes are"
            cause = f"{subject} beyond 90 degrees, so latitude and longitude seem to be swapped"
            if isinstance(cure, Remedy):
                raise InputError(cause, cure)
            raise InputError(f"{cause}: {cure}")
        if self.points and not is_vouched_for and all(map(_may_be_swapped, self.points)):
            self.note("its places all lie in Antarctica: are latitude and longitude swapped?")


def _may_be_swapped(tag: GeoTag) -> bool:
    return tag.lat < -_POLAR and abs(tag.lon) < _POLAR


def check_count(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"the file is over the limit of {MAX_POINTS:,} points or rows: split it")
