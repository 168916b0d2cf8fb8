"""Powers in secp256k1, many at a time. The comments write the point a * G as g^a.

These call coincurve's binding of libsecp256k1 with one set of buffers. Its classes allocate and
check at every step, which adds a seventh to a search.
"""

from collections.abc import Iterable

from coincurve._libsecp256k1 import ffi, lib  # type: ignore[import-not-found, unused-ignore]
from coincurve.context import GLOBAL_CONTEXT
from coincurve.flags import EC_UNCOMPRESSED
from coincurve.utils import GROUP_ORDER_INT
from gmpy2 import mpz

from geomarket.errors import FormatError

ORDER: int = mpz(GROUP_ORDER_INT)
SCALAR_SIZE = 32
POINT_SIZE = 65
"""Uncompressed: recovering y would cost the buyer a sixth of its work."""


def powers_of_g(exponents: Iterable[int]) -> list[bytes]:
    return powers([(None, (exponent % ORDER).to_bytes(SCALAR_SIZE)) for exponent in exponents])


def powers(pairs: Iterable[tuple[bytes | None, bytes]]) -> list[bytes]:
    """Each base to its exponent, which lies from 1 to below the order. None stands for g."""
    context, point = GLOBAL_CONTEXT.ctx, ffi.new("secp256k1_pubkey *")
    output, size = ffi.new("unsigned char []", POINT_SIZE), ffi.new("size_t *", POINT_SIZE)
    encoded = ffi.buffer(output)
    results = []
    for base, exponent in pairs:
        if len(exponent) != SCALAR_SIZE:
            valid = False
        elif base is None:
            valid = lib.secp256k1_ec_pubkey_create(context, point, exponent)
        else:
            valid = lib.secp256k1_ec_pubkey_parse(context, point, base, len(base))
            valid = valid and lib.secp256k1_ec_pubkey_tweak_mul(context, point, exponent)
        if not valid:
            raise FormatError("a cross token is not on the curve, or its exponent is out of range")
        lib.secp256k1_ec_pubkey_serialize(context, output, size, point, EC_UNCOMPRESSED)
        results.append(encoded[:])
    return results
