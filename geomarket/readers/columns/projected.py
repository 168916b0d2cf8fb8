"""Tables whose coordinates are not WGS 84 degrees, and those with a shape in one column."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from geomarket.readers.columns.names import key, keys, listed, words
from geomarket.readers.columns.places import Place, Row, TwoColumns, cell
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError
from geomarket.readers.tracks.fixes import number
from geomarket.readers.values import systems
from geomarket.readers.values.shapes import Shape, parse_shape
from geomarket.readers.values.systems import WGS84, converter, system_named

_EAST = keys("x e east easting eastings rechtswert ostwert ost este")
_NORTH = keys("y n north northing northings hochwert nordwert nord norte")
_FILLER = re.compile(
    r"utm|coord(inate)?s?|koord(inate)?|point|pos|m|meters|metres|epsg\d*|\d+|lv\d+"
)
_SYSTEM_WORDS = keys("datum epsg srid crs srs")
_DATUM_NAMES = keys("datum geodeticdatum mapdatum gpsmapdatum horizontaldatum coordinatedatum")
_DAY = re.compile(r"(?<!\d)\d\d?(?!\d)")
_OF_SOMETHING_ELSE = keys("verbatim original vertical vert alt altitude elevation height")
_UTM_ZONE_NAMES = keys("zone utmzone zoneutm")
# Not S, which is a band of the northern hemisphere to some programs and "south" to others.
_UTM_ZONE = re.compile(r"(\d\d?) ?(?:([N-RT-X]|north)|[C-HJ-M]|south)", re.IGNORECASE)
_MAX_DEGREES = 360


@dataclass(frozen=True, slots=True)
class SystemOfRow:
    """Where a table says in which system a row is: in columns, or once for all."""

    columns: tuple[int, ...] = ()
    utm_zone_column: int | None = None
    default: str | None = None

    def read(self, row: Row) -> str | None:
        named = [system for i in self.columns if (system := system_named(cell(row, i)))]
        if self.utm_zone_column is not None and all(map(systems.is_wgs84, named)):
            zone = _UTM_ZONE.fullmatch(cell(row, self.utm_zone_column).strip())
            if zone and 1 <= int(zone[1]) <= 60:
                return f"EPSG:{(32600 if zone[2] else 32700) + int(zone[1])}"
        return next((each for each in named if not systems.is_datum(each)), self.default)

    def datum(self, row: Row) -> str:
        """Of the row's degrees. A projection describes other columns."""
        named = [system_named(cell(row, column)) or "" for column in self.columns]
        datums = [each for each in named if systems.is_datum(each)]
        if not datums and self.default and systems.is_datum(self.default):
            return self.default
        return WGS84 if any(map(systems.is_wgs84, datums)) else next(iter(datums), WGS84)


@dataclass(frozen=True, slots=True)
class Projected:
    """An easting and a northing."""

    columns: tuple[int, int]
    system: SystemOfRow

    def read(self, row: Row) -> tuple[float, float]:
        x, y = _metres(row, self.columns)
        if x is None or y is None or x == y == 0:
            raise NoPositionError("the easting or northing is empty or not a number")
        system = self.system.read(row)
        if system is None:
            raise NoPositionError("its coordinates are projected, but it names no system")
        return converter(system)(x, y)


@dataclass(frozen=True, slots=True)
class InDatum:
    """Degrees whose datum may be another than WGS 84."""

    degrees: Place
    system: SystemOfRow

    @property
    def columns(self) -> tuple[int, ...]:
        return self.degrees.columns

    def read(self, row: Row) -> tuple[float, float]:
        lat, lon = self.degrees.read(row)
        if abs(lat) > 90 or lat == lon == 0:
            return lat, lon
        return converter(self.system.datum(row))(lon, lat)


@dataclass(frozen=True, slots=True)
class Shapes:
    """A column of WKT, or of the traces that ODK and Kobo write."""

    columns: tuple[int]
    system: SystemOfRow

    def read(self, row: Row) -> tuple[float, float]:
        return self.lines(row)[0][0]

    def lines(self, row: Row) -> list[list[tuple[float, float]]]:
        """A point is a line of one."""
        shape = parse_shape(cell(row, self.columns[0]))
        if shape is None:
            raise NoPositionError("its geometry is empty, or not a point or a line")
        system = shape.system or (self.system.read if _is_large(shape) else self.system.datum)(row)
        if system is None:
            raise NoPositionError("its coordinates are projected, but it names no system")
        convert = converter(system)
        return [[convert(x, y) for x, y in line] for line in shape.lines]


def from_names(header: Row, sample: Sequence[Row], options: ReadOptions) -> Place | None:
    """Columns such as `easting` and `northing`, whose numbers are too large for degrees."""
    bare = [[word for word in words(name) if not _FILLER.fullmatch(word)] for name in header]
    east, north = (
        next((i for i, found in enumerate(bare) if len(found) == 1 and found[0] in names), None)
        for names in (_EAST, _NORTH)
    )
    if east is None or north is None or not _are_large((east, north), sample):
        return None
    return _projected(header, sample, (east, north), options)


def from_shapes(header: Row, sample: Sequence[Row], options: ReadOptions) -> Place | None:
    if any(parse_shape(name) for name in header):
        return None
    for column in range(len(header)):
        cells = [text for row in sample[:20] if (text := cell(row, column).strip())]
        shapes = [shape for text in cells if (shape := parse_shape(text))]
        if len(shapes) > len(cells) / 2:
            system = _find_system(header, sample, (column,), options)
            if _is_large(shapes[0]) and not shapes[0].system and not any(map(system.read, sample)):
                raise systems.unknown_system(f"the coordinates in {listed([header[column]])}")
            return Shapes((column,), system)
    return None


def in_system(place: Place, header: Row, sample: Sequence[Row], options: ReadOptions) -> Place:
    """`place`, in the system or datum that the table or the user names."""
    if isinstance(place, Projected | Shapes):
        return place
    if isinstance(place, TwoColumns) and place.is_plain and _are_large(place.columns, sample):
        return _projected(header, sample, (place.lon.columns[0], place.lat.columns[0]), options)
    system = _find_system(header, sample, place.columns, options)
    return InDatum(place, system) if system.columns or system.default else place


def unknown_datums(header: Row, data: Sequence[Row]) -> list[str]:
    """The names in a table's column of datums that stand for none that is known."""
    columns = [i for i, name in enumerate(header) if key(name) in _DATUM_NAMES]
    names = dict.fromkeys(cell(row, column).strip() for column in columns for row in data)
    return [name for name in names if not _DAY.search(name) and systems.is_unknown_datum(name)]


def datum_in_titles(titles: Sequence[Row]) -> str | None:
    """Another than WGS 84, in a line such as `Datum: NAD27` above the header."""
    lines = (" ".join(row).lower().partition("datum")[2] for row in titles)
    return next(filter(None, map(systems.datum_in, lines)), None)


def _projected(
    header: Row, sample: Sequence[Row], columns: tuple[int, int], options: ReadOptions
) -> Projected:
    system = _find_system(header, sample, columns, options)
    named = next(filter(None, map(system.read, sample)), None)
    if named is None or systems.is_datum(named):
        names = listed([header[column] or str(column + 1) for column in columns])
        raise systems.unknown_system(f"the numbers in {names}")
    converter(named)  # without the extra, one message says so for the whole file
    return Projected(columns, system)


def _find_system(
    header: Row, sample: Sequence[Row], own: Sequence[int], options: ReadOptions
) -> SystemOfRow:
    columns = []
    for column, name in enumerate(header):
        found = {*words(name)}
        if column in own or not found & _SYSTEM_WORDS or found & _OF_SOMETHING_ELSE:
            continue
        # Datum is also the German for date.
        texts = (cell(row, column) for row in sample)
        if key(name) != "datum" or any(system_named(t) and not t.isdigit() for t in texts):
            columns.append(column)
    zone = next((i for i, name in enumerate(header) if key(name) in _UTM_ZONE_NAMES), None)
    in_name = next(filter(None, (systems.datum_in(cell(header, i)) for i in own)), None)
    return SystemOfRow(tuple(columns), zone, in_name or options.crs)


def _metres(row: Row, columns: Sequence[int]) -> list[float | None]:
    """A mark is one of thousands in both numbers if either has it twice, or before another."""
    texts = [unicodedata.normalize("NFKC", cell(row, column)[:50]) for column in columns]
    texts = [re.sub(r"[\s'\u2019]", "", text) for text in texts]
    marks = [re.findall("[.,]", text) for text in texts]
    thousands = next((found[0] for found in marks if len(found) > 1), None)
    if thousands:
        grouped = re.compile(rf"[{thousands}](?=\d{{3}}(\D|$))")
        texts = [grouped.sub("", text) for text in texts]
    return [number(text.replace(",", ".")) for text in texts]


def _are_large(columns: Sequence[int], sample: Sequence[Row]) -> bool:
    pairs = [[abs(each or 0) for each in _metres(row, columns)] for row in sample]
    sizes = [max(pair) for pair in pairs if all(pair)]
    return sum(size > _MAX_DEGREES for size in sizes) > len(sizes) / 2


def _is_large(shape: Shape) -> bool:
    return max(map(abs, shape.lines[0][0])) > _MAX_DEGREES
