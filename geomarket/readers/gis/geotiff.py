"""GeoTIFF: a picture of an area, which is listed at its centre."""

from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

from geomarket.geo.tag import GeoTag
from geomarket.readers.gis.geokeys import USER_DEFINED, own_projection, read_keys
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, UnreadPlacesError
from geomarket.readers.values.degrees import position
from geomarket.readers.values.systems import converter

_WIDTH, _HEIGHT = 256, 257
_PIXEL_SCALE, _TIE_POINTS, _MATRIX = 33550, 33922, 34264
_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY = 1024, 1025, 2048, 3072
_GEOGRAPHIC_MODEL = 2
_PIXEL_IS_POINT = 2

_Point = tuple[float, float]


def read_geotiff(tags: Mapping[int, Any], options: ReadOptions) -> Metadata:
    if _TIE_POINTS not in tags and _MATRIX not in tags:
        return Metadata()
    keys = read_keys(tags)
    is_geographic = keys.get(_MODEL_KEY) == _GEOGRAPHIC_MODEL
    code = keys.get(_GEOGRAPHIC_KEY if is_geographic else _PROJECTED_KEY, 0)
    system = f"EPSG:{code}" if 0 < code < USER_DEFINED else options.crs
    try:
        convert, notes = (converter(system), []) if system else own_projection(keys)
        outline = _outline(tags, keys.get(_RASTER_KEY) == _PIXEL_IS_POINT)
        centre = fmean(x for x, _ in outline), fmean(y for _, y in outline)
        found, *corners = (_on_earth(convert, point) for point in (centre, *outline))
        return Metadata(
            GeoTag.from_degrees(*found),  # which is 0,0 for a map of the world
            notes=notes,
            other_places=[position(*corner) for corner in corners if any(corner)],
        )
    except NoPositionError as problem:
        cause, remedy = problem.notice.about("it is a GeoTIFF")
        return Metadata(problem=UnreadPlacesError(cause, remedy))


def _outline(tags: Mapping[int, Any], is_point: bool) -> list[_Point]:
    """The corners, or the control points of a picture that has only those."""
    start = -0.5 if is_point else 0
    width, height = tags[_WIDTH], tags[_HEIGHT]
    pixels = [(start + column, start + row) for column in (0, width) for row in (0, height)]
    if _MATRIX in tags:
        m = tags[_MATRIX]
        return [(m[0] * c + m[1] * r + m[3], m[4] * c + m[5] * r + m[7]) for c, r in pixels]
    ties = tags[_TIE_POINTS]
    if _PIXEL_SCALE not in tags:
        return list(zip(ties[3::6], ties[4::6], strict=False))
    column, row, _, x, y = ties[:5]
    east, south = tags[_PIXEL_SCALE][:2]
    # GDAL takes a picture to be north-up whatever the sign of its scale, and so do its users.
    return [(x + (c - column) * east, y - (r - row) * abs(south)) for c, r in pixels]


def _on_earth(convert: Callable[[float, float], _Point], point: _Point) -> _Point:
    """A grid of the whole world may reach past a pole, and count longitudes up to 360."""
    lat, lon = convert(*point)
    if abs(lat) > 95 or abs(lon) > 365:
        raise NoPositionError("its coordinates are not degrees, as it says they are")
    return max(-90, min(90, lat)), lon if abs(lon) <= 180 else (lon + 180) % 360 - 180
