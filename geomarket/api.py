"""The public Python API. It works on the same homes as the command line, and asks no questions."""

import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from geomarket.chain.units import ether, parse_ether, show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.party.home import Home, Passphrase
from geomarket.party.party import Step
from geomarket.roles.buyer import buyer
from geomarket.roles.buyer.purchase_plan import plan_purchase
from geomarket.roles.buyer.search_plan import DEFAULT_MAX_FEE, plan_search
from geomarket.roles.buyer.searching import search
from geomarket.roles.duties import serve_once
from geomarket.roles.owner import owner
from geomarket.roles.owner.sale_plan import SaleTerms, choose_issuer, plan_sale
from geomarket.services.client import HttpTransport

_Path = str | os.PathLike[str]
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
    """`area` is what was really searched. `unreadable` objects could not be, and may lie in it.

    Where the issuers' grids differ, so do their areas, and this is the box around them.
    """

    area: _Area
    results: Sequence[Result]
    unreadable: int


def create_home(home: _Path, market: _Path, *, passphrase: str | None = None) -> str:
    """Makes a new party, as `geomarket init` does, and returns its address."""
    return show_address(Home(Path(home).expanduser()).create(Path(market), _given(passphrase)))


class _Role:
    def __init__(
        self, home: _Path, *, passphrase: str | None = None, allow_http: bool = False
    ) -> None:
        """`allow_http` lets an issuer on another host be reached without TLS."""
        opened, transport = Home(Path(home).expanduser()), HttpTransport(allow_http=allow_http)
        market = opened.market_file()
        self._party = opened.party(market, opened.unlock(_given(passphrase)), transport)

    @property
    def address(self) -> str:
        return show_address(self._party.address)


class Owner(_Role):
    def sell(
        self, files: Iterable[_Path], price: str | Decimal, *, issuer: str | None = None
    ) -> list[str]:
        """Lists files and folders at `price` ether an object, and returns the ids of all of them.

        Raises before anything is spent if any of it has no position or cannot be listed today.
        """
        from geomarket.readers.files import ReadOptions, read_paths

        self._party.market.sync()
        terms = SaleTerms(choose_issuer(self._party.market, issuer), parse_ether(str(price)))
        paths = [files] if isinstance(files, str | os.PathLike) else files
        items = []
        for reading in read_paths([Path(path) for path in paths], ReadOptions()):
            if reading.error or reading.skipped:
                raise InputError(f"{reading.path}: {reading.error or reading.skipped[0]}")
            items += reading.items(terms.issuer.grid)
        plan = plan_sale(self._party, items, terms)
        for item, reason in plan.skipped:
            raise InputError(f"{item.name}: {reason}")
        if plan.deferred:
            raise InputError(f"{plan.deferred} objects are over the daily limit: list fewer today")
        sale = owner.Owner(self._party).sell(plan)
        if sale.problem:
            raise GeomarketError(f"the listing cannot be found yet, as {sale.problem}")
        return [own.id for own in plan.already] + [listed.id for listed in sale.listed]

    def serve(self) -> None:
        """Answers the offers that wait, and collects what is due, once."""
        for step in serve_once(self._party):
            if step.failed:
                raise GeomarketError(step.text)


class Buyer(_Role):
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
                **found.reputation._asdict(),
            )
            for found in findings.results
        ]
        return Search(area=_degrees(findings.area), results=results, unreadable=findings.unreadable)

    def buy(
        self, objects: Iterable[Result | str], out: _Path, *, wait: float | None = None
    ) -> list[Path]:
        """Offers, waits, verifies and saves in `out`; a lie is disputed.

        Raises if any object is not saved after `wait` seconds. Calling it again never pays again.
        """
        if isinstance(objects, Result | str):
            objects = [objects]
        ids = [item.id if isinstance(item, Result) else item for item in objects]
        plan = plan_purchase(self._party, ids)
        purchase = buyer.Buyer(self._party).buy(plan, Path(out), wait)
        for fault in purchase.faults():
            raise GeomarketError(fault)
        return [bought.path for bought in purchase.saved]


class Issuer(_Role):
    """A curator or an authority that `geomarket curator` or `geomarket authority` registered."""

    def serve(self, port: int, stop: threading.Event, *, host: str = "127.0.0.1") -> None:
        """Answers owners and buyers over HTTP until `stop` is set."""
        import logging

        from geomarket.services.issuers import load_issuer, running
        from geomarket.services.running import listen

        log = logging.getLogger("geomarket")

        def report(step: Step) -> None:
            log.log(logging.WARNING if step.failed else logging.INFO, step.text)

        with running(load_issuer(self._party), listen(host, port), report):
            stop.wait()


def _degrees(box: Box) -> _Area:
    west, south, east, north = box.degrees
    return west, south, east, north


def _given(passphrase: str | None) -> Passphrase:
    def get() -> str:
        if passphrase is None:
            raise InputError("this home's key is encrypted: give `passphrase`")
        return passphrase

    return get
