"""What both authority schemes share: names of squares, tags, a batch's frame, and the scan.

A batch of version 1 has a tag for each object and level. One of version 2 starts with its finest
level and a nonce, and in place of each tag has pad XOR (8 zero bytes, the card's key).
"""

import os
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import blake2s, shake_128
from typing import Any, TypeVar

from geomarket.crypto import card
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, InputError
from geomarket.geo.cover import square_id
from geomarket.geo.grid import Cell, Grid, Square
from geomarket.search.interfaces import (
    AuthorityScheme,
    BatchSecrets,
    EncryptedBatch,
    Matches,
    Tokens,
)

VERSION = 1
TAG_SIZE = 16
CHECK_SIZE = 8
KEYED_TAG_SIZE = CHECK_SIZE + card.KEY_SIZE
MAX_OBJECTS = 256
"""A reference has one byte for an object's position."""

_KEYED = 2
_NONCE_SIZE = 16
NONCE = slice(2, 2 + _NONCE_SIZE)
HEAD_SIZE = NONCE.stop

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


def pad_source(label: bytes, value: bytes, owner: bytes) -> Any:
    """SHAKE-128, which gives the pads of a secret element of GT once it is given a nonce."""
    return shake_128(label + value + owner)


def xor(first: bytes, second: bytes) -> bytes:
    return (int.from_bytes(first) ^ int.from_bytes(second)).to_bytes(len(first))


def new_head(grid: Grid, objects: int, secrets: BatchSecrets) -> bytes:
    """The start of a batch of version 2. The nonce keeps equal squares from looking alike."""
    if secrets.level not in grid.levels:
        raise InputError(f"the issuer's grid has no level {secrets.level}")
    if [len(key) for key in secrets.card_keys] != [card.KEY_SIZE] * objects:
        raise InputError(f"each object needs a card key of {card.KEY_SIZE} bytes")
    return bytes([_KEYED, secrets.level]) + os.urandom(_NONCE_SIZE)


def finest_level(ciphertext: bytes) -> int | None:
    """None for a batch of version 1, which has every level."""
    if len(ciphertext) >= HEAD_SIZE and ciphertext[0] == _KEYED:
        return ciphertext[1]
    return None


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


def by_epoch(
    scheme: AuthorityScheme,
    grid: Grid,
    tokens: Tokens,
    batches: Sequence[EncryptedBatch],
    read_token: Callable[[bytes], Token],
    matches: Matches,
) -> list[tuple[list[Token], list[EncryptedBatch]]]:
    """Each epoch's tokens and batches. What is malformed or has no token is counted instead."""
    epochs: dict[int, tuple[list[Token], list[EncryptedBatch]]] = {
        epoch: ([read_token(token) for token in some], []) for epoch, some in tokens.items() if some
    }

    @cache
    def size_of(start: bytes, objects: int) -> int | None:
        if 1 <= objects <= MAX_OBJECTS and len(start) == 2:
            if start[0] == VERSION:
                return scheme.ciphertext_size(grid, objects, None)
            if start[0] == _KEYED and start[1] in grid.levels:
                return scheme.ciphertext_size(grid, objects, start[1])
        return None

    for batch in batches:
        data = batch.ciphertext
        if batch.epoch in epochs and len(data) == size_of(data[:2], batch.objects):
            epochs[batch.epoch][1].append(batch)
        else:
            count_unreadable(matches, batch)
    return list(epochs.values())


def count_unreadable(matches: Matches, batch: EncryptedBatch) -> None:
    matches.unreadable += max(batch.objects, 0)
    matches.unread_batches.add(batch.id)


def add_match(matches: Matches, batch: EncryptedBatch, slot: int, card_key: bytes | None) -> None:
    ref = batch.id + slot.to_bytes()
    matches.refs.add(ref)
    if card_key is not None:
        matches.card_keys[ref] = card_key
