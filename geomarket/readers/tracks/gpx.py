"""GPX 1.0 and 1.1: a waypoint is one object, and a route or track segment is cut into pieces."""

import re
from collections.abc import Iterator
from datetime import UTC
from functools import partial
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

from geomarket.geo.tag import GeoTag
from geomarket.readers.columns.other_places import OtherPlaces
from geomarket.readers.markup import local_name, read_xml
from geomarket.readers.objects.parts import Point, Track
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.tracks.features import cells_of
from geomarket.readers.tracks.fixes import MEDIA_TYPE, OWN_NAMESPACE, gpx_document
from geomarket.readers.tracks.measurements import bare_tag, is_momentary
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import parse_angle, position
from geomarket.readers.values.times import parse_time, stamped

_WRAPPERS = {
    "wpt": "{}",
    "rtept": "<rte>\n{}</rte>\n",
    "trkpt": "<trk><trkseg>\n{}</trkseg></trk>\n",
}
# In the order that the schema asks for.
_FIELDS = (
    *("ele", "time", "magvar", "geoidheight", "name", "cmt", "desc", "src", "sym", "type"),
    *("fix", "sat", "hdop", "vdop", "pdop", "ageofdgpsdata", "dgpsid"),
)
_BARE_FIELDS = ("ele", "time", "magvar", "geoidheight", "fix", "sat", "hdop", "vdop", "pdop")
"""Names and comments are left out, as devices number the points in them."""
_MEASUREMENT = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
_PLACE_WORD = re.compile("lat|lon|lng|coord|pos|bound|north|east|^[xy]$")


def read_gpx(reading: Reading, options: ReadOptions) -> None:
    root = read_xml(reading, options, records=_WRAPPERS)
    groups = list(point_groups(root))
    check_count(sum(map(len, groups)))
    clock = Clock(options, (_field(point, "time") for group in groups for point in group))
    others = OtherPlaces([], [])
    number = 0
    for group in groups:
        points: list[Element] = []
        tags = []
        for point in group:
            number += 1
            where = f"point {number}"
            try:
                found = position(*degrees_of(point))
            except NoPositionError as problem:
                reading.skip(where, problem)
                continue
            if _field(point, "fix").strip().lower() == "none":
                reading.skip(where, "it is marked as having no fix")
                continue
            tags.append(clock.stamp(found, _field(point, "time"), where))
            points.append(point)
        if points and local_name(points[0].tag) == "wpt":
            render = partial(_render, points, tags, slice(1))
            cells = partial(_cells, points[0], tags[0])
            texts = [(local_name(each.tag), each.text or "") for each in points[0]]
            places = others.of([], tags[0], [each for each in texts if each[0] in _FIELDS])
            reading.add(Point(tags[0], ".gpx", MEDIA_TYPE, render, cells, places))
        elif points:
            reading.add(Track(tags, ".gpx", MEDIA_TYPE, partial(_render, points, tags)))
    reading.refuse_if_swapped("exchange the lat and lon attributes")
    reading.notes += [*clock.notes, *others.notes]


def point_groups(parent: Element) -> Iterator[list[Element]]:
    """In file order: each waypoint alone, and the points of each route and track segment."""
    for child in parent:
        name = local_name(child.tag)
        if name == "wpt":
            yield [child]
        elif name in ("rte", "trk", "trkseg"):
            yield [point for point in child if local_name(point.tag) in ("rtept", "trkpt")]
            yield from point_groups(child)


def degrees_of(point: Element) -> tuple[float, float]:
    values = {local_name(name): value for name, value in point.attrib.items()}
    lat, lon = values.get("lat", ""), values.get("lon", "")
    return parse_angle(lat, "latitude"), parse_angle(lon, "longitude")


def _field(point: Element, name: str) -> str:
    return next((child.text or "" for child in point if local_name(child.tag) == name), "")


def _cells(point: Element, tag: GeoTag) -> dict[str, str]:
    values = {local_name(child.tag): child.text for child in point}
    return cells_of(tag, {name: values[name] for name in _FIELDS if name in values})


def _render(points: list[Element], tags: list[GeoTag], run: slice, occurrence: int) -> bytes:
    body = "".join(map(_render_point, points[run], tags[run]))
    return gpx_document(_WRAPPERS[local_name(points[0].tag)].format(body), occurrence)


def _render_point(point: Element, tag: GeoTag) -> str:
    bare = local_name(point.tag) != "wpt"
    values = {local_name(child.tag): (child.text or "").strip() for child in point}
    values["time"] = tag.iso_time or values.get("time", "")
    if bare and not _is_time_of_day(values["time"], tag):
        del values["time"]  # it may count from the start
    names = _BARE_FIELDS if bare else _FIELDS
    fields = "".join(f"<{f}>{escape(values[f])}</{f}>" for f in names if values.get(f))
    extras = "".join(
        _measurements(extra, bare)
        for child in point
        if local_name(child.tag) not in _FIELDS
        for extra in (child if local_name(child.tag) == "extensions" else [child])
    )
    if extras:
        fields += f"<extensions>{extras}</extensions>"
    name, (lat, lon) = local_name(point.tag), tag.degrees
    return f'<{name} lat="{lat:.7f}" lon="{lon:.7f}">{fields}</{name}>\n'


def _is_time_of_day(text: str, tag: GeoTag) -> bool:
    time = parse_time(text)
    return time is not None and bare_tag(stamped(tag, time, UTC)).time_ms is not None


def _measurements(element: Element, bare: bool, outer: str | None = None) -> str:
    """Only numbers such as heart rate. Route planners hide the way ahead in other extensions."""
    namespace, _, name = element.tag.lstrip("{").rpartition("}")
    if not namespace or "topografix.com/GPX/1/" in namespace:
        namespace = OWN_NAMESPACE
    if element.attrib or _PLACE_WORD.search(name.lower()) or len(namespace) > 200:
        return ""
    text = (element.text or "").strip()
    inner = "".join(_measurements(child, bare, namespace) for child in element)
    if not inner and _MEASUREMENT.fullmatch(text) and (not bare or is_momentary(name)):
        inner = text
    declaration = "" if namespace == outer else f" xmlns={quoteattr(namespace)}"
    return inner and f"<{name}{declaration}>{inner}</{name}>"
