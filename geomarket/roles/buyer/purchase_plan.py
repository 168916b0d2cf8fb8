"""The offers that buying some objects would take, worked out before anything is spent."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord, MandateRecord, object_id
from geomarket.chain.types import NOBODY
from geomarket.chain.units import show_address
from geomarket.crypto.terms import Receipt
from geomarket.errors import InputError
from geomarket.notices import Notice, count, give, increase
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.party.reserve import dispute_reserve
from geomarket.roles.buyer.baskets import (
    Agreement,
    Basket,
    ChosenObject,
    arrival_of,
    costly_disputes,
    unbroken_runs,
)
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.buyer.finding.availability import (
    Places,
    ask_for_shares,
    ask_for_takedowns,
    by_reason,
    gone_among,
)
from geomarket.roles.buyer.finding.last_search import Filters, shown_ids
from geomarket.roles.buyer.finding.results import Gone
from geomarket.roles.buyer.finding.trust import Trust
from geomarket.roles.buyer.opened_offer import Owned, latest_offers

NO_DEPOSIT = Notice("no longer backed by a deposit")

_NO_ARBITER = (
    "There is no arbiter: the contract refunds a wrong key or place, "
    "but nobody refunds content that is useless."
)


@dataclass
class PurchasePlan:
    """The offers that a purchase would make, and what they would cost."""

    ids: list[str]
    """The objects that will be saved. Those that are in no basket have an offer already."""
    arbiter: bytes = NOBODY
    baskets: list[Basket] = field(default_factory=list)
    owned: dict[str, str] = field(default_factory=dict)
    """Objects that are not paid for again, with the id that stands in for each."""
    left_out: dict[str, Notice] = field(default_factory=dict)
    """Objects that were asked for and can no longer be had, with the reason."""
    agreements: list[Agreement] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    costly_disputes: str | None = None
    """A warning, if proving a lie in some offer would cost more than it brings back."""
    arrival: str | None = None
    """How long to expect, and on whom that depends."""
    has_budget: bool = False
    merge: Path | None = None
    """The file into which the saved objects are merged."""
    cost: Cost = field(default_factory=Cost)
    approval: Approval | None = None
    """The approval to spend `cost`, kept so that a plan that is run twice spends it once."""
    purchase: bytes = field(default_factory=partial(secrets.token_bytes, 8))
    trust: Trust = field(default_factory=Trust)

    @property
    def objects(self) -> list[ChosenObject]:
        """The objects for which an offer will be made."""
        return [chosen for basket in self.baskets for chosen in basket.objects]

    @property
    def unbonded(self) -> int:
        """How many of these objects have no owner's deposit behind them."""
        return sum(not chosen.batch.bonded for chosen in self.objects)

    @property
    def warning(self) -> str | None:
        return _NO_ARBITER if self.arbiter == NOBODY else None


def found_ids(party: Party) -> list[str]:
    """The last search's filtered results, but for the buyer's own."""
    ids = shown_ids(party)
    party.sync()
    return [id_ for id_, (batch, _) in _located(party, ids).items() if batch.owner != party.address]


def plan_purchase(
    party: Party,
    ids: Sequence[str],
    arbiter: bytes = NOBODY,
    *,
    budget: int | None = None,
    again: bool = False,
    picked_by: Filters | None = None,
) -> PurchasePlan:
    """Plans offers whose prices fit in `budget`. With `again`, it pays even for owned content.

    Of ids that were `picked_by` filters, it leaves out what has gone or no longer passes. Ids that
    were named one by one are refused together if any is off sale.
    """
    if arbiter == party.address:
        raise InputError("you cannot be the arbiter of your own offer: name another")
    with party.locked_and_synced():
        places, offers = _located(party, ids), latest_offers(party)
    plan = PurchasePlan(list(places), arbiter, trust=Trust.of(party))
    # An object that was refunded and is now off sale is left out here, or it would stop the rest.
    wanted: Places = {
        id_: (batch, slot)
        for id_, (batch, slot) in places.items()
        if id_ not in offers or (offers[id_].refunded and batch.sells(slot))
    }
    wanted = _without_gone(party, plan, wanted, picked_by)
    receipts = {id_: _receipt_for(party, id_, batch) for id_, (batch, _) in wanted.items()}
    chosen = _with_cards(party, wanted, arbiter)
    if not again:
        chosen = _without_owned(party, plan, chosen)
    if budget is not None:
        chosen = _within_budget(party, plan, chosen, budget)
    if unopened := sum(each.slot in each.manifest.card_slots and not each.card for each in chosen):
        cause = f"the card of {count(unopened, 'object')} did not open, so no date is agreed"
        plan.notices.append(Notice(f"{cause}, and you may have bought it under another id"))
    _fill_baskets(party, plan, chosen, receipts)
    return plan


def _located(party: Party, ids: Sequence[str]) -> dict[str, tuple[BatchRecord, int]]:
    batches: dict[str, BatchRecord] = {}
    places = {}
    for id_ in ids:
        prefix, _, slot = id_.partition("-")
        batch = batches.get(prefix)  # a look-up for each batch, and not for each object
        if batch and slot.isdecimal() and int(slot) < batch.commitment.objects:
            place = batch, int(slot)
        else:
            place = party.market.locate(id_)
            batches[prefix] = place[0]
        places[object_id(place[0].id, place[1])] = place
    return places


def _without_gone(
    party: Party, plan: PurchasePlan, wanted: Places, picked_by: Filters | None
) -> Places:
    ask_for_takedowns(party, (batch for batch, _ in wanted.values()))
    gone, mandate_of = gone_among(party, wanted), cache(party.market.ledger.mandate_of)
    for id_, (batch, _) in wanted.items():
        if id_ in gone:
            plan.left_out[id_] = Notice(gone[id_].value)
        elif picked_by and picked_by.backed and not batch.bonded:
            plan.left_out[id_] = NO_DEPOSIT
        elif picked_by and picked_by.instant and not mandate_of(batch.owner):
            plan.left_out[id_] = Notice("no longer delivered by couriers")
    if picked_by is None and {*gone.values()} - {Gone.TAKEN_DOWN}:
        reasons = by_reason(plan.left_out)
        them = "them" if len(gone) > 1 else "it"
        raise InputError(f"{'; '.join(each.cause for each in reasons)}; leave {them} out")
    plan.ids = [id_ for id_ in plan.ids if id_ not in plan.left_out]
    return {id_: place for id_, place in wanted.items() if id_ not in plan.left_out}


def _receipt_for(party: Party, id_: str, batch: BatchRecord) -> bytes:
    if batch.owner == party.address:
        raise InputError(f"{id_} is your own object: leave it out")
    receipt = party.state.value("SELECT receipt FROM found WHERE id = ?", id_)
    if receipt is None:
        raise InputError(f"no search of yours has found {id_}: search its area first")
    return bytes(receipt)


def _with_cards(party: Party, places: Places, arbiter: bytes) -> list[ChosenObject]:
    batches = {batch.id: batch for batch, _ in places.values()}
    manifests = {id_: party.manifest(batch) for id_, batch in batches.items()}
    cards, chosen = known_cards(party, places), []
    for id_, (batch, slot) in places.items():
        accepted = manifests[batch.id].arbiters
        if arbiter != NOBODY and arbiter not in accepted:
            names = ", ".join(map(show_address, accepted)) or "none"
            raise InputError(f"the owner of {id_} does not accept that arbiter: it accepts {names}")
        card = cards[id_].card if id_ in cards else None
        chosen.append(ChosenObject(id_, batch, slot, manifests[batch.id], card))
    return chosen


def _without_owned(
    party: Party, plan: PurchasePlan, chosen: list[ChosenObject]
) -> list[ChosenObject]:
    """Leaves out content that the buyer owns, and all but the cheapest of equal objects."""
    owned = Owned(party, {each.batch.owner for each in chosen})
    taken: dict[object, str] = {}
    for each in sorted(chosen, key=lambda each: each.listed.price):
        content = (each.batch.owner, each.card.fingerprint) if each.card else each.id
        bought_as = owned.id_of(each.id, each.batch.owner, each.card)
        other = bought_as or taken.setdefault(content, each.id)
        if other != each.id:
            plan.owned[each.id] = other
    plan.ids = list(dict.fromkeys(plan.owned.get(id_, id_) for id_ in plan.ids))
    if plan.owned:
        objects = count(len(plan.owned), "object")
        cause = f"you have or will get {objects} under another id, at no cost"
        plan.notices.append(Notice(cause, give("again", purpose="to pay all the same")))
    return [each for each in chosen if each.id not in plan.owned]


def _within_budget(
    party: Party, plan: PurchasePlan, chosen: list[ChosenObject], budget: int
) -> list[ChosenObject]:
    """Keeps the cheapest objects that fit. What an earlier run has paid counts as spent."""
    prices, offers = dict(party.state.rows("SELECT id, price FROM budgeted")), latest_offers(party)
    paid = [id_ for id_ in plan.ids if id_ in offers and not offers[id_].refunded]
    left, too_dear = budget - sum(int(prices.get(id_, 0)) for id_ in paid), set()
    for each in sorted(chosen, key=lambda each: each.listed.price):
        left -= each.listed.price
        if left < 0:
            too_dear.add(each.id)
    plan.ids = [id_ for id_ in plan.ids if id_ not in too_dear]
    plan.has_budget = True
    if too_dear and not plan.ids:
        cheapest = party.market.coin.exact(min(each.listed.price for each in chosen))
        raise InputError(f"the cheapest object costs {cheapest}", increase("budget"))
    if too_dear:
        cause = f"the budget leaves out {count(len(too_dear), 'object')}"
        plan.notices.append(Notice(cause, increase("budget", purpose="to buy more")))
    return [each for each in chosen if each.id not in too_dear]


def _fill_baskets(
    party: Party, plan: PurchasePlan, chosen: list[ChosenObject], receipts: dict[str, bytes]
) -> None:
    market = party.market
    if not chosen:
        return
    dealt = ask_for_shares(party, (each.batch for each in chosen))
    mandate_of = cache(market.ledger.mandate_of)
    groups: dict[tuple[bytes, bytes, bool, MandateRecord | None], list[ChosenObject]] = defaultdict(
        list
    )
    for each in chosen:
        is_dated = market.abilities.judges_periods and each.period is not None
        has_shares = dealt.get(each.batch.id, 0) >> each.slot & 1
        mandate = mandate_of(each.batch.owner) if has_shares else None
        groups[each.batch.owner, receipts[each.id], is_dated, mandate].append(each)
    size, work = market.policy.basket_limit, gas.NOTHING
    alike: dict[tuple[bytes, bytes, bool], list[ChosenObject]] = defaultdict(list)
    for (_, receipt, is_dated, mandate), objects in groups.items():
        alike[objects[0].batch.issuer, receipt, is_dated] += objects
        for run in unbroken_runs(objects) if is_dated else [objects]:
            run.sort(key=lambda each: (each.batch.block, each.batch.id))
            for at in range(0, len(run), size):
                basket = Basket(Receipt.from_bytes(receipt), run[at : at + size], is_dated, mandate)
                plan.baskets.append(basket)
                work += basket.most_gas
    secrets.SystemRandom().shuffle(plan.baskets)  # or the chain would show their order in time
    names = {issuer.address: issuer.name for issuer in market.ledger.issuers()}
    for (issuer, receipt, is_dated), objects in alike.items():
        together = Basket(Receipt.from_bytes(receipt), objects, is_dated)
        area, period = together.receipt.area, together.period
        plan.agreements.append(Agreement(names[issuer], area, period, len(objects)))
    if market.abilities.limits:
        plan.notices.append(market.abilities.limits)
    plan.arrival = arrival_of(market, plan.baskets)
    plan.costly_disputes = costly_disputes(market, plan.baskets)
    price = sum(each.listed.price for each in chosen)
    reserve = dispute_reserve(party, [basket.worst_dispute for basket in plan.baskets])
    plan.cost = Cost(price=price, reserve=reserve) + Cost.of_gas(market, work)
