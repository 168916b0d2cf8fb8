"""Bounds the gas of unattended work, whose cost nobody is shown.

What it has counted is in the party's state, so that a restart renews nothing.
"""

from typing import NamedTuple

from geomarket.chain.calls import Call, Mined
from geomarket.chain.types import DAY
from geomarket.chain.units import show_time
from geomarket.crypto.hashes import keccak
from geomarket.errors import HeldBackError
from geomarket.market.market import Market
from geomarket.store.database import Database

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 60, 3_600


class _Loss(NamedTuple):
    """The gas of a failed transaction, or what a successful one cost above its earnings."""

    call: bytes
    time: int
    wei: int
    failed: bool


class GasBrake:
    """Pauses a call that was mined and failed, and stops work that has lost a day's limit.

    It never holds back a dispute or a refund, nor a courier's share for what other calls have lost.
    """

    def __init__(self, market: Market, state: Database, address: bytes) -> None:
        self._market = market
        self._state = state
        self._address = address

    def check(self, call: Call, at_risk: int) -> None:
        """Raises if the call must wait. `at_risk` is the most that pending calls can cost."""
        market, losses, key = self._market, self._last_day(), _key(call)
        failures = [loss.time for loss in losses if loss.failed and loss.call == key]
        if call.is_refund:
            if failures:  # the node's estimate has passed a failing call before
                market.node.call(call, sender=self._address)
            return
        if failures:
            pause = min(_FIRST_PAUSE_S * 2 ** (len(failures) - 1), _LONGEST_PAUSE_S)
            if market.now < (resumes := max(failures) + pause):
                raise HeldBackError(
                    f"a transaction was mined but failed, so it waits until {show_time(resumes)}: "
                    "try another node if that goes on"
                )
        limit = market.file.daily_gas_limit
        if call.is_owed or at_risk + sum(loss.wei for loss in losses) < limit:
            return
        # Or buyers of cheap objects could use up the limit, and so keep all others waiting.
        may_earn = at_risk + sum(loss.wei for loss in losses if loss.failed) < limit
        if not (may_earn and call.work and call.earns >= market.gas_cost(call.work)):
            raise HeldBackError(
                f"unattended work has lost its limit of {market.coin.exact(limit)} a day on gas, "
                "so some of it waits, though no dispute or refund: "
                "try another node, or raise `max_daily_gas` in the market file"
            )

    def record(self, call: Call, mined: Mined) -> None:
        lost = mined.cost - call.earns if mined.succeeded else mined.cost
        lost = 0 if call.is_refund else max(0, lost)
        if lost or not mined.succeeded:
            now = self._market.now
            self._state.write("DELETE FROM gas_losses WHERE time <= ?", now - DAY)
            row = _key(call), now, str(lost), not mined.succeeded
            self._state.write("INSERT INTO gas_losses VALUES (?, ?, ?, ?)", *row)

    def _last_day(self) -> list[_Loss]:
        rows = self._state.rows("SELECT * FROM gas_losses WHERE time > ?", self._market.now - DAY)
        return [_Loss(call, time, int(wei), bool(failed)) for call, time, wei, failed in rows]


def _key(call: Call) -> bytes:
    return keccak((call.to or b"") + call.data)
