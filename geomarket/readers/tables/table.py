"""CSV and TSV: each row is one object."""

import csv
import io
import math
from contextlib import suppress
from functools import partial
from itertools import islice

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.notices import give
from geomarket.readers.degrees import position
from geomarket.readers.limits import MAX_TEXT_BYTES, MIB
from geomarket.readers.objects.parts import Point
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    UnrecognisedError,
    check_count,
)
from geomarket.readers.tables.columns import NAME_THE_COLUMNS, Place, Row, TwoColumns, cell
from geomarket.readers.tables.layout import Layout, find_layout, rows
from geomarket.readers.tables.names import key, keys
from geomarket.readers.tables.time_columns import find_time
from geomarket.readers.text import UnknownEncodingError, decode, decode_head, read_bytes
from geomarket.readers.times import Clock
from geomarket.readers.tracks.features import MEDIA_TYPE, render_feature

_BYTES = "latin-1"
"""Keeps every byte, and reads the digits and separators of any legacy code page."""
_CODE_PAGES = ("cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1253")
_TOTALS = keys("total totals grandtotal sum summe gesamt average mean avg итого 合计 合計 합계")


def read_table(reading: Reading, options: ReadOptions) -> None:
    text, layout, decoded = _open(reading, options)
    header, place = layout.header, layout.place
    time = find_time(header, layout.sample, options.time_column, reading.notes)
    data = _data_rows(text, layout)
    clock = Clock(options, (time.read(partial(cell, row))[0] for _, row in data))
    names = _field_names(header)
    repeated = sum(map(len, names))
    for number, (line, row) in enumerate(data, 1):
        where = f"line {line}"
        try:
            if any(map(str.strip, row[len(header) :])):
                raise NoPositionError("it has more cells than the header: quote any separator")
            if number == len(data) and _is_total(row, place, reading.points):
                raise NoPositionError("it sums up the rows above")
            found = position(*place.read(row))
        except NoPositionError as problem:
            reading.skip(where, problem)
            continue
        when, zone = time.read(partial(cell, row))
        tag = clock.stamp(found, when, where, zone)
        if decoded:
            form = ".json", MEDIA_TYPE, partial(_render_json, names, row, tag)
        else:
            form = ".csv", "text/csv", partial(_render_bytes, layout, row)
        reading.add(
            Point(tag, f"row{number}", *form, partial(_cells, names, row, decoded)), repeated
        )
    reading.refuse_if_swapped(NAME_THE_COLUMNS)
    reading.notes += clock.notes
    if layout.inferred and isinstance(place, TwoColumns):
        lat, lon = place.lat.columns[0] + 1, place.lon.columns[0] + 1
        reading.note(f"by their values, column {lat} is latitude and {lon} is longitude")
    if not decoded:
        reading.note(
            "it is not UTF-8, so rows keep their bytes",
            give("encoding", purpose="to have them converted"),
        )


def _open(reading: Reading, options: ReadOptions) -> tuple[str, Layout, bool]:
    """The text, its layout, and whether its encoding is known."""
    if reading.path.stat().st_size > MAX_TEXT_BYTES:
        # The limit is on rows to cut out: a file with no positions can still be sold whole.
        with reading.path.open("rb") as file:
            find_layout(decode_head(file.read(MIB), options.encoding), options)
    data = read_bytes(reading.path)
    try:
        text = decode(data, options.encoding)
        return text, find_layout(text, options), True
    except UnknownEncodingError as error:
        unknown = error
    try:
        text = data.decode(_BYTES)
        return text, find_layout(text, options), False
    except UnrecognisedError as error:
        unclear = error
    for code_page in _CODE_PAGES:  # a code page in which the header names a position is right
        with suppress(UnicodeError, UnrecognisedError):
            text = data.decode(code_page)
            return text, find_layout(text, options), True
    raise UnrecognisedError(f"{unclear}; also, {unknown}")


def _data_rows(text: str, layout: Layout) -> list[tuple[int, list[str]]]:
    check_count(max(text.count("\n"), text.count("\r")) - layout.start)
    data = []
    for line, row in islice(rows(text, layout.separator), layout.start, None):
        data.append((line, row))
        # Such a cell would carry the rows that it swallowed to the buyer of this one.
        if any("\n" in value and _holds_row(value, layout) for value in row):
            raise InputError(f"line {line} has a quote that is not closed: close or remove it")
    return data


def _holds_row(value: str, layout: Layout) -> bool:
    for line in value.split("\n")[1:3]:
        with suppress(NoPositionError):
            cells = line.split(layout.separator)
            if len(cells) >= len(layout.header) - 1:
                return bool(position(*layout.place.read(cells)))
    return False


def _is_total(row: Row, place: Place, above: list[GeoTag]) -> bool:
    """By its label and its value, since a filling station may be called Total too."""
    if not above or not any(key(value) in _TOTALS for value in row):
        return False
    lat, total = place.read(row)[0], sum(tag.degrees[0] for tag in above)
    return any(math.isclose(lat, each, abs_tol=1e-4) for each in (total, total / len(above)))


def _field_names(header: Row) -> list[str]:
    names: dict[str, None] = {}
    for number, name in enumerate(header, 1):
        name = name.strip() or f"column{number}"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def _cells(names: list[str], row: Row, decoded: bool) -> dict[str, str]:
    def text(value: str) -> str:
        return value if decoded else value.encode(_BYTES).decode(errors="surrogateescape")

    return {text(name): text(cell(row, column)).strip() for column, name in enumerate(names)}


def _render_json(names: list[str], row: Row, tag: GeoTag, occurrence: int) -> bytes:
    cells = zip(names, map(str.strip, row), strict=False)
    members = {"properties": {name: value for name, value in cells if value}}
    return render_feature("Point", tag.degrees[::-1], members, occurrence)


def _render_bytes(layout: Layout, row: Row, occurrence: int) -> bytes:
    header, width = _field_names(layout.header), len(layout.header)
    header = [name or filler for name, filler in zip(layout.header, header, strict=True)]
    cells = [cell(row, column) for column in range(width)]
    if occurrence > 1:
        header, cells = [*header, "occurrence"], [*cells, str(occurrence)]
    text = io.StringIO()
    csv.writer(text, delimiter=layout.separator).writerows([header, cells])
    return text.getvalue().encode(_BYTES)
