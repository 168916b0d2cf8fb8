"""The place and times that a photo, video or sidecar records."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import IO

from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.readers.limits import MAX_METADATA_BYTES, MIB
from geomarket.readers.reading import NoPositionError, UnrecognisedError
from geomarket.readers.times import stamped

_SAME_PLACE_M = 30


@dataclass(frozen=True, slots=True, repr=False)
class Metadata:
    position: GeoTag | None = None
    gps_time: datetime | None = None
    camera_time: datetime | None = None
    problem: NoPositionError | None = None
    """Why there is no position, if there is more to say than that."""

    def over(self, other: "Metadata") -> "Metadata":
        """This, with its gaps filled from `other`. A time with a zone wins over one without."""
        times = [time for time in (self.camera_time, other.camera_time) if time]
        return Metadata(
            self.position or other.position,
            self.gps_time or other.gps_time,
            min(times, key=lambda time: time.tzinfo is None, default=None),
            self.problem or other.problem,
        )

    def is_far_from(self, other: "Metadata") -> bool:
        if not (self.position and other.position):
            return False
        return max(Box.bounding([self.position, other.position]).metres) > _SAME_PLACE_M

    def tag_at(self, position: GeoTag, utc_offset: timedelta | None) -> GeoTag:
        return stamped(position, self.gps_time or self.camera_time, utc_offset)


def read_bounded(file: IO[bytes], size: int, spent: int = 0) -> bytes:
    if spent + size > MAX_METADATA_BYTES:
        raise UnrecognisedError(
            f"its metadata is over the limit of {MAX_METADATA_BYTES // MIB} MiB"
        )
    return file.read(size)
