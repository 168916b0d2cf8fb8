"""The positions in GPMF, GoPro's format for sensor data. One sample holds about a second."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from geomarket.geo.tag import GeoTag
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import stamped

_HEADER = struct.Struct(">4scBH")
"""A key, a type, the size of one value, and how many there are."""
_GPS5 = struct.Struct(">ii12x")
"""Latitude and longitude, then the altitude and two speeds."""
_GPS9 = struct.Struct(">ii12xiiHH")
"""The same, then days since 2000, the time of day, the precision and the fix."""
_GPS9_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_NO_FIX = 0
_WORST_DILUTION = 2000
"""Of the precision, in hundredths. A fix beyond it can be anywhere."""
_OF_DRONES = {b"GLPI", b"GPRI"}

_Stream = dict[bytes, tuple[bytes, bytes]]
"""The type and the data of each key."""


_Values = Iterator[tuple[float, float, datetime | None, bool]]


class Sighting(NamedTuple):
    """A place that a receiver reported, and whether it had a good fix."""

    tag: GeoTag
    is_locked: bool


def read_gpmf(sample: bytes) -> Iterator[Sighting]:
    """Raises struct.error, ValueError, LookupError or ArithmeticError if it cannot be read."""
    streams = [
        {key: (kind, data) for key, kind, data in _entries(stream)}
        for device_key, _, device in _entries(sample)
        for stream_key, _, stream in (_entries(device) if device_key == b"DEVC" else ())
        if stream_key == b"STRM"
    ]
    # A HERO11 writes both forms.
    newer = [stream for stream in streams if b"GPS9" in stream]
    located = newer or [stream for stream in streams if b"GPS5" in stream]
    if not located and any(_OF_DRONES & stream.keys() for stream in streams):
        raise ValueError("only a drone's own stream holds its track")
    for stream in located:
        for lat, lon, time, is_locked in _gps9(stream) if newer else _gps5(stream):
            with suppress(NoPositionError):
                yield Sighting(stamped(position(lat, lon), time), is_locked)


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    start = 0
    while start + _HEADER.size <= len(data):
        key, kind, size, count = _HEADER.unpack_from(data, start)
        start += _HEADER.size
        yield key, kind, data[start : start + size * count]
        start += -(-size * count // 4) * 4


def _scales(stream: _Stream) -> list[int]:
    """What each of the values is divided by. One number stands for them all."""
    kind, data = stream[b"SCAL"]
    scales = [scale for (scale,) in struct.iter_unpack(">h" if kind in b"sS" else ">i", data)]
    return scales * 9 if len(scales) == 1 else scales


def _is_locked(fix: int, dilution: int) -> bool:
    return fix != _NO_FIX and dilution <= _WORST_DILUTION


def _gps5(stream: _Stream) -> _Values:
    numbers = {key: int.from_bytes(stream[key][1]) for key in (b"GPSF", b"GPSP") if key in stream}
    is_locked = _is_locked(numbers.get(b"GPSF", 3), numbers.get(b"GPSP", 0))
    scales, start = _scales(stream), None
    with suppress(KeyError, ValueError):
        text = stream[b"GPSU"][1].decode()
        start = datetime.strptime(text, "%y%m%d%H%M%S.%f").replace(tzinfo=UTC)
    values = list(_GPS5.iter_unpack(stream[b"GPS5"][1]))
    for index, (lat, lon) in enumerate(values):
        time = start + timedelta(seconds=index / len(values)) if start else None
        yield lat / scales[0], lon / scales[1], time, is_locked


def _gps9(stream: _Stream) -> _Values:
    scales = _scales(stream)
    for lat, lon, days, seconds, dilution, fix in _GPS9.iter_unpack(stream[b"GPS9"][1]):
        time = None
        if is_locked := _is_locked(fix, dilution):
            time = _GPS9_EPOCH + timedelta(days=days / scales[5], seconds=seconds / scales[6])
        yield lat / scales[0], lon / scales[1], time, is_locked
