"""What both authority schemes share: names of squares, tags, a batch's frame, and the scan."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import blake2s
from typing import TypeVar

from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, InputError
from geomarket.geo.cover import square_id
from geomarket.geo.grid import Cell, Grid, Square
from geomarket.search.interfaces import EncryptedBatch, Matches, Tokens

VERSION = 1
TAG_SIZE = 16
MAX_OBJECTS = 256
"""A reference has one byte for an object's position."""

_OWNER_SIZE = 20
_SECRET_SIZE = 32

Token = TypeVar("Token")


def scope_of(grid: Grid, epoch: int) -> bytes:
    """What goes with a square's id, so that its token is no use in another epoch or grid."""
    if not 0 <= epoch < 1 << 64:
        raise InputError(f"there is no epoch {epoch}")
    return grid.region.to_bytes() + bytes([grid.depth]) + epoch.to_bytes(8)


def check_square(grid: Grid, square: Square) -> None:
    if square.level not in grid.levels or not all(0 <= n < 1 << square.level for n in square[1:]):
        raise InputError("the square is not one that can be searched on the issuer's grid")


def square_name(scope: bytes, grid: Grid, square: Square) -> bytes:
    return scope + square_id(square, grid.depth).to_bytes(8)


def tagger(label: bytes, value: bytes, owner: bytes) -> Callable[[int], bytes]:
    """The tags of a secret element of GT, by position. They are no use to another owner."""
    start = blake2s(value + owner, digest_size=TAG_SIZE, person=label)

    def tag(position: int) -> bytes:
        state = start.copy()
        state.update(position.to_bytes())
        return state.digest()

    return tag


def check_secret(secret: bytes) -> bytes:
    if len(secret) != _SECRET_SIZE:
        raise InputError(f"an authority's secret has {_SECRET_SIZE} bytes, not {len(secret)}")
    return secret


def check_batch(grid: Grid, owner: bytes, cells: Sequence[Cell]) -> None:
    if len(owner) != _OWNER_SIZE:
        raise InputError(f"an owner's address has {_OWNER_SIZE} bytes, not {len(owner)}")
    if not 1 <= len(cells) <= MAX_OBJECTS:
        raise InputError(f"a batch holds 1 to {MAX_OBJECTS} objects, not {len(cells)}")
    if not all(0 <= n < grid.side for cell in cells for n in cell):
        raise InputError("a cell is outside the issuer's grid")


def framed(*parts: bytes) -> bytes:
    return bytes([VERSION]) + b"".join(parts)


def unframe(data: bytes, what: str, *sizes: int) -> list[bytes]:
    """The fields of a format of fixed size."""
    reader = Reader(data, what)
    reader.version(VERSION)
    fields = [reader.take(size) for size in sizes]
    reader.finish()
    return fields


def token_level(grid: Grid, field: bytes) -> int:
    if field[0] not in grid.levels:
        raise FormatError(f"the token is for level {field[0]}, which the issuer's grid lacks")
    return field[0]


def scan(
    tokens: Tokens,
    batches: Sequence[EncryptedBatch],
    read_token: Callable[[bytes], Token],
    positions: Callable[[Sequence[Token], EncryptedBatch], Iterable[int]],
) -> Matches:
    """Ask `positions` which objects of each batch match a token of its epoch."""
    by_epoch = {epoch: [read_token(token) for token in some] for epoch, some in tokens.items()}
    matches = Matches()
    for batch in batches:
        try:
            if not by_epoch.get(batch.epoch) or not 1 <= batch.objects <= MAX_OBJECTS:
                raise FormatError("the batch has no token, or an impossible number of objects")
            # A list first: a batch that fails half-way gives no match.
            found = list(positions(by_epoch[batch.epoch], batch))
        except FormatError:
            matches.unreadable += max(batch.objects, 0)
        else:
            matches.refs.update(batch.id + position.to_bytes() for position in found)
    return matches
