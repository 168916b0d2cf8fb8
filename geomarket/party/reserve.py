"""What an account must keep for the business that it has open."""

from collections.abc import Iterable
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord
from geomarket.chain.types import NOBODY, Stage
from geomarket.notices import count
from geomarket.party.party import Party


class Reserve(NamedTuple):
    """Money that one kind of open business needs, in wei."""

    amount: int
    purpose: str


def offer_reserves(party: Party) -> list[Reserve]:
    """What the offers that a party has made and received still need, by the ledger as it is."""
    market, made = party.market, party.market.ledger.open_offers_by(party.address)
    ignored = {row[0] for row in party.state.rows("SELECT offer FROM ignored")}
    received = market.ledger.open_offers_to(party.address)
    delivered = [record for record in received if record.disputable]
    waiting = [
        record.offer
        for record in received
        if record.stage == Stage.OFFERED
        and record.deadline > market.now
        and record.id not in ignored
    ]
    claimable = sum(r.offer.arbiter != NOBODY and r.stage != Stage.CLAIMED for r in made)

    def for_gas(amounts: Iterable[gas.Gas]) -> int:
        return market.balance_for(sum(amounts, gas.NOTHING))

    def to_end(records: list[OfferRecord]) -> int:
        return for_gas(gas.settlement(1, len(r.offer.lots), r.seats) for r in records)

    reserves = [
        Reserve(
            dispute_reserve(party) + to_end(made),
            f"to dispute, take back or settle {count(len(made), 'offer')} that you made",
        ),
        Reserve(
            claimable * market.policy.bond + for_gas([claimable * gas.SMALL_CALL]),
            f"to take {count(claimable, 'offer')} to an arbiter",
        ),
        Reserve(
            for_gas(gas.sale(len(offer.lots), len(offer.objects)) for offer in waiting),
            f"to deliver for {count(len(waiting), 'offer')}",
        ),
        Reserve(to_end(delivered), f"to collect {count(len(delivered), 'payment')}"),
    ]
    return [reserve for reserve in reserves if reserve.amount]


def dispute_reserve(party: Party, planned: Iterable[gas.Gas] = ()) -> int:
    """The balance with which a buyer can send the costliest dispute, of open and planned offers.

    One dispute's worth is enough, since each that is sent unasked brings back more than it costs.
    """
    market, disputes = party.market, set(planned)
    for record in market.ledger.open_offers_by(party.address):
        offer = record.offer
        scheme = max(market.batch(lot.batch).commitment.scheme for lot in offer.lots)
        disputes.add(gas.dispute(scheme, len(offer.lots), len(offer.objects), record.seats))
    worst = max(disputes, key=lambda each: (each.powers, each.work), default=gas.NOTHING)
    return market.balance_for(worst)
