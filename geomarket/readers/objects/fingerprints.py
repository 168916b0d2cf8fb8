"""The fingerprints by which a row or a track point is known again, in a file or in a sold object.

fingerprint   geo-tag, hash of the cells, hash of the cells that are not times

A row is known by its cells, which stay the same when a reader learns to understand them better.
A track point has its place and time for cells.
"""

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from geomarket.geo.box import WORLD
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Choices, Cut

FINGERPRINT_SIZE = 32
PLACE, TAG, CELLS, UNTIMED = slice(8), slice(16), slice(16, 24), slice(24, 32)
ANY_GRID = Grid(WORLD, 16, 2)
"""For cutting a file where only what it holds matters."""

OCCURRENCE = "occurrence"
"""The column that tells equal rows apart."""
KEEP_BYTES = "surrogateescape"
"""A table in an unknown code page is sold in its own bytes."""

_DECIMAL = re.compile(r"[+-]?\d+[.,]\d*")
_LINE_OF_ONE = re.compile(rb'"Point"},.*"properties":{(}|"coordTimes")')
"""A piece of one point, for which GeoJSON has no line."""
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def of_track_point(tag: GeoTag) -> bytes:
    place = f"{tag.lat},{tag.lon}"
    return _joined(tag, [place], [] if tag.time_ms is None else [f",{tag.time_ms}"])


def of_row(tag: GeoTag, cells: Iterable[tuple[str, str]]) -> bytes:
    """It ignores empty cells, the order of the columns, and how a number or ISO time is written."""
    values, times = [], []
    for name, value in sorted(cells):
        if _DATE.match(value):
            times.append(f"{name}\0{_plain_time(value)}\0")
        elif value and name != OCCURRENCE:
            plain = _plain_number(value) if _DECIMAL.fullmatch(value) else value
            values.append(f"{name}\0{plain}\0")
    return _joined(tag, values, times)


def of_object(content: bytes, name: str, tag: GeoTag) -> list[bytes]:
    """Those of an object that any version cut from a file."""
    suffix = Path(name).suffix
    with suppress(csv.Error, ValueError, LookupError, TypeError, AttributeError):
        if suffix == ".json":  # a row of a table, with its cells as properties
            return [of_row(tag, json.loads(content)["properties"].items())]
        if suffix == ".csv":
            text = content.decode(errors=KEEP_BYTES)
            # Grouped rows end in LF alone. A single row keeps the separator of its file.
            separators = "\t;|, " if text.endswith("\r\n") else ","
            separator = next(filter(text.partition("\n")[0].count, separators), ",")
            lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
            header, *rows = filter(None, lines)  # empty lines are padding
            names = [each.strip() for each in header]
            read = _read_back(content, suffix) if rows[1:] else []
            tags = [GeoTag.from_bytes(each[TAG]) for each in read]
            if len(tags) != len(rows):  # its owner had to name its columns
                tags = [tag] * len(rows)
            cells = (zip(names, map(str.strip, row), strict=False) for row in rows)
            return [*map(of_row, tags, cells)]
        if name.startswith("track") and _LINE_OF_ONE.search(content):
            lon, lat = json.loads(content)["geometry"]["coordinates"][:2]
            return [of_track_point(replace(GeoTag.from_degrees(lat, lon), time_ms=tag.time_ms))]
    # Zeros match nothing, and need not be read again.
    return _read_back(content, suffix) or [bytes(FINGERPRINT_SIZE)]


def _read_back(content: bytes, suffix: str) -> list[bytes]:
    with TemporaryDirectory() as folder:
        Path(folder, f"object{suffix}").write_bytes(content)
        return [each for cut in cuts_of(Path(folder)) for each in cut.fingerprints]


def cuts_of(path: Path) -> list[Cut]:
    """A file, or each file of a folder, read and cut with no options."""
    from geomarket.readers.files import ReadOptions, read_paths

    return [each.cut(ANY_GRID, Choices()) for each in read_paths([path], ReadOptions())]


def _plain_number(text: str) -> str:
    return text.replace(",", ".").rstrip("0").rstrip(".")


def _plain_time(text: str) -> str:
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        return str(time.astimezone(UTC) if time.tzinfo else time)
    return text


def _joined(tag: GeoTag, values: list[str], times: list[str]) -> bytes:
    texts = ("".join(cells).encode(errors="surrogatepass") for cells in (values + times, values))
    return tag.to_bytes() + b"".join(hashlib.sha256(text).digest()[:8] for text in texts)
