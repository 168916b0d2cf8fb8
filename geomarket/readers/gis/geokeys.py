"""The keys of a GeoTIFF, and the projection that they spell out where it has no EPSG code."""

from collections.abc import Mapping
from typing import Any

from geomarket.notices import Notice
from geomarket.readers.extras import require
from geomarket.readers.values.systems import WGS84, Convert, converter, unknown_system

USER_DEFINED = 32767

_DIRECTORY, _DOUBLES = 34735, 34736
_GEOGRAPHIC, _ANGLE_UNIT, _MERIDIAN, _METHOD, _LENGTH_UNIT = 2048, 2054, 2061, 3075, 3076
_DEGREE, _METRE = 9102, 9001
_METRES_PER_UNIT = {_METRE: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_METHODS = {1: "tmerc", 8: "lcc", 10: "laea", 11: "aea", 12: "aeqd", 14: "stere", 16: "sterea"}
_METHODS |= {18: "cass", 21: "ortho", 22: "poly", 24: "sinu"}
_PARAMETERS = {
    "a": (2057,),
    "b": (2058,),
    "rf": (2059,),
    "lat_1": (3078,),
    "lat_2": (3079,),
    "lon_0": (3080, 3084, 3088),
    "lat_0": (3081, 3085, 3089),
    "x_0": (3082, 3086, 3090),
    "y_0": (3083, 3087, 3091),
    "k_0": (3092, 3093),
}
"""PROJ's name for each, and the keys that may hold it."""


def read_keys(tags: Mapping[int, Any]) -> dict[int, Any]:
    """After a header, each key has an id, the tag that holds its value or 0, a count, a value."""
    directory, doubles = tags.get(_DIRECTORY, ()), tags.get(_DOUBLES, ())
    doubles = doubles if isinstance(doubles, tuple) else (doubles,)
    entries = [directory[start : start + 4] for start in range(4, len(directory) - 3, 4)]
    return {
        name: doubles[value] if tag else value
        for name, tag, _, value in entries
        if tag == 0 or (tag == _DOUBLES and value < len(doubles))
    }


def own_projection(keys: Mapping[int, Any]) -> tuple[Convert, list[Notice]]:
    method = _METHODS.get(keys.get(_METHOD, 0))
    unit = _METRES_PER_UNIT.get(keys.get(_LENGTH_UNIT, _METRE))
    if not method or not unit or keys.get(_MERIDIAN) or keys.get(_ANGLE_UNIT, _DEGREE) != _DEGREE:
        raise unknown_system("its coordinates")
    require("in a projection of its own", "pyproj")
    import pyproj

    given = {name: keys[key] for name, ids in _PARAMETERS.items() for key in ids if key in keys}
    given |= {name: given[name] * unit for name in ("x_0", "y_0") if name in given}
    has_datum = 0 < keys.get(_GEOGRAPHIC, 0) < USER_DEFINED
    datum = f"EPSG:{keys[_GEOGRAPHIC]}" if has_datum else WGS84
    to_wgs84 = converter(datum)
    if "a" not in given and (ellipsoid := pyproj.CRS(datum).ellipsoid):
        given |= {"a": ellipsoid.semi_major_metre, "b": ellipsoid.semi_minor_metre}
    projection = pyproj.Proj(proj=method, **given)

    def convert(x: float, y: float) -> tuple[float, float]:
        return to_wgs84(*projection(x * unit, y * unit, inverse=True))

    return convert, [] if has_datum else [Notice("it names no datum, and is taken for WGS 84")]
