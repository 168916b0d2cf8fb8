"""Dates and times as people and programs write them. A time with no zone stays unknown."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, give
from geomarket.readers.options import DateOrder, ReadOptions, parse_utc_offset
from geomarket.readers.text import quoted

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


class _EitherOrderError(Exception):
    """The day and the month could be exchanged."""


def parse_time(text: str, order: DateOrder | None = None) -> datetime | None:
    """None unless `text` holds a date and a time of day that can be read in only one way."""
    try:
        return _parse(text, order)
    except _EitherOrderError:
        return None


def parse_zone(text: str) -> tzinfo | None:
    """An offset, or a name such as Europe/Berlin."""
    with suppress(InputError):
        return timezone(parse_utc_offset(text))
    if re.fullmatch(r"[A-Za-z]{1,20}(/[\w+-]{1,30}){1,2}", text):
        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(text)
    return None


def stamped(position: GeoTag, time: datetime | None, utc_offset: timedelta | None) -> GeoTag:
    """`position` at `time`, if the zone of that is known."""
    if time and time.tzinfo is None:
        time = None if utc_offset is None else time.replace(tzinfo=timezone(utc_offset))
    if time is None:
        return position
    return GeoTag(position.lat, position.lon, (time - _EPOCH) // _MILLISECOND)


class Clock:
    """Reads the times of one file, whose dates all have the day and month in one order."""

    def __init__(self, options: ReadOptions, texts: Iterable[str]) -> None:
        self._offset = options.utc_offset
        self._given = options.date_order
        self._texts = texts
        self._orders: set[DateOrder] | None = None
        self._unreadable = self._zoneless = 0

    def stamp(self, position: GeoTag, text: str, where: str, zone: tzinfo | None = None) -> GeoTag:
        try:
            time = _parse(text, self._given)
        except _EitherOrderError:
            time = self._settle(text, where, zone)
        if time is None:
            self._unreadable += bool(text.strip()) and not _is_date(text)
        elif time.tzinfo is None:
            time = time.replace(tzinfo=zone)
            self._zoneless += zone is None and self._offset is None
        return stamped(position, time, self._offset)

    @property
    def notes(self) -> list[Notice]:
        notes = []
        if self._zoneless:
            cause = f"times with no zone are left empty: {self._zoneless}"
            notes.append(Notice(cause, give("utc_offset")))
        if self._unreadable:
            why = "that cannot be read (write them as 2024-01-31T12:00:00Z)"
            notes.append(Notice(f"times {why} are left empty: {self._unreadable}"))
        return notes

    def _settle(self, text: str, where: str, zone: tzinfo | None) -> datetime | None:
        if self._orders is None:
            self._orders = {order for other in self._texts if (order := _only_order(other))}
        if len(self._orders) == 1:
            return _parse(text, *self._orders)
        time = _parse(text, "dmy")
        if time and (time.tzinfo or zone or self._offset is not None):
            raise InputError(
                f"{where}: {quoted(text)} may have the day or the month first",
                give("date_order"),
            )
        return time  # it has no zone, so it is left empty in either order


def _only_order(text: str) -> DateOrder | None:
    day_first, month_first = parse_time(text, "dmy"), parse_time(text, "mdy")
    if bool(day_first) == bool(month_first):
        return None
    return "dmy" if day_first else "mdy"


def _is_date(text: str) -> bool:
    return bool(parse_time(f"{text} 0:00", "dmy") or parse_time(f"{text} 0:00", "mdy"))


def _parse(text: str, order: DateOrder | None) -> datetime | None:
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
    clock = _CLOCK.search(text)
    if not clock:
        return None
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second >= 61:
        return None
    if half := _HALF_DAY.search(text):
        hour = hour % 12 + 12 * bool(half["pm"])
    zone = parse_zone(clock[4]) if clock[4] else None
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
            raise _EitherOrderError
        order = "dmy" if first > 12 else "mdy"
    month, day_number = (second, first) if order == "dmy" else (first, second)
    return date(_year(numbers[2]), month, day_number)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError("not a year")
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
