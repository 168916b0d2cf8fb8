"""The offers that buying some objects would take, worked out before anything is spent."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord, MandateRecord, object_id
from geomarket.chain.types import NOBODY
from geomarket.chain.units import show_address, show_duration
from geomarket.crypto.card import Card
from geomarket.crypto.manifest import ListedObject, Manifest
from geomarket.crypto.terms import Period, Receipt
from geomarket.errors import FormatError, InputError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.periods import show_period
from geomarket.geo.precision import show_size
from geomarket.market.market import Market
from geomarket.notices import Notice, count, give, increase, named
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.party.reserve import dispute_reserve
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.buyer.last_search import shown_ids
from geomarket.roles.buyer.opened_offer import Owned, latest_offers
from geomarket.roles.buyer.taken_down import taken_down_now
from geomarket.roles.protocol.couriers import delivery_seconds, slots_dealt
from geomarket.roles.protocol.issuer_client import impatient

_NO_ARBITER = (
    "There is no arbiter: the contract refunds a wrong key or place, "
    "but nobody refunds content that is useless."
)


class ChosenObject(NamedTuple):
    """An object that the buyer wants, as the chain, its manifest and its card give it."""

    id: str
    batch: BatchRecord
    slot: int
    manifest: Manifest
    card: Card | None

    @property
    def listed(self) -> ListedObject:
        return self.manifest.objects[self.slot]

    @property
    def period(self) -> Period | None:
        return self.card.period if self.card else None


class Basket(NamedTuple):
    """What one offer is for: objects of one owner, found by one search, and all dated or none."""

    receipt: Receipt
    objects: list[ChosenObject]
    is_dated: bool = False
    mandate: MandateRecord | None = None
    """The owner's, if its couriers have been dealt shares of all these objects."""

    @property
    def price(self) -> int:
        return sum(each.listed.price for each in self.objects)

    @property
    def couriers(self) -> MandateRecord | None:
        """The mandate to which the offer goes. None leaves it to the owner herself."""
        return self.mandate if self.mandate and self.price >= self.mandate.fees else None

    @property
    def seats(self) -> int:
        return len(self.couriers.seats) if self.couriers else 0

    @property
    def period(self) -> Period | None:
        """The shortest period that holds the period on each object's card."""
        shown = [each.period for each in self.objects if each.period]
        if not self.is_dated:
            return None
        return Period(min(each.first for each in shown), max(each.last for each in shown))

    @property
    def lots(self) -> int:
        return len({each.batch.id for each in self.objects})

    @property
    def worst_dispute(self) -> gas.Gas:
        scheme = max(each.batch.commitment.scheme for each in self.objects)
        return gas.dispute(scheme, self.lots, len(self.objects), self.seats)

    def refund(self, deposit: int) -> int:
        """The least that a proven lie brings back: the prices, and perhaps half a deposit."""
        is_bonded = all(each.batch.bonded for each in self.objects)
        return self.price + is_bonded * (deposit // 2)


def _unbroken_runs(dated: list[ChosenObject]) -> list[list[ChosenObject]]:
    """Groups objects whose periods are about equally long, and follow each other with no gap.

    An offer's period spans all of its objects, so a wide or distant one would excuse a false date.
    """
    periods = {each.id: each.period for each in dated if each.period}

    def scale(each: ChosenObject) -> int:
        return (periods[each.id].last - periods[each.id].first).bit_length()

    runs: list[list[ChosenObject]] = []
    end = 0
    for each in sorted(dated, key=lambda each: (scale(each), periods[each.id])):
        first, last = periods[each.id]
        if not runs or scale(runs[-1][0]) != scale(each) or first > end + 1:
            runs.append([])
            end = last
        runs[-1].append(each)
        end = max(end, last)
    return runs


class Agreement(NamedTuple):
    """The area and period that a buyer agrees to: it pays for any object inside them."""

    issuer: str
    area: Box
    period: Period | None
    objects: int

    def __str__(self) -> str:
        text = f"{count(self.objects, 'object')} from {self.issuer} may lie anywhere in {self.area}"
        text += f" ({show_size(self.area)})"
        return f"{text}, and in {show_period(*self.period)}." if self.period else f"{text}."


@dataclass
class PurchasePlan:
    """The offers that a purchase would make, and what they would cost."""

    ids: list[str]
    """The objects that will be saved. Those that are in no basket have an offer already."""
    arbiter: bytes = NOBODY
    baskets: list[Basket] = field(default_factory=list)
    owned: dict[str, str] = field(default_factory=dict)
    """Objects that are not paid for again, with the id that stands in for each."""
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
    """The last search's filtered results, but for those that the buyer cannot offer for."""
    ids = shown_ids(party)
    party.sync()
    offers, places = latest_offers(party), _located(party, ids)
    return [
        id_
        for id_, (batch, slot) in places.items()
        if batch.owner != party.address and (batch.sells(slot) or id_ in offers)
    ]


def plan_purchase(
    party: Party,
    ids: Sequence[str],
    arbiter: bytes = NOBODY,
    *,
    budget: int | None = None,
    again: bool = False,
) -> PurchasePlan:
    """Plans offers whose prices fit in `budget`. With `again`, it pays even for owned content."""
    if arbiter == party.address:
        raise InputError("you cannot be the arbiter of your own offer: name another")
    with party.locked_and_synced():
        places, offers = _located(party, ids), latest_offers(party)
    plan = PurchasePlan(list(places), arbiter)
    # An object that was refunded and is now off sale is left out here, or it would stop the rest.
    wanted = {
        id_: (batch, slot)
        for id_, (batch, slot) in places.items()
        if id_ not in offers or (offers[id_].refunded and batch.sells(slot))
    }
    wanted = _without_taken_down(party, plan, wanted)
    receipts = {id_: _receipt_for(party, id_, *place) for id_, place in wanted.items()}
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


def _without_taken_down(
    party: Party, plan: PurchasePlan, wanted: dict[str, tuple[BatchRecord, int]]
) -> dict[str, tuple[BatchRecord, int]]:
    down: set[str] = set()
    for issuer in party.market.ledger.issuers():
        if ids := [id_ for id_, (batch, _) in wanted.items() if batch.issuer == issuer.address]:
            down |= taken_down_now(party, issuer, ids)
    plan.ids = [id_ for id_ in plan.ids if id_ not in down]
    if down and not plan.ids:
        raise InputError(f"the issuer has taken down {named(sorted(down))}")
    if down:
        objects = count(len(down), "object")
        plan.notices.append(Notice(f"left out {objects} that the issuer has taken down"))
    return {id_: place for id_, place in wanted.items() if id_ not in down}


def _receipt_for(party: Party, id_: str, batch: BatchRecord, slot: int) -> bytes:
    if batch.owner == party.address:
        raise InputError(f"{id_} is your own object: leave it out")
    if not batch.sells(slot):
        raise InputError(f"{id_} is no longer on sale: leave it out")
    receipt = party.state.value("SELECT receipt FROM found WHERE id = ?", id_)
    if receipt is None:
        raise InputError(f"no search of yours has found {id_}: search its area first")
    return bytes(receipt)


def _with_cards(
    party: Party, places: dict[str, tuple[BatchRecord, int]], arbiter: bytes
) -> list[ChosenObject]:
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
    mandates = _dealt_mandates(party, chosen)
    groups: dict[tuple[bytes, bytes, bool, MandateRecord | None], list[ChosenObject]] = defaultdict(
        list
    )
    for each in chosen:
        is_dated = market.abilities.judges_periods and each.period is not None
        groups[each.batch.owner, receipts[each.id], is_dated, mandates.get(each.id)].append(each)
    size, work = market.policy.basket_limit, gas.NOTHING
    alike: dict[tuple[bytes, bytes, bool], list[ChosenObject]] = defaultdict(list)
    for (_, receipt, is_dated, mandate), objects in groups.items():
        alike[objects[0].batch.issuer, receipt, is_dated] += objects
        for run in _unbroken_runs(objects) if is_dated else [objects]:
            run.sort(key=lambda each: (each.batch.block, each.batch.id))
            for at in range(0, len(run), size):
                basket = Basket(Receipt.from_bytes(receipt), run[at : at + size], is_dated, mandate)
                plan.baskets.append(basket)
                work += gas.offer(basket.lots, basket.seats)
    secrets.SystemRandom().shuffle(plan.baskets)  # or the chain would show their order in time
    names = {issuer.address: issuer.name for issuer in market.ledger.issuers()}
    for (issuer, receipt, is_dated), objects in alike.items():
        together = Basket(Receipt.from_bytes(receipt), objects, is_dated)
        area, period = together.receipt.area, together.period
        plan.agreements.append(Agreement(names[issuer], area, period, len(objects)))
    if market.abilities.limits:
        plan.notices.append(market.abilities.limits)
    plan.arrival = _arrival(market, plan.baskets)
    plan.costly_disputes = _costly_disputes(market, plan.baskets)
    price = sum(each.listed.price for each in chosen)
    reserve = dispute_reserve(party, [basket.worst_dispute for basket in plan.baskets])
    plan.cost = Cost(price=price, reserve=reserve) + Cost.of_gas(market, work)


def _dealt_mandates(party: Party, chosen: list[ChosenObject]) -> dict[str, MandateRecord | None]:
    """The mandate for each object whose issuer says that it has the shares for it."""
    ledger, batches = party.market.ledger, {each.batch.id: each.batch for each in chosen}.values()
    mandates = {owner: ledger.mandate_of(owner) for owner in {batch.owner for batch in batches}}
    dealt: dict[bytes, int] = {}
    for issuer in ledger.issuers():
        some = [batch for batch in batches if batch.issuer == issuer.address]
        with suppress(IssuerError, FormatError):
            dealt |= slots_dealt(party.market, impatient(party), issuer, some)
    return {c.id: mandates[c.batch.owner] for c in chosen if dealt.get(c.batch.id, 0) >> c.slot & 1}


def _arrival(market: Market, baskets: list[Basket]) -> str:
    quick = sum(len(basket.objects) for basket in baskets if basket.couriers)
    slow = sum(len(basket.objects) for basket in baskets) - quick
    parts = []
    if quick:
        time = show_duration(delivery_seconds(market))
        parts.append(f"Couriers should deliver {count(quick, 'object')} in about {time}.")
    if slow:
        time = show_duration(market.policy.delivery_window)
        parts.append(f"For {count(slow, 'object')} the owner must be online, and has {time}.")
    return " ".join(parts)


def _costly_disputes(market: Market, baskets: list[Basket]) -> str | None:
    costs = {work: market.gas_cost(work) for work in {each.worst_dispute for each in baskets}}
    costly = [
        each for each in baskets if costs[each.worst_dispute] > each.refund(market.policy.deposit)
    ]
    if not costly:
        return None
    objects = [each for basket in costly for each in basket.objects]
    most = market.coin.about(max(costs[each.worst_dispute] for each in costly))
    price = market.coin.exact(sum(each.listed.price for each in objects))
    return (
        f"Proving a lie about {count(len(objects), 'object')} would cost up to {most} of gas, "
        f"which is more than it brings back. It is not disputed for you, so you risk {price}."
    )
