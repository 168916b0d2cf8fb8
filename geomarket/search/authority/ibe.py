"""Boneh-Franklin identity-based encryption as a keyword test: one pairing for an owner and epoch.

public key     version, P
token          version, level, T
ciphertext 1   version, U, then for each level, coarsest first, one tag for each object
ciphertext 2   version, finest level, nonce, U, then for each level: all checks, all card keys
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from geomarket.crypto.card import KEY_SIZE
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
from geomarket.errors import FormatError
from geomarket.geo.grid import Cell, Grid, Square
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

_LABEL = b"gm/1/ibe"
_KEYED_LABEL = b"gm/2/ibe"
_ROWS_START = HEAD_SIZE + G1_SIZE
_REMEMBERED_SQUARES = 32_768  # about 1 kB each


class _Token(NamedTuple):
    """A square's level, and the pairing with its T."""

    level: int
    pair: PairingProduct


class Ibe:
    """The `ibe` scheme."""

    def __init__(self) -> None:
        self._paired: dict[tuple[bytes, bytes], tuple[Fr, GT]] = {}
        """For a public key and a square: some earlier r, and its e(r * P, Q)."""

    def public_key(self, secret: bytes) -> bytes:
        return framed(encode_point(g1 * _master(secret)))  # P = s * g1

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
        scope = scope_of(grid, epoch)
        if secrets is None:
            head, finest, r = framed(), grid.depth, random_scalar()
        else:
            head, finest = new_head(grid, len(cells), secrets), secrets.level
            r = derive_scalar(secrets.seed, "ibe/r", public_key + scope)
        blinded = _read_key(public_key) * r
        parts = [head, encode_point(g1 * r)]  # U = r * g1
        for level in range(grid.h_max, finest + 1):
            squares = [grid.square_of(cell, level) for cell in cells]
            values = {
                square: self._pair(public_key, square_name(scope, grid, square), r, blinded)
                for square in set(squares)
            }
            each = [values[square] for square in squares]
            if secrets is None:
                # tag = H(e(r * P, Q), owner, slot)
                parts += [tagger(_LABEL, value, owner)(slot) for slot, value in enumerate(each)]
            else:
                parts.append(_keyed_row(each, owner, head[NONCE], secrets.card_keys))
        return b"".join(parts)

    def ciphertext_size(self, grid: Grid, objects: int, level: int | None) -> int:
        if level is None:
            return 1 + G1_SIZE + objects * TAG_SIZE * len(grid.levels)
        return _ROWS_START + objects * KEYED_TAG_SIZE * (level - grid.h_max + 1)

    def scan_costs(self, batches: Sequence[EncryptedBatch]) -> list[int]:
        seen: set[bytes] = set()
        costs = []
        for batch in batches:
            point = _point_of(batch)
            costs.append(0 if point in seen else 1)
            seen.add(point)
        return costs

    def token(self, secret: bytes, grid: Grid, epoch: int, square: Square) -> bytes:
        check_square(grid, square)
        q = hash_to_g2(square_name(scope_of(grid, epoch), grid, square))
        return framed(bytes([square.level]), encode_point(q * _master(secret)))  # T = s * Q

    def match(self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]) -> Matches:
        matches = Matches()
        epochs = by_epoch(self, grid, tokens, batches, partial(_read_token, grid), matches)
        for own_tokens, own_batches in epochs:
            groups = defaultdict(list)
            for batch in own_batches:
                groups[_point_of(batch), batch.owner, batch.ciphertext[0]].append(batch)
            for group in groups.values():
                _match_group(grid, own_tokens, group, matches)
        return matches

    def _pair(self, public_key: bytes, name: bytes, r: Fr, blinded: G1) -> bytes:
        """e(r * P, Q). An owner comes back to its places, and a power costs a quarter as much."""
        if known := self._paired.get((public_key, name)):
            earlier, value = known
            if earlier != r:
                value = value ** (r / earlier)
        else:
            value = pair_hashed(blinded, name)
        if len(self._paired) >= _REMEMBERED_SQUARES:
            self._paired.clear()
        self._paired[public_key, name] = r, value
        return bytes(value.serialize())


def _master(secret: bytes) -> Fr:
    return derive_scalar(check_secret(secret), "ibe/master")


@lru_cache(maxsize=8)
def _read_key(public_key: bytes) -> G1:
    (point,) = unframe(public_key, "authority's public key", G1_SIZE)
    return decode_g1(point, "authority's public key")


def _read_token(grid: Grid, token: bytes) -> _Token:
    level, point = unframe(token, "token", 1, G2_SIZE)
    return _Token(token_level(grid, level), PairingProduct([decode_g2(point, "token")]))


def _keyed_row(
    values: Sequence[bytes], owner: bytes, nonce: bytes, card_keys: Sequence[bytes]
) -> bytes:
    """The checks come first, so that a scan needs only the start of each pad."""
    objects, pads = len(values), {}
    for value in set(values):
        source = pad_source(_KEYED_LABEL, value, owner)
        source.update(nonce)
        pads[value] = source.digest(objects * KEYED_TAG_SIZE)
    checks, keys = [], []
    for slot, (value, key) in enumerate(zip(values, card_keys, strict=True)):
        checks.append(pads[value][slot * CHECK_SIZE : (slot + 1) * CHECK_SIZE])
        at = objects * CHECK_SIZE + slot * KEY_SIZE
        keys.append(xor(key, pads[value][at : at + KEY_SIZE]))
    return b"".join(checks + keys)


def _point_of(batch: EncryptedBatch) -> bytes:
    start = 1 if finest_level(batch.ciphertext) is None else HEAD_SIZE
    return batch.ciphertext[start : start + G1_SIZE]


def _match_group(
    grid: Grid, tokens: Sequence[_Token], group: Sequence[EncryptedBatch], matches: Matches
) -> None:
    """The batches of a group have one owner, epoch, version and U."""
    try:
        u = [decode_g1(_point_of(group[0]), "batch")]
    except FormatError:
        for batch in group:
            count_unreadable(matches, batch)
        return
    for level, pair in tokens:
        row = level - grid.h_max
        if finest_level(group[0].ciphertext) is None:
            _match_tags(pair(u), row, group, matches)  # e(U, T) = e(r * P, Q)
        elif fine_enough := [batch for batch in group if batch.ciphertext[1] >= level]:
            _match_checks(pair(u), row, fine_enough, matches)


def _match_tags(value: bytes, row: int, group: Sequence[EncryptedBatch], matches: Matches) -> None:
    tag = tagger(_LABEL, value, group[0].owner)
    for batch in group:
        start = 1 + G1_SIZE + row * batch.objects * TAG_SIZE
        for slot in range(batch.objects):
            if batch.ciphertext.startswith(tag(slot), start + slot * TAG_SIZE):
                add_match(matches, batch, slot, None)


def _match_checks(
    value: bytes, row: int, group: Sequence[EncryptedBatch], matches: Matches
) -> None:
    shared = pad_source(_KEYED_LABEL, value, group[0].owner)
    for batch in group:
        data, objects = batch.ciphertext, batch.objects
        start = _ROWS_START + row * objects * KEYED_TAG_SIZE
        source = shared.copy()
        source.update(data[NONCE])
        checks_size = objects * CHECK_SIZE
        if bytes(CHECK_SIZE) not in xor(
            source.digest(checks_size), data[start : start + checks_size]
        ):
            continue
        row_size = objects * KEYED_TAG_SIZE
        clear = xor(source.digest(row_size), data[start : start + row_size])
        for slot in range(objects):
            if clear.startswith(bytes(CHECK_SIZE), slot * CHECK_SIZE):
                at = checks_size + slot * KEY_SIZE
                add_match(matches, batch, slot, clear[at : at + KEY_SIZE])


SCHEME = Ibe()
