"""The track that an action camera, a drone or a dashcam records inside a video."""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise, repeat

from geomarket.geo.tag import GeoTag
from geomarket.readers.limits import MAX_METADATA_BYTES, MAX_POINTS, MAX_TELEMETRY_BYTES, MIB
from geomarket.readers.media.beside import with_places
from geomarket.readers.media.boxes import Boxes, FileBox
from geomarket.readers.media.gopro import Sighting, read_gpmf
from geomarket.readers.media.metadata import Metadata, of_track
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import stamped

_UNREAD_KINDS = (b"djmd", b"rtmd", b"gps ")
"""Tracks of DJI, Sony and dashcams, which hold positions if the camera had any."""
_UNREAD_WORDS = (b"location", b"parrot")
"""In the description of a track by Apple or Parrot."""
_DASHCAM_BOXES = (b"gps ", b"gps0", b"gpsa", b"GPS ", b"gdat", b"nbmt")
_INSTA360_END = b"8db42d694ccc418790edff439fe026bf"
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_LEAP_SECONDS = 18
_VOID_WITH_A_PLACE = re.compile(r",V,\d{3}|,[EW],0,")
_UNREAD = Metadata(has_unread_places=True)


class _TooMuchError(Exception):
    """A track has more samples than are read."""


def read_telemetry(boxes: Boxes, free_space: str, options: ReadOptions) -> Metadata:
    """Some dashcams log NMEA sentences in what the format takes for free space."""
    metadata = _UNREAD if _has_makers_log(boxes) else Metadata()
    if "$G" in free_space:
        metadata = metadata.over(_from_nmea(free_space))
    samples = _Samples(boxes)
    for table in boxes.find(boxes.whole, b"moov", b"trak", b"mdia", b"minf", b"stbl"):
        description = next((boxes.head(box, 4096) for box in boxes.find(table, b"stsd")), b"")
        kind = description[12:16]
        if read := _READERS.get(kind):
            try:
                found = read(samples.of(table), options)
            except (_TooMuchError, struct.error, ArithmeticError, ValueError, LookupError):
                found = _UNREAD
            if metadata.track:
                found = Metadata(other_places=found.track).over(found)
            metadata = metadata.over(found)
        elif kind in _UNREAD_KINDS or any(word in description for word in _UNREAD_WORDS):
            metadata = metadata.over(_UNREAD)
    return metadata


def _has_makers_log(boxes: Boxes) -> bool:
    end = FileBox(b"", max(0, boxes.whole.end - len(_INSTA360_END)), boxes.whole.end)
    parents = [boxes.whole, *boxes.find(boxes.whole, b"moov")]
    names = {box.name for parent in parents for box in boxes.inside(parent)}
    return boxes.head(end, end.size) == _INSTA360_END or not names.isdisjoint(_DASHCAM_BOXES)


class _Samples:
    """Reads the samples of a video's tracks, up to a limit for all of them."""

    def __init__(self, boxes: Boxes) -> None:
        self._boxes = boxes
        self._bytes_left = MAX_TELEMETRY_BYTES

    def of(self, table: FileBox) -> Iterator[bytes]:
        found = {box.name: box for box in self._boxes.inside(table)}
        sizes = self._sizes(self._read(found[b"stsz"]))
        if b"co64" in found:
            offsets = struct.iter_unpack(">Q", self._read(found[b"co64"])[8:])
        else:
            offsets = struct.iter_unpack(">I", self._read(found[b"stco"])[8:])
        counts = self._samples_per_chunk(self._read(found[b"stsc"]))
        for (offset,), count in zip(offsets, counts, strict=False):
            for size in islice(sizes, count):
                if size > MIB or offset + size > self._boxes.whole.end:
                    raise _TooMuchError
                yield self._read(FileBox(b"", offset, offset + size))
                offset += size

    def _read(self, box: FileBox) -> bytes:
        # Even an empty sample takes time.
        self._bytes_left -= max(box.size, 64)
        if self._bytes_left < 0 or box.size > MAX_METADATA_BYTES:
            raise _TooMuchError
        return self._boxes.head(box, box.size)

    @staticmethod
    def _sizes(data: bytes) -> Iterator[int]:
        common, count = struct.unpack_from(">4xII", data)
        if common:
            return repeat(common, count)
        return (size for (size,) in struct.iter_unpack(">I", data[12:]))

    @staticmethod
    def _samples_per_chunk(data: bytes) -> Iterator[int]:
        """Each entry holds from its first chunk up to that of the next."""
        entries = list(struct.iter_unpack(">II4x", data[8:]))
        for (first, count), (following, _) in pairwise(entries):
            yield from repeat(count, following - first)
        if entries:
            yield from repeat(entries[-1][1])


def _from_gpmf(samples: Iterator[bytes], _: ReadOptions) -> Metadata:
    return _of_limited(fix for sample in samples for fix in read_gpmf(sample))


def _from_camm(samples: Iterator[bytes], _: ReadOptions) -> Metadata:
    return _of_limited(filter(None, map(_camm_fix, samples)))


def _camm_fix(sample: bytes) -> Sighting | None:
    """Google's camera motion format. Type 5 is a position, and type 6 adds time and fix."""
    (kind,) = struct.unpack_from("<2xH", sample)
    with suppress(NoPositionError):
        if kind == 5:
            return Sighting(position(*struct.unpack_from("<4xdd", sample)), is_locked=True)
        if kind == 6:
            seconds, fix, lat, lon = struct.unpack_from("<4xdidd", sample)
            return Sighting(stamped(position(lat, lon), _camm_time(seconds)), is_locked=fix >= 2)
    return None


def _camm_time(seconds: float) -> datetime | None:
    """It should count from 1980, but many cameras count from 1970. One of the two is to come."""
    if not 1e9 < seconds < 4e9:
        return None
    time = _GPS_EPOCH + timedelta(seconds=seconds - _LEAP_SECONDS)
    return datetime.fromtimestamp(seconds, UTC) if time > datetime.now(UTC) else time


def _from_text(samples: Iterator[bytes], options: ReadOptions) -> Metadata:
    """Subtitles, which hold a drone's flight or a dashcam's NMEA sentences."""
    from geomarket.readers.media.subtitles import of_cues
    from geomarket.readers.whole import holds_signs_of_places

    cues = [sample[2:].decode("latin-1") for sample in samples]
    text = "\n".join(cues)
    flight = of_cues(cues, options)
    found = flight if flight.track else _from_nmea(text)
    return _UNREAD if not found.track and holds_signs_of_places(text) else found


def _from_nmea(text: str) -> Metadata:
    from geomarket.readers.tracks.nmea import fixes_in

    found = of_track([fix.tag for fix in fixes_in(text).fixes])
    return found.over(_UNREAD) if _VOID_WITH_A_PLACE.search(text) else found


def _of_limited(sightings: Iterator[Sighting]) -> Metadata:
    """Until it has a lock, a receiver repeats where it last had one, or guesses."""
    found = list(islice(sightings, MAX_POINTS))
    metadata = of_track([tag for tag, is_locked in found if is_locked])
    stale = dict.fromkeys(GeoTag(tag.lat, tag.lon) for tag, is_locked in found if not is_locked)
    return with_places(metadata, stale).over(Metadata(has_unread_places=len(found) == MAX_POINTS))


_READERS: dict[bytes, Callable[[Iterator[bytes], ReadOptions], Metadata]] = {
    b"gpmd": _from_gpmf,
    b"camm": _from_camm,
    b"tx3g": _from_text,
    b"text": _from_text,
}
