"""Rows that are sold together as one table, and the hashes by which a sold row is known."""

import csv
import hashlib
import io
import json
from calendar import monthrange
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from geomarket.geo.geo_object import GeoObject, Identity
from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Group

TABLE_TYPE = "text/csv"

_POINT_TYPES = ("application/geo+json", "application/gpx+xml")
_HASH_LABEL = b"geomarket row 1\n"
_OCCURRENCE = "occurrence"
_KEEP_BYTES = "surrogateescape"
"""A table in an unknown code page is sold in its own bytes."""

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
    hash: bytes
    other_places: Sequence[GeoTag]


def hash_row(cells: Iterable[tuple[str, str]], occurrence: int = 1) -> bytes:
    """It does not depend on the order of the columns, or on those that are empty in this row."""
    filled = [(name, value) for name, value in cells if value]
    if occurrence > 1:
        filled.append((_OCCURRENCE, str(occurrence)))
    return hashlib.sha256(_HASH_LABEL + json.dumps(sorted(filled)).encode()).digest()


def row_hashes(content: bytes, media_type: str) -> list[bytes]:
    """The hashes of the rows in an object that this owner sold, now or with version 0.1."""
    # A row that is sold singly as CSV ends in CR LF, and a table of grouped rows in LF alone.
    if media_type in _POINT_TYPES or (media_type == TABLE_TYPE and content.endswith(b"\r\n")):
        return [hashlib.sha256(content).digest()]
    if media_type != TABLE_TYPE:
        return []
    try:
        header, *rows = csv.reader(io.StringIO(content.decode(errors=_KEEP_BYTES), newline=""))
    except (csv.Error, ValueError):  # a file that was sold whole
        return []
    seen = Counter[bytes]()
    hashes = []
    for row in rows:
        cells = list(zip(header, row, strict=False))
        first = hash_row(cells)
        seen[first] += 1
        hashes.append(hash_row(cells, seen[first]))
    return hashes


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


def table_of(rows: list[Row], stem: str, group: Group, earlier: Sequence[Identity]) -> GeoObject:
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
        tag=first,
        media_type=TABLE_TYPE,
        period=period,
        row_hashes=[row.hash for row in rows],
        other_places=[place for row in rows for place in row.other_places],
        earlier=earlier,
        points=[row.tag for row in rows],
    )


def _render(rows: list[Row]) -> bytes:
    columns = list(dict.fromkeys(name for row in rows for name in row.cells))
    lines = [[row.cells.get(name, "") for name in columns] for row in rows]
    if not _occurrences_show(rows):
        columns.append(_OCCURRENCE)
        for line, row in zip(lines, rows, strict=True):
            line.append(str(row.occurrence) if row.occurrence > 1 else "")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    quoter = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for line in (columns, *lines):
        # Python quotes only the characters of the line terminator that it was given.
        (quoter if any("\r" in cell for cell in line) else writer).writerow(line)
    return text.getvalue().encode(errors=_KEEP_BYTES)


def _occurrences_show(rows: list[Row]) -> bool:
    """Whether counting the equal rows of this table gives their occurrences in the file."""
    seen = Counter[bytes]()
    for row in rows:
        first = hash_row(row.cells.items()) if row.occurrence > 1 else row.hash
        seen[first] += 1
        if seen[first] != row.occurrence:
            return False
    return True
