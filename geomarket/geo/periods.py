"""The calendar periods, in UTC, by which an object's time is shown and searched."""

import re
from datetime import UTC, datetime, timedelta

from geomarket.errors import InputError

UNITS = ("year", "month", "day", "hour")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
FIRST_MS = (datetime(1, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
LAST_MS = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND - 1
"""Between these two, every time has a period that a calendar can show."""

_AGO = re.compile(r"(\d{1,6}(?:\.\d+)?) ?(min|m|h|d|w)", re.IGNORECASE)
_MINUTES = {"min": 1, "m": 1, "h": 60, "d": 24 * 60, "w": 7 * 24 * 60}
_DATE = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?")


def period_around(time_ms: int, unit: str) -> tuple[int, int]:
    """The first and the last millisecond of the year, month, day or hour that holds a time."""
    start = (_EPOCH + time_ms * _MILLISECOND).replace(minute=0, second=0, microsecond=0)
    if unit == "hour":
        end = start + timedelta(hours=1)
    elif unit == "day":
        start = start.replace(hour=0)
        end = start + timedelta(days=1)
    elif unit == "month":
        start = start.replace(day=1, hour=0)
        end = (start + timedelta(days=31)).replace(day=1)
    else:
        start = start.replace(month=1, day=1, hour=0)
        end = start.replace(year=start.year + 1)
    return _milliseconds(start), _milliseconds(end) - 1


def parse_period(text: str) -> tuple[int, int]:
    """All of a year, a month or a day; or one instant, which is in UTC unless it has a zone.

    A length of time, such as 2h, is the instant that long ago.
    """
    try:
        if ago := _AGO.fullmatch(text.strip()):
            minutes = float(ago[1]) * _MINUTES[ago[2].lower()]
            instant = _milliseconds(datetime.now(UTC) - timedelta(minutes=minutes))
            return instant, instant
        if match := _DATE.fullmatch(text.strip()):
            year, month, day = match.groups()
            start = datetime(int(year), int(month or 1), int(day or 1), tzinfo=UTC)
            unit = "day" if day else "month" if month else "year"
            return period_around(_milliseconds(start), unit)
        time = datetime.fromisoformat(text.strip())
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is not a date: give one such as 2025-03-31, 2025-03 or 2025, "
            "or a time ago such as 30min, 2h or 3d"
        ) from None
    instant = _milliseconds(time if time.tzinfo else time.replace(tzinfo=UTC))
    return instant, instant


def as_datetime(time_ms: int) -> datetime:
    return _EPOCH + time_ms * _MILLISECOND


def iso_time(time_ms: int) -> str:
    precision = "milliseconds" if time_ms % 1000 else "seconds"
    return as_datetime(time_ms).isoformat(timespec=precision).replace("+00:00", "Z")


def show_period(first: int, last: int) -> str:
    """As short as it can be: 2025, 2025-03, 2025-03-01 to 2025-03-07, or 2025-03-01 14h."""
    for unit, length in (("year", 4), ("month", 7), ("day", 10), ("hour", 13)):
        if period_around(first, unit)[0] == first and period_around(last, unit)[1] == last:
            ends = [iso_time(end)[:length] for end in (first, last)]
            if unit == "hour":
                ends = [end.replace("T", " ") + "h" for end in ends]
            return " to ".join(dict.fromkeys(ends))
    return f"{iso_time(first)} to {iso_time(last)}"


def _milliseconds(time: datetime) -> int:
    return (time - _EPOCH) // _MILLISECOND
