"""Parquet: a table, or features if it is GeoParquet."""

import json
from typing import Any

from geomarket.nesting import parse_json
from geomarket.readers.extras import require
from geomarket.readers.gis.geometry import from_wkb, given_datum, plain
from geomarket.readers.limits import MAX_CELLS
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import LimitError, Reading, UnreadPlacesError, check_count
from geomarket.readers.tables.records import read_objects
from geomarket.readers.tracks.features import Object, as_object
from geomarket.readers.tracks.geojson import read_features
from geomarket.readers.values.systems import WGS84

_BATCH_ROWS = 64
"""Few, since one long value in a dictionary can fill every row."""


def read_parquet(reading: Reading, options: ReadOptions) -> None:
    require("Parquet", "pyarrow", "shapely", "pyproj")
    import pyarrow
    import pyarrow.parquet

    reading.has_unread_places = True  # no sign of a place shows in its bytes
    try:
        with reading.path.open("rb") as file:
            source = pyarrow.parquet.ParquetFile(file)
            geo = as_object(parse_json((source.metadata.metadata or {}).get(b"geo", b"{}")))
            records = _records(source, reading)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, LookupError):
        raise UnreadPlacesError(
            "the Parquet file is damaged or cut short: export it again"
        ) from None
    column = str(geo.get("primary_column", "geometry"))
    described = as_object(as_object(geo.get("columns")).get(column))
    kind = str(described.get("encoding", "WKB"))
    if kind == "WKB" and not any(isinstance(record.get(column), bytes) for record in records):
        read_objects(reading, options, plain(records))
        return
    features = []
    for record in records:
        shape = record.pop(column, None)
        is_native = isinstance(shape, dict | list)
        geometry = {"type": kind, "coordinates": _native(shape)} if is_native else from_wkb(shape)
        record.pop("bbox", None)
        features.append({"geometry": geometry, "properties": plain(record)})
    system = _system(described) if geo else None
    read_features(reading, options, features, system or given_datum(options))


def _records(source: Any, reading: Reading) -> list[Object]:
    import pyarrow

    metadata = source.metadata
    check_count(metadata.num_rows)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    if sum(chunk.num_values for chunk in chunks) > MAX_CELLS:
        raise LimitError(f"the table is over the limit of {MAX_CELLS:,} cells: split it")
    reading.allowance.spend(sum(chunk.total_uncompressed_size for chunk in chunks))
    # Python's times have no nanoseconds.
    schema = pyarrow.schema(
        field.with_type(pyarrow.timestamp("us", field.type.tz))
        if pyarrow.types.is_timestamp(field.type)
        else field
        for field in source.schema_arrow
    )
    records = []
    for batch in source.iter_batches(_BATCH_ROWS, use_threads=False):
        reading.allowance.spend(batch.nbytes)
        records += batch.cast(schema, safe=False).to_pylist()
    return records


def _native(shape: Any) -> Any:
    """GeoParquet 1.1 may keep a point as x, y and z, and other shapes as lists of those."""
    if isinstance(shape, list):
        return [_native(each) for each in shape]
    return [plain(shape[axis]) for axis in "xyz" if axis in as_object(shape)]


def _system(column: Object) -> str | None:
    """GeoParquet means WGS 84 where it says nothing, and an unknown system by null."""
    system = column.get("crs", WGS84)
    return json.dumps(system) if isinstance(system, dict) else system and str(system)
