"""Sends a list of calls with consecutive nonces, and waits for them together."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from geomarket.chain.node import Call, FundsError, Mined, RevertError
from geomarket.chain.prices import PAYOUT_RESERVE, Prices, with_margin
from geomarket.chain.rpc import RefusedError, UnavailableError
from geomarket.chain.sending.bids import Bid, PriceBound, Quotation
from geomarket.chain.sending.flight import STALLS, Flight, Landing, Pause, UnderpricedError
from geomarket.chain.sending.outbox import Signed
from geomarket.chain.units import ether, show_address
from geomarket.errors import ChainError, GeomarketError
from geomarket.progress import Progress

_MOST_IN_FLIGHT = 64
_PLAIN_TRANSFER = 21_000
_MOST_GAS = 2**24
"""For one transaction since Osaka (EIP-7825). Under Amsterdam, new state comes on top."""


@dataclass
class Sent:
    """What became of one call. It has either `mined` or `error`."""

    call: Call
    mined: Mined | None = None
    error: GeomarketError | None = None
    signed: bool = False
    """If not, nothing was spent and nothing can be."""

    def require(self) -> Mined:
        if self.mined is None:
            raise self.error or ChainError("the transaction was not sent")
        return self.mined


@dataclass
class _Waiting:
    """A call that the node has, and that no block has yet."""

    sent: Sent
    gas: int
    versions: list[Signed] = field(default_factory=list)


class Dispatch:
    """One list of calls on its way. Only one may run for an account at a time."""

    def __init__(
        self,
        flight: Flight,
        prices: Prices,
        bound: PriceBound,
        before_signing: Callable[[Call], None],
        progress: Progress,
    ) -> None:
        self._flight = flight
        self._node = flight.node
        self._prices = prices
        self._bound = bound
        self._before_signing = before_signing
        self._progress = progress
        self._queue: deque[Sent] = deque()
        self._waiting: dict[int, _Waiting] = {}
        self._nonce = 0
        self._spare = 0
        """The balance that no waiting transaction could use."""

    def run(self, results: Sequence[Sent], nonce: int) -> None:
        """Fills in each result. If it raises, those that are left empty share the error."""
        self._queue, self._nonce = deque(results), nonce
        while self._queue:
            self._launch_some()
            self._wait(len(results))

    def _launch_some(self) -> None:
        quotation = self._bound.quote(self._node)
        self._spare = self._node.balance(self._flight.address)
        while self._queue and len(self._waiting) < _MOST_IN_FLIGHT:
            try:
                self._launch(self._queue[0], quotation)
            except (FundsError, RefusedError) as error:
                # Those in flight will use less than they hold back. And a node may limit their
                # number: geth takes one at a time from an account with an EIP-7702 delegation.
                if self._waiting:
                    return
                self._queue[0].error = error
            except UnavailableError:
                if self._waiting:
                    return
                raise
            except GeomarketError as error:
                self._queue[0].error = error
            self._queue.popleft()

    def _launch(self, sent: Sent, quotation: Quotation) -> None:
        call = sent.call
        waiting = _Waiting(sent, self._gas_limit(call, quotation))
        bid = self._affordable(call, waiting.gas, quotation)
        if not sent.signed:
            self._before_signing(call)
        for attempt in range(STALLS):
            signed = self._flight.sign(call, self._nonce, waiting.gas, bid, quotation.has_base_fee)
            sent.signed = True
            try:
                self._flight.launch(signed)
                break
            except UnderpricedError:
                higher = self._bound.outbid(bid, quotation.bid)
                if higher is None or attempt == STALLS - 1:
                    raise
                bid = higher
        waiting.versions.append(signed)
        self._waiting[self._nonce] = waiting
        self._nonce += 1
        self._spare -= call.value + waiting.gas * bid.max_fee

    def _gas_limit(self, call: Call, quotation: Quotation) -> int:
        try:
            needed = self._node.estimate(self._flight.address, call)
        except RevertError:
            prepared = any(each.sent.call.assumed is None for each in self._waiting.values())
            if call.assumed is None or not prepared:
                raise
            return self._prices.limit(call.assumed)
        except RefusedError:
            self._require(call.value + _PLAIN_TRANSFER * quotation.price)
            raise
        # Neither the reserve nor the margin may be what keeps a transaction from being sent.
        affordable = (self._spare - call.value) // max(1, quotation.bid.max_fee)
        reserved = min(needed + call.payouts * PAYOUT_RESERVE, affordable, _MOST_GAS)
        return max(needed, min(max(with_margin(needed), reserved), quotation.block_gas))

    def _affordable(self, call: Call, gas: int, quotation: Quotation) -> Bid:
        """An account that is short of the headroom still sends, with what it has."""
        bid = quotation.bid
        self._require(call.value + gas * (bid.max_fee if self._waiting else quotation.price))
        max_fee = min(bid.max_fee, (self._spare - call.value) // max(1, gas))
        return Bid(max_fee, min(bid.tip, max_fee))

    def _require(self, amount: int) -> None:
        if amount > self._spare:
            raise short_of(amount, self._spare, self._flight.address)

    def _wait(self, total: int) -> None:
        pause, stalls, since = Pause(self._node), 0, time.monotonic()
        while self._waiting:
            with suppress(UnavailableError):
                landings = self._flight.landed(each.versions for each in self._waiting.values())
                for nonce, landing in landings.items():
                    self._finish(self._waiting.pop(nonce).sent, landing)
                    stalls, since = 0, time.monotonic()
                if self._waiting:
                    self._flight.send_lost_again(max(self._waiting))
            done = total - len(self._queue) - len(self._waiting)
            self._progress("waiting for transactions to be mined", done, total)
            if not self._waiting:
                return
            if time.monotonic() - since > self._flight.stall_seconds:
                stalls, since = stalls + 1, time.monotonic()
                if stalls == STALLS:
                    raise ChainError("the transaction is not being mined: try again later")
                with suppress(GeomarketError):
                    self._hurry()
            pause()

    def _hurry(self) -> None:
        used = self._node.nonce(self._flight.address)
        self._flight.broadcast_again(used)
        quotation = self._bound.quote(self._node)
        for nonce, waiting in self._waiting.items():
            bid = self._bound.outbid(waiting.versions[-1].bid, quotation.bid)
            has_lapsed = self._flight.has_lapsed(waiting.versions[-1])
            if nonce >= used and bid is not None and not has_lapsed:
                call = waiting.sent.call
                signed = self._flight.sign(call, nonce, waiting.gas, bid, quotation.has_base_fee)
                with suppress(RefusedError):
                    self._flight.launch(signed)
                    waiting.versions.append(signed)

    def _finish(self, sent: Sent, landing: Landing) -> None:
        if landing.mined is None:
            sent.error = ChainError("another transaction of this account came first: try again")
        elif landing.mined.succeeded:
            sent.mined = landing.mined
        else:
            sent.error = ChainError("the transaction was mined but failed: try again")
            try:
                self._node.estimate(self._flight.address, sent.call)
            except RevertError as reason:
                sent.error = reason
            except ChainError:
                pass  # the failure stands, without its reason


def short_of(amount: int, balance: int, address: bytes) -> FundsError:
    return FundsError(
        f"this needs about {ether(amount)} ether and the account has {ether(balance)}: "
        f"send more to {show_address(address)}"
    )
