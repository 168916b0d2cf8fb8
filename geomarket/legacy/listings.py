"""Listings in the format of version 0.1, which has no cards, no padding and no owner's record."""

import os
import re
from pathlib import Path

from geomarket.chain.records import IssuerRecord
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.market.abilities import IssuerAbility, MarketAbilities
from geomarket.notices import change
from geomarket.roles.protocol.issuer_client import IssuerClient

PIECE_NAMES = ("track.", "track-piece")
"""How the name of a track's piece starts: today, and where a release numbered them."""

_NUMBER_OF_A_PART = re.compile(r"-(piece|row|point|feature)\d+(-\d+)?(?=\.\w+$)")
_TRACK_TYPES = ("application/gpx+xml", "application/geo+json")


def has_cards(market: MarketAbilities, client: IssuerClient, *, are_needed: bool) -> bool:
    """Whether a sale gets today's format. It does not where others could not read that."""
    if not client.issuer.is_curator or client.can(IssuerAbility.CARDS):
        return are_needed or market.buyers_read_cards
    if are_needed:
        raise InputError(
            f"{client.issuer.name} runs version 0.1, which must be told each exact place "
            "and passes on no card, so it cannot take a precision, a period or a title",
            change("issuer"),
        )
    return False


def unrecorded_extent(issuer: IssuerRecord | None, tag: GeoTag, media_type: str) -> Box:
    """A box around all places in an object. Version 0.1 kept each piece of a track in one cell."""
    if media_type in _TRACK_TYPES and issuer and issuer.grid.region.contains(tag):
        return square_around(issuer.grid, tag, issuer.grid.depth)
    return Box.bounding([tag])


def is_unrecorded_row(name: str, path: bytes | None) -> bool:
    """A row that version 0.2 listed differs from a whole file only in lacking its file's name."""
    return bool(path and Path(os.fsdecode(path)).name != name)


def unrecorded_source(name: str, tag: GeoTag) -> bytes:
    """Stands in for the file that version 0.1 cut an object from: its name, and a track's day."""
    day = (tag.iso_time or "")[:10] if name.startswith(PIECE_NAMES) else ""
    return f"{_NUMBER_OF_A_PART.sub('', name)} {day}".encode(errors="replace")
