"""Boneh-Waters hidden vector encryption, of any width and with wildcards.

The comments give the paper's equations, and the code writes G1 and G2 additively. The paper hides
an attribute behind factors R and Z from a second subgroup. Here public key and ciphertext lie in
G1 and tokens in G2, so without a token there is nothing to pair a ciphertext with.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from geomarket.crypto.pairing import G1, G2, GT, Fr, PairingProduct, g1, g2, pairing, random_scalar

Random = Callable[[], Fr]
Pattern = Sequence[Fr | None]
"""The paper's I*. None is the wildcard."""


class SecretKey(NamedTuple):
    """The logarithms of the paper's v, u_i, h_i and w_i, which thus exist in both groups."""

    a: Fr
    v: Fr
    uhw: Sequence[tuple[Fr, Fr, Fr]]


class PublicKey(NamedTuple):
    """The paper's public key, all of it in G1 and GT."""

    A: GT
    V: G1
    UHW: Sequence[tuple[G1, G1, G1]]


class Ciphertext(NamedTuple):
    """An attribute vector, encrypted."""

    C0: G1
    C: Sequence[tuple[G1, G1]]


class Token(NamedTuple):
    """Of the pattern, a token needs only J: the places that are not wildcards."""

    J: Sequence[int]
    K0: G2
    K: Sequence[tuple[G2, G2]]


def setup(width: int, random: Random = random_scalar) -> SecretKey:
    # SK = (a, v, and for each i: u_i, h_i, w_i)
    return SecretKey(random(), random(), [(random(), random(), random()) for _ in range(width)])


def publish(key: SecretKey) -> PublicKey:
    return PublicKey(
        A=pairing(g1 * key.v, g2) ** key.a,  # A = e(g, v)^a
        V=g1 * key.v,  # V = v
        UHW=[(g1 * u, g1 * h, g1 * w) for u, h, w in key.uhw],  # U_i = u_i, H_i = h_i, W_i = w_i
    )


def encrypt(
    key: PublicKey, attribute: Sequence[Fr], random: Random = random_scalar
) -> tuple[bytes, Ciphertext]:
    """A random message, and its ciphertext under the attribute I."""
    s = random()
    # C' = M * A^s. Choosing M = A^-s makes C' = 1, which need not be stored.
    message = key.A**-s
    return message.serialize(), Ciphertext(
        C0=key.V * s,  # C_0 = V^s
        C=[
            ((U * i + H) * s, W * s)  # C_i1 = (U_i^I_i * H_i)^s, C_i2 = W_i^s
            for i, (U, H, W) in zip(attribute, key.UHW, strict=True)
        ],
    )


def make_token(key: SecretKey, pattern: Pattern, random: Random = random_scalar) -> Token:
    J, K, exponent = [], [], key.a
    for place, (i, (u, h, w)) in enumerate(zip(pattern, key.uhw, strict=True)):
        if i is not None:
            r1, r2 = random(), random()
            J.append(place)
            K.append((g2 * (key.v * r1), g2 * (key.v * r2)))  # K_i1 = v^r_i1, K_i2 = v^r_i2
            exponent += (u * i + h) * r1 + w * r2
    # K_0 = g^a * product over J of (u_i^I*[i] * h_i)^r_i1 * w_i^r_i2
    return Token(J, g2 * exponent, K)


def query(token: Token) -> Callable[[Ciphertext], bytes]:
    """What opens ciphertexts: to the message if the pattern fits, and else to a random value."""
    # M = C' / (e(C_0, K_0) / product over J of e(C_i1, K_i1) * e(C_i2, K_i2))
    #   = e(C_0, 1 / K_0) * product over J of e(C_i1, K_i1) * e(C_i2, K_i2)
    product = PairingProduct([-token.K0, *(k for pair in token.K for k in pair)])
    return lambda cipher: product([cipher.C0, *(c for i in token.J for c in cipher.C[i])])
