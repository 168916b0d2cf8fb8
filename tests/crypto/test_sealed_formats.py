"""The envelope, the terms and the manifest. The frozen bytes here must never change."""

import io
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomarket.crypto import curve, envelope, terms
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.manifest import ListedObject, Manifest
from geomarket.errors import FormatError, InputError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag

KEY = bytes(range(32))
TAG = GeoTag(340512345, -1182456789, 1700000000000)
HEADER = envelope.Header("é.txt", TAG, b"\x05" * 32)
RECEIPT = terms.Receipt(Box(1, 2, 3, 4), 5, b"\x06" * 65)
PERIOD = terms.Period(-7, 1700000000000)
LISTING = ListedObject(Leaf.of(KEY, TAG, b"\x09" * 32), 7, 10**15, "image/png")
MANIFEST = Manifest(
    b"\x01" * 16, curve.key_pair(KEY)[1], (b"\x02" * 20,), (LISTING,), 2900, b"cells"
)

FROZEN_ENVELOPE = bytes.fromhex(
    "28dc3b21a14413205f80f25fd220b8b5e1c810730a8f6018b0c28407f3179cecdee70d79193300dc3d853043b1"
    "aaa96e021bd1ccd3947a9e7dcbc10aa5729d00a307f789e9f3ef11a00a94a6d450ef1f0d14ce68eb5722480625"
    "88edb0da5b087736c0d2595262ce9239fb45378484b2970320eb2df826bced5fe9d9d3600f6c34d18373731a47"
    "0cf008"
)
FROZEN_TERMS = bytes.fromhex(
    "01040404040404040404040404040404043f8e61c4c90e8da1b6dc4b1d6295138a6e34d169c0a2197468b62d19"
    "f4fe1036835a1b9dceefc2cf9337b0497e47f90bb93346ff8a0cd2683cffe8ffbee5f2cb76795a94affaf27dac"
    "579a30760baefbf978188031b3d35c20b984bd2232fe1f4975d827a3f5a9"
)
FROZEN_TERMS_HASH = bytes.fromhex(
    "1695d2ab7394a0ac5240870d5a7c272b5eb9a9a1e02394dcaed8732ea86a8e39"
)
FROZEN_DATED_TERMS = bytes.fromhex(
    "0204040404040404040404040404040404c0719e3a36f1725ab6dc4a95ad707b8e6e34d168c0a71f706eb02b1c"
    "f2f81634855c1d9bc8ecc2cf9337b0497e47f90bb93346ff8a0cd2683cffe8ffbee5f2cb76795a94affaf27dac"
    "579a30760baefbf978188031b3d3e2352b97025b3d86719d890288f326d74dca5e53f4a83017ca138d76458af7"
    "66"
)
FROZEN_DATED_TERMS_HASH = bytes.fromhex(
    "34f4d9920d22fa23dbcb2a1c692300fb30d3bfa08f7fe2f31f1ee21562b0f433"
)
FROZEN_MANIFEST = bytes.fromhex(
    "0101010101010101010101010101010101131341eb2154dded12e38e0bce03f906802fb10690ec1b2b27303a4a"
    "9fba88bc0102020202020202020202020202020202020202020101d7123bfc377e3c0215cb0d15ab5015b0b305"
    "c02f85e5c3146ab4366c6f8045938771d3dbf07662ee91dd66f2148c417f9e62e46da2504c8a5737fde8bf842a"
    "09090909090909090909090909090909090909090909090909090909090909090000000000070000000000038d"
    "7ea4c6800009696d6167652f706e6700000b540000000563656c6c73"
)


def opened(key, chunks, size):
    header, pieces = envelope.unseal(key, chunks, size)
    return header, b"".join(pieces)


def test_envelope__frozen_vector__opens():
    assert opened(KEY, [FROZEN_ENVELOPE], 7) == (HEADER, b"content")


@pytest.mark.parametrize("order", [[0, 1], [0, 2, 1], [1, 0, 2], [0, 1, 1, 2], [0, 1, 2, 2], []])
def test_p4_envelope__chunks_cut_reordered_or_repeated__is_refused(order):
    chunks = list(envelope.seal(KEY, HEADER, io.BytesIO(bytes(3 * envelope.CHUNK_SIZE))))
    assert len(opened(KEY, chunks, 3 * envelope.CHUNK_SIZE)[1]) == 3 * envelope.CHUNK_SIZE
    with pytest.raises(VerificationError):
        opened(KEY, [chunks[number] for number in order], len(order) * envelope.CHUNK_SIZE)


@given(st.integers(0, len(FROZEN_ENVELOPE) - 1))
def test_p4_envelope__any_byte_changed__is_refused(at):
    changed = bytearray(FROZEN_ENVELOPE)
    changed[at] ^= 1
    with pytest.raises(VerificationError):
        opened(KEY, [bytes(changed)], 7)


def test_p1_envelope__names_of_different_lengths__have_one_size():
    headers = [replace(HEADER, name=name) for name in ("a", "a-much-longer-name.jpeg")]
    assert len({len(next(envelope.seal(KEY, header, io.BytesIO()))) for header in headers}) == 1


def test_terms__frozen_vector__opens():
    assert terms.unseal(b"\x03" * 20, FROZEN_TERMS, FROZEN_TERMS_HASH).receipt == RECEIPT
    assert terms.nonce_of(FROZEN_TERMS) == b"\x04" * 16


@pytest.mark.parametrize(
    ("period", "sealed", "digest"),
    [
        (None, FROZEN_TERMS, FROZEN_TERMS_HASH),
        (PERIOD, FROZEN_DATED_TERMS, FROZEN_DATED_TERMS_HASH),
    ],
    ids=["undated", "dated"],
)
def test_terms__with_and_without_a_period__are_the_frozen_bytes(period, sealed, digest):
    made = terms.seal(b"\x03" * 20, b"\x04" * 16, RECEIPT, period)
    assert (made.sealed, made.digest, made.period) == (sealed, digest, period)
    assert terms.unseal(b"\x03" * 20, sealed, digest) == made
    assert terms.nonce_of(sealed) == b"\x04" * 16


def test_p6_terms__hash_of_another_period_or_of_none__is_refused():
    sealed = terms.seal(b"\x03" * 20, b"\x04" * 16, RECEIPT, PERIOD)
    for period in (None, PERIOD._replace(first=0), PERIOD._replace(last=0)):
        with pytest.raises(VerificationError, match="fixed on chain"):
            terms.unseal(b"\x03" * 20, sealed.sealed, sealed._replace(period=period).digest)


@pytest.mark.parametrize(
    ("version", "error"), [(0, FormatError), (1, VerificationError), (3, FormatError)]
)
def test_terms__version_changed__is_refused(version, error):
    with pytest.raises(error):
        terms.unseal(b"\x03" * 20, bytes([version]) + FROZEN_DATED_TERMS[1:], FROZEN_TERMS_HASH)


def test_terms__period_beyond_64_bits__is_refused():
    with pytest.raises(InputError, match="period"):
        terms.seal(b"\x03" * 20, b"\x04" * 16, RECEIPT, terms.Period(0, 2**63))


def test_manifest__frozen_vector__reads():
    assert Manifest.from_bytes(FROZEN_MANIFEST) == MANIFEST


def test_manifest__cut_or_extended_anywhere__is_refused():
    for data in [
        FROZEN_MANIFEST + b"\0",
        *(FROZEN_MANIFEST[:at] for at in range(len(FROZEN_MANIFEST))),
    ]:
        with pytest.raises(FormatError):
            Manifest.from_bytes(data)


@pytest.mark.parametrize(
    "change",
    [
        {"objects": ()},
        {"objects": (LISTING._replace(media_type="text/html\r\nx: y"),)},
        {"objects": (LISTING._replace(media_type="=cmd/x"),)},
        {"arbiters": (bytes(20),) * 9},
        {"sealing_key": bytes(32)},
    ],
)
def test_manifest__field_that_makes_no_sense__is_refused(change):
    with pytest.raises(FormatError):
        Manifest.from_bytes(replace(MANIFEST, **change).to_bytes())
