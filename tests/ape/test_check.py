"""Checking a deployed market against the source, with no explorer."""

import json
from dataclasses import replace

import pytest
from ape import project

from geomarket.chain.abi import MARKET
from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.contracts import FROM_PARTS, PARTS, WHOLE, packaged_code
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.crypto.hashes import word
from geomarket.errors import ChainError, VerificationError
from geomarket.market.market_file import MarketFile
from tools.deployed import CLONE, check
from tools.solidity import creation_codes, fresh_contracts

PACKAGED = packaged_code()
POLICY = Policy(batch_limit=7, deposit=123_456_789, fee_notice=987_654, early_refund=True)
CREATED = ["MerkleVerifier", "RsaVerifier", "TokenFees", "Judge"]


def created(chain, creation):
    chain_id = chain.node.number("eth_chainId")
    account = Account(chain.node, KeySigner(chain.new_key()), chain_id, 0)
    mined = account.send(Call(None, creation))
    return MarketFile(chain.url, chain_id, mined.created, mined.block, "store")


def deployed(chain, code, more=b""):
    return created(chain, code + MARKET.arguments("constructor", POLICY) + more)


def deployed_as(name, chain, codes=PACKAGED):
    if name == WHOLE:
        return deployed(chain, codes[WHOLE])
    parts = created(chain, codes[PARTS] + word(POLICY.fee_notice))
    return deployed(chain, codes[FROM_PARTS], word(parts.contract))


def code_at(chain, address):
    return bytes.fromhex(chain.node.request("eth_getCode", show_address(address), "latest")[2:])


def view(chain, file, name, *arguments):
    answer = chain.node.call(Call(file.contract, MARKET.call(name, *arguments)))
    return MARKET.result(name, answer)


@pytest.fixture(scope="module")
def source():
    return creation_codes(fresh_contracts(project))


@pytest.fixture
def file(local_chain):
    return deployed_as(WHOLE, local_chain)


@pytest.mark.parametrize("is_packaged", [True, False], ids=["packaged", "with the sources' hashes"])
@pytest.mark.parametrize(("market", "fees"), [(WHOLE, "TokenFees"), (FROM_PARTS, CLONE)])
def test_check__honest_market__gives_its_contracts_and_policy(
    local_chain, source, market, fees, is_packaged
):
    file = deployed_as(market, local_chain, PACKAGED if is_packaged else source)

    checked = check(local_chain.node, file, source)

    assert (checked.release, checked.policy) == (None, POLICY)
    assert set(checked.contracts) == {market, fees, *CREATED}
    assert [checked.contracts[name] for name in (market, *CREATED[:2], fees)] == [
        file.contract,
        view(local_chain, file, "verifierOf", 0),
        view(local_chain, file, "verifierOf", 1),
        view(local_chain, file, "FEES"),
    ]
    assert checked.contracts["Judge"] in code_at(local_chain, file.contract)


@pytest.mark.parametrize(
    ("version", "release"), [("0.1", "0.1 (commit 6149d8e)"), ("0.2", "0.2 (commit 3c32442)")]
)
def test_check__market_of_a_release__is_recognised(local_chain, source, releases, version, release):
    built = json.loads((releases.source(version) / "geomarket/chain/contracts.json").read_text())
    code = bytes.fromhex(built["bytecode"][2:])

    checked = check(local_chain.node, deployed(local_chain, code), source)

    assert (checked.release, checked.policy) == (release, POLICY)
    assert list(checked.contracts) == [WHOLE, *CREATED[:3]]


@pytest.mark.parametrize(
    ("market", "name", "right", "wrong"),
    [
        pytest.param(market, name, right, wrong, id=f"{market}: {what} of {name}")
        for market in (WHOLE, FROM_PARTS)
        for what, name, right, wrong in (
            *(("code", name, b"\x60\x80", b"\x60\xa0") for name in (market, *CREATED)),
            ("deposit", market, word(POLICY.deposit), word(0)),
            ("notice", "TokenFees", word(POLICY.fee_notice), word(1)),
        )
    ]
    + [pytest.param(FROM_PARTS, CLONE, b"\x5a\xf4", b"\x5a\xf2", id="call of the clone")],
)
def test_check__other_code_or_immutable_in_a_contract__fails(
    local_chain, source, market, name, right, wrong
):
    file = deployed_as(market, local_chain)
    address = check(local_chain.node, file, source).contracts[name]
    changed = code_at(local_chain, address).replace(right, wrong, 1)
    local_chain.node.request("anvil_setCode", show_address(address), "0x" + changed.hex())

    with pytest.raises(VerificationError, match=f"the code of {name} at {show_address(address)}"):
        check(local_chain.node, file, source)


@pytest.mark.parametrize("market", [WHOLE, FROM_PARTS])
def test_check__deployed_with_a_changed_verifier__fails(local_chain, source, file, market):
    verifier = code_at(local_chain, view(local_chain, file, "verifierOf", 0))
    lenient = verifier.replace(b"\xfd", b"\xf3")  # REVERT to RETURN
    changed = {name: code.replace(verifier, lenient) for name, code in PACKAGED.items()}

    with pytest.raises(VerificationError, match="created by other code"):
        check(local_chain.node, deployed_as(market, local_chain, changed), source)


def test_check__constructor_that_writes_storage_and_leaves_the_right_code__fails(
    local_chain, source, file
):
    running = code_at(local_chain, file.contract)
    # Stores 1 in slot 0, and returns the bytes that follow these 17.
    constructor = bytes.fromhex(f"600160005561{len(running):04x}8060115f395ff30000")
    forged = deployed(local_chain, constructor + running)
    assert code_at(local_chain, forged.contract) == running

    with pytest.raises(VerificationError, match="created by other code"):
        check(local_chain.node, forged, source)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"block": 0}, VerificationError, "no transaction of block 0 deploys"),
        ({"contract": bytes(20)}, VerificationError, "no transaction of block"),
        ({"block": 10**9}, ChainError, "does not have block"),
        ({"chain_id": 5}, ChainError, "and the market of 5"),
    ],
)
def test_check__wrong_market_file__names_the_cause(local_chain, source, file, change, error, cause):
    with pytest.raises(error, match=cause):
        check(local_chain.node, replace(file, **change), source)
