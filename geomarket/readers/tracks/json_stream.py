"""Reads a JSON file that is too large to load, one entry of its lists at a time."""

import io
from collections.abc import Iterator
from typing import IO, Any

import ijson

from geomarket.errors import InputError
from geomarket.nesting import MAX_NESTING
from geomarket.readers.limits import MAX_ENTRY_VALUES, MAX_HISTORY_BYTES
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading
from geomarket.readers.text import check_size, decode, is_plain_utf8, read_bytes

_STEP = {"start_map": 1, "start_array": 1, "end_map": -1, "end_array": -1}


def list_entries(reading: Reading, options: ReadOptions) -> Iterator[Any]:
    """The objects in the file's list, or in the lists that are the values of its object."""
    check_size(reading.path, MAX_HISTORY_BYTES)
    with reading.path.open("rb") as file:
        is_plain = is_plain_utf8(file.read(512), options.encoding)
        file.seek(0)
        source: IO[bytes] = file
        if not is_plain:
            text = decode(read_bytes(reading.path), options.encoding)
            source = io.BytesIO(text.encode(errors="replace"))
        try:
            yield from _entries(source)
        except (ijson.JSONError, UnicodeError):
            reading.note("it is damaged or cut short, so only the points before that are read")


def _entries(file: IO[bytes]) -> Iterator[Any]:
    opened: list[str] = []
    builder, depth, values = None, 0, 0
    for event, value in ijson.basic_parse(file, use_float=True):
        step = _STEP.get(event, 0)
        if builder is None and event == "start_map" and opened[-1:] == ["start_array"]:
            builder, depth, values = ijson.ObjectBuilder(), 0, 0
        if builder is not None:
            builder.event(event, value)
            depth += step
            values += 1
            if values > MAX_ENTRY_VALUES:
                raise InputError(f"an entry is over the limit of {MAX_ENTRY_VALUES:,} values")
            if depth == 0:
                yield builder.value
                builder = None
        elif step > 0:
            opened.append(event)
        elif step < 0:
            opened.pop()
        if len(opened) + depth > MAX_NESTING:
            raise InputError(f"the JSON is nested over the limit of {MAX_NESTING} levels")
