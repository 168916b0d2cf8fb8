"""Searching and buying from Python."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from geomarket.api.role import AnyPath, Role
from geomarket.chain.units import ether, parse_ether, show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.roles.buyer import buyer
from geomarket.roles.buyer.search_plan import DEFAULT_MAX_FEE, plan_search
from geomarket.roles.buyer.searching import search

_Area = tuple[float, float, float, float]
_MAX_FEE = ether(DEFAULT_MAX_FEE)


@dataclass(frozen=True, kw_only=True)
class Result:
    """An object for sale. `price` is in ether; `sales` and `disputes_lost` are its owner's.

    It lies somewhere in `area`, which its issuer searched in full.
    """

    id: str
    area: _Area
    owner: str
    price: Decimal
    size: int
    media_type: str
    sales: int
    disputes_lost: int


@dataclass(frozen=True, kw_only=True)
class Search:
    """What a search found in `area`. `unreadable` objects could not be judged, and may lie in it.

    Where the issuers' grids differ, so do their areas, and this is the box around them.
    """

    area: _Area
    results: Sequence[Result]
    unreadable: int


class PurchaseError(GeomarketError):
    """Some objects of a purchase were not saved. Its attributes say where each id stands."""

    saved: dict[str, Path]
    waiting: list[str]
    """Offered for, and not yet answered. Buying them again goes on waiting, and pays nothing."""
    refunded: dict[str, str]
    """Whose payment came back, with the reason."""
    failed: dict[str, str]
    """That could not be downloaded or opened, with the reason."""


class Buyer(Role):
    """A party that searches and buys."""

    def search(
        self,
        area: Sequence[float],
        *,
        issuer: str | None = None,
        max_fee: str | Decimal = _MAX_FEE,
    ) -> Search:
        """Pays for and searches the box W, S, E, N, with at most `max_fee` ether in all."""
        if len(area) != 4:
            raise InputError("the area is not a box: give four numbers, W, S, E and N")
        plan = plan_search(self._party, Box.from_degrees(*area), issuer, parse_ether(str(max_fee)))
        findings = search(self._party, plan)
        results = [
            Result(
                id=found.id,
                area=_degrees(findings.areas[found.issuer]),
                owner=show_address(found.owner),
                price=Decimal(ether(found.price)),
                size=found.size,
                media_type=found.media_type,
                sales=found.reputation.sales,
                disputes_lost=found.reputation.disputes_lost,
            )
            for found in findings.results
        ]
        return Search(area=_degrees(findings.area), results=results, unreadable=findings.unreadable)

    def buy(
        self,
        objects: Iterable[Result | str],
        out: AnyPath,
        *,
        wait: float | None = None,
        arbiter: str | None = None,
    ) -> list[Path]:
        """Offers, waits, verifies and saves in `out`; a lie is disputed.

        Raises PurchaseError if any object is not saved after `wait` seconds. Calling it again
        never pays again.
        """
        if isinstance(objects, Result | str):
            objects = [objects]
        ids = [each.id if isinstance(each, Result) else each for each in objects]
        role = buyer.Buyer(self._party)
        purchase = role.buy(role.plan(ids, arbiter), Path(out), wait)
        if faults := purchase.faults():
            error = PurchaseError(*faults[0])
            error.saved = {bought.id: bought.path for bought in purchase.saved}
            error.waiting = purchase.waiting
            error.refunded = purchase.refunded
            error.failed = {id_: str(why) for id_, why in purchase.failed.items()}
            raise error
        return [bought.path for bought in purchase.saved]


def _degrees(box: Box) -> _Area:
    west, south, east, north = box.degrees
    return west, south, east, north
