"""Gives the pieces of a sale one size, as their sizes would tell how a route crosses squares.

The padding is empty lines at the end, which readers of GPX, GeoJSON and CSV pass over.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.readers.limits import MAX_DESCRIBED_BYTES
from geomarket.readers.objects.rows import TABLE_TYPE
from geomarket.readers.objects.stays import REACH_M

_SMALLEST = 4096
_ALWAYS_ALIKE = 65_536
_TIMES_THE_MEAN = 8
_LARGEST_TABLE = 524_288
"""Released buyers merge a table of up to a million lines and cells."""


def padded_alike(objects: Sequence[GeoObject]) -> list[GeoObject]:
    """The same objects in the same order, with `padding` on pieces and on tables that move."""
    pieces: dict[int, int] = {}
    tables: dict[int, int] = {}
    for index, each in enumerate(objects):
        if each.points and isinstance(each.content, bytes):
            (tables if each.media_type == TABLE_TYPE else pieces)[index] = len(each.content)
    padding = dict(_paddings(pieces, MAX_DESCRIBED_BYTES))
    if tables and max(Box.bounding([objects[index].tag for index in tables]).metres) > REACH_M:
        padding.update(_paddings(tables, _LARGEST_TABLE))
    return [
        replace(each, padding=padding[index]) if index in padding else each
        for index, each in enumerate(objects)
    ]


def _paddings(sizes: dict[int, int], largest: int) -> Iterator[tuple[int, int]]:
    """A few long stays get a size of their own, so that they do not blow up all the others."""
    sizes = {index: size for index, size in sizes.items() if size <= largest}
    while sizes:
        usual = max(_ALWAYS_ALIKE, _TIMES_THE_MEAN * fmean(sizes.values()))
        needed = max(size for size in sizes.values() if size <= usual)
        common = max(_SMALLEST, 1 << (needed - 1).bit_length())
        yield from ((index, common - size) for index, size in sizes.items() if size <= common)
        sizes = {index: size for index, size in sizes.items() if size > common}
