"""Splits text into rows and cells."""

import csv
import re
from collections.abc import Iterator

from geomarket.errors import InputError
from geomarket.readers.limits import MAX_CELLS, MAX_COLUMNS

_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_NEXT_LINE = re.compile(r"[\r\n]{0,10}([^\r\n]*)")
_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?\s*")


def rows(text: str, separator: str, *, mend: bool = True) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the line on which it starts.

    Some programs quote nothing, so a cell may start with a quote that means only itself. With
    `mend`, such a line is a row of its own, and does not swallow those below it.
    """
    if sum(map(text.count, (separator, "\n" if "\n" in text else "\r"))) > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells: split it")
    width, is_row_start = 0, True

    def lines() -> Iterator[str]:
        nonlocal is_row_start
        for match in _LINE.finditer(text):
            line = match[1]
            if mend and is_row_start and '"' in line and _is_unquoted(match, separator, width):
                cells = (cell.replace('"', '""') for cell in line.split(separator))
                line = separator.join(f'"{cell}"' for cell in cells)
            is_row_start = False
            yield line + "\n"

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            is_row_start = True
            if len(row) > MAX_COLUMNS:
                raise InputError(f"line {line} is over the limit of {MAX_COLUMNS:,} columns")
            if any(map(str.strip, row)):
                width = len(row)
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} has a cell over the limit of {csv.field_size_limit():,} characters, "
            "or a quote that is not closed"
        ) from None


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _is_unquoted(line: re.Match[str], separator: str, width: int) -> bool:
    """Whether the line is as wide as the row above only if its quotes are plain characters."""
    cells = line[1].split(separator)
    if len(cells) != width or width < 2 or separator == " ":
        return False
    reader = csv.reader([line[1] + "\n", ""], delimiter=separator, skipinitialspace=True)
    is_short = len(next(reader)) < width
    if reader.line_num == 1:  # its quotes are closed, but no quoted cell holds a tab
        return is_short and separator == "\t"
    following = _NEXT_LINE.match(line.string, line.end())
    below = following[1].split(separator) if following else []
    if len(below) != width:
        return is_short and not any(below)  # it is the last line
    return any(is_number(one) and is_number(other) for one, other in zip(cells, below, strict=True))
