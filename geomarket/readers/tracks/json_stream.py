"""Reads a JSON file that is too large to load, one entry of its lists at a time."""

from collections.abc import Iterator
from typing import IO, Any

import ijson

from geomarket.errors import InputError
from geomarket.nesting import MAX_NESTING
from geomarket.readers.limits import MAX_ENTRY_VALUES, MAX_HISTORY_BYTES
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading
from geomarket.readers.text import check_size, codec_of

_STEP = {"start_map": 1, "start_array": 1, "end_map": -1, "end_array": -1}


class _AsUtf8:
    """A file's text in UTF-8. Only digits are wanted of it, so an odd byte does no harm."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text

    def read(self, size: int) -> bytes:
        return self._text.read(size).replace("\ufeff", "").encode(errors="replace")


def list_entries(reading: Reading, options: ReadOptions) -> Iterator[Any]:
    """The objects in the file's list, or in the lists that are the values of its object."""
    check_size(reading.path, MAX_HISTORY_BYTES)
    with reading.path.open("rb") as file:
        codec = codec_of(file.read(512), options.encoding) or "utf-8"
    with reading.path.open(encoding=codec, errors="ignore") as text:
        try:
            yield from _entries(_AsUtf8(text))
        except (ijson.JSONError, UnicodeError):
            reading.note("it is damaged or cut short, so only the points before that are read")


def _entries(file: _AsUtf8) -> Iterator[Any]:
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
