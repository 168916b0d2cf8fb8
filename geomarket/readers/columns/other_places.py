"""The places that a row holds besides its own, such as the end of a trip or its route."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product

from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.columns.places import Place, Row, cell
from geomarket.readers.columns.positions import named_places
from geomarket.readers.media.metadata import are_apart
from geomarket.readers.reading import NoPositionError, check_count
from geomarket.readers.values.degrees import position
from geomarket.readers.values.mentions import places_in, places_in_polyline

_SHORTEST_MENTION = len("POINT(1 2)")
_FINE_NUMBER = re.compile(r"\s*[-+]?\d{1,3}[.,]\d{3,20}\s*")
_MAX_FINE_COLUMNS = 16
_MAX_SPREAD = 5

_Texts = Iterable[tuple[str, str]]
"""Cells with the names of their columns."""


class OtherPlaces:
    """Finds them by the names of their columns, and in the text of any cell."""

    def __init__(self, header: Row, sample: Sequence[Row], own: Sequence[int] = ()) -> None:
        self._places: list[Place] = [
            place for place in named_places(header, sample) if not {*place.columns} & {*own}
        ]
        known = {*own, *(column for place in self._places for column in place.columns)}
        self._other_columns = [(name, i) for i, name in enumerate(header) if i not in known]
        fine = [column for _, column in self._other_columns if _may_hold_degrees(sample, column)]
        self._fine_columns = fine[:_MAX_FINE_COLUMNS]
        self._in_header = [place for name in header for place in places_in(name, None)]
        self._rows = self._mentions = 0

    @property
    def are_named(self) -> bool:
        """Whether `of` needs the row, even if it is given its texts."""
        return bool(self._places) or len(self._fine_columns) > 1

    def of(self, row: Row, own: GeoTag, texts: _Texts | None = None) -> list[GeoTag]:
        """`texts` stands in for the row's other cells, if the buyer gets more than those."""
        if texts is None:
            texts = ((name, cell(row, column)) for name, column in self._other_columns)
        in_columns = [*self._in_header, *self._named(row), *self._unnamed(row, own)]
        places = dict.fromkeys([*in_columns, *self._mentioned(texts, own)])
        found = [other for other in places if are_apart(own, other)]
        if found:
            self._rows += 1
        return found

    @property
    def notes(self) -> list[Notice]:
        cause = "rows that hold a second place, which their buyer learns too"
        return [Notice(f"{cause}: {self._rows:,}")] if self._rows else []

    def _named(self, row: Row) -> Iterator[GeoTag]:
        for place in self._places:
            with suppress(NoPositionError):
                yield position(*place.read(row))

    def _unnamed(self, row: Row, own: GeoTag) -> Iterator[GeoTag]:
        """Columns such as `home_x` and `home_y` are known by being close to the row's place."""
        numbers = _fine_numbers(cell(row, column) for column in self._fine_columns)
        own_lat, own_lon = own.degrees
        for (i, lat), (j, lon) in product(
            [each for each in enumerate(numbers) if abs(each[1] - own_lat) < 1],
            [each for each in enumerate(numbers) if abs(each[1] - own_lon) < 1],
        ):
            with suppress(NoPositionError):
                if i != j:
                    yield position(lat, lon)

    def _mentioned(self, texts: _Texts, own: GeoTag) -> Iterator[GeoTag]:
        for name, text in texts:
            if len(text) < _SHORTEST_MENTION:
                continue
            find = places_in_polyline if "polyline" in name.lower() else places_in
            places = find(text, own)
            self._mentions += len(places)
            check_count(self._mentions)
            yield from places


def _may_hold_degrees(sample: Sequence[Row], column: int) -> bool:
    """A measurement that ranges widely would now and then pass for a place nearby."""
    numbers = sorted(_fine_numbers(cell(row, column) for row in sample))
    quarter = len(numbers) // 4
    return bool(numbers) and numbers[-1 - quarter] - numbers[quarter] < _MAX_SPREAD


def _fine_numbers(texts: Iterable[str]) -> list[float]:
    return [float(text.replace(",", ".")) for text in texts if _FINE_NUMBER.fullmatch(text)]
