"""Changes a price: lists the same objects anew, and only then withdraws the old listings."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from geomarket.chain import gas
from geomarket.chain.units import show_time
from geomarket.crypto import card
from geomarket.crypto.card import Card
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.manifest import Manifest
from geomarket.errors import InputError, StoreError
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.zones import originals_notice, reaching_into
from geomarket.roles.owner.recovery import content_of, reachable, recover
from geomarket.roles.owner.sale_plan import SalePlan, check_terms, finish_plan
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import chosen_ids, withdraw
from geomarket.store.blocks import CachedBlocks


@dataclass
class RepricePlan:
    """One sale for each set of choices among the objects, and the withdrawals that follow."""

    price: int
    chosen: list[OwnObject] = field(default_factory=list)
    """The objects on sale whose price is to change."""
    sales: list[SalePlan] = field(default_factory=list)
    skipped: list[Notice] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)

    @property
    def deferral(self) -> Notice | None:
        waiting = [sale for sale in self.sales if sale.deferred]
        if not waiting:
            return None
        objects = count(sum(len(sale.deferred) for sale in waiting), "object")
        return Notice(
            f"{objects} must wait for the daily limit, on sale at the old price",
            run("reprice", purpose=f"again after {show_time(waiting[0].resumes_at)}"),
        )


class Repricing(NamedTuple):
    """What came of a change of price."""

    ids: dict[str, str]
    """The new id of each object that was withdrawn."""
    problems: list[Notice]


def plan_repricing(party: Party, names: Sequence[str] | None, price: int) -> RepricePlan:
    """Plans a new price for ids, files or folders. None stands for all that is on sale."""
    ids, inventory, plan = chosen_ids(party, names), Inventory(party), RepricePlan(price)
    recover(party, now=True)
    on_sale = {own.id: own for own in inventory.on_sale()}
    manifests = inventory.manifests(on_sale.values())
    for id_ in ids:
        if id_ not in on_sale:
            plan.skipped.append(Notice("it is not among your objects on sale").about(id_))
        elif _price_of(on_sale[id_], manifests) != price:
            plan.chosen.append(on_sale[id_])
    relisted = _on_sale_at(party, price)
    waiting = [own for own in plan.chosen if _identity(own) not in relisted]
    groups: dict[tuple[object, ...], SalePlan] = {}
    zones = privacy_of(party).zones

    def sale_like(own: OwnObject) -> SalePlan:
        terms = _terms_like(party, own, manifests[own.batch.id], price)
        return groups.setdefault((terms.issuer.address, *terms[1:]), SalePlan(terms, zones=zones))

    for own in _listable(party, plan, waiting):
        sale_like(own).objects.append(_anew(party, own, manifests[own.batch.id]))
    for own in plan.chosen:  # an earlier run may have stopped before its issuer had the new listing
        if new := relisted.get(_identity(own)):
            sale_like(new).already.append(new)
    for sale in groups.values():
        check_terms(party, sale.terms)
        finish_plan(party, sale, plan.sales)
        plan.sales.append(sale)
        plan.skipped += [reason.about(source.name) for source, reason in sale.skipped]
    if zones and plan.sales and (notice := originals_notice(party, waiting)):
        plan.sales[0].warnings.append(notice)
    batches = {own.batch.id for own in plan.chosen}
    withdrawing = Cost.of_gas(party.market, len(batches) * gas.SMALL_CALL)
    plan.cost = sum((sale.cost for sale in plan.sales), withdrawing)
    return plan


def reprice(party: Party, plan: RepricePlan, *, wait: bool = True) -> Repricing:
    owner, problems, ready = Owner(party), [], set()
    with plan.cost.binding():
        listed = [owner.commit(sale, anew=True) for sale in _without_repeats(party, plan)]
    for sale, some in zip(plan.sales, listed, strict=True):
        handed = owner.hand_over(sale, some, wait=wait)
        problem = handed.problem
        if not handed.is_handed_over:
            problem = problem or Notice(f"{sale.terms.issuer.name} cannot be reached")
        if problem:
            cause = f"the old listings stay on sale, as {problem.cause}"
            problems.append(Notice(cause, run("reprice", purpose="again to finish")))
        else:
            ready |= {each.id for each in some} | {own.id for own in sale.already}
    relisted = _on_sale_at(party, plan.price)
    pairs = [(own, relisted.get(_identity(own))) for own in plan.chosen]
    ids = {old.id: new.id for old, new in pairs if new and new.id in ready}
    with plan.cost.binding():
        withdraw(party, list(ids))
    return Repricing(ids, problems)


def _without_repeats(party: Party, plan: RepricePlan) -> list[SalePlan]:
    """The plan's sales, without what another process has repriced since the planning."""
    party.sync()
    relisted = _on_sale_at(party, plan.price)
    for sale in plan.sales:
        issuer = sale.terms.issuer.address
        sale.objects = [each for each in sale.objects if (issuer, each.identity) not in relisted]
    return plan.sales


def _on_sale_at(party: Party, price: int) -> dict[object, OwnObject]:
    inventory = Inventory(party)
    on_sale = inventory.on_sale()
    manifests = inventory.manifests(on_sale)
    return {_identity(own): own for own in on_sale if _price_of(own, manifests) == price}


def _identity(own: OwnObject) -> object:
    return own.batch.issuer, (own.header.sha256, own.header.tag)


def _price_of(own: OwnObject, manifests: dict[bytes, Manifest]) -> int:
    return manifests[own.batch.id].objects[own.slot].price


def _listable(party: Party, plan: RepricePlan, objects: list[OwnObject]) -> Iterator[OwnObject]:
    zones = [zone.box for zone in privacy_of(party).zones]
    hidden = {own.id for own in reaching_into(party, objects, zones)}
    reached = {own.id for own in reachable(party, objects)}
    issuers = {each.address for each in party.market.ledger.issuers() if not each.retired}
    seen: set[object] = set()
    for own in objects:
        if own.id not in reached:
            plan.skipped.append(Notice("no store has its content").about(own.id))
        elif own.batch.issuer not in issuers:
            plan.skipped.append(Notice("its issuer has retired").about(own.id))
        elif own.id in hidden:
            remedy = run("withdraw", purpose="to take it off sale")
            plan.skipped.append(
                Notice("it may hold a place in a hidden zone", remedy).about(own.id)
            )
        elif _identity(own) not in seen:
            seen.add(_identity(own))
            yield own


def _terms_like(party: Party, own: OwnObject, manifest: Manifest, price: int) -> SaleTerms:
    issuer = party.market.ledger.issuer(own.batch.issuer)
    if issuer is None:
        raise InputError(f"the issuer of {own.id} is unknown")
    return SaleTerms(
        issuer=issuer,
        price=price,
        arbiters=manifest.arbiters,
        commitment=CommitmentScheme(own.batch.commitment.scheme),
        precision=manifest.precision,
        keep_deposit=own.batch.id in Inventory(party).kept_deposits(),
        has_cards=own.slot in manifest.card_slots,
    )


def _anew(party: Party, own: OwnObject, manifest: Manifest) -> HashedObject:
    listed, own_card = manifest.objects[own.slot], _card_of(party, own, manifest)
    return HashedObject(
        source=_ListedContent(party, own, listed.media_type),
        header=own.header,
        size=listed.size if own_card is None else own_card.size,
        notes=own.notes,
        card=own_card,
        path=own.path,
        fingerprints=Inventory(party).fingerprints_of(own),
        places=Inventory(party).places_of(own),
    )


def _card_of(party: Party, own: OwnObject, manifest: Manifest) -> Card | None:
    if own.slot not in manifest.card_slots:
        return None
    address, place = manifest.card_place(own.slot)
    fetcher = party.fetcher(party.market.ledger.issuer(own.batch.issuer), retries=True)
    [block] = CachedBlocks(fetcher.get_many, party.market.cache).get_many([address])
    if block is None:
        raise StoreError(f"no store has the card of {own.id}: withdraw it, and sell its file again")
    key = Inventory(party).object_key(manifest.nonce, own.slot)
    return card.unseal(card.key_of(key), block[place])


@dataclass(frozen=True)
class _ListedContent:
    """The content of an object on sale, which is read back from its sealed blocks."""

    party: Party
    own: OwnObject
    media_type: str

    @property
    def name(self) -> str:
        return self.own.header.name

    def open(self) -> BinaryIO:
        return io.BufferedReader(_PieceReader(content_of(self.party, self.own)[1]))


class _PieceReader(io.RawIOBase):
    """A file made of pieces that are produced as they are read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size
