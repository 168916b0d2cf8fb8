"""All that a party can do unattended, in one pass."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from geomarket.chain.types import Stage
from geomarket.errors import ChainError
from geomarket.party import funds
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles import journal
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.flat_file import retry_missing
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.repricing import finish_repricing, resume_repricing
from geomarket.roles.watches.watcher import Watcher

_CHECK_EVERY_S = 600
_RETRY_EVERY_S = 120


@dataclass
class _Checks:
    """When this process last compared each of a party's open offers with the contract."""

    times: dict[bytes, float] = field(default_factory=dict)
    has_begun: bool = False


_CHECKS: WeakKeyDictionary[Party, _Checks] = WeakKeyDictionary()


def serve_once(party: Party) -> list[Activity]:
    activities = urgent_duties(party, is_staying=False) + resume_repricing(party)
    activities += Owner(party).confirm_listings() + finish_repricing(party)
    activities += Watcher(party).run_once()
    for activity in activities:
        journal.keep(party, activity)
    return activities


def errands(party: Party) -> list[Callable[[], list[Activity]]]:
    """The duties that wait for other parties. Each needs a thread, or it would hold up disputes."""
    next_retry = next_resume = 0.0
    failures: list[Activity] = []

    def retry() -> list[Activity]:
        nonlocal next_retry
        if time.monotonic() >= next_retry:
            retry_missing(party)
            next_retry = time.monotonic() + _RETRY_EVERY_S
        return []

    def reprice() -> list[Activity]:
        nonlocal next_resume, failures
        listed = []
        if time.monotonic() >= next_resume:  # each try may seal the objects again
            next_resume, resumed = time.monotonic() + _RETRY_EVERY_S, resume_repricing(party)
            listed = [each for each in resumed if not each.failed]
            failures = [each for each in resumed if each.failed]
        return listed + failures + finish_repricing(party)

    return [Owner(party).confirm_listings, retry, reprice, Watcher(party).run_once]


def urgent_duties(party: Party, *, is_staying: bool = True) -> list[Activity]:
    """Does the duties that have deadlines. If none is due, it reads only the head and the logs."""
    activities: list[Activity] = []
    with party.locked_and_synced():
        with attempt(activities, "check the open offers"):
            _check_offers(party)
        # Disputes go first: they are the one duty whose delay loses money.
        activities += Buyer(party).serve() + Owner(party).serve(is_staying=is_staying)
        activities += funds.collect(party)
        if activities:
            party.sync()
    return activities


def _check_offers(party: Party) -> None:
    """Compares open offers with the contract, since a node's logs may leave out a delivery."""
    ledger, now = party.market.ledger, time.monotonic()
    checks = _CHECKS.setdefault(party, _Checks())
    records = ledger.open_offers_by(party.address)
    for record in ledger.open_offers_to(party.address):
        # An offer that ran out unanswered may stay open for ever, so it is not checked.
        if record.stage != Stage.OFFERED or record.deadline >= party.market.now:
            records.append(record)
    # An offer that has just been read needs no check, unless it is from before this run.
    first_seen = now if checks.has_begun else -math.inf
    checks.times = {record.id: checks.times.get(record.id, first_seen) for record in records}
    checks.has_begun = True
    due = [record for record in records if checks.times[record.id] + _CHECK_EVERY_S <= now]
    unexplained = len(due) - len(party.market.check_offers(due, party.progress))
    checks.times.update({record.id: now for record in due})
    if unexplained:
        raise ChainError("the node's logs leave out what its state shows: try another node")
