"""An account: sends transactions, and waits for their confirmations, whichever run sent them."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from geomarket.chain.calls import Call, Mined
from geomarket.chain.gas import SMALL_CALL, Gas
from geomarket.chain.node import STATE_DEPTH, Node
from geomarket.chain.outbox import Outbox, Signed, Versions
from geomarket.chain.prices import GasPrices, PriceBound, with_margin
from geomarket.chain.rpc import RefusedError, UnavailableError
from geomarket.chain.sending import (
    MAX_STALLS,
    Brake,
    Dispatch,
    Sender,
    Sent,
    UnderpricedError,
    UsedNonce,
    polls,
)
from geomarket.chain.signers import Signer
from geomarket.errors import ChainError
from geomarket.progress import Progress, silent

_STALLS_BEFORE_CANCELLING = 3


class Confirmed(NamedTuple):
    """The last nonce of an outbox that is confirmed, and the last block in which it has events."""

    nonce: int
    block: int
    """That nonce was used in this block, or before."""
    last_event_block: int
    unreceipted: list[Signed]
    """Later transactions with no receipt, which may have events too."""


class Account:
    """A signer on one chain. A caller that passes an outbox must empty it once it is confirmed."""

    def __init__(
        self,
        node: Node,
        signer: Signer,
        chain_id: int,
        confirmations: int,
        outbox: Outbox | None = None,
        bound: PriceBound = PriceBound(),  # noqa: B008 (it is immutable)
        prices: GasPrices | None = None,
    ) -> None:
        self.address = signer.address
        self.signer = signer
        self.outbox = outbox or Outbox()
        self._owns_outbox = outbox is None
        self._node = node
        self._confirmations = confirmations
        self._bound = bound
        self._prices = prices or GasPrices(node)
        self._sender = Sender(node, signer, chain_id, self.outbox)
        self._has_waited_for_others = False
        self._sending = threading.Lock()

    def send(self, call: Call) -> Mined:
        return self.send_all([call])[0].require()

    def send_all(
        self,
        calls: Sequence[Call],
        before_signing: Callable[[Call], None] = lambda call: None,
        shown_price: int | None = None,
        progress: Progress = silent,
        brake: Brake | None = None,
    ) -> list[Sent]:
        """Simulates each call, sends those that pass, and waits until they are mined.

        `before_signing` may refuse a call by raising. `shown_price` bounds the price of gas.
        """
        results = [Sent(call) for call in calls]
        bound = self._bound._replace(shown=shown_price)
        dispatch = Dispatch(self._sender, self._prices, bound, before_signing, progress, brake)
        is_alone = self._sending.acquire(blocking=False)
        assert is_alone, "two lists of calls would share nonces: hold the home's lock to send"
        try:
            dispatch.run(results, self._next_nonce(progress))
        except ChainError as error:
            for sent in results:
                if sent.mined is None and sent.error is None:
                    sent.error = error
        else:
            if self._owns_outbox:
                self.outbox.forget_through(max(self.outbox.by_nonce(), default=0))
        finally:
            self._sending.release()
        return results

    def wait_until_quiet(self, progress: Progress = silent) -> Confirmed | None:
        """Waits until all that this account has sent, in any run, has its confirmations.

        With an empty outbox it returns None and, after the first time, asks the node nothing.
        """
        confirmed = self._wait_for_outbox(progress)
        if self._owns_outbox or not self._has_waited_for_others:
            self.wait_for_others(progress)
        return confirmed

    def wait_for_others(self, progress: Progress = silent) -> None:
        """Waits until what a wallet or another machine has sent with this key is confirmed."""
        next_nonce = self._wait_for_pending(progress)
        depth = min(self._confirmations, STATE_DEPTH)

        def blocks_left(head: int) -> int:
            confirmed = self._node.nonce(self.address, max(0, head - depth))
            # A reorganisation may have dropped some transactions for good.
            if confirmed >= next_nonce or confirmed >= self._node.nonce(self.address, "pending"):
                return 0
            return max(1, start + depth - head)

        must_wait = False
        if depth and next_nonce:
            start = self._node.head().number
            with suppress(RefusedError):  # this node keeps no earlier state
                must_wait = blocks_left(start) > 0
        if must_wait:
            self._wait_for_blocks(blocks_left, progress)
            if beyond := self._confirmations - depth:
                self._wait_for_block(self._node.head().number + beyond, progress)
        self._has_waited_for_others = True

    def _next_nonce(self, progress: Progress) -> int:
        while outbox := self.outbox.by_nonce():
            if self._wait_until_mined(outbox, progress):
                break
        return max(self._wait_for_pending(progress), max(outbox, default=-1) + 1)

    def _wait_for_pending(self, progress: Progress) -> int:
        """Waits for the node's pool, and returns the next nonce. What is stuck will be replaced."""
        pending = self._node.nonce(self.address, "pending")
        if (next_nonce := self._node.nonce(self.address)) < pending:
            for _ in polls(self._node, _STALLS_BEFORE_CANCELLING * self._sender.stall_seconds):
                progress("waiting for an earlier transaction", 0, 1)
                if (next_nonce := self._node.nonce(self.address)) >= pending:
                    break
        return next_nonce

    def _wait_for_outbox(self, progress: Progress) -> Confirmed | None:
        while outbox := self.outbox.by_nonce():
            # The head is read first, or a reorganisation could come between the receipt and it.
            head = self._node.head().number
            last = self._wait_until_mined(outbox, progress)
            if last is None:
                continue
            if self._confirmations == 0 or last.block + self._confirmations <= head:
                return self._confirmed(outbox, last)
            self._wait_for_block(last.block + self._confirmations, progress)
        return None

    def _wait_until_mined(self, outbox: Versions, progress: Progress) -> UsedNonce | None:
        """Waits until the outbox's last nonce is used. None if that nonce leaves the outbox."""
        nonce = max(outbox)
        if used := self._sender.used_nonces([outbox[nonce]]):
            return used[nonce]
        self._resend(outbox)
        for _ in range(MAX_STALLS):
            for _poll in polls(self._node, self._sender.stall_seconds):
                versions = self.outbox.by_nonce().get(nonce)
                if versions is None:
                    return None
                with suppress(UnavailableError):
                    if used := self._sender.used_nonces([versions]):
                        return used[nonce]
                    self._sender.resend_lost(nonce)
                progress("waiting for an earlier transaction", 0, 1)
            with suppress(ChainError):
                self._cancel_through(nonce)
        raise ChainError("an earlier transaction is not being mined: try again later")

    def _resend(self, outbox: Versions) -> None:
        """Sends what a killed run may only have signed. Refused ones at the end are dropped."""
        next_nonce = self._node.nonce(self.address)
        refused: list[Signed] = []
        for nonce, versions in outbox.items():
            if nonce >= next_nonce:
                try:
                    with suppress(UnderpricedError):
                        if self._sender.has_expired(versions[-1]):
                            self._cancel(nonce, versions)
                        else:
                            self._sender.broadcast(versions[-1])
                    refused = []
                except RefusedError:
                    # Whatever its words, the node may refuse because it holds another version.
                    is_held = any(self._node.knows(each.hash) for each in versions)
                    refused = [] if is_held else refused + versions
        for signed in refused:
            self.outbox.remove(signed)

    def _cancel_through(self, last: int) -> None:
        """Uses up stuck nonces with empty transactions. Their jobs can then be done afresh."""
        next_nonce, outbox = self._node.nonce(self.address), self.outbox.by_nonce()
        self._sender.broadcast_from(next_nonce)
        # A recent signature means that its run is still alive, and raises its own bids.
        newest = max((versions[-1].made for versions in outbox.values()), default=0)
        if time.time() - newest >= _STALLS_BEFORE_CANCELLING * self._sender.stall_seconds:
            for nonce in range(next_nonce, last + 1):
                self._cancel(nonce, outbox.get(nonce, []))

    def _cancel(self, nonce: int, versions: list[Signed]) -> None:
        empty = Call(self.address)
        least, most = self._prices.units(Gas(transactions=1)), self._prices.limit(SMALL_CALL)
        gas = with_margin(max(least, min(self._node.estimate(self.address, empty), most)))
        quote = self._bound.quote(self._node)
        bid = quote.bid
        if versions:
            # It uses little gas, and must be able to replace one that bid the highest tip.
            generous = self._bound._replace(max_tip=2 * self._bound.max_tip)
            bid = generous.outbid(versions[-1].bid, bid) or bid
        self._sender.submit(self._sender.sign(empty, nonce, gas, bid, quote.has_base_fee))

    def _confirmed(self, outbox: Versions, last: UsedNonce) -> Confirmed:
        unreceipted: list[Signed] = []
        for nonce, versions in reversed(outbox.items()):
            mined = (nonce == max(outbox) and last.mined) or self._sender.receipt(versions)
            if not mined:
                unreceipted += versions
            elif mined.has_events:
                return Confirmed(max(outbox), last.block, mined.block, unreceipted)
        return Confirmed(max(outbox), last.block, -1, unreceipted)

    def _wait_for_block(self, number: int, progress: Progress) -> None:
        self._wait_for_blocks(lambda head: number - head, progress)

    def _wait_for_blocks(self, blocks_left: Callable[[int], int], progress: Progress) -> None:
        """Waits until `blocks_left(head)` reaches 0. Raises if the chain stops making blocks."""
        head, since, total = -1, time.monotonic(), self._confirmations
        for _ in polls(self._node):
            if time.monotonic() - since >= MAX_STALLS * self._sender.stall_seconds:
                raise ChainError("the last transaction is not confirmed yet: try again later")
            with suppress(UnavailableError):
                if (latest := self._node.head().number) > head:
                    left = blocks_left(latest)
                    head, since = latest, time.monotonic()
                    progress("waiting for confirmations", max(0, min(total, total - left)), total)
                    if left <= 0:
                        return
