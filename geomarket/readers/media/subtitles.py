"""The subtitles in which DJI's drones record a flight."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from geomarket.geo.tag import GeoTag
from geomarket.readers.media.metadata import Metadata, of_track
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.text import decode_head, read_bytes
from geomarket.readers.tracks.fixes import Fix, add_track
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import parse_time

_NUMBER = r"([-+]?\d{1,5}(?:\.\d{1,20})?)"
# Some firmware writes "longtitude".
_NAMED = re.compile(rf"\[latitude ?: ?{_NUMBER} ?\] ?\[longt?itude ?: ?{_NUMBER}")
_PAIR = re.compile(rf"\b(?:GPS|RTK) ?\( ?{_NUMBER}, ?{_NUMBER}(, ?[-\d.]{{1,12}}M)?")
_HOME = re.compile(rf"\bHOME ?\( ?{_NUMBER}, ?{_NUMBER}")
_CUE_NUMBER = re.compile(r"(?<![^\r\n])\d+[ \t]*(?![^\r\n])")
_ALTITUDE = re.compile(rf"\b(?:abs_alt|altitude) ?: ?{_NUMBER}")
_TIME = re.compile(r"(\d{4})[-.](\d\d?)[-.](\d\d?) (\d\d?:\d\d:\d\d)(?:[.,](\d{3}))?")


def read_subtitles(reading: Reading, options: ReadOptions) -> None:
    """With no video beside them, they are a track."""
    clock = Clock(options)
    add_track(reading, _fixes(_cues(reading.path, options), clock))
    reading.notes += clock.notes


def read_sidecar(path: Path, options: ReadOptions) -> Metadata:
    return of_cues(_cues(path, options), options)


def of_cues(cues: list[str], options: ReadOptions) -> Metadata:
    fixes = _fixes(cues, Clock(options))
    if not fixes:
        return Metadata()
    homes = [home for cue in cues if (home := _home(cue))]
    return replace(
        of_track([fix.tag for fix in fixes]),
        camera_time=parse_time(fixes[0].local_time),
        other_places=list(dict.fromkeys(homes)),
    )


def _cues(path: Path, options: ReadOptions) -> list[str]:
    text = decode_head(read_bytes(path), options.encoding)
    if "-->" not in text:  # some models write no cue times
        text = _CUE_NUMBER.sub("-->", text)
    check_count(text.count("-->"))
    return text.split("-->")[1:]


def _fixes(cues: Iterable[str], clock: Clock) -> list[Fix]:
    """Each frame has a cue, so those that repeat a place within its second are dropped."""
    fixes: list[Fix] = []
    previous = None
    for number, cue in enumerate(cues, 1):
        place, time = _place(cue), _time(cue)
        if place is None or previous == (place, time.partition(".")[0]):
            continue
        previous = place, time.partition(".")[0]
        altitude = _ALTITUDE.search(cue)
        tag = clock.stamp(place, time, f"subtitle {number}")
        fixes.append(Fix(tag, float(altitude[1]) if altitude else None, local_time=time))
    return fixes


def _place(cue: str) -> GeoTag | None:
    if named := _NAMED.search(cue):
        return _position(named[1], named[2])
    if pair := _PAIR.search(cue):
        # Models that add an altitude in metres put the latitude first, and the others last.
        return _position(pair[1], pair[2]) if pair[3] else _position(pair[2], pair[1])
    return None


def _home(cue: str) -> GeoTag | None:
    home = _HOME.search(cue)
    return _position(home[2], home[1]) if home else None


def _position(lat: str, lon: str) -> GeoTag | None:
    try:
        return position(float(lat), float(lon))
    except NoPositionError:
        return None


def _time(cue: str) -> str:
    match = _TIME.search(cue)
    if not match:
        return ""
    year, month, day, clock, milliseconds = match.groups()
    return f"{year}-{month:0>2}-{day:0>2}T{clock:0>8}.{milliseconds or '000'}"
