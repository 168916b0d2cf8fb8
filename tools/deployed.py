"""Compares a deployed market with a build of the source. It needs a node, and no explorer."""

from collections.abc import Mapping
from hashlib import sha256
from typing import NamedTuple

import rlp
from eth.constants import BLANK_ROOT_HASH, CREATE_CONTRACT_ADDRESS, ZERO_ADDRESS, ZERO_HASH32
from eth.db.atomic import AtomicDB
from eth.vm.execution_context import ExecutionContext
from eth.vm.forks.prague.state import PragueState
from eth.vm.message import Message
from eth_typing import Address, BlockNumber

from geomarket.chain.abi import MARKET
from geomarket.chain.contracts import FROM_PARTS, WHOLE
from geomarket.chain.node import Node
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.crypto.hashes import keccak, word
from geomarket.errors import ChainError, VerificationError
from geomarket.market.market_file import MarketFile
from tools.solidity import without_metadata

CLONE = "clone of TokenFees"
"""The fee contract of a market that was deployed in two transactions."""

# SHA-256 of the creation code of each release whose contracts are not those of the source.
_RELEASES = {
    "db8eb82543ea8bed713fa20b1dbaf93265cd0a1ef608136310cc5b6e93aa021e": "0.1 (commit 6149d8e)",
    "7b7fc2bef07fb3c4f246cded526fff492715378860ad6a6739dbd9bac3226e12": "0.2 (commit 3c32442)",
}
# In the order in which the market creates them.
_PARTS_OF_RELEASES = ("MerkleVerifier", "RsaVerifier", "TokenFees")
_PARTS = (*_PARTS_OF_RELEASES, "Judge")
_POLICY_BYTES = 32 * len(Policy._fields)
_ADDRESS_BYTES = 32
_GAS = 30_000_000


class Checked(NamedTuple):
    """A market whose code is known."""

    release: str | None
    """The earlier release whose contracts it has, or None if it has those of the source."""
    contracts: dict[str, bytes]
    """Addresses by the contracts' names."""
    policy: Policy


def check(node: Node, file: MarketFile, source: Mapping[str, bytes]) -> Checked:
    """Raises unless the market was created by code of `source`, or by that of a release.

    The running code alone would not do: another constructor could leave the same code, and also
    write a credit for its author into the storage.
    """
    if (chain_id := node.number("eth_chainId")) != file.chain_id:
        raise ChainError(f"the node is of chain {chain_id}, and the market of {file.chain_id}")
    creation, expected = _creating_input(node, file), _empty_chain(file)
    whole, from_parts = creation[:-_POLICY_BYTES], creation[: -_POLICY_BYTES - _ADDRESS_BYTES]
    release = _RELEASES.get(sha256(without_metadata(whole)).hexdigest())
    if release or without_metadata(whole) == without_metadata(source[WHOLE]):
        policy = _policy_in(creation[len(whole) :])
        names = _PARTS_OF_RELEASES if release else _PARTS
        contracts = {WHOLE: file.contract}
        contracts |= {name: _created_at(file.contract, n) for n, name in enumerate(names, 1)}
    elif without_metadata(from_parts) == without_metadata(source[FROM_PARTS]):
        policy = _policy_in(creation[len(from_parts) :])
        contracts = {FROM_PARTS: file.contract}
        for name in _PARTS:
            code = _as_embedded(source[name], from_parts)
            code += word(policy.fee_notice) if name == "TokenFees" else b""
            contracts[name] = keccak(b"\xff" + creation[-20:] + bytes(32) + keccak(code))[12:]
            _replay(expected, code, contracts[name])
        contracts[CLONE] = _created_at(file.contract, 1)
    else:
        raise VerificationError(
            "the market was created by other code than this source's or any earlier release's"
        )
    _replay(expected, creation, file.contract)
    for name, address in contracts.items():
        running = node.request("eth_getCode", show_address(address), "latest")
        if running != "0x" + expected.get_code(Address(address)).hex():
            raise VerificationError(
                f"the code of {name} at {show_address(address)} is not what its source gives"
            )
    return Checked(release, contracts, policy)


def _policy_in(arguments: bytes) -> Policy:
    return Policy(*MARKET.result("policy", arguments[:_POLICY_BYTES]))


def _as_embedded(part: bytes, market: bytes) -> bytes:
    """A part's creation code with the hashes of the sources that it has within the market's."""
    start = without_metadata(market).index(without_metadata(part))
    return market[start : start + len(part)]


def _creating_input(node: Node, file: MarketFile) -> bytes:
    """The creation code and its arguments, from the transaction that deployed the market."""
    block = node.request("eth_getBlockByNumber", hex(file.block), True)
    if block is None:
        raise ChainError(f"the node does not have block {file.block}: try another node")
    try:
        for sent in block["transactions"]:
            sender, nonce = bytes.fromhex(sent["from"][2:]), int(sent["nonce"], 16)
            if sent.get("to") is None and _created_at(sender, nonce) == file.contract:
                return bytes.fromhex(sent["input"][2:])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ChainError(f"the node's block {file.block} is malformed: try another node") from None
    raise VerificationError(
        f"no transaction of block {file.block} deploys {show_address(file.contract)}: "
        "the market file is wrong, or another contract created the market"
    )


def _created_at(creator: bytes, nonce: int) -> bytes:
    return keccak(rlp.encode([creator, nonce]))[12:]


def _empty_chain(file: MarketFile) -> PragueState:
    context = ExecutionContext(
        ZERO_ADDRESS, 0, BlockNumber(file.block), 0, ZERO_HASH32, _GAS, [], file.chain_id
    )
    return PragueState(AtomicDB(), context, BLANK_ROOT_HASH)


def _replay(state: PragueState, creation: bytes, at: bytes) -> None:
    """Runs a constructor here, with its real address and chain, to fill in the immutables."""
    message = Message(
        _GAS, CREATE_CONTRACT_ADDRESS, ZERO_ADDRESS, 0, b"", creation, create_address=Address(at)
    )
    origin = state.get_transaction_context_class()(0, ZERO_ADDRESS)
    if state.computation_class.apply_create_message(state, message, origin).is_error:
        raise VerificationError("the market's constructor reverts, so it was never deployed")
