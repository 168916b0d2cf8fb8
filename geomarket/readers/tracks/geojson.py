"""GeoJSON: a point is one object, and a line is cut into pieces."""

from datetime import tzinfo
from functools import partial
from typing import Any

from geomarket.geo.tag import GeoTag
from geomarket.readers.degrees import position
from geomarket.readers.objects.parts import Point, Track
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.tables.time_columns import SAMPLE_ROWS, TimeColumns, find_time
from geomarket.readers.text import decode, quoted, read_bytes
from geomarket.readers.times import Clock
from geomarket.readers.tracks.features import (
    MEDIA_TYPE,
    Object,
    as_list,
    as_object,
    cells_of,
    degrees_of,
    features,
    geometries,
    parse_json,
    render_feature,
)

_MAX_TIME_KEYS = 500


def read_geojson(reading: Reading, options: ReadOptions) -> None:
    found = list(features(parse_json(decode(read_bytes(reading.path), options.encoding))))
    check_count(len(found))
    reader = _Reader(reading, options, [as_object(each.get("properties")) for each in found])
    for number, feature in enumerate(found, 1):
        reader.read(number, feature)
    reading.refuse_if_swapped("GeoJSON has the longitude first")
    reading.notes += reader.clock.notes


class _Reader:
    def __init__(self, reading: Reading, options: ReadOptions, properties: list[Object]) -> None:
        self._reading = reading
        keys = dict.fromkeys(key for each in properties for key in each)
        self._keys = list(keys)[:_MAX_TIME_KEYS]
        sample = [self._cells(each) for each in properties[:SAMPLE_ROWS]]
        self._time: TimeColumns = find_time(self._keys, sample, options.time_column, reading.notes)
        self.clock = Clock(options, (self._time_of(each)[0] for each in properties))

    def read(self, number: int, feature: Object) -> None:
        where = f"feature {number}"
        shapes = list(geometries(feature.get("geometry")))
        check_count(len(shapes))
        if not shapes:
            self._reading.skip(where, "it has no geometry")
        properties = as_object(feature.get("properties"))
        members = {"properties": properties} | ({"id": feature["id"]} if "id" in feature else {})
        repeated = 0
        if len(shapes) > 1:  # lists and objects may describe the other members
            flat = {key: v for key, v in properties.items() if not isinstance(v, (list, dict))}
            if any(kind != "point" for kind, _ in shapes):
                flat = {}
            members, repeated = {"properties": flat}, len(str(flat))
        times = _vertex_times(properties)
        text, zone = self._time_of(properties)
        for index, (kind, coordinates) in enumerate(shapes):
            own = times[index] if len(times) == len(shapes) else None
            if kind == "point":
                label = f"feature{number}" + f"-{index + 1}" * (len(shapes) > 1)
                try:
                    place = position(*degrees_of(coordinates))
                except NoPositionError as problem:
                    self._reading.skip(where, problem)
                    continue
                tag = self.clock.stamp(place, _text(own) or text, where, zone)
                render = partial(_render_point, _numbers(coordinates), members)
                cells = partial(cells_of, tag, members["properties"])
                self._reading.add(
                    Point(tag, label, ".geojson", MEDIA_TYPE, render, cells), repeated
                )
            elif kind == "linestring":
                line_times = as_list(own) or (times if len(shapes) == 1 else [])
                self._read_line(where, as_list(coordinates), line_times)
            else:
                self._reading.skip(where, f"its geometry is {quoted(kind)}, not a point or a line")

    def _read_line(self, where: str, vertices: list[Any], times: list[Any]) -> None:
        check_count(len(vertices))
        if not vertices:
            self._reading.skip(where, "its line has no points")
        tags, kept = [], []
        for index, vertex in enumerate(vertices):
            try:
                place = position(*degrees_of(vertex))
            except NoPositionError as problem:
                self._reading.skip(f"{where}, point {index + 1}", problem)
                continue
            text = _text(times[index]) if len(times) == len(vertices) else ""
            tags.append(self.clock.stamp(place, text, where))
            kept.append(_numbers(vertex))
        if tags:
            render = partial(_render_line, kept, tags)
            # A fourth number is a measure along the line, such as the distance from its start.
            bare = partial(_render_line, [vertex[:3] for vertex in kept], tags)
            self._reading.add(Track(tags, ".geojson", MEDIA_TYPE, render, bare))

    def _cells(self, properties: Object) -> list[str]:
        return [_text(properties.get(key)) for key in self._keys]

    def _time_of(self, properties: Object) -> tuple[str, tzinfo | None]:
        return self._time.read(lambda column: _text(properties.get(self._keys[column])))


def _vertex_times(properties: Object) -> list[Any]:
    """Where converters from GPX and KML put them."""
    nested = as_object(properties.get("coordinateProperties")).get("times")
    flat = (properties.get(key) for key in ("coordTimes", "times", "timestamps", "time"))
    return next((times for times in (nested, *flat) if isinstance(times, list)), [])


def _text(value: Any) -> str:
    return str(value) if isinstance(value, (str, int, float)) else ""


def _numbers(coordinates: list[Any]) -> list[Any]:
    lat, lon = degrees_of(coordinates)
    return [lon, lat, *(more for more in coordinates[2:4] if isinstance(more, (int, float)))]


def _render_point(coordinates: list[Any], members: Object, occurrence: int) -> bytes:
    return render_feature("Point", coordinates, members, occurrence)


def _render_line(vertices: list[Any], tags: list[GeoTag], run: slice, occurrence: int) -> bytes:
    """The line's own properties are left out, as they describe all of it."""
    times = [tag.iso_time for tag in tags[run]]
    members = {"properties": {"coordTimes": times} if any(times) else {}}
    if len(times) == 1:  # a LineString needs two points
        return render_feature("Point", vertices[run.start], members, occurrence)
    return render_feature("LineString", vertices[run], members, occurrence)
