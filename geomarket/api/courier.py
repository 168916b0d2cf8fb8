"""Running a courier from Python."""

import threading
from decimal import Decimal
from typing import Any

from geomarket.api.role import LOG, Role, finish, log_activity
from geomarket.chain.units import parse_limit
from geomarket.roles import courier
from geomarket.services.runner import repeat


class Courier(Role):
    """A party that delivers for the owners who appoint it."""

    def register(self, name: str, fee: str | Decimal | None = None) -> None:
        """Registers it on chain. Calling it again changes the fee that later mandates must pay."""
        record = courier.plan_registration(self._party, name, parse_limit(fee)).carry_out()
        for warning in courier.warnings_for(self._party, record):
            LOG.warning("%s", warning)

    def serve(self, stop: threading.Event | None = None) -> None:
        """Posts shares and collects fees until `stop` is set, or with no `stop` once."""
        role = courier.Courier(self._party)
        if stop is None:
            finish(role.serve(courier.ONCE_PATIENCE_S))
        else:
            repeat(role.serve, self._party.market.poll_interval, log_activity, stop)

    def status(self) -> dict[str, Any] | None:
        """Its fee and income, as `status --json` has them under `courier`. None if it is none."""
        self._party.market.sync()
        return courier.courier_status(self._party)
