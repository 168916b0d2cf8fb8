"""Shamir's shares of keys and geo-tags, as contracts/libraries/Shares.sol opens and judges them.

An object's key and geo-tag are 48 bytes. Each half is the value at 0 of a polynomial of degree
threshold - 1, modulo the prime order of secp256k1. Seat i holds the values at i + 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import prod

from geomarket.crypto import curve
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.curve import ORDER
from geomarket.crypto.delivery import Handover, Lie, lie_in
from geomarket.crypto.hashes import derive, labelled, word
from geomarket.crypto.terms import Period
from geomarket.errors import FormatError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag

MAX_SEATS = 5
VALUES_SIZE = 64
Values = tuple[int, int]
"""What one seat holds of one object."""

_POINT = 32
_HALF = 24
_KEY = 32


def split(handover: Handover, seed: bytes, threshold: int, seat: int) -> Values:
    """One seat's values. `seed` fixes the polynomials, so it is for one object and one mandate."""
    whole = handover.key + handover.tag.to_bytes()
    halves = int.from_bytes(whole[:_HALF]), int.from_bytes(whole[_HALF:])
    return _shifted(halves, seed, threshold, seat)


def blinded(
    objects: Sequence[Values], secret: bytes, offer_id: bytes, threshold: int, seat: int
) -> list[Values]:
    """Values that give a key only with others for the same offer. `secret` is the mandate's."""
    return [
        _shifted(values, derive(secret, "blinding", offer_id, word(index)), threshold, seat)
        for index, values in enumerate(objects)
    ]


def seal(secret: bytes, one_time_key: bytes, offer_id: bytes, objects: Sequence[Values]) -> bytes:
    """R = r * G, then the values under a pad from r * K.

    r follows from the values and the mandate's secret, so the owner can tell a share from junk.
    """
    clear = to_bytes(objects)
    own, point = curve.key_pair(derive(secret, "share", offer_id, clear))
    return point + _padded(clear, curve.shared_secret(own, one_time_key), offer_id)


def unseal(secret: bytes, offer_id: bytes, share: bytes) -> list[Values] | None:
    """Opens with k * R. None if R is no point."""
    try:
        shared = curve.shared_secret(secret, share[:_POINT])
    except FormatError:
        return None
    return from_bytes(_padded(share[_POINT:], shared, offer_id))


def combine(seats: Mapping[int, Values]) -> Handover:
    """f(0) is the sum over i of f(x_i) times the product over j != i of x_j / (x_j - x_i)."""
    halves = [0, 0]
    for i, values in seats.items():
        weight = prod((j + 1) * pow(j - i, -1, ORDER) for j in seats if j != i)
        halves = [(half + weight * y) % ORDER for half, y in zip(halves, values, strict=True)]
    whole = b"".join(half.to_bytes(32)[-_HALF:] for half in halves)
    return Handover(whole[:_KEY], GeoTag.from_bytes(whole[_KEY:]))


def best_handovers(
    opened: Mapping[int, Sequence[Values]],
    threshold: int,
    leaves: Sequence[Leaf],
    area: Box,
    period: Period | None = None,
) -> list[Handover] | None:
    """For each object, what the set of shares that passes the most of the contract's checks gives.

    `opened` has the shares that open, by seat. None if those are too few.
    """

    def candidates(index: int) -> Iterator[Handover]:
        for seats in combinations(opened, threshold):
            yield combine({seat: opened[seat][index] for seat in seats})

    def best(index: int, leaf: Leaf) -> Handover:
        return max(candidates(index), key=lambda each: lie_in(each, leaf, area, period) or len(Lie))

    return [best(*each) for each in enumerate(leaves)] if len(opened) >= threshold else None


def to_bytes(objects: Sequence[Values]) -> bytes:
    return b"".join(word(first) + word(second) for first, second in objects)


def from_bytes(data: bytes) -> list[Values]:
    words = [int.from_bytes(data[at : at + 32]) for at in range(0, len(data), 32)]
    return list(zip(words[::2], words[1::2], strict=True))


def _shifted(values: Values, seed: bytes, threshold: int, seat: int) -> Values:
    """Adds to each value a random polynomial through zero, at the seat's point."""

    def shift(half: int) -> int:
        return sum(
            int.from_bytes(derive(seed, "coefficient", bytes([half, power]))) * (seat + 1) ** power
            for power in range(1, threshold)
        )

    return (values[0] + shift(0)) % ORDER, (values[1] + shift(1)) % ORDER


def _padded(data: bytes, shared: bytes, offer_id: bytes) -> bytes:
    words = range(len(data) // 32)
    pad = b"".join(labelled("pad", word(shared), offer_id, word(number)) for number in words)
    return bytes(a ^ b for a, b in zip(data, pad, strict=True))
