"""Pays for a planned search, runs it, and turns its matches into results."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from geomarket.chain.node import FundsError
from geomarket.chain.records import PREFIX_SIZE, IssuerRecord, Reputation, object_id
from geomarket.crypto.terms import Receipt
from geomarket.errors import ChainError, GeomarketError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.market.market import Market
from geomarket.party.party import Party
from geomarket.roles.buyer.flat_file import read_flat_file, scan
from geomarket.roles.buyer.search_plan import IssuerQuery, SearchPlan, SkippedIssuer, skipped_issuer
from geomarket.roles.protocol.index import PublishedIndex
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import AreaRequest
from geomarket.search.interfaces import Matches
from geomarket.search.schemes import curator_scheme


class Result(NamedTuple):
    """An object for sale that a search found."""

    id: str
    owner: bytes
    price: int
    size: int
    media_type: str
    issuer: str
    bonded: bool
    reputation: Reputation
    arbiters: tuple[bytes, ...]


@dataclass
class Findings:
    """What a search found, where it looked, and what it may have missed."""

    area: Box
    areas: dict[str, Box] = field(default_factory=dict)
    """By issuer. They differ only where the issuers' grids do, and `area` is then their hull."""
    results: list[Result] = field(default_factory=list)
    unreadable: int = 0
    """All that may have been missed, anywhere in the issuers' regions."""
    not_indexed: int = 0
    """The part of `unreadable` that a curator has yet to index."""
    skipped: list[SkippedIssuer] = field(default_factory=list)


def search(party: Party, plan: SearchPlan, scheduler: str | None = None) -> Findings:
    findings = Findings(plan.asked, skipped=list(plan.skipped))
    for query in plan.queries:
        try:
            _search_one(party, query, findings, scheduler)
            findings.areas[query.issuer.name] = query.request.area
            findings.area = findings.area.hull(query.request.area)
        except GeomarketError as error:
            if isinstance(error, ChainError) and not isinstance(error, FundsError):
                raise
            findings.skipped.append(skipped_issuer(party.market, query.issuer, error))
    if not findings.areas:
        raise findings.skipped[-1].error
    findings.unreadable += findings.not_indexed + sum(o.objects for o in findings.skipped)
    return findings


def _search_one(
    party: Party, query: IssuerQuery, findings: Findings, scheduler: str | None
) -> None:
    market, (issuer, request, quote) = party.market, query
    if quote is None:
        findings.not_indexed += _not_indexed(market, issuer, PublishedIndex())
        return
    client = IssuerClient(party, issuer)
    ask = partial(client.answer, request)

    def pay() -> Receipt:
        if quote.fee == 0:
            return client.buy_token(request, quote)
        with party.paying.held():
            party.account.wait_until_quiet()
            # Another process of this party may have paid the same issuer since the plan.
            fresh = client.quote(request)
            return client.buy_token(request, fresh._replace(fee=min(fresh.fee, quote.fee)))

    # What is public is read first, so that a store that is down costs no fee.
    if issuer.is_curator:
        index = _read_index(market, request)
        receipt = pay()
        roots = [segment.root for segment in index.segments]
        # An index may still hold batches that a reorganisation has dropped.
        objects = 2 * market.ledger.objects_committed(issuer.address) + 1_000
        scheme = curator_scheme(issuer.scheme)
        matches = scheme.search(issuer.grid, roots, ask, market.index_blocks, objects)
        not_indexed = _not_indexed(market, issuer, index)
    else:
        flat_file = read_flat_file(party, issuer)
        receipt = pay()
        matches, not_indexed = scan(party, query, flat_file, ask, scheduler), 0

    results = _results(party, issuer, matches)
    party.state.write_many(
        "INSERT OR REPLACE INTO found VALUES (?, ?)", [(r.id, receipt.to_bytes()) for r in results]
    )
    findings.results += results
    findings.unreadable += matches.unreadable
    findings.not_indexed += not_indexed


def _read_index(market: Market, request: AreaRequest) -> PublishedIndex:
    [data] = market.index_blocks.get_many([request.scope])
    if data is None:
        raise StoreError("the store does not have the curator's index: try again later")
    return PublishedIndex.from_bytes(data)


def _not_indexed(market: Market, curator: IssuerRecord, index: PublishedIndex) -> int:
    later = market.ledger.batches_with(curator.address, index.complete_to)
    waiting = filter(None, map(market.ledger.batch, index.waiting))
    return sum({b.id: b.on_sale.bit_count() for b in [*later, *waiting]}.values())


def _results(party: Party, issuer: IssuerRecord, matches: Matches) -> list[Result]:
    """Leaves out what was withdrawn, and adds what cannot be described to `matches.unreadable`."""
    market = party.market
    slots: dict[bytes, list[int]] = defaultdict(list)
    for ref in sorted(matches.refs):
        slots[ref[:PREFIX_SIZE]].append(ref[PREFIX_SIZE])
    batches = []
    for prefix, some in slots.items():
        batch = market.ledger.batch(prefix)
        if batch is None or batch.issuer != issuer.address:
            matches.unreadable += len(some)
        elif on_sale := [slot for slot in some if batch.sells(slot)]:
            batches.append((batch, on_sale))
    market.manifests.fetch([batch for batch, _ in batches], party.progress)
    reputations = market.ledger.reputations(batch.owner for batch, _ in batches)

    results = []
    for batch, on_sale in sorted(batches, key=lambda pair: pair[0].block):
        try:
            manifest = market.manifests.cached(batch)
        except (StoreError, VerificationError):
            matches.unreadable += len(on_sale)
            continue
        for slot in on_sale:
            _, size, price, media_type = manifest.objects[slot]
            results.append(
                Result(
                    id=object_id(batch.id, slot),
                    owner=batch.owner,
                    price=price,
                    size=size,
                    media_type=media_type,
                    issuer=issuer.name,
                    bonded=batch.bonded,
                    reputation=reputations[batch.owner],
                    arbiters=manifest.arbiters,
                )
            )
    return results
