"""HXT's Bloom filter of cross tags, under the symmetric hidden-vector encryption of Lai et al."""

import os
from collections.abc import Sequence
from hashlib import blake2b, sha256

import numpy as np
from numpy.typing import NDArray

from geomarket.search.curator.lists import Numbers, Rows
from geomarket.search.curator.prf import AES_BLOCK, prf_each
from geomarket.search.curator.shards import Table, split

HASHES = 4
BITS_PER_TAG = 8
"""2.4% of the other candidates pass. The curator weeds them out, and each bit costs 16 bytes."""

BIT_SIZE = AES_BLOCK
KEY_SIZE = 2 * AES_BLOCK
"""A hidden-vector token: d0 and d1."""


def positions(xtags: Sequence[bytes], bits: int) -> Numbers:
    """u_j = H_j(xtag), one row for each cross tag."""
    words = np.frombuffer(b"".join([sha256(xtag).digest() for xtag in xtags]), ">u8")
    return np.array(words % np.uint64(bits), np.int64).reshape(-1, HASHES)


def encrypt(msk: bytes, bloom: NDArray[np.bool_], start: int, stop: int) -> bytes:
    """SHVE.Enc of a stretch of the filter."""
    # c_l = F_0(msk, BF[l] || l)
    return _f0(msk, bloom[start:stop], np.arange(start, stop))


def key_gen(msk: bytes, u: Numbers) -> bytes:
    """SHVE.KeyGen for each row of `u`: the vector with 1 at these places and * elsewhere."""
    # K is fresh and random
    k = os.urandom(len(u) * AES_BLOCK)
    # d0 = K ^ XOR_j F_0(msk, 1 || u_j)
    d0 = _rows(k) ^ _xor_each(_rows(_f0(msk, True, u.ravel())))
    # d1 = Sym.Enc(K, 0)
    return np.hstack([d0, _encrypt_zero(k)]).tobytes()


def query(
    tokens: bytes, u: Numbers, table: Table, shards: dict[int, bytes]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """SHVE.Query for each row of `u`: whether it matched, and whether its shards were there."""
    d0, d1 = np.hsplit(np.frombuffer(tokens, np.uint8).reshape(-1, KEY_SIZE), 2)
    c, present = _gather(u.ravel(), table, shards)
    # K' = d0 ^ XOR_j c_(u_j), which is K only if every one of these bits is 1
    k = d0 ^ _xor_each(c)
    # True if Sym.Dec(K', d1) = 0
    matched = (_encrypt_zero(k.tobytes()) == d1).all(axis=1)
    return matched, present.reshape(-1, HASHES).all(axis=1)


def _f0(msk: bytes, bits: NDArray[np.bool_] | bool, places: Numbers) -> bytes:
    inputs = np.empty((len(places), 2), ">u8")
    inputs[:, 0], inputs[:, 1] = bits, places
    return prf_each(msk, inputs.tobytes())


def _encrypt_zero(keys: bytes) -> Rows:
    """With a stream cipher, the encryption of zero is the start of the key's stream."""
    streams = [blake2b(key=k, digest_size=AES_BLOCK).digest() for k in split(keys, AES_BLOCK)]
    return _rows(b"".join(streams))


def _gather(
    places: Numbers, table: Table, shards: dict[int, bytes]
) -> tuple[Rows, NDArray[np.bool_]]:
    numbers, rows = np.divmod(places, table.per_shard)
    order = np.argsort(numbers)
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
    c, present = np.zeros((len(places), BIT_SIZE), np.uint8), np.zeros(len(places), np.bool_)
    for group in np.split(order, starts)[1:]:
        if shard := shards.get(int(numbers[group[0]])):
            c[group], present[group] = _rows(shard).take(rows[group], axis=0), True
    return c, present


def _xor_each(blocks: Rows) -> Rows:
    combined: Rows = np.bitwise_xor.reduce(blocks.reshape(-1, HASHES, AES_BLOCK), axis=1)
    return combined


def _rows(data: bytes) -> Rows:
    return np.frombuffer(data, np.uint8).reshape(-1, AES_BLOCK)
