"""GeoJSON, and the features of other formats: a point is one object, and a line is cut."""

from datetime import tzinfo
from functools import partial
from itertools import islice
from typing import Any

from geomarket.geo.tag import GeoTag
from geomarket.readers.columns.other_places import OtherPlaces
from geomarket.readers.columns.times import SAMPLE_ROWS, find_time
from geomarket.readers.columns.validity import find_validity
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.objects.parts import Point, Track
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.tables.records import read_records
from geomarket.readers.text import decode, quoted, read_bytes
from geomarket.readers.tracks.features import (
    MEDIA_TYPE,
    Object,
    as_cell,
    as_list,
    as_object,
    cells_of,
    degrees_of,
    features,
    geometries,
    parse_json,
    render_feature,
    take_system,
)
from geomarket.readers.tracks.fixes import number
from geomarket.readers.tracks.measurements import bare_tag
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import position
from geomarket.readers.values.systems import converter, is_wgs84, unknown_system
from geomarket.readers.values.times import parse_time

_MAX_KEYS = 500
_STANDARD_MEMBERS = ("type", "id", "geometry", "properties", "crs")
_TIME_LISTS = ("coordinateProperties.times", "coordTimes", "times", "timestamps", "time")
_EPOCH_SECONDS_FROM = 6e8
"""A fourth number below this, which is 1989, is a measure along the line and not a time."""


def read_geojson(reading: Reading, options: ReadOptions) -> Metadata | None:
    values = parse_json(decode(read_bytes(reading.path), options.encoding))
    system = take_system(values)
    found = list(features(values))
    if found and all(map(_is_plain_record, found)):
        return read_records(reading, options)
    read_features(reading, options, found, system)
    return None


def _is_plain_record(feature: Object) -> bool:
    """Databases such as MongoDB export records that only hold a GeoJSON point somewhere."""
    record = as_object(feature.get("geometry"))
    is_bare = feature.keys() == {"geometry"} and bool(record)
    return is_bare and not any(geometries(record)) and "features" not in record


def read_features(
    reading: Reading, options: ReadOptions, found: list[Object], system: str | None = None
) -> None:
    """With no `system`, the coordinates are WGS 84 degrees unless they are too large for that."""
    check_count(len(found))
    if system is None and _are_projected(found):
        if options.crs is None:
            raise unknown_system("its coordinates")
        system = options.crs
    reader = _Reader(reading, options, [_properties(each) for each in found], system)
    for count, feature in enumerate(found, 1):
        reader.read(count, feature)
    reading.refuse_if_swapped("the longitude comes first in this format")
    reading.notes += reader.clock.notes
    if reader.untimed_lines:
        reading.note(
            "lines that do not give one time for each point are left with none: "
            f"{reader.untimed_lines:,}"
        )
    reading.notes += reader.other_places.notes


class _Reader:
    """Reads the features of one file or layer, whose properties are like a table's columns."""

    def __init__(
        self, reading: Reading, options: ReadOptions, properties: list[Object], system: str | None
    ) -> None:
        self._reading = reading
        self._convert = None if system is None or is_wgs84(system) else converter(system)
        keys = dict.fromkeys(key for each in properties for key in each)
        self._keys = list(keys)[:_MAX_KEYS]
        sample = [self._cells(each) for each in properties[:SAMPLE_ROWS]]
        self._time = find_time(self._keys, sample, options.time_column, reading.notes)
        self._validity = find_validity(self._keys, sample)
        self.other_places = OtherPlaces(self._keys, sample)
        self.clock = Clock(options, (self._time_of(each)[0] for each in properties))
        self.untimed_lines = 0

    def read(self, count: int, feature: Object) -> None:
        where = f"feature {count}"
        shapes = list(geometries(feature.get("geometry")))
        check_count(len(shapes))
        if not shapes:
            self._reading.skip(where, "it has no geometry")
        properties = _properties(feature)
        members, repeated = _members(feature, shapes)
        times = _vertex_times(properties)
        for index, (kind, coordinates) in enumerate(shapes):
            own = times[index] if len(times) == len(shapes) else None
            if kind == "point":
                try:
                    point = self._point(where, coordinates, properties, members, _text(own))
                except NoPositionError as problem:
                    self._reading.skip(where, problem)
                else:
                    self._reading.add(point, repeated)
            elif kind == "linestring":
                vertices = as_list(coordinates)
                line_times = as_list(own) or (times if len(shapes) == 1 else [])
                is_timed = self._read_line(where, vertices, line_times)
                if not is_timed and (line_times or self._time_of(properties)[0]):
                    self.untimed_lines += 1
            else:
                self._reading.skip(where, f"its geometry is {quoted(kind)}, not a point or a line")

    def _point(
        self, where: str, vertex: Any, properties: Object, members: Object, time: str
    ) -> Point:
        self._validity.check(partial(self._cell, properties))
        place, coordinates = self._vertex(vertex)
        text, zone = self._time_of(properties)
        tag = self.clock.stamp(place, time or text or _fourth(vertex), where, zone)
        sold = members["properties"]
        row = self._cells(properties) if self.other_places.are_named else []
        texts = [(name, as_cell(v)) for name, v in sold.items() if isinstance(v, str | list | dict)]
        texts.append(("id", as_cell(members.get("id"))))
        others = self.other_places.of(row, tag, texts)
        render = partial(render_feature, "Point", coordinates, members)
        cells = partial(cells_of, tag, sold)
        return Point(tag, ".geojson", MEDIA_TYPE, render, cells, other_places=others)

    def _read_line(self, where: str, vertices: list[Any], times: list[Any]) -> bool:
        """Returns whether its points have times."""
        check_count(len(vertices))
        if not vertices:
            self._reading.skip(where, "its line has no points")
        has_list = len(times) == len(vertices)
        tags, kept, is_timed = [], [], False
        for index, vertex in enumerate(vertices):
            try:
                place, coordinates = self._vertex(vertex)
            except NoPositionError as problem:
                self._reading.skip(f"{where}, point {index + 1}", problem)
                continue
            text = _text(times[index]) if has_list else _fourth(vertex)
            is_timed = is_timed or bool(text)
            tags.append(self.clock.stamp(place, text, where))
            kept.append(coordinates)
        if not tags:
            return is_timed
        # A fourth number may be a measure along the line, such as the distance from its start.
        render = partial(_render_line, [vertex[:3] for vertex in kept], [*map(bare_tag, tags)])
        self._reading.add(Track(tags, ".geojson", MEDIA_TYPE, render))
        return is_timed

    def _vertex(self, vertex: Any) -> tuple[GeoTag, list[Any]]:
        """Its place, and its coordinates as they are sold."""
        lat, lon = degrees_of(vertex)
        if self._convert:
            lat, lon = self._convert(lon, lat)
        more = [each for each in vertex[2:4] if isinstance(each, int | float)]
        return position(lat, lon), [lon, lat, *more]

    def _cell(self, properties: Object, column: int) -> str:
        return _text(properties.get(self._keys[column]))

    def _cells(self, properties: Object) -> list[str]:
        return [_text(properties.get(key)) for key in self._keys]

    def _time_of(self, properties: Object) -> tuple[str, tzinfo | None]:
        return self._time.read(partial(self._cell, properties))


def _properties(feature: Object) -> Object:
    """With those that are nested one level down, and the fields that stand beside them."""
    own = as_object(feature.get("properties"))
    beside = {
        name: value
        for name, value in feature.items()
        if name not in _STANDARD_MEMBERS and not isinstance(value, list)
    }
    if not beside and not any(isinstance(value, dict) for value in own.values()):
        return own
    nested = {
        f"{name}.{inner}": value
        for name, group in (beside | own).items()
        for inner, value in as_object(group).items()
    }
    return beside | own | nested


def _members(feature: Object, shapes: list[tuple[str, Any]]) -> tuple[Object, int]:
    """What each point of the feature is sold with, and its size if that is repeated."""
    properties = as_object(feature.get("properties"))
    if len(shapes) <= 1:
        return {"properties": properties} | ({"id": feature["id"]} if "id" in feature else {}), 0
    if any(kind != "point" for kind, _ in shapes):
        return {"properties": {}}, 0
    # Lists and objects may describe the other members.
    flat = {name: v for name, v in properties.items() if not isinstance(v, list | dict)}
    return {"properties": flat}, len(str(flat))


def _vertex_times(properties: Object) -> list[Any]:
    """The list with a time for each point."""
    for name in _TIME_LISTS:
        if isinstance(properties.get(name), list):
            return as_list(properties[name])
    for name, values in properties.items():
        is_named = any(word in name.lower() for word in ("time", "date", "utc", "when"))
        if is_named and as_list(values) and parse_time(_text(next(iter(_leaves(values)), ""))):
            return as_list(values)
    return []


def _leaves(values: list[Any]) -> list[Any]:
    return as_list(values[0]) or values


def _fourth(vertex: list[Any]) -> str:
    """Kepler.gl and others put the time after the altitude."""
    text = _text(vertex[3]) if len(vertex) > 3 else ""
    measure = number(text)
    return text if measure is None or measure >= _EPOCH_SECONDS_FROM else ""


def _are_projected(found: list[Object]) -> bool:
    shapes = (shape for feature in found for shape in geometries(feature.get("geometry")))
    sizes = []
    for _, coordinates in islice(shapes, SAMPLE_ROWS):
        while as_list(coordinates) and isinstance(coordinates[0], list):
            coordinates = coordinates[0]
        if size := max((abs(number(each) or 0) for each in as_list(coordinates)[:2]), default=0):
            sizes.append(size)
    return sum(size > 360 for size in sizes) > len(sizes) / 2


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str | int | float) else ""


def _render_line(vertices: list[Any], tags: list[GeoTag], run: slice, occurrence: int) -> bytes:
    """The line's own properties are left out, as they describe all of it."""
    times = [tag.iso_time for tag in tags[run]]
    members = {"properties": {"coordTimes": times} if any(times) else {}}
    if len(times) == 1:  # a LineString needs two points
        return render_feature("Point", vertices[run.start], members, occurrence)
    return render_feature("LineString", vertices[run], members, occurrence)
