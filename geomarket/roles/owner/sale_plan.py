"""What listing some objects would take, worked out before anything is spent."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from geomarket.chain import gas
from geomarket.chain.types import DAY, NOBODY
from geomarket.chain.units import roughly, show_time
from geomarket.crypto.manifest import MAX_ARBITERS, MAX_PRICE
from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid, Square
from geomarket.geo.periods import FIRST_MS, LAST_MS, period_around
from geomarket.geo.tag import GeoTag
from geomarket.geo.zones import Zone
from geomarket.notices import Notice, count, give, run
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.readers.objects.choices import Choices, Cut, Reason
from geomarket.roles.owner.already_listed import AlreadyListed, Holdings
from geomarket.roles.owner.inventory import OwnObject, path_key
from geomarket.roles.owner.listing.objects import Content, HashedObject, hash_object, with_card
from geomarket.roles.owner.listing.quote import IssuerQuote
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of
from geomarket.roles.owner.privacy.exposure import EarlierSquares
from geomarket.roles.owner.recovery import recover
from geomarket.roles.owner.sale_terms import SaleTerms

_ROWS_WORTH_GROUPING = 100
_CROSSING = (
    "its place was listed on another issuer's grid, and the two squares together would place it "
    "more finely than either; list it more coarsely, or with that issuer"
)
_UNCLEAR = Notice(
    "what is on sale from it was read in another way, or cannot be fetched to compare, so no more "
    "of it is listed",
    run("withdraw", purpose="with this file, and then sell it again"),
)


class Source(Protocol):
    """A file that has been read. It is cut into objects once the sale's terms are known."""

    @property
    def path(self) -> Path: ...

    @property
    def row_count(self) -> int: ...

    def cut(self, grid: Grid, choices: Choices) -> Cut: ...


@dataclass
class SalePlan:
    """What a sale would list, what it would leave out, and what it would cost."""

    terms: SaleTerms
    objects: list[HashedObject] = field(default_factory=list)
    """The objects that will be listed now."""
    already: list[OwnObject] = field(default_factory=list)
    compared_with: set[str] = field(default_factory=set)
    """The ids of all that was on sale when the plan was made."""
    skipped: list[tuple[Content, str]] = field(default_factory=list)
    left_out: Counter[Reason] = field(default_factory=Counter)
    """Points, rows and files that the owner's own choices keep out of every object."""
    deferred: list[Content] = field(default_factory=list)
    """Objects that must wait for the daily limit, until `resumes_at`."""
    resumes_at: int = 0
    finished: list[bool] = field(default_factory=list)
    """For each file that the plan was made of, whether nothing of it is left to list."""
    warnings: list[Notice] = field(default_factory=list)
    zones: tuple[Zone, ...] = ()
    batches: int = 0
    cost: Cost = field(default_factory=Cost)
    approval: Approval | None = None
    """Made when the plan is first carried out, so that one agreement is not spent twice."""

    @property
    def deferral(self) -> Notice | None:
        if not self.deferred:
            return None
        return Notice(
            f"{count(len(self.deferred), 'object')} must wait for the daily limit",
            run("sell", purpose=f"after {show_time(self.resumes_at)}"),
        )

    @property
    def omissions(self) -> list[str]:
        """A line of text for each reason in `left_out`."""
        return [
            f"{number:,} {'point or file' if number == 1 else 'points or files'} {reason.value}"
            for reason, number in self.left_out.items()
        ]

    def require_objects(self) -> None:
        """Raises, with the reason, if nothing would be on sale afterwards."""
        if self.objects or self.already or self.left_out[Reason.RUNNING]:
            return
        if self.deferral:
            raise InputError(*self.deferral)
        if self.skipped:
            raise InputError(f"nothing can be listed: {self.skipped[0][1]}")
        if self.left_out:
            raise InputError(f"nothing can be listed: {', '.join(self.omissions)}")
        raise InputError("nothing can be listed: no position was found", give("at"))


def plan_files(party: Party, sources: Iterable[Source], terms: SaleTerms) -> SalePlan:
    plan, listed = _start(party, terms)
    grid, privacy = terms.issuer.grid, Privacy(zones=plan.zones)

    def square_of(tag: GeoTag) -> Square:
        return grid.square_of(grid.cell_of(tag), terms.level)

    def period_of(time_ms: int) -> tuple[int, int]:
        return period_around(min(max(time_ms, FIRST_MS), LAST_MS), terms.privacy.show_time or "")

    choices = Choices(
        square_of=square_of,
        is_hidden=privacy.hides if plan.zones else None,
        period_of=period_of if terms.privacy.show_time else None,
        group=terms.group,
        now_ms=party.market.now * 1000,
    )
    files = [(source, source.cut(grid, choices)) for source in sources]
    holdings = Holdings(party, listed.objects, [cut for _, cut in files])
    for at, (source, cut) in enumerate(files):
        match = holdings.match(cut)
        plan.already += match.listings
        if match.is_unclear:
            plan.warnings.append(_UNCLEAR.about(source.path))
        if match.held:
            files[at] = source, source.cut(grid, replace(choices, listed=match.held))
    objects = [(each, path_key(source.path)) for source, cut in files for each in cut.objects]
    for source, cut in files:
        plan.left_out.update(cut.left_out)
        plan.warnings += [note.about(source.path) for note in cut.notes]
    _classify(party, plan, listed, objects)
    finish_plan(party, plan)

    unlisted = {id(each) for each, _ in plan.skipped} | {id(each) for each in plan.deferred}
    plan.finished = [
        bool(cut.objects or cut.left_out) and unlisted.isdisjoint(map(id, cut.objects))
        for _, cut in files
    ]
    rows = sum(source.row_count for source, cut in files if cut.objects)
    if terms.group is None and rows >= _ROWS_WORTH_GROUPING and plan.objects:
        remedy = give("group", example="day", purpose="to sell each day's rows as one table")
        plan.warnings.append(Notice(f"each of {rows:,} rows is an object of its own", remedy))
    return plan


def plan_sale(party: Party, objects: Sequence[GeoObject], terms: SaleTerms) -> SalePlan:
    plan, listed = _start(party, terms)
    _classify(party, plan, listed, [(each, None) for each in objects])
    finish_plan(party, plan)
    return plan


def check_terms(party: Party, terms: SaleTerms) -> None:
    if not 0 <= terms.price <= MAX_PRICE:
        raise InputError("the price is negative or too high")
    if len(terms.arbiters) > MAX_ARBITERS or {party.address, NOBODY} & set(terms.arbiters):
        raise InputError(f"name at most {MAX_ARBITERS} arbiters, and not yourself")


def finish_plan(party: Party, plan: SalePlan, earlier: Sequence[SalePlan] = ()) -> None:
    """Applies the limits, makes the cards and sums the cost. `earlier` plans come first."""
    market, policy, terms = party.market, party.market.policy, plan.terms
    same_issuer = [each for each in earlier if each.terms.issuer.address == terms.issuer.address]
    quote = IssuerQuote(party, terms, plan.already, sum(len(each.objects) for each in same_issuer))
    plan.objects, over_the_cap = quote.within_cap(plan.objects)

    record, today = market.contract.owner(party.address), market.now // DAY
    commits = sum(each.batches for each in earlier)
    if record.day >= today:
        commits += record.commits
    allowed = max(0, policy.daily_limit - commits) * policy.batch_limit
    plan.deferred = [hashed.source for hashed in plan.objects[allowed:]]
    plan.resumes_at = (max(today, record.day) + 1) * DAY
    plan.objects, unreachable = quote.within_reach(plan.objects[:allowed])
    plan.skipped += over_the_cap + unreachable
    plan.warnings += quote.warnings

    for at, hashed in enumerate(plan.objects):
        if quote.takes_cards:
            plan.objects[at] = with_card(party, hashed, terms)
            party.progress("making cards", at + 1, len(plan.objects))
        else:
            plan.objects[at] = hashed._replace(card=None)

    plan.batches = -(-len(plan.objects) // policy.batch_limit)
    work = plan.batches * gas.COMMIT
    if plan.objects and not record.registered and not any(each.objects for each in earlier):
        work += gas.REGISTER
    plan.cost = Cost(deposit=plan.batches * policy.deposit) + Cost.of_gas(market, work)
    plan.cost += quote.cost(len(plan.objects), sum((each.cost for each in same_issuer), Cost()))
    if plan.objects and terms.price < (delivering := market.gas_cost(gas.sale(1, 1))):
        plan.warnings.append(
            Notice(
                f"delivering to one offer can cost up to {roughly(delivering)} ether of gas, which "
                "is more than the price: you lose money on a buyer who takes only a few objects"
            )
        )


def _start(party: Party, terms: SaleTerms) -> tuple[SalePlan, AlreadyListed]:
    check_terms(party, terms)
    with party.locked_and_synced():
        recover(party, now=True)
        listed = AlreadyListed(party, terms)
        ids = {own.id for own in listed.objects}
        return SalePlan(terms, compared_with=ids, zones=privacy_of(party).zones), listed


def _classify(
    party: Party,
    plan: SalePlan,
    listed: AlreadyListed,
    objects: Sequence[tuple[GeoObject, bytes | None]],
) -> None:
    """Files each object, given with its file's path, as new, already listed or skipped."""
    seen: set[object] = set()
    earlier = EarlierSquares(party, plan.terms)
    for done, (source, path) in enumerate(objects, 1):
        try:
            _check_place(source, plan)
            hashed = hash_object(source, path)
            if hashed.identity in seen:
                raise InputError("it is a copy of another of these files")
            seen.add(hashed.identity)
        except InputError as error:
            plan.skipped.append((source, error.cause))
        else:
            if listing := listed.listing_of(hashed):
                plan.already.append(listing)
            elif earlier.would_cross(source.tag):
                plan.skipped.append((source, _CROSSING))
            else:
                plan.objects.append(hashed)
        party.progress("reading", done, len(objects))
    plan.already = list({own.id: own for own in plan.already}.values())
    if finer := sum(earlier.were_finer(each.header.tag) for each in plan.objects):
        cause = f"the place of {count(finer, 'object')} was once listed more finely"
        plan.warnings.append(Notice(f"{cause}, and tokens still match that"))
    if listed.differ(plan.already):
        plan.warnings.append(
            Notice(
                "some of this is listed at another price or precision, and stays as it is",
                run("reprice", purpose="to change a price; for other choices, withdraw it first"),
            )
        )


def _check_place(source: GeoObject, plan: SalePlan) -> None:
    region = plan.terms.issuer.grid.region
    if not region.contains(source.tag):
        raise InputError(f"it is outside the issuer's region {region}")
    if plan.zones and source.has_unread_places:
        raise InputError("it holds places that cannot be read, and one may be in a hidden zone")
    places = (source.tag, *source.points, *source.other_places) if plan.zones else ()
    if any(map(Privacy(zones=plan.zones).hides, places)):
        raise InputError("it is in a hidden zone")
