"""Gets a buyer's money back: proves lies, and ends offers that have run out."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.node import Call, RevertError
from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Outcome, Stage
from geomarket.chain.units import ether, roughly, show_time
from geomarket.crypto.delivery import Lie
from geomarket.market.market import Market
from geomarket.notices import Notice, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.opening import open_own
from geomarket.roles.protocol.settlement import is_overtaken

_PRICED_EVERY_S = 600
_SPARE_BLOCKS = 8
_LAG_S = 60


class Dispute(NamedTuple):
    """A provable lie, and what proving it would cost and bring back, in wei."""

    record: OfferRecord
    object: str
    lie: Lie
    call: Call
    work: gas.Gas
    gain: int

    def left_to_the_buyer(self, cost: int) -> Notice:
        cause = (
            f"the owner delivered {self.lie}, but proving it costs up to {roughly(cost)} ether "
            f"of gas and brings back {ether(self.gain)}"
        )
        purpose = f"before {show_time(self.record.deadline)} to prove it all the same"
        return Notice(cause, run("dispute", on=self.object, purpose=purpose))


def provable_lie(party: Party, record: OfferRecord) -> Dispute | None:
    # By the chain's time alone, so that a clock that runs fast cannot give a dispute away.
    if not (record.disputable and record.delivery and record.deadline >= party.market.block_time):
        return None
    opened, policy = open_own(party, record), party.market.policy
    found = opened.first_lie()
    if found is None:
        return None
    index, lie = found
    batch = opened.batches[record.offer.objects[index][0]]
    gain = record.offer.payment
    if batch.bonded:
        gain += policy.deposit // 2
    if record.stage == Stage.CLAIMED:
        gain += policy.bond
    work = gas.dispute(batch.commitment.scheme, len(opened.batches), len(opened.ids))
    return Dispute(record, opened.ids[index], lie, opened.dispute(index), work, gain)


def defend(party: Party, records: Sequence[OfferRecord]) -> list[Activity]:
    """Disputes the lies in these offers, and ends those that have run out."""
    assert party.lock.is_held
    activities: list[Activity] = []
    if overtaken := _make_moves(party, records, activities):
        # A delivery at the last moment may not be confirmed yet, and this may be the only visit.
        market = party.market

        def caught_up() -> list[OfferRecord]:
            pairs = [(old, error, market.ledger.offer(old.id)) for old, error in overtaken]
            return [
                new
                for old, error, new in pairs
                if new and (new.stage != old.stage or _has_come_due(market, new, error))
            ]

        blocks = market.file.confirmations + _SPARE_BLOCKS
        what = "waiting for an offer's last moves to be confirmed"
        if not market.wait_for(
            lambda: len(caught_up()) == len(overtaken), blocks, what, party.progress
        ):
            cause = "the node does not yet show how an offer ended: try again in a few minutes"
            activities.append(Activity(cause, failed=True))
        _make_moves(party, caught_up(), activities)
    return activities


def _make_moves(
    party: Party, records: Sequence[OfferRecord], activities: list[Activity]
) -> list[tuple[OfferRecord, str]]:
    """Returns the unanswered offers that the contract would not end, with its error's name."""
    moves: list[tuple[OfferRecord, Call, Activity]] = []
    for record in records:
        with attempt(activities, f"check {_name(record)}"):
            if move := _next_move(party, record, activities):
                moves.append((record, *move))
    results, overtaken = party.send_all([call for _, call, _ in moves]), []
    for (record, _, done), sent in zip(moves, results, strict=True):
        if not isinstance(sent.error, RevertError) or not is_overtaken(sent.error):
            with attempt(activities, f"check {_name(record)}"):
                sent.require()
                activities.append(done)
        elif record.stage == Stage.OFFERED:
            clock_is_fast = record.deadline > party.market.block_time + _LAG_S
            if sent.error.name == "WrongStage" or not clock_is_fast:
                overtaken.append((record, sent.error.name))
    if moves:
        party.sync()
    return overtaken


def _has_come_due(market: Market, record: OfferRecord, error: str) -> bool:
    """Whether the deadline lies so deep that the ledger would show any delivery before it."""
    depth = (market.file.confirmations + 1) * market.node.block_seconds
    return error == "TooEarly" and record.deadline + depth < market.block_time


def refund_reason(record: OfferRecord) -> str:
    if record.proof is not None:
        return (
            f"the contract found that the owner delivered {record.proof.lie}, and refunded "
            f"{ether(record.offer.payment)} ether with {ether(record.proof.slashed // 2)} "
            "from the owner's deposit"
        )
    if record.delivery is not None:
        why = "the arbiter ruled for you"
    elif record.outcome == Outcome.DECLINED:
        why = "the owner declined"
    else:
        why = "the owner did not answer"
    return f"{why}, and {ether(record.offer.payment)} ether came back"


def _next_move(
    party: Party, record: OfferRecord, activities: list[Activity]
) -> tuple[Call, Activity] | None:
    contract, name = party.market.contract, _name(record)
    dispute = provable_lie(party, record)
    if dispute and _is_worth_it(party, dispute, activities):
        return dispute.call, Activity(
            f"won the dispute over {name}: the owner delivered {dispute.lie}"
        )
    if record.deadline >= party.market.now:
        return None
    if record.stage == Stage.OFFERED:
        text = f"took back {ether(record.offer.payment)} ether: {name} got no answer"
        return contract.expire(record.offer), Activity(text)
    # A buyer may settle its claim early, and then loses the bond. So only the chain's time counts.
    if record.stage == Stage.CLAIMED and record.deadline < party.market.block_time:
        text = f"took back the bond: the arbiter did not rule on {name}"
        return contract.settle([record.offer]), Activity(text)
    return None


def _is_worth_it(party: Party, dispute: Dispute, activities: list[Activity]) -> bool:
    """One that is not is reported once, and priced again now and then."""
    id_, now = dispute.record.id, int(time.time())
    priced = party.state.value("SELECT priced FROM unprofitable WHERE offer = ?", id_)
    if priced is not None and 0 <= now - priced < _PRICED_EVERY_S:
        return False
    cost = party.market.gas_cost(dispute.work)
    if cost <= dispute.gain:
        return True
    party.state.write("INSERT OR REPLACE INTO unprofitable VALUES (?, ?)", id_, now)
    if priced is None:
        activities.append(Activity(*dispute.left_to_the_buyer(cost).about(_name(dispute.record))))
    return False


def _name(record: OfferRecord) -> str:
    return f"offer {record.id[:6].hex()}"
