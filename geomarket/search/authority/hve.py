"""The paper's search without a curator: one HVE ciphertext of width 1 for each object and level.

public key   version, A, V, U, H, W
token        version, level, K_0, K_1, K_2
ciphertext   version, then for each object and each level, coarsest first: C_0, C_1, C_2, tag
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import count
from typing import NamedTuple

from geomarket.crypto.pairing import (
    G1_SIZE,
    G2_SIZE,
    GT_SIZE,
    Fr,
    decode_g1,
    decode_g2,
    decode_gt,
    derive_scalar,
    encode_point,
)
from geomarket.geo.cover import square_id
from geomarket.geo.grid import Cell, Grid, Square
from geomarket.search.authority import hve_core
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

_LABEL = b"gm/1/hve"
_POINTS_SIZE = 3 * G1_SIZE
_LEVEL_SIZE = _POINTS_SIZE + TAG_SIZE


class _Token(NamedTuple):
    level: int
    open: Callable[[hve_core.Ciphertext], bytes]


class Hve:
    def public_key(self, secret: bytes) -> bytes:
        A, V, ((U, H, W),) = hve_core.publish(_master(secret))
        return framed(A.serialize(), *map(encode_point, (V, U, H, W)))

    def encrypt(
        self, public_key: bytes, grid: Grid, epoch: int, owner: bytes, cells: Sequence[Cell]
    ) -> bytes:
        check_batch(grid, owner, cells)
        A, V, ((U, H, W),) = _read_key(public_key)
        # U^(offset + id) * H = U^id * (U^offset * H), and a power by the short id is quick.
        key = hve_core.PublicKey(A, V, [(U, U * _offset(scope_of(grid, epoch)) + H, W)])
        parts: list[bytes] = []
        for position, cell in enumerate(cells):
            for level in grid.levels:
                place = Fr(square_id(grid.square_of(cell, level), grid.depth))
                message, (C0, ((C1, C2),)) = hve_core.encrypt(key, [place])
                parts += map(encode_point, (C0, C1, C2))
                parts.append(tagger(_LABEL, message, owner)(position))
        return framed(*parts)

    def token(self, secret: bytes, grid: Grid, epoch: int, square: Square) -> bytes:
        check_square(grid, square)
        scope = scope_of(grid, epoch)
        attribute = _offset(scope) + Fr(square_id(square, grid.depth))
        # The same request gets the same token, and different requests unrelated ones.
        random = _scalars(secret, "hve/token", square_name(scope, grid, square))
        _, K0, ((K1, K2),) = hve_core.make_token(_master(secret), [attribute], random)
        return framed(bytes([square.level]), *map(encode_point, (K0, K1, K2)))

    def match(self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]) -> Matches:
        """The paper's SingleLevel: a token is tried on the ciphertext of its own level."""
        return scan(tokens, batches, partial(_read_token, grid), partial(_positions, grid, False))

    def match_all_levels(
        self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]
    ) -> Matches:
        """The paper's first way: a token is tried on the ciphertext of every level."""
        return scan(tokens, batches, partial(_read_token, grid), partial(_positions, grid, True))


def _scalars(secret: bytes, label: str, data: bytes = b"") -> hve_core.Random:
    counter = count()
    return lambda: derive_scalar(secret, label, next(counter).to_bytes() + data)


def _master(secret: bytes) -> hve_core.SecretKey:
    return hve_core.setup(1, _scalars(check_secret(secret), "hve/master"))


def _offset(scope: bytes) -> Fr:
    """The attribute is this plus a square's id. A second place for the epoch would be slower."""
    return derive_scalar(b"", "hve/offset", scope)


@lru_cache(maxsize=8)
def _read_key(public_key: bytes) -> hve_core.PublicKey:
    what = "authority's public key"
    A, *points = unframe(public_key, what, GT_SIZE, *[G1_SIZE] * 4)
    V, U, H, W = (decode_g1(point, what) for point in points)
    return hve_core.PublicKey(decode_gt(A, what), V, [(U, H, W)])


def _read_token(grid: Grid, token: bytes) -> _Token:
    level, *points = unframe(token, "token", 1, *[G2_SIZE] * 3)
    K0, K1, K2 = (decode_g2(point, "token") for point in points)
    return _Token(token_level(grid, level), hve_core.query(hve_core.Token([0], K0, [(K1, K2)])))


def _read_level(data: bytes) -> tuple[hve_core.Ciphertext, bytes]:
    C0, C1, C2 = (
        decode_g1(data[at : at + G1_SIZE], "batch") for at in range(0, _POINTS_SIZE, G1_SIZE)
    )
    return hve_core.Ciphertext(C0, [(C1, C2)]), data[_POINTS_SIZE:]


def _positions(
    grid: Grid, all_levels: bool, tokens: Sequence[_Token], batch: EncryptedBatch
) -> Iterator[int]:
    objects = unframe(batch.ciphertext, "batch", *[_LEVEL_SIZE * len(grid.levels)] * batch.objects)
    trials = [
        ((level - grid.h_max) * _LEVEL_SIZE, openers)
        for level in grid.levels
        if (openers := [token.open for token in tokens if all_levels or token.level == level])
    ]
    for position, data in enumerate(objects):
        for start, openers in trials:
            cipher, tag = _read_level(data[start : start + _LEVEL_SIZE])
            messages = (open_(cipher) for open_ in openers)
            if any(tagger(_LABEL, message, batch.owner)(position) == tag for message in messages):
                yield position
                break


SCHEME = Hve()
