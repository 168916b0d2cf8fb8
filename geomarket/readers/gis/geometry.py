"""Turns the shapes and values of GIS formats into those of GeoJSON."""

import math
from datetime import date, time
from typing import Any

from geomarket.readers.options import ReadOptions
from geomarket.readers.tracks.features import Object
from geomarket.readers.values.systems import is_datum


def from_wkb(data: object) -> Object | None:
    """None if there is no shape, or it is damaged or curved."""
    import shapely

    try:
        shape = shapely.from_wkb(data) if isinstance(data, bytes) else None
    except (shapely.errors.ShapelyError, NotImplementedError):
        return None
    if shape is None or shape.is_empty:
        return None
    if not shape.has_z:  # a measure would be taken for an altitude
        shape = shapely.force_2d(shape)
    geometry: Object = plain(shape.__geo_interface__)
    return geometry


def plain(value: Any) -> Any:
    """`value` as JSON can hold it. Binary data, such as an attached photo, is dropped."""
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def given_datum(options: ReadOptions) -> str | None:
    """For a file that names no system. A given projection applies only to large numbers."""
    return options.crs if options.crs and is_datum(options.crs) else None
