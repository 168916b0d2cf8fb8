"""The offers that buying some objects would take, worked out before anything is spent."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord, OfferRecord, object_id
from geomarket.chain.types import NOBODY
from geomarket.chain.units import show_address
from geomarket.crypto.manifest import Listing
from geomarket.crypto.terms import Receipt
from geomarket.errors import InputError
from geomarket.party.party import Cost, Party

NO_ARBITER = (
    "There is no arbiter: the contract refunds a wrong key or place, "
    "but nobody refunds content that is useless."
)


class Pick(NamedTuple):
    id: str
    batch: BatchRecord
    position: int
    listing: Listing


class Basket(NamedTuple):
    """Objects of one owner, found by one search."""

    receipt: Receipt
    picks: list[Pick]


@dataclass
class PurchasePlan:
    ids: list[str]
    """All that was asked for. What is in no basket has an offer already."""
    arbiter: bytes = NOBODY
    baskets: list[Basket] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)


def latest_offers(party: Party) -> dict[str, OfferRecord]:
    """For each object, this buyer's last offer for it."""
    records = party.market.ledger.offers_by(party.address)
    return {object_id(*place): record for record in records for place in record.offer.objects}


def plan_purchase(party: Party, ids: Sequence[str], arbiter: bytes = NOBODY) -> PurchasePlan:
    market = party.market
    if arbiter == party.address:
        raise InputError("you cannot be the arbiter of your own offer: name another")
    with party.turn():
        places = {object_id(b.id, at): (b, at) for b, at in map(market.locate, ids)}
        offers = latest_offers(party)
    groups: dict[tuple[bytes, bytes], list[Pick]] = defaultdict(list)
    for id_, (batch, position) in places.items():
        # A refund for what is now off sale is only reported, and holds up no other object.
        if id_ not in offers or (offers[id_].refunded and batch.sells(position)):
            receipt = _receipt_for(party, id_, batch, position, arbiter)
            listing = party.manifest(batch).listings[position]
            groups[batch.owner, receipt].append(Pick(id_, batch, position, listing))

    plan, size = PurchasePlan(list(places), arbiter), market.policy.basket_limit
    for (_, receipt), picks in groups.items():
        for at in range(0, len(picks), size):
            plan.baskets.append(Basket(Receipt.from_bytes(receipt), picks[at : at + size]))
    lots = sum(len({pick.batch.id for pick in basket.picks}) for basket in plan.baskets)
    plan.cost = Cost(
        price=sum(pick.listing.price for basket in plan.baskets for pick in basket.picks),
        gas=market.gas_cost(len(plan.baskets) * gas.OFFER_AND_ACCEPT + lots * gas.LOT),
    )
    return plan


def _receipt_for(
    party: Party, id_: str, batch: BatchRecord, position: int, arbiter: bytes
) -> bytes:
    if batch.owner == party.address:
        raise InputError(f"{id_} is your own object: leave it out")
    if not batch.sells(position):
        raise InputError(f"{id_} is no longer on sale: leave it out")
    receipt = party.state.value("SELECT receipt FROM found WHERE id = ?", id_)
    if receipt is None:
        raise InputError(f"no search of yours has found {id_}: search its area first")
    accepted = party.manifest(batch).arbiters
    if arbiter != NOBODY and arbiter not in accepted:
        names = ", ".join(map(show_address, accepted)) or "none"
        raise InputError(f"the owner of {id_} does not accept that arbiter: it accepts {names}")
    return bytes(receipt)
