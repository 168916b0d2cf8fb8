"""A watch from Python."""

import math
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from geomarket.api.buyer import Result, result_from
from geomarket.api.role import LOG, log_activity
from geomarket.chain.units import ether
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.finding import results
from geomarket.roles.duties import urgent_duties
from geomarket.roles.watches import news
from geomarket.roles.watches.budget import Budget
from geomarket.roles.watches.managing import remove_watch
from geomarket.roles.watches.watch import watch_named
from geomarket.roles.watches.watcher import Watcher
from geomarket.services.runner import repeating


class Watch:
    """A saved search, and an endless iterator that gives each new object once, as a `Result`.

    While it is iterated it runs, as under `geomarket serve`: it searches, buys and disputes. What
    goes wrong is logged, and tried again. `Buyer.watch` and `Buyer.watches` give one. Nothing
    is disputed while your own code handles a result, so run `serve` too if that can take hours.
    """

    def __init__(self, party: Party, name: str) -> None:
        self._party = party
        self._name = name
        self._watcher = Watcher(party)
        self._found: list[results.Result] = []
        self._logged: list[Activity] = []

    @property
    def name(self) -> str:
        """Its name, as `geomarket watch list` shows it."""
        return self._name

    @property
    def spent(self) -> Decimal:
        """What counts against its budget in this day, week or month."""
        self._party.market.sync()
        spending = Budget(self._party, watch_named(self._party, self._name)).count()
        return Decimal(ether(spending.total))

    @property
    def bought(self) -> dict[str, Path]:
        """The files that it has bought and saved, by their objects' ids."""
        watch = watch_named(self._party, self._name)
        return {each.id: each.path for each in news.bought_by(self._party, watch)}

    def __iter__(self) -> "Watch":
        return self

    def __next__(self) -> Result:
        return next(self.new(wait=math.inf))

    def new(self, *, wait: float = 0) -> Iterator[Result]:
        """Gives what is new, and goes on running for `wait` seconds."""
        party, deadline = self._party, time.monotonic() + wait
        if not self._found:
            self._run()
        while True:
            while self._found:
                found = self._found.pop(0)
                if news.take(party, self._name, found.id):
                    yield result_from(found, news.area_of(party, self._name, found.id))
            if time.monotonic() >= deadline:
                return
            time.sleep(party.market.poll_interval)
            self._run()

    def remove(self) -> None:
        """Ends it, and withdraws its request."""
        for notice in remove_watch(self._party, self._name):
            LOG.warning("%s", notice)

    def _run(self) -> None:
        activities: list[Activity] = []
        with attempt(activities, "do what is due"):
            activities += urgent_duties(self._party)
        watch = self._watcher.current().get(self._name) or watch_named(self._party, self._name)
        interval = self._party.market.poll_interval
        is_long_at = time.monotonic() + interval

        def dispute_meanwhile() -> list[Activity]:
            return urgent_duties(self._party) if time.monotonic() >= is_long_at else []

        with repeating(dispute_meanwhile, interval, log_activity):
            activities += self._watcher.run_once(self._name)
        for activity in activities:
            if not (activity.needs_attention and activity in self._logged):
                log_activity(activity)
        self._logged = activities
        self._found = news.unread(self._party, watch, news.FOUND).results
