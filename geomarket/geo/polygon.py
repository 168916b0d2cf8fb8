"""Polygons, which may have holes and several parts, and may cross the antimeridian.

Edges are straight in latitude and longitude, and belong to the polygon. All sums are on whole
units, so every answer is exact. Shapely is only in an extra, and a polygon must work without it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from math import isqrt
from numbers import Real
from typing import Any, Generic, Self, TypeVar

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.shapes import Json
from geomarket.geo.tag import (
    MAX_LAT,
    MAX_LON,
    UNITS_PER_DEGREE,
    GeoTag,
    exact_units,
    nearest_unit,
)
from geomarket.nesting import MAX_NESTING

MAX_CORNERS = 500_000

_TURN = 2 * MAX_LON
_Corner = tuple[int, int]
"""Longitude and latitude. Along a ring, longitudes count on past the antimeridian."""
_Ring = tuple[_Corner, ...]
_Edge = tuple[_Corner, _Corner]
_Item = TypeVar("_Item")


@dataclass(frozen=True, repr=False)
class Polygon:
    """An area of any shape. Each part is an outline followed by its holes."""

    parts: tuple[tuple[_Ring, ...], ...]

    @classmethod
    def from_geojson(cls, value: object) -> Self:
        """All the polygons in GeoJSON, or in anything that has `__geo_interface__`."""
        parts, corners = [], 0
        for rings in polygons_in(value):
            corners += sum(map(len, rings))
            if corners > MAX_CORNERS:
                raise InputError(f"the polygon has over {MAX_CORNERS:,} corners: simplify it")
            outline, *holes = map(_ring, rings)
            parts.append((outline, *(_moved_to(hole, _west(outline)) for hole in holes)))
        if not parts:
            raise InputError("it holds no polygon, and points and lines enclose no area")
        return cls(tuple(parts))

    def to_geojson(self) -> Json:
        """What `from_geojson` reads back. A part across the antimeridian counts on past 180."""
        coordinates = [
            [[[lon / UNITS_PER_DEGREE, lat / UNITS_PER_DEGREE] for lon, lat in r] for r in rings]
            for rings in self.parts
        ]
        return {"type": "MultiPolygon", "coordinates": coordinates}

    @cached_property
    def bounds(self) -> Box:
        return reduce(Box.hull, sorted((p.bounds for p in self._parts), key=lambda b: b.west))

    def contains(self, tag: GeoTag) -> bool:
        return self.touches(Box(tag.lon, tag.lat, tag.lon, tag.lat))

    def touches(self, box: Box) -> bool:
        """Whether they have any position in common."""
        south, north = max(box.south, self.bounds.south), min(box.north, self.bounds.north)
        return any(part.touches(box) for part in self._bands.near(south, north))

    @cached_property
    def _parts(self) -> list["_Part"]:
        return [_Part(rings) for rings in self.parts]

    @cached_property
    def _bands(self) -> "_Bands[_Part]":
        return _Bands([(part.bounds.south, part.bounds.north, part) for part in self._parts])


class _Bands(Generic[_Item]):
    """Parts or edges, sorted into bands of latitude, so that a question meets few of them."""

    def __init__(self, items: Sequence[tuple[int, int, _Item]]) -> None:
        """Each item comes after its south and its north."""
        souths, norths, _ = zip(*items, strict=True)
        # Bands are no lower than the mean item, so that the index stays about as big as the list.
        mean = (sum(norths) - sum(souths)) // len(items)
        self._height = max(mean, (max(norths) - min(souths)) // (8 * isqrt(len(items)))) + 1
        self._items: dict[int, list[tuple[int, _Item]]] = defaultdict(list)
        for south, north, item in items:
            for band in range(south // self._height, north // self._height + 1):
                self._items[band].append((south // self._height, item))

    def near(self, south: int, north: int) -> Iterator[_Item]:
        """Each item that reaches between these latitudes, once, and some that come close."""
        first = south // self._height
        for band in range(first, north // self._height + 1):
            for start, item in self._items.get(band, ()):
                if band in (first, start):
                    yield item


class _Part:
    """An outline with its holes."""

    def __init__(self, rings: Sequence[_Ring]) -> None:
        lons, lats = zip(*rings[0], strict=True)
        self._west, self._east, south, north = min(lons), max(lons), min(lats), max(lats)
        if self._east - self._west >= _TURN:
            self.bounds = Box(-MAX_LON, south, MAX_LON, north)
        else:
            east = self._east - _TURN if self._east > MAX_LON else self._east
            self.bounds = Box(self._west, south, east, north)
        edges = (edge for ring in rings for edge in pairwise(ring))
        self._edges = _Bands([(min(a[1], b[1]), max(a[1], b[1]), (a, b)) for a, b in edges])

    def touches(self, box: Box) -> bool:
        south, north = max(box.south, self.bounds.south), min(box.north, self.bounds.north)
        if south > north:
            return False
        east = box.east if box.west <= box.east else box.east + _TURN
        return any(
            self._touches(box.west + shift, south, east + shift, north)
            for shift in (0, _TURN, -_TURN)
            if box.west + shift <= self._east and self._west <= east + shift
        )

    def _touches(self, west: int, south: int, east: int, north: int) -> bool:
        if any(_meets(edge, west, south, east, north) for edge in self._edges.near(south, north)):
            return True
        # No edge meets the box, so all of it lies on the same side as one of its corners.
        crossings = sum(
            (a[1] > south) != (b[1] > south) and (_side(a, b, west, south) > 0) == (b[1] > a[1])
            for a, b in self._edges.near(south, south)
        )
        return crossings % 2 == 1


def polygons_in(value: Any, depth: int = 0) -> Iterator[Sequence[Any]]:
    """The rings of each polygon, as they are written. Other geometries are passed over."""
    if depth > MAX_NESTING:
        raise InputError(f"the shapes are nested over the limit of {MAX_NESTING} levels")
    value = getattr(value, "__geo_interface__", value)
    members: Iterable[Any] = ()
    if isinstance(value, list | tuple):
        members = value
    elif isinstance(value, Mapping):
        kind, coordinates = str(value.get("type")).lower(), value.get("coordinates")
        if kind in ("polygon", "multipolygon"):
            polygons = [coordinates] if kind == "polygon" else _members(coordinates)
            for rings in filter(None, map(_members, polygons)):
                yield [_members(ring) for ring in rings]
        members = filter(None, map(value.get, ("features", "geometry", "geometries")))
    for member in members:
        yield from polygons_in(member, depth + 1)


def _members(value: object) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise InputError("a polygon's coordinates are not lists of positions")
    return value


def _corner(position: object) -> _Corner:
    numbers = _members(position)[:2]
    if len(numbers) < 2 or not all(isinstance(number, Real) for number in numbers):
        raise InputError("a polygon's corner is not a longitude and a latitude")
    lon, lat = numbers
    if abs(lon) > 540 or abs(lat) > 90:
        raise InputError(
            "a polygon's corner is not in degrees, longitude first: convert it to WGS 84"
        )
    x, y = exact_units(lon, "longitude", 540), exact_units(lat, "latitude", 90)
    return nearest_unit(x), nearest_unit(y)


def _ring(positions: Sequence[Any]) -> _Ring:
    corners = [_corner(position) for position in positions]
    if len(set(corners)) < 3:
        raise InputError("a polygon has fewer than three corners")
    if corners[0] != corners[-1]:
        corners.append(corners[0])
    if all(abs(lon) <= MAX_LON for lon, _ in corners):  # or else it counts on past 180 already
        corners = _unrolled(corners)
    lons = [lon for lon, _ in corners]
    if max(lons) - min(lons) > _TURN:
        raise InputError("a polygon goes round the globe more than once")
    ring = corners[:1]
    for a, b in pairwise(corners):  # a long edge is halved, or it would be read back the short way
        middle = (a[0] + b[0]) // 2, (a[1] + b[1]) // 2
        ring += [middle, b] if abs(a[0] - b[0]) > MAX_LON else [b]
    return _moved_to(tuple(ring), -MAX_LON)


def _unrolled(corners: list[_Corner]) -> list[_Corner]:
    """Takes each edge the short way. A ring that then circles the globe holds the nearer pole."""
    # A ring that runs along both -180 and 180 has been cut there, and is meant as it stands.
    along = {a[0] for a, b in pairwise(corners) if a[0] == b[0] and a[1] != b[1]}
    if {-MAX_LON, MAX_LON} <= along:
        return corners
    ring, shift = corners[:1], 0
    for (before, _), (lon, lat) in pairwise(corners):
        if abs(lon - before) > MAX_LON:
            shift += _TURN if lon < before else -_TURN
        ring.append((lon + shift, lat))
    if shift:
        pole = MAX_LAT if sum(lat for _, lat in ring) > 0 else -MAX_LAT
        ring += [(ring[-1][0], pole), (ring[0][0], pole), ring[0]]
    return ring


def _west(ring: _Ring) -> int:
    return min(lon for lon, _ in ring)


def _moved_to(ring: _Ring, west: int) -> _Ring:
    """The ring, moved by whole turns so that it starts within one turn east of `west`."""
    shift = (_west(ring) - west) // _TURN * _TURN
    return tuple((lon - shift, lat) for lon, lat in ring)


def _side(a: _Corner, b: _Corner, lon: int, lat: int) -> int:
    """Above zero if the position is to the left of the line from `a` to `b`."""
    return (b[0] - a[0]) * (lat - a[1]) - (b[1] - a[1]) * (lon - a[0])


def _meets(edge: _Edge, west: int, south: int, east: int, north: int) -> bool:
    (x1, y1), (x2, y2) = edge
    if (x1 < west and x2 < west) or (x1 > east and x2 > east):
        return False
    if (y1 < south and y2 < south) or (y1 > north and y2 > north):
        return False
    sides = [_side(*edge, lon, lat) for lon in (west, east) for lat in (south, north)]
    return min(sides) <= 0 <= max(sides)
