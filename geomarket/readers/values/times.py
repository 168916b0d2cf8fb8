"""Dates and times as people and programs write them. A time with no zone stays unknown."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo

from geomarket.geo.tag import GeoTag
from geomarket.readers.options import DateOrder
from geomarket.readers.values.zones import parse_zone, split_zone

_MAX_LENGTH = 80
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
# From 1973 to 2100, in which no count of seconds can be taken for one of milliseconds.
_EPOCH_SECONDS = (1e8, 4.1e9)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.,]*(Z|[+-]\d\d(:?\d\d)?)?|\d{8}T\d{4}[\d.Z+-]*"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ _]?(\d{4}(?:\d\d)?Z?)")
_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d\d?)?", re.IGNORECASE)
_EXIF_DATE = re.compile(r"^(\d{4}):(\d\d):(\d\d)")
_CLOCK = re.compile(
    r"(?<![\d:+])(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?\s*(?:[ap]\.? ?m\b\.?)?"
    r"\s*(z\b|(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?\b|utc|gmt)?",
    re.IGNORECASE,
)


_HALF_DAY = re.compile(
    r"(?P<pm>\d ?p\.? ?m\b|下午|午後|오후)|\d ?a\.? ?m\b|上午|午前|오전", re.IGNORECASE
)


class EitherOrderError(Exception):
    """The day and the month could be exchanged."""


def parse_time(text: str, order: DateOrder | None = None) -> datetime | None:
    """None unless `text` holds a date and a time of day that can be read in only one way."""
    try:
        return parse_or_ask(text, order)
    except EitherOrderError:
        return None


def stamped(position: GeoTag, time: datetime | None, zone: tzinfo | None = None) -> GeoTag:
    """`position` at `time`, if the zone of that is known."""
    if time and time.tzinfo is None:
        time = time.replace(tzinfo=zone) if zone else None
    time_ms = None if time is None else (time - _EPOCH) // _MILLISECOND
    return GeoTag(position.lat, position.lon, time_ms)


def local_time(text: str) -> str:
    """`text` in ISO 8601 if it is a time with no zone, and else empty."""
    time = parse_time(text)
    return time.isoformat() if time and time.tzinfo is None else ""


def is_date(text: str) -> bool:
    """Whether `text` is a date with no time of day."""
    midnight = f"{text} 0:00"
    return ":" not in text[8:] and bool(parse_time(midnight, "dmy") or parse_time(midnight, "mdy"))


def parse_or_ask(text: str, order: DateOrder | None) -> datetime | None:
    """As `parse_time`, but raises where only the order of day and month is in doubt."""
    text = text.strip(" \t\r\n\0")
    if not text or len(text) > _MAX_LENGTH:
        return None
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    with suppress(ValueError):
        if _ISO.fullmatch(text):
            return datetime.fromisoformat(text)
        if compact := _COMPACT.fullmatch(text):
            return datetime.fromisoformat("T".join(compact.groups()))
    if _NUMBER.fullmatch(text):
        return _from_epoch(text)
    try:
        return _from_words(_EXIF_DATE.sub(r"\1-\2-\3", text), order)
    except (ValueError, OverflowError):
        return None


def _from_epoch(text: str) -> datetime | None:
    if re.fullmatch(r"\d[.,]\d{0,5}e.*", text, re.IGNORECASE):
        return None  # a spreadsheet has rounded the last hours away
    count = float(text.replace(",", "."))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] <= count / per_second <= _EPOCH_SECONDS[1]:
            return _EPOCH + timedelta(seconds=count / per_second)
    return None


def _from_words(text: str, order: DateOrder | None) -> datetime | None:
    text, named = split_zone(text)
    clock = _CLOCK.search(text)
    if not clock:
        return None
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second >= 61:
        return None
    if half := _HALF_DAY.search(text):
        hour = hour % 12 + 12 * bool(half["pm"])
    zone = parse_zone(clock[4]) if clock[4] else named
    # A year may follow the clock, and so may a zone's name that only repeats its offset.
    rest = re.sub(r"\(.*\)|\[.*\]", " ", f"{text[: clock.start()]} {text[clock.end() :]}")
    day = _date(rest, order)
    if day is None:
        return None
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)


def _date(text: str, order: DateOrder | None) -> date | None:
    numbers = re.findall(r"\d+", text)
    words = [word[:3] for word in re.findall(r"[a-z]+", text.lower())]
    named = [_MONTHS.index(word) + 1 for word in words if word in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        return date.fromisoformat(numbers[0])
    if len(numbers) == 2 and len(named) == 1:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return date(_year(year), named[0], int(day))
    if len(numbers) != 3 or named:
        return None
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return date(first, second, third)
    if order is None:
        if len(numbers[2]) == 2 and "-" in text:
            return None  # 24-01-31 may start or end with the year
        if first != second and max(first, second) <= 12:
            raise EitherOrderError
        order = "dmy" if first > 12 else "mdy"
    month, day_number = (second, first) if order == "dmy" else (first, second)
    return date(_year(numbers[2]), month, day_number)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError("not a year")
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
