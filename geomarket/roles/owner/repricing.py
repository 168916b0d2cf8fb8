"""Changes a price or an issuer: lists the same objects anew, and only then withdraws the old ones.

What was agreed is written down first, so that `serve` can finish it after any interruption.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord, parse_object_id
from geomarket.chain.units import show_time
from geomarket.errors import InputError
from geomarket.notices import Notice, count, give, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.anew import Sales, Shelf, Target, deferred_ids, identity_of
from geomarket.roles.owner.listing.findability import findability
from geomarket.roles.owner.listing.stranded import set_aside
from geomarket.roles.owner.listing.twins import holders_of
from geomarket.roles.owner.moving import Move
from geomarket.roles.owner.owner import Listed, Owner
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.zones import originals_notice, reaching_into
from geomarket.roles.owner.recovery import reachable, recover
from geomarket.roles.owner.sale_plan import SalePlan, require_fee_limit
from geomarket.roles.owner.withdrawing import NONE_ON_SALE, chosen_ids, withdraw


@dataclass
class RepricePlan:
    """One sale for each set of choices among the objects, and the withdrawals that follow."""

    price: int | None = None
    """None leaves each price as it is."""
    targets: dict[str, Target] = field(default_factory=dict)
    """By the id of each listing that is to be replaced."""
    staying: dict[str, bool] = field(default_factory=dict)
    """The listings that are as wanted already, and whether each is to be handed over again."""
    sales: list[SalePlan] = field(default_factory=list)
    skipped: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)
    why_nothing: str | None = None
    """Why no listing is to be replaced, if that is no failure."""
    calls_off: bool = False
    """Whether it gives up an earlier change that is unfinished."""

    @property
    def due(self) -> list[str]:
        """The listings that are to be replaced today, or else those that stay."""
        deferred = {id_ for sale in self.sales for id_ in deferred_ids(sale)}
        return [id_ for id_ in self.targets if id_ not in deferred] or [*self.staying]

    @property
    def is_idle(self) -> bool:
        """Whether carrying it out would change nothing."""
        return not self.calls_off and not any(sale.objects or sale.already for sale in self.sales)

    def is_done_by(self, new_ids: Mapping[str, str]) -> bool:
        """Whether something was replaced, and nothing that was asked for is left undone."""
        return bool(new_ids) and not self.skipped and self.targets.keys() <= new_ids.keys()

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
    shelf, to = Shelf(party, ids, asks=True), party.market.issuer(issuer) if issuer else None
    lacking = Notice("it is not among your objects on sale")
    plan.skipped += [lacking.about(id_) for id_ in ids if id_ not in shelf.objects]
    waiting = _choose_targets(party, plan, shelf, [i for i in ids if i in shelf.objects], to)
    sales = Sales(party, shelf, max_fee=max_fee, is_attended=is_attended)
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
    unfinished = {id_ for (id_,) in party.state.rows("SELECT id FROM repricings")}
    plan.calls_off = not unfinished.isdisjoint([*plan.staying, *plan.targets])
    if not plan.targets and not plan.skipped:
        has = ["has that price"] * (price is not None) + [f"is with {issuer}"] * bool(issuer)
        plan.why_nothing = f"it {' and '.join(has)} already" if ids else NONE_ON_SALE
        plan.why_nothing += ", and its unfinished change is given up" * plan.calls_off
    if plan.is_idle:
        return plan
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


def _choose_targets(
    party: Party, plan: RepricePlan, shelf: Shelf, ids: list[str], to: IssuerRecord | None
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
    party: Party, plan: RepricePlan, shelf: Shelf, objects: list[OwnObject], to: IssuerRecord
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
    shelf: Shelf,
    objects: list[OwnObject],
    targets: dict[str, Target],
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
        for identity in [*(o.identity for o in sale.objects), *map(identity_of, sale.already)]:
            approvals[issuer, identity] = sale.approval.id
    rows = [
        (own.id, target.issuer, str(target.price), target.precision, approval)
        for own in Inventory(party).with_ids(plan.targets)
        if own.is_on_sale
        and (target := plan.targets[own.id])
        and (approval := approvals.get((target.issuer, identity_of(own))))
    ]
    with party.state.transaction():
        _forget(party, [*plan.staying, *plan.targets])
        party.state.write_many("INSERT INTO repricings VALUES (?, ?, ?, ?, ?)", rows)


def _agreed(party: Party, approval: Approval) -> dict[str, Target]:
    query = "SELECT id, issuer, price, precision FROM repricings WHERE approval = ?"
    rows = party.state.rows(query, approval.id)
    return {id_: Target(issuer, int(price), precision) for id_, issuer, price, precision in rows}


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
        shelf = Shelf(party, targets)
    olds = [shelf.objects[id_] for id_ in targets if id_ in shelf.objects]
    waiting = [own for own in olds if not shelf.replacement(own, targets[own.id])]
    sales, skipped = Sales(party, shelf), list[Notice]()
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
    party: Party, targets: dict[str, Target], approval: Approval | None = None
) -> dict[str, str]:
    """Withdraws the listings whose replacements are as easy to get. Returns their new ids."""
    with party.locked_and_synced():
        shelf, ids = Shelf(party, targets), {}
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


def _is_findable(party: Party, shelf: Shelf, own: OwnObject) -> bool:
    issuer = shelf.issuers[own.batch.issuer]
    return findability(party, issuer, shelf.status(own), own.slot).is_findable
