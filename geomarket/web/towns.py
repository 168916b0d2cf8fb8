"""The towns on the map, and its box to find one. They come from the package's own list."""

import gzip
import math
from functools import cache
from typing import NamedTuple

from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.geo.towns import TOWNS_FILE, Town, UnclearTownError, suggest_towns
from geomarket.geo.typed import TOWN_RADIUS, parse_distance, parse_place
from geomarket.roles.status import Json

_PARTS = 16
"""A view is cut into this many parts each way. Each part names only its largest town."""
_CANDIDATES = 30


class _Label(NamedTuple):
    """As much of a town as the map draws."""

    name: str
    lat: float
    lon: float
    population: int


def labels_in(view: Box) -> Json:
    """Largest first. A view that holds no town is told the nearest one."""
    west, south, east, north = view.degrees
    width = east - west if west <= east else east - west + 360
    part_width, part_height = width / _PARTS or 1, (north - south) / _PARTS or 1
    largest: dict[tuple[float, float], _Label] = {}
    for label in _labels():
        if south <= label.lat <= north and (across := (label.lon - west) % 360) <= width:
            largest.setdefault((across // part_width, (label.lat - south) // part_height), label)
    nearest = None if largest else _nearest((south + north) / 2, west + width / 2)
    return {
        "towns": [label._asdict() for label in largest.values()],
        "nearest": nearest and nearest._asdict(),
    }


def suggest(text: str) -> Json:
    return {"candidates": [_town_json(town) for town in suggest_towns(text)]}


def find(text: str) -> Json:
    """The place that a name or a position means, or else the towns that it could mean."""
    try:
        position, town, note = parse_place(text)
    except UnclearTownError as error:
        if not error.candidates:
            raise
        candidates = [_town_json(each) for each in error.candidates[:_CANDIDATES]]
        return {"place": None, "note": None, "candidates": candidates}
    place = _town_json(town) if town else _place_json(text.strip(), position)
    return {"place": place, "note": note, "candidates": []}


def _town_json(town: Town) -> Json:
    return {**_place_json(str(town), town.centre), "population": town.population}


def _place_json(name: str, centre: GeoTag) -> Json:
    lat, lon = centre.degrees
    area = Box.around(centre, parse_distance(TOWN_RADIUS))
    return {"name": name, "lat": lat, "lon": lon, "area": area.degrees}


def _nearest(lat: float, lon: float) -> _Label:
    shrink = math.cos(math.radians(lat))

    def distance(label: _Label) -> float:
        return math.hypot(label.lat - lat, ((label.lon - lon + 180) % 360 - 180) * shrink)

    return min(_labels(), key=distance)


@cache
def _labels() -> list[_Label]:
    rows = (
        row.split("\t") for row in gzip.decompress(TOWNS_FILE.read_bytes()).decode().splitlines()
    )
    return [_Label(row[0], float(row[2]), float(row[3]), int(row[4])) for row in rows]
