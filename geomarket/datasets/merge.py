"""Writes many objects as one CSV or GeoJSON file, in time order."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from geomarket.datasets.entries import Entry, entries_in
from geomarket.datasets.records import BoughtFile
from geomarket.errors import InputError
from geomarket.geo.shapes import feature_collection
from geomarket.geo.tag import GeoTag
from geomarket.notices import change
from geomarket.store.json_files import require_file_place, write_whole

_FORMATS = ("csv", "geojson")

_PLACE = ("time", "lat", "lon")
_ABOUT = ("kind", "track", "title", "seller", "license", "id", "path")
_MAX_COLUMNS = 500
_MAX_GAP_MS = 10 * 60_000
"""The longest pause between two pieces that are joined into one track."""
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]{0,14})?(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,([0-9]{1,2}|[0-9]{4,})")
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def check_merge_file(path: Path) -> str:
    """Refuses a path that cannot take a merged file. Returns the format that its name asks for."""
    form = path.suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"{path.name} does not end in .csv or .geojson", change("merge"))
    require_file_place(path)
    return form


def write_merged(records: Sequence[BoughtFile], path: Path) -> None:
    if path.resolve() in {record.path for record in records}:
        raise InputError(f"{path} is one of the bought files", change("merge"))
    write_whole(path, merged(records, check_merge_file(path)), private=False)


def merged(records: Sequence[BoughtFile], form: str) -> bytes:
    """The content of the merged file. `form` is "csv" or "geojson"."""
    entries = [entry for record in records for entry in _entries_of(record)]
    entries = _with_tracks_joined(sorted(entries, key=lambda each: _in_time_order(each.points[0])))
    columns = _column_names([entry.cells for entry in entries])
    text = _as_csv(entries, columns) if form == "csv" else _as_geojson(entries, columns)
    return text.encode(errors="replace")


def _entries_of(record: BoughtFile) -> list[Entry]:
    entries = entries_in(record.path, record.media_type, record.kind, record.tag)
    known = record._asdict() | {"path": str(record.path), "track": None}
    for entry in entries:
        entry.cells = _own_cells(entry)
        entry.about = {name: known[name] for name in _ABOUT} | {"kind": entry.kind}
    return entries


def _with_tracks_joined(entries: list[Entry]) -> list[Entry]:
    """Makes one numbered track of the pieces that one seller recorded one after the other."""
    joined: list[Entry] = []
    last: dict[object, Entry] = {}
    tracks = 0
    for entry in entries:
        if entry.kind == "track":
            source = entry.about["seller"], entry.about["title"], entry.about["license"]
            if source in last and _follows(last[source].points[-1], entry.points[0]):
                last[source].points += entry.points
                continue
            tracks += 1
            last[source], entry.about["track"] = entry, tracks
        joined.append(entry)
    return joined


def _follows(end: GeoTag, start: GeoTag) -> bool:
    if end.time_ms is None or start.time_ms is None:
        return False
    return 0 <= start.time_ms - end.time_ms <= _MAX_GAP_MS


def _in_time_order(tag: GeoTag) -> tuple[bool, int]:
    return tag.time_ms is None, tag.time_ms or 0


def _own_cells(entry: Entry) -> dict[str, Any]:
    """A row's cells with numbers parsed, but for those that only repeat its time or place."""
    cells = {name: _number_or_text(value) for name, value in entry.cells.items()}
    return {
        name: value
        for name, value in cells.items()
        if not _repeats_tag(entry.points[0], name.lower(), value)
    }


def _repeats_tag(tag: GeoTag, name: str, value: Any) -> bool:
    if name == "time" and isinstance(value, str) and tag.iso_time:
        with suppress(ValueError):
            return datetime.fromisoformat(value) == datetime.fromisoformat(tag.iso_time)
    lat, lon = tag.degrees
    return (name, value) in [("lat", lat), ("lon", lon)]


def _column_names(rows: list[dict[str, Any]]) -> dict[str, str]:
    """Each column's name in the output."""
    names: dict[str, str] = {}
    taken = {*_PLACE, *_ABOUT}
    for cells in rows:
        for name in cells:
            if name not in names and len(names) < _MAX_COLUMNS:
                names[name] = name
                while names[name].lower() in taken:
                    names[name] = f"own {names[name]}"
                taken.add(names[name].lower())
    return names


def _number_or_text(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if not isinstance(value, str):
        return value
    text = value.strip()
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    match = _NUMBER.fullmatch(text)
    if match and (match[1] or match[2]):  # with a leading zero, or many digits, it is a code
        return float(text) if match[2] or match[3] else int(text)
    return value if text else None


def _as_csv(entries: list[Entry], columns: dict[str, str]) -> str:
    lines = [(tag, entry) for entry in entries for tag in entry.points]
    lines.sort(key=lambda line: _in_time_order(line[0]))
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(without_formula, [*_PLACE, *columns.values(), *_ABOUT]))
    for tag, entry in lines:
        own = [entry.cells.get(name) for name in columns]
        writer.writerow(
            map(without_formula, [tag.iso_time, *tag.degrees, *own, *entry.about.values()])
        )
    return output.getvalue()


def without_formula(value: object) -> object:
    """Quotes a text that starts like a formula, which a spreadsheet would run."""
    if not isinstance(value, str):
        return value
    text = value.replace("\0", "")
    # Some spreadsheets split a line at semicolons or tabs, whatever its quotes say.
    text = re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", text)
    return f"'{text}" if _FORMULA.match(text) else text


def _as_geojson(entries: list[Entry], columns: dict[str, str]) -> str:
    features = []
    for entry in entries:
        places = [[lon, lat] for lat, lon in (tag.degrees for tag in entry.points)]
        geometry: dict[str, Any] = {"type": "Point", "coordinates": places[0]}
        properties: dict[str, Any] = {"time": entry.points[0].iso_time}
        properties |= {
            columns[name]: value for name, value in entry.cells.items() if name in columns
        }
        properties |= entry.about
        if len(places) > 1:
            geometry = {"type": "LineString", "coordinates": places}
            properties["coordTimes"] = [tag.iso_time for tag in entry.points]
        features.append((geometry, properties))
    return json.dumps(feature_collection(features), ensure_ascii=False) + "\n"
