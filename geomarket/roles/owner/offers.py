"""Answers the offers that an owner has received, and collects its payments and deposits."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile

from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from geomarket.chain.records import BatchRecord, OfferRecord
from geomarket.crypto import delivery
from geomarket.crypto.delivery import Handover
from geomarket.errors import StoreError
from geomarket.notices import count
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.offered import handovers_for, is_served_by_couriers, owners_objection
from geomarket.roles.protocol.couriers import turn_of
from geomarket.roles.protocol.offer_check import TOO_LATE, answer_by, send_by
from geomarket.roles.protocol.settlement import settle
from geomarket.roles.protocol.standing import Standing, offer_name, stage_of
from geomarket.roles.protocol.standing_table import COMPLAINED_OF, OWNER

Answer = tuple[Call, Activity]
"""A transaction, and what to report once it is mined."""
_PER_TRANSACTION = 20
_IN_DOUBT = (
    "it is too late by this machine's clock, but not by the node's last block: "
    "the clock or the node may be wrong, so check both"
)


def unanswered(party: Party) -> list[OfferRecord]:
    """Offers that await a delivery, but for those that failed the check or that couriers served."""
    waiting = [
        record
        for record in party.market.ledger.open_offers_to(party.address)
        if record.awaits_owner and record.offer_deadline > party.market.now
    ]
    return [record for record in waiting if _needs_answer(party, record)]


def _needs_answer(party: Party, record: OfferRecord) -> bool:
    return not _is_ignored(party, record) and not _is_served(party, record)


def _is_ignored(party: Party, record: OfferRecord) -> bool:
    return bool(party.state.value("SELECT 1 FROM ignored WHERE offer = ?", record.id))


def _is_served(party: Party, record: OfferRecord) -> bool:
    with suppress(StoreError):  # the attempt to answer reports it
        return is_served_by_couriers(party, record)
    return False


def answer_offers(
    party: Party, decide: Callable[[OfferRecord], Answer | Activity], *, is_staying: bool
) -> list[Activity]:
    """An owner who `is_staying` online lets her couriers go first, or she would pay twice."""
    activities: list[Activity] = []
    answers: list[tuple[OfferRecord, Answer]] = []
    for record in unanswered(party):
        if is_staying and record.mandate and party.market.now < turn_of(party.market, record, 2):
            continue
        with attempt(activities, f"answer {offer_name(record.id)}"):
            decision = decide(record)
            if isinstance(decision, Activity):
                activities.append(decision)
            else:
                answers.append((record, decision))
    crossed = _send(party, answers, activities)
    why = "it crossed with the refund of a deposit"
    _send(party, [(record, _declining(party, record, why)) for record in crossed], activities)
    return activities


def honest_answer(party: Party, record: OfferRecord) -> Answer | Activity:
    objection = owners_objection(party, record, party.market.block_time)
    # Left to expire. If it were declined, anyone could spend the owner's gas with junk.
    if objection == TOO_LATE and record.mandate:  # a further share can give her more time
        return Activity(_reaching(party, record, "ignored", why=TOO_LATE), is_lasting=True)
    if objection is not None:
        party.state.write("INSERT OR IGNORE INTO ignored VALUES (?)", record.id)
        return Activity(_reaching(party, record, "ignored", why=objection))
    # Only a block's time rules an offer out for good. `now` is an estimate.
    clock, last = party.market.clock, answer_by(record, party.market.policy)
    if party.market.now > last and not clock.is_guess:
        return Activity(_reaching(party, record, "ignored", why=TOO_LATE), is_lasting=True)
    if clock.may_be_past(last):
        return Activity(f"held back {offer_name(record.id)}: {_IN_DOUBT}", is_lasting=True)
    if any(slots & ~party.market.batch(batch).on_sale for batch, slots in record.offer.lots):
        why = "it asks for an object that is no longer on sale"
        if record.mandate is None:
            return _declining(party, record, why)
        if not record.shares:  # once there is one, the buyer might get the keys unpaid
            return Activity(
                f"left {offer_name(record.id)} to your couriers: {why}", is_lasting=True
            )
    return delivering(party, record, handovers_for(party, record))


def delivering(party: Party, record: OfferRecord, handovers: Sequence[Handover]) -> Answer:
    offer, seed = record.offer, party.key("delivery", record.id)
    sealed = delivery.seal(seed, offer.one_time_key.to_bytes(32), record.id, handovers)
    call = party.market.contract.deliver(offer, sealed).until(send_by(record, party.market.policy))
    return call, Activity(_reaching(party, record, "delivered"))


def _declining(party: Party, record: OfferRecord, why: str) -> Answer:
    report = _reaching(party, record, "declined", why=why)
    return party.market.contract.decline(record.offer), Activity(report)


def _send(
    party: Party, answers: list[tuple[OfferRecord, Answer]], activities: list[Activity]
) -> list[OfferRecord]:
    """Sends the answers. Returns the offers that lost their deposit, and must be declined."""
    crossed = []
    results = party.send_all([call for _, (call, _) in answers])
    for (record, (_, done)), sent in zip(answers, results, strict=True):
        refusal = sent.error.name if isinstance(sent.error, RevertError) else None
        if refusal == "RefundedSinceOffer":
            crossed.append(record)
        elif refusal != "WrongStage":  # another machine of this owner has answered
            with attempt(activities, f"answer {offer_name(record.id)}"):
                sent.require()
                activities.append(done)
    return crossed


def _reaching(party: Party, record: OfferRecord, row: str, **facts: object) -> str:
    return Standing(party.market, record, row, is_buyer=False, facts=facts).report


def standing_of_sale(party: Party, record: OfferRecord) -> Standing:
    """The row of the table in which an offer stands for its owner."""
    market = party.market
    name, is_late = stage_of(market, record), answer_by(record, market.policy) < market.now
    if name in ("offered", "with couriers"):
        name = "overdue" if is_late else "ignored" if _is_ignored(party, record) else name
    elif name == "delivered" and record.awaits_owner and not _is_served(party, record):
        name = "open to dispute" if is_late or _is_ignored(party, record) else "false shares"
    asides = [COMPLAINED_OF] if record.complained else []
    return Standing(market, record, name, is_buyer=False, asides=asides)


def collect_payments(party: Party) -> list[Activity]:
    records = party.market.ledger.open_offers_to(party.address)
    due = [record for record in records if record.disputable and record.deadline < party.market.now]
    if not due:
        return []
    activities: list[Activity] = []
    with attempt(activities, "collect payments"):
        failure = settle(party, due)
        party.sync()
        ended = [party.market.ledger.offer(record.id) for record in due]
        paid = [r.proceeds for r in ended if r and r.outcome and r.outcome.paid_owner]
        if paid:
            facts = {
                "proceeds": party.market.coin.exact(sum(paid)),
                "offers": count(len(paid), "offer"),
            }
            activities.append(Activity(OWNER["settled"].report.format_map(facts)))
        if failure:
            raise failure
    return activities


def collect_deposits(party: Party) -> list[Activity]:
    market, activities = party.market, list[Activity]()
    due = [batch.id for batch in refundable(party)]
    groups = [due[at : at + _PER_TRANSACTION] for at in range(0, len(due), _PER_TRANSACTION)]
    results = party.send_all([market.contract.refund_deposits(group) for group in groups])
    for group, sent in zip(groups, results, strict=True):
        with attempt(activities, "collect deposits"):
            sent.require()
            amount = market.coin.exact(len(group) * market.policy.deposit)
            activities.append(Activity(f"collected {amount} of deposits"))
    return activities


def refundable(party: Party) -> list[BatchRecord]:
    """The batches whose deposit can be taken back. An open offer holds it, even unanswered."""
    market, inventory = party.market, Inventory(party)
    held = {lot.batch for record in unanswered(party) for lot in record.offer.lots}
    for record in market.ledger.open_offers_to(party.address):
        if record.disputable:
            held |= {lot.batch for lot in record.offer.lots}
    bonded, now = inventory.bonded(), market.now
    may_be_early = bonded and market.policy.early_refund
    sold = market.ledger.sold_batches(party.address) if may_be_early else frozenset()
    candidates = bonded if sold else takewhile(lambda batch: batch.locked_until < now, bonded)
    due = [b for b in candidates if (b.locked_until < now or b.id in sold) and b.id not in held]
    if due and market.ledger.last_mandate(party.address):
        held = market.ledger.held_for_couriers(party.address, market.block_time)
        due = [batch for batch in due if batch.id not in held]
    kept = inventory.kept_deposits() if due else set()
    return [batch for batch in due if not (batch.id in kept and batch.on_sale)]
