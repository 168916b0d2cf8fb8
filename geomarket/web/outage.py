"""Keeps the page answering while the chain cannot be read, from what the home last knew."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

from geomarket.chain.rpc import UnavailableError, silence_of
from geomarket.errors import ChainError
from geomarket.party.issuer_links import in_background
from geomarket.party.party import Party
from geomarket.roles.status import Json
from geomarket.store.http import shown_url
from geomarket.web.wording import explain

Answer = TypeVar("Answer")

_SUSPECT_AFTER_S = 1.0
_NODE_PATIENCE_S = 3.0
_MOST_PATIENCE_S = 12.0
_GLANCE_S = 0.1
_SLOW = "the market is taking long to read: wait, or check the node and the issuers"


class Outage:
    """Whether the chain can be read. During an outage, one thread at a time waits for the node."""

    def __init__(self, party: Party) -> None:
        self.cause: ChainError | None = None
        self._party = party
        self._market = party.market
        self._lock = threading.Lock()
        self._waiting: Future[Any] | None = None
        """The work whose end may be that of the outage."""

    def read(self, work: Callable[[], Answer]) -> Answer:
        """Does `work`, which changes nothing. In an outage it does so offline, and at once."""
        if self._is_over(_GLANCE_S):
            pending = in_background(work)
            try:
                self._wait_for(pending)
                return pending.result()
            except ChainError as error:
                self.cause = error
        with self._market.node.offline():
            return work()

    def offline_if_need_be(self, work: Callable[[], Answer]) -> Answer:
        """Unlike `read`, it never does `work` twice."""
        with nullcontext() if self._is_over(_GLANCE_S) else self._market.node.offline():
            return work()

    def require_right_chain(self) -> None:
        """Refuses a node of another chain. One that does not answer now is checked once it does."""
        node = self._market.node
        if (chain_id := node.unchecked_chain) is not None:
            try:
                in_background(partial(node.require_chain, chain_id)).result(_NODE_PATIENCE_S)
            except TimeoutError:
                self.cause = self._silence()
            except UnavailableError as error:
                self.cause = error

    def require_none(self, outcome: str = "") -> None:
        """Spares what needs the node a wait that is known to be in vain."""
        if not self._is_over(_SUSPECT_AFTER_S) and isinstance(
            cause := self.cause, UnavailableError
        ):
            raise UnavailableError(*(cause.notice.about(outcome) if outcome else cause.notice))

    def note(self, error: Exception) -> bool:
        """Whether this failure of some other work means an outage, which has then begun."""
        if not isinstance(error, UnavailableError):
            return False
        self.cause = self.cause or error
        return True

    def _is_over(self, seconds: float) -> bool:
        if self.cause is not None:
            with self._lock:
                if self._waiting is None or self._waiting.done():
                    self._waiting = in_background(self._try_again)
                waiting = self._waiting
            wait([waiting], seconds)
        return self.cause is None

    def to_json(self) -> Json:
        """Why what is shown is old, and of when it is."""
        cause = self.cause  # another thread may end the outage
        return {"why": cause and explain(cause), "since": self._market.read_at}

    def _silence(self) -> UnavailableError:
        return silence_of(shown_url(self._market.file.rpc))

    def _try_again(self) -> None:
        try:
            self._market.sync()
            self._market.node.balance(self._party.address)
        except ChainError as error:
            self.cause = error
        else:
            self.cause = None

    def _wait_for(self, pending: Future[Any]) -> None:
        """Work may be slow with a healthy node, so a second request tells which it is."""
        give_up_at = time.monotonic() + _MOST_PATIENCE_S
        while not wait([pending], _SUSPECT_AFTER_S).done:
            probe = in_background(partial(self._market.node.balance, self._party.address))
            if not wait([pending, probe], _NODE_PATIENCE_S, "FIRST_COMPLETED").done:
                raise self._silence()
            if not pending.done() and time.monotonic() > give_up_at:
                self._waiting = pending
                raise ChainError(_SLOW)
