"""A glance at bought files, with a bound on the work: a ride's shape, or a table's first rows."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from geomarket.datasets.merge import Dataset, merged
from geomarket.datasets.records import BoughtFile
from geomarket.geo.shapes import Json
from geomarket.geo.tag import GeoTag
from geomarket.readers.media.metadata import metres_between

MAX_FILES = 1_000
_MAX_BYTES = 8 * 2**20
_MAX_CELLS = 100_000
_POINTS_SHOWN = 1_000
_ROWS_SHOWN = 5
_COLUMNS_SHOWN = 8
_CHARACTERS_SHOWN = 40


def glance_at(records: Sequence[BoughtFile]) -> Json | None:
    """None if they are no track and no table. `files` says how many of them it has read."""
    read = [*_within_bounds(records[:MAX_FILES])]
    dataset = merged(read)
    lines = [entry.points for entry in dataset.entries if entry.kind == "track"]
    found = _shape(lines) if lines else _first_rows(dataset)
    return found and found | {"files": len(read)}


def _within_bounds(records: Sequence[BoughtFile]) -> Iterator[BoughtFile]:
    """The first few. Cells and coordinates cost far more than their bytes, so they count too."""
    size = cells = 0
    for record in records:
        if (size := size + record.path.stat().st_size) > _MAX_BYTES:
            return
        is_gpx = record.media_type == "application/gpx+xml"
        cells += sum(map(record.path.read_bytes().count, [b"lat"] if is_gpx else b",;|\t\r\n"))
        if cells > _MAX_CELLS:
            return
        yield record


def _shape(lines: list[list[GeoTag]]) -> Json:
    points = sum(map(len, lines))
    step = math.ceil(points / _POINTS_SHOWN)
    times = [tag.time_ms for line in lines for tag in line if tag.time_ms is not None]
    return {
        "kind": "track",
        "lines": [[tag.degrees for tag in [*line[:-1:step], line[-1]]] for line in lines],
        "points": points,
        "metres": round(sum(metres_between(*pair) for line in lines for pair in pairwise(line))),
        "seconds": (max(times) - min(times)) // 1000 if times else None,
    }


def _first_rows(dataset: Dataset) -> Json | None:
    rows = [entry for entry in dataset.entries if entry.kind == "row"]
    if not rows:
        return None
    names = list(dataset.columns)[:_COLUMNS_SHOWN]
    first = [
        [row.points[0].iso_time, *map(row.cells.get, names), *row.points[0].degrees]
        for row in rows[:_ROWS_SHOWN]
    ]
    return {
        "kind": "table",
        "columns": [*map(_short, ["time", *names, "lat", "lon"])],
        "more_columns": len(dataset.columns) - len(names),
        "first": [[*map(_short, cells)] for cells in first],
        "rows": len(rows),
    }


def _short(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return text[:_CHARACTERS_SHOWN] + "…" * (len(text) > _CHARACTERS_SHOWN)
