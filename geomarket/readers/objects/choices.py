"""An owner's say in how files become objects, and what came of it."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Literal, get_args

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, change
from geomarket.readers.objects.stays import Stays

Group = Literal["hour", "day", "week", "month", "all"]
GROUPS: tuple[Group, ...] = get_args(Group)


@dataclass(frozen=True, slots=True)
class Choices:
    """With none made, tracks are cut on the issuer's cells and rows are sold singly."""

    square_of: Callable[[GeoTag], Hashable] | None = None
    """Asked only about places in the issuer's region."""
    is_hidden: Callable[[GeoTag], bool] | None = None
    period_of: Callable[[int], Hashable] | None = None
    """The period shown for a time in milliseconds. It cuts tracks, not grouped rows."""
    group: Group | None = None
    listed: Mapping[int, bytes] = field(default_factory=dict)
    """Those of `Cut.fingerprints` that are on sale already, by their index."""
    banned: frozenset[bytes] = frozenset()
    """The marks of the rows and track points that were withdrawn for good."""
    now_ms: int | None = None
    """Grouped rows are held back until their period has ended."""
    stays: Stays = field(default_factory=Stays)
    """Shared by the files of a sale. It is used only with `square_of`."""

    def __post_init__(self) -> None:
        if self.group not in (None, *GROUPS):
            raise InputError(
                f"rows are grouped by {', '.join(GROUPS[:-1])} or all, not by {self.group!r}",
                change("group", example="day"),
            )


class Reason(Enum):
    """Why something that was read is in no object. The value follows a count of points."""

    HIDDEN = "in a hidden zone"
    HOLDS_HIDDEN = "holding another place that is in a hidden zone"
    LISTED = "already on sale"
    BANNED = "that you withdrew for good"
    RUNNING = "held back until the period has ended"


@dataclass(slots=True, repr=False)
class Cut:
    """The objects of one file in its order, and how many points, rows or files were left out."""

    path: Path
    source: bytes = b""
    """The SHA-256 of the file, unless it is sold whole."""
    fingerprints: list[bytes] = field(default_factory=list)
    """One for each row and track point of the file, including those that were left out."""
    objects: list[GeoObject] = field(default_factory=list)
    left_out: Counter[Reason] = field(default_factory=Counter)
    notes: list[Notice] = field(default_factory=list)
