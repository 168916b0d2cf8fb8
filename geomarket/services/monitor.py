"""Keeps a running issuer's figures at hand, for /health and for Prometheus."""

import time
from collections.abc import Iterator

from fastapi import FastAPI, Response
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from geomarket.party.activity import Activity
from geomarket.roles.history.movements import What, movements_of, totals
from geomarket.roles.issuer.condition import LATE_AFTER_S, Condition, Problem, condition_of
from geomarket.roles.issuer.issuer import Issuer

READ_EVERY_S = 10.0
_TIME_SHARE = 0.05
_WEI = 10**18
_GAUGES = {
    "income": ("_coins", "Fees cashed so far"),
    "uncashed_fees": ("_coins", "Fees that are signed and not yet cashed"),
    "gas_money": ("_coins", "The account's balance"),
    "transactions_left": ("", "Small transactions that the balance pays for at today's price"),
    "disk_used": ("_bytes", "What is kept for owners"),
    "disk_reserved": ("_bytes", "What is promised to sales and uploads"),
    "disk_limit": ("_bytes", "The limit for what is kept"),
    "owners": ("", "Owners with objects on sale"),
    "objects_on_sale": ("", "Objects on sale with this issuer"),
    "objects_kept": ("", "Objects on sale that this issuer keeps whole"),
    "objects_lost": ("", "Objects that the store has lost, and that owners have yet to send"),
    "objects_taken_down": ("", "Objects that are taken down"),
    "index_lag_objects": ("", "Objects that are accepted, and not in the published index"),
    "chain_lag_blocks": ("", "Confirmed blocks that the service has not read"),
    "newest_block_age_seconds": ("", "The age of the node's newest block"),
    "upkeep_age_seconds": ("", "The time since the service last did its duties"),
}
"""For each figure, the unit that its name lacks, and what it means."""


class Monitor(Collector):
    """An issuer's last figures. They are read on a thread of their own, so no request waits."""

    def __init__(self, issuer: Issuer) -> None:
        self._issuer = issuer
        self._condition: Condition | None = None
        self._next_reading = 0.0

    @property
    def problems(self) -> list[Problem]:
        if self._condition is None or time.monotonic() > self._next_reading + LATE_AFTER_S:
            return [Problem.STALLED]
        return self._condition.problems

    def read(self) -> list[Activity]:
        """Reads the figures if that is due. A service that is starting is looked at sooner."""
        started = time.monotonic()
        if started >= self._next_reading:
            party = self._issuer.party
            income = totals(movements_of(party.market, party.address), What.FEE_EARNED).total()
            self._condition = condition_of(self._issuer, income)
            pause = 0 if Problem.STALLED in self._condition.problems else READ_EVERY_S
            self._next_reading = started + max(pause, (time.monotonic() - started) / _TIME_SHARE)
        return []

    def collect(self) -> Iterator[GaugeMetricFamily]:
        condition, problems = self._condition, self.problems
        for name, (unit, meaning) in _GAUGES.items():
            if condition and (value := getattr(condition, name)) is not None:
                value = value / _WEI if unit == "_coins" else value
                yield GaugeMetricFamily(f"geomarket_{name}{unit}", meaning, value)
        yield GaugeMetricFamily("geomarket_well", "1 if there is no problem", not problems)
        each = GaugeMetricFamily("geomarket_problem", "1 while it lasts", labels=["problem"])
        for problem in Problem:
            each.add_metric([problem], problem in problems)
        yield each


def metrics_app(monitor: Monitor) -> FastAPI:
    app, registry = FastAPI(openapi_url=None), CollectorRegistry()
    registry.register(monitor)

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return app
