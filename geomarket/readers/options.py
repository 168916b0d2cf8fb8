"""What a user can say about files that do not say it themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Any, Literal, Self

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.geo.typed import parse_position
from geomarket.notices import change, give
from geomarket.readers.values.zones import MAX_OFFSET, named_zone, parse_utc_offset

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """A column is given by its name, or by its number from 1."""

    at: GeoTag | None = None
    lat_column: str | int | None = None
    lon_column: str | int | None = None
    time_column: str | int | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    utc_offset: timedelta | tzinfo | None = None
    """The zone of times that have none."""
    crs: str | None = None
    """The coordinate system of files that name none, such as EPSG:2056."""

    @property
    def zone(self) -> tzinfo | None:
        if isinstance(self.utc_offset, timedelta):
            return timezone(self.utc_offset)
        return self.utc_offset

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
            given["utc_offset"] = named_zone(utc_offset.strip()) or parse_utc_offset(utc_offset)
        return cls(**given)

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"{self.date_order!r} is no order of dates", give("date_order"))
        if isinstance(self.utc_offset, timedelta) and abs(self.utc_offset) > MAX_OFFSET:
            raise InputError(
                "the offset from UTC is over 14 hours", change("utc_offset", example="+02:00")
            )
        if self.crs is not None and not re.fullmatch(r"(?i:epsg:)?\d{4,6}", self.crs):
            raise InputError(
                f"{self.crs!r} is not an EPSG code", change("crs", example="EPSG:32632")
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"the encoding {self.encoding!r} is unknown",
                    change("encoding", example="cp1252"),
                ) from None
