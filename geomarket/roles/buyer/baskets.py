"""The objects that share one offer, and what their buyer agrees to and risks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord, MandateRecord
from geomarket.chain.units import ether, show_duration
from geomarket.crypto.card import Card
from geomarket.crypto.manifest import ListedObject, Manifest
from geomarket.crypto.terms import Period, Receipt
from geomarket.geo.box import Box
from geomarket.geo.periods import iso_time, show_period
from geomarket.geo.precision import show_size
from geomarket.geo.shapes import Json
from geomarket.market.market import Market
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.protocol.cards import kind_of
from geomarket.roles.protocol.couriers import delivery_seconds

_PICTURES = 4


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
    def most_gas(self) -> gas.Gas:
        """For the offer, and for one that fails first since an object or the couriers go."""
        failed = replace(gas.offering(self.lots, self.seats), slots=0)
        can_go_on = self.objects[1:] or self.couriers
        return gas.offer(self.lots, self.seats) + (failed if can_go_on else gas.NOTHING)

    @property
    def worst_dispute(self) -> gas.Gas:
        scheme = max(each.batch.commitment.scheme for each in self.objects)
        return gas.dispute(scheme, self.lots, len(self.objects), self.seats)

    def refund(self, deposit: int) -> int:
        """The least that a proven lie brings back: the prices, and perhaps half a deposit."""
        is_bonded = all(each.batch.bonded for each in self.objects)
        return self.price + is_bonded * (deposit // 2)


def unbroken_runs(dated: list[ChosenObject]) -> list[list[ChosenObject]]:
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


def contents_of(party: Party, objects: Sequence[ChosenObject]) -> list[Json]:
    """The objects in groups of one owner, title and kind, the dearest group first."""
    groups = defaultdict(list)
    for each in objects:
        card = each.card or Card(0, b"")
        kind = kind_of(each.listed.media_type, card.kind)
        groups[each.batch.owner, card.title, kind].append(each)
    prices = {key: sum(each.listed.price for each in some) for key, some in groups.items()}
    contents = []
    for key in sorted(groups, key=lambda key: -prices[key]):
        ends = [end for each in groups[key] for end in each.period or ()]
        cards = known_cards(party, (each.id for each in groups[key][:_PICTURES]))
        contents.append(
            {
                "title": key[1],
                "kind": key[2],
                "objects": len(groups[key]),
                "price": ether(prices[key]),
                "period": [iso_time(min(ends)), iso_time(max(ends))] if ends else None,
                "pictured": [id_ for id_, known in cards.items() if known.has_preview],
            }
        )
    return contents


def arrival_of(market: Market, baskets: list[Basket]) -> str:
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


def costly_disputes(market: Market, baskets: list[Basket]) -> str | None:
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
