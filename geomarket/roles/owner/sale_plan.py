"""What listing some objects would take, worked out before anything is spent."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from geomarket.chain import gas
from geomarket.chain.types import DAY, NOBODY
from geomarket.chain.units import show_time
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import MAX_ARBITERS, MAX_PRICE
from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.notices import Notice, count, give, run
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import MAX_BATCHES, Indexing, Quote
from geomarket.store.objects import MAX_OBJECT_SIZE


class Source(Protocol):
    """A file that has been read. It is cut into objects once the issuer's grid is known."""

    def objects(self, grid: Grid) -> list[GeoObject]: ...


class HashedObject(NamedTuple):
    """An object whose content has been measured and hashed, and is ready to be sealed."""

    source: GeoObject
    header: Header
    size: int

    @property
    def identity(self) -> object:
        """Two objects with the same content, place and time are one."""
        return self.header.sha256, self.header.tag


@dataclass
class SalePlan:
    """What a sale would list, what it would leave out, and what it would cost."""

    terms: SaleTerms
    objects: list[HashedObject] = field(default_factory=list)
    """What will be listed now."""
    already: list[OwnObject] = field(default_factory=list)
    skipped: list[tuple[GeoObject, str]] = field(default_factory=list)
    deferred: list[GeoObject] = field(default_factory=list)
    """Objects that must wait for the daily limit, until `resumes_at`."""
    resumes_at: int = 0
    finished: list[bool] = field(default_factory=list)
    """For each file that the plan was made of, whether all of its objects will be on sale."""
    batches: int = 0
    indexing_fee: int = 0
    cost: Cost = field(default_factory=Cost)

    @property
    def deferral(self) -> Notice | None:
        if not self.deferred:
            return None
        return Notice(
            f"{count(len(self.deferred), 'object')} must wait for the daily limit",
            run("sell", purpose=f"after {show_time(self.resumes_at)}"),
        )

    def require_objects(self) -> None:
        """Raises, with the reason, if nothing would be on sale afterwards."""
        if self.objects or self.already:
            return
        if self.deferral:
            raise InputError(*self.deferral)
        if self.skipped:
            raise InputError(f"nothing can be listed: {self.skipped[0][1]}")
        raise InputError("nothing can be listed: no position was found", give("at"))


def plan_files(party: Party, sources: Iterable[Source], terms: SaleTerms) -> SalePlan:
    files = [source.objects(terms.issuer.grid) for source in sources]
    plan = plan_sale(party, [each for file in files for each in file], terms)
    unlisted = {id(each) for each, _ in plan.skipped} | {id(each) for each in plan.deferred}
    plan.finished = [bool(file) and unlisted.isdisjoint(map(id, file)) for file in files]
    return plan


def plan_sale(party: Party, objects: Sequence[GeoObject], terms: SaleTerms) -> SalePlan:
    if not 0 <= terms.price <= MAX_PRICE:
        raise InputError("the price is negative or too high")
    if len(terms.arbiters) > MAX_ARBITERS or {party.address, NOBODY} & set(terms.arbiters):
        raise InputError(f"name at most {MAX_ARBITERS} arbiters, and not yourself")
    plan = SalePlan(terms)
    hashed = _hash_objects(party, objects, plan)
    with party.locked_and_synced():
        Inventory(party).recover()
        plan.objects, plan.already = split_listed(party, terms, hashed)
    _apply_limits(party, plan)
    return plan


def split_listed(
    party: Party, terms: SaleTerms, objects: Sequence[HashedObject]
) -> tuple[list[HashedObject], list[OwnObject]]:
    """The objects that are new, and the listings that the others already have."""
    listed: dict[object, OwnObject] = {
        (own.header.sha256, own.header.tag): own
        for own in Inventory(party).objects()
        if own.batch.issuer == terms.issuer.address and own.batch.sells(own.slot)
    }
    new = [each for each in objects if each.identity not in listed]
    return new, [listed[each.identity] for each in objects if each.identity in listed]


def _hash_objects(party: Party, objects: Sequence[GeoObject], plan: SalePlan) -> list[HashedObject]:
    distinct: dict[object, HashedObject] = {}
    region = plan.terms.issuer.grid.region
    for done, source in enumerate(objects, 1):
        try:
            if not region.contains(source.tag):
                raise InputError(f"it is outside the issuer's region {region}")
            hashed = hash_object(source)
            if hashed.identity in distinct:
                raise InputError("it is a copy of another of these files")
            distinct[hashed.identity] = hashed
        except InputError as error:
            plan.skipped.append((source, error.cause))
        party.progress("reading", done, len(objects))
    return list(distinct.values())


def hash_object(source: GeoObject) -> HashedObject:
    try:
        with source.open() as content:
            size = content.seek(0, 2)
            if size > MAX_OBJECT_SIZE:
                raise InputError(f"it is over the limit of {MAX_OBJECT_SIZE // 10**9} GB")
            content.seek(0)
            sha256 = hashlib.file_digest(content, "sha256").digest()  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    name = source.name.encode(errors="replace").decode()
    return HashedObject(source, Header(name, source.tag, sha256), size)


def _apply_limits(party: Party, plan: SalePlan) -> None:
    market, policy = party.market, party.market.policy
    client = IssuerClient(party, plan.terms.issuer)
    quote, unindexed = None, 0
    if client.issuer.is_curator:
        quote, room, unindexed = _curator_status(client, plan.already)
        room = max(0, room - unindexed)
        over_cap = "the curator's cap for one owner is reached: choose another issuer"
        plan.skipped += [(hashed.source, over_cap) for hashed in plan.objects[room:]]
        del plan.objects[room:]

    record, today = market.contract.owner(party.address), market.now // DAY
    commits_today = record.commits if record.day >= today else 0
    allowed = (policy.daily_limit - commits_today) * policy.batch_limit
    plan.deferred = [hashed.source for hashed in plan.objects[allowed:]]
    plan.resumes_at = (max(today, record.day) + 1) * DAY
    del plan.objects[allowed:]

    plan.batches = -(-len(plan.objects) // policy.batch_limit)
    units = plan.batches * gas.COMMIT
    if plan.objects and not record.registered:
        units += gas.REGISTER
    fee, prepayment = 0, None
    if quote is not None:
        plan.indexing_fee = quote.fee
        fee = quote.fee * (len(plan.objects) + unindexed)
        prepayment = client.prepayment(quote._replace(fee=fee), reserve=False)
    if prepayment is not None:
        units += gas.FUND
    plan.cost = Cost(
        fee=fee,
        prepayment=prepayment or 0,
        deposit=plan.batches * policy.deposit,
        gas=market.gas_cost(units),
    )


def _curator_status(client: IssuerClient, listed: list[OwnObject]) -> tuple[Quote, int, int]:
    """The fee per object, the room under the cap, and the objects committed but never taken."""
    sizes = {own.batch.prefix: own.batch.commitment.objects for own in listed}
    prefixes, unindexed = list(sizes), 0
    for at in range(0, max(1, len(prefixes)), MAX_BATCHES):
        some = prefixes[at : at + MAX_BATCHES]
        status = client.indexing_status(some)
        states = zip(some, status.batches, strict=True)
        unindexed += sum(sizes[prefix] for prefix, state in states if state == Indexing.UNKNOWN)
    return status.quote, status.room, unindexed
