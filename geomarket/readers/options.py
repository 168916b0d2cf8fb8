"""What a user can say about files that do not say it themselves."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag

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

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order is {self.date_order!r}: give dmy or mdy")
        if self.utc_offset is not None and abs(self.utc_offset) > _MAX_OFFSET:
            raise InputError("--utc-offset is over 14 hours: give one such as +02:00")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown: give one such as cp1252"
                ) from None


def parse_utc_offset(text: str) -> timedelta:
    """Reads +02:00, -0530, +2, UTC+2 or Z."""
    match = _OFFSET.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match and match[0]:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        if offset <= _MAX_OFFSET:
            return -offset if match[1] == "-" else offset
    raise InputError(f"{text!r} is not an offset from UTC: give one such as +02:00")
