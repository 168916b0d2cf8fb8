"""Garmin's TCX: each activity or course is a track, cut into pieces."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from geomarket.readers.markup import local_name, read_xml
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading
from geomarket.readers.tracks.fixes import Fix, add_track, number, numbers
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import parse_angle, position
from geomarket.readers.values.times import local_time

_MEASUREMENTS = {
    "value": "hr",  # the only child of HeartRateBpm
    "cadence": "cad",
    "runcadence": "cad",
    "speed": "speed",
    "watts": "power",
}


def read_tcx(reading: Reading, options: ReadOptions) -> None:
    root = read_xml(reading, options, records=("trackpoint",))
    tracks = [
        [_values(point) for point in _outermost(activity, "trackpoint")]
        for activity in _outermost(root, "activity", "course")
    ]
    clock = Clock(options, (point.get("time", "") for track in tracks for point in track))
    count = 0
    for track in tracks:
        fixes = []
        for point in track:
            count += 1
            if "latitudedegrees" not in point and "longitudedegrees" not in point:
                continue  # only the sensors were read at that moment
            try:
                fixes.append(_fix(point, clock, f"point {count}"))
            except NoPositionError as problem:
                reading.skip(f"point {count}", problem)
        add_track(reading, fixes)
    reading.refuse_if_swapped("exchange LatitudeDegrees and LongitudeDegrees")
    reading.notes += clock.notes


def _outermost(parent: Element, *names: str) -> Iterator[Element]:
    for child in parent:
        if local_name(child.tag) in names:
            yield child
        else:
            yield from _outermost(child, *names)


def _values(point: Element) -> dict[str, str]:
    return {local_name(each.tag): (each.text or "").strip() for each in point.iter()}


def _fix(point: dict[str, str], clock: Clock, where: str) -> Fix:
    lat = parse_angle(point.get("latitudedegrees", ""), "latitude")
    lon = parse_angle(point.get("longitudedegrees", ""), "longitude")
    time = point.get("time", "")
    tag = clock.stamp(position(lat, lon), time, where)
    return Fix(
        tag,
        number(point.get("altitudemeters")),
        numbers({ours: point[name] for name, ours in _MEASUREMENTS.items() if name in point}),
        local_time(time) if tag.time_ms is None else "",
    )
