"""The objects that a buyer wants, as its offers hold them."""

from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import BatchRecord
from geomarket.crypto.card import Card
from geomarket.crypto.manifest import ListedObject, Manifest
from geomarket.crypto.terms import Period, Receipt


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

    @property
    def period(self) -> Period | None:
        """The shortest one that holds each object's shown period."""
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
        return gas.dispute(scheme, self.lots, len(self.objects))


def unbroken_runs(dated: list[ChosenObject]) -> list[list[ChosenObject]]:
    """Objects whose periods are about as long, and follow each other with no gap.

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
