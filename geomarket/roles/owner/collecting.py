"""Collects an owner's payments and deposits once they are due."""

from geomarket.chain.records import BatchRecord
from geomarket.chain.units import ether
from geomarket.notices import count
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.owner.answering import unanswered
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.protocol.settling import settle

_PER_TRANSACTION = 20


def collect_payments(party: Party) -> list[Activity]:
    records = party.market.ledger.offers_to(party.address)
    due = [record for record in records if record.disputable and record.deadline < party.market.now]
    if not due:
        return []
    activities: list[Activity] = []
    with attempt(activities, "collect payments"):
        failure = settle(party, [record.offer for record in due])
        party.sync()
        ended = [party.market.ledger.offer(record.id) for record in due]
        paid = [r.offer.payment for r in ended if r and r.outcome and r.outcome.paid_owner]
        if paid:
            text = f"collected {ether(sum(paid))} ether from {count(len(paid), 'offer')}"
            activities.append(Activity(text))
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
            amount = ether(len(group) * market.policy.deposit)
            activities.append(Activity(f"collected {amount} ether of deposits"))
    return activities


def refundable(party: Party) -> list[BatchRecord]:
    """A batch with an unanswered offer stays bonded too, as its buyer was shown."""
    market, inventory = party.market, Inventory(party)
    held = {lot.batch for record in unanswered(party) for lot in record.offer.lots}
    sold: set[bytes] = set()
    for record in market.ledger.offers_to(party.address):
        lots = {lot.batch for lot in record.offer.lots}
        if record.disputable:
            held |= lots
        elif record.outcome is not None and record.outcome.paid_owner:
            sold |= lots
    kept = inventory.kept_deposits()
    return [
        batch
        for batch in inventory.batches()
        if batch.bonded
        and batch.id not in held
        and not (batch.id in kept and batch.on_sale)
        and (batch.locked_until < market.now or (market.policy.early_refund and batch.id in sold))
    ]
