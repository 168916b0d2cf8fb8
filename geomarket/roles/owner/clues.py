"""An index of an owner's objects, so that a sale reads only those that its files could concern.

A clue leads to every object that has it, and perhaps to more. It is a letter, and then:

    C  the start of the SHA-256 of the content, or of the file that it came from
    R  the cells of a row or track point
    T  the geo-tag of one
    S  the place under which a piece of a track is listed
    U  what is known of rows or a piece whose fingerprints this home lacks
    P  latitude, longitude, precision, and whether it was cut from a file; then its geo-tag

An object that an earlier release recorded has the empty clue, until it is indexed.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from geomarket.crypto.envelope import Header
from geomarket.geo.tag import MAX_LAT, GeoTag
from geomarket.readers.objects.choices import Cut
from geomarket.readers.objects.cutting import stem_of
from geomarket.readers.objects.fingerprints import CELLS, PLACE, TAG, UNTIMED

UNINDEXED = b""
HOURS = slice(8, 13)
"""The part of a geo-tag's time that stays the same for about five hours."""

_HASH_SIZE = 8
_ANY_TABLE = b"U"
_PLACED = struct.Struct(">cIiB?16s")


class Placed(NamedTuple):
    """Where and how finely an object is listed."""

    precision: int
    """Zero if its owner chose none."""
    is_cut: bool
    tag: bytes

    @classmethod
    def from_clue(cls, clue: bytes) -> "Placed":
        return cls._make(_PLACED.unpack(clue)[3:])


def is_cut(name: str) -> bool:
    """Whether it is named as rows and pieces are. So are a few files that are sold whole."""
    return name.endswith((".csv", ".json", ".geojson", ".gpx"))


def is_table(name: str) -> bool:
    return name.endswith(".csv")


def first_word(name: str) -> str:
    return name.partition(".")[0].partition("-")[0]


def of_object(header: Header, source: bytes, precision: int | None) -> Iterator[bytes]:
    tag = header.tag
    yield from of_contents([header.sha256, source])
    place = MAX_LAT + tag.lat, tag.lon
    yield _PLACED.pack(b"P", *place, precision or 0, is_cut(header.name), tag.to_bytes())


def of_contents(hashes: Iterable[bytes]) -> Iterator[bytes]:
    return (b"C" + each[:_HASH_SIZE] for each in hashes if any(each))


def of_readings(fingerprints: Iterable[bytes]) -> Iterator[bytes]:
    return (clue for each in fingerprints for clue in (b"R" + each[CELLS], b"T" + each[TAG]))


def of_read_object(header: Header, fingerprints: Sequence[bytes]) -> Iterator[bytes]:
    yield from of_readings(fingerprints)
    if len(fingerprints) > 1 and not is_table(header.name):
        yield b"S" + header.tag.to_bytes()[PLACE]


def of_unread_object(header: Header) -> list[bytes]:
    tag, name = header.tag.to_bytes(), header.name
    if is_table(name):
        return [_ANY_TABLE]
    return [b"U" + tag[PLACE], b"U" + tag[HOURS], _of_name(name)] if is_cut(name) else []


def of_file(cut: Cut) -> Iterator[bytes]:
    """Those of all listings that may hold some of a file, or that came from it."""
    yield from of_contents([cut.source])
    yield from of_readings(cut.fingerprints)
    for each in cut.fingerprints:
        yield from (b"R" + each[UNTIMED], b"S" + each[PLACE])
        yield from (b"U" + each[PLACE], b"U" + each[HOURS])
    if cut.fingerprints:
        yield from (_ANY_TABLE, _of_name(stem_of(cut.path)))


def at_place(tag: GeoTag) -> tuple[bytes, bytes]:
    """The range of the clues of all that is listed at one position."""
    start = struct.pack(">cIi", b"P", MAX_LAT + tag.lat, tag.lon)
    return start, start + b"\xff"


def between_latitudes(south: int, north: int) -> tuple[bytes, bytes]:
    """The range of the clues of all that is listed from `south` to just before `north`."""
    first, last = (b"P" + max(0, MAX_LAT + lat).to_bytes(4) for lat in (south, north))
    return first, last


def _of_name(name: str) -> bytes:
    return b"U" + first_word(name).encode(errors="replace")
