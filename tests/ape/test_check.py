"""Checking a deployed market against the source, with no explorer."""

import json
from dataclasses import replace

import pytest

from geomarket.chain.abi import MARKET, compiled
from geomarket.chain.account import Account
from geomarket.chain.node import Call
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.crypto.hashes import word
from geomarket.errors import ChainError, VerificationError
from geomarket.market.market_file import MarketFile
from tools.deployed import check

SOURCE = bytes.fromhex(compiled()["bytecode"][2:])
POLICY = Policy(batch_limit=7, deposit=123_456_789, fee_notice=987_654, early_refund=True)
CONTRACTS = ["GeoMarket", "MerkleVerifier", "RsaVerifier", "TokenFees"]


def deployed(chain, code, policy=POLICY):
    chain_id = chain.node.number("eth_chainId")
    account = Account(chain.node, KeySigner(chain.new_key()), chain_id, 0)
    mined = account.send(Call(None, code + MARKET.arguments("constructor", policy)))
    return MarketFile(chain.url, chain_id, mined.created, mined.block, "store")


def code_at(chain, address):
    return bytes.fromhex(chain.node.request("eth_getCode", show_address(address), "latest")[2:])


def view(chain, file, name, *arguments):
    answer = chain.node.call(Call(file.contract, MARKET.call(name, *arguments)))
    return MARKET.result(name, answer)


@pytest.fixture
def file(local_chain):
    return deployed(local_chain, SOURCE)


def test_check__honest_market__gives_its_contracts_and_policy(local_chain, file):
    checked = check(local_chain.node, file, SOURCE)

    assert (checked.release, checked.policy) == (None, POLICY)
    assert checked.contracts == {
        "GeoMarket": file.contract,
        "MerkleVerifier": view(local_chain, file, "verifierOf", 0),
        "RsaVerifier": view(local_chain, file, "verifierOf", 1),
        "TokenFees": view(local_chain, file, "FEES"),
    }


@pytest.mark.parametrize(("version", "release"), [("0.1", "0.1 (commit 6149d8e)"), ("0.2", None)])
def test_check__market_of_a_release__is_recognised(local_chain, releases, version, release):
    built = json.loads((releases.source(version) / "geomarket/chain/contracts.json").read_text())
    code = bytes.fromhex(built["bytecode"][2:])

    checked = check(local_chain.node, deployed(local_chain, code), SOURCE)

    assert (checked.release, checked.policy) == (release, POLICY)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        *((name, b"\x60\x80", b"\x60\xa0") for name in CONTRACTS),
        ("GeoMarket", word(POLICY.deposit), word(0)),
        ("TokenFees", word(POLICY.fee_notice), word(1)),
    ],
    ids=[*CONTRACTS, "deposit", "notice"],
)
def test_check__other_code_or_immutable_in_a_contract__fails(local_chain, file, name, right, wrong):
    address = check(local_chain.node, file, SOURCE).contracts[name]
    changed = code_at(local_chain, address).replace(right, wrong, 1)
    local_chain.node.request("anvil_setCode", show_address(address), "0x" + changed.hex())

    with pytest.raises(VerificationError, match=f"the code of {name} at {show_address(address)}"):
        check(local_chain.node, file, SOURCE)


def test_check__deployed_with_a_changed_verifier__fails(local_chain, file):
    verifier = code_at(local_chain, view(local_chain, file, "verifierOf", 0))
    changed = SOURCE.replace(verifier, verifier.replace(b"\xfd", b"\xf3"))  # REVERT to RETURN

    with pytest.raises(VerificationError, match="created by other code"):
        check(local_chain.node, deployed(local_chain, changed), SOURCE)


def test_check__constructor_that_writes_storage_and_leaves_the_right_code__fails(local_chain, file):
    running = code_at(local_chain, file.contract)
    # Stores 1 in slot 0, and returns the bytes that follow these 17.
    constructor = bytes.fromhex(f"600160005561{len(running):04x}8060115f395ff30000")
    forged = deployed(local_chain, constructor + running)
    assert code_at(local_chain, forged.contract) == running

    with pytest.raises(VerificationError, match="created by other code"):
        check(local_chain.node, forged, SOURCE)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"block": 0}, VerificationError, "no transaction of block 0 deploys"),
        ({"contract": bytes(20)}, VerificationError, "no transaction of block"),
        ({"block": 10**9}, ChainError, "does not have block"),
        ({"chain_id": 5}, ChainError, "and the market of 5"),
    ],
)
def test_check__wrong_market_file__names_the_cause(local_chain, file, change, error, cause):
    with pytest.raises(error, match=cause):
        check(local_chain.node, replace(file, **change), SOURCE)
