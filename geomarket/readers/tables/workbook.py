"""Excel workbooks: each visible sheet is a table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import openpyxl

from geomarket.errors import InputError
from geomarket.readers.archives import ZIP_DAMAGE, checked_members
from geomarket.readers.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_NODES,
    MAX_SHEETS,
    MAX_STYLE_TAGS,
    MIB,
)
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import LimitError, Reading, UnreadPlacesError
from geomarket.readers.tables.layers import read_layers
from geomarket.readers.tables.rows import Numbered, read_grid
from geomarket.readers.whole import holds_signs_of_places

# All that openpyxl raises on a malformed file. SyntaxError covers its XML.
_DAMAGE = (*ZIP_DAMAGE, SyntaxError, LookupError, TypeError, AttributeError, ArithmeticError)
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_ROWS_SCANNED = 100
_BULK = re.compile("(?i)worksheets/[^/]*$|sharedStrings|calcChain|pivotCache|/media/|/embeddings/")
"""The parts that grow with the data, and are streamed or not read at all."""
_SHEET = re.compile(rb"<(?:\w{1,20}:)?sheet\s")


def read_workbook(reading: Reading, options: ReadOptions) -> None:
    try:
        _check_size(reading)
        sheets = dict(_sheets(reading))
    except _DAMAGE:
        raise UnreadPlacesError("the workbook is damaged or cut short: save it again") from None
    for grid in sheets.values():
        text = "\n".join("\t".join(row) for _, row in grid[:_ROWS_SCANNED])
        reading.has_unread_places |= holds_signs_of_places(text)
    read_layers(reading, sheets, lambda sheet, grid: read_grid(sheet, options, grid, "row"))


def _check_size(reading: Reading) -> None:
    """Before openpyxl sees the file, as it loads all but the sheets whole, and each row."""
    tags = other_tags = sheets = 0
    with zipfile.ZipFile(reading.path) as archive:
        for member in checked_members(archive, reading):
            name = member.filename
            for data in _chunks(archive, member):
                reading.allowance.spend(len(data))
                found = data.count(b"<")
                tags += found
                if not _BULK.search(name):
                    other_tags += found
                    sheets += len(_SHEET.findall(data))
                elif "worksheets/" in name and b"row" not in data:
                    other_tags += found
                _check(tags, MAX_NODES, "tags")
                _check(other_tags, MAX_STYLE_TAGS, "tags for styles, names and the like")
                _check(sheets, MAX_SHEETS, "sheets")


def _chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as source:
        yield from iter(partial(source.read, MIB), b"")


def _check(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise LimitError(f"the workbook is over the limit of {limit:,} {unit}: save it as CSV")


def _sheets(reading: Reading) -> Iterator[tuple[str, list[Numbered]]]:
    cells = 0
    with reading.path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of every feature that it drops
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in workbook.worksheets:
            if sheet.sheet_state != "visible":
                reading.has_unread_places = True
                continue
            sheet.reset_dimensions()  # some programs state a size of one cell
            grid: list[Numbered] = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row) or 1
                if cells > MAX_CELLS:
                    raise LimitError(f"the workbook is over the limit of {MAX_CELLS:,} cells")
                texts = [_text(each) for each in row]
                while texts and not texts[-1].strip():
                    texts.pop()
                if len(texts) > MAX_COLUMNS:
                    raise InputError(f"row {number} is over the limit of {MAX_COLUMNS:,} columns")
                if texts:
                    # One shared string can fill every cell.
                    reading.allowance.spend(sum(map(len, texts)))
                    grid.append((number, texts))
            if grid:
                yield sheet.title, grid


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        shows_clock = re.search("[hs]", _LITERAL.sub("", cell.number_format or "").lower())
        is_date = value.time() == time() and not shows_clock
        return value.date().isoformat() if is_date else value.isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):  # also how people get degrees, minutes and seconds to show
        minutes, seconds = divmod(round(abs(value).total_seconds(), 3), 60)
        sign = "-" if value < timedelta() else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    # Excel keeps 15 digits, and the rest of a float is noise.
    return f"{value:.15g}" if isinstance(value, float) else str(value)
