"""Keeps a thing that stands still in one square, though its GPS noise crosses the square's edge.

Listed in both, the share of its readings in each would give its distance from the edge.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

from geomarket.geo.box import METRES_PER_UNIT, wrap_lon
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.readers.columns.names import key, keys

REACH_M = 100
"""No reading is listed in a square that is farther than this from the start of its stay."""

_NOISE_M = 50
_MAX_STRAYS = 3
_SETTLED_MS = 600_000
_LONG_MS = 3_600_000
_BRIEF_READINGS = 4
_CONTINUED_WITHIN_MS = 48 * _LONG_MS
_BAND = round(REACH_M / METRES_PER_UNIT)
_DEVICE_COLUMNS = frozenset(
    device + ending
    for device in keys(
        "sensor station device node logger tracker site unit monitor buoy user vehicle"
    )
    for ending in ("", "id", "name", "number", "no", "serial", "code", "index")
)
_ID_COLUMNS = frozenset(keys("id name uid uuid mac imei serial location locationid locationname"))
"""These name a device only if their values repeat."""


class Stays:
    """Where things have stood so far, so that a later file or stay gets the same square."""

    def __init__(
        self, listed: Callable[[int, int], Iterable[GeoTag]] = lambda south, north: ()
    ) -> None:
        """`listed` gives the geo-tags on sale from one latitude to just before another."""
        self._listed = cache(
            lambda band: {(t.lat, t.lon): t for t in listed(band * _BAND, (band + 1) * _BAND)}
        )
        self._by_latitude: dict[int, dict[tuple[int, int], GeoTag]] = defaultdict(dict)

    def settle(
        self, tags: Sequence[GeoTag], square_of: Callable[[GeoTag], Hashable]
    ) -> list[GeoTag]:
        """For each reading of one thing, in order, the geo-tag under which it is listed.

        One that strayed over an edge keeps its time, and gets the stay's first place in its square.
        """
        settled = list(tags)
        is_brief = _is_brief_stay(tags)
        for stay in [list(range(len(tags)))] if is_brief else _stays(tags):
            squares = {index: square_of(tags[index]) for index in stay}
            start, touched = tags[stay[0]], {*squares.values()}
            is_whole_file = len(stay) == len(tags)
            earlier = [
                each
                for each in (self._near(start) if is_whole_file or len(touched) > 1 else ())
                if square_of(each) in touched or (is_whole_file and _continues(each, start))
            ]
            nearest = min(earlier, key=lambda each: _metres(start, each), default=start)
            square = square_of(nearest)
            inside = [index for index in stay if squares[index] == square]
            anchor = tags[inside[0]] if inside else _over_the_edge(start, nearest, square_of)
            self._remember(anchor)
            # What crosses the edge as it arrives or leaves has really moved.
            first = 0 if stay[0] == 0 else inside[0]
            last = stay[-1] if stay[-1] >= len(tags) - 2 else inside[-1]
            for index in stay:
                if first <= index <= last and squares[index] != square:
                    settled[index] = GeoTag(anchor.lat, anchor.lon, tags[index].time_ms)
        return settled

    def _near(self, start: GeoTag) -> list[GeoTag]:
        band = start.lat // _BAND
        bands = (self._listed(at) | self._by_latitude[at] for at in (band - 1, band, band + 1))
        return [each for tags in bands for each in tags.values() if _metres(start, each) <= REACH_M]

    def _remember(self, tag: GeoTag) -> None:
        self._by_latitude[tag.lat // _BAND][tag.lat, tag.lon] = tag


def device_columns(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """The columns that tell apart the things whose readings share a table."""
    return [
        name
        for name in rows[0]
        if key(name) in _DEVICE_COLUMNS
        or (key(name) in _ID_COLUMNS and 2 * len({row.get(name) for row in rows}) <= len(rows))
    ]


def _is_brief_stay(tags: Sequence[GeoTag]) -> bool:
    """Whether a file has too few readings to show that it stands still, and all are close."""
    is_few = 1 < len(tags) <= _BRIEF_READINGS
    return is_few and all(_metres(tags[0], tag) <= _NOISE_M for tag in tags)


def _continues(earlier: GeoTag, start: GeoTag) -> bool:
    """Whether a stay is so close to another in place and time that it is the same thing's."""
    is_dated = earlier.time_ms is not None and start.time_ms is not None
    is_close = _metres(earlier, start) <= _NOISE_M
    return is_dated and is_close and _span_ms(earlier, start) <= _CONTINUED_WITHIN_MS


def _over_the_edge(own: GeoTag, other: GeoTag, square_of: Callable[[GeoTag], Hashable]) -> GeoTag:
    """The place nearest to `own` in the square of `other`. It tells nothing more of `other`."""

    def first_inside(start: int, end: int, place: Callable[[int], GeoTag]) -> int:
        steps = range(start, end, 1 if end > start else -1)
        at = bisect_left(steps, True, key=lambda step: square_of(place(step)) == square_of(other))
        return steps[at] if at < len(steps) else end

    lat = first_inside(own.lat, other.lat, lambda lat: GeoTag(lat, other.lon))
    end = own.lon + wrap_lon(other.lon - own.lon)
    lon = first_inside(own.lon, end, lambda lon: GeoTag(other.lat, wrap_lon(lon)))
    return GeoTag(lat, wrap_lon(lon), own.time_ms)


def _stays(tags: Sequence[GeoTag]) -> Iterator[list[int]]:
    """Each run of readings that keep close to its first. A few may stray in between."""
    start = 0
    while start < len(tags):
        close = [start]
        for index in range(start + 1, len(tags)):
            if index - close[-1] > _MAX_STRAYS + 1:
                break
            has_settled = _span_ms(tags[start], tags[close[-1]]) >= _SETTLED_MS
            if _metres(tags[start], tags[index]) <= (REACH_M if has_settled else _NOISE_M):
                close.append(index)
        run = range(start, close[-1] + 1)
        if len(close) > max(1, len(run) * 2 / 3) and _stands_still([tags[i] for i in close]):
            yield [index for index in run if _metres(tags[start], tags[index]) <= REACH_M]
        start = close[-1] + 1


def _stands_still(tags: Sequence[GeoTag]) -> bool:
    """It takes long, or goes to and fro. What merely passes through does neither."""
    if _span_ms(tags[0], tags[-1]) >= _LONG_MS:
        return True
    way = sum(_metres(one, other) for one, other in pairwise(tags))
    return way >= 2 * max(_metres(tags[0], each) for each in tags)


def _span_ms(one: GeoTag, other: GeoTag) -> int:
    return 0 if one.time_ms is None or other.time_ms is None else abs(other.time_ms - one.time_ms)


def _metres(one: GeoTag, other: GeoTag) -> float:
    east = wrap_lon(other.lon - one.lon) * math.cos(math.radians(one.lat / UNITS_PER_DEGREE))
    return math.hypot(east, other.lat - one.lat) * METRES_PER_UNIT
