"""The position and time of a MOV or MP4 file, read without its frames."""

import io
import re
import struct
from datetime import UTC, datetime, timedelta
from typing import IO
from xml.etree.ElementTree import ParseError

from pymediainfo import MediaInfo

from geomarket.geo.tag import GeoTag
from geomarket.readers.limits import MIB
from geomarket.readers.media.beside import with_places
from geomarket.readers.media.boxes import Boxes, movie_header
from geomarket.readers.media.metadata import Metadata, read_bounded
from geomarket.readers.media.telemetry import read_telemetry
from geomarket.readers.media.xmp import XMP_UUID, read_packet
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, UnreadPlacesError, UnrecognisedError
from geomarket.readers.values.degrees import parse_pair, position
from geomarket.readers.values.times import parse_time

_PLACES = ("comapplequicktimelocationiso6709", "xyz", "recorded_location", "location")
_TIMES = ("comapplequicktimecreationdate", "recorded_date")
_ANDROID = b"com.android.version"
_HEADER_EPOCH = datetime(1904, 1, 1, tzinfo=UTC)
_HEADER_SECONDS = range(2_500_000_000, 6_000_000_000)
"""From 1983 to 2094. An unset clock gives 1904 or 1970."""
# Version, flags and language; a name in UTF-16 or UTF-8; a role; longitude and latitude.
_LOCI = re.compile(rb".{6}(?:\xfe\xff(?:..)*?\0\0|[^\0]*\0).(.{8})", re.DOTALL)
_FIXED_POINT = 1 << 16
_ISO_6709 = re.compile(r"[-+]\d{1,6}\.\d{1,20}[-+]\d{1,7}\.\d{1,20}")
_MAX_TAGS = 1000
_MAX_FREE_BYTES = 4 * MIB


def read_video(reading: Reading, options: ReadOptions) -> Metadata:
    with reading.path.open("rb") as file:
        return read_movie(file, options)


def read_movie(file: IO[bytes], options: ReadOptions) -> Metadata:
    boxes = Boxes(file)
    header = bytearray()
    for movie in boxes.find(boxes.whole, b"moov"):
        for box in boxes.inside(movie):
            if box.name in (b"mvhd", b"udta", b"meta"):
                header += _box(box.name, read_bounded(file, box.size, spent=len(header)))
    if not header:
        raise UnreadPlacesError("the video is damaged or cut short: repair it")
    spare = _free_space(boxes)
    metadata = _from_tags(bytes(header)).over(_beyond_mediainfo(boxes))
    metadata = metadata.over(read_telemetry(boxes, spare, options))
    # A program that moves a video may leave the old tag, in another box or in free space.
    tags = _ISO_6709.findall(header.decode("latin-1") + spare)
    metadata = with_places(metadata, map(_tagged_place, tags[:_MAX_TAGS]))
    return metadata.over(_header_time(boxes, is_android=_ANDROID in header))


def _free_space(boxes: Boxes) -> str:
    data = bytearray()
    for parent in (boxes.whole, *boxes.find(boxes.whole, b"moov")):
        for box in boxes.inside(parent):
            if box.name in (b"free", b"skip"):
                data += boxes.head(box, _MAX_FREE_BYTES - len(data))
    return data.decode("latin-1")


def _tagged_place(text: str) -> GeoTag | None:
    try:
        return position(*parse_pair(text, "latitude"))
    except NoPositionError:
        return None


def _beyond_mediainfo(boxes: Boxes) -> Metadata:
    """MediaInfo reports neither XMP nor the 3GPP location, which is what FFmpeg writes."""
    found = Metadata()
    for user_data in boxes.find(boxes.whole, b"moov", b"udta"):
        for box in boxes.inside(user_data):
            if box.name == b"loci":
                found = _from_loci(boxes.head(box, 1024)).over(found)
            elif box.name == b"XMP_":
                found = found.over(read_packet(read_bounded(boxes.file, box.size)))
    for path in ([b"uuid"], [b"moov", b"uuid"], [b"moov", b"udta", b"uuid"]):
        for box in boxes.find(boxes.whole, *path):
            if boxes.head(box, 16) == XMP_UUID:
                found = found.over(read_packet(read_bounded(boxes.file, box.size - 16)))
    return found


def _header_time(boxes: Boxes, is_android: bool) -> Metadata:
    """Android writes it in UTC. Other cameras write UTC or local time, and do not say which."""
    seconds, _ = movie_header(boxes)
    if seconds not in _HEADER_SECONDS:
        return Metadata()
    time = _HEADER_EPOCH + timedelta(seconds=seconds)
    return Metadata(other_time=time if is_android else time.replace(tzinfo=None))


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
