"""FIT, which sports watches and bike computers write: a track, cut into pieces."""

import struct
import warnings
from datetime import datetime, timedelta
from typing import Any

import fitdecode

from geomarket.readers.limits import MAX_FIT_BYTES
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, UnreadPlacesError
from geomarket.readers.text import read_bytes
from geomarket.readers.tracks.fixes import Fix, add_track, number, numbers
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import stamped

_DEGREES_PER_SEMICIRCLE = 180 / 2**31
_SAVED_PLACE = 29
"""The number of a message that Garmin does not document."""
_MEASUREMENTS = {
    "heart_rate": "hr",
    "cadence": "cad",
    "power": "power",
    "temperature": "atemp",
    "speed": "speed",
    "enhanced_speed": "speed",
}
# All that the library raises on a malformed file.
_DAMAGE = (
    *(fitdecode.FitError, struct.error, ValueError, TypeError, LookupError),
    *(ArithmeticError, AssertionError, AttributeError, OSError),
)


def read_fit(reading: Reading, _: ReadOptions) -> None:
    data = read_bytes(reading.path, MAX_FIT_BYTES)
    records, switched_on, is_damaged = [], None, False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of every field of an odd size
            for frame in fitdecode.FitReader(data, check_crc=fitdecode.CrcCheck.RAISE):
                if frame.frame_type != fitdecode.FIT_FRAME_DATA:
                    continue
                values = {f.name: f.value for f in frame.fields if f.value is not None}
                if frame.name == "record" and (fix := _fix(values)):
                    records.append((fix, values.get("timestamp")))
                elif frame.name == "timestamp_correlation":
                    switched_on = switched_on or _switched_on(values)
                # Laps, courses and saved places have positions too.
                reading.has_unread_places |= any(name.endswith("_lat") for name in values)
                reading.has_unread_places |= frame.global_mesg_num == _SAVED_PLACE
    except fitdecode.FitCRCError:
        reading.note("its checksum is wrong, so some of its points may be")
    except _DAMAGE:
        is_damaged = True
    fixes = [_timed(fix, time, switched_on) for fix, time in records]
    if is_damaged and not fixes:
        raise UnreadPlacesError("the FIT file is damaged or cut short: export it again")
    if is_damaged:
        reading.note("it is damaged or cut short, so only the points before that are read")
    if undated := sum(fix.tag.time_ms is None for fix in fixes):
        reading.note(f"points for which the device had no date are left with no time: {undated:,}")
    add_track(reading, fixes)


def _switched_on(correlation: dict[str, Any]) -> datetime | None:
    time, seconds = correlation.get("timestamp"), correlation.get("system_timestamp")
    if isinstance(time, datetime) and isinstance(seconds, int):
        return time - timedelta(seconds=seconds)
    return None


def _timed(fix: Fix, time: object, switched_on: datetime | None) -> Fix:
    """A plain number counts from when the device was switched on."""
    if isinstance(time, int) and switched_on and 0 <= time < 2**32:
        time = switched_on + timedelta(seconds=time)
    return fix._replace(tag=stamped(fix.tag, time)) if isinstance(time, datetime) else fix


def _fix(values: dict[str, Any]) -> Fix | None:
    """None for a record with no position, such as one made indoors."""
    lat, lon = number(values.get("position_lat")), number(values.get("position_long"))
    if lat is None or lon is None:
        return None
    try:
        place = position(lat * _DEGREES_PER_SEMICIRCLE, lon * _DEGREES_PER_SEMICIRCLE)
    except NoPositionError:
        return None
    return Fix(
        place,
        number(values.get("enhanced_altitude", values.get("altitude"))),
        numbers({ours: values[name] for name, ours in _MEASUREMENTS.items() if name in values}),
    )
