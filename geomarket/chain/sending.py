"""Signs an account's transactions, hands them to the node, and waits until they are mined."""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from geomarket.chain.calls import Call, Mined
from geomarket.chain.gas import Gas
from geomarket.chain.node import FundsError, Node, RevertError
from geomarket.chain.outbox import Outbox, Signed
from geomarket.chain.pace import Pace
from geomarket.chain.prices import PAYOUT_RESERVE, Bid, GasPrices, GasQuote, PriceBound, with_margin
from geomarket.chain.rpc import RefusedError, UnavailableError
from geomarket.chain.signers import Signer
from geomarket.chain.units import show_address
from geomarket.errors import ChainError, GeomarketError, HeldBackError
from geomarket.progress import Progress

MAX_STALLS = 8
"""The stalls after which a wait is given up. A stall is `stall_seconds` with nothing mined."""

_STALL_BLOCKS = 4
_LEAST_STALL_S = 10.0
_ALREADY_SENT = re.compile(
    r"already.?(known|imported|exists)|\bknown transaction|nonce too low|oldnonce", re.IGNORECASE
)
_UNDERPRICED = re.compile("underpriced|could not replace|replacement.?not.?allowed", re.IGNORECASE)
_MOST_OVER_OWN_LIMIT = 4
"""Whatever a node estimates, a call gets at most this many times our own limit for it."""
_MAX_PENDING = 64
_PLAIN_TRANSFER_GAS = 21_000
_MAX_GAS = 2**24
"""The limit of one transaction since Osaka (EIP-7825). Under Amsterdam, new state comes on top."""


class OvertakenError(ChainError):
    """A wallet, or another machine with the same key, has used a transaction's nonce."""


class NoReceiptError(ChainError):
    """A transaction's nonce is used, perhaps by that very transaction. It must not be repeated."""


class UnderpricedError(RefusedError):
    """The node wants more for gas, perhaps since it holds another transaction with this nonce."""


class UsedNonce(NamedTuple):
    """The block in which a nonce was used, and the receipt.

    With no receipt the block may be later: another transaction took the nonce, or the node lags.
    """

    block: int
    mined: Mined | None


@dataclass
class Sent:
    """What became of one call. It has either `mined` or `error`."""

    call: Call
    mined: Mined | None = None
    error: GeomarketError | None = None
    signed: bool = False
    """Whether the call was signed. If it was not, nothing was spent and nothing can be."""

    def require(self) -> Mined:
        if self.mined is None:
            raise self.error or ChainError("the transaction was not sent")
        return self.mined


class Brake(Protocol):
    """Watches unattended calls, and may hold them back."""

    def check(self, call: Call, at_risk: int) -> None: ...

    def record(self, call: Call, mined: Mined) -> None: ...


class Sender:
    """Signs and sends single transactions. Each is written to the outbox before it is sent."""

    def __init__(self, node: Node, signer: Signer, chain_id: int, outbox: Outbox) -> None:
        self.node = node
        self._pace = Pace(node)
        self.address = signer.address
        self._outbox = outbox
        self._signer = signer
        self._chain_id = chain_id
        self._without_receipt_since: dict[bytes, float] = {}
        self._next_pool_check = 0.0

    @property
    def stall_seconds(self) -> float:
        """How long a transaction may wait before it is sent again with a higher bid."""
        return max(_LEAST_STALL_S, _STALL_BLOCKS * self.node.block_seconds)

    def sign(self, call: Call, nonce: int, gas: int, bid: Bid, has_base_fee: bool) -> Signed:
        fields: dict[str, Any] = {
            "chainId": self._chain_id,
            "nonce": nonce,
            "gas": gas,
            "data": call.data,
            "value": call.value,
        }
        if has_base_fee:
            fields.update(maxFeePerGas=bid.max_fee, maxPriorityFeePerGas=bid.tip)
        else:
            fields["gasPrice"] = bid.tip
        if call.to is not None:
            fields["to"] = show_address(call.to)
        raw = self._signer.sign_transaction(fields)
        signed = Signed(nonce, raw, bid, int(time.time()), call.not_after)
        if call.on_signed:
            call.on_signed(signed.hash, nonce)
        self._outbox.add(signed)
        return signed

    def submit(self, signed: Signed) -> None:
        """Sends a transaction for the first time. One that the node refuses leaves the outbox."""
        self._next_pool_check = time.monotonic() + 2 * self.node.block_seconds
        try:
            self.broadcast(signed)
        except RefusedError:
            self._outbox.remove(signed)
            raise

    def broadcast(self, signed: Signed) -> None:
        """Hands a transaction to the node. No answer is no failure: the node may have taken it."""
        with suppress(UnavailableError):
            try:
                self.node.request("eth_sendRawTransaction", "0x" + signed.raw.hex())
            except RefusedError as refusal:
                if _ALREADY_SENT.search(refusal.cause) or self.node.knows(signed.hash):
                    return
                if _UNDERPRICED.search(refusal.cause):
                    raise UnderpricedError(refusal.cause) from None
                raise

    def broadcast_from(self, first_nonce: int) -> None:
        """Sends the outbox again, since nodes forget transactions and reorganisations undo them."""
        for nonce, versions in self._outbox.by_nonce().items():
            if nonce >= first_nonce and not self.has_expired(versions[-1]):
                with suppress(RefusedError):
                    self.broadcast(versions[-1])

    def has_expired(self, signed: Signed) -> bool:
        if signed.not_after is None:
            return False
        head = self.node.head()
        if max(head.timestamp, self.node.next_block_time(head) or 0) > signed.not_after:
            return True
        return time.time() > signed.not_after and not self._pace.proves_before(signed.not_after)

    def resend_lost(self, last_nonce: int) -> None:
        """Sends again what the node has lost, up to `last_nonce`. It checks every other block."""
        if time.monotonic() >= self._next_pool_check:
            self._next_pool_check = time.monotonic() + 2 * self.node.block_seconds
            if (pending := self.node.nonce(self.address, "pending")) <= last_nonce:
                self.broadcast_from(pending)

    def used_nonces(self, waiting: Iterable[Sequence[Signed]]) -> dict[int, UsedNonce]:
        """The nonces of `waiting` that are now used. A receipt counts once the head includes it."""
        next_nonce = self.node.nonce(self.address)
        receipts = [(v[0], self.receipt(v)) for v in waiting if v[0].nonce < next_nonce]
        if not receipts:
            return {}
        head, now = self.node.head().number, time.monotonic()
        used = {}
        for first, mined in receipts:
            if mined is None:
                # Receipts can lag behind the nonce.
                since = self._without_receipt_since.setdefault(first.hash, now)
                if now - since > self.stall_seconds:
                    used[first.nonce] = UsedNonce(head, None)
                continue
            self._without_receipt_since.pop(first.hash, None)
            self.node.read_state_from(mined.block, is_past_head=mined.block > head)
            if mined.block <= head:
                used[first.nonce] = UsedNonce(mined.block, mined)
        return used

    def receipt(self, versions: Sequence[Signed]) -> Mined | None:
        """The receipt of whichever version of a transaction was mined."""
        return next(filter(None, (self.node.mined(v.hash) for v in reversed(versions))), None)


class _Pending(NamedTuple):
    """A call that the node has taken, and that is not yet mined."""

    sent: Sent
    gas: int
    versions: list[Signed]


@dataclass
class Dispatch:
    """Sends one list of calls with consecutive nonces, and waits for them together."""

    _sender: Sender
    _prices: GasPrices
    _bound: PriceBound
    _before_signing: Callable[[Call], None]
    _progress: Progress
    _brake: Brake | None = None

    def __post_init__(self) -> None:
        self._node = self._sender.node
        self._pending: dict[int, _Pending] = {}
        self._nonce = 0
        self._free_balance = 0
        """The balance, less the most that the pending transactions can cost."""

    def run(self, results: Sequence[Sent], nonce: int) -> None:
        """Fills in each result. If it raises, the error applies to all that are still empty."""
        queue, self._nonce = deque(results), nonce
        while queue:
            self._submit_some(queue)
            self._wait_until_mined(len(results) - len(queue), len(results))

    def _submit_some(self, queue: deque[Sent]) -> None:
        quote = self._bound.quote(self._node)
        self._free_balance = self._node.balance(self._sender.address)
        while queue and len(self._pending) < _MAX_PENDING:
            try:
                self._submit(queue[0], quote)
            except (FundsError, HeldBackError, RefusedError, UnavailableError) as error:
                # It may work once the pending ones are mined: they cost less than is set aside
                # for them, and geth takes one at a time from an account with EIP-7702 code.
                if self._pending:
                    return
                if isinstance(error, UnavailableError):
                    raise
                queue[0].error = error
            except GeomarketError as error:
                queue[0].error = error
            queue.popleft()

    def _submit(self, sent: Sent, quote: GasQuote) -> None:
        call = sent.call
        if self._brake:
            at_risk = sum(gas * each[-1].bid.max_fee for _, gas, each in self._pending.values())
            self._brake.check(call, at_risk)
        least, wanted = self._gas_limits(call, quote)
        # Neither the reserve nor the margin may be what keeps a transaction from being sent.
        beside_gas = self._beside_gas(call, wanted)
        affordable = (self._free_balance - beside_gas) // max(1, quote.bid.max_fee)
        gas = max(least, min(wanted, affordable))
        if gas < wanted:
            beside_gas = self._beside_gas(call, gas)
        bid = self._affordable_bid(beside_gas, gas, quote)
        if not sent.signed:
            self._before_signing(call)
        for attempt in range(MAX_STALLS):
            signed = self._sender.sign(call, self._nonce, gas, bid, quote.has_base_fee)
            sent.signed = True
            try:
                self._sender.submit(signed)
                break
            except UnderpricedError:
                higher = self._bound.outbid(bid, quote.bid)
                if higher is None or attempt == MAX_STALLS - 1:
                    raise
                bid = higher
        self._pending[self._nonce] = _Pending(sent, gas, [signed])
        self._nonce += 1
        self._free_balance -= beside_gas + gas * bid.max_fee

    def _gas_limits(self, call: Call, quote: GasQuote) -> tuple[int, int]:
        """The least limit with which a call is sent, and the limit for an account that is rich."""
        estimate = self._estimate(call, quote)
        if call.work is None:
            limit = max(estimate, min(with_margin(estimate), quote.block_gas))
            return limit, limit
        own_limit = self._prices.limit(call.work)
        least = max(self._prices.units(call.work), min(estimate, own_limit))
        # A payee's code can use more gas than it did in the simulation.
        ample = max(with_margin(estimate), estimate + call.work.payouts * PAYOUT_RESERVE, own_limit)
        return least, min(ample, _MOST_OVER_OWN_LIMIT * own_limit, _MAX_GAS, quote.block_gas)

    def _estimate(self, call: Call, quote: GasQuote) -> int:
        """The node's estimate, or 0 for a call that it cannot simulate yet."""
        try:
            return self._node.estimate(self._sender.address, call)
        except RevertError:
            # It may revert only because a pending call that it depends on is not mined yet.
            may_depend = any(not each.sent.call.is_dependent for each in self._pending.values())
            if not (call.is_dependent and may_depend):
                raise
            return 0
        except RefusedError:
            gas = self._prices.units(call.work) if call.work else _PLAIN_TRANSFER_GAS
            self._require_funds(call.value + gas * quote.price)
            raise

    def _beside_gas(self, call: Call, gas: int) -> int:
        """The call's value and an L2's fees, which a node's pool wants covered as well."""
        surcharge = self._prices.surcharge(Gas(transactions=1, data=len(call.data)), gas)
        return call.value + with_margin(surcharge)

    def _affordable_bid(self, beside_gas: int, gas: int, quote: GasQuote) -> Bid:
        """The quote's bid, or a lower one if the account can pay the price but not the headroom."""
        bid = quote.bid
        self._require_funds(beside_gas + gas * (bid.max_fee if self._pending else quote.price))
        max_fee = min(bid.max_fee, (self._free_balance - beside_gas) // max(1, gas))
        return Bid(max_fee, min(bid.tip, max_fee))

    def _require_funds(self, amount: int) -> None:
        if amount > self._free_balance:
            address, coin = self._sender.address, self._node.coin
            raise FundsError.lacking(amount, self._free_balance, address, coin)

    def _wait_until_mined(self, handled: int, total: int) -> None:
        if not self._pending:
            return
        stalls, since = 0, time.monotonic()
        for _ in polls(self._node):
            with suppress(UnavailableError):
                waiting = [each.versions for each in self._pending.values()]
                for nonce, used in self._sender.used_nonces(waiting).items():
                    self._record_result(self._pending[nonce], used.mined)
                    del self._pending[nonce]
                    stalls, since = 0, time.monotonic()
                if self._pending:
                    self._sender.resend_lost(max(self._pending))
            done = handled - len(self._pending)
            self._progress("waiting for transactions to be mined", done, total)
            if not self._pending:
                return
            if time.monotonic() - since > self._sender.stall_seconds:
                stalls, since = stalls + 1, time.monotonic()
                if stalls == MAX_STALLS:
                    raise ChainError("the transaction is not being mined: try again later")
                with suppress(GeomarketError):
                    self._raise_bids()

    def _raise_bids(self) -> None:
        next_nonce = self._node.nonce(self._sender.address)
        self._sender.broadcast_from(next_nonce)
        quote = self._bound.quote(self._node)
        for nonce, (sent, gas, versions) in self._pending.items():
            bid = self._bound.outbid(versions[-1].bid, quote.bid)
            if nonce >= next_nonce and bid and not self._sender.has_expired(versions[-1]):
                signed = self._sender.sign(sent.call, nonce, gas, bid, quote.has_base_fee)
                with suppress(RefusedError):
                    self._sender.submit(signed)
                    versions.append(signed)

    def _record_result(self, pending: _Pending, mined: Mined | None) -> None:
        sent = pending.sent
        if mined is not None and self._brake:
            self._brake.record(sent.call, mined)
        if mined is None:
            sent.error = self._why_no_receipt(pending.versions)
        elif mined.succeeded:
            sent.mined = mined
        else:
            sent.error = ChainError("the transaction was mined but failed: try again")
            try:  # a receipt gives no reason, but simulating the call again may
                self._node.estimate(self._sender.address, sent.call)
            except ChainError as reason:
                if isinstance(reason, RevertError):
                    sent.error = reason

    def _why_no_receipt(self, versions: list[Signed]) -> ChainError:
        found = self._node.sent_with(self._sender.address, versions[0].nonce)
        if found and found.hash not in [each.hash for each in versions]:
            return OvertakenError("another transaction of this account came first")
        return NoReceiptError(
            f"the node has no receipt for transaction 0x{(found or versions[-1]).hash.hex()}, "
            "which may have gone through: look it up before you try again"
        )


def polls(node: Node, seconds: float = math.inf) -> Iterator[None]:
    """Paces a loop for `seconds`. Pauses grow from 2 ms to a quarter of a block's time."""
    pause, longest, deadline = 0.002, node.block_seconds / 4, time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(pause)
        pause = min(3 * pause, longest)
