"""What an owner's things look like: a photo's thumbnail, and a ride's lines."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from math import hypot
from statistics import median

from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.readers.objects.fingerprints import TAG
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.recovery import content_of
from geomarket.roles.owner.things.labels import own_cards

_MAX_PHOTO_BYTES = 100 * 2**20
_MAX_THUMBNAIL_BYTES = 20_000
_POINTS_OF_A_RIDE = 200
_SHORT_GAP_M = 200
_STEPS_IN_A_GAP = 4


def photo_of(party: Party, own: OwnObject) -> bytes | None:
    """A small JPEG: the card's preview, or else one made from the sealed copy."""
    from geomarket.readers.thumbnails import small_jpeg

    listed = party.manifest(own.batch).objects[own.slot]
    if not listed.media_type.startswith("image/"):
        return None
    for _, card in own_cards(party, [own]):
        if card and card.preview:
            return card.preview
    with suppress(FormatError, StoreError, VerificationError):
        if listed.size <= _MAX_PHOTO_BYTES:
            return small_jpeg(b"".join(content_of(party, own)[1]), _MAX_THUMBNAIL_BYTES)
    return None


def lines_of(party: Party, objects: Sequence[OwnObject]) -> list[list[GeoTag]]:
    """The course of one ride's pieces, thinned out, and broken where a piece is missing.

    A home that has not read a piece knows only where it starts.
    """
    inventory = Inventory(party)
    distinct = {(own.header.sha256, own.header.tag): own for own in objects if own.is_piece}
    pieces = [
        [GeoTag.from_bytes(each[TAG]) for each in inventory.fingerprints_of(own)]
        or [own.header.tag]
        for own in sorted(distinct.values(), key=lambda own: own.header.tag.time_ms or 0)
    ]
    step = max(1, sum(map(len, pieces)) // _POINTS_OF_A_RIDE)
    strides = [_metres(*piece[:2]) for piece in pieces if piece[1:]]
    strides = strides or [_metres(a[-1], b[0]) for a, b in pairwise(pieces)]
    longest_gap = max(_SHORT_GAP_M, _STEPS_IN_A_GAP * median(strides or [0]))
    lines: list[list[GeoTag]] = []
    for piece in pieces:
        # Pieces with no time are in no known order.
        if lines and piece[0].time_ms and _metres(lines[-1][-1], piece[0]) <= longest_gap:
            lines[-1] += piece
        else:
            lines.append(piece)
    return [[*line[:-1:step], line[-1]] for line in lines]


def _metres(first: GeoTag, second: GeoTag) -> float:
    return hypot(*Box.bounding([first, second]).metres)
