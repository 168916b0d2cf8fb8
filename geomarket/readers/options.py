"""What a user can say about files that do not say it themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, Self

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.geo.typed import parse_position
from geomarket.notices import change, give

DateOrder = Literal["dmy", "mdy"]

_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-]?)(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_MAX_OFFSET = timedelta(hours=14)


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """A column is given by its name, or by its number from 1."""

    at: GeoTag | None = None
    lat_column: str | int | None = None
    lon_column: str | int | None = None
    time_column: str | int | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    utc_offset: timedelta | None = None

    @classmethod
    def parse(
        cls,
        *,
        at: str | Sequence[float] | None = None,
        utc_offset: str | None = None,
        **others: Any,
    ) -> Self:
        """From the options as a user gives them. An empty text counts as not given."""
        given = {name: value for name, value in others.items() if value not in (None, "")}
        if at is not None:
            given["at"] = parse_position(at)
        if utc_offset:
            given["utc_offset"] = parse_utc_offset(utc_offset)
        return cls(**given)

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"{self.date_order!r} is no order of dates", give("date_order"))
        if self.utc_offset is not None and abs(self.utc_offset) > _MAX_OFFSET:
            raise InputError(
                "the offset from UTC is over 14 hours", change("utc_offset", example="+02:00")
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"the encoding {self.encoding!r} is unknown",
                    change("encoding", example="cp1252"),
                ) from None


def parse_utc_offset(text: str) -> timedelta:
    """Reads +02:00, -0530, +2, UTC+2 or Z."""
    match = _OFFSET.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match and match[0]:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        if offset <= _MAX_OFFSET:
            return -offset if match[1] == "-" else offset
    raise InputError(f"{text!r} is not an offset from UTC: give one such as +02:00")
