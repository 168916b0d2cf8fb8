"""The paper's search without a curator: one HVE ciphertext of width 1 for each object and level.

public key     version, A, V, U, H, W
token          version, level, K_0, K_1, K_2
ciphertext 1   version, then for each object and each level, coarsest first: C_0, C_1, C_2, tag
ciphertext 2   version, finest level, nonce, then the same with a check and a card key as the tag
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
from geomarket.errors import FormatError
from geomarket.geo.cover import square_id
from geomarket.geo.grid import Cell, Grid, Square
from geomarket.search.authority import hve_core
from geomarket.search.authority.flat_file import (
    CHECK_SIZE,
    HEAD_SIZE,
    KEYED_TAG_SIZE,
    NONCE,
    TAG_SIZE,
    add_match,
    by_epoch,
    check_batch,
    check_secret,
    check_square,
    count_unreadable,
    finest_level,
    framed,
    new_head,
    pad_source,
    scope_of,
    square_name,
    tagger,
    token_level,
    unframe,
    xor,
)
from geomarket.search.interfaces import BatchSecrets, EncryptedBatch, Matches, Tokens

_LABEL = b"gm/1/hve"
_KEYED_LABEL = b"gm/2/hve"
_POINTS_SIZE = 3 * G1_SIZE


class _Token(NamedTuple):
    """A square's level, and what opens the ciphertexts of that square."""

    level: int
    open: Callable[[hve_core.Ciphertext], bytes]


class Hve:
    """The `hve` scheme."""

    def public_key(self, secret: bytes) -> bytes:
        A, V, ((U, H, W),) = hve_core.publish(_master(secret))
        return framed(A.serialize(), *map(encode_point, (V, U, H, W)))

    def encrypt(
        self,
        public_key: bytes,
        grid: Grid,
        epoch: int,
        owner: bytes,
        cells: Sequence[Cell],
        secrets: BatchSecrets | None = None,
    ) -> bytes:
        check_batch(grid, owner, cells)
        A, V, ((U, H, W),) = _read_key(public_key)
        # U^(offset + id) * H = U^id * (U^offset * H), and a power by the short id is quick.
        key = hve_core.PublicKey(A, V, [(U, U * _offset(scope_of(grid, epoch)) + H, W)])
        head, finest = framed(), grid.depth
        if secrets is not None:
            head, finest = new_head(grid, len(cells), secrets), secrets.level
        parts = [head]
        for slot, cell in enumerate(cells):
            for level in range(grid.h_max, finest + 1):
                place = Fr(square_id(grid.square_of(cell, level), grid.depth))
                message, (C0, ((C1, C2),)) = hve_core.encrypt(key, [place])
                parts += map(encode_point, (C0, C1, C2))
                if secrets is None:
                    parts.append(tagger(_LABEL, message, owner)(slot))
                else:
                    clear = bytes(CHECK_SIZE) + secrets.card_keys[slot]
                    parts.append(xor(clear, _pad(message, owner, head, slot)))
        return b"".join(parts)

    def ciphertext_size(self, grid: Grid, objects: int, level: int | None) -> int:
        if level is None:
            return 1 + objects * len(grid.levels) * (_POINTS_SIZE + TAG_SIZE)
        return HEAD_SIZE + objects * (level - grid.h_max + 1) * (_POINTS_SIZE + KEYED_TAG_SIZE)

    def scan_costs(self, batches: Sequence[EncryptedBatch]) -> list[int]:
        # Each object has bytes of its own, so a false count cannot unbalance the work for free.
        return [2 * max(1, min(batch.objects, len(batch.ciphertext))) for batch in batches]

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
        return self._scan(grid, tokens, batches, all_levels=False)

    def match_all_levels(
        self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]
    ) -> Matches:
        """The paper's first way: a token is tried on the ciphertext of every level."""
        return self._scan(grid, tokens, batches, all_levels=True)

    def _scan(
        self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch], *, all_levels: bool
    ) -> Matches:
        matches = Matches()
        epochs = by_epoch(self, grid, tokens, batches, partial(_read_token, grid), matches)
        for own_tokens, own_batches in epochs:
            for batch in own_batches:
                try:
                    # A list first: a batch that fails half-way gives no match.
                    found = list(_matches_in(grid, all_levels, own_tokens, batch))
                except FormatError:
                    count_unreadable(matches, batch)
                    continue
                for slot, card_key in found:
                    add_match(matches, batch, slot, card_key)
        return matches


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


def _pad(message: bytes, owner: bytes, ciphertext: bytes, slot: int) -> bytes:
    source = pad_source(_KEYED_LABEL, message, owner)
    source.update(ciphertext[NONCE] + slot.to_bytes())
    return bytes(source.digest(KEYED_TAG_SIZE))


def _matches_in(
    grid: Grid, all_levels: bool, tokens: Sequence[_Token], batch: EncryptedBatch
) -> Iterator[tuple[int, bytes | None]]:
    """The slot and the card key of each object that matches."""
    data, finest = batch.ciphertext, finest_level(batch.ciphertext)
    if finest is None:
        start, level_size, levels = 1, _POINTS_SIZE + TAG_SIZE, grid.levels
    else:
        start, level_size = HEAD_SIZE, _POINTS_SIZE + KEYED_TAG_SIZE
        levels = range(grid.h_max, finest + 1)
    trials = [
        (row, openers)
        for row, level in enumerate(levels)
        if (openers := [token.open for token in tokens if all_levels or token.level == level])
    ]

    def messages(slot: int) -> Iterator[tuple[bytes, bytes]]:
        for row, openers in trials:
            at = start + (slot * len(levels) + row) * level_size
            cipher, tag = _read_level(data[at : at + level_size])
            for open_ in openers:
                yield open_(cipher), tag

    for slot in range(batch.objects):
        for message, tag in messages(slot):
            if finest is None:
                if tagger(_LABEL, message, batch.owner)(slot) == tag:
                    yield slot, None
                    break
            else:
                clear = xor(tag, _pad(message, batch.owner, data, slot))
                if clear.startswith(bytes(CHECK_SIZE)):
                    yield slot, clear[CHECK_SIZE:]
                    break


SCHEME = Hve()
