"""Pays for a planned search, runs it, and turns its matches into results."""

from collections import Counter
from functools import partial, reduce
from typing import NamedTuple

from geomarket.chain.node import FundsError
from geomarket.chain.records import IssuerRecord, parse_object_id
from geomarket.chain.types import positions_in
from geomarket.errors import ChainError, FormatError, IssuerError, StoreError
from geomarket.geo.box import Box
from geomarket.geo.precision import level_judged, whole_squares, widening_limit
from geomarket.market.market import Market
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.availability import taken_down, update_takedowns
from geomarket.roles.buyer.finding.flat_file import FlatFile, read_flat_file, scan
from geomarket.roles.buyer.finding.last_search import keep_search
from geomarket.roles.buyer.finding.results import Findings, Result, WiderArea, results_of
from geomarket.roles.buyer.finding.search_plan import (
    IssuerGroup,
    IssuerQuery,
    SearchPlan,
    objects_by_level,
    skipped_issuer,
)
from geomarket.roles.protocol.issuer_client import IssuerClient, fund_channels, refused_among
from geomarket.roles.protocol.messages import AreaRequest, PublishedIndex
from geomarket.search.interfaces import Matches
from geomarket.search.schemes import curator_scheme
from geomarket.store.blocks import CachedBlocks

_SEARCH_PATIENCE_S = 30.0
"""How long a search waits for all the answers of one issuer, if it asks several."""


class _PartFindings(NamedTuple):
    """What the search of one issuer gave."""

    results: list[Result]
    unreadable: int = 0
    not_indexed: int = 0
    coarser: int = 0
    taken_down: int = 0
    refused: int = 0
    wider: WiderArea | None = None


def search(
    party: Party, plan: SearchPlan, scheduler: str | None = None, *, is_kept: bool = True
) -> Findings:
    """Only a search that `is_kept` becomes the buyer's last search."""
    group = IssuerGroup(party, plan.issuers, _SEARCH_PATIENCE_S)
    # What is public is read first, so that a store that is down costs no fee.
    public = group.step(lambda i, link: _read_public(party, plan.queries_to(i)[0], link))
    group.step(lambda issuer, _: plan.trust.require_kept(party, issuer.name))
    with plan.cost.binding():
        _fund_channels(party, plan, group)

    def search_one(issuer: IssuerRecord, transport: Transport) -> _PartFindings:
        plan.trust.require_kept(party, issuer.name)  # funding may have taken many blocks
        return _search_one(party, plan, issuer, transport, public[issuer.address], scheduler)

    findings = Findings(plan.asked, within=plan.within, skipped=list(plan.skipped))
    findings.question = plan.question
    parts = group.step(search_one)
    for issuer in group.remaining:
        part, boxes = parts[issuer.address], [q.request.area for q in plan.queries_to(issuer)]
        findings.searched[issuer.name] = boxes
        findings.area = reduce(Box.hull, boxes, findings.area)
        findings.results += part.results
        findings.unreadable += part.unreadable + part.not_indexed
        findings.refused += part.refused
        findings.not_indexed += part.not_indexed
        findings.coarser += part.coarser
        findings.taken_down += part.taken_down
    wider = [part.wider for part in parts.values() if part.wider]
    findings.wider = max(wider, key=lambda each: each.box.height, default=None)
    findings.skipped += [skipped_issuer(party.market, *failure) for failure in group.failed]
    if not findings.areas:
        raise findings.skipped[-1].error
    findings.unreadable += sum(skipped.objects for skipped in findings.skipped)
    findings.unopened_cards = sum(result.lacks_card for result in findings.results)
    if is_kept:
        keep_search(party, findings)
    return findings


def _read_public(
    party: Party, query: IssuerQuery, transport: Transport
) -> PublishedIndex | FlatFile | None:
    issuer, request, quote = query
    if quote is None:
        return None
    update_takedowns(party, issuer, transport)
    if not issuer.is_curator:
        return read_flat_file(party, issuer, transport)
    [data] = _index_blocks(party, issuer, transport).get_many([request.scope])
    if data is None:
        raise StoreError("the store does not have the curator's index: try again later")
    return PublishedIndex.from_bytes(data)


def _fund_channels(party: Party, plan: SearchPlan, group: IssuerGroup) -> None:
    payments = []
    for issuer in plan.issuers:
        quote = plan.quote_of(issuer)
        if quote is not None and issuer.address not in group.failures:
            if issuer.address not in plan.approvals:
                cost = plan.costs[issuer.address]
                plan.approvals[issuer.address] = party.gate.approve(cost, issuer.address)
            payments.append((IssuerClient(party, issuer), quote, plan.approvals[issuer.address]))
    for address, error in fund_channels(party, payments).items():
        if isinstance(error, ChainError) and not isinstance(error, FundsError):
            raise error
        group.failures[address] = error


def _search_one(
    party: Party,
    plan: SearchPlan,
    issuer: IssuerRecord,
    transport: Transport,
    public: PublishedIndex | FlatFile | None,
    scheduler: str | None,
) -> _PartFindings:
    if public is None:
        part = _PartFindings([], not_indexed=_not_indexed(party.market, issuer, PublishedIndex()))
        return _with_refused(party, issuer, transport, PublishedIndex(), set(), part)
    client = IssuerClient(party, issuer, transport)
    matches, receipts = _buy_and_match(party, plan, client, transport, public, scheduler)
    if isinstance(public, FlatFile):
        not_indexed, by_level = 0, public.by_level
    else:
        not_indexed = _not_indexed(party.market, issuer, public)
        by_level = objects_by_level(party, issuer, transport)
    results = results_of(party, issuer, transport, matches)
    refs = {result.id: _ref_of(result) for result in results}
    near = [result for result in results if result.may_touch(plan.within)]
    down = taken_down(party, issuer, (result.id for result in near))
    shown = [result for result in near if result.id not in down]
    rows = [(result.id, receipts[refs[result.id]]) for result in shown]
    party.state.write_many("INSERT OR REPLACE INTO found VALUES (?, ?)", rows)
    unfound = by_level - Counter(result.precision for result in results if result.precision)
    coarser, wider = _too_coarse(plan, issuer, unfound)
    part = _PartFindings(shown, matches.unreadable, not_indexed, coarser, len(down), wider=wider)
    return _with_refused(party, issuer, transport, public, matches.refs - {*refs.values()}, part)


def _ref_of(result: Result) -> bytes:
    prefix, slot = parse_object_id(result.id)
    return prefix + bytes([slot])


def _too_coarse(
    plan: SearchPlan, issuer: IssuerRecord, unfound: Counter[int]
) -> tuple[int, WiderArea | None]:
    """How many objects have squares too large for this search, and the area that judges them."""
    grid = issuer.grid
    searched = [grid.cells_for(query.request.area) for query in plan.queries_to(issuer)]
    judged = max(level_judged(grid, cells) for cells in searched)
    levels = [level for level in unfound if level < judged]
    if not levels:
        return 0, None
    boxes = [grid.box_of(whole_squares(grid, cells, min(levels))) for cells in searched]
    is_by_coarse = plan.within is not None or max(levels) >= widening_limit(grid)
    return sum(unfound[level] for level in levels), WiderArea(reduce(Box.hull, boxes), is_by_coarse)


def _with_refused(
    party: Party,
    issuer: IssuerRecord,
    transport: Transport,
    public: PublishedIndex | FlatFile,
    unread: set[bytes],
    part: _PartFindings,
) -> _PartFindings:
    """Counts apart what is missing because the issuer refuses its owner. `unread` did match."""
    if not part.unreadable and not part.not_indexed:
        return part
    batches = [batch for batch in party.market.ledger.batches_with(issuer.address) if batch.on_sale]
    try:  # it is asked about every owner, so that it learns nothing of the matches
        owners = refused_among(transport, issuer, sorted({batch.owner for batch in batches}))
    except (IssuerError, FormatError):
        return part
    batches = [batch for batch in batches if batch.owner in owners]
    lost = sum(b.prefix + bytes([at]) in unread for b in batches for at in positions_in(b.on_sale))
    waiting = 0
    if isinstance(public, FlatFile):
        read = {line.id for line in public.lines}
        lost += sum(batch.on_sale.bit_count() for batch in batches if batch.prefix not in read)
    else:
        late = [b for b in batches if b.block > public.complete_to or b.prefix in public.waiting]
        waiting = sum(batch.on_sale.bit_count() for batch in late)
    lost, waiting = min(lost, part.unreadable), min(waiting, part.not_indexed)
    return part._replace(
        unreadable=part.unreadable - lost,
        not_indexed=part.not_indexed - waiting,
        refused=lost + waiting,
    )


def _buy_and_match(
    party: Party,
    plan: SearchPlan,
    client: IssuerClient,
    transport: Transport,
    public: PublishedIndex | FlatFile,
    scheduler: str | None,
) -> tuple[Matches, dict[bytes, bytes]]:
    """What all of an issuer's queries match, and the receipt that each match was found under."""
    issuer, matches, receipts = client.issuer, Matches(), dict[bytes, bytes]()
    blocks = _index_blocks(party, issuer, transport)
    for _, request, quote in plan.queries_to(issuer):
        assert quote is not None
        receipt = client.buy_token(request, quote, plan.approvals[issuer.address])
        if isinstance(public, FlatFile):
            some = scan(party, issuer, request, public, partial(client.answer, request), scheduler)
            matches.unreadable = 0  # every scan reads the whole file, and counts the same
        else:
            some = _search_index(party, client, request, blocks, public)
        matches.add(some)
        receipts |= dict.fromkeys(some.refs, receipt.to_bytes())
    if isinstance(public, PublishedIndex) and blocks.has_missed:
        # Any object that was not found may be in the part of the index that is lost.
        listed = party.market.ledger.batches_with(issuer.address)
        on_sale = {b.prefix + bytes([slot]) for b in listed for slot in positions_in(b.on_sale)}
        matches.unreadable = max(
            0, len(on_sale - matches.refs) - _not_indexed(party.market, issuer, public)
        )
    return matches, receipts


def _search_index(
    party: Party,
    client: IssuerClient,
    request: AreaRequest,
    blocks: CachedBlocks,
    index: PublishedIndex,
) -> Matches:
    issuer = client.issuer
    # The bound on matches has room for batches that a reorganisation has dropped from the chain.
    objects = 2 * party.market.ledger.objects_committed(issuer.address) + 1_000
    matches = curator_scheme(issuer.scheme).search(
        issuer.grid,
        [segment.root for segment in index.segments],
        partial(client.answer, request),
        blocks,
        objects,
    )
    matches.card_keys = client.card_keys(request, sorted(matches.refs))
    return matches


def _index_blocks(party: Party, curator: IssuerRecord, transport: Transport) -> CachedBlocks:
    fetcher = party.fetcher(curator, transport=transport, retries=True)
    return CachedBlocks(fetcher.get_many, party.market.cache)


def _not_indexed(market: Market, curator: IssuerRecord, index: PublishedIndex) -> int:
    """How many objects are on sale with a curator, and not yet in its index."""
    later = market.ledger.batches_with(curator.address, index.complete_to)
    waiting = filter(None, map(market.ledger.batch, index.waiting))
    return sum({b.id: b.on_sale.bit_count() for b in [*later, *waiting]}.values())
