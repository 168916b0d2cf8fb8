"""CSV and TSV."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

from geomarket.errors import InputError
from geomarket.notices import Remedy
from geomarket.readers.files import unknown_format
from geomarket.readers.limits import MAX_TEXT_BYTES, MIB
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    UnreadPlacesError,
    UnrecognisedError,
    check_count,
)
from geomarket.readers.tables.delimited import rows
from geomarket.readers.tables.layout import Layout, find_layout
from geomarket.readers.tables.rows import BYTES, Numbered, RowReader
from geomarket.readers.text import UnknownEncodingError, decode, decode_head, read_bytes
from geomarket.readers.values.degrees import position

_CODE_PAGES = ("cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1253")


def read_table(reading: Reading, options: ReadOptions) -> None:
    try:
        _read(reading, options)
    except UnrecognisedError as error:
        if options.lat_column or options.lon_column:  # a slip must not sell the table whole
            raise InputError(*error.notice) from None
        raise


def read_text(reading: Reading, options: ReadOptions) -> None:
    """Text that its name does not call a table is one only if most of its rows have a position."""
    try:
        _read(reading, options)
    except UnreadPlacesError:
        raise
    except UnrecognisedError:
        raise unknown_format(reading.path) from None
    if reading.skipped_count >= len(reading.points):
        raise unknown_format(reading.path)


def _read(reading: Reading, options: ReadOptions) -> None:
    text, layout, is_decoded = _open(reading, options)
    RowReader(reading, options, layout, is_decoded=is_decoded).read(_data_rows(text, layout))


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
        text = data.decode(BYTES)
        return text, find_layout(text, options), False
    except UnreadPlacesError:
        raise
    except UnrecognisedError as error:
        unclear = error
    for code_page in _CODE_PAGES:  # a code page in which the header names a position is right
        with suppress(UnicodeError, UnrecognisedError):
            text = data.decode(code_page)
            return text, find_layout(text, options), True
    raise UnrecognisedError(f"{unclear.cause}; also, {unknown.cause}", _either(unclear, unknown))


def _data_rows(text: str, layout: Layout) -> list[Numbered]:
    check_count(max(text.count("\n"), text.count("\r")) - layout.start)
    data: list[Numbered] = []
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


def _either(first: InputError, second: InputError) -> Remedy | None:
    return replace(first.remedy, otherwise=second.remedy) if first.remedy else second.remedy
