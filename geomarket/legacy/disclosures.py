"""The `index` route, by which version 0.1 tells a curator of a batch: exact geo-tags alone."""

from geomarket.chain.records import PREFIX_SIZE
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError
from geomarket.roles.protocol.messages import Disclosure, read_openings


def first_disclosure(disclosure: Disclosure) -> bytes:
    """Today's layout, without its empty lists of squares and card keys."""
    if disclosure.card_keys:
        raise IssuerError("the curator no longer takes listings with cards: it must upgrade")
    return disclosure.to_bytes()[:-2]


def read_first_disclosure(reader: Reader) -> Disclosure:
    return Disclosure(reader.take(PREFIX_SIZE), read_openings(reader))
