"""Tracks from formats that cannot be cut, such as FIT. Their pieces are written as GPX."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple
from xml.sax.saxutils import escape

from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.parts import Track
from geomarket.readers.reading import Reading
from geomarket.readers.tracks.measurements import bare_tag, is_momentary

MEDIA_TYPE = "application/gpx+xml"
OWN_NAMESPACE = "urn:geomarket:gpx"

_NAMESPACE = "http://www.topografix.com/GPX/1/1"
_GARMIN = "http://www.garmin.com/xmlschemas/TrackPointExtension/v2"
_GARMINS_OWN = ("atemp", "wtemp", "depth", "hr", "cad", "speed", "course")
"""In the order of Garmin's schema, which is the one that other programs understand."""


class Fix(NamedTuple):
    """One point of a track."""

    tag: GeoTag
    elevation: float | None = None
    measurements: Mapping[str, float] = MappingProxyType({})
    local_time: str = ""
    """In ISO 8601, where the zone is not known."""


def add_track(reading: Reading, fixes: Sequence[Fix]) -> None:
    if fixes:
        reading.add(Track([fix.tag for fix in fixes], ".gpx", MEDIA_TYPE, partial(_render, fixes)))


def number(value: object) -> float | None:
    """`value` as a finite number, if it is one."""
    try:
        found = float(value) if isinstance(value, int | float | str) else math.nan
    except (ValueError, OverflowError):
        return None
    return found if math.isfinite(found) else None


def numbers(values: Mapping[str, object]) -> dict[str, float]:
    return {name: found for name, value in values.items() if (found := number(value)) is not None}


def gpx_document(body: str, occurrence: int) -> bytes:
    """A new document. It has nothing of the file or the track, whose names and bounds tell more."""
    remark = f"<!-- occurrence {occurrence} -->\n" if occurrence > 1 else ""
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<gpx version="1.1" creator="geomarket" xmlns="{_NAMESPACE}">\n{remark}{body}</gpx>\n'
    ).encode()


def _render(fixes: Sequence[Fix], run: slice, occurrence: int) -> bytes:
    points = "".join(map(_render_fix, fixes[run]))
    return gpx_document(f"<trk><trkseg>\n{points}</trkseg></trk>\n", occurrence)


def _render_fix(fix: Fix) -> str:
    fields = ""
    if fix.elevation is not None:
        fields += f"<ele>{_decimal(fix.elevation)}</ele>"
    if time := bare_tag(fix.tag).iso_time or fix.local_time:
        fields += f"<time>{escape(time)}</time>"
    values = {name: _decimal(v) for name, v in fix.measurements.items() if is_momentary(name)}
    extras = "".join(f"<{n}>{values.pop(n)}</{n}>" for n in _GARMINS_OWN if n in values)
    if extras:
        extras = f'<TrackPointExtension xmlns="{_GARMIN}">{extras}</TrackPointExtension>'
    extras += "".join(f'<{n} xmlns="{OWN_NAMESPACE}">{v}</{n}>' for n, v in values.items())
    if extras:
        fields += f"<extensions>{extras}</extensions>"
    lat, lon = fix.tag.degrees
    return f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}">{fields}</trkpt>\n'


def _decimal(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")
