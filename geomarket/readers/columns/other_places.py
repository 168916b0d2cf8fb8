"""The places that a row holds besides its own, such as the end of a trip."""

from collections.abc import Sequence
from contextlib import suppress

from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.columns.places import Place, Row
from geomarket.readers.columns.positions import named_places
from geomarket.readers.media.metadata import are_apart
from geomarket.readers.reading import NoPositionError
from geomarket.readers.values.degrees import position


class OtherPlaces:
    """Finds them by the names of their columns. It is false if the header names none."""

    def __init__(self, header: Row, sample: Sequence[Row], own: Sequence[int] = ()) -> None:
        self._places: list[Place] = [
            place for place in named_places(header, sample) if not {*place.columns} & {*own}
        ]
        self._rows = 0

    def __bool__(self) -> bool:
        return bool(self._places)

    def of(self, row: Row, own: GeoTag) -> list[GeoTag]:
        found = []
        for place in self._places:
            with suppress(NoPositionError):
                other = position(*place.read(row))
                if are_apart(own, other):
                    found.append(other)
        if found:
            self._rows += 1
        return found

    @property
    def notes(self) -> list[Notice]:
        cause = "rows that hold a second place, which their buyer learns too"
        return [Notice(f"{cause}: {self._rows:,}")] if self._rows else []
