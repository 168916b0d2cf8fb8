"""JSON that is not GeoJSON: each list of records with positions is a table."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from geomarket.errors import InputError
from geomarket.readers.limits import MAX_CELLS, MAX_COLUMNS
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    UnreadPlacesError,
    UnrecognisedError,
    check_count,
)
from geomarket.readers.tables.layers import read_layers
from geomarket.readers.tables.rows import Numbered, read_grid
from geomarket.readers.text import decode, read_bytes
from geomarket.readers.tracks.features import Object, as_cell, as_list, as_object, parse_json
from geomarket.readers.whole import holds_signs_of_places

_MAX_LISTS = 100
_MAX_LISTED_VALUES = 4
"""A longer list in a record may be a track, and is not sold with it."""


def read_records(reading: Reading, options: ReadOptions) -> Metadata | None:
    try:
        values = parse_json(decode(read_bytes(reading.path), options.encoding))
    except InputError as error:  # any JSON can still be sold whole
        raise UnrecognisedError(*error.notice) from None
    document = values[0] if len(values) == 1 else values
    lists: dict[str, list[Object]] = defaultdict(list)
    for path, records in _lists(document, ""):
        if path in lists or len(lists) < _MAX_LISTS:
            lists[path] += records
    try:
        read_layers(
            reading,
            {path or "records": records for path, records in lists.items()},
            lambda layer, records: read_objects(layer, options, records),
        )
    except UnreadPlacesError:
        raise
    except UnrecognisedError as error:
        if found := _whole(reading, options, document):
            return found
        if options.lat_column or options.lon_column:  # a slip must not sell the file whole
            raise InputError(*error.notice) from None
        if holds_signs_of_places(str(document)):
            raise
        raise NoPositionError("no position can be read from this JSON") from None
    return None if reading.points or reading.skipped else _whole(reading, options, document)


def read_objects(reading: Reading, options: ReadOptions, records: list[Object]) -> None:
    check_count(len(records))
    flat = [dict(_cells(record, "")) for record in records]
    header = list(dict.fromkeys(name for record in flat for name in record))
    if len(header) > MAX_COLUMNS or len(header) * len(flat) > MAX_CELLS:
        raise UnrecognisedError(
            f"the records are over the limit of {MAX_COLUMNS:,} fields or {MAX_CELLS:,} cells"
        )
    grid: list[Numbered] = [(0, header)]
    for number, record in enumerate(flat, 1):
        grid.append((number, [record.get(name, "") for name in header]))
    read_grid(reading, options, grid, "record", has_header=True)


def _whole(reading: Reading, options: ReadOptions, document: Any) -> Metadata | None:
    """One object that says where it is, such as a station with its readings, is sold whole."""
    if not isinstance(document, dict):
        return None
    single = Reading(reading.path)
    with suppress(InputError):
        read_objects(single, options, [document])
    if len(single.points) != 1:
        return None
    rest = str([value for _, value in _leaves(document, "") if not _is_cell(value)])
    return Metadata.at(single.points[0]).over(
        Metadata(
            other_places=single.other_places,
            has_unread_places=holds_signs_of_places(rest),
            notes=[note for note in single.notes if "time" in note.cause],
        )
    )


def _lists(value: Any, path: str) -> Iterator[tuple[str, list[Object]]]:
    """Each list of records, with the names that lead to it."""
    if records := _as_records(value):
        yield path, records
        children = [(name, child) for record in records for name, child in record.items()]
    elif isinstance(value, list):
        children = [("", child) for child in value]
    else:
        children = list(as_object(value).items())
    for name, child in children:
        if isinstance(child, list | dict):
            yield from _lists(child, name or path)


def _as_records(value: Any) -> list[Object]:
    """The shapes in which programs, and pandas above all, save a table."""
    if isinstance(value, list):
        if len(value) > 1 and _is_header(value[0]):
            return [dict(zip(value[0], as_list(row), strict=False)) for row in value[1:]]
        return [each for each in value if isinstance(each, dict)]
    members = as_object(value)
    if _is_header(members.get("columns")) and isinstance(members.get("data"), list):
        return _as_records([members["columns"], *members["data"]])
    if len(members) < 2:
        return []
    first, *others = members.values()
    if as_list(first) and all(len(as_list(each)) == len(first) for each in others):
        if any(isinstance(cell, dict) for column in members.values() for cell in column[:1]):
            return []
        return [dict(zip(members, row, strict=True)) for row in zip(first, *others, strict=True)]
    if as_object(first) and all(as_object(each).keys() == first.keys() for each in others):
        if all(map(str.isdigit, first)):  # by column, and then by the number of the row
            return [{name: column[row] for name, column in members.items()} for row in first]
        if all(any(map(str.isdigit, name)) for name in members):  # by the id of the record
            return list(members.values())
    return []


def _is_header(value: Any) -> bool:
    return len(as_list(value)) > 1 and all(isinstance(name, str) for name in value)


def _cells(record: Object, prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in _leaves(record, prefix):
        if _is_cell(value):
            yield as_cell(name), as_cell(value)


def _leaves(record: Object, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict) and not _is_point(value):
            yield from _leaves(value, f"{prefix}{name}."[-200:])
        else:
            yield f"{prefix}{name}", value


def _is_cell(value: Any) -> bool:
    if isinstance(value, list):
        is_flat = not any(isinstance(each, list | dict) for each in value)
        return is_flat and len(value) <= _MAX_LISTED_VALUES
    return True


def _is_point(value: Object) -> bool:
    return value.get("type") == "Point" and "coordinates" in value
