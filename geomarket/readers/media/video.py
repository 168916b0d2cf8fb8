"""The position and time of a MOV or MP4 file, read without its frames."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import ParseError

from pymediainfo import MediaInfo

from geomarket.readers.degrees import parse_pair, position
from geomarket.readers.limits import MAX_CHUNKS
from geomarket.readers.media.metadata import Metadata, read_bounded
from geomarket.readers.media.xmp import read_packet
from geomarket.readers.reading import NoPositionError, UnrecognisedError
from geomarket.readers.times import parse_time

_PLACES = ("comapplequicktimelocationiso6709", "xyz", "recorded_location", "location")
# Not the movie header's time: it is UTC on some cameras, local on others, and reset by edits.
_TIMES = ("comapplequicktimecreationdate", "recorded_date")
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
# Version, flags and language; a name in UTF-16 or UTF-8; a role; longitude and latitude.
_LOCI = re.compile(rb".{6}(?:\xfe\xff(?:..)*?\0\0|[^\0]*\0).(.{8})", re.DOTALL)
_FIXED_POINT = 1 << 16


def read_video(path: Path) -> Metadata:
    with path.open("rb") as file:
        # MediaInfo reports neither XMP nor the 3GPP location, which is what FFmpeg writes.
        extra = Metadata()
        header = bytearray()
        for parent, name, size in _boxes(file, 0, file.seek(0, io.SEEK_END)):
            if parent == b"moov" and name in (b"mvhd", b"udta", b"meta"):
                header += _box(name, read_bounded(file, size, spent=len(header)))
            elif name == b"loci":
                extra = _from_loci(file.read(min(size, 1024))).over(extra)
            elif name == b"XMP_":
                extra = extra.over(read_packet(read_bounded(file, size)))
            elif name == b"uuid" and size > 16 and file.read(16) == _XMP_UUID:
                extra = extra.over(read_packet(read_bounded(file, size - 16)))
        if not header:
            raise UnrecognisedError("the video is damaged or cut short")
    return _from_tags(bytes(header)).over(extra)


def _from_tags(header: bytes) -> Metadata:
    # MediaInfo is shown no track: it needs none, and damage there can stall it.
    file = io.BytesIO(_box(b"ftyp", b"qt  " + bytes(4)) + _box(b"moov", header))
    try:
        tags = MediaInfo.parse(file, parse_speed=0).general_tracks[0].to_data()
    except (RuntimeError, IndexError, ValueError, OverflowError, ParseError):
        return Metadata(problem=UnrecognisedError("the video is damaged"))
    metadata = Metadata()
    for name in _TIMES:
        metadata = metadata.over(Metadata(camera_time=parse_time(_first(tags.get(name)))))
    for name in _PLACES:
        if text := _first(tags.get(name)):
            try:
                return Metadata(position(*parse_pair(text, "latitude"))).over(metadata)
            except NoPositionError as problem:
                metadata = metadata.over(Metadata(problem=problem))
    return metadata


def _first(value: object) -> str:
    """MediaInfo joins repeated tags with a spaced slash."""
    return str(value or "").split(" / ")[0]


def _from_loci(data: bytes) -> Metadata:
    match = _LOCI.match(data)
    if not match:
        return Metadata()
    lon, lat = struct.unpack(">ii", match[1])
    try:
        return Metadata(position(lat / _FIXED_POINT, lon / _FIXED_POINT))
    except NoPositionError as problem:
        return Metadata(problem=problem)


def _box(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(data), name) + data


def _boxes(
    file: IO[bytes], start: int, end: int, parent: bytes = b""
) -> Iterator[tuple[bytes, bytes, int]]:
    """Parent, name and size of each box down to those in `udta`, with `file` at its data."""
    for _ in range(MAX_CHUNKS):
        file.seek(start)
        head = file.read(8)
        if start + 8 > end or len(head) < 8:
            return
        size, name = struct.unpack(">I4s", head)
        size = int.from_bytes(file.read(8)) if size == 1 else size or end - start
        data, start = file.tell(), start + size
        if not data <= start <= end:
            return
        yield parent, name, start - data
        if (parent, name) in ((b"", b"moov"), (b"moov", b"udta")):
            yield from _boxes(file, data, start, name)
