"""The contracts' functions, typed. A view returns its answer, and the rest a `Call` to send."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from geomarket.chain import gas
from geomarket.chain.abi import FEES, MARKET, Abi, compiled
from geomarket.chain.account import Account
from geomarket.chain.node import Call, Node
from geomarket.chain.types import (
    Channel,
    Coverage,
    Evidence,
    Offer,
    OwnerRecord,
    Policy,
    Seat,
    Share,
)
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
        return self._call(gas.SMALL_CALL, "withdraw", to).as_refund()

    def _call(self, work: gas.Gas, name: str, *arguments: object, value: int = 0) -> Call:
        data = self._abi.call(name, *arguments)
        return Call(self.address, data, value, replace(work, data=max(work.data, len(data))))

    def _view(self, name: str, *arguments: object, block: int | None = None) -> Any:
        call = Call(self.address, self._abi.call(name, *arguments))
        return self._abi.result(name, self._node.call(call, block))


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
        return self._call(gas.REGISTER, "register")

    def register_issuer(self, name: str, coverage: Coverage, uri: str, public_key: bytes) -> Call:
        arguments = name.encode(), coverage, uri.encode(), public_key
        return self._call(gas.REGISTER_ISSUER, "registerIssuer", *arguments)

    def move_issuer(self, uri: str) -> Call:
        return self._call(gas.SMALL_CALL, "moveIssuer", uri.encode())

    def publish_index(self, index: bytes) -> Call:
        return self._call(gas.PUBLISH, "publishIndex", index)

    def retire_issuer(self) -> Call:
        return self._call(gas.SMALL_CALL, "retireIssuer")

    def commit(self, commitment: Commitment, manifest: bytes, issuer: bytes, deposit: int) -> Call:
        return self._call(gas.COMMIT, "commit", commitment, manifest, issuer, value=deposit)

    def delist(self, batch: bytes, positions: int) -> Call:
        return self._call(gas.SMALL_CALL, "delist", batch, positions)

    def refund_deposits(self, batches: Sequence[bytes]) -> Call:
        return self._call(gas.deposit_refund(len(batches)), "refundDeposits", batches).as_refund()

    def make_offer(self, offer: Offer, terms: bytes) -> Call:
        return self._call(
            gas.offering(len(offer.lots)), "makeOffer", offer, terms, value=offer.payment
        )

    def decline(self, offer: Offer) -> Call:
        return self._call(gas.settlement(1, len(offer.lots)), "decline", offer)

    def expire(self, offer: Offer) -> Call:
        return self._call(gas.settlement(1, len(offer.lots)), "expire", offer).as_refund()

    def deliver(self, offer: Offer, delivery: bytes) -> Call:
        work = gas.delivery(len(offer.lots), len(offer.objects))
        return self._call(work, "deliver", offer, delivery).earning(offer.payment)

    def settle(self, offers: Sequence[Offer], seats: int = 0) -> Call:
        """`seats` counts the couriers of all these offers."""
        work = gas.settlement(len(offers), sum(len(offer.lots) for offer in offers), seats)
        return self._call(work, "settle", offers)

    def dispute(self, offer: Offer, delivery: bytes, evidence: Evidence) -> Call:
        return self._dispute("dispute", offer, delivery, evidence)

    def dispute_dated(
        self, offer: Offer, delivery: bytes, evidence: Evidence, period: Period
    ) -> Call:
        return self._dispute("disputeDated", offer, delivery, evidence, period)

    def _dispute(
        self, name: str, offer: Offer, delivery: bytes, evidence: Evidence, *period: Period
    ) -> Call:
        work = gas.dispute(evidence.commitment.scheme, len(offer.lots), len(offer.objects))
        return self._call(work, name, offer, delivery, evidence, *period).as_refund()

    def complain(self, offer: Offer) -> Call:
        return self._call(gas.COMPLAIN, "complain", offer)

    def claim(self, offer: Offer, bond: int) -> Call:
        return self._call(gas.SMALL_CALL, "claim", offer, value=bond)

    def rule(self, offer: Offer, *, for_buyer: bool, seats: int = 0) -> Call:
        return self._call(gas.ruling(len(offer.lots), seats), "rule", offer, for_buyer)

    def register_courier(self, name: str, key: bytes, fee: int) -> Call:
        return self._call(gas.REGISTER_COURIER, "registerCourier", name.encode(), key, fee)

    def set_courier_fee(self, fee: int) -> Call:
        return self._call(gas.SMALL_CALL, "setCourierFee", fee)

    def appoint(self, seats: Sequence[Seat], threshold: int, key: bytes, salt: bytes) -> Call:
        return self._call(gas.appointment(len(seats)), "appoint", seats, threshold, key, salt)

    def offer_to_couriers(self, offer: Offer, terms: bytes, mandate: int) -> Call:
        work = gas.offering(len(offer.lots), seats=1)
        return self._call(work, "offerToCouriers", offer, terms, mandate, value=offer.payment)

    def post_share(self, offer: Offer, share: Share) -> Call:
        return self._call(
            gas.share(len(offer.lots), len(offer.objects)), "postShare", offer, *share
        )

    def dispute_shares(
        self, offer: Offer, shares: Sequence[Share], evidence: Evidence, period: Period | None
    ) -> Call:
        scheme, dated = evidence.commitment.scheme, (period is not None, period or Period(0, 0))
        work = gas.dispute(scheme, len(offer.lots), len(offer.objects), len(shares))
        return self._call(work, "disputeShares", offer, shares, evidence, *dated).as_refund()


class FeesContract(_Contract):
    """The contract that holds the fee channels."""

    _abi = FEES

    def channel(self, payer: bytes, issuer: bytes, block: int | None = None) -> Channel:
        return Channel(*self._view("channelOf", payer, issuer, block=block))

    def fund(self, issuer: bytes, amount: int) -> Call:
        return self._call(gas.FUND, "fund", issuer, value=amount)

    def cash(self, payer: bytes, total: int, signature: bytes) -> Call:
        return self._call(gas.SMALL_CALL, "cash", payer, total, signature)

    def give_notice(self, issuer: bytes) -> Call:
        return self._call(gas.SMALL_CALL, "giveNotice", issuer)

    def reclaim(self, issuer: bytes) -> Call:
        return self._call(gas.SMALL_CALL, "reclaim", issuer).as_refund()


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
