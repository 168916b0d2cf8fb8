"""Disputes lies and takes back payments unattended, and says when a buyer must come back."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Stage
from geomarket.chain.units import show_time
from geomarket.crypto.delivery import Lie
from geomarket.crypto.shares import MAX_SEATS
from geomarket.errors import (
    GeomarketError,
)
from geomarket.market.market import Market
from geomarket.notices import Notice
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.opened_offer import open_own
from geomarket.roles.protocol.settlement import is_overtaken
from geomarket.roles.protocol.standing import Standing, offer_name

_PRICED_EVERY_S = 600
_SPARE_BLOCKS = 8
_LAG_S = 60
_MOST_MOVES = MAX_SEATS + 3
"""Each courier's share, the owner's delivery, the end of their time, and then the buyer's own."""
_NOT_SHOWN = Activity(
    "the node does not yet show how an offer ended: try again in a few minutes", failed=True
)
_NOT_OVER = Notice(
    "its false shares are not disputed yet, as the couriers' time is over by this machine's clock "
    "and not by the node's last block: check both, and try again"
)
_KEEP_FAILURE = """INSERT INTO unsent_disputes VALUES (?, ?)
    ON CONFLICT DO UPDATE SET failure = excluded.failure WHERE failure != excluded.failure"""


class Dispute(NamedTuple):
    """A provable lie, and what proving it would cost and bring back, in wei."""

    record: OfferRecord
    object: str
    lie: Lie
    call: Call
    work: gas.Gas
    gain: int

    def too_costly(self, market: Market, cost: int) -> Standing:
        """Tells the buyer that proving the lie costs more than it brings back."""
        sums = {"cost": market.coin.about(cost), "gain": market.coin.exact(self.gain)}
        return Standing(market, self.record, "lie left", facts={"lie": self.lie, **sums})

    def unsent(self, market: Market, failure: str) -> Standing:
        """Tells the buyer what it loses, and when, if the dispute stays unsent."""
        facts = {"lie": self.lie, "failure": failure}
        return Standing(market, self.record, "lie unsent", facts=facts)


def provable_lie(party: Party, record: OfferRecord) -> Dispute | None:
    # Only the chain's time counts here, or a local clock that runs fast would forfeit a dispute.
    if not record.disputable or record.deadline < party.market.block_time:
        return None
    if record.awaits_owner and record.offer_deadline >= party.market.now:  # more shares may come
        return None
    opened, policy = open_own(party, record), party.market.policy
    found = opened.first_lie()
    if found is None:
        return None
    index, lie = found
    batch, gain = opened.batch_of(index), record.offer.payment
    if batch.bonded:
        gain += policy.deposit // 2
    if record.stage == Stage.CLAIMED:
        gain += policy.bond
    shares = 0 if record.delivery else len(record.shares)
    work = gas.dispute(batch.commitment.scheme, len(opened.batches), len(opened.ids), shares)
    return Dispute(record, opened.ids[index], lie, opened.dispute(index), work, gain)


def defend(
    party: Party,
    records: Sequence[OfferRecord],
    undisputed: dict[bytes, Notice] | None = None,
    *,
    at_any_cost: bool = False,
) -> list[Activity]:
    """Disputes the lies in these offers, and ends those that have run out.

    Each offer whose dispute fails is added to `undisputed`, with what is at stake.
    """
    assert party.lock.is_held
    activities: list[Activity] = []
    undisputed = {} if undisputed is None else undisputed
    # Moves of the last moment may not be confirmed yet, and this may be the only visit.
    for _ in range(_MOST_MOVES):
        overtaken = _send_due_calls(party, records, activities, undisputed, at_any_cost)
        records = _caught_up(party, overtaken) if overtaken else []
        if len(records) < len(overtaken) and _NOT_SHOWN not in activities:
            activities.append(_NOT_SHOWN)
        if not records:
            return activities
    return [*activities, _NOT_SHOWN]


def _caught_up(party: Party, overtaken: list[tuple[OfferRecord, str]]) -> list[OfferRecord]:
    """Waits until these offers are worth another try, and returns those that are."""
    market = party.market

    def changed() -> list[OfferRecord]:
        pairs = [(old, error, market.ledger.offer(old.id)) for old, error in overtaken]
        return [
            new
            for old, error, new in pairs
            if new and (new != old or (error == "TooEarly" and is_overdue(market, new)))
        ]

    blocks = market.file.confirmations + _SPARE_BLOCKS
    what = "waiting for an offer's last moves to be confirmed"
    market.wait_for(lambda: len(changed()) == len(overtaken), blocks, what, party.progress)
    return changed()


def _send_due_calls(
    party: Party,
    records: Sequence[OfferRecord],
    activities: list[Activity],
    undisputed: dict[bytes, Notice],
    at_any_cost: bool,
) -> list[tuple[OfferRecord, str]]:
    """Sends what is due. Returns the offers that the ledger seems to lag on, with the error."""
    due: list[tuple[OfferRecord, Call, Activity]] = []
    overtaken: list[tuple[OfferRecord, str]] = []
    market = party.market

    def wait_or_give_up(record: OfferRecord) -> None:
        if record.offer_deadline <= market.block_time + _LAG_S:
            overtaken.append((record, "TooEarly"))
        elif record.is_delivered:
            undisputed[record.id] = _NOT_OVER
            activities.append(Activity(*_NOT_OVER.about(offer_name(record.id)), failed=True))

    for record in records:
        with attempt(activities, f"check {offer_name(record.id)}"):
            found = _due_call(party, record, activities, at_any_cost)
            is_unsure = market.clock.is_guess and record.offer_deadline >= market.block_time
            if found and is_unsure and record.is_delivered and record.awaits_owner:
                wait_or_give_up(record)  # even a simulation would show the node the secret
            elif found:
                due.append((record, *found))
    results = party.send_all([call for _, call, _ in due])
    for (record, _, done), sent in zip(due, results, strict=True):
        if record.mandate and _error_name(sent.error) == "WrongDelivery":
            # A last share, or the owner's own delivery, is unconfirmed or missing from the logs.
            party.market.events.read_again_from(record.block)
            overtaken.append((record, "WrongDelivery"))
        elif sent.error and not is_overtaken(sent.error) and (lie := provable_lie(party, record)):
            party.state.write(_KEEP_FAILURE, record.id, sent.error.cause)
            undisputed[record.id] = lie.unsent(market, sent.error.cause).notice
            activities.append(
                Activity(*undisputed[record.id].about(offer_name(record.id)), failed=True)
            )
        elif not isinstance(sent.error, RevertError) or not is_overtaken(sent.error):
            with attempt(activities, f"check {offer_name(record.id)}"):
                sent.require()
                activities.append(done)
        elif record.awaits_owner and sent.error.name == "WrongStage":
            overtaken.append((record, sent.error.name))
        elif record.awaits_owner and sent.error.name == "TooEarly":
            wait_or_give_up(record)
    if due:
        party.sync()
    return overtaken


def _error_name(error: GeomarketError | None) -> str | None:
    return error.name if isinstance(error, RevertError) else None


def is_overdue(market: Market, record: OfferRecord) -> bool:
    """Whether the time to deliver is over, and long enough for the ledger to show an answer."""
    if record.is_delivered:
        head = market.node.head()
        return record.offer_deadline < (market.node.next_block_time(head) or head.timestamp)
    depth = (market.file.confirmations + 1) * market.block_seconds
    return record.offer_deadline + depth < market.block_time


def _due_call(
    party: Party, record: OfferRecord, activities: list[Activity], at_any_cost: bool
) -> tuple[Call, Activity] | None:
    contract = party.market.contract

    def reaching(ending: str, **facts: object) -> Activity:
        return Activity(Standing(party.market, record, ending, facts=facts).report)

    dispute = provable_lie(party, record)
    if dispute and (at_any_cost or _pays_for_itself(party, dispute, activities)):
        return dispute.call, reaching("lie proven", lie=dispute.lie)
    if record.deadline >= party.market.now:
        return None
    if record.stage == Stage.OFFERED:
        return contract.expire(record.offer), reaching("expired")
    # Settling a claim before its deadline forfeits the bond, so only the chain's time counts.
    if record.stage == Stage.CLAIMED and record.deadline < party.market.block_time:
        return contract.settle([record.offer], record.seats).as_refund(), reaching("no ruling")
    return None


def _pays_for_itself(party: Party, dispute: Dispute, activities: list[Activity]) -> bool:
    """Whether the refund covers the gas. If not, warns once, and prices it again now and then."""
    id_, now = dispute.record.id, int(time.time())
    priced = party.state.value("SELECT priced FROM unprofitable WHERE offer = ?", id_)
    if priced is not None and 0 <= now - priced < _PRICED_EVERY_S:
        return False
    cost = party.market.gas_cost(dispute.work)
    if cost <= dispute.gain:
        return True
    party.state.write("INSERT OR REPLACE INTO unprofitable VALUES (?, ?)", id_, now)
    if priced is None:
        notice = dispute.too_costly(party.market, cost).notice
        activities.append(Activity(*notice.about(offer_name(dispute.record.id))))
    return False


class ReturnWindow(NamedTuple):
    """Two times, in seconds since 1970. A buyer who comes back once between them can dispute."""

    after: int
    before: int


def return_for(market: Market, records: Sequence[OfferRecord]) -> ReturnWindow | None:
    """When to come back for all these unanswered offers. None if no single visit is enough."""
    now = market.now
    deadlines = [r.offer_deadline for r in records if r.awaits_owner and r.offer_deadline >= now]
    if market.abilities.waiting_advice or not deadlines:
        return None
    window = ReturnWindow(max(deadlines), min(deadlines) + market.policy.dispute_window)
    return window if window.after < window.before else None


def foreword(market: Market) -> str:
    """What a buyer takes on by an offer, where `promise` gives the dates once it is made."""
    return market.abilities.waiting_advice or (
        "If you stop waiting, you must come back once between two dates, which follow the offer."
    )


def promise(market: Market, records: Sequence[OfferRecord] = ()) -> str:
    """Tells a buyer when to come back for these open offers, or else for one that is made now."""
    if market.abilities.waiting_advice:
        return market.abilities.waiting_advice
    policy, window = market.policy, return_for(market, records)
    first = min((r.offer_deadline for r in records), default=market.now + policy.delivery_window)
    after, before = map(show_time, window or (first, first + policy.dispute_window))
    text = (
        f"It is safe to stop, if you come back once between {'' if records else 'about '}{after} "
        f"and {before}. After that you cannot get a refund for a false delivery."
    )
    is_split = len(records) > 1 and not window
    return f"{text} Later offers will need another visit." if is_split else text
