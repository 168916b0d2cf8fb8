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
from geomarket.roles.buyer.search_plan import Inquiry, Omission, SearchPlan, omission
from geomarket.roles.protocol.index import Index
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Query
from geomarket.search.interfaces import Matches
from geomarket.search.schemes import curator_scheme


class Result(NamedTuple):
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
    area: Box
    areas: dict[str, Box] = field(default_factory=dict)
    """By issuer. They differ only where the issuers' grids do, and `area` is then their hull."""
    results: list[Result] = field(default_factory=list)
    unreadable: int = 0
    """All that may have been missed, anywhere in the issuers' regions."""
    not_indexed: int = 0
    """The part of `unreadable` that a curator has yet to index."""
    omissions: list[Omission] = field(default_factory=list)


def search(party: Party, plan: SearchPlan, scheduler: str | None = None) -> Findings:
    findings = Findings(plan.asked, omissions=list(plan.omissions))
    for inquiry in plan.inquiries:
        try:
            _search_one(party, inquiry, findings, scheduler)
            findings.areas[inquiry.issuer.name] = inquiry.query.area
            findings.area = findings.area.hull(inquiry.query.area)
        except GeomarketError as error:
            if isinstance(error, ChainError) and not isinstance(error, FundsError):
                raise
            findings.omissions.append(omission(party.market, inquiry.issuer, error))
    if not findings.areas:
        raise findings.omissions[-1].error
    findings.unreadable += findings.not_indexed + sum(o.objects for o in findings.omissions)
    return findings


def _search_one(party: Party, inquiry: Inquiry, findings: Findings, scheduler: str | None) -> None:
    market, (issuer, query, quote) = party.market, inquiry
    if quote is None:
        findings.not_indexed += _not_indexed(market, issuer, Index())
        return
    client = IssuerClient(party, issuer)
    ask = partial(client.answer, query)

    def pay() -> Receipt:
        if quote.fee == 0:
            return client.buy_token(query, quote)
        with party.paying.held():
            party.account.wait_until_quiet()
            # Another process of this party may have paid the same issuer since the plan.
            fresh = client.quote(query)
            return client.buy_token(query, fresh._replace(fee=min(fresh.fee, quote.fee)))

    # What is public is read first, so that a store that is down costs no fee.
    if issuer.is_curator:
        index = _read_index(market, query)
        receipt, roots = pay(), [segment.root for segment in index.segments]
        # An index may still hold batches that a reorganisation has dropped.
        objects = 2 * market.ledger.objects_committed(issuer.address) + 1_000
        scheme = curator_scheme(issuer.scheme)
        matches = scheme.search(issuer.grid, roots, ask, market.index_blocks, objects)
        not_indexed = _not_indexed(market, issuer, index)
    else:
        flat_file = read_flat_file(party, issuer)
        receipt = pay()
        matches, not_indexed = scan(party, inquiry, flat_file, ask, scheduler), 0

    results = _results(party, issuer, matches)
    party.state.write_many(
        "INSERT OR REPLACE INTO found VALUES (?, ?)", [(r.id, receipt.to_bytes()) for r in results]
    )
    findings.results += results
    findings.unreadable += matches.unreadable
    findings.not_indexed += not_indexed


def _read_index(market: Market, query: Query) -> Index:
    [data] = market.index_blocks.get_many([query.scope])
    if data is None:
        raise StoreError("the store does not have the curator's index: try again later")
    return Index.from_bytes(data)


def _not_indexed(market: Market, curator: IssuerRecord, index: Index) -> int:
    later = market.ledger.batches_with(curator.address, index.complete_to)
    waiting = filter(None, map(market.ledger.batch, index.waiting))
    return sum({b.id: b.on_sale.bit_count() for b in [*later, *waiting]}.values())


def _results(party: Party, issuer: IssuerRecord, matches: Matches) -> list[Result]:
    """Leaves out what was withdrawn, and adds what cannot be described to `matches.unreadable`."""
    market = party.market
    positions: dict[bytes, list[int]] = defaultdict(list)
    for ref in sorted(matches.refs):
        positions[ref[:PREFIX_SIZE]].append(ref[PREFIX_SIZE])
    batches = []
    for prefix, some in positions.items():
        batch = market.ledger.batch(prefix)
        if batch is None or batch.issuer != issuer.address:
            matches.unreadable += len(some)
        elif on_sale := [position for position in some if batch.sells(position)]:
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
        for position in on_sale:
            _, size, price, media_type = manifest.listings[position]
            results.append(
                Result(
                    *(object_id(batch.id, position), batch.owner, price, size, media_type),
                    *(issuer.name, batch.bonded, reputations[batch.owner], manifest.arbiters),
                )
            )
    return results
