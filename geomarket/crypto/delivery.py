"""Keys and geo-tags for one buyer's eyes, which the contract can open once the buyer lets it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from geomarket.crypto import curve
from geomarket.crypto.commitment import Leaf, key_hash, salt_of, tag_hash
from geomarket.crypto.hashes import labelled, word
from geomarket.crypto.terms import Period
from geomarket.errors import FormatError
from geomarket.geo.box import Box
from geomarket.geo.tag import MAX_LON, TAG_SIZE, GeoTag

_POINT = 32
_KEY = 32
_ENTRY = _KEY + TAG_SIZE


class Lie(IntEnum):
    """What a dispute can prove about a delivery, in the order in which the contract checks."""

    UNKNOWN = 0
    """One that only later contracts can prove."""
    UNOPENABLE = 1
    WRONG_KEY = 2
    WRONG_TAG = 3
    OUTSIDE_AREA = 4
    OUTSIDE_PERIOD = 5

    @classmethod
    def _missing_(cls, value: object) -> "Lie":
        return cls.UNKNOWN

    def __str__(self) -> str:
        return (
            "something other than was agreed",
            "a delivery that cannot be opened",
            "another key than the committed one",
            "another geo-tag than the committed one",
            "an object outside the agreed area",
            "an object outside the agreed period",
        )[self]


class Handover(NamedTuple):
    """What a delivery holds for one object."""

    key: bytes
    tag: GeoTag

    def __repr__(self) -> str:
        return "Handover()"


def seal(seed: bytes, one_time_key: bytes, offer_id: bytes, objects: Sequence[Handover]) -> bytes:
    """R = r * G, then each key and geo-tag under a pad from r * K. `seed` is for one offer only."""
    secret, point = curve.key_pair(seed)
    clear = b"".join(key + tag.to_bytes() for key, tag in objects)
    return point + _padded(clear, curve.shared_secret(secret, one_time_key), offer_id)


def unseal(secret: bytes, offer_id: bytes, delivery: bytes) -> list[Handover] | None:
    """Opens with k * R. None if R is no point."""
    try:
        shared = curve.shared_secret(secret, delivery[:_POINT])
    except FormatError:
        return None
    clear = _padded(delivery[_POINT:], shared, offer_id)
    return [
        Handover(clear[at : at + _KEY], GeoTag.from_bytes(clear[at + _KEY : at + _ENTRY]))
        for at in range(0, len(clear), _ENTRY)
    ]


def first_lie(
    objects: Sequence[Handover] | None,
    leaves: Sequence[Leaf],
    area: Box,
    period: Period | None = None,
) -> tuple[int, Lie] | None:
    """The index of the first object that the contract would refund for, and why."""
    if objects is None:
        return 0, Lie.UNOPENABLE
    for index, (handover, leaf) in enumerate(zip(objects, leaves, strict=True)):
        if lie := lie_in(handover, leaf, area, period):
            return index, lie
    return None


def lie_in(handover: Handover, leaf: Leaf, area: Box, period: Period | None) -> Lie | None:
    key, tag = handover
    if key_hash(key) != leaf.key_hash:
        return Lie.WRONG_KEY
    if tag_hash(salt_of(key), tag) != leaf.tag_hash:
        return Lie.WRONG_TAG
    if abs(tag.lon) > MAX_LON or not area.contains(tag):
        return Lie.OUTSIDE_AREA
    if period is not None and not period.holds(tag):
        return Lie.OUTSIDE_PERIOD
    return None


def _padded(data: bytes, shared: bytes, offer_id: bytes) -> bytes:
    def block(number: int) -> bytes:
        return labelled("pad", word(shared), offer_id, word(number))

    pad = b"".join(block(2 * i) + block(2 * i + 1)[:TAG_SIZE] for i in range(len(data) // _ENTRY))
    return bytes(a ^ b for a, b in zip(data, pad, strict=True))
