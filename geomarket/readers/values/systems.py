"""Coordinate systems and datums other than WGS 84. Converting them needs `geomarket[gis]`."""

import re
from collections.abc import Callable
from functools import lru_cache

from geomarket.notices import give
from geomarket.readers.extras import MissingExtraError, is_installed
from geomarket.readers.reading import NoPositionError, UnreadPlacesError
from geomarket.readers.text import quoted

Convert = Callable[[float, float], tuple[float, float]]
"""From x and y, east first, to latitude and longitude in WGS 84."""

WGS84 = "EPSG:4326"

# WGS 84, and the datums that lie within about two metres of it.
_DEGREES = re.compile(
    r"(crs:?(84h?|83)|\b(4326|4979|4269|4258|4283|7844)|wgs[ -]?(19)?84)$", re.IGNORECASE
)
_SAME_AS_WGS84 = re.compile(
    r"wgs(19)?84|worldgeodeticsystem(19)?84|nad(19)?83|etrs(19)?89|gda(94|2020)|jgd20\d\d"
    r"|nzgd2000|sirgas(2000)?|cgcs2000|itrf\d*|rgf93|grs(19)?80"
)
_DATUMS = {
    "tokyo": 4301,
    "nad27": 4267,
    "nad1927": 4267,
    "northamericandatum1927": 4267,
    "ed50": 4230,
    "european1950": 4230,
    "osgb36": 4277,
    "osgb1936": 4277,
    "ch1903": 4149,
    "agd66": 4202,
    "agd84": 4203,
    "nzgd49": 4272,
    "sad69": 4618,
    "dhdn": 4314,
    "potsdam": 4314,
    "pulkovo1942": 4284,
    "sk42": 4284,
    "arc1950": 4209,
    "arc1960": 4210,
    "twd67": 3821,
    "wgs72": 4322,
}
_OBFUSCATED = {"gcj02": "GCJ-02", "bd09": "BD-09"}
"""China's map datums are shifted by hundreds of metres, by a rule that is not published."""
_CODE = re.compile(r"(?:.*epsg\W+(?:[\d.]+[:/])?|srid\W+)?(\d{4,6})(?:\.0)?", re.IGNORECASE)
_NO_DATUM = re.compile(r"unk|unspec|not |none|null|n/?a$", re.IGNORECASE)
_MAX_DEFINITION = 20_000
_LEAST_PROJECTED = 1000
"""Smaller pairs are degrees, or have had a mark of thousands taken for a decimal one."""
_MARGIN_DEGREES = 15
"""Projections are often used well outside the area that they were made for."""


def system_named(text: str) -> str | None:
    """The system that a datum's name or an EPSG code stands for, or None if it names none."""
    text = text.strip()[:200]
    bare = re.sub(r"[\W_]", "", text).lower()
    if code := _CODE.fullmatch(text):
        return f"EPSG:{code[1]}"
    if "utm" in bare or " / " in text:  # a projection, which starts with the name of its datum
        return text
    if _SAME_AS_WGS84.match(bare) or _DEGREES.search(text):
        return WGS84
    for start, name in _OBFUSCATED.items():
        if bare.startswith(start):
            return name
    return next((f"EPSG:{code}" for name, code in _DATUMS.items() if bare.startswith(name)), None)


def is_unknown_datum(text: str) -> bool:
    """Whether `text` seems to name a datum, but none that can be converted."""
    is_name = any(map(str.isalpha, text)) and not _NO_DATUM.match(text)
    return is_name and system_named(text) is None


def datum_in(name: str) -> str | None:
    """The datum or EPSG code in a column's name, such as `Lat (NAD27)` or `x_epsg2056`."""
    bare = re.sub(r"[\W_]", "", name[:100]).lower()
    if code := re.search(r"epsg(\d{4,6})", bare):
        return f"EPSG:{code[1]}"
    found = next((each for each in (*_DATUMS, *_OBFUSCATED) if each in bare), None)
    return system_named(found) if found else None


def is_wgs84(system: str) -> bool:
    return len(system) < 200 and bool(_DEGREES.search(system.strip()))


def is_datum(system: str) -> bool:
    """Whether its coordinates are degrees. EPSG numbers such systems from 4000 to 4999."""
    named = system_named(system) or ""
    code = int(named[5:]) if re.fullmatch(r"EPSG:\d{1,6}", named) else 0
    return code // 1000 == 4 or code in _DATUMS.values() or named in _OBFUSCATED.values()


def unknown_system(subject: str) -> UnreadPlacesError:
    return UnreadPlacesError(
        f"{subject} seem to be projected, or degrees and minutes with no N or E beside them, "
        "and the file names no system that is known",
        give("crs", example="EPSG:32632"),
    )


def converter(system: str) -> Convert:
    """`system` is a name, a code, or a definition in WKT or PROJJSON."""
    convert = _converter(system)
    if isinstance(convert, str):
        raise NoPositionError(convert)
    return convert


@lru_cache(maxsize=256)
def _converter(system: str) -> Convert | str:
    """The conversion, or why there is none. Both are slow to find, and asked for at each row."""
    if is_wgs84(system) or is_wgs84(_short_name(system).replace("_", " ")):
        return lambda x, y: (y, x)
    name = quoted(_short_name(system))
    if system in _OBFUSCATED.values():
        return f"the datum is {name}, which cannot be converted: export it in WGS 84"
    if not is_installed("pyproj"):
        raise MissingExtraError(
            f"the coordinates are projected or in another datum ({name}), not in WGS 84 degrees"
        )
    import pyproj
    from pyproj.exceptions import ProjError

    unknown = f"the coordinate system or datum {name} cannot be converted to WGS 84"
    # A PROJ string can name files to open, and a bare word is matched to any similar name.
    is_definition = system.lstrip().startswith("{") or re.match(r"\s*\w+\[", system)
    definition = system if is_definition else system_named(system)
    if not definition or len(definition) > _MAX_DEFINITION or (not is_definition and "=" in system):
        return unknown
    # A request for a grid of corrections would tell its server where.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        source = pyproj.CRS(definition)
        is_projected = source.is_projected
        area = source.area_of_use.bounds if is_projected and source.area_of_use else None
        if not (is_projected or source.is_geographic):
            return unknown
        # Otherwise an unknown shift between two datums would be taken for none.
        transformer = pyproj.Transformer.from_crs(
            source, WGS84, always_xy=True, allow_ballpark=False
        )
    except ProjError:
        return unknown

    def convert(x: float, y: float) -> tuple[float, float]:
        if is_projected and max(abs(x), abs(y)) < _LEAST_PROJECTED:
            raise NoPositionError(
                f"the coordinates look like degrees, but are said to be in {name}"
            )
        lon, lat = transformer.transform(x, y)
        if not (abs(lat) <= 90 and abs(lon) <= 180) or _is_outside(area, lat, lon):
            raise NoPositionError(f"the coordinates are outside the area of {name}")
        return round(lat, 7), round(lon, 7)

    return convert


def _is_outside(area: tuple[float, ...] | None, lat: float, lon: float) -> bool:
    """As happens when the easting and the northing are swapped."""
    if area is None:
        return False
    west, south, east, north = area
    width = east - west if east > west else east - west + 360
    is_beside = (lon - west + _MARGIN_DEGREES) % 360 > width + 2 * _MARGIN_DEGREES
    return is_beside or not south - _MARGIN_DEGREES <= lat <= north + _MARGIN_DEGREES


def _short_name(system: str) -> str:
    """A definition starts with its name."""
    match = re.search(r'\["([^"]*)"|"name": ?"([^"]*)"', system[:1000])
    return "".join(match.groups("")) if match else system
