"""Frozen values. A change here makes every listing and open offer of a deployed market useless."""

import gmpy2
import pytest

from geomarket.chain.types import NOBODY, Evidence, Lot, Offer
from geomarket.crypto import commitment, curve, delivery, merkle, rsa, shares
from geomarket.crypto.commitment import Commitment, CommitmentScheme, Leaf
from geomarket.crypto.delivery import Handover
from geomarket.crypto.hashes import keccak, market_domain
from geomarket.geo.tag import GeoTag

DOMAIN = market_domain(1, bytes(range(20)))
OWNER = bytes(range(20, 40))
OBJECTS = [
    Handover(b"\x01" * 32, GeoTag(340_522_000, -1_182_437_000, 1_287_000_000_000)),
    Handover(b"\x02" * 32, GeoTag(-170_000_000, 1_800_000_000)),
    Handover(b"\x03" * 32, GeoTag(0, 0, -1)),
]
LEAVES = [Leaf.of(key, tag, key[:1] * 31 + b"\xff") for key, tag in OBJECTS]
SECRET, POINT = curve.key_pair(b"\x04" * 32)
OFFER = Offer(
    b"\x05" * 20,
    OWNER,
    NOBODY,
    10**15,
    int.from_bytes(POINT),
    b"\x06" * 32,
    (Lot(b"\x07" * 32, 0b111),),
)

DELIVERY = bytes.fromhex(
    "7ad4f70b8648c19e824d07e6cb01d0051c44d3310b2fa8e6a039649af3ad6b62"
    "ebaf490f787b594db2f4832dcec213e1f3cdd45c8fcc9ee9d684dbeb0a9723d9"
    "2caa8f4a2b0f8da7614943880181c265b11a23999e2ac63888263f07e90c9701"
    "6918b83b4e43c6cd3a2da1e1baaca79e4939b9768acbac566f0ee12b44b7f7c3"
    "3dec9b83cbd1905a2e526bf4318ff7c653562d61539dea990707eb67b78ca229"
    "29cb9d41a6d35865633cd4a8c7660ba1"
)
# Of the first object, for three of the five seats of a mandate whose threshold is three.
SHARES = {
    0: bytes.fromhex(
        "a4d45b7ee21f6e0659fe461293bbddff842897c26813e124662e9031cfb4f79c"
        "7926f14a20af3e67fc00470244411f4031b76add147f8f58ddff153ac73daa53"
        "a4a177c60ee2e1e0ae398d9d54c894fdb1705214a4a53b5bcdf9a17bf415e872"
    ),
    2: bytes.fromhex(
        "be38c22f6186bb88f9a2ebaaff1b477d029e60d1be1e27e9a42617eb50100605"
        "01344fb3c281c14ef45109f9c72e17b02133893395e79c7dc686bd4cc2f5eb69"
        "5e878b4ef4021baacd01944fdca9e325287d6a22c5337829190683e8adb4a1d4"
    ),
    4: bytes.fromhex(
        "c4705c102b24c8e478652d13693feb9cfdba492a46af9589487bb52a55fc69aa"
        "23cb50a9ef69c80d7625712419abcf09d0bc7e492224571b2ee9126e0d8c0ead"
        "97927a2ed956c4a561cecb960cad5b74955b4bbbcc75990b9e7d92dd107c472f"
    ),
}
KEY_ROOT = "5454006b9e714fc54e2c5a2aa5277ba497c5917cf09e5e6f3ac01a9651acfcb6"


@pytest.mark.parametrize(
    ("scheme", "value", "batch", "opening_hash"),
    [
        (
            CommitmentScheme.MERKLE,
            "4d204cf1c793632f166de0272cf26ff4862fb16f658cdef508fc0d3c5ea48d1c",
            "591ac8b75834066725b28590aadd843576f17c395284dad47bef6bb6446adf8c",
            "795436d19ed0b99d0c95b54163f6fdaef4fe1152d2d69a3270ad15a28cc9825f",
        ),
        (
            CommitmentScheme.RSA,
            "dc7020c423a5d679a528c222a953eb9f4384b1d1cbccf5eaf7d7e75a1cda2e9e",
            "f340c00411218889eda49068c3ecc8037d19876e28d66f8658b977df0aca14bf",
            "74f8e046ae6e47e8ef39dac679a2f2469f9b82cfef37686e4c3d57054bf9828f",
        ),
    ],
    ids=["MERKLE", "RSA"],
)
def test_commit__frozen_leaves__gives_the_frozen_values(scheme, value, batch, opening_hash):
    sealed = commitment.commit(scheme, DOMAIN, OWNER, LEAVES)
    assert sealed == (scheme, 3, bytes.fromhex(value))
    assert commitment.batch_id(DOMAIN, OWNER, sealed).hex() == batch
    assert keccak(commitment.open_at(scheme, DOMAIN, OWNER, LEAVES, 2)).hex() == opening_hash


def test_seal__frozen_offer__gives_the_frozen_delivery():
    offer_id = OFFER.id_in(DOMAIN)
    assert offer_id.hex() == "66d600f2042b16fcd8f1cbafa8bf739c679d546befdedda53bcebab9e6cb0483"
    assert delivery.seal(b"\x08" * 32, POINT, offer_id, OBJECTS) == DELIVERY
    assert delivery.unseal(SECRET, offer_id, DELIVERY) == OBJECTS


def test_split_blind_and_seal__frozen_object__give_the_frozen_shares():
    offer_id, seed, secret = OFFER.id_in(DOMAIN), b"\x01" * 31 + b"\x09", b"\x0a" * 32
    dealt = {seat: shares.split(OBJECTS[0], seed, 3, seat) for seat in SHARES}
    assert keccak(shares.to_bytes([*dealt.values()])).hex() == (
        "6ece11383cb09591bcc553989c2d5d3760362f2cec72818826b146dfb14dc1de"
    )
    for seat, values in dealt.items():
        blinded = shares.blinded([values], secret, offer_id, 3, seat)
        assert shares.seal(secret, POINT, offer_id, blinded) == SHARES[seat]


def test_unseal_and_judge__frozen_shares__give_the_frozen_object(scene):
    offer_id = OFFER.id_in(DOMAIN)
    opened = {seat: shares.unseal(SECRET, offer_id, data)[0] for seat, data in SHARES.items()}
    assert shares.combine(opened) == OBJECTS[0]

    area, unused = (-(2**31), 0, 0, 2**30), (bytes(32), 0, 0, Commitment(0, 1, bytes(32)))
    evidence = Evidence(int.from_bytes(SECRET), area, *unused, LEAVES[0], b"")
    judge = scene.chain.deploy(scene.containers["Judge"], sender=scene.stranger)
    assert judge.judgeShares([*SHARES.items()], 3, offer_id, 0, evidence, (0, 2**62)) == 0


def test_generate_key__rsa__is_the_frozen_key_that_the_verifier_holds(scene):
    verifier = scene.verifier(CommitmentScheme.RSA)
    assert merkle.commit(rsa.generate_key().entries).hex() == verifier.KEY_ROOT().hex() == KEY_ROOT
    assert int.from_bytes(verifier.MODULUS()) == rsa.MODULUS


def test_generate_key__rsa__exponents_are_distinct_primes_above_every_message():
    primes = rsa.generate_key().primes
    assert len(set(primes)) == rsa.POSITIONS
    assert all(gmpy2.is_prime(prime) and 2**255 < prime < 2**256 for prime in primes)
