"""The positions in GPMF, GoPro's format for sensor data. One sample holds about a second."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from geomarket.geo.tag import GeoTag
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import stamped

_HEADER = struct.Struct(">4scBH")
"""A key, a type, the size of one value, and how many there are."""
_GPS5 = struct.Struct(">ii12x")
"""Latitude and longitude, then the altitude and two speeds."""
_GPS9 = struct.Struct(">ii12xii2xH")
"""The same, then days since 2000, the time of day, the precision and the fix."""
_GPS9_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_NO_FIX = 0

_Stream = dict[bytes, tuple[bytes, bytes]]
"""The type and the data of each key."""


def read_gpmf(sample: bytes) -> Iterator[GeoTag]:
    """Raises struct.error, ValueError, LookupError or ArithmeticError if it is damaged."""
    streams = [
        {key: (kind, data) for key, kind, data in _entries(stream)}
        for device_key, _, device in _entries(sample)
        for stream_key, _, stream in (_entries(device) if device_key == b"DEVC" else ())
        if stream_key == b"STRM"
    ]
    # A HERO11 writes both forms.
    newer = [stream for stream in streams if b"GPS9" in stream]
    for stream in newer or [stream for stream in streams if b"GPS5" in stream]:
        for lat, lon, time in _gps9(stream) if newer else _gps5(stream):
            with suppress(NoPositionError):
                yield stamped(position(lat, lon), time)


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


def _gps5(stream: _Stream) -> Iterator[tuple[float, float, datetime | None]]:
    if b"GPSF" in stream and int.from_bytes(stream[b"GPSF"][1]) == _NO_FIX:
        return
    scales, start = _scales(stream), None
    with suppress(KeyError, ValueError):
        text = stream[b"GPSU"][1].decode()
        start = datetime.strptime(text, "%y%m%d%H%M%S.%f").replace(tzinfo=UTC)
    values = list(_GPS5.iter_unpack(stream[b"GPS5"][1]))
    for index, (lat, lon) in enumerate(values):
        time = start + timedelta(seconds=index / len(values)) if start else None
        yield lat / scales[0], lon / scales[1], time


def _gps9(stream: _Stream) -> Iterator[tuple[float, float, datetime | None]]:
    scales = _scales(stream)
    for lat, lon, days, seconds, fix in _GPS9.iter_unpack(stream[b"GPS9"][1]):
        if fix != _NO_FIX:
            time = _GPS9_EPOCH + timedelta(days=days / scales[5], seconds=seconds / scales[6])
            yield lat / scales[0], lon / scales[1], time
