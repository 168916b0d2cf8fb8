"""Boneh-Franklin identity-based encryption as a keyword test: one pairing for a whole batch.

public key   version, P
token        version, level, T
ciphertext   version, U, then for each level, coarsest first, one tag for each object
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from geomarket.crypto.pairing import (
    G1,
    G1_SIZE,
    G2_SIZE,
    GT,
    Fr,
    PairingProduct,
    decode_g1,
    decode_g2,
    derive_scalar,
    encode_point,
    g1,
    hash_to_g2,
    pair_hashed,
    random_scalar,
)
from geomarket.geo.grid import Cell, Grid, Square
from geomarket.search.authority.flat_file import (
    TAG_SIZE,
    check_batch,
    check_secret,
    check_square,
    framed,
    scan,
    scope_of,
    square_name,
    tagger,
    token_level,
    unframe,
)
from geomarket.search.interfaces import EncryptedBatch, Matches, Tokens

_LABEL = b"gm/1/ibe"
_REMEMBERED_SQUARES = 32_768  # about 1 kB each


class _Token(NamedTuple):
    level: int
    pair: PairingProduct


class Ibe:
    def __init__(self) -> None:
        self._paired: dict[tuple[bytes, bytes], tuple[Fr, GT]] = {}
        """For a public key and a square: some earlier r, and its e(r * P, Q)."""

    def public_key(self, secret: bytes) -> bytes:
        return framed(encode_point(g1 * _master(secret)))  # P = s * g1

    def encrypt(
        self, public_key: bytes, grid: Grid, epoch: int, owner: bytes, cells: Sequence[Cell]
    ) -> bytes:
        check_batch(grid, owner, cells)
        scope, r = scope_of(grid, epoch), random_scalar()
        blinded = _read_key(public_key) * r
        parts = [encode_point(g1 * r)]  # U = r * g1
        for level in grid.levels:
            squares = [grid.square_of(cell, level) for cell in cells]
            tags = {}
            for square in set(squares):
                value = self._pair(public_key, square_name(scope, grid, square), r, blinded)
                tags[square] = tagger(_LABEL, value.serialize(), owner)
            # tag = H(e(r * P, Q), owner, position)
            parts += [tags[square](position) for position, square in enumerate(squares)]
        return framed(*parts)

    def token(self, secret: bytes, grid: Grid, epoch: int, square: Square) -> bytes:
        check_square(grid, square)
        q = hash_to_g2(square_name(scope_of(grid, epoch), grid, square))
        return framed(bytes([square.level]), encode_point(q * _master(secret)))  # T = s * Q

    def match(self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]) -> Matches:
        return scan(tokens, batches, partial(_read_token, grid), partial(_positions, grid))

    def _pair(self, public_key: bytes, name: bytes, r: Fr, blinded: G1) -> GT:
        """e(r * P, Q). An owner comes back to its places, and a power costs a quarter as much."""
        if known := self._paired.get((public_key, name)):
            earlier, value = known
            return value ** (r / earlier)
        if len(self._paired) >= _REMEMBERED_SQUARES:
            self._paired.clear()
        value = pair_hashed(blinded, name)
        self._paired[public_key, name] = r, value
        return value


def _master(secret: bytes) -> Fr:
    return derive_scalar(check_secret(secret), "ibe/master")


@lru_cache(maxsize=8)
def _read_key(public_key: bytes) -> G1:
    (point,) = unframe(public_key, "authority's public key", G1_SIZE)
    return decode_g1(point, "authority's public key")


def _read_token(grid: Grid, token: bytes) -> _Token:
    level, point = unframe(token, "token", 1, G2_SIZE)
    return _Token(token_level(grid, level), PairingProduct([decode_g2(point, "token")]))


def _positions(grid: Grid, tokens: Sequence[_Token], batch: EncryptedBatch) -> set[int]:
    row = batch.objects * TAG_SIZE
    point, tags = unframe(batch.ciphertext, "batch", G1_SIZE, row * len(grid.levels))
    u = [decode_g1(point, "batch")]
    found: set[int] = set()
    for level, pair in tokens:
        tag = tagger(_LABEL, pair(u), batch.owner)  # e(U, T) = e(r * P, Q)
        start = (level - grid.h_max) * row
        found.update(
            n for n in range(batch.objects) if tags.startswith(tag(n), start + n * TAG_SIZE)
        )
        if len(found) == batch.objects:
            break
    return found


SCHEME = Ibe()
