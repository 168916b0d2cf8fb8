"""Searching and buying from Python."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geomarket.api.role import LOG, AnyPath, Role
from geomarket.chain.units import ether, parse_limit, show_address
from geomarket.datasets.writers import as_frame, require_libraries
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.geo.periods import as_datetime
from geomarket.geo.polygon import Polygon
from geomarket.geo.typed import box_near
from geomarket.roles import exports
from geomarket.roles.buyer import buyer
from geomarket.roles.buyer.cards import preview_of
from geomarket.roles.buyer.disputes import promise
from geomarket.roles.buyer.finding import results
from geomarket.roles.buyer.finding.last_search import Filters, filtered, last_search
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import set_trust, trusted_names
from geomarket.roles.buyer.redress import plan_complaint
from geomarket.roles.invoices.document import write_invoice
from geomarket.roles.invoices.invoice import invoice_of
from geomarket.roles.watches.managing import add_watch, plan_watch
from geomarket.roles.watches.watch import watches_of

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from geomarket.api.watch import Watch

_Area = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Result:
    """An object for sale, priced in whole coins. Sales, complaints and disputes are its owner's.

    It lies somewhere in `area`, which holds all that its issuer searched.
    """

    id: str
    area: _Area
    owner: str
    price: Decimal
    size: int
    media_type: str
    sales: int
    disputes_lost: int
    complaints: int = 0
    issuer: str = ""
    title: str | None = None
    description: str | None = None
    license: str | None = None
    license_text: str | None = None
    """The owner's own terms, in full."""
    period: tuple[datetime, datetime] | None = None
    """The first and the last instant that its time can be, in UTC."""
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Any of `columns`, `rows`, `pixels` and `duration`."""
    owned: bool = False
    """Whether you have bought it, perhaps under another id."""
    hosted: bool = False
    """If not, it can be bought only while its owner's node is online."""
    instant: bool = False
    """Whether couriers deliver it at once, with its owner offline."""
    square: _Area | None = None
    """W, S, E and N of the square that its card names, if its owner set a precision."""
    listed: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class Search:
    """What a search found in `area`. `unreadable` objects could not be judged, and may lie in it.

    Where the issuers' grids differ, so do their areas, and this is the box around them.
    """

    area: _Area
    results: Sequence[Result]
    unreadable: int
    coarser: int = 0
    """Objects, anywhere, that are listed too coarsely for this search to judge."""
    taken_down: int = 0
    """Objects that matched, and were left out since their issuer has taken them down."""
    undated: int = 0
    """Objects that `since` or `until` left out, since they show no period."""
    refused: int = 0
    """Objects that could not be searched, since their issuer has refused their owner."""
    unplaced: int = 0
    """Objects around the polygon of `within` that name no square, and so may lie outside it."""
    wider_area: _Area | None = None
    """The area to search in order to judge the `coarser` objects."""
    total_price: Decimal = Decimal(0)
    """The price of the results that you do not own yet."""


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
        area: Sequence[float] | None = None,
        *,
        near: str | Sequence[float] | None = None,
        radius: str | None = None,
        within: object = None,
        unplaced: bool = False,
        issuer: str | None = None,
        max_fee: str | Decimal | None = None,
        coarse: bool = False,
        tight: bool = False,
        since: str | date | None = None,
        until: str | date | None = None,
        kind: str | Iterable[str] | None = None,
        text: str | None = None,
        max_price: str | Decimal | None = None,
        backed: bool = False,
        instant: bool = False,
    ) -> Search:
        """Pays for and searches the box W, S, E, N, with at most `max_fee` in all.

        `near` is a position or a town, in place of the box. `within` is a file of polygons, or
        anything with `__geo_interface__`: it gives the objects whose square touches it, and with
        `unplaced` those that name none. With no area, it filters the last search, at no fee.
        """
        party = self._party
        filters = Filters.parse(
            since=since,
            until=until,
            kind=kind,
            text=text,
            max_price=max_price,
            backed=backed,
            instant=instant,
            unplaced=unplaced,
        )
        if area is None and near is None and within is None:
            findings = last_search(party)
        else:
            asked, limit = _area(area, near, radius, within), parse_limit(max_fee)
            plan = plan_search(party, asked, issuer, limit, coarse=coarse, tight=tight)
            for warning in plan.warnings:
                LOG.warning("%s", warning)
            findings = search(party, plan)
        findings = filtered(party, findings, filters)
        areas = findings.areas
        return Search(
            area=_degrees(findings.area),
            results=[result_from(each, areas[each.issuer]) for each in findings.results],
            unreadable=findings.unreadable,
            coarser=findings.coarser,
            taken_down=findings.taken_down,
            refused=findings.refused,
            undated=findings.undated,
            unplaced=findings.unplaced,
            wider_area=_degrees(findings.wider.box) if findings.wider else None,
            total_price=Decimal(ether(findings.total_price)),
        )

    def watch(
        self,
        name: str,
        area: Sequence[float] | None = None,
        *,
        near: str | Sequence[float] | None = None,
        radius: str | None = None,
        within: object = None,
        budget: str | Decimal | None = None,
        per: str = "day",
        out: AnyPath | None = None,
        min_sales: int = 0,
        max_complaints: int | None = None,
        max_per_owner: str | Decimal | None = None,
        run: str | None = None,
        public: str | None = None,
        issuer: str | None = None,
        max_fee: str | Decimal | None = None,
        coarse: bool = False,
        tight: bool = False,
        **filters: Any,
    ) -> "Watch":
        """Saves a search, with the filters of `search`, or replaces the one with this name.

        It spends at most `budget` in each day, week or month. With `out` it buys, cheapest first.
        `run` is a shell command that gets the news as JSON. With `public`, it posts a request with
        these words, which shows everyone your address, the area, the filters and `max_price`.
        """
        plan = plan_watch(
            self._party,
            name,
            _area(area, near, radius, within),
            Filters.parse(**filters),
            budget=budget,
            per=per,
            out=None if out is None else Path(out),
            run=run,
            public=public,
            min_sales=min_sales,
            max_complaints=max_complaints,
            max_per_owner=max_per_owner,
            issuer=issuer,
            max_fee=max_fee,
            coarse=coarse,
            tight=tight,
        )
        LOG.info("%s", " ".join(plan.terms))
        for warning in plan.warnings:
            LOG.warning("%s", warning)
        add_watch(self._party, plan)
        return self.watches()[name]

    def watches(self) -> "dict[str, Watch]":
        """This home's watches, by their names."""
        from geomarket.api.watch import Watch

        return {name: Watch(self._party, name) for name in watches_of(self._party)}

    def preview(self, result: Result | str) -> bytes | None:
        """The small JPEG on a result's card, if it has one."""
        return preview_of(self._party, _id_of(result))

    def trust(self, *names: str, remove: bool = False) -> list[str] | None:
        """Adds to the issuers that a search asks, and returns them. None stands for all."""
        if names:
            set_trust(self._party, names, is_trusted=not remove)
        return trusted_names(self._party)

    def complain(self, result: Result | str) -> None:
        """Marks a sale that you paid for as bad, once and in public."""
        plan_complaint(self._party, _id_of(result)).carry_out()

    def invoice(
        self, objects: Iterable[Result | str], out: AnyPath | None = None
    ) -> dict[str, Any]:
        """The facts of a purchase, as `geomarket invoice --json` gives them.

        With `out`, it also writes the document, as .html, .txt, .md or .json.
        """
        facts = invoice_of(self._party, _ids_of(objects))
        if out is not None:
            write_invoice(self._party, facts, Path(out))
        return facts

    def buy(
        self,
        objects: Iterable[Result | str],
        out: AnyPath,
        *,
        wait: float | None = None,
        arbiter: str | None = None,
        budget: str | Decimal | None = None,
        merge: AnyPath | None = None,
        again: bool = False,
    ) -> list[Path]:
        """Offers, waits, verifies and saves in `out`; a lie is disputed.

        Raises PurchaseError if any object is not saved after `wait` seconds. Calling it again
        never pays again. What `budget` leaves out, and what differs from its listing, is logged
        as a warning.
        """
        ids = _ids_of(objects)
        role, market = buyer.Buyer(self._party), self._party.market
        merged = None if merge is None else Path(merge)
        plan = role.plan(ids, arbiter, budget=budget, again=again, merge=merged)
        for warning in filter(None, [plan.costly_disputes, *plan.notices]):
            LOG.warning("%s", warning)
        if plan.arrival:
            LOG.info("%s", plan.arrival)
        purchase = role.buy(
            plan, Path(out), wait, lambda now: LOG.info("%s", promise(market, now.open_offers))
        )
        for notice in purchase.warnings():
            LOG.warning("%s", notice)
        if faults := purchase.faults():
            error = PurchaseError(*faults[0])
            error.saved = {bought.id: bought.path for bought in purchase.saved}
            error.waiting = purchase.waiting
            error.refunded = purchase.refunded
            error.failed = {id_: str(why) for id_, why in purchase.failed.items()}
            raise error
        return [bought.path for bought in purchase.saved]

    def table(
        self,
        objects: Iterable[Result | str] | None = None,
        *,
        within: object = None,
        since: str | date | None = None,
        until: str | date | None = None,
        kind: str | Iterable[str] | None = None,
        text: str | None = None,
        max_price: str | Decimal | None = None,
        backed: bool = False,
    ) -> "GeoDataFrame":
        """All that you have bought, or these objects, as a GeoDataFrame. It needs `geomarket[gis]`.

        `within`, `since` and `until` cut rows and tracks, and the other filters choose objects as
        in `search`. What was refunded or cannot be read is left out, and logged as a warning.
        """
        part = _part(objects, within, since, until, kind, text, max_price, backed)
        require_libraries()
        found = exports.export_of(self._party, part)
        for warning in found.warnings:
            LOG.warning("%s", warning)
        return as_frame(found.dataset)

    def export(
        self,
        file: AnyPath,
        objects: Iterable[Result | str] | None = None,
        *,
        within: object = None,
        since: str | date | None = None,
        until: str | date | None = None,
        kind: str | Iterable[str] | None = None,
        text: str | None = None,
        max_price: str | Decimal | None = None,
        backed: bool = False,
    ) -> None:
        """Writes what `table` gives as .csv, .geojson, .gpkg or .parquet. It replaces `file`."""
        part = _part(objects, within, since, until, kind, text, max_price, backed)
        for warning in exports.write_export(self._party, Path(file).expanduser(), part).warnings:
            LOG.warning("%s", warning)


def _part(objects: Iterable[Result | str] | None, within: object, *filters: object) -> exports.Part:
    names = "since", "until", "kind", "text", "max_price", "backed"
    ids = None if objects is None else _ids_of(objects)
    return exports.Part.parse(ids, within, **dict(zip(names, filters, strict=True)))


def _area(
    area: Sequence[float] | None,
    near: str | Sequence[float] | None,
    radius: str | None,
    within: object,
) -> Box | Polygon:
    if within is not None:
        from geomarket.readers.area import read_polygon

        if area is not None or near is not None:
            raise InputError("give only one of `area`, `near` and `within`")
        return read_polygon(within)
    if near is not None and area is None:
        box, note = box_near(near, radius)
        if note:
            LOG.info("%s", note)
        return box
    if area is None or near is not None or len(area) != 4:
        raise InputError("the area is not a box: give four numbers, W, S, E and N")
    return Box.from_degrees(*area)


def result_from(found: results.Result, area: Box) -> Result:
    card, period = found.card, found.period
    return Result(
        id=found.id,
        area=_degrees(area),
        owner=show_address(found.owner),
        price=Decimal(ether(found.price)),
        size=found.size,
        media_type=found.media_type,
        sales=found.reputation.sales,
        disputes_lost=found.reputation.disputes_lost,
        complaints=found.reputation.complaints,
        issuer=found.issuer,
        title=card.title if card else None,
        description=card.description if card else None,
        license=card.license if card else None,
        license_text=card.license_text if card else None,
        period=(as_datetime(period.first), as_datetime(period.last)) if period else None,
        details=card.details if card else {},
        owned=found.owned_as is not None,
        instant=found.is_instant,
        hosted=found.is_hosted,
        square=_degrees(found.square) if found.square else None,
        listed=as_datetime(found.listed * 1000),
    )


def _ids_of(objects: Iterable[Result | str]) -> list[str]:
    return [_id_of(each) for each in ([objects] if isinstance(objects, Result | str) else objects)]


def _id_of(result: Result | str) -> str:
    return result.id if isinstance(result, Result) else result


def _degrees(box: Box) -> _Area:
    west, south, east, north = box.degrees
    return west, south, east, north
