"""The places that a row holds besides its own, such as the end of a trip or its route."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.columns.places import Place, Row, cell
from geomarket.readers.columns.positions import named_places
from geomarket.readers.media.metadata import are_apart
from geomarket.readers.reading import NoPositionError, check_count
from geomarket.readers.values.degrees import position
from geomarket.readers.values.mentions import places_in, places_in_polyline

_SHORTEST_MENTION = len("POINT(1 2)")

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
        self._rows = self._mentions = 0

    @property
    def are_named(self) -> bool:
        return bool(self._places)

    def of(self, row: Row, own: GeoTag, texts: _Texts | None = None) -> list[GeoTag]:
        """`texts` stands in for the row's other cells, if the buyer gets more than those."""
        if texts is None:
            texts = ((name, cell(row, column)) for name, column in self._other_columns)
        places = dict.fromkeys([*self._named(row), *self._mentioned(texts, own)])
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

    def _mentioned(self, texts: _Texts, own: GeoTag) -> Iterator[GeoTag]:
        for name, text in texts:
            if len(text) < _SHORTEST_MENTION:
                continue
            find = places_in_polyline if "polyline" in name.lower() else places_in
            places = find(text, own)
            self._mentions += len(places)
            check_count(self._mentions)
            yield from places
