"""One account's transactions: sent several at a time, and each seen through to its end."""

from collections.abc import Callable, Sequence

from geomarket.chain.node import Call, Mined, Node
from geomarket.chain.prices import Prices
from geomarket.chain.sending.bids import PriceBound
from geomarket.chain.sending.confirming import Confirmed, Confirming
from geomarket.chain.sending.dispatch import Dispatch, Sent, short_of
from geomarket.chain.sending.flight import Flight
from geomarket.chain.sending.outbox import Outbox
from geomarket.chain.signers import Signer
from geomarket.errors import ChainError
from geomarket.progress import Progress, silent

__all__ = ["Account", "Sent"]


class Account:
    """A signer on one chain. Whoever gives it an outbox also empties that, once it is confirmed."""

    def __init__(
        self,
        node: Node,
        signer: Signer,
        chain_id: int,
        confirmations: int,
        outbox: Outbox | None = None,
        bound: PriceBound = PriceBound(),  # noqa: B008 (it is immutable)
    ) -> None:
        self.address = signer.address
        self.signer = signer
        self.outbox = outbox or Outbox()
        self._forgets_when_mined = outbox is None
        self._node = node
        self._bound = bound
        self._prices = Prices(node)
        self._flight = Flight(node, signer, chain_id, self.outbox)
        self._confirming = Confirming(self._flight, confirmations, bound)
        self._has_waited_for_others = False

    def send(self, call: Call) -> Mined:
        return self.send_all([call])[0].require()

    def send_all(
        self,
        calls: Sequence[Call],
        before_signing: Callable[[Call], None] = lambda call: None,
        shown_price: int | None = None,
        progress: Progress = silent,
    ) -> list[Sent]:
        """Simulates each call, sends those that pass, and waits until they are mined.

        `before_signing` may refuse a call by raising. `shown_price` bounds the price of gas.
        """
        results = [Sent(call) for call in calls]
        bound = self._bound._replace(shown=shown_price)
        dispatch = Dispatch(self._flight, self._prices, bound, before_signing, progress)
        try:
            dispatch.run(results, self._next_nonce(progress))
        except ChainError as error:
            for sent in results:
                if sent.mined is None and sent.error is None:
                    sent.error = error
        else:
            if self._forgets_when_mined:
                self.outbox.forget_through(max(self.outbox.by_nonce(), default=0))
        return results

    def wait_until_quiet(self, progress: Progress = silent) -> Confirmed | None:
        """Waits until all that this account has sent, in any run, has its confirmations.

        After the first time, it asks the node nothing while the outbox is empty.
        """
        confirmed = self._confirming.outbox_confirmed(progress)
        if self._forgets_when_mined or not self._has_waited_for_others:
            self.wait_for_others(progress)
        return confirmed

    def wait_for_others(self, progress: Progress = silent) -> None:
        """Until what a wallet or another machine has sent with this key is confirmed."""
        self._confirming.others_confirmed(progress)
        self._has_waited_for_others = True

    def require_funds(self, amount: int) -> None:
        balance = self._node.balance(self.address)
        if balance < amount:
            raise short_of(amount, balance, self.address)

    def _next_nonce(self, progress: Progress) -> int:
        while outbox := self.outbox.by_nonce():
            if self._confirming.outbox_mined(outbox, progress):
                break
        return max(self._confirming.others_mined(progress), max(outbox, default=-1) + 1)
