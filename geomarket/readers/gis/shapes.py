"""Shapefile: the shapes of the .shp file, with the .dbf, .prj and .cpg files beside it."""

import codecs
import io
import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from geomarket.errors import InputError
from geomarket.notices import give
from geomarket.readers.extras import require
from geomarket.readers.gis.geometry import given_datum, plain
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading, UnreadPlacesError, check_count
from geomarket.readers.text import decode_head, read_bytes
from geomarket.readers.tracks.features import Object
from geomarket.readers.tracks.geojson import read_features

_DAMAGE = (struct.error, ValueError, LookupError, TypeError, ArithmeticError, MemoryError)
_LANGUAGE_BYTE = 29
_CODE_PAGES = {0x01: "cp437", 0x02: "cp850", 0x03: "cp1252", 0x57: "cp1252", 0xC9: "cp1251"}


def read_shapefile(reading: Reading, options: ReadOptions) -> None:
    require("a Shapefile", "shapefile", "pyproj")
    table, system = _beside(reading.path, ".dbf"), _beside(reading.path, ".prj")
    reading.other_files = [*filter(Path.is_file, map(reading.path.with_suffix, (".dbf", ".DBF")))]
    if not table:
        reading.note("no .dbf file is beside it, so its points have no fields and no times")
    encoding = _encoding(_beside(reading.path, ".cpg"), table, options)
    with _opened(reading.path, table, encoding) as source:
        features = _features(source, bool(table))
    named = decode_head(system, None).strip() or given_datum(options)
    read_features(reading, options, features, named)
    if not named and not options.crs:
        reading.note("no .prj file is beside it, so it is taken for WGS 84 degrees")


def shapefile_polygons(path: Path) -> tuple[list[Object], str | None]:
    """Its polygons, with their coordinate system."""
    require("a Shapefile", "shapefile", "pyproj")
    table = _beside(path, ".dbf")
    with _opened(path, table, "latin-1") as source:  # the table only tells what was deleted
        polygons = [
            plain(shape.__geo_interface__)
            for index, shape in enumerate(source.iterShapes())
            if "POLYGON" in shape.shapeTypeName and not (table and source.record(index) is None)
        ]
    return polygons, decode_head(_beside(path, ".prj"), None).strip() or None


@contextmanager
def _opened(path: Path, table: bytes, encoding: str) -> Iterator[Any]:
    import shapefile

    # Open files, since the library would take a name for a zip archive or an address too.
    files = {"shp": io.BytesIO(read_bytes(path))}
    if table:
        files["dbf"] = io.BytesIO(table)
    logging.getLogger("shapefile").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield shapefile.Reader(encoding=encoding, **files)
    except (*_DAMAGE, shapefile.ShapefileException) as error:
        if isinstance(error, UnicodeError) or "decode" in str(error):
            cause = f"its .dbf file is not {encoding.upper()} text"
            raise InputError(cause, give("encoding", example="cp1252")) from None
        raise UnreadPlacesError("the Shapefile is damaged or cut short: export it again") from None


def _features(source: Any, has_table: bool) -> list[Object]:
    features = []
    for index, shape in enumerate(source.iterShapes()):
        check_count(index)
        if not has_table:
            features.append({"geometry": _geometry(shape), "properties": {}})
        elif (record := source.record(index)) is not None:  # else it was deleted
            features.append({"geometry": _geometry(shape), "properties": plain(record.as_dict())})
    return features


def _geometry(shape: Any) -> Object | None:
    kind, points = shape.shapeTypeName, plain([point[:2] for point in shape.points])
    if not points:
        return None
    if "POINT" in kind:
        return {"type": "MultiPoint", "coordinates": points}
    if "POLYLINE" in kind:
        lines = [points[start:stop] for start, stop in pairwise([*shape.parts, len(points)])]
        return {"type": "MultiLineString", "coordinates": lines}
    return {"type": "Polygon", "coordinates": []}


def _beside(path: Path, suffix: str) -> bytes:
    for spelling in (suffix, suffix.upper()):
        if path.with_suffix(spelling).is_file():
            return read_bytes(path.with_suffix(spelling))
    return b""


def _encoding(declared: bytes, table: bytes, options: ReadOptions) -> str:
    name = decode_head(declared[:40], None).strip().removeprefix("ANSI ")
    if name.isdigit():
        name = f"iso8859-{name[4:]}" if name.startswith("8859") else f"cp{name}"
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        language = table[_LANGUAGE_BYTE] if len(table) > _LANGUAGE_BYTE else 0
        name = _CODE_PAGES.get(language, "utf-8")
    return options.encoding or codecs.lookup(name).name
