"""Reads the times of one file, and says why any were left empty."""

from collections.abc import Iterable
from datetime import datetime, tzinfo

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, give
from geomarket.readers.options import DateOrder, ReadOptions
from geomarket.readers.text import quoted
from geomarket.readers.values.times import (
    EitherOrderError,
    is_date,
    parse_or_ask,
    parse_time,
    stamped,
)
from geomarket.readers.values.zones import ambiguous_zone

GIVE_A_ZONE = give("utc_offset", example="+02:00 or Europe/Zurich")


class Clock:
    """The times of one file, whose dates all have the day and month in one order."""

    def __init__(self, options: ReadOptions, texts: Iterable[str] = ()) -> None:
        self._zone = options.zone
        self._given = options.date_order
        self._texts = texts
        self._orders: set[DateOrder] | None = None
        self._previous: datetime | None = None
        self._ambiguous_zone: str | None = None
        self._unreadable = self._zoneless = self._dates = self._repeated = 0

    def stamp(self, position: GeoTag, text: str, where: str, zone: tzinfo | None = None) -> GeoTag:
        zone = zone or self._zone
        try:
            time = parse_or_ask(text, self._given)
        except EitherOrderError:
            time = self._settle(text, where, zone)
        if time is None:
            if text.strip() and is_date(text):
                self._dates += 1
            elif text.strip():
                self._unreadable += 1
            return position
        if time.tzinfo is None and zone is None:
            self._zoneless += 1
            self._ambiguous_zone = self._ambiguous_zone or ambiguous_zone(text)
            return position
        return stamped(position, self._unfolded(time.replace(tzinfo=time.tzinfo or zone)))

    @property
    def notes(self) -> list[Notice]:
        notes = []
        if self._zoneless:
            cause = f"times with no zone are left empty: {self._zoneless}"
            if self._ambiguous_zone:
                cause += f" ({self._ambiguous_zone} stands for several zones)"
            notes.append(Notice(cause, GIVE_A_ZONE))
        for count, why in (
            (self._unreadable, "times that cannot be read"),
            (self._dates, "dates with no time of day"),
        ):
            if count:
                cure = "write them as 2024-01-31T12:00:00Z"
                notes.append(Notice(f"{why} ({cure}) are left empty: {count}"))
        if self._repeated:
            cause = "times in the hour that the clocks repeat are told apart by their order"
            notes.append(Notice(f"{cause}, and may be an hour off: {self._repeated}"))
        return notes

    def _unfolded(self, time: datetime) -> datetime:
        """When summer time ends, a log that steps back has entered the hour's second pass."""
        previous, second_pass = self._previous, time.replace(fold=1)
        first_offset, second_offset = time.utcoffset(), second_pass.utcoffset()
        if first_offset is not None and second_offset is not None and first_offset > second_offset:
            self._repeated += 1
            if previous and time.timestamp() < previous.timestamp() <= second_pass.timestamp():
                time = second_pass
        self._previous = time
        return time

    def _settle(self, text: str, where: str, zone: tzinfo | None) -> datetime | None:
        if self._orders is None:
            self._orders = {order for other in self._texts if (order := _only_order(other))}
        if len(self._orders) == 1:
            return parse_time(text, *self._orders)
        time = parse_time(text, "dmy")
        if time and (time.tzinfo or zone):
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
