"""Python and Solidity compute the same, on seeded random input."""

from dataclasses import astuple
from random import Random

import pytest
from eth_account import Account
from eth_account.messages import encode_typed_data
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geomarket.chain.types import Evidence, Lot, Offer
from geomarket.crypto import commitment, curve, delivery, merkle, rsa, terms
from geomarket.crypto.commitment import Commitment, CommitmentScheme, Leaf
from geomarket.crypto.delivery import Handover, Lie
from geomarket.crypto.terms import Period
from geomarket.crypto.typed import Messages
from geomarket.errors import FormatError
from geomarket.geo.box import Box
from geomarket.geo.tag import MAX_LAT, MAX_LON, GeoTag
from tests.contracts.driver import hexed, reverts


def unsigned(bits):
    return st.integers(0, 2**bits - 1)


def sized(length):
    return st.binary(min_size=length, max_size=length)


words, addresses = sized(32), sized(20)
randoms = unsigned(32).map(Random)
any_tags = sized(16).map(GeoTag.from_bytes)
lons = st.integers(-MAX_LON, MAX_LON) | st.sampled_from([-MAX_LON, 0, MAX_LON])
lats = st.lists(st.integers(-MAX_LAT, MAX_LAT), min_size=2, max_size=2).map(sorted)
boxes = st.builds(lambda west, east, lat: Box(west, lat[0], east, lat[1]), lons, lons, lats)
NO_TIME, LAST_TIME = -(2**63), 2**63 - 1
times = st.integers(NO_TIME, LAST_TIME)
periods = st.builds(Period, times, times)
lots = st.lists(st.builds(Lot, words, unsigned(64)), max_size=4).map(tuple)
offers = st.builds(Offer, *[addresses] * 3, unsigned(256), unsigned(256), words, lots)
# Words that are full, empty or nearly so make the longest chains of carries.
limbs = st.sampled_from([2**256 - 1, 2**256 - 2, 0, 1, 2**255]).map(lambda n: n.to_bytes(32))
numbers = st.lists(limbs | words, min_size=8, max_size=8).map(b"".join)
FULL = b"\xff" * 256


@given(key=words, tag=any_tags, digest=words, owner=addresses, position=st.integers(0, 63))
def test_hash__any_leaf__agrees(harness, key, tag, digest, owner, position):
    leaf, domain = Leaf.of(key, tag, digest), key[::-1]
    assert harness.leafParts(key, tag.to_bytes(), digest) == leaf
    element = commitment.elements(domain, owner, [leaf] * (position + 1))[position]
    assert harness.element(domain, owner, position, leaf) == element


@given(owner=addresses, sealed=st.builds(Commitment, unsigned(1), unsigned(8), words))
def test_batch_id__any_commitment__agrees(scene, market, owner, sealed):
    assert market.batchId(owner, sealed) == commitment.batch_id(scene.samples.domain, owner, sealed)


@given(offer=offers)
def test_offer_id__any_offer__agrees(scene, market, offer):
    assert market.offerId(offer) == offer.id_in(scene.samples.domain)


@given(area=boxes, shared=addresses)
def test_terms__any_area__agrees(harness, area, shared):
    sealed = terms.seal(shared, bytes(terms.NONCE_SIZE), terms.Receipt(area, 1, bytes(65)))
    assert harness.terms(sealed.salt, astuple(area)) == sealed.digest


@given(area=boxes, period=periods, shared=addresses)
def test_terms__any_area_and_period__agrees(harness, area, period, shared):
    sealed = terms.seal(shared, bytes(terms.NONCE_SIZE), terms.Receipt(area, 1, bytes(65)), period)
    assert harness.datedTerms(sealed.salt, astuple(area), period) == sealed.digest


@pytest.mark.parametrize(("scheme", "vector"), zip(CommitmentScheme, (merkle, rsa), strict=True))
@settings(max_examples=20)
@given(count=st.integers(1, 64), back=st.integers(0, 63), random=randoms)
@example(count=1, back=0, random=Random(1))
@example(count=33, back=0, random=Random(2))
@example(count=64, back=0, random=Random(3))
def test_open__any_size_and_position__both_take_that_element_alone(
    scene, scheme, vector, count, back, random
):
    elements, position = [random.randbytes(32) for _ in range(count)], (-1 - back) % count
    sealed = Commitment(scheme, count, vector.commit(elements))
    opening, verifier = vector.open_at(elements, position), scene.verifier(scheme)

    vector.verify(sealed.value, count, position, elements[position], opening)
    verifier.verify(sealed, position, elements[position], opening)
    with reverts("BadOpening"):
        verifier.verify(sealed, position, random.randbytes(32), opening)


@given(a=numbers, b=numbers)
@example(a=FULL, b=FULL)
@example(a=FULL, b=bytes(256))
def test_multiply__2048_bit_numbers__agrees_with_every_carry(harness, a, b):
    product = int.from_bytes(a) * int.from_bytes(b)
    unreduced = (2**4096).to_bytes(513)
    assert int.from_bytes(harness.times(a, b, unreduced)) == product
    assert harness.times(a, b, rsa.MODULUS.to_bytes(256)) == (product % rsa.MODULUS).to_bytes(256)


@given(x=words | st.integers(curve.ORDER - 9, curve.ORDER + 9).map(lambda n: n.to_bytes(32)))
def test_point__any_x__both_take_it_or_neither(harness, x):
    if harness.isPoint(int.from_bytes(x)):
        assert curve.require_point(x).format()[1:] == x
    else:
        with pytest.raises(FormatError):
            curve.require_point(x)


@given(ours=words, theirs=words)
def test_shared_secret__any_two_keys__agrees(harness, ours, theirs):
    (secret, point), (other_secret, other_point) = curve.key_pair(ours), curve.key_pair(theirs)
    shared = harness.multiply(int.from_bytes(other_point), int.from_bytes(secret))
    assert shared == curve.shared_secret(other_secret, point)
    assert harness.isSecretOf(int.from_bytes(point), int.from_bytes(secret))


def verdicts(harness, area, tags, random, flipped=None, period=None):
    """Solidity's verdict on each object, and Python's on the delivery."""
    objects = [Handover(random.randbytes(32), tag) for tag in tags]
    leaves = [Leaf.of(key, tag, bytes(32)) for key, tag in objects]
    (secret, point), offer_id = curve.key_pair(random.randbytes(32)), random.randbytes(32)
    sent = bytearray(delivery.seal(random.randbytes(32), point, offer_id, objects))
    if flipped is not None:
        sent[flipped % len(sent)] ^= 1 << random.randrange(8)
    known = int.from_bytes(secret), astuple(area), bytes(32), 0, 0, Commitment(0, 1, bytes(32))
    on_chain = []
    for index, leaf in enumerate(leaves):
        case = sent, offer_id, index, Evidence(*known, leaf, b"")
        on_chain.append(harness.judgeDated(*case, period) if period else harness.judge(*case))
    opened = delivery.unseal(secret, offer_id, bytes(sent))
    return on_chain, delivery.first_lie(opened, leaves, area, period)


def test_judge__delivery_with_any_bit_flipped__agrees_on_the_first_lie(scene, harness):
    area, tags = Box(-MAX_LON, -MAX_LAT, MAX_LON, MAX_LAT), scene.samples.tags(2)
    found = set()
    for byte in range(32 + 2 * 48):
        on_chain, first = verdicts(harness, area, tags, Random(byte), byte)
        assert first == next((index, lie) for index, lie in enumerate(on_chain) if lie)
        found.add(first)
    assert found == {(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)}


@settings(max_examples=12)
@given(area=boxes, anywhere=any_tags, random=randoms)
@example(area=Box(-20, -10, 20, 10), anywhere=GeoTag(0, 0), random=Random(1))
@example(area=Box(MAX_LON - 5, -10, 5 - MAX_LON, 10), anywhere=GeoTag(0, 0), random=Random(2))
@example(area=Box(MAX_LON, 0, -MAX_LON, 0), anywhere=GeoTag(0, -(2**31)), random=Random(3))
@example(area=Box(1, -MAX_LAT, 0, MAX_LAT), anywhere=GeoTag(0, 2**31 - 1), random=Random(4))
def test_judge__each_side_of_every_border_and_the_antimeridian__agrees(
    harness, area, anywhere, random
):
    def around(*edges):
        return [edge + step for edge in edges for step in (-1, 0, 1)]

    tags = [
        *(GeoTag(area.south, lon) for lon in around(area.west, area.east, -MAX_LON, MAX_LON)),
        *(GeoTag(lat, area.west) for lat in around(area.south, area.north)),
        anywhere,
    ]
    for tag in tags:
        [on_chain], first = verdicts(harness, area, [tag], random)
        assert first == ((0, on_chain) if on_chain else None)


@settings(max_examples=8)
@given(period=periods)
@example(period=Period(-5, 5))
@example(period=Period(7, 7))
@example(period=Period(1, 0))
@example(period=Period(NO_TIME, LAST_TIME))
@example(period=Period(NO_TIME, NO_TIME))
@example(period=None)
def test_judge__each_side_of_both_ends_of_a_period__agrees(harness, period):
    edges = [*(period or ()), NO_TIME, LAST_TIME]
    near = {edge + step for edge in edges for step in (-1, 0, 1)}
    for time in [None, *sorted(time for time in near if NO_TIME < time <= LAST_TIME)]:
        tag = GeoTag(0, 0, time)
        [on_chain], first = verdicts(harness, Box(-1, -1, 1, 1), [tag], Random(1), period=period)
        if period is None or (time is not None and period.first <= time <= period.last):
            assert (on_chain, first) == (0, None)
        else:
            assert (on_chain, first) == (Lie.OUTSIDE_PERIOD, (0, Lie.OUTSIDE_PERIOD))


@settings(max_examples=25)
@given(total=st.integers(1, 2**96 - 1), rounds=st.integers(0, 2))
def test_voucher__any_total_and_round__agrees_with_eip712_and_pays(scene, fees, total, rounds):
    chain_id, payer, issuer = scene.chain.node.number("eth_chainId"), scene.buyer, scene.issuer
    fields = {"payer": "address", "issuer": "address", "round": "uint24", "total": "uint96"}
    standard = encode_typed_data(
        {
            "name": "geomarket fees",
            "version": "1",
            "chainId": chain_id,
            "verifyingContract": fees.address,
        },
        {"Voucher": [{"name": name, "type": kind} for name, kind in fields.items()]},
        {"payer": payer, "issuer": issuer, "round": rounds, "total": total},
    )
    ours = Messages(chain_id, fees.address).voucher(payer, issuer, rounds, total)
    signature = scene.voucher(total, rounds)
    assert (standard.header, standard.body) == ours
    assert Account.sign_message(standard, scene.keys[payer]).signature == signature

    with scene.chain.undone():
        for _ in range(rounds):
            fees.giveNotice(issuer, sender=payer)
            scene.chain.now += fees.NOTICE() + 1
            fees.reclaim(issuer, sender=payer)
        scene.chain.node.request("anvil_setBalance", hexed(payer), hex(2**100))
        fees.fund(issuer, sender=payer, value=total)
        with scene.pays({issuer: total}, fees):
            fees.cash(payer, total, signature, sender=issuer)
