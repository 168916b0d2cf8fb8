"""Which issuers a search would ask, for what area and at what fee."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple, TypeVar

from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import ether, roughly
from geomarket.errors import ChainError, GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import CellBox
from geomarket.geo.precision import coarsest_level, finest_level_over, whole_squares
from geomarket.market.abilities import IssuerAbility
from geomarket.market.market import Market
from geomarket.notices import Notice, Remedy, increase, run
from geomarket.party.gate import Approval
from geomarket.party.issuer_links import TimeLimited, Transport, in_background
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.flat_file import read_flat_file
from geomarket.roles.buyer.trust import covering, note_told, trusted_names
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import AreaRequest, Quote, cells_searched

DEFAULT_MAX_FEE = 10**15
"""For all issuers of one search together, since anyone can register any number of them."""
QUOTING_S = 10.0

_COARSEST_TAKEN_IN_M = 5_000
_MAX_WIDENING = 4
"""An authority's squares are less than four times as wide as the box that they enclose."""
Answer = TypeVar("Answer")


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
    warnings: list[Notice] = field(default_factory=list)
    costs: dict[bytes, Cost] = field(default_factory=dict)
    """By issuer."""
    approvals: dict[bytes, Approval] = field(default_factory=dict)
    """Made when the plan is first carried out, so that one agreement is not spent twice."""

    @property
    def area(self) -> Box:
        return reduce(Box.hull, (query.request.area for query in self.queries), self.asked)

    @property
    def cost(self) -> Cost:
        return sum((self.costs[query.issuer.address] for query in self.queries), Cost())


class _Shape(NamedTuple):
    """The box that one issuer is to cover, and how."""

    box: Box
    is_tight: bool


def plan_search(
    party: Party,
    box: Box,
    issuer_name: str | None = None,
    max_fee: int = DEFAULT_MAX_FEE,
    *,
    coarse: bool = False,
    tight: bool = False,
    without: Collection[str] = (),
) -> SearchPlan:
    """Tells the area to all but the issuers named in `without`. One that fails stops no other."""
    market, plan = party.market, SearchPlan(box)
    party.sync()  # a run that was killed may have left a funding on its way
    issuers = _usable(party, plan, issuer_name, without)
    asking = AtOnce(party, issuers, QUOTING_S)

    def shape(issuer: IssuerRecord, transport: Transport) -> _Shape:
        is_tight = tight and not issuer.is_curator
        if is_tight and not IssuerClient(party, issuer, transport).can(IssuerAbility.TIGHT_SEARCH):
            plan.warnings.append(Notice(f"{issuer.name} runs a version that has no tight search"))
            is_tight = False
        return _Shape(_widened(party, issuer, transport, box) if coarse else box, is_tight)

    shapes = asking.step(shape)
    areas = _common_areas(asking.left, shapes)
    queries = asking.step(
        lambda i, transport: _ask_for_quote(party, i, transport, areas[i.address])
    )
    plan.queries = list(queries.values())
    plan.skipped += [skipped_issuer(market, *failure) for failure in asking.failed]
    note_told(party, [query.issuer for query in plan.queries if query.quote])
    for issuer, _, quote in plan.queries:
        cost = IssuerClient(party, issuer).cost(quote, reserve=True) if quote else Cost()
        plan.costs[issuer.address] = cost
    named = issuer_name and market.issuer(issuer_name).name
    _keep_within(
        plan, market, max_fee, {named, market.file.default_issuer, *(trusted_names(party) or ())}
    )
    if not plan.queries:
        raise plan.skipped[0].error
    return plan


def skipped_issuer(market: Market, issuer: IssuerRecord, error: GeomarketError) -> SkippedIssuer:
    batches = market.ledger.batches_with(issuer.address)
    return SkippedIssuer(issuer.name, error, sum(batch.on_sale.bit_count() for batch in batches))


def objects_by_level(party: Party, issuer: IssuerRecord, transport: Transport) -> Counter[int]:
    """What an issuer has on sale at each precision that its owners chose."""
    if not issuer.is_curator:
        return read_flat_file(party, issuer, transport).by_level
    return IssuerClient(party, issuer, transport).objects_by_level()


def _usable(
    party: Party, plan: SearchPlan, issuer_name: str | None, without: Collection[str]
) -> list[IssuerRecord]:
    market, usable = party.market, []
    if issuer_name:
        issuers, left_out = [market.issuer(issuer_name)], list[IssuerRecord]()
    else:
        issuers, left_out = covering(party, plan.asked)
    for issuer in issuers:
        try:
            if issuer.retired:
                raise InputError("it has retired")
            if issuer.name in without:
                raise InputError(f"you chose not to tell {issuer.name} the area")
            cells_searched(issuer, plan.asked)
            usable.append(issuer)
        except InputError as error:
            plan.skipped.append(skipped_issuer(market, issuer, error))
    for issuer in left_out:
        distrust = InputError(
            "it is not on your list", run("trust", on=issuer.name, purpose="to ask it")
        )
        plan.skipped.append(skipped_issuer(market, issuer, distrust))
    return usable


def _widened(party: Party, issuer: IssuerRecord, transport: Transport, box: Box) -> Box:
    """To whole squares of the coarsest precision on sale, up to about 5 km."""
    grid = issuer.grid
    limit = finest_level_over(grid, _COARSEST_TAKEN_IN_M) or coarsest_level(grid)
    levels = [level for level in objects_by_level(party, issuer, transport) if level >= limit]
    return grid.box_of(whole_squares(grid, grid.cells_for(box), min(levels, default=grid.depth)))


def _common_areas(issuers: Sequence[IssuerRecord], shapes: dict[bytes, _Shape]) -> dict[bytes, Box]:
    """One area for all issuers, where their grids allow it. Otherwise each searches its own."""

    def cells(issuer: IssuerRecord, box: Box) -> CellBox:
        return cells_searched(issuer, box, tight=shapes[issuer.address].is_tight)

    own = {issuer.address: cells(issuer, shapes[issuer.address].box) for issuer in issuers}
    areas = {issuer.address: issuer.grid.box_of(own[issuer.address]) for issuer in issuers}
    try:
        widened = {i.address: cells(i, reduce(Box.hull, areas.values())) for i in issuers}
    except InputError:
        return areas
    # A stranger's coarse grid must not blow up what the others search, and charge for.
    is_modest = all(max(widened[at][2:]) <= _MAX_WIDENING * max(own[at][2:]) for at in own)
    common = {issuer.address: issuer.grid.box_of(widened[issuer.address]) for issuer in issuers}
    return common if is_modest and len(set(common.values())) == 1 else areas


def _ask_for_quote(
    party: Party, issuer: IssuerRecord, transport: Transport, area: Box
) -> IssuerQuery:
    stocked = party.market.ledger.has_listings(issuer.address)
    if issuer.is_curator:
        scope = issuer.index or bytes(32)
        stocked = stocked and issuer.index is not None
    else:
        scope = party.market.current_epoch(issuer).to_bytes(32)
    request = AreaRequest(area, scope)
    if not stocked:
        return IssuerQuery(issuer, request, None)
    return IssuerQuery(issuer, request, IssuerClient(party, issuer, transport).quote(request))


def _keep_within(plan: SearchPlan, market: Market, max_fee: int, known: set[str | None]) -> None:
    """The gas for funding a stranger counts too. Known issuers come first, and then cheap ones."""

    def gas_of(query: IssuerQuery) -> int:
        return 0 if query.issuer.name in known else plan.costs[query.issuer.address].gas

    def rank(query: IssuerQuery) -> tuple[bool, int]:
        # Fees below their own gas count as equal, so that a newcomer cannot undercut its way in.
        return query.issuer.name not in known, max(query.fee, gas_of(query))

    left = max_fee
    for query in sorted(plan.queries, key=rank):
        fee = plan.costs[query.issuer.address].fee
        if fee + gas_of(query) <= left:
            left -= fee + gas_of(query)
            continue
        name, remedy = query.issuer.name, increase("max_fee", purpose="to pay it")
        cause = f"{name} asks {ether(fee)} ether"
        if fee <= left:
            cause += f", and funding it takes {roughly(gas_of(query))} of gas"
            remedy = Remedy(remedy.action, remedy.names, otherwise=run("trust", on=name))
        error = InputError(
            f"{cause}, which takes the search over the limit of {ether(max_fee)}", remedy
        )
        plan.queries.remove(query)
        plan.skipped.append(skipped_issuer(market, query.issuer, error))


class AtOnce:
    """Work with several issuers, in steps. One that fails a step is left out of the rest."""

    def __init__(self, party: Party, issuers: Sequence[IssuerRecord], seconds: float) -> None:
        """Each issuer is waited for `seconds` in all, unless it is the only one."""
        self.failures: dict[bytes, GeomarketError] = {}
        self._issuers = issuers
        self._transports: dict[bytes, Transport] = {
            issuer.address: TimeLimited(party.transport, seconds)
            if issuers[1:]
            else party.transport
            for issuer in issuers
        }

    @property
    def left(self) -> list[IssuerRecord]:
        return [issuer for issuer in self._issuers if issuer.address not in self.failures]

    @property
    def failed(self) -> Iterable[tuple[IssuerRecord, GeomarketError]]:
        return [(i, self.failures[i.address]) for i in self._issuers if i.address in self.failures]

    def step(self, work: Callable[[IssuerRecord, Transport], Answer]) -> dict[bytes, Answer]:
        """The answers by issuer. A failure of the party's own node is raised."""
        tasks = {i.address: partial(work, i, self._transports[i.address]) for i in self.left}
        if len(tasks) > 1:
            tasks = {at: partial(in_background(task).result) for at, task in tasks.items()}
        answers = {}
        for address, outcome in tasks.items():
            try:
                answers[address] = outcome()
            except ChainError:
                raise
            except GeomarketError as error:
                self.failures[address] = error
        return answers
