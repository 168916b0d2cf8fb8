"""Runs all of a party's watches, one pass at a time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from geomarket.chain.sending import OvertakenError
from geomarket.errors import GeomarketError
from geomarket.notices import count, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.watches.budget import BudgetError
from geomarket.roles.watches.buying import Shopper
from geomarket.roles.watches.looking import Lookout
from geomarket.roles.watches.news import add_notice, hand_on
from geomarket.roles.watches.spending import period_at
from geomarket.roles.watches.watch import Watch, watches_of

_SWEEP_EVERY_S = 3_600


class Watcher:
    """With nothing new, a pass reads a few indexed rows, and asks neither node nor issuer.

    It goes by the ledger as it is, which the party's urgent duties keep up to date.
    """

    def __init__(self, party: Party) -> None:
        self._party = party
        self._watches: tuple[object, dict[str, Watch]] = None, {}
        self._noted_at: dict[str, int] = {}
        """For each watch, the ledger's revision when it last looked for new batches."""
        self._next_sweep = 0.0

    def run_once(self, only: str | None = None) -> list[Activity]:
        activities: list[Activity] = []
        if time.monotonic() >= self._next_sweep:  # also with no watch: one may have been removed
            self._next_sweep = time.monotonic() + _SWEEP_EVERY_S
            with attempt(activities, "delete old downloads"):
                Buyer(self._party).sweep()
        for name in [only] if only else self.current():
            # Read again under the lock: a watch that has been removed must spend nothing more.
            with self._party.watch_lock(name).held(), attempt(activities, "run a watch"):
                if watch := self.current().get(name):
                    self._run(watch, activities)
            # Under a lock of its own, since the command may well remove or change its watch.
            with attempt(activities, "run a watch's command"):
                if (watch := self.current().get(name)) and watch.run:
                    with self._party.watch_lock(f"{name}/command").held():
                        hand_on(self._party, watch)
        return activities

    def current(self) -> dict[str, Watch]:
        stamp = self._party.settings.stamp()
        if stamp != self._watches[0]:
            self._watches = stamp, watches_of(self._party)
            self._noted_at.clear()
        return self._watches[1]

    def _run(self, watch: Watch, activities: list[Activity]) -> None:
        party, revision = self._party, self._party.market.revision
        shopper = watch.out and Shopper(party, watch, watch.out, activities)
        query = "SELECT 1 FROM watch_issuers WHERE watch = ?"
        if shopper and not party.state.value(query, watch.name):  # it may have been restored
            shopper.take_over_offers()
        for issuer in party.market.ledger.issuers():
            if issuer.name in watch.issuers and not issuer.retired:
                lookout = Lookout(party, watch, issuer)
                if self._noted_at.get(watch.name) != revision:
                    lookout.note_new_batches()
                with self._attempt(watch, activities, f"search {issuer.name} for a watch"):
                    if found := lookout.look():
                        text = f"a watch found {count(found, 'new object')}"
                        activities.append(Activity(text, run("watch new", purpose="to see")))
        self._noted_at[watch.name] = revision
        if shopper:
            shopper.collect()
            with self._attempt(watch, activities, "buy for a watch"):
                shopper.offer()

    @contextmanager
    def _attempt(self, watch: Watch, activities: list[Activity], task: str) -> Iterator[None]:
        """Puts each kind of trouble in the news once a period. A lack of money is no failure."""
        with attempt(activities, task):
            try:
                yield
            except GeomarketError as error:
                start = period_at(self._party.market.now, watch.per).start
                if isinstance(error, BudgetError):
                    subject = f"budget {watch.budget} {start} {error.has_run_out}"
                    if add_notice(self._party, watch, subject, error.notice):
                        activities.append(Activity(*error.notice.about("a watch"), is_lasting=True))
                    return
                if not isinstance(error, OvertakenError):
                    subject = f"{task} {start} {type(error).__name__}"
                    add_notice(self._party, watch, subject, error.notice.about(f"could not {task}"))
                raise
