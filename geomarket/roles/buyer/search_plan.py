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
from geomarket.party.party import Cost, Party
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Query, Quote, cells_searched

DEFAULT_MAX_FEE = 10**15
"""For all issuers of one search together, since anyone can register any number of them."""

_QUOTES_AT_ONCE = 16
_MAX_WIDENING = 4
"""An authority's squares are less than four times as wide as the box that they enclose."""


class Inquiry(NamedTuple):
    issuer: IssuerRecord
    query: Query
    quote: Quote | None
    """None where there is nothing to search, and so nothing to pay."""

    @property
    def fee(self) -> int:
        return 0 if self.quote is None else self.quote.fee


class Omission(NamedTuple):
    """An issuer that covers the area but was not searched, and what it has on sale anywhere."""

    issuer: str
    error: GeomarketError
    objects: int


@dataclass
class SearchPlan:
    asked: Box
    inquiries: list[Inquiry] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)

    @property
    def area(self) -> Box:
        return reduce(Box.hull, (inquiry.query.area for inquiry in self.inquiries), self.asked)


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
            plan.omissions.append(omission(market, issuer, error))

    def inquire(issuer: IssuerRecord, area: Box) -> Inquiry | Omission:
        try:
            return _inquire(party, issuer, area)
        except GeomarketError as error:
            return omission(market, issuer, error)

    with ThreadPoolExecutor(_QUOTES_AT_ONCE) as pool:
        for answer in pool.map(inquire, usable, _common_areas(usable, box)):
            if isinstance(answer, Inquiry):
                plan.inquiries.append(answer)
            else:
                plan.omissions.append(answer)
    _keep_within(plan, market, max_fee)
    if not plan.inquiries:
        raise plan.omissions[0].error
    plan.cost = _cost(party, plan.inquiries)
    return plan


def omission(market: Market, issuer: IssuerRecord, error: GeomarketError) -> Omission:
    batches = market.ledger.batches_with(issuer.address)
    return Omission(issuer.name, error, sum(batch.on_sale.bit_count() for batch in batches))


def _covering(market: Market, box: Box) -> list[IssuerRecord]:
    issuers = [issuer for issuer in market.ledger.issuers() if issuer.grid.region.overlaps(box)]
    if all(issuer.retired for issuer in issuers):
        raise InputError("no issuer covers this area: `geomarket status` lists their regions")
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


def _inquire(party: Party, issuer: IssuerRecord, area: Box) -> Inquiry:
    if issuer.is_curator:
        scope, stocked = issuer.index or bytes(32), issuer.index is not None
    else:
        scope = party.market.current_epoch(issuer).to_bytes(32)
        stocked = party.market.ledger.has_listings(issuer.address)
    query = Query(area, scope)
    if not stocked:
        return Inquiry(issuer, query, None)
    return Inquiry(issuer, query, IssuerClient(party, issuer).quote(query))


def _keep_within(plan: SearchPlan, market: Market, max_fee: int) -> None:
    """Leaves out the dearest issuers."""
    while sum(inquiry.fee for inquiry in plan.inquiries) > max_fee:
        dearest = max(reversed(plan.inquiries), key=lambda inquiry: inquiry.fee)
        plan.inquiries.remove(dearest)
        error = InputError(
            f"{dearest.issuer.name} asks {ether(dearest.fee)} ether, which takes the search over "
            f"the limit of {ether(max_fee)}: raise --max-fee to pay it"
        )
        plan.omissions.append(omission(market, dearest.issuer, error))


def _cost(party: Party, inquiries: Sequence[Inquiry]) -> Cost:
    quoted = [(issuer, quote) for issuer, _, quote in inquiries if quote is not None]
    needs = [IssuerClient(party, issuer).prepayment(q, reserve=True) for issuer, q in quoted]
    fundings = [amount for amount in needs if amount is not None]
    return Cost(
        fee=sum(quote.fee for _, quote in quoted),
        prepayment=sum(fundings),
        gas=party.market.gas_cost(gas.FUND * len(fundings)),
    )
