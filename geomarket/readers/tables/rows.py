"""The rows of a table, from whatever format: each is one object."""

import csv
import io
import math
from collections.abc import Sequence
from functools import partial

from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.notices import give
from geomarket.readers.columns.names import key, keys, listed
from geomarket.readers.columns.other_places import OtherPlaces
from geomarket.readers.columns.packed import with_packing
from geomarket.readers.columns.places import Place, Row, cell
from geomarket.readers.columns.positions import NAME_THE_COLUMNS
from geomarket.readers.columns.projected import (
    Shapes,
    SystemOfRow,
    datum_in_titles,
    in_system,
    unknown_datums,
)
from geomarket.readers.columns.times import find_time
from geomarket.readers.columns.validity import find_validity
from geomarket.readers.objects.parts import Point, RenderPoint
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    check_count,
)
from geomarket.readers.tables.layout import Layout, layout_of_rows
from geomarket.readers.tracks.features import MEDIA_TYPE, render_feature
from geomarket.readers.tracks.fixes import Fix, add_track
from geomarket.readers.values.clock import Clock
from geomarket.readers.values.degrees import position
from geomarket.readers.values.systems import is_wgs84

BYTES = "latin-1"
"""Keeps every byte, and reads the digits and separators of any legacy code page."""
_TOTALS = keys("total totals grandtotal sum summe gesamt average mean avg итого 合计 合計 합계")

Numbered = tuple[int, Row]
"""A row, and the number by which a message names it."""


def read_grid(
    reading: Reading,
    options: ReadOptions,
    grid: Sequence[Numbered],
    unit: str,
    *,
    has_header: bool = False,
) -> None:
    """Reads rows that are already cells. `unit` is what their numbers count, such as "row"."""
    layout = layout_of_rows((row for _, row in grid), options, has_header)
    RowReader(reading, options, layout, unit).read(grid[layout.start :])


class RowReader:
    """Turns the rows of one table into points, and into tracks where a cell holds a line."""

    def __init__(
        self,
        reading: Reading,
        options: ReadOptions,
        layout: Layout,
        unit: str = "line",
        is_decoded: bool = True,
    ) -> None:
        self._reading = reading
        self._options = options
        self._layout = layout
        self._unit = unit
        self._is_decoded = is_decoded
        header, sample = layout.header, layout.sample
        self._names = _field_names(header)
        self._place = in_system(with_packing(layout.place, sample), header, sample, options)
        self._time = find_time(header, sample, options.time_column, reading.notes)
        self._validity = find_validity(header, sample)
        self._others = OtherPlaces(header, sample, self._place.columns)
        self._lines = 0
        self._twins: list[tuple[str, GeoTag]] = []
        """The rows with one number as both latitude and longitude."""

    def read(self, data: Sequence[Numbered]) -> None:
        reading, options = self._reading, self._options
        check_count(len(data))
        clock = Clock(options, (self._time.read(partial(cell, row))[0] for _, row in data))
        repeated = sum(map(len, self._names))
        for number, (line, row) in enumerate(data, 1):
            where = f"{self._unit} {line}"
            try:
                found = self._position(row, is_last=number == len(data))
            except NoPositionError as problem:
                if not self._add_lines(row):
                    reading.skip(where, problem)
                continue
            if found.lat == found.lon:
                self._twins.append((where, found))
            when, zone = self._time.read(partial(cell, row))
            point = Point(
                tag=clock.stamp(found, when, where, zone),
                suffix=".json" if self._is_decoded else ".csv",
                media_type=MEDIA_TYPE if self._is_decoded else "text/csv",
                render=self._render(row, found),
                cells=partial(_cells, self._names, row, self._is_decoded),
                other_places=self._others.of(row, found),
            )
            reading.add(point, repeated)
        is_vouched_for = bool(options.lat_column or options.lon_column)
        reading.refuse_if_swapped(NAME_THE_COLUMNS, is_vouched_for=is_vouched_for)
        reading.notes += [*clock.notes, *self._others.notes]
        self._add_notes([row for _, row in data])

    def _position(self, row: Row, is_last: bool) -> GeoTag:
        if any(map(str.strip, row[len(self._names) :])):
            raise NoPositionError("it has more cells than the header: quote any separator")
        if is_last and _is_total(row, self._place, self._reading.points):
            raise NoPositionError("it sums up the rows above")
        self._validity.check(partial(cell, row))
        if isinstance(self._place, Shapes) and sum(map(len, self._place.lines(row))) > 1:
            raise NoPositionError("its line has a point that is not a place")
        return position(*self._place.read(row))

    def _add_lines(self, row: Row) -> bool:
        """The row's other cells describe the whole line, so its pieces are sold without them."""
        shapes = self._place
        if not isinstance(shapes, Shapes):
            shapes = Shapes((shapes.columns[0],), SystemOfRow(default=self._options.crs))
        try:
            lines = [[Fix(position(*each)) for each in line] for line in shapes.lines(row)]
        except NoPositionError:
            return False
        if sum(map(len, lines)) < 2:
            return False
        for line in lines:
            add_track(self._reading, line)
        self._lines += 1
        return True

    def _render(self, row: Row, place: GeoTag) -> RenderPoint:
        if self._is_decoded:
            return partial(_render_json, self._names, row, place)
        return partial(_render_bytes, self._layout, row)

    def _add_notes(self, data: Sequence[Row]) -> None:
        reading = self._reading
        if datums := unknown_datums(self._layout.header, data):
            reading.note(f"datums that are not known are taken for WGS 84: {listed(datums)}")
        datum = datum_in_titles(self._layout.titles)
        if datum and not is_wgs84(datum) and self._options.crs is None:
            reading.note(
                "its title names another datum than WGS 84, which is not applied",
                give("crs", example=datum if datum.startswith("EPSG") else None),
            )
        if self._twins and _is_alone(self._twins[0][1], reading.points):
            reading.note(
                f"{self._twins[0][0]} has one number as both latitude and longitude, as some "
                "trackers write with no fix: remove such rows, or they are listed there"
            )
        if self._layout.inferred:
            lat, lon = (column + 1 for column in self._layout.place.columns[:2])
            reading.note(f"by their values, column {lat} is latitude and {lon} is longitude")
        if self._lines:
            reading.note(
                "rows that hold a line are sold as pieces of it, with no time and none of their "
                f"other cells: {self._lines:,}"
            )
        if not self._is_decoded:
            reading.note(
                "it is not UTF-8, so rows keep their bytes",
                give("encoding", purpose="to have them converted"),
            )


def _is_total(row: Row, place: Place, above: list[GeoTag]) -> bool:
    """By its label and its value, since a filling station may be called Total too."""
    if not above or not any(key(value) in _TOTALS for value in row):
        return False
    lat, total = place.read(row)[0], sum(tag.degrees[0] for tag in above)
    return any(math.isclose(lat, each, abs_tol=1e-4) for each in (total, total / len(above)))


def _is_alone(twin: GeoTag, points: list[GeoTag]) -> bool:
    """Whether the table has other places, and none within about five degrees, as a grid would."""
    gaps = (abs(p.lat - twin.lat) + abs(p.lon - twin.lon) for p in points if p.lat != p.lon)
    return min(gaps, default=0) > 5 * UNITS_PER_DEGREE


def _field_names(header: Row) -> list[str]:
    names: dict[str, None] = {}
    for number, name in enumerate(header, 1):
        name = name.strip() or f"column{number}"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def _cells(names: list[str], row: Row, decoded: bool) -> dict[str, str]:
    def text(value: str) -> str:
        return value if decoded else value.encode(BYTES).decode(errors="surrogateescape")

    return {text(name): text(cell(row, column)).strip() for column, name in enumerate(names)}


def _render_json(names: list[str], row: Row, tag: GeoTag, occurrence: int) -> bytes:
    cells = zip(names, map(str.strip, row), strict=False)
    members = {"properties": {name: value for name, value in cells if value}}
    return render_feature("Point", tag.degrees[::-1], members, occurrence)


def _render_bytes(layout: Layout, row: Row, occurrence: int) -> bytes:
    header, width = _field_names(layout.header), len(layout.header)
    header = [name or filler for name, filler in zip(layout.header, header, strict=True)]
    cells = [cell(row, column) for column in range(width)]
    if occurrence > 1:
        header, cells = [*header, "occurrence"], [*cells, str(occurrence)]
    text = io.StringIO()
    csv.writer(text, delimiter=layout.separator).writerows([header, cells])
    return text.getvalue().encode(BYTES)
