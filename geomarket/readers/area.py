"""The box to search, from a GeoJSON or GPX file."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.box import CIRCLE, Box, wrap_lon
from geomarket.geo.tag import MAX_LON, GeoTag
from geomarket.notices import give
from geomarket.readers.formats import GEOJSON, GPX, sniff
from geomarket.readers.markup import parse_xml
from geomarket.readers.reading import check_count
from geomarket.readers.text import UnknownEncodingError, decode, read_bytes
from geomarket.readers.tracks import features, gpx

_Path = list[GeoTag]
"""Points joined by lines, or a single point."""


def read_area(path: Path) -> Box:
    """The narrowest box around the file's shapes, or the `bbox` that the file states."""
    try:
        form = sniff(path)
        data = read_bytes(path)
        try:
            text = decode(data, None)
        except UnknownEncodingError:  # only numbers are read
            text = data.decode("latin-1")
        if form is GPX:
            return _around(_gpx_paths(text))
        if form is GEOJSON or text.lstrip().startswith("{"):
            return _geojson_area(features.parse_json(text))
        raise InputError(
            "it is neither GeoJSON nor GPX: give one of those", give("bbox", purpose="otherwise")
        )
    except InputError as error:
        raise InputError(*error.notice.about(f"{path} gives no area")) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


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
