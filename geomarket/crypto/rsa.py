"""The RSA vector commitment of Catalano and Fiore (PKC 2013), used without a trapdoor.

Whoever can factor the modulus can open a commitment to anything. So no owner makes it: the whole
market uses the RSA-2048 challenge number, whose factors nobody is known to hold.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import gmpy2

from geomarket.crypto import merkle
from geomarket.crypto.hashes import keccak, labelled, word
from geomarket.crypto.wire import Reader
from geomarket.errors import VerificationError

MODULUS = int(
    "c7970ceedcc3b0754490201a7aa613cd73911081c790f5f1a8726f463550bb5b"
    "7ff0db8e1ea1189ec72f93d1650011bd721aeeacc2acde32a04107f0648c2813"
    "a31f5b0b7765ff8b44b4b6ffc93384b646eb09c7cf5e8592d40ea33c80039f35"
    "b4f14a04b51f7bfd781be4d1673164ba8eb991c2c4d730bbbe35f592bdef524a"
    "f7e8daefd26c66fc02c479af89d64d373f442709439de66ceb955f3ea37d5159"
    "f6135809f85334b5cb1813addc80cd05609f10ac6a95ad65872c909525bdad32"
    "bc729592642920f24c61dc5b3c3b7923e56b16a4d9d373d8721f24a3fc0f1b31"
    "31f55615172866bccc30f95054c824e733a5eb6817f7bc16399d48c6361cc7e5",
    16,
)
POSITIONS = 64
_NUMBER = 256
_OPENING_SIZE = 3 * _NUMBER + 32 + 32 * 6


@dataclass(frozen=True)
class Key:
    """The public key: a, the primes e_i, and S_i = a^(product of all e_j but e_i)."""

    base: int
    primes: list[int]
    powers: list[int]

    @property
    def entries(self) -> list[bytes]:
        """Leaves of a Merkle tree. The verifier holds its root in place of 18 kB of key."""
        return [_entry(*pair) for pair in zip(self.primes, self.powers, strict=True)]


@cache
def generate_key() -> Key:
    """Has no secret and no choice in it, so that everyone gets the same key."""
    base = int.from_bytes(hashlib.shake_256(b"geomarket/1/rsa base").digest(2 * _NUMBER)) % MODULUS
    primes = [int(gmpy2.next_prime(1 << 255))]
    while len(primes) < POSITIONS:
        primes.append(int(gmpy2.next_prime(primes[-1])))
    return Key(base, primes, _powers_without_each(base, primes))


def commit(elements: Sequence[bytes]) -> bytes:
    """The hash of C, which is what the chain holds."""
    return keccak(_product(elements).to_bytes(_NUMBER))


def open_at(elements: Sequence[bytes], slot: int) -> bytes:
    """C, Lambda, S_i, e_i, and the path from (e_i, S_i) to the key's root."""
    key = generate_key()
    others = math.prod(key.primes) // key.primes[slot]
    # Lambda = (product of S_j^m_j over j != i)^(1/e_i). e_i divides the exponent of each such S_j.
    exponent = sum(
        _message(element) * (others // key.primes[j])
        for j, element in enumerate(elements)
        if j != slot
    )
    numbers = (_product(elements), _power(key.base, exponent), key.powers[slot])
    return (
        b"".join(number.to_bytes(_NUMBER) for number in numbers)
        + word(key.primes[slot])
        + merkle.open_at(key.entries, slot)
    )


def verify(commitment: bytes, count: int, slot: int, element: bytes, opening: bytes) -> None:
    if not 0 <= slot < count or len(opening) != _OPENING_SIZE:
        raise VerificationError("the opening does not fit the size of the batch")
    reader = Reader(opening, "opening")
    product, witness, power = (reader.number(_NUMBER) for _ in range(3))
    prime = reader.number(32)
    root = merkle.commit(generate_key().entries)
    merkle.verify(root, POSITIONS, slot, _entry(prime, power), reader.rest())
    # C = S_i^m * Lambda^e_i. Zero would open to anything.
    opened = _power(power, _message(element)) * _power(witness, prime) % MODULUS
    if keccak(opening[:_NUMBER]) != commitment or product == 0 or opened != product:
        raise VerificationError("the opening does not lead to the commitment")


def _product(elements: Sequence[bytes]) -> int:
    # C = product of S_i^m_i
    product = 1
    for power, element in zip(generate_key().powers[: len(elements)], elements, strict=True):
        product = product * _power(power, _message(element)) % MODULUS
    return product


def _message(element: bytes) -> int:
    # Binding needs every message to be smaller than every prime.
    return int.from_bytes(element) >> 1


def _entry(prime: int, power: int) -> bytes:
    return labelled("rsa key", power.to_bytes(_NUMBER), word(prime))


def _power(base: int, exponent: int) -> int:
    return int(gmpy2.powmod(base, exponent, MODULUS))


def _powers_without_each(base: int, primes: Sequence[int]) -> list[int]:
    if len(primes) == 1:
        return [base]
    left, right = primes[: len(primes) // 2], primes[len(primes) // 2 :]
    return [
        *_powers_without_each(_power(base, math.prod(right)), left),
        *_powers_without_each(_power(base, math.prod(left)), right),
    ]
