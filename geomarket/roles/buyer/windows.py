"""When a buyer must come back, so that a lie can still be disputed."""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Stage
from geomarket.chain.units import show_time
from geomarket.market.market import Market


class Return(NamedTuple):
    """Two times, in seconds since 1970. One visit between them is enough."""

    after: int
    before: int


def return_for(market: Market, records: Sequence[OfferRecord]) -> Return | None:
    """None where no single visit is safe."""
    deadlines = [record.offer_deadline for record in records if record.stage == Stage.OFFERED]
    if market.abilities.waiting_advice or not deadlines:
        return None
    window = Return(max(deadlines), min(deadlines) + market.policy.dispute_window)
    return window if window.after < window.before else None


def promise(market: Market, records: Sequence[OfferRecord] = ()) -> str:
    """What is safe, for these open offers or else for one that is made now."""
    policy = market.policy
    if market.abilities.waiting_advice:
        return market.abilities.waiting_advice
    if not records:
        deadline = market.now + policy.delivery_window
        return _come_back(Return(deadline, deadline + policy.dispute_window), "about ")
    if window := return_for(market, records):
        return _come_back(window, "")
    first = min(records, key=lambda record: record.offer_deadline)
    return _come_back(
        Return(first.offer_deadline, first.offer_deadline + policy.dispute_window), ""
    ) + (" Later offers will need another visit.")


def _come_back(window: Return, about: str) -> str:
    return (
        f"It is safe to stop, if you come back once between {about}{show_time(window.after)} "
        f"and {show_time(window.before)}. After that, a lie is paid for."
    )
