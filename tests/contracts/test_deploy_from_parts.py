"""The market whose parts an earlier transaction has created."""

import pytest

from geomarket.chain.calls import Call
from geomarket.chain.contracts import FROM_PARTS, PARTS, WHOLE, MarketContract
from geomarket.chain.node import RevertError
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.crypto.hashes import keccak, word
from tests.contracts.driver import Contract, reverts, unhexed
from tests.contracts.scene import POLICY, Scene, forged

PART_NAMES = ["MerkleVerifier", "RsaVerifier", "TokenFees", "Judge"]


def code_of(scene, name):
    return unhexed(scene.containers[name].contract_type.deployment_bytecode.bytecode)


def new_parts(scene, code=None, notice=POLICY.fee_notice):
    creation = (code or code_of(scene, PARTS)) + word(notice)
    return scene.chain.send(scene.stranger, Call(None, creation)).created


def place_of(scene, name, parts):
    code = code_of(scene, name) + (word(POLICY.fee_notice) if name == "TokenFees" else b"")
    return keccak(b"\xff" + parts + bytes(32) + keccak(code))[12:]


def market_from(scene, parts):
    made = scene.chain.deploy(scene.containers[FROM_PARTS], POLICY, parts, sender=scene.stranger)
    other = Scene(scene.chain, scene.containers, scene.keys, made.address)
    other.register_parties()
    return other


def test_from_parts__running_code__is_that_of_the_whole_market(containers):
    def running(name):
        code = unhexed(containers[name].contract_type.runtime_bytecode.bytecode)
        return code[: -2 - int.from_bytes(code[-2:])]  # less the compiler's notes

    assert running(FROM_PARTS) == running(WHOLE)


@pytest.mark.parametrize("scheme", CommitmentScheme)
def test_p5_from_parts__lie_under_either_commitment__is_refunded(scene, scheme):
    other = market_from(scene, new_parts(scene))
    deal = other.deal((other.listed(scheme=scheme), 0b100))
    other.make_offer(deal)
    delivery = forged(deal, Lie.WRONG_KEY)
    other.market.deliver(deal.offer, delivery, sender=scene.owner)

    receipt = other.market.dispute(deal.offer, delivery, deal.evidence(), sender=scene.buyer)

    assert [event["lie"] for event in receipt.events("LieProven")] == [Lie.WRONG_KEY]
    assert MarketContract(scene.chain.node, other.market.address).policy() == POLICY


@pytest.mark.parametrize("name", PART_NAMES)
def test_from_parts__one_part_of_other_code__reverts(scene, name):
    true = code_of(scene, name)
    head, _, tail = true.rpartition(b"\x5f\x80\xfd")
    lenient = head + b"\x5f\x80\xf3" + tail  # its last bare REVERT becomes a RETURN
    false_parts = new_parts(scene, code_of(scene, PARTS).replace(true, lenient))

    with reverts("MissingPart", part=place_of(scene, name, false_parts)):
        market_from(scene, false_parts)


def test_from_parts__fees_of_another_notice__reverts(scene):
    parts = new_parts(scene, notice=POLICY.fee_notice - 1)
    with reverts("MissingPart", part=place_of(scene, "TokenFees", parts)):
        market_from(scene, parts)


def test_from_parts__address_that_created_no_parts__reverts(scene):
    for address in (scene.stranger, scene.market.address):
        with reverts("MissingPart", part=place_of(scene, "MerkleVerifier", address)):
            market_from(scene, address)


def test_from_parts__parts_with_a_past_and_another_market__give_fees_of_its_own(scene):
    parts = new_parts(scene)
    first = market_from(scene, parts)
    original = place_of(scene, "TokenFees", parts)
    for fees in (first.fees, Contract(scene.chain, scene.containers["TokenFees"], original)):
        fees.fund(scene.issuer, sender=scene.buyer, value=1000)

    second = market_from(scene, parts)

    assert (second.channel(), second.fees.NOTICE()) == ((0, 0, 0, 0), POLICY.fee_notice)
    second.fees.fund(scene.issuer, sender=scene.buyer, value=700)
    with pytest.raises(RevertError, match="WrongSigner"):
        second.fees.cash(scene.buyer, 300, first.voucher(300), sender=scene.issuer)
    with second.pays({scene.issuer: 300}, second.fees):
        second.fees.cash(scene.buyer, 300, second.voucher(300), sender=scene.issuer)
    assert (first.channel(), second.channel()) == ((1000, 0, 0, 0), (700, 300, 0, 0))
