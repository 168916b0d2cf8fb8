"""The places and times that a photo, video or sidecar records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import IO

from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.limits import MAX_METADATA_BYTES, MIB
from geomarket.readers.reading import NoPositionError, UnrecognisedError
from geomarket.readers.text import quoted
from geomarket.readers.values.clock import GIVE_A_ZONE
from geomarket.readers.values.degrees import position
from geomarket.readers.values.systems import converter, is_unknown_datum, is_wgs84, system_named
from geomarket.readers.values.times import stamped

_SAME_PLACE_M = 30
_FAR_APART = timedelta(hours=23)
"""Some phones join the GPS time of day to the local date, which is a day off."""
_FAR_APART_IN_ANY_ZONE = timedelta(hours=48)
_NEVER_SET = timedelta(days=366)
"""A clock that has lost its power starts again from some New Year long ago."""
_GPS_ERA = timedelta(weeks=1024)
"""After this long, the week that old receivers count starts again from zero."""


@dataclass(frozen=True, slots=True, repr=False)
class Metadata:
    """What a file that is sold whole says of where and when it was made."""

    position: GeoTag | None = None
    gps_time: datetime | None = None
    camera_time: datetime | None = None
    problem: NoPositionError | None = None
    """Why there is no position, if there is more to say than that."""
    other_time: datetime | None = None
    """From a track, an export or a movie's header. With no zone it is only worth a note."""
    track: Sequence[GeoTag] = ()
    other_places: Sequence[GeoTag] = ()
    has_unread_places: bool = False
    notes: Sequence[Notice] = ()

    @classmethod
    def at(cls, tag: GeoTag) -> "Metadata":
        time = datetime.fromisoformat(tag.iso_time) if tag.iso_time else None
        return cls(GeoTag(tag.lat, tag.lon), other_time=time)

    def over(self, other: "Metadata") -> "Metadata":
        """This, with its gaps filled from `other`. A time with a zone wins over one without."""
        beaten = [other.position] if other.position and self.is_far_from(other) else []
        return Metadata(
            position=self.position or other.position,
            gps_time=self.gps_time or other.gps_time,
            camera_time=_zoned_first(self.camera_time, other.camera_time),
            problem=self.problem or other.problem,
            other_time=_zoned_first(self.other_time, other.other_time),
            track=self.track or other.track,
            other_places=[*self.other_places, *other.other_places, *beaten],
            has_unread_places=self.has_unread_places or other.has_unread_places,
            notes=[*self.notes, *other.notes],
        )

    def is_far_from(self, other: "Metadata") -> bool:
        return bool(self.position and other.position and are_apart(self.position, other.position))

    @property
    def rest_of_track(self) -> Sequence[GeoTag]:
        """The track without its first point, if that is where the file is listed."""
        if self.position and self.track and not are_apart(self.position, self.track[0]):
            return self.track[1:]
        return self.track

    @property
    def places(self) -> list[GeoTag]:
        """All that the file holds besides its position."""
        others = dict.fromkeys(each for each in self.other_places if each not in self.track[:1])
        return [*self.rest_of_track, *others]

    def tag_at(self, position: GeoTag, zone: tzinfo | None) -> GeoTag:
        return stamped(position, self._time(zone)[0])

    def time_notes(self, zone: tzinfo | None) -> list[Notice]:
        note = self._time(zone)[1]
        return [note] if note else []

    def _time(self, zone: tzinfo | None) -> tuple[datetime | None, Notice | None]:
        gps, camera = self.gps_time, self.camera_time
        if camera and camera.tzinfo is None:
            camera = camera.replace(tzinfo=zone)
        if gps and camera:
            return _reconciled(gps, camera)
        for time in (gps, camera, self.other_time):
            if time and time.tzinfo:
                return time, None
        if camera:
            return None, Notice("its time has no zone, so it is left empty", GIVE_A_ZONE)
        if self.other_time:
            return None, Notice(
                "its time is left empty, as cameras disagree on the zone of a movie's header: "
                "put the time in an XMP sidecar, as exif:DateTimeOriginal"
            )
        return None, None


def of_track(track: Sequence[GeoTag]) -> Metadata:
    """A file that holds a track is listed at its start."""
    if not track:
        return Metadata()
    return replace(Metadata.at(track[0]), track=track)


def in_datum(found: GeoTag, datum: str) -> Metadata:
    """A position as a camera gave it, which may be hundreds of metres from that in WGS 84."""
    system = system_named(datum)
    if is_unknown_datum(datum):
        unknown = Notice(f"its datum {quoted(datum)} is not known, and is taken for WGS 84")
        return Metadata(found, notes=[unknown])
    if system is None or is_wgs84(system):
        return Metadata(found)
    try:
        lat, lon = found.degrees
        converted = position(*converter(system)(lon, lat))
    except NoPositionError as problem:
        return Metadata(problem=problem, other_places=[found])
    note = Notice(f"its position is converted from the datum {quoted(datum)}")
    return Metadata(converted, notes=[note])


def metres_between(one: GeoTag, other: GeoTag) -> float:
    return math.hypot(*Box.bounding([one, other]).metres)


def read_bounded(file: IO[bytes], size: int, spent: int = 0) -> bytes:
    if spent + size > MAX_METADATA_BYTES:
        raise UnrecognisedError(
            f"its metadata is over the limit of {MAX_METADATA_BYTES // MIB} MiB"
        )
    return file.read(size)


def are_apart(one: GeoTag, other: GeoTag) -> bool:
    return max(Box.bounding([one, other]).metres) > _SAME_PLACE_M


def _zoned_first(*times: datetime | None) -> datetime | None:
    return min(filter(None, times), key=lambda time: time.tzinfo is None, default=None)


def _reconciled(gps: datetime, camera: datetime) -> tuple[datetime, Notice | None]:
    """The GPS time, unless the camera's shows it to be wrong."""
    gap = camera.replace(tzinfo=camera.tzinfo or UTC) - gps
    if abs(gap) < (_FAR_APART if camera.tzinfo else _FAR_APART_IN_ANY_ZONE):
        return gps, None
    days = round(abs(gap) / timedelta(days=1))
    apart = f"its GPS date is {days:,} day{'' if days == 1 else 's'} from the camera's"
    if gap < -_NEVER_SET and abs(gap + _GPS_ERA) > _FAR_APART_IN_ANY_ZONE:
        return gps, Notice(f"{apart}, whose clock seems not to be set, so the GPS time is used")
    if camera.tzinfo:
        return camera, Notice(f"{apart}, so the camera's time is used")
    if abs(gap - _GPS_ERA) < _FAR_APART_IN_ANY_ZONE and gps.year < 9000:
        return gps + _GPS_ERA, Notice("its GPS date is 1,024 weeks behind, and is put right")
    remedy = replace(GIVE_A_ZONE, purpose="to use the camera's")
    return gps, Notice(f"{apart}, which has no zone, so the GPS time is used", remedy)
