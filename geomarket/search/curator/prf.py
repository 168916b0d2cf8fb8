"""The pseudorandom functions that the curator's schemes derive from a segment's key."""

from hashlib import blake2b

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from geomarket.errors import InputError

KEY_SIZE = 32
AES_BLOCK = 16


def subkey(key: bytes, purpose: bytes) -> bytes:
    if len(key) != KEY_SIZE:
        raise InputError(f"the segment's key has {len(key)} bytes: give {KEY_SIZE} random ones")
    return blake2b(purpose, key=key, person=b"geomarket-index", digest_size=KEY_SIZE).digest()


def prf_each(key: bytes, inputs: bytes) -> bytes:
    """AES as a PRF of each 16 bytes of `inputs`, in one native call."""
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(inputs)


def noise(key: bytes, size: int) -> bytes:
    """Bytes that look random to all who lack `key`."""
    return Cipher(algorithms.AES(key), modes.CTR(bytes(AES_BLOCK))).encryptor().update(bytes(size))
