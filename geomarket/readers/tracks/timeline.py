"""Google's Timeline and Location History, in each of the shapes that Google has exported.

A history is one track in time order. Only places and times are taken from it: no address, no
label such as "home", and nothing about Wi-Fi networks or devices.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any

from geomarket.geo.tag import GeoTag
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.tracks.features import Object, as_list, as_object
from geomarket.readers.tracks.fixes import Fix, add_track, number
from geomarket.readers.tracks.json_stream import list_entries
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import parse_pair, position
from geomarket.readers.values.times import parse_time

_Sighting = tuple[Any, Any]
"""A place and a time, each as the file has it."""

_E7_NAMES = (("latitudeE7", "longitudeE7"), ("latE7", "lngE7"))


def read_timeline(reading: Reading, options: ReadOptions) -> None:
    clock = Clock(options)
    tags: dict[GeoTag, None] = {}
    guessed = 0
    for count, entry in enumerate(list_entries(reading, options), 1):
        trip = as_object(as_object(entry).get("activitySegment"))
        guessed += len(as_list(as_object(trip.get("waypointPath")).get("waypoints")))
        guessed += len(as_list(as_object(trip.get("transitPath")).get("transitStops")))
        for place, time in _sightings(as_object(entry)):
            if place is None:
                continue
            try:
                tags[clock.stamp(_position(place), str(time or ""), f"entry {count}")] = None
            except NoPositionError as problem:
                reading.skip(f"entry {count}", problem)
        check_count(len(tags))
    reading.has_unread_places = True  # such as the frequent places
    in_order = sorted(tags, key=lambda tag: tag.time_ms or 0)
    add_track(reading, [Fix(tag) for tag in in_order])
    reading.notes += clock.notes
    if guessed:
        reading.note(f"waypoints and stops of routes have no time, and are left out: {guessed:,}")


def _sightings(entry: Object) -> Iterator[_Sighting]:
    # Records.json, from Takeout.
    if "latitudeE7" in entry:
        yield entry, _time_of(entry, "timestamp")
    # The months of Semantic Location History, from Takeout.
    if visit := as_object(entry.get("placeVisit")):
        yield visit.get("location"), _time_of(visit.get("duration"), "startTimestamp")
    if trip := as_object(entry.get("activitySegment")):
        yield trip.get("startLocation") or None, _time_of(trip.get("duration"), "startTimestamp")
        for point in as_list(as_object(trip.get("simplifiedRawPath")).get("points")):
            yield point, _time_of(point, "timestamp")
        yield trip.get("endLocation") or None, _time_of(trip.get("duration"), "endTimestamp")
    # The export from a phone.
    start = entry.get("startTime")
    for point in map(as_object, as_list(entry.get("timelinePath"))):
        yield point.get("point"), point.get("time") or _after(start, point)
    if visit := as_object(entry.get("visit")):
        yield as_object(visit.get("topCandidate")).get("placeLocation"), start
    if trip := as_object(entry.get("activity")):
        yield trip.get("start"), start
        yield trip.get("end"), entry.get("endTime")
    if signal := as_object(entry.get("position")):
        yield signal.get("LatLng"), signal.get("timestamp")


def _time_of(value: Any, name: str) -> Any:
    return as_object(value).get(name) or as_object(value).get(f"{name}Ms")


def _after(start: Any, point: Object) -> str:
    """An iPhone gives the minutes since the path's start."""
    minutes = number(point.get("durationMinutesOffsetFromStartTime"))
    time = parse_time(str(start))
    if time and minutes is not None:
        with suppress(OverflowError):
            return (time + timedelta(minutes=minutes)).isoformat()
    return ""


def _position(place: Any) -> GeoTag:
    for lat_name, lon_name in _E7_NAMES:
        lat, lon = (number(as_object(place).get(name)) for name in (lat_name, lon_name))
        if lat is not None and lon is not None:
            return position(_from_e7(lat), _from_e7(lon))
    text = place if isinstance(place, str) else as_object(place).get("latLng", "")
    return position(*parse_pair(str(text), "latitude"))


def _from_e7(value: float) -> float:
    """Some exports wrote negative numbers as unsigned ones."""
    return (value - 2**32 if value >= 2**31 else value) / 1e7
