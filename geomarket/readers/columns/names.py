"""Column names, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from geomarket.readers.text import quoted

_MAX_NAME = 100
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def words(name: str) -> list[str]:
    """`GPSLatitude (°N)` gives gps, latitude and n."""
    letters = unicodedata.normalize("NFKD", name[:_MAX_NAME].replace("\u00ba", " "))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", _CAMEL.sub(" ", bare).casefold())


def key(name: str) -> str:
    return "".join(words(name))


def keys(names: str) -> frozenset[str]:
    """The keys of names that are separated by spaces."""
    return frozenset(map(key, names.split()))


def column_of(wanted: str | int, header: Sequence[str]) -> int | None:
    """The index of a column given by its name, or by its number from 1."""
    for same in (str.strip, key):
        names = [same(name) for name in header]
        if isinstance(wanted, str) and same(wanted) and same(wanted) in names:
            return names.index(same(wanted))
    number = column_number(wanted)
    return number - 1 if number and number <= len(header) else None


def column_number(wanted: str | int) -> int | None:
    return int(wanted) if re.fullmatch(r"[1-9][0-9]{0,5}", str(wanted)) else None


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(quoted, names[:most])) + ", ..." * (len(names) > most)


def coded_place_columns(names: Collection[str]) -> list[str]:
    """The columns that hold places in a form that is not read, unless it is the row's own."""
    has_degrees = any(key(name).startswith("lat") for name in names)
    codes = "geohash|mgrs|pluscode|what3words|gridref" + "|easting|northing" * has_degrees
    return sorted(name for name in names if re.search(codes, key(name)))
