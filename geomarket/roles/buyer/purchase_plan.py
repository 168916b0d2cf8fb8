"""The offers that buying some objects would take, worked out before anything is spent."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord, OfferRecord, object_id
from geomarket.chain.types import NOBODY
from geomarket.chain.units import show_address
from geomarket.crypto.manifest import ListedObject
from geomarket.crypto.terms import Receipt
from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.party.plan import Cost

_NO_ARBITER = (
    "There is no arbiter: the contract refunds a wrong key or place, "
    "but nobody refunds content that is useless."
)


class ChosenObject(NamedTuple):
    """An object that the buyer wants, as the chain and its manifest give it."""

    id: str
    batch: BatchRecord
    slot: int
    listed: ListedObject


class Basket(NamedTuple):
    """What one offer is for: objects of one owner, found by one search."""

    receipt: Receipt
    objects: list[ChosenObject]


@dataclass
class PurchasePlan:
    """The offers that a purchase would make, and what they would cost."""

    ids: list[str]
    """All that was asked for. What is in no basket has an offer already."""
    arbiter: bytes = NOBODY
    baskets: list[Basket] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)

    @property
    def objects(self) -> list[ChosenObject]:
        """Those for which an offer will be made."""
        return [chosen for basket in self.baskets for chosen in basket.objects]

    @property
    def unbonded(self) -> int:
        """How many of them have no deposit behind them."""
        return sum(not chosen.batch.bonded for chosen in self.objects)

    @property
    def warning(self) -> str | None:
        return _NO_ARBITER if self.arbiter == NOBODY else None


def latest_offers(party: Party) -> dict[str, OfferRecord]:
    """For each object, this buyer's last offer for it."""
    records = party.market.ledger.offers_by(party.address)
    return {object_id(*place): record for record in records for place in record.offer.objects}


def plan_purchase(party: Party, ids: Sequence[str], arbiter: bytes = NOBODY) -> PurchasePlan:
    market = party.market
    if arbiter == party.address:
        raise InputError("you cannot be the arbiter of your own offer: name another")
    with party.locked_and_synced():
        places = {object_id(b.id, at): (b, at) for b, at in map(market.locate, ids)}
        offers = latest_offers(party)
    groups: dict[tuple[bytes, bytes], list[ChosenObject]] = defaultdict(list)
    for id_, (batch, slot) in places.items():
        # A refund for what is now off sale is only reported, and holds up no other object.
        if id_ not in offers or (offers[id_].refunded and batch.sells(slot)):
            receipt = _receipt_for(party, id_, batch, slot, arbiter)
            listed = party.manifest(batch).objects[slot]
            groups[batch.owner, receipt].append(ChosenObject(id_, batch, slot, listed))

    plan, size = PurchasePlan(list(places), arbiter), market.policy.basket_limit
    for (_, receipt), objects in groups.items():
        for at in range(0, len(objects), size):
            plan.baskets.append(Basket(Receipt.from_bytes(receipt), objects[at : at + size]))
    lots = sum(len({chosen.batch.id for chosen in basket.objects}) for basket in plan.baskets)
    plan.cost = Cost(
        price=sum(chosen.listed.price for chosen in plan.objects),
        gas=market.gas_cost(len(plan.baskets) * gas.offer(0) + lots * gas.LOT),
    )
    return plan


def _receipt_for(party: Party, id_: str, batch: BatchRecord, slot: int, arbiter: bytes) -> bytes:
    if batch.owner == party.address:
        raise InputError(f"{id_} is your own object: leave it out")
    if not batch.sells(slot):
        raise InputError(f"{id_} is no longer on sale: leave it out")
    receipt = party.state.value("SELECT receipt FROM found WHERE id = ?", id_)
    if receipt is None:
        raise InputError(f"no search of yours has found {id_}: search its area first")
    accepted = party.manifest(batch).arbiters
    if arbiter != NOBODY and arbiter not in accepted:
        names = ", ".join(map(show_address, accepted)) or "none"
        raise InputError(f"the owner of {id_} does not accept that arbiter: it accepts {names}")
    return bytes(receipt)
