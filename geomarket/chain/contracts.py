"""The contracts' functions, typed. A view returns its answer, and the rest a `Call` to send."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from geomarket.chain import gas
from geomarket.chain.abi import FEES, MARKET, Abi, compiled
from geomarket.chain.account import Account
from geomarket.chain.calls import Call, Mined
from geomarket.chain.node import FundsError, Node, RevertError
from geomarket.chain.prices import with_margin
from geomarket.chain.rpc import RefusedError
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
from geomarket.crypto.hashes import word
from geomarket.crypto.terms import Period
from geomarket.errors import ChainError

WHOLE, PARTS, FROM_PARTS = "GeoMarket", "Parts", "GeoMarketFromParts"
PACKAGED_CODE = {WHOLE: "bytecode", PARTS: "parts_bytecode", FROM_PARTS: "from_parts_bytecode"}
"""The key in contracts.json of each contract's creation code."""
_ESTIMATE_CAP = 50_000_000
"""The most gas that geth simulates, unless it is told otherwise."""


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
    """Where and when a contract was deployed, and the gas of each transaction that it took."""

    address: bytes
    block: int
    gas: tuple[int, ...]


def packaged_code() -> dict[str, bytes]:
    """Creation code by the contract's name."""
    return {name: bytes.fromhex(compiled()[key][2:]) for name, key in PACKAGED_CODE.items()}


def deploy(
    account: Account,
    node: Node,
    policy: Policy,
    code: Mapping[str, bytes] | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Deployment:
    """Deploys a market in one transaction, or in two where one has no room.

    It takes over whatever an interrupted run, whose outbox the account has, has paid for.
    """
    code = code or packaged_code()
    market, parts = _deployed_earlier(account, node)
    if market:
        say("An earlier run has paid for a deployment, which is taken with the policy it has.")
        return market
    arguments = MARKET.arguments("constructor", policy)

    def from_parts(made: Deployment) -> Call:
        return Call(None, code[FROM_PARTS] + arguments + word(made.address))

    if parts and _finds_its_parts(account, node, from_parts(parts)):
        say("An earlier run has paid for the market's parts, so only the market is left.")
    else:
        whole = Call(None, code[WHOLE] + arguments)
        if _has_room(account, node, whole):
            return _created(account.send(whole))
        first = Call(None, code[PARTS] + word(policy.fee_notice))
        _require_room_for_both(account, node, first, whole)
        say("This chain needs two transactions: one for the market's parts, and one for itself.")
        parts = _created(account.send(first))
    market = _created(account.send(from_parts(parts)))
    return market._replace(gas=parts.gas + market.gas)


def _created(mined: Mined) -> Deployment:
    if mined.created is None:
        raise ChainError("the node reports no address for the new contract: try another node")
    return Deployment(mined.created, mined.block, (mined.gas,))


def _deployed_earlier(account: Account, node: Node) -> tuple[Deployment | None, Deployment | None]:
    """The last market and the last parts in the outbox, once all of it is mined."""
    market = parts = None
    if account.outbox.by_nonce():
        account.wait_until_quiet()
    for signed in chain.from_iterable(account.outbox.by_nonce().values()):
        mined = node.mined(signed.hash)
        if mined is None or not mined.succeeded or mined.created is None:
            continue
        # The code of every market, and of no part, holds this function's selector.
        if MARKET.call("policy") in signed.raw:
            market = _created(mined)
        else:
            parts = _created(mined)
    return market, parts


def _finds_its_parts(account: Account, node: Node, market: Call) -> bool:
    """It does not if they were made for another notice of fees, or from another build."""
    try:
        node.estimate(account.address, market)
    except RevertError as error:
        if error.name != "MissingPart":
            raise
        return False
    return True


def _has_room(account: Account, node: Node, call: Call) -> bool:
    """Raises if the constructor refuses the policy, so that no parts are paid for in vain."""
    try:
        needed = with_margin(node.estimate(account.address, call))
    except RefusedError:  # as nodes answer when a call needs more than their cap
        return False
    return needed <= min(_ESTIMATE_CAP, node.head().gas_limit)


def _require_room_for_both(account: Account, node: Node, parts: Call, whole: Call) -> None:
    """The market cannot be simulated before its parts exist, but gas goes by the bytes of code."""
    first = node.estimate(account.address, parts)
    both, block_gas = first * len(whole.data) // len(parts.data), node.head().gas_limit
    if both - first > block_gas:
        raise ChainError(
            f"the market needs about {both - first:,} gas, and this chain's blocks hold "
            f"{block_gas:,}: choose another chain"
        )
    cost, balance = with_margin(both) * node.number("eth_gasPrice"), node.balance(account.address)
    if cost > balance:
        raise FundsError.lacking(cost, balance, account.address, node.coin)
