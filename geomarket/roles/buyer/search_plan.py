"""Which issuers a search would ask, for what area and at what fee."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import ether
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.market.market import Market
from geomarket.notices import increase, run
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import AreaRequest, Quote, cells_searched

DEFAULT_MAX_FEE = 10**15
"""For all issuers of one search together, since anyone can register any number of them."""

_QUOTES_AT_ONCE = 16
_MAX_WIDENING = 4
"""An authority's squares are less than four times as wide as the box that they enclose."""


class IssuerQuery(NamedTuple):
    """What one issuer will be asked, and its quote."""

    issuer: IssuerRecord
    request: AreaRequest
    quote: Quote | None
    """None where there is nothing to search, and so nothing to pay."""

    @property
    def fee(self) -> int:
        return 0 if self.quote is None else self.quote.fee


class SkippedIssuer(NamedTuple):
    """An issuer that covers the area but was not searched, and what it has on sale anywhere."""

    issuer: str
    error: GeomarketError
    objects: int


@dataclass
class SearchPlan:
    """The issuers that a search would ask or skip, and what it would cost."""

    asked: Box
    queries: list[IssuerQuery] = field(default_factory=list)
    skipped: list[SkippedIssuer] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)

    @property
    def area(self) -> Box:
        return reduce(Box.hull, (query.request.area for query in self.queries), self.asked)


def plan_search(
    party: Party, box: Box, issuer_name: str | None = None, max_fee: int = DEFAULT_MAX_FEE
) -> SearchPlan:
    """Anyone can register as an issuer, so one that fails is counted and stops no other."""
    market = party.market
    market.sync(party.progress)
    issuers = [market.issuer(issuer_name)] if issuer_name else _covering(market, box)
    plan, usable = SearchPlan(box), []
    for issuer in issuers:
        try:
            if issuer.retired:
                raise InputError("it has retired")
            cells_searched(issuer, box)
            usable.append(issuer)
        except InputError as error:
            plan.skipped.append(skipped_issuer(market, issuer, error))

    def ask_for_quote(issuer: IssuerRecord, area: Box) -> IssuerQuery | SkippedIssuer:
        try:
            return _ask_for_quote(party, issuer, area)
        except GeomarketError as error:
            return skipped_issuer(market, issuer, error)

    with ThreadPoolExecutor(_QUOTES_AT_ONCE) as pool:
        for answer in pool.map(ask_for_quote, usable, _common_areas(usable, box)):
            if isinstance(answer, IssuerQuery):
                plan.queries.append(answer)
            else:
                plan.skipped.append(answer)
    _keep_within(plan, market, max_fee)
    if not plan.queries:
        raise plan.skipped[0].error
    plan.cost = _cost(party, plan.queries)
    return plan


def skipped_issuer(market: Market, issuer: IssuerRecord, error: GeomarketError) -> SkippedIssuer:
    batches = market.ledger.batches_with(issuer.address)
    return SkippedIssuer(issuer.name, error, sum(batch.on_sale.bit_count() for batch in batches))


def _covering(market: Market, box: Box) -> list[IssuerRecord]:
    issuers = [issuer for issuer in market.ledger.issuers() if issuer.grid.region.overlaps(box)]
    if all(issuer.retired for issuer in issuers):
        raise InputError(
            "no issuer covers this area", run("status", purpose="to see their regions")
        )
    # One without listings would only learn the area and widen it.
    stocked = [issuer for issuer in issuers if market.ledger.has_listings(issuer.address)]
    return stocked if any(not issuer.retired for issuer in stocked) else issuers


def _common_areas(issuers: Sequence[IssuerRecord], box: Box) -> list[Box]:
    """One area for all issuers, where their grids allow it. Otherwise each searches its own."""
    own = [cells_searched(issuer, box) for issuer in issuers]
    areas = [issuer.grid.box_of(cells) for issuer, cells in zip(issuers, own, strict=True)]
    try:
        widened = [cells_searched(issuer, reduce(Box.hull, areas)) for issuer in issuers]
    except InputError:
        return areas
    # A stranger's coarse grid must not blow up what the others search, and charge for.
    modest = all(
        max(wide[2:]) <= _MAX_WIDENING * max(narrow[2:])
        for narrow, wide in zip(own, widened, strict=True)
    )
    common = [issuer.grid.box_of(cells) for issuer, cells in zip(issuers, widened, strict=True)]
    return common if modest and len(set(common)) == 1 else areas


def _ask_for_quote(party: Party, issuer: IssuerRecord, area: Box) -> IssuerQuery:
    if issuer.is_curator:
        scope, stocked = issuer.index or bytes(32), issuer.index is not None
    else:
        scope = party.market.current_epoch(issuer).to_bytes(32)
        stocked = party.market.ledger.has_listings(issuer.address)
    request = AreaRequest(area, scope)
    if not stocked:
        return IssuerQuery(issuer, request, None)
    return IssuerQuery(issuer, request, IssuerClient(party, issuer).quote(request))


def _keep_within(plan: SearchPlan, market: Market, max_fee: int) -> None:
    """Leaves out the dearest issuers."""
    while sum(query.fee for query in plan.queries) > max_fee:
        dearest = max(reversed(plan.queries), key=lambda query: query.fee)
        plan.queries.remove(dearest)
        error = InputError(
            f"{dearest.issuer.name} asks {ether(dearest.fee)} ether, which takes the search over "
            f"the limit of {ether(max_fee)}",
            increase("max_fee", purpose="to pay it"),
        )
        plan.skipped.append(skipped_issuer(market, dearest.issuer, error))


def _cost(party: Party, queries: Sequence[IssuerQuery]) -> Cost:
    quoted = [(issuer, quote) for issuer, _, quote in queries if quote is not None]
    needs = [IssuerClient(party, issuer).prepayment(q, reserve=True) for issuer, q in quoted]
    fundings = [amount for amount in needs if amount is not None]
    return Cost(
        fee=sum(quote.fee for _, quote in quoted),
        prepayment=sum(fundings),
        gas=party.market.gas_cost(gas.FUND * len(fundings)),
    )
