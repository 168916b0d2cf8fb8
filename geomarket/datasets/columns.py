"""Gives each of the sellers' columns one type, and a name that no reader takes for its own."""

import math
import re
from collections.abc import Iterable
from typing import Any

PLACE = ("time", "lat", "lon")
ABOUT = ("kind", "track", "title", "seller", "license", "id", "path")
LINE_TIMES = "coordTimes"

_RESERVED = (*PLACE, *ABOUT, LINE_TIMES, "fid", "ogc_fid", "geom", "geometry", "wkt")
_MISREAD = re.compile(r"_wkt.*|__index_level_.*|[-+]?[\d.,]+([ed][-+]?\d+)?", re.IGNORECASE)
"""GDAL takes these for a geometry, pandas for an index, and GDAL a number for the first row."""
# With a leading zero, or many digits, it is a code.
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]{0,14})?(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")
_CODE_OR_NUMBER = re.compile(r"[0-9]+[eE][0-9]+|[-+]?[0-9]+,[0-9]{3}")
"""Such as 1E5, or 1,234."""
_NO_VALUE = frozenset(("na", "n/a", "#n/a", "nan", "null", "none"))
_EXACT_INTEGERS = 2**53


def output_names(names: Iterable[str]) -> dict[str, str]:
    """Names differ in more than letter case, as those of a GeoPackage must."""
    taken, renamed = {name.lower() for name in _RESERVED}, {}
    for name in names:
        new = " ".join(as_text(name).split()) or "column"
        while new.lower() in taken or _MISREAD.fullmatch(new):
            new = f"own {new}"
        taken.add(new.lower())
        renamed[name] = new
    return renamed


def typed(cells: list[Any]) -> tuple[type, list[Any]]:
    """A column's type, and its cells in that type. It holds numbers only if each cell is one."""
    given = [cell for cell in cells if not _is_blank(cell)]
    if given and all(isinstance(cell, bool) for cell in given):
        return bool, [None if _is_blank(cell) else cell for cell in cells]
    numbers = {cell: number_in(cell) for cell in given if not _is_no_value(cell)}
    if numbers and None not in numbers.values() and not any(isinstance(x, bool) for x in given):
        sure = [number for cell, number in numbers.items() if not _is_ambiguous(cell)]
        kind = float if any(isinstance(number, float) for number in numbers.values()) else int
        if len(sure) == len(numbers) or _settles_doubt(numbers):
            found = map(numbers.get, cells)
            return kind, [None if number is None else kind(number) for number in found]
    return str, [None if _is_blank(cell) else as_text(cell) for cell in cells]


def number_in(cell: object) -> int | float | None:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if not isinstance(cell, str):
        return cell if type(cell) is int and abs(cell) <= _EXACT_INTEGERS else None
    text = cell.strip().replace(",", ".")
    match = _NUMBER.fullmatch(text)
    if not match or not (match[1] or match[2]):
        return None
    return float(text) if match[2] or match[3] else int(text)


def as_text(cell: object) -> str:
    """JSON can spell half of a character, and a NUL ends a text in GDAL."""
    text = str(cell).lower() if isinstance(cell, bool) else str(cell)
    return text.encode(errors="replace").decode().replace("\0", "")


def _settles_doubt(cells: Iterable[Any]) -> bool:
    """Whether other cells show what the ambiguous ones are: 2.5 for 1E5, and 2,5 for 1,234."""
    texts = [str(cell) for cell in cells]
    marks = {mark for text in texts if not _is_ambiguous(text) for mark in ".," if mark in text}
    return "," in marks or ("." in marks and not any("," in text for text in texts))


def _is_ambiguous(cell: object) -> bool:
    return isinstance(cell, str) and bool(_CODE_OR_NUMBER.fullmatch(cell.strip()))


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_no_value(cell: object) -> bool:
    return str(cell).strip().lower() in _NO_VALUE
