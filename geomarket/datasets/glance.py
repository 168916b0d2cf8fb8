"""A glance at bought files, with a bound on the work: a ride's shape, or a table's first rows."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from geomarket.datasets.merge import Dataset, merged
from geomarket.datasets.records import BoughtFile
from geomarket.geo.shapes import Json
from geomarket.geo.tag import GeoTag
from geomarket.readers.media.metadata import metres_between

MAX_FILES = 1_000
_MAX_BYTES = 8 * 2**20
_POINTS_SHOWN = 1_000
_ROWS_SHOWN = 5
_COLUMNS_SHOWN = 8
_CHARACTERS_SHOWN = 40


def glance_at(records: Sequence[BoughtFile]) -> Json | None:
    """None if they are no track and no table. `files` says how many of them it has read."""
    totals = accumulate(record.path.stat().st_size for record in records[:MAX_FILES])
    read = [record for record, total in zip(records, totals, strict=False) if total <= _MAX_BYTES]
    dataset = merged(read)
    lines = [entry.points for entry in dataset.entries if entry.kind == "track"]
    found = _shape(lines) if lines else _first_rows(dataset)
    return found and found | {"files": len(read)}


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
