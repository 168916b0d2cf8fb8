"""Which measurements of a track say nothing about the rest of it."""

from functools import lru_cache

from geomarket.readers.tables.names import key, keys

# Only what is known to be harmless, as totals have too many names to list.
_MOMENTARY = keys(
    "hr heartrate heartratebpm cad cadence runcadence power watts powerinwatts speed course "
    "bearing heading depth temp atemp wtemp temperature humidity pressure hacc vacc accuracy "
    "pm1 pm25 pm10 co co2 no2 o3 so2 voc noise db dba rssi"
)


@lru_cache(maxsize=1024)
def is_momentary(name: str) -> bool:
    """True for a heart rate, and false for the distance, time or calories since the start."""
    return key(name) in _MOMENTARY
