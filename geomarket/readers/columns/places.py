"""The ways in which the cells of a row give its position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import Axis, OrderError, padded, parse_angle, parse_pair

Row = Sequence[str]


@dataclass(frozen=True, slots=True)
class Angle:
    """Degrees in one column, or degrees, minutes and seconds in up to three."""

    axis: Axis
    columns: tuple[int, ...]
    ref_column: int | None = None
    ref: str = ""
    """A hemisphere in the column's name."""
    scaled: bool = False
    packed: int = 0
    """How many digits after the degrees are minutes and seconds."""

    def read(self, row: Row) -> float:
        if self.scaled:
            return parse_angle(cell(row, self.columns[0]), self.axis) / 1e7
        text = " ".join(cell(row, column) for column in self.columns)
        if not cell(row, self.columns[0]).strip():
            text = ""
        text = padded(text, self.axis, self.packed)
        if self.ref_column is None:
            if self.packed and text and not (self.ref or any(map(str.isalpha, text))):
                raise NoPositionError(f"the {self.axis} has no hemisphere")
            return parse_angle(text, self.axis, self.ref)
        ref = cell(row, self.ref_column).strip()
        degrees = parse_angle(text, self.axis, ref)
        if not ref and degrees > 0:
            raise NoPositionError(f"the {self.axis} has no hemisphere")
        return degrees


@dataclass(frozen=True, slots=True)
class TwoColumns:
    """A latitude and a longitude."""

    lat: Angle
    lon: Angle

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.lat.columns, *self.lon.columns)

    @property
    def is_plain(self) -> bool:
        """Whether each is one bare number."""
        angles = (self.lat, self.lon)
        return len(self.columns) == 2 and not any(a.scaled or a.packed for a in angles)

    def read(self, row: Row) -> tuple[float, float]:
        return self.lat.read(row), self.lon.read(row)


@dataclass(frozen=True, slots=True)
class OneColumn:
    """Both numbers in one cell. `first` is None where the cells show the order."""

    column: int
    first: Axis | None
    packed: int = 0

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.column,)

    def read(self, row: Row) -> tuple[float, float]:
        try:
            return parse_pair(cell(row, self.column), self.first, self.packed)
        except OrderError as error:
            raise NoPositionError(*error.notice) from None


class Place(Protocol):
    """The columns that say where a row is."""

    @property
    def columns(self) -> tuple[int, ...]: ...

    def read(self, row: Row) -> tuple[float, float]:
        """Latitude and longitude. Raises NoPositionError."""


def cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
