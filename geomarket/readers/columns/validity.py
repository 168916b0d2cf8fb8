"""The columns in which a logger marks the rows for which it had no fix."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from geomarket.readers.columns.names import key, keys
from geomarket.readers.reading import NoPositionError
from geomarket.readers.text import quoted

_OF_THE_RECEIVER = re.compile(
    r"(gps|gnss|position|pos|location)?(has|is)?fix(ed)?(type|mode|quality|status|valid|ok)?"
    r"|(gps|gnss|position|pos|location)(is)?(valid|status|quality|mode|lock|ok)|valid(ity)?"
)
_MAY_BE = keys("status quality mode")
"""These count only where a cell says so in words."""
_NO_FIX = keys("nofix notfixed nolock nogps nosignal fixnotavailable")
_NOT_VALID = _NO_FIX | keys("none invalid void v false no 0")
_CODES = {str(code) for code in range(9)}


@dataclass(frozen=True, slots=True)
class Validity:
    """For each such column, its name and the values that mean no fix."""

    columns: dict[int, tuple[str, frozenset[str]]]

    def check(self, cell: Callable[[int], str]) -> None:
        for column, (name, marks) in self.columns.items():
            if _mark(cell(column)) in marks:
                raise NoPositionError(f"column {quoted(name)} says that it has no fix")


def find_validity(header: Sequence[str], sample: Sequence[Sequence[str]]) -> Validity:
    columns = {}
    for column, name in enumerate(header):
        bare = key(name)
        if not (bare in _MAY_BE or _OF_THE_RECEIVER.fullmatch(bare)):
            continue
        values = {_mark(row[column]) for row in sample if column < len(row)} - {""}
        marks = _NO_FIX
        if bare not in _MAY_BE and not any(v.isdigit() and v not in _CODES for v in values):
            marks = _NOT_VALID
            # Where 2 and 3 count the dimensions of a fix, 1 is none.
            if bare.endswith(("type", "mode")) and "3" in values:
                marks |= {"1"}
        elif bare == "status" and values == {"a", "v"}:  # NMEA's active and void
            marks |= {"v"}
        columns[column] = name, marks
    return Validity(columns)


def _mark(text: str) -> str:
    return re.sub(r"\.0+$|[\W_]", "", text[:40].strip()).lower()
