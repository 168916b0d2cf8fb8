"""A dataset as CSV, GeoJSON, a GeoPackage, GeoParquet or a GeoDataFrame."""

import csv
import io
import json
import re
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geomarket.datasets.columns import ABOUT, LINE_TIMES, PLACE, number_in
from geomarket.datasets.lines import geometry_of
from geomarket.datasets.merge import Dataset, in_time_order
from geomarket.errors import InputError
from geomarket.geo.periods import as_datetime
from geomarket.geo.shapes import feature_collection
from geomarket.geo.tag import GeoTag
from geomarket.notices import Remedy
from geomarket.readers.extras import is_installed

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

TEXT_FORMATS = ("csv", "geojson")
FORMATS = (*TEXT_FORMATS, "gpkg", "parquet")

_LAYER = "bought"
_DTYPES = {str: "string", int: "Int64", float: "float64", bool: "boolean"}
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def format_of(path: Path, formats: Sequence[str], remedy: Remedy | None = None) -> str:
    form = path.suffix.lower().lstrip(".")
    if form not in formats:
        endings = ", ".join(f".{each}" for each in formats[:-1])
        raise InputError(f"{path.name} does not end in {endings} or .{formats[-1]}", remedy)
    return form


def require_libraries(form: str = "frame") -> None:
    if form not in TEXT_FORMATS and not is_installed("geopandas", "pyarrow", "pyogrio"):
        raise InputError("only CSV and GeoJSON work without GeoPandas: install geomarket[gis]")


def content_of(dataset: Dataset, form: str) -> bytes:
    if form in TEXT_FORMATS:
        return (_as_csv if form == "csv" else _as_geojson)(dataset).encode(errors="replace")
    file = io.BytesIO()
    if form == "parquet":
        as_frame(dataset).to_parquet(file, index=False)
    else:  # older GDALs warn of a later version
        as_frame(dataset).to_file(file, driver="GPKG", layer=_LAYER, index=False, VERSION="1.2")
    return file.getvalue()


def is_own_geopackage(path: Path) -> bool:
    """Whether it is an earlier export, which no program has added a layer to or is changing."""
    if path.is_file() and not path.with_name(f"{path.name}-wal").exists():
        address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
            layers = database.execute("SELECT table_name FROM gpkg_contents LIMIT 2").fetchall()
            return layers == [(_LAYER,)]
    return False


def as_frame(dataset: Dataset) -> "GeoDataFrame":
    """One row for each entry. The time, `lat` and `lon` of a line are those of its start."""
    import geopandas
    import numpy
    import pandas
    from shapely.geometry import shape

    entries, show_time = dataset.entries, _time_writer(dataset)
    starts = [entry.points[0] for entry in entries]
    # In milliseconds, since nanoseconds hold only the years from 1678 to 2261.
    times = numpy.array([tag.time_ms if tag.iso_time else None for tag in starts], "datetime64[ms]")
    columns: dict[str, Any] = {"time": pandas.Series(times).dt.tz_localize("UTC")}

    def add(name: str, kind: type, cells: list[Any]) -> None:
        columns[name] = pandas.Series(cells, dtype=_DTYPES[kind])

    add("lat", float, [tag.degrees[0] for tag in starts])
    add("lon", float, [tag.degrees[1] for tag in starts])
    for name, kind in dataset.columns.items():
        add(name, kind, [entry.cells.get(name) for entry in entries])
    for name in ABOUT:
        add(name, int if name == "track" else str, [entry.about[name] for entry in entries])
    shapes = [geometry_of(entry.points, show_time) for entry in entries]
    if any(line_times for _, line_times in shapes):
        add(LINE_TIMES, str, [line_times and json.dumps(line_times) for _, line_times in shapes])
    geometry = [shape(each) for each, _ in shapes]
    return geopandas.GeoDataFrame(columns, geometry=geometry, crs="EPSG:4326")


def without_formula(value: object) -> object:
    """Quotes a text that starts like a formula, which a spreadsheet would run."""
    if not isinstance(value, str):
        return value
    text = value.replace("\0", "")
    # Some spreadsheets split a line at semicolons or tabs, whatever its quotes say.
    text = re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", text)
    return f"'{text}" if _FORMULA.match(text) else text


def _as_csv(dataset: Dataset) -> str:
    """One line for each point."""
    lines = [(tag, entry) for entry in dataset.entries for tag in entry.points]
    lines.sort(key=lambda line: in_time_order(line[0]))
    output, show_time = io.StringIO(), _time_writer(dataset)
    writer = csv.writer(output)
    writer.writerow(map(without_formula, [*PLACE, *dataset.columns, *ABOUT]))
    for tag, entry in lines:
        cells = [*map(entry.cells.get, dataset.columns), *entry.about.values()]
        writer.writerow([show_time(tag), *tag.degrees, *map(_inert, cells)])
    return output.getvalue()


def _inert(cell: object) -> object:
    """A negative number in a column of text is no formula."""
    is_negative = isinstance(cell, str) and cell.startswith("-") and number_in(cell) is not None
    return cell if is_negative else without_formula(cell)


def _as_geojson(dataset: Dataset) -> str:
    features, show_time = [], _time_writer(dataset)
    for entry in dataset.entries:
        geometry, times = geometry_of(entry.points, show_time)
        properties = {"time": show_time(entry.points[0]), **entry.cells, **entry.about}
        features.append((geometry, properties | ({LINE_TIMES: times} if times else {})))
    return json.dumps(feature_collection(features), ensure_ascii=False) + "\n"


def _time_writer(dataset: Dataset) -> Callable[[GeoTag], str | None]:
    """Writes all times alike, since pandas takes a column's format from its first."""
    times = (tag.time_ms or 0 for entry in dataset.entries for tag in entry.points)
    precision = "milliseconds" if any(time % 1000 for time in times) else "seconds"

    def show(tag: GeoTag) -> str | None:
        with suppress(OverflowError):
            if tag.time_ms is not None:
                return as_datetime(tag.time_ms).isoformat(timespec=precision).replace("+00:00", "Z")
        return None

    return show
