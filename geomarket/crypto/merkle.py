"""A Merkle tree as a vector commitment. Elements are padded with zeros to a power of two."""

from collections.abc import Sequence

from geomarket.crypto.hashes import labelled
from geomarket.errors import VerificationError


def commit(elements: Sequence[bytes]) -> bytes:
    return _levels(elements)[-1][0]


def open_at(elements: Sequence[bytes], slot: int) -> bytes:
    """The siblings of the path from `slot` up to the root."""
    levels = _levels(elements)[:-1]
    return b"".join(level[(slot >> height) ^ 1] for height, level in enumerate(levels))


def verify(root: bytes, count: int, slot: int, element: bytes, opening: bytes) -> None:
    if not 0 <= slot < count or len(opening) != 32 * _depth(count):
        raise VerificationError("the opening does not fit the size of the batch")
    node = element
    for height in range(_depth(count)):
        sibling = opening[32 * height : 32 * height + 32]
        node = labelled("node", *((sibling, node) if slot >> height & 1 else (node, sibling)))
    if node != root:
        raise VerificationError("the opening does not lead to the commitment")


def _depth(count: int) -> int:
    return (count - 1).bit_length()


def _levels(elements: Sequence[bytes]) -> list[list[bytes]]:
    level = [*elements, *[bytes(32)] * ((1 << _depth(len(elements))) - len(elements))]
    levels = [level]
    while len(level) > 1:
        level = [labelled("node", *level[i : i + 2]) for i in range(0, len(level), 2)]
        levels.append(level)
    return levels
