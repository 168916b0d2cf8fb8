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
from geomarket.geo.cover import boxes_over
from geomarket.geo.grid import CellBox
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import whole_squares, widening_limit
from geomarket.market.abilities import IssuerAbility
from geomarket.market.market import Market
from geomarket.notices import Notice, Remedy, increase, run
from geomarket.party.gate import Approval
from geomarket.party.issuer_links import TimeLimited, Transport, in_background
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.finding.flat_file import read_flat_file
from geomarket.roles.buyer.finding.trust import Trust, covering, note_told, trusted_names
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import AreaRequest, Quote, cells_searched

_QUOTE_PATIENCE_S = 10.0

_MAX_WIDENING = 4
"""An authority's squares are less than four times as wide as the box that they enclose."""
Answer = TypeVar("Answer")


class IssuerQuery(NamedTuple):
    """One box that an issuer will be asked for, and its quote."""

    issuer: IssuerRecord
    request: AreaRequest
    quote: Quote | None
    """None if the issuer has nothing to search, and so nothing is paid."""

    @property
    def fee(self) -> int:
        return 0 if self.quote is None else self.quote.fee


class SkippedIssuer(NamedTuple):
    """An issuer that covers the area but was not searched, and what it has on sale anywhere."""

    issuer: str
    error: GeomarketError
    objects: int


class Question(NamedTuple):
    """What a buyer asked for, before any issuer widened it. Asking it again is the same search."""

    box: Box
    issuer: str | None = None
    coarse: bool = False
    tight: bool = False


@dataclass
class SearchPlan:
    """The issuers that a search would ask or skip, and what it would cost."""

    asked: Box
    within: Polygon | None = None
    """The polygon that `asked` is the box around. No issuer is told it."""
    queries: list[IssuerQuery] = field(default_factory=list)
    """A polygon over an issuer's size limit takes several queries to that issuer."""
    skipped: list[SkippedIssuer] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    costs: dict[bytes, Cost] = field(default_factory=dict)
    """What asking each issuer costs, by its address."""
    approvals: dict[bytes, Approval] = field(default_factory=dict)
    """The approvals to spend `costs`, kept so that a plan that is run twice spends them once."""
    question: Question | None = None
    trust: Trust = field(default_factory=Trust)

    @property
    def area(self) -> Box:
        return reduce(Box.hull, (query.request.area for query in self.queries), self.asked)

    @property
    def cost(self) -> Cost:
        return sum((self.costs[issuer.address] for issuer in self.issuers), Cost())

    @property
    def issuers(self) -> list[IssuerRecord]:
        return list({query.issuer.address: query.issuer for query in self.queries}.values())

    def queries_to(self, issuer: IssuerRecord) -> list[IssuerQuery]:
        return [query for query in self.queries if query.issuer.address == issuer.address]

    def quote_of(self, issuer: IssuerRecord) -> Quote | None:
        """The quote for all of an issuer's queries. None if it has nothing to search."""
        quotes = [query.quote for query in self.queries_to(issuer) if query.quote]
        return Quote(sum(quote.fee for quote in quotes), quotes[-1].last) if quotes else None


class _Cover(NamedTuple):
    """The box that one issuer is to cover, and whether its search is a tight one."""

    box: Box
    is_tight: bool


def plan_search(
    party: Party,
    area: Box | Polygon,
    issuer_name: str | None = None,
    max_fee: int | None = None,
    *,
    coarse: bool = False,
    tight: bool = False,
    without: Collection[str] = (),
) -> SearchPlan:
    """Asks the issuers for quotes, which tells them the area. Those in `without` are not asked."""
    market = party.market
    plan = SearchPlan(area) if isinstance(area, Box) else SearchPlan(area.bounds, area)
    plan.question, plan.trust = Question(plan.asked, issuer_name, coarse, tight), Trust.of(party)
    party.sync()  # a run that was killed may have left a funding on its way
    issuers = _issuers_to_ask(party, plan, issuer_name, without)
    group = IssuerGroup(party, issuers, _QUOTE_PATIENCE_S)

    def is_tight(issuer: IssuerRecord, transport: Transport) -> bool:
        if not tight or issuer.is_curator:
            return False
        is_able = IssuerClient(party, issuer, transport).can(IssuerAbility.TIGHT_SEARCH)
        if not is_able:
            plan.warnings.append(Notice(f"{issuer.name} runs a version that has no tight search"))
        return is_able

    def cover(issuer: IssuerRecord, transport: Transport) -> _Cover:
        box = _widened(party, issuer, transport, plan.asked) if coarse else plan.asked
        return _Cover(box, is_tight(issuer, transport))

    if isinstance(area, Box):
        covers = group.step(cover)
        areas = _common_areas(group.remaining, covers)
        queries = group.step(lambda i, link: [_ask_for_quote(party, i, link, areas[i.address])])
    else:
        queries = group.step(
            lambda i, link: _queries_over(party, i, link, area, coarse, is_tight(i, link))
        )
    plan.queries = [query for some in queries.values() for query in some]
    plan.skipped += [skipped_issuer(market, *failure) for failure in group.failed]
    note_told(party, [query.issuer for query in plan.queries if query.quote])
    for issuer in plan.issuers:
        quote = plan.quote_of(issuer)
        cost = IssuerClient(party, issuer).cost(quote, reserve=True) if quote else Cost()
        plan.costs[issuer.address] = cost
    named = issuer_name and market.issuer(issuer_name).name
    known = {named, market.file.default_issuer, *(trusted_names(party) or ())}
    _limit_fees(plan, market, market.default_max_fee if max_fee is None else max_fee, known)
    if not plan.queries:
        raise plan.skipped[0].error
    for issuer in plan.issuers:
        plan.warnings += IssuerClient(party, issuer).reopening(plan.costs[issuer.address])
    return plan


def skipped_issuer(market: Market, issuer: IssuerRecord, error: GeomarketError) -> SkippedIssuer:
    batches = market.ledger.batches_with(issuer.address)
    return SkippedIssuer(issuer.name, error, sum(batch.on_sale.bit_count() for batch in batches))


def objects_by_level(party: Party, issuer: IssuerRecord, transport: Transport) -> Counter[int]:
    """How many objects an issuer has on sale at each precision."""
    if not issuer.is_curator:
        return read_flat_file(party, issuer, transport).by_level
    return IssuerClient(party, issuer, transport).objects_by_level()


def _issuers_to_ask(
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
            if plan.within:
                boxes_over(issuer.grid, plan.within, issuer.grid.h_max)
            else:
                cells_searched(issuer, plan.asked)
            usable.append(issuer)
        except InputError as error:
            plan.skipped.append(skipped_issuer(market, issuer, error))
    for issuer in left_out:
        remedy = run("trust", on=issuer.name, purpose="to ask it")
        distrust = InputError("it is not on your list", remedy)
        plan.skipped.append(skipped_issuer(market, issuer, distrust))
    return usable


def _widened(party: Party, issuer: IssuerRecord, transport: Transport, box: Box) -> Box:
    """The box, widened to whole squares of the coarsest precision on sale, up to about 5 km."""
    grid = issuer.grid
    level = _widening_level(issuer, objects_by_level(party, issuer, transport))
    return grid.box_of(whole_squares(grid, grid.cells_for(box), level))


def _widening_level(issuer: IssuerRecord, on_sale: Iterable[int]) -> int:
    limit = widening_limit(issuer.grid)
    return min((level for level in on_sale if level >= limit), default=issuer.grid.depth)


def _queries_over(
    party: Party,
    issuer: IssuerRecord,
    transport: Transport,
    polygon: Polygon,
    is_at_any_fee: bool,
    is_tight: bool,
) -> list[IssuerQuery]:
    """Queries for every square that the polygon touches, at each precision on sale.

    Squares over about 5 km are left out if they raise the fee, or one listing would raise all.
    """
    grid = issuer.grid

    def queries_at(level: int) -> list[IssuerQuery]:
        cells = (
            cells_searched(issuer, b, tight=is_tight) for b in boxes_over(grid, polygon, level)
        )
        return [_ask_for_quote(party, issuer, transport, grid.box_of(each)) for each in cells]

    on_sale = objects_by_level(party, issuer, transport)
    coarsest, modest = min(on_sale, default=grid.depth), _widening_level(issuer, on_sale)
    choices = [coarsest] if is_at_any_fee or coarsest == modest else [coarsest, modest]
    return min(map(queries_at, choices), key=lambda queries: sum(query.fee for query in queries))


def _common_areas(issuers: Sequence[IssuerRecord], covers: dict[bytes, _Cover]) -> dict[bytes, Box]:
    """One area for all issuers, where their grids allow it. Otherwise each searches its own."""

    def cells(issuer: IssuerRecord, box: Box) -> CellBox:
        return cells_searched(issuer, box, tight=covers[issuer.address].is_tight)

    own = {issuer.address: cells(issuer, covers[issuer.address].box) for issuer in issuers}
    areas = {issuer.address: issuer.grid.box_of(own[issuer.address]) for issuer in issuers}
    try:
        widened = {i.address: cells(i, reduce(Box.hull, areas.values())) for i in issuers}
    except InputError:
        return areas
    # One issuer's coarse grid must not greatly widen the area, and so the fee, of the others.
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
    quote = IssuerClient(party, issuer, transport).quote(request) if stocked else None
    return IssuerQuery(issuer, request, quote)


def _limit_fees(plan: SearchPlan, market: Market, max_fee: int, known: set[str | None]) -> None:
    """Skips the issuers that do not fit in `max_fee`. Known ones come first, then cheap ones.

    The gas for funding a channel to an unknown issuer counts as part of its fee.
    """

    def gas_of(issuer: IssuerRecord) -> int:
        return 0 if issuer.name in known else plan.costs[issuer.address].gas

    def rank(issuer: IssuerRecord) -> tuple[bool, int]:
        quoted = sum(query.fee for query in plan.queries_to(issuer))
        # Fees below their own gas count as equal, so that a newcomer cannot undercut its way in.
        return issuer.name not in known, max(quoted, gas_of(issuer))

    left = max_fee
    for issuer in sorted(plan.issuers, key=rank):
        fee = plan.costs[issuer.address].fee
        if fee + gas_of(issuer) <= left:
            left -= fee + gas_of(issuer)
            continue
        name, remedy = issuer.name, increase("max_fee", purpose="to pay it")
        cause = f"{name} asks {market.coin.exact(fee)}"
        if fee <= left:
            cause += f", and funding it takes {roughly(gas_of(issuer))} of gas"
            remedy = Remedy(remedy.action, remedy.names, otherwise=run("trust", on=name))
        cause += f", which takes the search over the limit of {ether(max_fee)}"
        plan.queries = [each for each in plan.queries if each.issuer.address != issuer.address]
        plan.skipped.append(skipped_issuer(market, issuer, InputError(cause, remedy)))


class IssuerGroup:
    """Issuers that are asked in parallel, step by step. One that fails is asked no more."""

    def __init__(self, party: Party, issuers: Sequence[IssuerRecord], seconds: float) -> None:
        """Each issuer is waited for `seconds` in all, unless it is the only one."""
        self.failures: dict[bytes, GeomarketError] = {}
        self._issuers = issuers
        self._transports: dict[bytes, Transport] = {
            i.address: TimeLimited(party.transport, seconds) if issuers[1:] else party.transport
            for i in issuers
        }

    @property
    def remaining(self) -> list[IssuerRecord]:
        return [issuer for issuer in self._issuers if issuer.address not in self.failures]

    @property
    def failed(self) -> Iterable[tuple[IssuerRecord, GeomarketError]]:
        return [(i, self.failures[i.address]) for i in self._issuers if i.address in self.failures]

    def step(self, work: Callable[[IssuerRecord, Transport], Answer]) -> dict[bytes, Answer]:
        """Runs `work` for each remaining issuer. Only a failure of the party's node is raised."""
        tasks = {i.address: partial(work, i, self._transports[i.address]) for i in self.remaining}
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
