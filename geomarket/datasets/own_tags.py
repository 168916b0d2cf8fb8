"""Where and when a bought file says that it was made, and how that differs from its listing.

The file is untrusted, and so are its neighbours: no sidecar is read.
"""

import csv
import io
from contextlib import suppress
from datetime import UTC
from pathlib import Path

from geomarket.geo.box import Box
from geomarket.geo.precision import show_distance
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import read_content
from geomarket.readers.formats import TABLE, Use, sniff
from geomarket.readers.limits import MAX_DESCRIBED_BYTES
from geomarket.readers.media.metadata import Metadata, are_apart, metres_between
from geomarket.readers.objects.stays import REACH_M
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading
from geomarket.readers.text import decode_head
from geomarket.readers.values.times import parse_time, stamped

ANY_ZONE_MS = 14 * 3_600_000
SEPARATORS = ",;\t|"

_CLOCK_ERROR_MS = 600_000
_STRAY_M = 2.5 * REACH_M
"""An honest owner lists the readings of a thing that stands still up to twice REACH_M away."""
_HEAD_BYTES = 64 * 1024


def differences_of_tag(
    path: Path, committed: GeoTag, square: Box | None, listed_ms: int
) -> list[str]:
    """How the file, its card's square and the time of its listing contradict its geo-tag."""
    found = []
    if square and not square.contains(committed):
        found.append("its listed place lies outside the square on its card")
    times = [committed]
    if sniff(path).use is Use.MEDIA:
        if isinstance(metadata := _read(path, None), Metadata):
            found += _of_media(metadata, committed)
    elif path.stat().st_size <= MAX_DESCRIBED_BYTES and (points := own_points(path, committed)):
        found += _of_points(path, points, committed, square)
        times += in_committed_zone(points, committed) or []
    last = max(times, key=lambda tag: tag.time_ms or 0)
    if (last.time_ms or 0) > listed_ms + _CLOCK_ERROR_MS:
        listed = _shown(GeoTag(0, 0, listed_ms))
        found.append(f"its time, {_shown(last)}, is after it was listed, at {listed}")
    return found


def own_points(path: Path, committed: GeoTag, zone: str = "Z") -> list[GeoTag]:
    """The rows or the track of a text file, read as its owner is likely to have had it read."""
    form = sniff(path)
    if form.use is not Use.TEXT:
        return []
    points = _in_best_date_order(path, committed, utc_offset=zone)
    if points and points[0].degrees == committed.degrees and in_committed_zone(points, committed):
        return points
    columns = _columns_holding(path, committed) if form is TABLE else {}
    named = _in_best_date_order(path, committed, utc_offset=zone, **columns) if columns else []
    return named or points


def in_committed_zone(points: list[GeoTag], committed: GeoTag) -> list[GeoTag] | None:
    """The points, shifted to start at the committed time. None if no time zone does that."""
    if committed.time_ms is None:
        return [GeoTag(tag.lat, tag.lon) for tag in points]
    start = _start(points)
    if start is None or abs(shift := committed.time_ms - start) > ANY_ZONE_MS:
        return None
    return [
        tag if tag.time_ms is None else GeoTag(tag.lat, tag.lon, tag.time_ms + shift)
        for tag in points
    ]


def _of_media(own: Metadata, committed: GeoTag) -> list[str]:
    found = []
    if own.position and are_apart(own.position, committed):
        found.append(_elsewhere(own.position, committed))
    # An owner's software chooses among a file's times, so one that agrees is enough.
    slack = {
        stamped(committed, time, UTC): 0 if time.tzinfo else ANY_ZONE_MS
        for time in (own.gps_time, own.camera_time, own.other_time)
        if time
    }
    if slack and committed.time_ms is not None:
        slack.setdefault(own.tag_at(committed, None), 0)
        if not any(_is_at(committed, tag.time_ms, more) for tag, more in slack.items()):
            found.append(_at_another_time(next(iter(slack)), committed))
    return found


def _of_points(
    path: Path, points: list[GeoTag], committed: GeoTag, square: Box | None
) -> list[str]:
    found = []
    if metres_between(points[0], committed) > _STRAY_M:
        found.append(_elsewhere(points[0], committed))
    elif square and square.contains(committed):
        strays = (tag for tag in points if not square.contains(tag))
        if outside := sum(not Box.around(tag, _STRAY_M).overlaps(square) for tag in strays):
            found.append(f"places outside the square on its card: {outside:,} of {len(points):,}")
    start = _start(points)
    if start is not None and committed.time_ms is not None and not _is_at(committed, start):
        is_zoned = start == _start(own_points(path, committed, "+01:00"))
        if is_zoned or not _is_at(committed, start, ANY_ZONE_MS):
            found.append(_at_another_time(GeoTag(0, 0, start), committed))
    return found


def _elsewhere(own: GeoTag, committed: GeoTag) -> str:
    """It gives no position, since a warning may reach a log."""
    distance = show_distance(metres_between(own, committed))
    return f"the file's own place is {distance} from the listed one"


def _at_another_time(own: GeoTag, committed: GeoTag) -> str:
    return f"the file's own time is {_shown(own)}, not {_shown(committed)}"


def _shown(tag: GeoTag) -> str:
    return tag.iso_time or "beyond the calendar"


def _is_at(committed: GeoTag, time_ms: int | None, slack_ms: int = 0) -> bool:
    if committed.time_ms is None or time_ms is None:
        return False
    return abs(committed.time_ms - time_ms) <= _CLOCK_ERROR_MS + slack_ms


def _start(points: list[GeoTag]) -> int | None:
    return next((tag.time_ms for tag in points if tag.time_ms is not None), None)


def _in_best_date_order(path: Path, committed: GeoTag, **options: str) -> list[GeoTag]:
    best: list[GeoTag] = []
    for order in (None, "dmy", "mdy"):
        found = _read(path, order, **options)
        points = found if isinstance(found, list) else []
        if points and in_committed_zone(points, committed):
            return points
        if points and _start(best) is None:
            best = points
    return best


def _read(path: Path, date_order: str | None, **options: str) -> list[GeoTag] | Metadata:
    reading = Reading(path)
    try:
        parsed = ReadOptions.parse(date_order=date_order, **options)
        return read_content(reading, sniff(path), parsed) or reading.points
    except Exception:  # a file that breaks a reader must not keep a purchase from being saved
        return []


def _columns_holding(path: Path, committed: GeoTag) -> dict[str, str]:
    """The columns whose first cells hold the committed geo-tag. Its owner may have named them."""
    with path.open("rb") as file:
        text = decode_head(file.read(_HEAD_BYTES), None).replace("\0", "")
    separator = max(SEPARATORS, key=text.partition("\n")[0].count)
    lines = filter(None, csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    first: list[tuple[str, str]] = []
    with suppress(csv.Error):
        first = list(zip(next(lines, []), next(lines, []), strict=False))
    columns: dict[str, str] = {}
    for name, cell in first:
        for option, degrees in zip(("lat_column", "lon_column"), committed.degrees, strict=True):
            with suppress(ValueError):
                if abs(float(cell.replace(",", ".")) - degrees) <= 1e-7:
                    columns[option] = name
        for time in (parse_time(cell, "dmy"), parse_time(cell, "mdy")):
            time_ms = stamped(committed, time, UTC).time_ms
            if time_ms is not None and time_ms == committed.time_ms:
                columns["time_column"] = name
            elif time and not time.tzinfo and _is_at(committed, time_ms, ANY_ZONE_MS):
                columns.setdefault("time_column", name)
    if not {"lat_column", "lon_column"} <= columns.keys():
        return {option: name for option, name in columns.items() if option == "time_column"}
    return columns
