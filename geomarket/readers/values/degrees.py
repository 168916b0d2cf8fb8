"""Latitudes and longitudes as people and programs write them. No message repeats a value."""

import math
import re
import unicodedata
from typing import Literal

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.readers.reading import NoPositionError, SwappedError

Axis = Literal["latitude", "longitude"]

_MAX_LENGTH = 200
_LETTERS = {"latitude": "ns", "longitude": "ew"}
_WORDS = {"north": "n", "south": "s", "east": "e", "west": "w"}
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00ba\u02da", "°")
    | dict.fromkeys("\u2032\u2018\u2019\u00b4`", "'")
    | dict.fromkeys("\u2033\u201c\u201d", '"')
    | {"\x91": "'", "\x92": "'", "\x94": '"', "\x96": "-"}  # as Windows code pages have them
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\0", "")
)
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_AS_TEXT = re.compile(r"""^'|^="(.*)"$""")  # how a spreadsheet is kept from reformatting a number
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_ANGLE = re.compile(
    rf"([nsew]?) ?([+-]?) ?{_NUMBER}"
    rf"(?:(?: ?(?:°|degrees|deg|d|:|-) ?| )(?:{_NUMBER}"
    rf"(?:(?: ?(?:'|min|m|:|-) ?| )(?:{_NUMBER} ?(?:\"|''|sec)?)?)?)?)? ?([nsew]?)"
)
_ISO_6709 = re.compile(r"([+-][\d.]+)([+-][\d.]+)([+-][\d.]+)?(crs[\w:]*)?/?")
_WKT = re.compile(r"(?:srid=(\d+); ?)?point ?z?m? ?\( ?(\S+) ([^ )]+)[^)]*\)")
_GEOJSON_POINT = re.compile(r"coordinates[\"'] ?: ?\[([^,\[\]]+),([^,\]]+)")
_GEOPOINT = re.compile(r"(-?\d{1,3}\.\d+ ){2}-?[\d.]+ [\d.]+")
_LETTERED = re.compile(
    r"(\d[^nsew]*[nsew])[ ,;/]*(\d.*[nsew])|([nsew] ?\d.*?)[ ,;/]*([nsew] ?\d.*)"
)


class OrderError(InputError):
    """Two bare numbers do not say which is the latitude."""


def position(lat: float, lon: float) -> GeoTag:
    if not (math.isfinite(lat) and math.isfinite(lon)):
        raise NoPositionError("the latitude or longitude is not a number")
    if abs(lat) > 90:
        cause = "the latitude is outside -90 to 90 degrees"
        if abs(lat) <= 180 and abs(lon) <= 90:
            raise SwappedError(f"{cause} (is it the longitude?)")
        raise NoPositionError(cause)
    if abs(lon) > 180:
        cure = " (if it counts on to 360, subtract 360 from those over 180)" * (0 < lon <= 360)
        raise NoPositionError(f"the longitude is outside -180 to 180 degrees{cure}")
    if lat == lon == 0:
        raise NoPositionError("the position is 0,0, which devices write when they have no fix")
    return GeoTag.from_degrees(lat, lon)


def hemisphere(text: str, axis: Axis) -> str | None:
    """`n`, `s`, `e` or `w`, if `text` names a hemisphere of `axis`."""
    text = text.strip("\0 .").lower()
    letter = _WORDS.get(text, text)
    return letter if len(letter) == 1 and letter in _LETTERS[axis] else None


def signed(degrees: float, ref: str, axis: Axis) -> float:
    """Applies a hemisphere. A minus sign may repeat south or west, but not deny north or east."""
    letter = hemisphere(ref, axis)
    if letter is None:
        raise NoPositionError(f"the {axis} has no valid hemisphere")
    if letter in "sw":
        return -abs(degrees)
    if degrees < 0:
        raise NoPositionError(f"the {axis} has a sign and a hemisphere that disagree")
    return degrees


def sexagesimal(parts: list[float], axis: Axis) -> float:
    """Degrees, then perhaps minutes and seconds. Rounding makes some devices write 60."""
    if any(abs(part) > 60 for part in parts[1:]):
        raise NoPositionError(f"the {axis} has minutes or seconds over 60")
    size = sum(abs(part) / 60**place for place, part in enumerate(parts))
    return -size if any(math.copysign(1, part) < 0 for part in parts) else size


def parse_angle(text: str, axis: Axis, ref: str = "") -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign, a letter or a `ref`."""
    if len(text) > _MAX_LENGTH:
        raise NoPositionError(f"the {axis} is not a number of degrees")
    if not ref and _DECIMAL.fullmatch(text):
        return float(text)
    text = _AS_TEXT.sub(r"\1", _plain(text)).replace(",", ".")
    if not text:
        raise NoPositionError(f"the {axis} is empty")
    text = re.sub(r"^\((\d[\d.]*)\)$|^(\d[\d.]*)-$", r"-\1\2", text)  # as accountants write
    if "e" in text and _DECIMAL.fullmatch(text):
        return signed(float(text), ref, axis) if ref else float(text)
    # Between d and m, an s stands for seconds and not for south.
    match = _ANGLE.fullmatch(re.sub(r"(m ?[\d.]+ ?)s(?!ec)", r'\1"', text))
    if not match:
        raise NoPositionError(f"the {axis} is not a number of degrees")
    before, sign, *numbers, after = match.groups()
    numbers = [number for number in numbers if number]
    if any("." in number for number in numbers[:-1]):
        raise NoPositionError(f"the {axis} is not a number of degrees")
    refs = [letter for letter in (before, after, ref) if letter]
    if len({hemisphere(letter, axis) for letter in refs}) > 1:
        raise NoPositionError(f"the {axis} has two hemispheres that disagree")
    parts = _unpack(numbers[0], axis) if refs and len(numbers) == 1 else [*map(float, numbers)]
    degrees = sexagesimal(parts, axis) * (-1 if sign == "-" else 1)
    return signed(degrees, refs[0], axis) if refs else degrees


def padded(text: str, axis: Axis, packed: int) -> str:
    """Puts back the zeros in front of degrees that have `packed` digits of minutes and seconds."""
    if not packed:
        return text
    width = packed + (2 if axis == "latitude" else 3)
    return re.sub(r"\d+|(?=[.,]\d)", lambda digits: digits[0].zfill(width), text, count=1)


def lettered_halves(text: str) -> tuple[str, str] | None:
    """The latitude and the longitude, if each has its hemisphere's letter."""
    match = len(text) <= _MAX_LENGTH and _LETTERED.fullmatch(_plain(text).strip("()[] "))
    if not match:
        return None
    one, other = (half for half in match.groups() if half)
    return (one, other) if re.search("[ns]", one) else (other, one)


def is_geopoint(text: str) -> bool:
    """Latitude, longitude, altitude and accuracy, as ODK and Kobo write them."""
    return bool(_GEOPOINT.fullmatch(text.strip()))


def parse_pair(text: str, first: Axis | None, packed: int = 0) -> tuple[float, float]:
    """Latitude and longitude from one text. `first` is needed only for two bare numbers."""
    text = _plain(text) if len(text) <= _MAX_LENGTH else "?"
    if not text:
        raise NoPositionError("the position is empty")
    if iso := _ISO_6709.fullmatch(text):
        return _iso_angle(iso[1], "latitude"), _iso_angle(iso[2], "longitude")
    if wkt := _WKT.fullmatch(text):
        if wkt[1] not in (None, "4326"):
            raise NoPositionError(f"the point is in SRID {wkt[1]}, not in WGS 84 (4326)")
        halves, first = [wkt[2], wkt[3]], "longitude"
    elif point := _GEOJSON_POINT.search(text):
        halves, first = [point[1], point[2]], "longitude"
    elif text.startswith("geo:"):
        halves, first = re.split("[,;?]", text[4:])[:2], "latitude"
    elif lettered := lettered_halves(text):
        halves = [padded(lettered[0], "latitude", packed), padded(lettered[1], "longitude", packed)]
        first = "latitude"
    elif is_geopoint(text):
        halves, first = text.split()[:2], first or "latitude"
    else:
        halves = _split(text.strip("()[] "))
    if len(halves) != 2:
        raise NoPositionError("the position is not a latitude and a longitude")
    lat, lon = reversed(halves) if first == "longitude" else halves
    degrees = parse_angle(lat, "latitude"), parse_angle(lon, "longitude")
    if first is None:
        raise OrderError("the position may have the latitude or the longitude first")
    return degrees


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).lower()
    return " ".join(re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], text).split())


def _split(text: str) -> list[str]:
    """Two numbers, or three with an altitude. A comma comes last, as it may be a decimal one."""
    for separator in (";", "/", ", ", " ", ","):
        halves = text.split(separator)
        if len(halves) == 2 or (len(halves) == 3 and "." in halves[0]):
            # A lone 50,77 is one number with a decimal comma.
            return [] if separator == "," and "." not in text else halves[:2]
    return []


def _iso_angle(text: str, axis: Axis) -> float:
    if not _DECIMAL.fullmatch(text):
        raise NoPositionError(f"the {axis} is not a number of degrees")
    return sexagesimal(_unpack(text[1:], axis), axis) * (-1 if text[0] == "-" else 1)


def _unpack(number: str, axis: Axis) -> list[float]:
    """Splits the DDMM.M and DDMMSS.S of ISO 6709 and NMEA. A longitude has one more D."""
    width = 2 if axis == "latitude" else 3
    digits = len(number.partition(".")[0])
    if digits == width + 2:
        return [float(number[:width]), float(number[width:])]
    if digits == width + 4:
        return [float(number[:width]), float(number[width : width + 2]), float(number[width + 2 :])]
    return [float(number)]
