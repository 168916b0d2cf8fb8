"""The area to search, from a file: the box around its shapes, or its polygons."""

import math
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.box import CIRCLE, Box, wrap_lon
from geomarket.geo.polygon import Polygon, polygons_in
from geomarket.geo.tag import MAX_LON, GeoTag
from geomarket.notices import give
from geomarket.readers.formats import GEOJSON, GEOPACKAGE, GPX, JSON, KML, SHAPEFILE, sniff
from geomarket.readers.limits import MAX_TEXT_BYTES
from geomarket.readers.markup import parse_xml
from geomarket.readers.reading import Reading, check_count
from geomarket.readers.text import UnknownEncodingError, decode, read_bytes
from geomarket.readers.tracks import features, gpx
from geomarket.readers.values.systems import Convert, converter, is_wgs84

_Path = list[GeoTag]
"""Points joined by lines, or a single point."""
_Layer = tuple[object, str | None]
"""Shapes as GeoJSON, and the coordinate system that they are in if one is named."""
_STRAIGHT_DEGREES = 0.02
"""Over this length, a line that is straight in a projection is as good as straight in degrees."""
_MAX_STEPS = 200


def read_area(path: Path) -> Box:
    """The narrowest box around the file's shapes, or the `bbox` that the file states."""
    with _reading(path):
        form, text = sniff(path), _decoded(read_bytes(path))
        if form is GPX:
            return _around(_gpx_paths(text))
        if form is GEOJSON or text.lstrip().startswith("{"):
            return _geojson_area(features.parse_json(text))
        raise InputError(
            "it is neither GeoJSON nor GPX: give one of those", give("bbox", purpose="otherwise")
        )


def read_polygon(source: object, name: str | None = None) -> Polygon:
    """All the polygons in a file, in GeoJSON, or in anything that has `__geo_interface__`.

    Errors call a file by `name`, if that is given.
    """
    if isinstance(source, str | os.PathLike):
        with _reading(name or Path(source)):
            return _polygon(_layers_in(Path(source)))
    try:
        if isinstance(source, dict):
            return _polygon([_geojson_layer([dict(source)])])
        crs = getattr(source, "crs", None)  # GeoPandas leaves this out of `__geo_interface__`
        return _polygon([(source, crs.to_wkt() if crs and hasattr(crs, "to_wkt") else None)])
    except InputError as error:
        raise InputError(*error.notice.about("the shape gives no area")) from None


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*error.notice.about(f"{path} gives no area")) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _decoded(data: bytes) -> str:
    try:
        return decode(data, None)
    except UnknownEncodingError:  # only numbers are read
        return data.decode("latin-1")


def _layers_in(path: Path) -> Sequence[_Layer]:
    from geomarket.readers.gis.geopackage import geopackage_layers
    from geomarket.readers.gis.shapes import shapefile_polygons
    from geomarket.readers.tracks.kml import kml_polygons

    form = sniff(path)
    if form is GEOPACKAGE:
        return geopackage_layers(path)
    if form is SHAPEFILE:
        return [shapefile_polygons(path)]
    if form is KML:
        return [(list(kml_polygons(parse_xml(_decoded(read_bytes(path))))), None)]
    if path.suffix.lower() == ".kmz":
        return [(list(kml_polygons(parse_xml(_kml_in(path)))), None)]
    if form.reader.startswith("archives"):
        raise InputError(f"it is {form.name}: unpack it")
    if form is GEOJSON or form is JSON:
        return [_geojson_layer(features.parse_json(_decoded(read_bytes(path))))]
    raise InputError("it is not GeoJSON, KML, a GeoPackage or a Shapefile: give one of those")


def _kml_in(path: Path) -> str:
    from geomarket.readers.archives import ZIP_DAMAGE, checked_members

    try:
        with zipfile.ZipFile(path) as archive:
            members = checked_members(archive, Reading(path))
            main = next((m for m in members if m.filename.lower().endswith(".kml")), None)
            if main is None or main.file_size > MAX_TEXT_BYTES:
                raise InputError("it holds no KML, or too much: unpack it")
            with archive.open(main) as file:
                return _decoded(file.read(MAX_TEXT_BYTES))
    except ZIP_DAMAGE:
        raise InputError("the zip archive is damaged or cut short: export it again") from None


def _geojson_layer(values: list[Any]) -> _Layer:
    system = features.take_system(values)
    return list(features.features(values)), system


def _polygon(layers: Sequence[_Layer]) -> Polygon:
    polygons = []
    for shapes, system in layers:
        for rings in polygons_in(shapes):
            if system and not is_wgs84(system):
                rings = [_in_degrees(ring, converter(system)) for ring in rings]
            polygons.append(rings)
    return Polygon.from_geojson({"type": "MultiPolygon", "coordinates": polygons})


def _in_degrees(ring: Sequence[Any], convert: Convert) -> list[tuple[float, float]]:
    """Long edges get corners along the way, since they bend in degrees."""
    try:
        corners = [(float(x), float(y)) for x, y, *_ in ring]
    except (TypeError, ValueError, OverflowError):
        raise InputError("a polygon's corner is not a pair of numbers") from None
    converted = []
    for (x1, y1), (x2, y2) in pairwise(corners + corners[:1]):
        length = math.dist(convert(x1, y1), convert(x2, y2))
        steps = min(math.ceil(length / _STRAIGHT_DEGREES), _MAX_STEPS)
        for step in range(steps):
            lat, lon = convert(x1 + (x2 - x1) * step / steps, y1 + (y2 - y1) * step / steps)
            converted.append((lon, lat))
        check_count(len(converted))
    return converted


def _gpx_paths(text: str) -> list[_Path]:
    groups = [[*map(gpx.degrees_of, group)] for group in gpx.point_groups(parse_xml(text))]
    return [[GeoTag.from_degrees(*point) for point in group if any(point)] for group in groups]


def _geojson_area(values: list[Any]) -> Box:
    found = list(features.features(values))  # also refuses a projected system
    if len(values) == 1 and (stated := _stated_box(values[0])):
        return stated
    paths = [
        path
        for feature in found
        for _, coordinates in features.geometries(feature.get("geometry"))
        for path in _paths(coordinates)
    ]
    boxes = [box for feature in found if (box := _stated_box(feature))]
    return reduce(Box.hull, boxes) if boxes and not paths else _around(paths)


def _stated_box(value: Any) -> Box | None:
    bbox = features.as_object(value).get("bbox")
    if bbox is None:
        return None
    if len(features.as_list(bbox)) not in (4, 6):
        raise InputError("its bbox is not four or six numbers: give it as W,S,E,N")
    south, west = features.degrees_of(bbox)
    north, east = features.degrees_of(bbox[len(bbox) // 2 :])
    if 360 <= east - west < 720:
        west, east = -180, 180
    return Box.from_degrees(_unrolled(west), south, _unrolled(east), north)


def _paths(coordinates: Any) -> Iterator[_Path]:
    members = features.as_list(coordinates)
    if not members:
        return
    if not isinstance(members[0], list):
        yield [_vertex(members)]
    elif members[0] and not isinstance(members[0][0], list):
        check_count(len(members))
        yield [_vertex(member) for member in members]
    else:
        for member in members:
            yield from _paths(member)


def _vertex(coordinates: Any) -> GeoTag:
    lat, lon = features.degrees_of(coordinates)
    return GeoTag.from_degrees(lat, _unrolled(lon))


def _unrolled(lon: float) -> float:
    """Web maps count on past 180 when a shape is drawn across the antimeridian."""
    return (lon + 180) % 360 - 180 if 180 < abs(lon) <= 540 else lon


def _around(paths: list[_Path]) -> Box:
    """Leaves out the widest run of longitudes that no point or line touches."""
    lats = [tag.lat for path in paths for tag in path]
    if not lats:
        raise InputError("it holds no coordinates")
    spans = [(path[0].lon, path[0].lon) for path in paths if path]
    for path in paths:
        for west, east in map(sorted, pairwise(tag.lon for tag in path)):
            if MAX_LON < east - west < 2 * MAX_LON:  # a line takes the short way
                spans += [(east, MAX_LON), (-MAX_LON, west)]
            else:
                spans.append((west, east))
    reach = max(east for _, east in spans) - CIRCLE
    widest, box = -CIRCLE, (-MAX_LON, MAX_LON)
    for west, east in sorted(spans):
        if west - reach > widest:
            widest, box = west - reach, (west, wrap_lon(reach))
        reach = max(reach, east)
    return Box(box[0], min(lats), box[1], max(lats))
