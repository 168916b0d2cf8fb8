"""What listing some items would take, worked out before anything is spent."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import DAY, NOBODY
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import MAX_ARBITERS, MAX_PRICE
from geomarket.errors import InputError
from geomarket.geo.item import Item
from geomarket.market.market import Market
from geomarket.party.party import Cost, Party
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import MAX_BATCHES, Indexing, Quote
from geomarket.store.objects import MAX_OBJECT_SIZE


class SaleTerms(NamedTuple):
    issuer: IssuerRecord
    price: int
    arbiters: tuple[bytes, ...] = ()
    commitment: CommitmentScheme = CommitmentScheme.MERKLE


class Ware(NamedTuple):
    item: Item
    header: Header
    size: int


@dataclass
class SalePlan:
    terms: SaleTerms
    wares: list[Ware] = field(default_factory=list)
    """What will be listed now."""
    already: list[OwnObject] = field(default_factory=list)
    skipped: list[tuple[Item, str]] = field(default_factory=list)
    deferred: int = 0
    """Objects that must wait for the daily limit, until `resumes_at`."""
    resumes_at: int = 0
    batches: int = 0
    indexing_fee: int = 0
    cost: Cost = field(default_factory=Cost)


def choose_issuer(market: Market, name: str | None) -> IssuerRecord:
    """An issuer may learn locations, so one is never picked at a guess."""
    name = name or market.file.default_issuer
    if name is not None:
        return market.issuer(name)
    names = [issuer.name for issuer in market.ledger.issuers() if not issuer.retired]
    raise InputError(
        f"choose an issuer with --issuer: this market has {', '.join(names[:20]) or 'none yet'}"
    )


def disclosure(issuer: IssuerRecord) -> str:
    """What an owner must be told before it lists."""
    curator = " The curator learns each place and time now."
    return (
        "Whoever buys an object learns its exact place and time, its name, "
        "and all of the file's own metadata." + curator * issuer.is_curator
    )


def plan_sale(party: Party, items: Sequence[Item], terms: SaleTerms) -> SalePlan:
    if not 0 <= terms.price <= MAX_PRICE:
        raise InputError("the price is negative or too high")
    if len(terms.arbiters) > MAX_ARBITERS or {party.address, NOBODY} & set(terms.arbiters):
        raise InputError(f"name at most {MAX_ARBITERS} arbiters, and not yourself")
    plan = SalePlan(terms)
    wares = _read_wares(party, items, plan)
    with party.turn():
        Inventory(party).recover()
        plan.wares, plan.already = split_listed(party, terms.issuer, wares)
    _apply_limits(party, plan)
    return plan


def split_listed(
    party: Party, issuer: IssuerRecord, wares: Sequence[Ware]
) -> tuple[list[Ware], list[OwnObject]]:
    """The wares that are new, and the objects on sale that the others already are."""
    listed = {
        (own.header.sha256, own.header.tag): own
        for own in Inventory(party).objects()
        if own.batch.issuer == issuer.address and own.batch.sells(own.position)
    }
    keys = [(ware.header.sha256, ware.header.tag) for ware in wares]
    new = [ware for ware, key in zip(wares, keys, strict=True) if key not in listed]
    return new, [listed[key] for key in keys if key in listed]


def _read_wares(party: Party, items: Sequence[Item], plan: SalePlan) -> list[Ware]:
    wares: dict[object, Ware] = {}
    region = plan.terms.issuer.grid.region
    for done, item in enumerate(items, 1):
        try:
            if not region.contains(item.tag):
                raise InputError(f"it is outside the issuer's region {region}")
            ware = ware_of(item)
            if wares.setdefault((ware.header.sha256, item.tag), ware) is not ware:
                raise InputError("it is a copy of another of these files")
        except InputError as error:
            plan.skipped.append((item, str(error)))
        party.progress("reading", done, len(items))
    return list(wares.values())


def ware_of(item: Item) -> Ware:
    try:
        with item.open() as content:
            size = content.seek(0, 2)
            if size > MAX_OBJECT_SIZE:
                raise InputError(f"it is over the limit of {MAX_OBJECT_SIZE // 10**9} GB")
            content.seek(0)
            sha256 = hashlib.file_digest(content, "sha256").digest()  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    name = item.name.encode(errors="replace").decode()
    return Ware(item, Header(name, item.tag, sha256), size)


def _apply_limits(party: Party, plan: SalePlan) -> None:
    market, policy = party.market, party.market.policy
    client = IssuerClient(party, plan.terms.issuer)
    quote, unindexed = None, 0
    if client.issuer.is_curator:
        quote, room, unindexed = _curator_standing(client, plan.already)
        room = max(0, room - unindexed)
        over_cap = "the curator's cap for one owner is reached: choose another issuer"
        plan.skipped += [(ware.item, over_cap) for ware in plan.wares[room:]]
        del plan.wares[room:]

    record, today = market.contract.owner(party.address), market.now // DAY
    allowed = (policy.daily_limit - record.commits * (record.day >= today)) * policy.batch_limit
    plan.deferred, plan.resumes_at = len(plan.wares[allowed:]), (max(today, record.day) + 1) * DAY
    del plan.wares[allowed:]

    plan.batches = -(-len(plan.wares) // policy.batch_limit)
    units = plan.batches * gas.COMMIT + gas.REGISTER * (bool(plan.wares) and not record.registered)
    fee, prepayment = 0, None
    if quote is not None:
        plan.indexing_fee, fee = quote.fee, quote.fee * (len(plan.wares) + unindexed)
        prepayment = client.prepayment(quote._replace(fee=fee), reserve=False)
    plan.cost = Cost(
        fee=fee,
        prepayment=prepayment or 0,
        deposit=plan.batches * policy.deposit,
        gas=market.gas_cost(units + gas.FUND * (prepayment is not None)),
    )


def _curator_standing(client: IssuerClient, listed: list[OwnObject]) -> tuple[Quote, int, int]:
    """The fee per object, the room under the cap, and the objects committed but never taken."""
    sizes = {own.batch.prefix: own.batch.commitment.objects for own in listed}
    prefixes, unindexed = list(sizes), 0
    for at in range(0, max(1, len(prefixes)), MAX_BATCHES):
        some = prefixes[at : at + MAX_BATCHES]
        standing = client.standing(some)
        states = zip(some, standing.batches, strict=True)
        unindexed += sum(sizes[prefix] for prefix, state in states if state == Indexing.UNKNOWN)
    return standing.quote, standing.room, unindexed
