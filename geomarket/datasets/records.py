"""What a dataset is made from, and what it is cut to."""

from pathlib import Path
from typing import NamedTuple

from geomarket.geo.polygon import Polygon
from geomarket.geo.tag import GeoTag

ROWS_OR_TRACKS = ("table", "track")
"""The kinds of file whose content a dataset needs."""


class BoughtFile(NamedTuple):
    """A saved object, with its committed geo-tag and what is known of its origin."""

    path: Path
    tag: GeoTag
    media_type: str
    kind: str
    title: str | None
    seller: str
    license: str | None
    id: str
    period: tuple[int, int] | None = None
    """The period on its card."""


class Extent(NamedTuple):
    """The area and the milliseconds that a dataset is cut to. Their edges are inside."""

    within: Polygon | None = None
    since: int | None = None
    until: int | None = None

    def holds_place(self, tag: GeoTag) -> bool:
        return self.within is None or self.within.contains(tag)

    def holds_time(self, tag: GeoTag, shown: tuple[int, int] | None) -> bool | None:
        """None if that is not known. A point with no time is judged by the `shown` period."""
        if self.since is None and self.until is None:
            return True
        period = shown if tag.time_ms is None else (tag.time_ms, tag.time_ms)
        if period is None:
            return None
        first, last = period
        since = first if self.since is None else self.since
        until = last if self.until is None else self.until
        if last < since or until < first:
            return False
        return True if since <= first and last <= until else None
