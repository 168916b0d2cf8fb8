"""Which columns of a table say where."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from geomarket.errors import InputError
from geomarket.notices import give
from geomarket.readers.columns.names import column_of, key, keys, listed, words
from geomarket.readers.columns.places import Angle, OneColumn, Place, Row, TwoColumns, cell
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError
from geomarket.readers.text import quoted
from geomarket.readers.values.degrees import (
    Axis,
    hemisphere,
    is_geopoint,
)

NAME_THE_COLUMNS = give("lat_column", "lon_column")

_AXES: dict[Axis, frozenset[str]] = {
    "latitude": keys(
        "lat latitude lati lattitude latitud latitudine breite breitengrad breedtegraad szerokość "
        "breddegrad leveysaste šířka enlem широта πλάτος 纬度 緯度 위도 北緯 北纬"
    ),
    "longitude": keys(
        "lon long lng longitude longi longtitude longitud longitudine länge laenge längengrad "
        "laengengrad lengtegraad długość lengdegrad længdegrad pituusaste délka boylam "
        "долгота довгота μήκος 经度 経度 經度 경도 東経 东经"
    ),
}
_FILLER = keys(
    "gps geo wgs 84 wgs84 epsg 4326 deg degs degree degrees grad dec decimal dd dms d in e7 "
    "n s e w north south east west x y coord coordinate position pos location value "
    "geografische geographische geograficzna"
)
_NOT_A_POSITION = re.compile(
    r"err(or)?m?|acc(uracy)?m?|ref|hemi?(sphere)?|dir(ection)?|uncertainty|precision|delta|diff"
    r"|std(dev)?|sigma|rad(ians)?|m|min(utes|imum)?|max(imum)?|sec(onds)?|ns|ew"
)
_ALSO_A_SIZE = keys("breite šířka szerokość πλάτος")
_PAIR_NAMES = keys(
    "coordinates coordinate coords coord position location geometry geom thegeom wkt point geo "
    "gps geopoint geolocation gpsposition gpscoordinates koordinaten coordonnées coordenadas "
    "координаты 坐标 座標 좌표 geopoint2d"
)
_REF_NAME = re.compile("ref|hem|dir|sign|indicator")
_SIDES: dict[Axis, frozenset[str]] = {"latitude": keys("ns sn"), "longitude": keys("ew we")}
_PRECISE = re.compile(r"[-+(\u2212]?\d{1,3}[.,]\d{4,}([eE][+-]?\d+|[-)])?")


def from_options(header: Row, sample: Sequence[Row], options: ReadOptions) -> Place | None:
    """None if `header` lacks a column. One column alone may hold both numbers, its own first."""
    wanted: dict[Axis, str | int | None] = {
        "latitude": options.lat_column,
        "longitude": options.lon_column,
    }
    given: dict[Axis, int] = {}
    for axis, name in wanted.items():
        if name is not None:
            if (column := column_of(name, header)) is None:
                return None
            given[axis] = column
    if len({*given.values()}) == 1:
        axis, column = next(iter(given.items()))
        if len(given) == 2 or _mostly_valid(OneColumn(column, axis), sample):
            return OneColumn(column, axis)
        other: Axis = "longitude" if axis == "latitude" else "latitude"
        pairs = [dict(zip(_AXES, pair, strict=True)) for pair in _named_pairs(header)]
        partners = [pair[other] for pair in pairs if pair[axis] == column] or [
            i for i, name in enumerate(header) if i != column and "" in _qualifiers(name, other)
        ]
        if len(partners) != 1:
            raise InputError(f"the {other} column is not clear", NAME_THE_COLUMNS)
        given[other] = partners[0]
    return _two_columns(header, sample, given["latitude"], given["longitude"])


def from_names(header: Row, sample: Sequence[Row]) -> Place | None:
    """None if `header` names no position. Raises if it names several that differ."""
    pairs = [
        (lat, lon)
        for lat, lon in _named_pairs(header)
        # Breite and Länge are also the width and length of a parcel.
        if key(header[lat]) not in _ALSO_A_SIZE
        or any(re.search(r"[.,]\d{3}|°", cell(row, lat)) for row in sample)
    ]
    if not pairs:
        return None
    plain = [pair for pair in pairs if "" in _qualifiers(header[pair[0]], "latitude")]
    pairs = plain or pairs
    places = [_two_columns(header, sample, *pair) for pair in pairs[:16]]
    values = [_values(place, sample) for place in places]
    usable = [(place, found) for place, found in zip(places, values, strict=True) if found]
    if all(_agree(found, usable[0][1]) for _, found in usable):
        return usable[0][0] if usable else places[0]
    names = [header[column] for column in sorted({i for pair in pairs for i in pair})]
    raise InputError(f"several columns could give the position ({listed(names)})", NAME_THE_COLUMNS)


def named_places(header: Row, sample: Sequence[Row]) -> list[Place]:
    """Every pair of columns, and every single one, whose name and values make it a position."""
    places: list[Place] = [
        _two_columns(header, sample, *each) for each in _named_pairs(header)[:16]
    ]
    for column in range(len(header)):
        with suppress(InputError):  # its order is not clear
            alone = [name if index == column else "" for index, name in enumerate(header)]
            if _PAIR_NAMES & {*words(header[column])} and (one := from_pair_column(alone, sample)):
                places.append(one)
    return places


def from_pair_column(header: Row, sample: Sequence[Row]) -> Place | None:
    """A column such as `coordinates` or `WKT` that holds both numbers."""
    found: dict[int, Place] = {}
    for column, name in enumerate(header):
        order = re.search("(lat)[a-z]*?(lo?n)|(lo?n)[a-z]*?(lat)", key(name))
        is_named = order or key(name) in _PAIR_NAMES or _PAIR_NAMES & {*words(name)}
        if not is_named and not (sample and is_geopoint(cell(sample[0], column))):
            continue
        choices = [OneColumn(column, axis) for axis in _AXES]
        if order:
            choices = choices[:1] if order[1] else choices[1:]
        elif _mostly_valid(OneColumn(column, None), sample):
            choices = [OneColumn(column, None)]
        counts = {choice: len(_values(choice, sample)) for choice in choices}
        if not any(_mostly_valid(choice, sample) for choice in choices):
            continue
        if len(choices) == 2 and min(counts.values()) > 0.9 * max(counts.values()):
            raise InputError(
                f"column {quoted(name)} may have the latitude or the longitude first",
                give("lat_column", purpose="or the longitude's, whichever comes first in it"),
            )
        found[column] = max(choices, key=counts.__getitem__)
    if len(found) > 1:
        names = listed([header[column] for column in found])
        raise InputError(f"several columns could give the position ({names})", NAME_THE_COLUMNS)
    return next(iter(found.values()), None)


def from_values(header: Row, sample: Sequence[Row]) -> TwoColumns | None:
    """Two neighbours, unnamed or named x and y, that can be degrees in only one order."""
    names = [key(name) for name in header]
    precise = [
        column
        for column in range(len(header))
        if sum(bool(_PRECISE.fullmatch(cell(row, column).strip())) for row in sample)
        > len(sample) / 2
    ]
    if any(names):
        precise = [column for column in precise if names[column] in ("x", "y")]
    if len(precise) != 2 or precise[1] - precise[0] != 1:
        return None
    orders = [_two_columns(header, sample, *pair) for pair in (precise, precise[::-1])]
    worse, better = sorted(orders, key=lambda order: len(_values(order, sample)))
    if len(_values(worse, sample)) > 0.9 * len(_values(better, sample)):
        return None
    is_valid = _mostly_valid(better, sample) and names[better.lat.columns[0]] != "x"
    return better if is_valid else None


def _named_pairs(header: Row) -> list[tuple[int, int]]:
    """Latitude and longitude columns whose names are otherwise the same."""
    lats, lons = (
        [(i, found) for i, name in enumerate(header) if (found := _qualifiers(name, axis))][:50]
        for axis in _AXES
    )
    minor = {i for column, _ in (*lats, *lons) for i in _with_minutes(header, column)[1:]}
    return [
        (i, j) for i, lat in lats for j, lon in lons if i != j and lat & lon and not {i, j} & minor
    ]


@lru_cache(maxsize=4096)
def _qualifiers(name: str, axis: Axis) -> frozenset[str]:
    """What a name says besides the axis: `pickup` for `pickup_latitude`, and `` for `GPS lat`."""
    parts = [word for word in words(name) if word not in _FILLER]
    if parts and {*parts} <= _AXES[axis]:
        return frozenset([""])
    bare = "".join(parts)
    rests = {bare.replace(word, "", 1) for word in _AXES[axis] if word in bare}
    rests = {"" if rest in _FILLER else rest for rest in rests}
    if any(_NOT_A_POSITION.fullmatch(rest) for rest in rests):
        return frozenset()
    return frozenset(rests)


def _two_columns(header: Row, sample: Sequence[Row], lat: int, lon: int) -> TwoColumns:
    columns: dict[Axis, tuple[int, ...]] = {
        "latitude": _with_minutes(header, lat),
        "longitude": _with_minutes(header, lon),
    }
    sides = {
        axis: [i for i in range(len(header)) if _holds_hemispheres(sample, i, axis)]
        for axis in columns
    }
    # An unnamed column counts only if both have one: a lone N may mean no, and a lone W the wind.
    both_follow = all(own[-1] + 1 in sides[axis] for axis, own in columns.items())
    angles = []
    for axis, own in columns.items():
        named = [i for i in sides[axis] if _names_hemisphere(header[i], axis)]
        nearest = min(named, key=lambda i: abs(i - own[-1] - 0.5), default=None)
        ref = _hemisphere_in_name(header[own[0]], [cell(row, own[0]) for row in sample], axis)
        ref_column = own[-1] + 1 if both_follow else nearest
        angles.append(Angle(axis, own, ref_column, ref, key(header[own[0]]).endswith("e7")))
    return TwoColumns(*angles)


def _hemisphere_in_name(name: str, cells: list[str], axis: Axis) -> str:
    """`Longitude (°W)` over unsigned numbers counts westwards. `Longitude (-W)` does not."""
    letters = {hemisphere(word, axis) for word in words(name)} - {None}
    explains_sign = re.search(r"[(\[ =]-|neg|minus", name.lower())
    if explains_sign or any(text.strip().startswith("-") for text in cells):
        return ""
    return next((letter for letter in "sw" if letters == {letter}), "")


def _with_minutes(header: Row, column: int) -> tuple[int, ...]:
    """`lat_deg` may be followed by `lat_min` and `lat_sec`."""
    stem = re.sub("(degrees|deg|d)$", "", key(header[column]))
    columns = [column]
    for unit in ("(m|min|minutes)", "(s|sec|seconds)"):
        if not stem or not re.fullmatch(stem + unit, key(cell(header, columns[-1] + 1))):
            break
        columns.append(columns[-1] + 1)
    # Beside `lat_max`, `lat_min` is a bound.
    return (column,) if f"{stem}max" in map(key, header) else tuple(columns)


def _names_hemisphere(name: str, axis: Axis) -> bool:
    bare = key(name)
    has_axis = any(word in bare for word in _AXES[axis])
    return (
        bare in _SIDES[axis]
        or bare.startswith("hem")
        or (has_axis and (bool(_REF_NAME.search(bare)) or bare[-2:] in _SIDES[axis]))
        or bare.removesuffix("indicator") in _SIDES[axis]
    )


def _holds_hemispheres(sample: Sequence[Row], column: int, axis: Axis) -> bool:
    cells = [text for row in sample if (text := cell(row, column).strip())]
    return sum(bool(hemisphere(text, axis)) for text in cells) > len(cells) / 2


def _values(place: Place, sample: Sequence[Row]) -> dict[int, tuple[float, float]]:
    """The valid positions in `sample`, by row."""
    values = {}
    for index, row in enumerate(sample):
        with suppress(NoPositionError):
            lat, lon = place.read(row)
            if abs(lat) <= 90 and abs(lon) <= 180:
                values[index] = lat, lon
    return values


def _mostly_valid(place: Place, sample: Sequence[Row]) -> bool:
    if isinstance(place, OneColumn):
        sample = [row for row in sample if cell(row, place.column).strip()]
    return len(_values(place, sample)) >= max(1, len(sample) / 2)


def _agree(one: dict[int, tuple[float, float]], other: dict[int, tuple[float, float]]) -> bool:
    return one.keys() == other.keys() and all(
        abs(a - b) < 1e-4 for row in one for a, b in zip(one[row], other[row], strict=True)
    )


def is_position(place: Place, row: Row) -> bool:
    return bool(_values(place, [row]))
