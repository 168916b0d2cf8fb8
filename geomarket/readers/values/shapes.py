"""Points and lines written in one cell: WKT, and the geotrace of ODK and Kobo."""

import re
from typing import NamedTuple

_WKT = re.compile(
    r"(?:SRID=(\d{1,6}); ?)?(POINT|LINESTRING|MULTILINESTRING) ?Z?M? ?(\(.*\))", re.IGNORECASE
)
_INNERMOST = re.compile(r"\(([^()]*)\)")
_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d\d?)?")


class Shape(NamedTuple):
    """Lines of x and y, east first. A point is a line of one."""

    lines: list[list[tuple[float, float]]]
    system: str | None = None


def parse_shape(text: str) -> Shape | None:
    text = " ".join(text.split())
    if wkt := _WKT.fullmatch(text):
        lines = [_line(each.split(","), (2, 3, 4)) for each in _INNERMOST.findall(wkt[3])]
        system = f"EPSG:{wkt[1]}" if wkt[1] else None
        return Shape(lines, system) if lines and all(lines) else None
    # Latitude, longitude, altitude and accuracy.
    if ";" in text and (trace := _line(text.rstrip("; ").split(";"), (4,))):
        return Shape([[(lon, lat) for lat, lon in trace]], "EPSG:4326")
    return None


def _line(points: list[str], lengths: tuple[int, ...]) -> list[tuple[float, float]]:
    """Empty if any of the points is malformed."""
    line = []
    for point in points:
        numbers = point.split()
        if len(numbers) not in lengths or not all(map(_NUMBER.fullmatch, numbers)):
            return []
        line.append((float(numbers[0]), float(numbers[1])))
    return line
