"""Rows that are sold together as one table."""

import csv
import io
from calendar import monthrange
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Group
from geomarket.readers.objects.fingerprints import CELLS, KEEP_BYTES, OCCURRENCE

TABLE_TYPE = "text/csv"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS
_LENGTHS_MS = {"hour": _HOUR_MS, "day": _DAY_MS, "week": 7 * _DAY_MS}
_A_MONDAY_MS = 4 * _DAY_MS
_NAME_LENGTHS = {"hour": 13, "day": 10, "week": 10, "month": 7, "all": 0}
"""How much of an ISO 8601 time names the period."""

Period = tuple[int, int]


class Row(NamedTuple):
    """A row that waits for its table. Equal rows of one file have different occurrences."""

    tag: GeoTag
    cells: Mapping[str, str]
    occurrence: int
    fingerprint: bytes
    other_places: Sequence[GeoTag]
    listed_at: GeoTag
    """Its own geo-tag, unless GPS noise took it out of the square in which it stays."""


def period_of(time_ms: int | None, group: Group) -> Period | None:
    """The first and last millisecond of the period, in UTC. A week starts on Monday."""
    if time_ms is None or group == "all":
        return None
    if group != "month":
        first = time_ms - (time_ms - _A_MONDAY_MS) % _LENGTHS_MS[group]
        return first, first + _LENGTHS_MS[group] - 1
    # An offset from UTC can carry a time just past either end of the calendar.
    earliest, latest = (
        (each.replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND for each in (datetime.min, datetime.max)
    )
    time_ms = min(max(time_ms, earliest), latest)
    time = _EPOCH + time_ms * _MILLISECOND
    first = time_ms - time_ms % _DAY_MS - (time.day - 1) * _DAY_MS
    return first, first + monthrange(time.year, time.month)[1] * _DAY_MS - 1


def table_of(rows: list[Row], stem: str, group: Group, source: bytes) -> GeoObject:
    """The rows of one square and period, in time order."""
    rows = sorted(rows, key=lambda row: row.tag.time_ms or 0)
    first, last = rows[0].tag, rows[-1].tag
    period = period_of(first.time_ms, group)
    name = stem
    if period:
        start = GeoTag(0, 0, period[0]).iso_time or ""
        name += f"-{start[: _NAME_LENGTHS[group]]}"
    elif first.time_ms is not None and last.time_ms is not None:
        period = first.time_ms, last.time_ms
    return GeoObject(
        name=f"{name}.csv",
        content=_render(rows),
        tag=rows[0].listed_at,
        media_type=TABLE_TYPE,
        period=period,
        fingerprints=[row.fingerprint for row in rows],
        other_places=[place for row in rows for place in row.other_places],
        is_read_whole=True,
        source=source,
        points=[row.tag for row in rows],
    )


def _render(rows: list[Row]) -> bytes:
    columns = list(dict.fromkeys(name for row in rows for name in row.cells))
    lines = [[row.cells.get(name, "") for name in columns] for row in rows]
    if not _occurrences_show(rows):
        columns.append(OCCURRENCE)
        for line, row in zip(lines, rows, strict=True):
            line.append(str(row.occurrence) if row.occurrence > 1 else "")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    quoter = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for line in (columns, *lines):
        # Python quotes only the characters of the line terminator that it was given.
        (quoter if any("\r" in cell for cell in line) else writer).writerow(line)
    return text.getvalue().encode(errors=KEEP_BYTES)


def _occurrences_show(rows: list[Row]) -> bool:
    """Whether counting the equal rows of this table gives their occurrences in the file."""
    seen = Counter[bytes]()
    for row in rows:
        seen[row.fingerprint[CELLS]] += 1
        if seen[row.fingerprint[CELLS]] != row.occurrence:
            return False
    return True
