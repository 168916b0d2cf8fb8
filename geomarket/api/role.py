"""What the API's owner, buyer and issuer share: a home, and a log in place of a terminal."""

import logging
import os
import time
from datetime import date
from decimal import Decimal
from pathlib import Path

from geomarket.api.history import History, Movement
from geomarket.chain.units import show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.periods import as_datetime
from geomarket.notices import give
from geomarket.party.activity import Activity
from geomarket.party.home import Home, Passphrase
from geomarket.party.sends import mark_reported
from geomarket.roles.history.history import CSV_START, history_of
from geomarket.roles.wallet import plan_send
from geomarket.services.client import HttpTransport
from geomarket.store.json_files import write_whole
from geomarket.store.outputs import require_output_place

AnyPath = str | os.PathLike[str]
LOG = logging.getLogger("geomarket")
LOG_EVERY_S = 10.0


def create_home(home: AnyPath, market: AnyPath, *, passphrase: str | None = None) -> str:
    """Makes a new party, as `geomarket init` does, and returns its address."""
    return show_address(Home(Path(home).expanduser()).create(Path(market), _given(passphrase)))


class Role:
    """The party in a home."""

    def __init__(
        self, home: AnyPath, *, passphrase: str | None = None, allow_http: bool = False
    ) -> None:
        """`allow_http` lets an issuer on another host be reached without TLS."""
        opened = Home(Path(home).expanduser())
        market = opened.market_file()
        key = opened.unlock(_given(passphrase))
        self._party = opened.party(
            market, key, HttpTransport(allow_http=allow_http), _ProgressLog()
        )
        self._party.market.clock.warn = lambda notice: LOG.warning("%s", notice)

    @property
    def address(self) -> str:
        """The party's Ethereum address."""
        return show_address(self._party.address)

    def history(
        self,
        *,
        since: date | str | None = None,
        until: date | str | None = None,
        csv: AnyPath | None = None,
    ) -> History:
        """Every movement of the party's money, gas included. `csv` names a file to write too."""
        if csv:
            require_output_place(Path(csv).expanduser(), self._party.folder, CSV_START)
        found = history_of(self._party, str(since or ""), str(until or ""))
        if csv is not None:
            write_whole(Path(csv).expanduser(), found.to_csv(), private=True)
        for warning in found.warnings:
            LOG.warning("%s", warning)
        shown = found.to_json()
        for entry in shown["entries"]:
            entry.update({name: Decimal(entry[name]) for name in ("amount", "held")})
            entry["time"] = as_datetime(1000 * entry["time"])
        sums = ("earlier", "later", "outside", "balance", "held")
        return History(
            entries=tuple(Movement(**entry) for entry in shown["entries"]),
            missing=sum(gap.transactions for gap in found.missing),
            **{name: Decimal(shown[name]) for name in sums},
        )

    def send(
        self,
        address: str,
        amount: str | Decimal | None = None,
        *,
        all: bool = False,
        keep_nothing: bool = False,
        again: bool = False,
    ) -> str:
        """Sends `amount`, or `all` that can be spared, to a wallet. Returns the transaction's hash.

        The gas for open offers and disputes stays, unless you `keep_nothing`. The same call
        sends nothing more if the first was interrupted, nor for ten minutes without `again`.
        """
        plan = plan_send(
            self._party, address, amount, all=all, keep_nothing=keep_nothing, again=again
        )
        for line in plan.lines():
            LOG.info("%s", line)
        for warning in plan.warnings:
            LOG.warning("%s", warning)
        outcome = plan.carry_out()
        level = logging.WARNING if outcome.is_earlier else logging.INFO
        LOG.log(level, "%s", outcome.notice(self._party.market.coin))
        mark_reported(self._party, outcome.send.transaction)
        return "0x" + outcome.send.transaction.hex()


def log_activity(activity: Activity) -> None:
    level = logging.WARNING if activity.needs_attention else logging.INFO
    LOG.log(level, "%s", activity.notice)


def finish(activities: list[Activity]) -> None:
    """Logs what one pass has done, and raises its first failure."""
    for activity in activities:
        if not activity.failed:
            log_activity(activity)
    for activity in activities:
        if activity.failed:
            raise GeomarketError(*activity.notice)


class _ProgressLog:
    """Logs work that goes on for long. A wait is a warning, which Python shows unasked."""

    def __init__(self) -> None:
        self._task = ""
        self._due = 0.0

    def __call__(self, task: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done >= total:
            self._task = ""
        elif task != self._task:
            self._task = task
            self._due = now + LOG_EVERY_S
        elif now >= self._due:
            level = logging.WARNING if task.startswith("waiting") else logging.INFO
            LOG.log(level, "%s: %d of %d", task, done, total)
            self._due = now + LOG_EVERY_S


def _given(passphrase: str | None) -> Passphrase:
    def get() -> str:
        if passphrase is None:
            raise InputError("this home's key is encrypted", give("passphrase"))
        return passphrase

    return get
