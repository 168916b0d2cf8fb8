"""KML: a placemark is one object, and a line or a timed track is cut into pieces."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from geomarket.readers.markup import local_name, read_xml
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading, check_count
from geomarket.readers.tracks.features import Object
from geomarket.readers.tracks.fixes import number
from geomarket.readers.tracks.geojson import read_features

_SPACED_COMMA = re.compile(r" ?, ?")
_COLLECTIONS = ("multigeometry", "multitrack")
_UNSOLD = ("polygon", "linearring", "model")


def read_kml(reading: Reading, options: ReadOptions) -> None:
    root = read_xml(reading, options, records=("placemark",))
    features = list(_features(root, ""))
    if any(local_name(each.tag) == "networklink" for each in root.iter()):
        reading.note("it links to other files, which are not opened: export it with its places")
    lists = (feature["properties"].get("coordTimes") for feature in features)
    if gaps := sum("" in times for each in lists if isinstance(each, list) for times in each):
        reading.note(f"lines with times only at some points, such as their ends: {gaps:,}")
    read_features(reading, options, features)


def kml_polygons(root: Element) -> Iterator[Object]:
    for polygon in (each for each in root.iter() if local_name(each.tag) == "polygon"):
        rings = [
            _coordinates(ring)
            for name in ("outerboundaryis", "innerboundaryis")
            for boundary in _children(polygon, name)
            for ring in _children(boundary, "linearring")
        ]
        yield {"type": "Polygon", "coordinates": rings}


def _features(parent: Element, time: str) -> Iterator[Object]:
    """A folder's time holds for the placemarks in it that have none."""
    time = _time(parent) or time
    for child in parent:
        if local_name(child.tag) in ("placemark", "photooverlay"):
            yield _feature(child, _time(child) or time)
        else:
            yield from _features(child, time)


def _feature(placemark: Element, time: str) -> Object:
    properties: Object = {}
    for name in ("name", "description", "address"):
        if text := _text(placemark, name):
            properties[name] = text
    extended = next(_children(placemark, "extendeddata"), Element(""))
    for data in extended.iter():
        if local_name(data.tag) in ("data", "simpledata") and (name := data.get("name", "")):
            properties[name] = _text(data, "value") or (data.text or "").strip()
    shapes = list(_shapes(placemark))
    feature: Object = {
        "geometry": {"type": "GeometryCollection", "geometries": [shape for shape, _ in shapes]},
        "properties": properties,
    }
    span = next(_children(placemark, "timespan"), None)
    if span is not None and len(shapes) == 1:
        _time_the_ends(*shapes[0], span)
    if time:
        properties["time"] = time
    if any(times for _, times in shapes):
        properties["coordTimes"] = [times for _, times in shapes]
    return feature


def _time_the_ends(shape: Object, times: list[str], span: Element) -> None:
    """Gives a line with no times those of its TimeSpan. When it passed between is not known."""
    between = len(shape["coordinates"]) - 2
    if shape["type"] == "LineString" and not times and between >= 0:
        times += [_text(span, "begin"), *[""] * between, _text(span, "end")]


def _shapes(parent: Element) -> Iterator[tuple[Object, list[str]]]:
    """Each geometry, with the times of its points."""
    for child in parent:
        name = local_name(child.tag)
        if name in _COLLECTIONS:
            yield from _shapes(child)
        elif name == "point":
            coordinates = _coordinates(child)
            yield {"type": "Point", "coordinates": coordinates[0] if coordinates else []}, []
        elif name == "linestring":
            yield {"type": "LineString", "coordinates": _coordinates(child)}, []
        elif name == "track":
            places = [(each.text or "").replace(",", " ") for each in _children(child, "coord")]
            times = [(each.text or "").strip() for each in _children(child, "when")]
            line = [_numbers(place.split()) for place in places]
            yield {"type": "LineString", "coordinates": line}, times
        elif name in _UNSOLD:
            yield {"type": name, "coordinates": []}, []


def _coordinates(geometry: Element) -> list[list[Any]]:
    """Spaces part the points, but some programs also put them after the commas."""
    points = _SPACED_COMMA.sub(",", " ".join(_text(geometry, "coordinates").split())).split()
    check_count(len(points))
    return [_numbers(point.split(",")) for point in points]


def _numbers(texts: list[str]) -> list[Any]:
    """More than three come of decimal commas, and could be read in several ways."""
    return [*map(number, texts)] if len(texts) <= 3 else []


def _time(feature: Element) -> str:
    stamps = [_text(each, "when") for each in _children(feature, "timestamp")]
    spans = [_text(each, "begin") for each in _children(feature, "timespan")]
    return next(filter(None, stamps + spans), "")


def _children(parent: Element, name: str) -> Iterator[Element]:
    return (child for child in parent if local_name(child.tag) == name)


def _text(parent: Element, name: str) -> str:
    return next(((child.text or "").strip() for child in _children(parent, name)), "")
