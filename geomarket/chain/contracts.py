"""The contracts' functions, typed. A view returns its answer, and the rest a `Call` to send."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geomarket.chain.abi import FEES, MARKET, Abi, compiled
from geomarket.chain.account import Account
from geomarket.chain.node import Call, Node
from geomarket.chain.types import Channel, Coverage, Evidence, Offer, OwnerRecord, Policy
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.terms import Period
from geomarket.errors import ChainError


class _Contract:
    """What both contracts share: calls by their ABI, and credit."""

    _abi: Abi

    def __init__(self, node: Node, address: bytes) -> None:
        self.address = address
        self._node = node

    def credit(self, account: bytes) -> int:
        return int(self._view("credit", account))

    def withdraw(self, to: bytes) -> Call:
        return self._call("withdraw", to)

    def _call(self, name: str, *arguments: object, value: int = 0, payouts: int = 0) -> Call:
        return Call(self.address, self._abi.call(name, *arguments), value, payouts=payouts)

    def _view(self, name: str, *arguments: object, block: int | None = None) -> Any:
        return self._abi.result(name, self._node.call(self._call(name, *arguments), block))


class MarketContract(_Contract):
    """The contract that holds issuers, listings and offers."""

    _abi = MARKET

    def policy(self) -> Policy:
        return Policy(*self._view("policy"))

    def version(self) -> int:
        return int(self._view("VERSION"))

    def stage(self, offer_id: bytes) -> int:
        """A value of `Stage`, 0 for an offer that was never made, or more on later contracts."""
        return int(self._view("escrowOf", offer_id)[0])

    def domain(self) -> bytes:
        return bytes(self._view("DOMAIN"))

    def fees_address(self) -> bytes:
        return bytes(self._view("FEES"))

    def owner(self, address: bytes) -> OwnerRecord:
        return OwnerRecord(*self._view("ownerOf", address))

    def register(self) -> Call:
        return self._call("register")

    def register_issuer(self, name: str, coverage: Coverage, uri: str, public_key: bytes) -> Call:
        return self._call("registerIssuer", name.encode(), coverage, uri.encode(), public_key)

    def move_issuer(self, uri: str) -> Call:
        return self._call("moveIssuer", uri.encode())

    def publish_index(self, index: bytes) -> Call:
        return self._call("publishIndex", index)

    def retire_issuer(self) -> Call:
        return self._call("retireIssuer")

    def commit(self, commitment: Commitment, manifest: bytes, issuer: bytes, deposit: int) -> Call:
        return self._call("commit", commitment, manifest, issuer, value=deposit)

    def delist(self, batch: bytes, positions: int) -> Call:
        return self._call("delist", batch, positions)

    def refund_deposits(self, batches: Sequence[bytes]) -> Call:
        return self._call("refundDeposits", batches)

    def make_offer(self, offer: Offer, terms: bytes) -> Call:
        return self._call("makeOffer", offer, terms, value=offer.payment)

    def decline(self, offer: Offer) -> Call:
        return self._call("decline", offer, payouts=1)

    def expire(self, offer: Offer) -> Call:
        return self._call("expire", offer)

    def deliver(self, offer: Offer, delivery: bytes) -> Call:
        return self._call("deliver", offer, delivery)

    def settle(self, offers: Sequence[Offer]) -> Call:
        return self._call("settle", offers, payouts=len(offers))

    def dispute(self, offer: Offer, delivery: bytes, evidence: Evidence) -> Call:
        return self._call("dispute", offer, delivery, evidence)

    def dispute_dated(
        self, offer: Offer, delivery: bytes, evidence: Evidence, period: Period
    ) -> Call:
        return self._call("disputeDated", offer, delivery, evidence, period)

    def complain(self, offer: Offer) -> Call:
        return self._call("complain", offer)

    def claim(self, offer: Offer, bond: int) -> Call:
        return self._call("claim", offer, value=bond)

    def rule(self, offer: Offer, *, for_buyer: bool) -> Call:
        return self._call("rule", offer, for_buyer, payouts=1)


class FeesContract(_Contract):
    """The contract that holds the fee channels."""

    _abi = FEES

    def channel(self, payer: bytes, issuer: bytes, block: int | None = None) -> Channel:
        return Channel(*self._view("channelOf", payer, issuer, block=block))

    def fund(self, issuer: bytes, amount: int) -> Call:
        return self._call("fund", issuer, value=amount)

    def cash(self, payer: bytes, total: int, signature: bytes) -> Call:
        return self._call("cash", payer, total, signature)

    def give_notice(self, issuer: bytes) -> Call:
        return self._call("giveNotice", issuer)

    def reclaim(self, issuer: bytes) -> Call:
        return self._call("reclaim", issuer)


class Deployment(NamedTuple):
    """Where and when a market was deployed, and the gas that it took."""

    address: bytes
    block: int
    gas: int


def deploy(account: Account, policy: Policy) -> Deployment:
    code = bytes.fromhex(compiled()["bytecode"].removeprefix("0x"))
    mined = account.send(Call(None, code + MARKET.arguments("constructor", policy)))
    if mined.created is None:
        raise ChainError("the node reports no address for the new contract: try another node")
    return Deployment(mined.created, mined.block, mined.gas)


def unfinished_deployment(account: Account, node: Node) -> Deployment | None:
    """The deployment that an interrupted run left in the outbox, if any, once it is mined."""
    account.wait_until_quiet()
    for versions in account.outbox.by_nonce().values():
        for signed in versions:
            mined = node.mined(signed.hash)
            if mined is not None and mined.succeeded and mined.created is not None:
                return Deployment(mined.created, mined.block, mined.gas)
    return None
