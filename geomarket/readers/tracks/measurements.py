"""Which measurements of a track say nothing about the rest of it."""

import re
from functools import lru_cache

from geomarket.geo.tag import GeoTag
from geomarket.readers.columns.names import key, keys

# Only what is known to be harmless, as totals have too many names to list.
_MOMENTARY = keys(
    "hr heartrate heartratebpm cad cadence runcadence power watts powerinwatts speed course "
    "bearing heading depth temp atemp wtemp temperature humidity pressure hacc vacc accuracy "
    "pm1 pm25 pm10 co co2 no2 o3 so2 voc noise db dba rssi"
)
_RUNNING = re.compile(
    "dist|odomet|mileage|elapsed|cumul|total|calories|steps|uptime|^(index|idx|seq|no|nr|id)$"
)
_FIRST_MONTH_MS = 31 * 86_400_000


def bare_tag(tag: GeoTag) -> GeoTag:
    """Some programs write the time since the start as a time in January 1970."""
    is_elapsed = tag.time_ms is not None and abs(tag.time_ms) < _FIRST_MONTH_MS
    return GeoTag(tag.lat, tag.lon) if is_elapsed else tag


def is_running(name: str) -> bool:
    """Whether a column seems to count from the start of its file."""
    return bool(_RUNNING.search(key(name)))


@lru_cache(maxsize=1024)
def is_momentary(name: str) -> bool:
    """True for a heart rate, and false for the distance, time or calories since the start."""
    return key(name) in _MOMENTARY
