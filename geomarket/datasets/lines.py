"""An entry's points as a GeoJSON geometry, with the time of each."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from geomarket.geo.shapes import Json
from geomarket.geo.tag import MAX_LON, GeoTag


def geometry_of(
    points: Sequence[GeoTag], show_time: Callable[[GeoTag], str | None]
) -> tuple[Json, list[Any] | None]:
    """A line also gives its times, which are nested as its coordinates are."""
    lines = _cut_at_antimeridian(points)
    if not lines:
        return {"type": "Point", "coordinates": _position(points[0])}, None
    places = [[_position(tag) for tag in line] for line in lines]
    times = [[show_time(tag) for tag in line] for line in lines]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": places[0]}, times[0]
    return {"type": "MultiLineString", "coordinates": places}, times


def _cut_at_antimeridian(points: Sequence[GeoTag]) -> list[list[GeoTag]]:
    """As RFC 7946 asks, or a map would draw the step across it round the globe."""
    lines = [[points[0]]]
    for before, after in pairwise(points):
        if abs(after.lon - before.lon) > MAX_LON:
            edge = MAX_LON if before.lon > 0 else -MAX_LON
            share = (edge - before.lon) / (after.lon + 2 * edge - before.lon or 1)
            lat, time_ms = before.lat + round(share * (after.lat - before.lat)), None
            if before.time_ms is not None and after.time_ms is not None:
                time_ms = before.time_ms + round(share * (after.time_ms - before.time_ms))
            if before.lon != edge:
                lines[-1].append(GeoTag(lat, edge, time_ms))
            lines.append(
                [] if (after.lat, after.lon) == (lat, -edge) else [GeoTag(lat, -edge, time_ms)]
            )
        lines[-1].append(after)
    return [line for line in lines if len(line) > 1]


def _position(tag: GeoTag) -> list[float]:
    return list(reversed(tag.degrees))
