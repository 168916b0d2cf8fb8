"""What listing some objects would take, worked out before anything is spent."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from geomarket.chain import gas
from geomarket.chain.types import DAY, NOBODY
from geomarket.chain.units import show_time
from geomarket.crypto.manifest import MAX_ARBITERS, MAX_PRICE
from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.precision import show_size, square_around, widening_limit
from geomarket.geo.zones import Zone
from geomarket.notices import Notice, change, count, give, increase, named, run
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.readers.objects.choices import Reason
from geomarket.roles.owner.couriers.cover import sale_warnings
from geomarket.roles.owner.inventory import OwnObject
from geomarket.roles.owner.listing.fees import INDEXING, Service, paid_before
from geomarket.roles.owner.listing.objects import Content, HashedObject, with_card
from geomarket.roles.owner.listing.quote import IssuerQuote
from geomarket.roles.owner.listing.twins import twins_report
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient

SELL_ORIGINAL = give("original", purpose="to sell it as it is")
LIST_AGAIN = give("again", purpose="to list what was withdrawn for good")


@dataclass
class SalePlan:
    """What a sale would list, what it would leave out, and what it would cost."""

    terms: SaleTerms
    objects: list[HashedObject] = field(default_factory=list)
    """The objects that will be listed now."""
    already: list[OwnObject] = field(default_factory=list)
    compared_with: dict[bytes, int] = field(default_factory=dict)
    """All that was on sale when the plan was made, as a mask of slots for each batch's prefix."""
    skipped: list[tuple[Content, Notice]] = field(default_factory=list)
    left_out: Counter[Reason] = field(default_factory=Counter)
    """Points, rows and files that the owner's own choices keep out of every object."""
    deferred: list[Content] = field(default_factory=list)
    """Objects that must wait for the daily limit, until `resumes_at`."""
    resumes_at: int = 0
    overload: Notice | None = None
    """Says that the daily limit cannot keep up. It is in `deferral`, or else in `warnings`."""
    finished: list[bool] = field(default_factory=list)
    """For each file that the plan was made of, whether nothing of it is left to list."""
    warnings: list[Notice] = field(default_factory=list)
    zones: tuple[Zone, ...] = ()
    batches: int = 0
    cost: Cost = field(default_factory=Cost)
    listed_elsewhere: set[str] = field(default_factory=set)
    """The ids in `already` that another process or machine has listed since the planning."""
    twins: list[str] = field(default_factory=list)
    """The ids that were withdrawn at once, as another machine had listed the same first."""
    listed_twice: list[Notice] = field(default_factory=list)
    """What stays on sale although another machine has listed some or all of it."""
    unlisted_rows: int = 0
    """Rows that were left out with their object, as another machine had listed others of it."""
    earnings: int = 0
    """What the objects for which fees are asked would earn, if each sold once."""
    paid_again: set[Service] = field(default_factory=set)
    """What the issuer was paid for before, and `cost` pays for again."""
    withheld: Notice | None = None
    """Says that the issuer asks to be paid again, and that `cost` leaves that out."""
    approval: Approval | None = None
    """Made when the plan is first carried out, so that one agreement is not spent twice."""

    @property
    def is_clean(self) -> bool:
        """Whether photos and videos are sold as clean copies."""
        return bool(self.terms.privacy.clean or self.zones) and self.terms.clean is not False

    @property
    def deferral(self) -> Notice | None:
        if not self.deferred:
            return None
        cause = f"{count(len(self.deferred), 'object')} must wait for the daily limit"
        when = f"after {show_time(self.resumes_at)}"
        if self.overload:
            return Notice(f"{cause}, until {when}; {self.overload.cause}", self.overload.remedy)
        return Notice(cause, run("sell", purpose=when))

    @property
    def omissions(self) -> list[str]:
        """A line of text for each reason in `left_out`."""
        return [
            f"{number:,} {'point or file' if number == 1 else 'points or files'} {reason.value}"
            for reason, number in self.left_out.items()
        ]

    def is_left_out_by_a_zone(self, source: Content, reason: Notice) -> bool:
        """Whether a skipped file is without fault, but could not be cleaned as a zone demands."""
        is_suspect = isinstance(source, GeoObject) and source.has_unread_places
        return bool(self.zones) and reason.remedy == SELL_ORIGINAL and not is_suspect

    @property
    def twins_notice(self) -> Notice | None:
        notices = [each.notice for each in twins_report(self.twins)] + self.listed_twice
        if not notices:
            return None
        return Notice("; ".join(each.cause for each in notices), notices[-1].remedy)

    @property
    def shortfall(self) -> Notice | None:
        if not self.unlisted_rows:
            return None
        rows = f"{count(self.unlisted_rows, 'row')} {'is' if self.unlisted_rows == 1 else 'are'}"
        cause = f"another machine of yours listed part of a file first, and {rows} not listed"
        return Notice(cause, run("sell", purpose="again"))

    def require_objects(self) -> None:
        """Raises, with the reason, if nothing would be on sale afterwards."""
        if self.objects or self.already or self.left_out[Reason.RUNNING]:
            return
        if self.deferral:
            raise InputError(*self.deferral)
        if self.skipped:
            raise InputError(*self.skipped[0][1].about("nothing can be listed"))
        if self.left_out:
            remedy = LIST_AGAIN if self.left_out[Reason.BANNED] else None
            raise InputError(f"nothing can be listed: {', '.join(self.omissions)}", remedy)
        raise InputError("nothing can be listed: no position was found", give("at"))


def check_terms(party: Party, terms: SaleTerms) -> None:
    if not 0 <= terms.price <= MAX_PRICE:
        raise InputError("the price is negative or too high")
    if len(terms.arbiters) > MAX_ARBITERS or {party.address, NOBODY} & set(terms.arbiters):
        raise InputError(f"name at most {MAX_ARBITERS} arbiters, and not yourself")


def require_fee_limit(party: Party, plans: Sequence[SalePlan]) -> None:
    """Raises if the fees of one job's sales are over the limit that it names, or the default."""
    fee, coin = sum(plan.cost.fee for plan in plans), party.market.coin
    limit = plans[0].terms.max_fee if plans else 0
    if limit is None:
        limit = max(sum(plan.earnings for plan in plans), party.market.default_max_fee)
    if fee > limit:
        names = named(plan.terms.issuer.name for plan in plans if plan.cost.fee)
        raise InputError(
            f"{names} asks {coin.exact(fee)} in fees, over the limit of {coin.exact(limit)}",
            increase("max_fee", purpose="to pay it"),
        )


def _fee(party: Party, plan: SalePlan, quote: IssuerQuote) -> int:
    """The fees for the new listings and for those that exist. It pays twice only if asked to."""
    terms, services, objects = plan.terms, quote.lacking, len(plan.objects)
    repeated = paid_before(party, services)
    if again := quote.fee(objects, services) - quote.fee(objects, services - repeated):
        amount = party.market.coin.exact(again)
        cause = f"{terms.issuer.name} asks {amount} for listings that it should have already"
        if terms.is_attended or terms.max_fee is not None:
            plan.paid_again = repeated
            plan.warnings.append(Notice(f"{cause}, so you may be paying for them a second time"))
        else:
            plan.withheld = Notice(cause, give("max_fee", purpose="to agree to pay again"))
            plan.warnings.append(plan.withheld)
            services -= repeated
    plan.earnings = objects * terms.price
    for own in plan.already:
        if services & {(own.batch.id, own.slot), (own.batch.id, INDEXING)}:
            plan.earnings += party.manifest(own.batch).objects[own.slot].price
    return quote.fee(objects, services)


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
    plan.skipped += [(source, Notice(why)) for source, why in over_the_cap + unreachable]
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
    fee = _fee(party, plan, quote)
    plan.cost += quote.cost(fee, sum((each.cost for each in same_issuer), Cost()))
    plan.warnings += IssuerClient(party, terms.issuer).reopening(plan.cost)
    if plan.objects and terms.level < widening_limit(terms.issuer.grid):
        size = show_size(square_around(terms.issuer.grid, plan.objects[0].header.tag, terms.level))
        cause = f"a search must cover a whole square of {size} to find these, and few searches do"
        remedy = change("precision", example="2km", purpose="to be found more often")
        plan.warnings.append(Notice(cause, remedy))
    plan.warnings += sale_warnings(party, terms.issuer, terms.price) if plan.objects else []
    if plan.objects and terms.price < (delivering := market.gas_cost(gas.sale(1, 1))):
        plan.warnings.append(
            Notice(
                f"delivering to one offer can cost up to {market.coin.about(delivering)} of gas, "
                "which is more than the price: you lose money on a buyer of only a few objects"
            )
        )
