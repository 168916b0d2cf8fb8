"""A sale of just what fits open requests, at their prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import ether, show_address
from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.notices import Notice, count, give, named, run
from geomarket.party.party import Party
from geomarket.readers.files import Reading, ReadOptions
from geomarket.readers.objects.choices import Choices, Cut
from geomarket.roles.owner.choosing import LISTED_OTHERWISE, Source, plan_files
from geomarket.roles.owner.inventory import path_key
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.sale_plan import SalePlan
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.requests import Request
from geomarket.roles.wanted.boards import accepted_issuers, read_boards, records_of
from geomarket.roles.wanted.fitting import Fitter, tally
from geomarket.roles.wanted.hindrances import hindrances
from geomarket.roles.wanted.library import read_library

_SHOWN = 10
_SUGGESTS_THE_AREA = Notice(
    "listing just after a request suggests to everyone that you were in its area, and so does "
    "its price on your objects"
)


class WantedSale(NamedTuple):
    """A sale's plan, and a line on each request that it answers."""

    plan: SalePlan
    answers: list[str]
    left_over: set[Path]
    """The files of which something fits no request."""


@dataclass(frozen=True)
class Demand:
    """The requests that one sale answers. They are on one board, which is chosen before any file
    is read: a choice between two grids by what fits would tell more than either square.
    """

    party: Party
    issuer: IssuerRecord
    requests: list[Request]
    price: str | Decimal | None
    """The owner's own price, if it gave one."""
    warnings: list[Notice]

    @classmethod
    def find(
        cls,
        party: Party,
        issuer_name: str | None = None,
        ids: Iterable[str] = (),
        price: str | Decimal | None = None,
    ) -> "Demand":
        """Reads the named issuer's board, or else those of the issuers that the owner accepts."""
        market, chosen = party.market, set(ids)
        market.sync(party.progress)
        issuers = [market.issuer(issuer_name)] if issuer_name else accepted_issuers(party)
        requests, warnings = read_boards(party, issuers)
        if chosen:
            requests = [request for request in requests if request.id in chosen]
        missing = chosen - {request.id for request in requests}
        if missing or not requests:
            raise _not_open(issuers, missing, warnings, is_named=bool(issuer_name))
        if price is None and not chosen:
            requests = _worth_delivering(party, requests, warnings)
        if (names := sorted({request.issuer.name for request in requests}))[1:]:
            cause = f"a sale is with one issuer, and there are requests at {named(names)}"
            raise InputError(cause, give("issuer"))
        return cls(party, requests[0].issuer, requests, price, warnings)

    @property
    def first_price(self) -> str | Decimal:
        """For the sale's terms. With no price of the owner's, `plan` gives each object its own."""
        lowest = min(request.terms.price for request in self.requests)
        return ether(lowest) if self.price is None else self.price

    def read(self, paths: Sequence[Path], options: ReadOptions) -> list[Reading]:
        """A quick reading, for `fitting`."""
        readings, warnings = read_library(self.party, paths, options)
        self.warnings.extend(warnings)
        return readings

    def fitting(self, readings: Sequence[Reading], terms: SaleTerms) -> list[Path]:
        """The whole files that fit, and all tracks and tables.

        Only the sale itself knows in which square it lists a thing that stays at an edge. A guess
        here that differed from that would let two requests find the edge.
        """
        fitter = Fitter(terms.issuer, terms.privacy, self.requests)
        return [r.path for r in readings if not (whole := r.whole) or fitter.requests_for(whole)]

    def plan(self, sources: Sequence[Source], terms: SaleTerms) -> WantedSale:
        """An object that fits several requests gets the highest of their prices."""
        fitter = Fitter(terms.issuer, terms.privacy, self.requests)
        parts = {path_key(source.path): _FittingPart(source, fitter) for source in sources}
        plan = plan_files(self.party, parts.values(), terms)
        if not plan.already and not any(part.has_any for part in parts.values()):
            remedy = run("wanted", purpose="to see what is asked for")
            raise InputError(f"none of these files fits a request at {self.issuer.name}", remedy)
        fits = [parts[each.path or b""].requests_for(each) for each in plan.objects]
        if self.price is None:
            pairs = zip(plan.objects, fits, strict=True)
            plan.objects = [each._replace(price=_best_price(own)) for each, own in pairs]
            # There is no one price for what is on sale to differ from.
            plan.warnings = [each for each in plan.warnings if each != LISTED_OTHERWISE]
        plan.warnings += [*self.warnings, *hindrances(self.party, plan, fitter, fits)]
        plan.warnings += [_SUGGESTS_THE_AREA] if plan.objects else []
        left_over = {part.path for part in parts.values() if not part.is_all}
        return WantedSale(plan, self._answers(fits), left_over)

    def _answers(self, fits: list[list[Request]]) -> list[str]:
        market = self.party.market
        answered = sorted(tally(fits), key=lambda each: -each[0].terms.price)
        records = records_of(market, [request for request, _ in answered[:_SHOWN]])
        lines = [
            f"{count(objects, 'object')} for {request.id}, which offers "
            f"{market.coin.exact(request.terms.price)} each. Its buyer, "
            f"{show_address(request.buyer)}, {records[request.buyer].phrase(market.coin)}, "
            f"and writes: {request.terms.text}"
            for request, objects in answered[:_SHOWN]
        ]
        more = len(answered[_SHOWN:])
        return lines + ([f"And for {count(more, 'more request')}."] if more else [])


@dataclass
class _FittingPart:
    """A file, less its objects that fit no request. Those then shape nothing, not even padding."""

    source: Source
    fitter: Fitter
    is_all: bool = True
    has_any: bool = False
    _requests: dict[object, list[Request]] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def row_count(self) -> int:
        return self.source.row_count if self.is_all else 0

    def cut(self, grid: Grid, choices: Choices) -> Cut:
        cut = self.source.cut(grid, choices)
        self._requests = {_key(each): self.fitter.requests_for(each) for each in cut.objects}
        self.is_all = all(self._requests.values())
        self.has_any = any(self._requests.values())
        cut.objects = [each for each in cut.objects if self._requests[_key(each)]]
        return cut

    def requests_for(self, planned: HashedObject) -> list[Request]:
        assert isinstance(planned.source, GeoObject)
        return self._requests[_key(planned.source)]


def _key(item: GeoObject) -> object:
    """What tells a file's objects apart, and stays as it is in a padded or a clean copy."""
    return item.tag, tuple(item.fingerprints)


def _best_price(requests: list[Request]) -> int:
    return max(request.terms.price for request in requests)


def _worth_delivering(
    party: Party, requests: list[Request], warnings: list[Notice]
) -> list[Request]:
    """Anyone can post a request, so none may set a price at which the owner only loses."""
    delivering = party.market.gas_cost(gas.sale(1, 1))
    worth = [request for request in requests if request.terms.price > delivering]
    if cheap := len(requests) - len(worth):
        cause = f"left out {count(cheap, 'request')} whose price is below the gas of a delivery"
        notice = Notice(cause, give("price", purpose="to list for them all the same"))
        if not worth:
            raise InputError(*notice)
        warnings.append(notice)
    return worth


def _not_open(
    issuers: list[IssuerRecord], ids: set[str], warnings: list[Notice], *, is_named: bool
) -> InputError:
    what = f"there is no open request {named(sorted(ids))}".rstrip()
    where = named(issuer.name for issuer in issuers) or "an issuer that you have listed with"
    cause = "; ".join([f"{what} at {where}", *(warning.cause for warning in warnings)])
    if is_named:
        return InputError(cause)
    return InputError(cause, give("issuer", purpose="to accept another issuer"))
