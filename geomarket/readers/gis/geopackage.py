"""GeoPackage: each layer of features is read as GeoJSON would be."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from geomarket.readers.extras import require
from geomarket.readers.gis.geometry import from_wkb, given_datum, plain
from geomarket.readers.limits import MAX_TEXT_BYTES
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading, UnreadPlacesError, check_count
from geomarket.readers.tables.layers import read_layers
from geomarket.readers.tracks.features import Object
from geomarket.readers.tracks.geojson import read_features

_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    ORDER BY table_name LIMIT 1000
"""
_ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}
_STEPS_AT_A_TIME = 1_000_000
_MAX_STEPS = 500 * _STEPS_AT_A_TIME
"""A layer may be a view, whose query need never end."""


def read_geopackage(reading: Reading, options: ReadOptions) -> None:
    require("a GeoPackage", "shapely", "pyproj")
    reading.has_unread_places = True  # such as rasters
    journal = reading.path.with_name(f"{reading.path.name}-wal")
    if journal.exists() and journal.stat().st_size:
        reading.note("its latest changes are not read: close it in the program that has it open")
    with _opened(reading.path) as database:
        layers = {str(layer[0]): layer for layer in database.execute(_LAYERS)}

        def read(member: Reading, layer: tuple[Any, ...]) -> None:
            features = _features(database, str(layer[0]), str(layer[1]), member)
            read_features(member, options, features, _system(*layer[2:]) or given_datum(options))

        read_layers(reading, layers, read)


def geopackage_layers(path: Path) -> list[tuple[list[Object], str | None]]:
    """The features of each layer, with its coordinate system."""
    require("a GeoPackage", "shapely", "pyproj")
    reading = Reading(path)
    with _opened(path) as database:
        return [
            (_features(database, str(table), str(column), reading), _system(*system))
            for table, column, *system in database.execute(_LAYERS).fetchall()
        ]


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            steps = count(0, _STEPS_AT_A_TIME)
            database.set_progress_handler(lambda: next(steps) > _MAX_STEPS, _STEPS_AT_A_TIME)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_TEXT_BYTES)
            database.execute("PRAGMA trusted_schema = OFF")
            yield database
    except (sqlite3.Error, UnicodeError):
        raise UnreadPlacesError(
            "the GeoPackage is damaged, or has no layer of features: export it again"
        ) from None


def _features(database: sqlite3.Connection, table: str, column: str, to: Reading) -> list[Object]:
    name = table.replace('"', '""')
    cursor = database.execute(f'SELECT * FROM "{name}"')
    names = [each[0] for each in cursor.description]
    column = next((each for each in names if each.lower() == column.lower()), column)
    features: list[Object] = []
    for row in cursor:
        to.allowance.spend(sum(len(v) if isinstance(v, str | bytes) else 8 for v in row))
        values = dict(zip(names, row, strict=True))
        geometry = _geometry(values.pop(column, None))
        features.append({"geometry": geometry, "properties": plain(values)})
        check_count(len(features))
    return features


def _geometry(blob: object) -> Object | None:
    """WKB follows a header of 8 bytes and an envelope, whose kind is in the flags."""
    if not isinstance(blob, bytes) or len(blob) < 8 or not blob.startswith(b"GP"):
        return None
    return from_wkb(blob[8 + _ENVELOPE_BYTES.get(blob[3] >> 1 & 7, 0) :])


def _system(organization: object, code: object, definition: object) -> str | None:
    if str(organization).upper() == "EPSG":
        return f"EPSG:{code}"
    is_defined = isinstance(definition, str) and "undefined" not in definition[:40].lower()
    return str(definition) if is_defined else None
