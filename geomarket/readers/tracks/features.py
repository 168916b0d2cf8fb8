"""The structure of GeoJSON: reading it within limits, and writing one feature."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.nesting import MAX_NESTING, is_too_deep
from geomarket.readers.limits import MAX_NODES
from geomarket.readers.reading import NoPositionError
from geomarket.readers.text import quoted
from geomarket.readers.values.degrees import parse_angle
from geomarket.readers.values.systems import is_wgs84

MEDIA_TYPE = "application/geo+json"

Object = dict[str, Any]

_GAP = re.compile(r"[\s\x1e]*")


def parse_json(text: str) -> list[Any]:
    """The values in `text`: one, or a sequence with one on each line."""
    if text.count("[") + text.count("{") > MAX_NODES:
        raise InputError(
            f"the JSON is over the limit of {MAX_NODES:,} arrays and objects: split it"
        )
    if is_too_deep(text):
        raise InputError(f"the JSON is nested over the limit of {MAX_NESTING} levels")
    decoder = json.JSONDecoder(parse_float=_finite, parse_constant=lambda _: None, strict=False)
    values: list[Any] = []
    end = 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            value, end = decoder.raw_decode(text, gap.end())
            values.append(value)
    except ValueError as error:
        raise InputError(
            f"the JSON is malformed ({str(error)[:100]}): repair it or export it again"
        ) from None
    return values


def features(value: Any) -> Iterator[Object]:
    """Each feature in file order. A bare geometry is given as a feature."""
    if isinstance(value, list):
        for member in value:
            yield from features(member)
    elif not isinstance(value, dict):
        yield {}
    else:
        _check_crs(value)
        if isinstance(value.get("features"), list):
            yield from features(value["features"])
        else:
            yield value if "geometry" in value else {"geometry": value}


def geometries(geometry: Any) -> Iterator[tuple[str, Any]]:
    """The type in lower case and the coordinates, with collections and Multi types taken apart."""
    if not isinstance(geometry, dict):
        return
    _check_crs(geometry)
    kind = str(geometry.get("type")).strip().lower()
    if kind == "geometrycollection":
        for member in as_list(geometry.get("geometries")):
            yield from geometries(member)
    elif kind.startswith("multi"):
        for coordinates in as_list(geometry.get("coordinates")):
            yield kind.removeprefix("multi"), coordinates
    elif "coordinates" in geometry:
        yield kind, geometry["coordinates"]


def degrees_of(coordinates: Any) -> tuple[float, float]:
    """Latitude and longitude of a GeoJSON position, which has them the other way round."""
    if len(as_list(coordinates)) < 2 or None in coordinates[:2]:
        raise NoPositionError("it has no coordinates")
    lon, lat = coordinates[:2]
    return parse_angle(str(lat), "latitude"), parse_angle(str(lon), "longitude")


def render_feature(kind: str, coordinates: Any, members: Object, occurrence: int) -> bytes:
    feature = {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, **members}
    if occurrence > 1:
        feature["occurrence"] = occurrence
    text = json.dumps(feature, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
    # Half a surrogate pair has no UTF-8 form, and comes out as a JSON escape.
    return text.encode(errors="backslashreplace") + b"\n"


def cells_of(tag: GeoTag, properties: Object) -> dict[str, str]:
    """A point as a row of a table: its properties, after its position."""
    cells = {_encodable(name): as_cell(value) for name, value in properties.items()}
    place = {}
    for name, degrees in zip(("latitude", "longitude"), tag.degrees, strict=True):
        while name in cells:
            name = f"point_{name}"
        place[name] = f"{degrees:.7f}"
    return place | cells


def as_cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return _encodable((value or "").strip())
    return _encodable(json.dumps(value, ensure_ascii=False, sort_keys=True))


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def as_object(value: Any) -> Object:
    return value if isinstance(value, dict) else {}


def take_system(values: list[Any]) -> str | None:
    """The system that a document names at its top, where it is then no longer."""
    document = as_object(values[0]) if len(values) == 1 else {}
    system = _system_of(document)
    document.pop("crs", None)
    return system


def _system_of(value: Object) -> str | None:
    crs = value.get("crs")
    details = as_object(as_object(crs).get("properties"))
    name = details.get("name") or details.get("code") or details.get("href") or crs
    return str(name) if name else None


def _check_crs(value: Object) -> None:
    name = _system_of(value)
    if name and not is_wgs84(name):
        raise InputError(
            f"the coordinates are in {quoted(name)}, not in WGS 84 degrees: "
            "convert the file, such as with ogr2ogr -t_srs EPSG:4326"
        )


def _finite(text: str) -> float | None:
    number = float(text)
    return number if math.isfinite(number) else None
