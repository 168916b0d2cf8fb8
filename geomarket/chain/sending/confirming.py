"""Sees an account's earlier transactions through, whichever run signed them."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from geomarket.chain.node import STATE_DEPTH, Call
from geomarket.chain.prices import with_margin
from geomarket.chain.rpc import RefusedError, UnavailableError
from geomarket.chain.sending.bids import PriceBound
from geomarket.chain.sending.flight import STALLS, Flight, Landing, Pause, UnderpricedError
from geomarket.chain.sending.outbox import Signed
from geomarket.errors import ChainError
from geomarket.progress import Progress

_STALLS_BEFORE_CANCELLING = 3


class Confirmed(NamedTuple):
    """The outbox, as far as it has its confirmations."""

    nonce: int
    last_event_block: int
    """A reader of events has seen what these transactions did once it has events of this block."""


class Confirming:
    """Waits for what is in the outbox, and for what the same key has sent from elsewhere."""

    def __init__(self, flight: Flight, confirmations: int, bound: PriceBound) -> None:
        self._flight = flight
        self._node = flight.node
        self._confirmations = confirmations
        self._bound = bound

    def outbox_confirmed(self, progress: Progress) -> Confirmed | None:
        """None if the outbox is empty."""
        while outbox := self._flight.outbox.by_nonce():
            # The head comes first, or a reorganisation could come between the receipt and it.
            head = self._node.head().number
            last = self.outbox_mined(outbox, progress)
            if last is None:
                continue
            if self._confirmations == 0 or last.block + self._confirmations <= head:
                return Confirmed(max(outbox), self._last_event_block(outbox, last))
            self._wait_for_block(last.block + self._confirmations, progress)
        return None

    def outbox_mined(self, outbox: dict[int, list[Signed]], progress: Progress) -> Landing | None:
        """Where the last nonce was used, and so all before it. None if the outbox has changed."""
        nonce = max(outbox)
        if landings := self._flight.landed([outbox[nonce]]):
            return landings[nonce]
        self._send_again(outbox)
        for _ in range(STALLS):
            pause, deadline = Pause(self._node), time.monotonic() + self._flight.stall_seconds
            while time.monotonic() < deadline:
                versions = self._flight.outbox.by_nonce().get(nonce)
                if versions is None:
                    return None
                with suppress(UnavailableError):
                    if landings := self._flight.landed([versions]):
                        return landings[nonce]
                    self._flight.send_lost_again(nonce)
                progress("waiting for an earlier transaction", 0, 1)
                pause()
            with suppress(ChainError):
                self._cancel_through(nonce)
        raise ChainError("an earlier transaction is not being mined: try again later")

    def others_mined(self, progress: Progress) -> int:
        """The next nonce. What stays pending for too long is left to be replaced."""
        address = self._flight.address
        pending = self._node.nonce(address, "pending")
        if (used := self._node.nonce(address)) < pending:
            pause = Pause(self._node)
            deadline = time.monotonic() + _STALLS_BEFORE_CANCELLING * self._flight.stall_seconds
            while used < pending and time.monotonic() < deadline:
                progress("waiting for an earlier transaction", 0, 1)
                pause()
                used = self._node.nonce(address)
        return used

    def others_confirmed(self, progress: Progress) -> None:
        """For what a wallet, or another copy of this home, has sent."""
        used = self.others_mined(progress)
        depth = min(self._confirmations, STATE_DEPTH)
        if depth == 0 or used == 0:
            return

        def missing(head: int) -> int:
            deep = self._node.nonce(self._flight.address, max(0, head - depth))
            # A reorganisation may have dropped some for good.
            if deep >= used or deep >= self._node.nonce(self._flight.address, "pending"):
                return 0
            return max(1, first + depth - head)

        first = self._node.head().number
        try:
            if not missing(first):
                return
        except RefusedError:  # this node keeps no earlier state
            return
        self._wait(missing, progress)
        if self._confirmations > depth:
            self._wait_for_block(self._node.head().number + self._confirmations - depth, progress)

    def _send_again(self, outbox: dict[int, list[Signed]]) -> None:
        """A run may have died before sending. What the node will not have is dropped."""
        used = self._node.nonce(self._flight.address)
        refused: list[Signed] = []
        for nonce, versions in outbox.items():
            if nonce >= used:
                try:
                    if self._flight.has_lapsed(versions[-1]):
                        self._cancel(nonce, versions)
                    else:
                        self._flight.broadcast(versions[-1])
                    refused = []
                except UnderpricedError:
                    refused = []
                except RefusedError:
                    refused += versions
        for signed in refused:
            self._flight.outbox.remove(signed)

    def _cancel_through(self, last: int) -> None:
        """Uses up stuck nonces with empty transactions. Their jobs can then be done afresh."""
        flight = self._flight
        used, outbox = self._node.nonce(flight.address), flight.outbox.by_nonce()
        flight.broadcast_again(used)
        # A run that is still alive raises its own bids.
        newest = max((versions[-1].made for versions in outbox.values()), default=0)
        if time.time() - newest < _STALLS_BEFORE_CANCELLING * flight.stall_seconds:
            return
        for nonce in range(used, last + 1):
            self._cancel(nonce, outbox.get(nonce, []))

    def _cancel(self, nonce: int, versions: list[Signed]) -> None:
        flight, nothing = self._flight, Call(self._flight.address)
        gas = with_margin(self._node.estimate(flight.address, nothing))
        quotation = self._bound.quote(self._node)
        bid = quotation.bid
        if versions:
            # It uses little gas, and must be able to replace one that bid the highest tip.
            generous = self._bound._replace(max_tip=2 * self._bound.max_tip)
            bid = generous.outbid(versions[-1].bid, bid) or bid
        flight.launch(flight.sign(nothing, nonce, gas, bid, quotation.has_base_fee))

    def _last_event_block(self, outbox: dict[int, list[Signed]], last: Landing) -> int:
        if last.mined is not None and last.mined.logged:
            return last.block
        for versions in reversed(outbox.values()):
            for signed in versions:
                mined = self._node.mined(signed.hash)
                if mined is not None and mined.logged:
                    return mined.block
        return -1

    def _wait_for_block(self, number: int, progress: Progress) -> None:
        self._wait(lambda head: number - head, progress)

    def _wait(self, missing: Callable[[int], int], progress: Progress) -> None:
        """`missing` gives the blocks still to wait at a head. It ends early only if none come."""
        pause, head, since = Pause(self._node), -1, time.monotonic()
        total = self._confirmations
        while time.monotonic() - since < STALLS * self._flight.stall_seconds:
            with suppress(UnavailableError):
                if (latest := self._node.head().number) > head:
                    left = missing(latest)
                    head, since = latest, time.monotonic()
                    progress("waiting for confirmations", max(0, min(total, total - left)), total)
                    if left <= 0:
                        return
            pause()
        raise ChainError("the last transaction is not confirmed yet: try again later")
