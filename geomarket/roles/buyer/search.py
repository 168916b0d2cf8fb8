"""Pays for a planned search, runs it, and turns its matches into results."""

from collections import Counter
from functools import partial
from typing import NamedTuple

from geomarket.chain.node import FundsError
from geomarket.chain.records import IssuerRecord, parse_object_id
from geomarket.chain.types import positions_in
from geomarket.errors import ChainError, FormatError, IssuerError, StoreError
from geomarket.geo.precision import level_judged
from geomarket.market.market import Market
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.buyer.flat_file import FlatFile, read_flat_file, scan
from geomarket.roles.buyer.last_search import keep_search
from geomarket.roles.buyer.results import Findings, Result, results_of
from geomarket.roles.buyer.search_plan import (
    IssuerGroup,
    IssuerQuery,
    SearchPlan,
    objects_by_level,
    skipped_issuer,
)
from geomarket.roles.buyer.taken_down import taken_down, update_takedowns
from geomarket.roles.protocol.issuer_client import IssuerClient, fund_channels, refused_among
from geomarket.roles.protocol.messages import PublishedIndex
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


def search(party: Party, plan: SearchPlan, scheduler: str | None = None) -> Findings:
    queries = {query.issuer.address: query for query in plan.queries}
    group = IssuerGroup(party, [query.issuer for query in plan.queries], _SEARCH_PATIENCE_S)
    # What is public is read first, so that a store that is down costs no fee.
    public = group.step(lambda i, link: _read_public(party, queries[i.address], link))
    with plan.cost.binding():
        _fund_channels(party, plan, group)

    def search_one(issuer: IssuerRecord, transport: Transport) -> _PartFindings:
        query = queries[issuer.address]
        return _search_one(party, plan, query, transport, public[issuer.address], scheduler)

    findings = Findings(plan.asked, skipped=list(plan.skipped))
    for address, part in group.step(search_one).items():
        issuer, request, _ = queries[address]
        findings.areas[issuer.name] = request.area
        findings.area = findings.area.hull(request.area)
        findings.results += part.results
        findings.unreadable += part.unreadable + part.not_indexed
        findings.refused += part.refused
        findings.not_indexed += part.not_indexed
        findings.coarser += part.coarser
        findings.taken_down += part.taken_down
    findings.skipped += [skipped_issuer(party.market, *failure) for failure in group.failed]
    if not findings.areas:
        raise findings.skipped[-1].error
    findings.unreadable += sum(skipped.objects for skipped in findings.skipped)
    findings.unopened_cards = sum(result.lacks_card for result in findings.results)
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
    for issuer, _, quote in plan.queries:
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
    query: IssuerQuery,
    transport: Transport,
    public: PublishedIndex | FlatFile | None,
    scheduler: str | None,
) -> _PartFindings:
    issuer, request, quote = query
    if quote is None or public is None:
        part = _PartFindings([], not_indexed=_not_indexed(party.market, issuer, PublishedIndex()))
        return _with_refused(party, issuer, transport, PublishedIndex(), set(), part)
    client = IssuerClient(party, issuer, transport)
    receipt = client.buy_token(request, quote, plan.approvals[issuer.address])
    if isinstance(public, FlatFile):
        matches = scan(party, issuer, request, public, partial(client.answer, request), scheduler)
        not_indexed, by_level = 0, public.by_level
    else:
        matches = _search_index(party, client, query, transport, public)
        not_indexed = _not_indexed(party.market, issuer, public)
        by_level = objects_by_level(party, issuer, transport)
    results = results_of(party, issuer, transport, matches)
    down = taken_down(party, issuer, (result.id for result in results))
    shown = [result for result in results if result.id not in down]
    rows = [(result.id, receipt.to_bytes()) for result in shown]
    party.state.write_many("INSERT OR REPLACE INTO found VALUES (?, ?)", rows)
    judged = level_judged(issuer.grid, issuer.grid.cells_for(request.area))
    unfound = by_level - Counter(result.precision for result in results if result.precision)
    coarser = sum(objects for level, objects in unfound.items() if level < judged)
    part = _PartFindings(shown, matches.unreadable, not_indexed, coarser, len(down))
    found = [parse_object_id(result.id) for result in results]
    unread = matches.refs - {prefix + bytes([slot]) for prefix, slot in found}
    return _with_refused(party, issuer, transport, public, unread, part)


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


def _search_index(
    party: Party,
    client: IssuerClient,
    query: IssuerQuery,
    transport: Transport,
    index: PublishedIndex,
) -> Matches:
    issuer, request, _ = query
    # The bound on matches has room for batches that a reorganisation has dropped from the chain.
    objects = 2 * party.market.ledger.objects_committed(issuer.address) + 1_000
    blocks = _index_blocks(party, issuer, transport)
    matches = curator_scheme(issuer.scheme).search(
        issuer.grid,
        [segment.root for segment in index.segments],
        partial(client.answer, request),
        blocks,
        objects,
    )
    if blocks.has_missed:  # any object that was not found may be in the part that is lost
        listed = party.market.ledger.batches_with(issuer.address)
        on_sale = {b.prefix + bytes([slot]) for b in listed for slot in positions_in(b.on_sale)}
        matches.unreadable = max(
            0, len(on_sale - matches.refs) - _not_indexed(party.market, issuer, index)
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
