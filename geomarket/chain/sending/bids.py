"""What a transaction offers for its gas, within bounds that no node can move.

A chain charges its true base fee, whatever a node reports, and the tip in full. So a bound on the
tip is enough to keep a lying node from emptying an account.
"""

from typing import NamedTuple

from geomarket.chain.node import Node
from geomarket.chain.prices import FEE_HEADROOM
from geomarket.errors import ChainError

GWEI = 10**9
DEFAULT_MAX_TIP_GWEI = 50
RISE_ALLOWED = 3
"""How many times the price in a plan a transaction may pay."""


class GasPriceError(ChainError):
    """Gas costs far more than in the plan that the user saw, or than the market file allows."""


class Bid(NamedTuple):
    """What a transaction offers for each unit of gas, in wei."""

    max_fee: int
    tip: int


class Quotation(NamedTuple):
    """A node's price for gas, and the bid that follows from it."""

    price: int
    bid: Bid
    has_base_fee: bool
    block_gas: int


class PriceBound(NamedTuple):
    """The most that a party pays for gas."""

    shown: int | None = None
    """The price in the plan. Unattended work has none."""
    max_tip: int = DEFAULT_MAX_TIP_GWEI * GWEI

    def quote(self, node: Node) -> Quotation:
        price, head = node.number("eth_gasPrice"), node.head()
        if self.shown is not None and price > RISE_ALLOWED * self.shown:
            raise GasPriceError(
                f"gas has gone from {self.shown / GWEI:.3g} to {price // 10**6 / 1000:g} gwei "
                "since the cost was shown: try again to see the new cost"
            )
        tip = max(price - (head.base_fee or 0), price // 20)
        if self.shown is not None and price - (head.base_fee or 0) > self.max_tip:
            raise GasPriceError(
                f"the node asks a tip of over {self.max_tip / GWEI:g} gwei for gas: wait, try "
                "another node, or raise `max_tip_gwei` in the market file"
            )
        bid = self._capped(Bid(FEE_HEADROOM * price, tip))
        return Quotation(price, bid, head.base_fee is not None, head.gas_limit)

    def outbid(self, old: Bid, now: Bid) -> Bid | None:
        """A bid that replaces `old`. That takes a tenth more, for which there may be no room."""
        raised = Bid(*(max(was * 13 // 10 + 1, due) for was, due in zip(old, now, strict=True)))
        bid = self._capped(raised)
        enough = all(10 * new > 11 * was for new, was in zip(bid, old, strict=True))
        return bid if enough else None

    def _capped(self, bid: Bid) -> Bid:
        max_fee = bid.max_fee
        if self.shown is not None:
            max_fee = min(max_fee, RISE_ALLOWED * self.shown)
        return Bid(max_fee, min(bid.tip, max_fee, self.max_tip))
