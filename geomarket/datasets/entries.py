"""Reads saved objects as rows, tracks and files, each with a time and a place."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geomarket.datasets.own_tags import SEPARATORS, in_committed_zone, own_points
from geomarket.datasets.records import ROWS_OR_TRACKS
from geomarket.geo.tag import GeoTag
from geomarket.nesting import parse_json
from geomarket.readers.text import decode_head

_MAX_SIZE = 64 * 1024 * 1024
_MAX_CELLS = 1_000_000
"""The most cells of a table that is read as rows. A larger one would take gigabytes."""
_SEPARATORS = {"text/csv": SEPARATORS, "text/tab-separated-values": "\t"}
_GEOJSON = "application/geo+json"


@dataclass
class Entry:
    """One row, one file, or a stretch of track."""

    kind: str
    points: list[GeoTag]
    cells: dict[str, Any] = field(default_factory=dict)
    """A row's own columns."""
    about: dict[str, Any] = field(default_factory=dict)
    """The columns that say where it came from."""
    has_own_place: bool = True
    """False for a row that stands at its table's committed place, as its own cannot be read."""


def entries_in(path: Path, media_type: str, kind: str, committed: GeoTag) -> list[Entry]:
    """Reads a file as rows or as a track. Any other is one entry, at its committed geo-tag."""
    entries: list[Entry] = []
    if kind in ROWS_OR_TRACKS and path.stat().st_size <= _MAX_SIZE:
        with suppress(ValueError, csv.Error):
            if media_type in _SEPARATORS:
                entries = _table_rows(path, _SEPARATORS[media_type], committed)
            elif kind == "table" and media_type == _GEOJSON:
                entries = _feature_row(path, committed)
            elif kind == "track" and (points := _points(path, committed)):
                entries = [Entry("track", points)]
    return entries or [Entry("file" if kind in ("table", "track", "other") else kind, [committed])]


def _table_rows(path: Path, separators: str, committed: GeoTag) -> list[Entry]:
    text = decode_head(path.read_bytes(), None).replace("\0", "")
    separator = max(separators, key=text[:10_000].partition("\n")[0].count)
    lines = max(text.count("\n"), text.count("\r"))
    if lines + text.count(separator) > _MAX_CELLS:
        return []
    header, *rows = filter(None, csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    if len(header) * len(rows) > _MAX_CELLS:
        return []
    names = list(_distinct(header))
    points = _points(path, committed) if len(rows) > 1 else []
    is_read = len(points) == len(rows) or len(rows) == 1
    if len(points) != len(rows):
        points = [committed, *[replace(committed, time_ms=None)] * len(rows)]
    pairs = zip(points, rows, strict=False)
    return [
        Entry("row", [tag], dict(zip(names, row, strict=False)), has_own_place=is_read)
        for tag, row in pairs
    ]


def _feature_row(path: Path, committed: GeoTag) -> list[Entry]:
    feature = parse_json(path.read_bytes())
    if not isinstance(feature, dict) or feature.get("type") != "Feature":
        return []
    properties = feature.get("properties")
    cells = {
        name: json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
        for name, value in (properties.items() if isinstance(properties, dict) else ())
    }
    return [Entry("row", [committed], cells)]


def _points(path: Path, committed: GeoTag) -> list[GeoTag]:
    """A file's points. They have times only if some time zone agrees with the committed time."""
    points = own_points(path, committed)
    if not points:
        return []
    undated = (replace(tag, time_ms=None) for tag in points[1:])
    return in_committed_zone(points, committed) or [committed, *undated]


def _distinct(names: list[str]) -> Iterator[str]:
    seen: set[str] = set()
    for number, name in enumerate(names, 1):
        yield name if name and name not in seen else f"{name or 'column'} {number}"
        seen.add(name)
