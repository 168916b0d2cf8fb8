"""The position and times in an EXIF block or a TIFF file."""

import io
import math
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import IO, Any, cast

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.limits import MAX_METADATA_BYTES
from geomarket.readers.media.beside import with_embedded, with_mentions, with_places
from geomarket.readers.media.metadata import Metadata, in_datum
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import Axis, position, sexagesimal, signed
from geomarket.readers.values.times import parse_time
from geomarket.readers.values.zones import parse_zone

_Tags = dict[int, Any]
# A receiver with no fix reports the first day of Unix or of GPS time.
_FIRST_GPS_YEAR = 1981
_CAPTIONS = (
    *(Base.ImageDescription, Base.DocumentName, Base.Artist, Base.Copyright),
    *(Base.XPTitle, Base.XPComment, Base.XPKeywords, Base.XPSubject),
)


class Rationed:
    """A file that seems to end once a limited number of bytes have been read from it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell = file.seek, file.tell
        self.left = MAX_METADATA_BYTES

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(self.left if size < 0 else min(size, self.left))
        self.left -= len(data)
        return data


def read_block(block: bytes) -> tuple[Metadata, bytes | None]:
    # Some programs write the label twice.
    return read_tiff(io.BytesIO(block.removeprefix(b"Exif\0\0").removeprefix(b"Exif\0\0")))


def read_tiff(file: IO[bytes]) -> tuple[Metadata, bytes | None]:
    """What the tags say, and the XMP packet among them."""
    exif = first_directory(file)
    gps, camera = exif.get_ifd(IFD.GPSInfo), {}
    with suppress(ValueError, OverflowError, OSError):
        camera = exif.get_ifd(IFD.Exif)
    packet = exif.get(Base.XMLPacket)
    packet = packet.encode("latin-1") if isinstance(packet, str) else packet
    metadata = of_directories(gps, camera)
    with suppress(ValueError, OverflowError, OSError, LookupError, TypeError):
        if offset := exif.get_ifd(IFD.IFD1).get(IFD.GPSInfo):  # of the thumbnail
            thumbnail = Image.Exif()
            thumbnail.endian, thumbnail.bigtiff = exif.endian, exif.bigtiff
            thumbnail.load_from_fp(cast(IO[bytes], Rationed(file)), offset)
            metadata = with_embedded(metadata, of_directories(dict(thumbnail), {}))
    metadata = with_mentions(metadata, (_words(exif.get(tag)) for tag in _CAPTIONS))
    return metadata, packet if isinstance(packet, bytes) else None


def first_directory(file: IO[bytes]) -> Image.Exif:
    head = file.read(16)
    exif = Image.Exif()
    exif.endian = "<" if head.startswith(b"II") else ">"
    exif.bigtiff = b"+" in head[2:4]
    first = head[8:] if exif.bigtiff else head[4:8]
    rationed = Rationed(file)
    offset = int.from_bytes(first, "little" if exif.endian == "<" else "big")
    exif.load_from_fp(cast(IO[bytes], rationed), offset)
    rationed.left = MAX_METADATA_BYTES  # a TIFF's layers may have used it all
    return exif


def of_directories(gps: _Tags, camera: _Tags) -> Metadata:
    metadata = _own(gps, Metadata(gps_time=_gps_time(gps), camera_time=_camera_time(camera)))
    try:
        destination = _position(gps, GPS.GPSDestLatitude, GPS.GPSDestLongitude)
        metadata = with_places(metadata, [destination])
    except NoPositionError:
        metadata = metadata.over(_unread(gps, GPS.GPSDestLatitude, GPS.GPSDestLongitude))
    texts = camera.get(Base.UserComment), gps.get(GPS.GPSAreaInformation)
    return with_mentions(metadata, map(_words, texts))


def _own(gps: _Tags, metadata: Metadata) -> Metadata:
    if GPS.GPSLatitude not in gps and GPS.GPSLongitude not in gps:
        return metadata
    try:
        found = _position(gps, GPS.GPSLatitude, GPS.GPSLongitude)
    except NoPositionError as problem:
        unread = _unread(gps, GPS.GPSLatitude, GPS.GPSLongitude)
        return replace(metadata, problem=problem).over(unread)
    metadata = metadata.over(in_datum(found, _text(gps.get(GPS.GPSMapDatum))))
    if _text(gps.get(GPS.GPSStatus)).upper() == "V":  # some drones mark good photos so
        void = Notice("the camera marked its position as void: check that it is right")
        metadata = metadata.over(Metadata(notes=[void]))
    return metadata


def _unread(gps: _Tags, *tags: int) -> Metadata:
    """Angles that make no position, as for want of a hemisphere, still tell a buyer the place."""
    return Metadata(has_unread_places=all(any(_numbers(gps.get(tag))) for tag in tags))


def _position(gps: _Tags, lat_tag: int, lon_tag: int) -> GeoTag:
    """The tag of each hemisphere comes just before that of its angle."""
    return position(
        _angle(gps.get(lat_tag), gps.get(lat_tag - 1), "latitude"),
        _angle(gps.get(lon_tag), gps.get(lon_tag - 1), "longitude"),
    )


def _angle(value: object, ref: object, axis: Axis) -> float:
    parts = _numbers(value)
    if not 1 <= len(parts) <= 3:
        raise NoPositionError("the camera had no fix")
    degrees = sexagesimal(parts, axis)
    if degrees <= 0 and not _text(ref):
        return degrees
    return signed(degrees, _text(ref), axis)


def _gps_time(gps: _Tags) -> datetime | None:
    day = parse_time(f"{_text(gps.get(GPS.GPSDateStamp))} 0:00")
    clock = _numbers(gps.get(GPS.GPSTimeStamp))
    if day is None or day.year not in range(_FIRST_GPS_YEAR, 9999) or len(clock) != 3:
        return None
    hours, minutes, seconds = clock
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        return None
    return day.replace(tzinfo=UTC) + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _camera_time(tags: _Tags) -> datetime | None:
    """OffsetTime is not used: it is the zone of the last edit, which may have been far away."""
    for time_tag, offset_tag in (
        (Base.DateTimeOriginal, Base.OffsetTimeOriginal),
        (Base.DateTimeDigitized, Base.OffsetTimeDigitized),
    ):
        if time := parse_time(_text(tags.get(time_tag))):
            return time.replace(tzinfo=time.tzinfo or parse_zone(_text(tags.get(offset_tag))))
    return None


def _numbers(value: object) -> list[float]:
    """Empty if one is missing or has a zero denominator."""
    parts: tuple[Any, ...] = value if isinstance(value, tuple) else (value,)
    try:
        numbers = [float(part) for part in parts]
    except (TypeError, ValueError, ZeroDivisionError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _words(value: object) -> str:
    """The digits and signs of a text in Latin-1, UTF-8 or UTF-16."""
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    return value.replace("\0", "").replace("\xc2", "") if isinstance(value, str) else ""


def _text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    return value.partition("\0")[0].strip() if isinstance(value, str) else ""
