"""The curator's keys of one HXT segment, and the functions of them, named as in Lai et al."""

from hashlib import blake2b

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from gmpy2 import mpz

from geomarket.search.curator.hxt.group import ORDER, SCALAR_SIZE
from geomarket.search.curator.lists import TOKEN_SIZE
from geomarket.search.curator.prf import subkey
from geomarket.search.interfaces import REF_SIZE

COORDINATE_SIZE = 3
SEALED_SIZE = REF_SIZE + 2 * COORDINATE_SIZE + 16
"""e: an object's reference and cell, and the tag of AES-GCM."""


class Keys:
    """The keys of one segment, and the functions that they key."""

    def __init__(self, key: bytes) -> None:
        self._t = blake2b(key=subkey(key, b"hxt K_T"), digest_size=TOKEN_SIZE)
        self._s, self._i, self._x, self._z = (
            blake2b(key=subkey(key, b"hxt " + name), digest_size=SCALAR_SIZE)
            for name in (b"K_S", b"K_I", b"K_X", b"K_Z")
        )
        self.msk = subkey(key, b"hxt msk")

    def stag(self, w: str) -> bytes:
        # stag = TSet.GetTag(K_T, w)
        return _prf(self._t, w.encode())

    def cipher(self, w: str) -> AESGCM:
        # K_e = F(K_S, w)
        return AESGCM(_prf(self._s, w.encode()))

    def xid(self, ref: bytes) -> int:
        # xid = F_p(K_I, id)
        return _scalar(self._i, ref)

    def xtrap(self, w: str) -> int:
        # xtrap = F_p(K_X, w)
        return _scalar(self._x, w.encode())

    def z(self, w: str, c: int) -> int:
        # z = F_p(K_Z, w || c)
        return _scalar(self._z, w.encode() + c.to_bytes(4))


def nonce(c: int) -> bytes:
    """Each keyword has its own K_e, so the place in its list is never used twice."""
    return c.to_bytes(12)


def _prf(keyed: blake2b, data: bytes) -> bytes:
    state = keyed.copy()
    state.update(data)
    return state.digest()


def _scalar(keyed: blake2b, data: bytes) -> int:
    # The order is within 2^129 of 2^256, so the bias is out of reach, and so is zero.
    scalar: int = mpz.from_bytes(_prf(keyed, data)) % ORDER
    return scalar
