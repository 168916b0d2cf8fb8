"""Changes a price or an issuer: lists the same objects anew, and only then withdraws the old ones.

What was agreed is written down first, so that `serve` can finish it after any interruption.
"""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO, NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord, parse_object_id
from geomarket.chain.units import show_time
from geomarket.crypto import card
from geomarket.crypto.card import Card
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.manifest import Manifest
from geomarket.errors import InputError, StoreError
from geomarket.notices import Notice, count, give, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.findability import UploadStatus, findability, upload_statuses
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.listing.stranded import set_aside
from geomarket.roles.owner.listing.takedowns import check_takedowns
from geomarket.roles.owner.listing.twins import holders_of
from geomarket.roles.owner.moving import Move
from geomarket.roles.owner.owner import Listed, Owner
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.zones import originals_notice, reaching_into
from geomarket.roles.owner.recovery import content_of, reachable, recover
from geomarket.roles.owner.sale_plan import SalePlan, check_terms, finish_plan, require_fee_limit
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import chosen_ids, withdraw
from geomarket.store.blocks import CachedBlocks


class _Target(NamedTuple):
    """The listing that is to replace an old one."""

    issuer: bytes
    price: int
    precision: int | None


@dataclass
class RepricePlan:
    """One sale for each set of choices among the objects, and the withdrawals that follow."""

    price: int | None = None
    """None leaves each price as it is."""
    targets: dict[str, _Target] = field(default_factory=dict)
    """By the id of each listing that is to be replaced."""
    staying: dict[str, bool] = field(default_factory=dict)
    """The listings that are as wanted already, and whether each is to be handed over again."""
    sales: list[SalePlan] = field(default_factory=list)
    skipped: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)

    @property
    def twins_notices(self) -> list[Notice]:
        return [sale.twins_notice for sale in self.sales if sale.twins_notice]

    @property
    def deferral(self) -> Notice | None:
        waiting = [sale for sale in self.sales if sale.deferred]
        if not waiting:
            return None
        objects = count(sum(len(sale.deferred) for sale in waiting), "object")
        return Notice(
            f"{objects} must wait for the daily limit, on sale as before",
            run("reprice", purpose=f"again after {show_time(waiting[0].resumes_at)}"),
        )


class Repricing(NamedTuple):
    """What came of a change of price."""

    ids: dict[str, str]
    """The new id of each object that was withdrawn."""
    problems: list[Notice]


def plan_repricing(
    party: Party,
    names: Sequence[str] | None,
    price: int | None,
    *,
    issuer: str | None = None,
    max_fee: int | None = None,
    is_attended: bool = False,
) -> RepricePlan:
    """Plans a new price or issuer for ids, files or folders. None stands for all on sale."""
    if price is None and issuer is None:
        raise InputError("nothing would change", replace(give("price"), otherwise=give("issuer")))
    ids, plan = chosen_ids(party, names), RepricePlan(price)
    recover(party, now=True)
    shelf, to = _Shelf(party, ids, asks=True), party.market.issuer(issuer) if issuer else None
    lacking = Notice("it is not among your objects on sale")
    plan.skipped += [lacking.about(id_) for id_ in ids if id_ not in shelf.objects]
    waiting = _choose_targets(party, plan, shelf, [i for i in ids if i in shelf.objects], to)
    sales = _Sales(party, shelf, max_fee=max_fee, is_attended=is_attended)
    for own in waiting:
        sales.add(own, plan.targets[own.id])
    # An earlier run may have stopped before its issuer had the new listing.
    for own in (shelf.objects[id_] for id_, is_due in plan.staying.items() if is_due):
        sales.of(own, shelf.as_it_is(own)).already.append(own)
    plan.sales = sales.finished()
    for sale in plan.sales:
        plan.skipped += [reason.about(source.name) for source, reason in sale.skipped]
        plan.warnings += [each for each in sale.warnings if each not in plan.warnings]
    if privacy_of(party).zones and (notice := originals_notice(party, waiting)):
        plan.warnings.append(notice)
    try:
        require_fee_limit(party, plan.sales)
    except InputError as error:
        cause = f"{error.cause}, as a reprice pays for a second copy beside the old listing"
        raise InputError(cause, error.notice.remedy) from None
    batches = {shelf.objects[id_].batch.id for id_ in plan.targets}
    withdrawing = Cost.of_gas(party.market, len(batches) * gas.SMALL_CALL)
    plan.cost = sum((sale.cost for sale in plan.sales), withdrawing)
    return plan


def reprice(party: Party, plan: RepricePlan, *, wait: bool = True) -> Repricing:
    owner, problems = Owner(party), []
    with plan.cost.binding():
        with party.locked_and_synced():
            party.require_funds(plan.cost)
            _write_down(party, plan)
        listed = [_commit(owner, sale, wait=wait) for sale in plan.sales]
    sold = [owner.hand_over(*each, wait=wait) for each in zip(plan.sales, listed, strict=True)]
    with plan.cost.binding():
        ids = _withdraw_replaced(party, plan.targets)
    for sale, handed in zip(plan.sales, sold, strict=True):
        problem = handed.problem
        if not handed.is_findable:
            problem = problem or Notice(f"{sale.terms.issuer.name} cannot be reached")
        elif handed.only_here and sale.approval and _agreed(party, sale.approval):
            problem = problem or Notice(f"{sale.terms.issuer.name} does not keep the new ones yet")
        if problem:
            cause = f"the old listings stay on sale, as {problem.cause}"
            remedy = sale.withheld.remedy if sale.withheld else run("serve", purpose="to finish")
            problems.append(Notice(cause, remedy))
    return Repricing(ids, problems)


def is_repricing(party: Party) -> bool:
    return bool(party.state.value("SELECT 1 FROM repricings"))


def resume_repricing(party: Party) -> list[Activity]:
    """Lists what an interrupted run had yet to list, out of what is left of its approval."""
    activities: list[Activity] = []
    for (id_,) in party.state.rows("SELECT DISTINCT approval FROM repricings"):
        with attempt(activities, "finish a change of price or issuer"):
            if listed := _resume(party, party.gate.approval(id_)):
                activities.append(Activity(f"listed {count(listed, 'object')} anew"))
    return activities


def finish_repricing(party: Party) -> list[Activity]:
    """Withdraws the old listings whose new ones can be found by now."""
    activities: list[Activity] = []
    for (id_,) in party.state.rows("SELECT DISTINCT approval FROM repricings"):
        approval = party.gate.approval(id_)
        with attempt(activities, "withdraw what is listed anew"), party.locked_and_synced():
            if ids := _withdraw_replaced(party, _agreed(party, approval), approval):
                activities.append(Activity(f"withdrew {count(len(ids), 'replaced listing')}"))
    return activities


class _Shelf:
    """Those of some objects that are on sale, and the other listings of their content."""

    def __init__(self, party: Party, ids: Iterable[str], *, asks: bool = False) -> None:
        """If it `asks`, it first learns from the issuers what they have taken down."""
        inventory, ledger = Inventory(party), party.market.ledger
        self.all_slots = inventory.known_slots()
        hashes = [own.header.sha256 for own in inventory.with_ids(ids)]
        found = inventory.with_clues(clues.of_contents(hashes))
        self.objects = {own.id: own for own in found if own.is_on_sale}
        self.manifests = inventory.manifests(self.objects.values())
        self.issuers = {issuer.address: issuer for issuer in ledger.issuers()}
        batches = inventory.among(self.manifests)
        if asks:
            check_takedowns(party, batches)
        self.sound = {batch.id for batch in set_aside(party, batches)}
        self._statuses = upload_statuses(party, self.manifests)
        self._alike: dict[object, list[OwnObject]] = defaultdict(list)
        for own in self.objects.values():
            if own.batch.id in self.sound:
                self._alike[own.batch.issuer, _identity(own)].append(own)

    def status(self, own: OwnObject) -> UploadStatus:
        return self._statuses.get(own.batch.id, UploadStatus())

    def is_kept(self, own: OwnObject) -> bool:
        return self.status(own).keeps(own.slot)

    def as_it_is(self, own: OwnObject) -> _Target:
        manifest = self.manifests[own.batch.id]
        return _Target(own.batch.issuer, manifest.objects[own.slot].price, manifest.precision)

    def alike(self, own: OwnObject, issuer: bytes) -> list[OwnObject]:
        """The sound listings of the same object with an issuer."""
        return self._alike[issuer, _identity(own)]

    def replacement(self, own: OwnObject, target: _Target) -> OwnObject | None:
        others = self.alike(own, target.issuer)
        return next((each for each in others if self.as_it_is(each).price == target.price), None)


class _Sales:
    """Sorts objects into one sale for each set of choices."""

    def __init__(
        self, party: Party, shelf: _Shelf, *, max_fee: int | None = None, is_attended: bool = False
    ) -> None:
        self._party = party
        self._shelf = shelf
        self._max_fee = max_fee
        self._is_attended = is_attended
        self._kept_deposits = Inventory(party).kept_deposits()
        self._zones = privacy_of(party).zones
        self._sales: dict[object, SalePlan] = {}
        self._seen: set[object] = set()

    def add(self, own: OwnObject, target: _Target) -> None:
        if (target.issuer, _identity(own)) not in self._seen:
            self._seen.add((target.issuer, _identity(own)))
            anew = _anew(self._party, own, self._shelf.manifests[own.batch.id])
            anew = anew._replace(replaces_kept=self._shelf.is_kept(own))
            self.of(own, target).objects.append(anew)

    def of(self, own: OwnObject, target: _Target) -> SalePlan:
        manifest = self._shelf.manifests[own.batch.id]
        terms = SaleTerms(
            issuer=self._shelf.issuers[target.issuer],
            price=target.price,
            arbiters=manifest.arbiters,
            commitment=CommitmentScheme(own.batch.commitment.scheme),
            precision=target.precision,
            keep_deposit=own.batch.id in self._kept_deposits,
            has_cards=own.slot in manifest.card_slots,
            max_fee=self._max_fee,
            is_attended=self._is_attended,
        )
        new = SalePlan(terms, compared_with=self._shelf.all_slots, zones=self._zones)
        return self._sales.setdefault((target.issuer, *terms[1:]), new)

    def finished(self) -> list[SalePlan]:
        sales = list(self._sales.values())
        for at, sale in enumerate(sales):
            check_terms(self._party, sale.terms)
            finish_plan(self._party, sale, sales[:at])
        return sales


def _choose_targets(
    party: Party, plan: RepricePlan, shelf: _Shelf, ids: list[str], to: IssuerRecord | None
) -> list[OwnObject]:
    """Fills in the plan's targets. Returns the objects that have no replacement yet."""
    chosen, waiting = [shelf.objects[id_] for id_ in ids], []
    if to:  # what the new issuer lists already comes first, and is not listed there twice
        there = [other for own in chosen for other in shelf.alike(own, to.address)]
        chosen = list({own.id: own for own in there + chosen}.values())
    for own in chosen:
        target = shelf.as_it_is(own)
        if to and (there := shelf.alike(own, to.address)):
            target = shelf.as_it_is(there[-1])
        target = target._replace(
            issuer=to.address if to else target.issuer,
            price=target.price if plan.price is None else plan.price,
        )
        new = shelf.replacement(own, target)
        if new is None:
            waiting.append(own)
        else:
            is_stuck = to is not None and not _is_findable(party, shelf, new)
            plan.staying[new.id] = plan.staying.get(new.id) or new.id != own.id or is_stuck
        if new is None or new.id != own.id:
            plan.targets[own.id] = target
    listable = _listable(party, shelf, waiting, plan.targets, plan.skipped)
    if to:
        listable = _movable(party, plan, shelf, listable, to)
    for id_ in {own.id for own in waiting} - {own.id for own in listable}:
        del plan.targets[id_]
    return listable


def _movable(
    party: Party, plan: RepricePlan, shelf: _Shelf, objects: list[OwnObject], to: IssuerRecord
) -> list[OwnObject]:
    """Gives what comes from other issuers its new precision, and leaves out what can have none."""
    moving = [o for o in objects if o.batch.issuer != to.address and not shelf.alike(o, to.address)]
    inventory = Inventory(party)
    known = [batch for batch in inventory.batches() if shelf.all_slots.get(batch.prefix)]
    batches = set_aside(party, [b for b in known if b.issuer == to.address])
    there = (own for batch in batches for own in inventory.objects_in(batch).values())
    holders = holders_of(party, moving, [own for own in there if own.is_on_sale])
    for at, holder in holders.items():
        cause = f"{to.name} lists some of it already, as {holder.id}"
        plan.skipped.append(Notice(cause, run("withdraw")).about(moving[at].id))
    move = Move(party, [own for at, own in enumerate(moving) if at not in holders], to)
    plan.skipped += move.skipped
    plan.warnings += move.warnings
    for id_, precision in move.precisions.items():
        plan.targets[id_] = plan.targets[id_]._replace(precision=precision)
    stuck = {own.id for own in moving} - move.precisions.keys()
    return [own for own in objects if own.id not in stuck]


def _listable(
    party: Party,
    shelf: _Shelf,
    objects: list[OwnObject],
    targets: dict[str, _Target],
    skipped: list[Notice],
) -> list[OwnObject]:
    zones = [zone.box for zone in privacy_of(party).zones]
    hidden = {own.id for own in reaching_into(party, objects, zones)}
    reached, listable = {own.id for own in reachable(party, objects)}, []
    for own in objects:
        issuer = shelf.issuers.get(targets[own.id].issuer)
        if takedown := shelf.status(own).takedown(own.slot):
            skipped.append(takedown.notice.about(own.id))
        elif own.id not in reached:
            remedy = run("sell", purpose="on its file, and withdraw this")
            skipped.append(Notice("no store has its content", remedy).about(own.id))
        elif issuer is None or issuer.retired:
            remedy = run("reprice issuer", purpose="to move it")
            skipped.append(Notice("its issuer has retired", remedy).about(own.id))
        elif own.id in hidden:
            remedy = run("withdraw", purpose="to take it off sale")
            skipped.append(Notice("it may hold a place in a hidden zone", remedy).about(own.id))
        else:
            listable.append(own)
    return listable


def _write_down(party: Party, plan: RepricePlan) -> None:
    """Approves each sale, and notes the listings that it replaces. That overrules earlier notes."""
    approvals: dict[object, bytes] = {}
    for sale in plan.sales:
        issuer = sale.terms.issuer.address
        cost = replace(sale.cost, gas_price=plan.cost.gas_price)
        sale.approval = sale.approval or party.gate.approve(cost, issuer)
        for identity in [*(o.identity for o in sale.objects), *map(_identity, sale.already)]:
            approvals[issuer, identity] = sale.approval.id
    rows = [
        (own.id, target.issuer, str(target.price), target.precision, approval)
        for own in Inventory(party).with_ids(plan.targets)
        if own.is_on_sale
        and (target := plan.targets[own.id])
        and (approval := approvals.get((target.issuer, _identity(own))))
    ]
    with party.state.transaction():
        _forget(party, [*plan.staying, *plan.targets])
        party.state.write_many("INSERT INTO repricings VALUES (?, ?, ?, ?, ?)", rows)


def _agreed(party: Party, approval: Approval) -> dict[str, _Target]:
    query = "SELECT id, issuer, price, precision FROM repricings WHERE approval = ?"
    rows = party.state.rows(query, approval.id)
    return {id_: _Target(issuer, int(price), precision) for id_, issuer, price, precision in rows}


def _forget(party: Party, ids: Iterable[str]) -> None:
    party.state.write_many("DELETE FROM repricings WHERE id = ?", zip(ids))


def _commit(owner: Owner, sale: SalePlan, *, wait: bool) -> list[Listed]:
    listed = owner.commit(sale, wait=wait)
    for prefix, slot in (parse_object_id(each.id) for each in listed):  # the job's sales share it
        sale.compared_with[prefix] = sale.compared_with.get(prefix, 0) | 1 << slot
    return listed


def _resume(party: Party, approval: Approval) -> int:
    with party.locked_and_synced():
        targets = _agreed(party, approval)
        shelf = _Shelf(party, targets)
    olds = [shelf.objects[id_] for id_ in targets if id_ in shelf.objects]
    waiting = [own for own in olds if not shelf.replacement(own, targets[own.id])]
    sales, skipped = _Sales(party, shelf), list[Notice]()
    listable = _listable(party, shelf, waiting, targets, skipped)
    for own in listable:
        sales.add(own, targets[own.id])
    listed = 0
    try:
        for sale in sales.finished():
            sale.approval = approval
            if _agreed(party, approval) == targets:  # or a later run has overruled it
                listed += len(_commit(Owner(party), sale, wait=False))
    except NotAgreedError as error:
        _forget(party, [own.id for own in waiting])
        raise InputError(error.cause, run("reprice", purpose="again")) from None
    if skipped:
        raise InputError(*skipped[0])
    return listed


def _withdraw_replaced(
    party: Party, targets: dict[str, _Target], approval: Approval | None = None
) -> dict[str, str]:
    """Withdraws the listings whose replacements are as easy to get. Returns their new ids."""
    with party.locked_and_synced():
        shelf, ids = _Shelf(party, targets), {}
        olds = Inventory(party).with_ids(targets)
        for own in olds:
            new = shelf.replacement(own, targets[own.id])
            if new is None or new.id in targets or not _is_findable(party, shelf, new):
                continue
            if shelf.is_kept(new) or not shelf.is_kept(own):
                ids[own.id] = new.id
        withdraw(party, list(ids), approval)
        _forget(party, [own.id for own in olds if own.id in ids or not own.is_on_sale])
    return {id_: ids[id_] for id_ in targets if id_ in ids}


def _is_findable(party: Party, shelf: _Shelf, own: OwnObject) -> bool:
    issuer = shelf.issuers[own.batch.issuer]
    return findability(party, issuer, shelf.status(own), own.slot).is_findable


def _identity(own: OwnObject) -> object:
    return own.header.sha256, own.header.tag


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
