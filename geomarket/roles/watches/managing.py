"""Adds and removes watches."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import parse_limit, show_time
from geomarket.errors import GeomarketError, InputError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.notices import Notice, change, count, give, run
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.finding.trust import Trust, distrust_of, trusted_names
from geomarket.roles.buyer.requests import (
    RequestPlan,
    plan_request,
    post_request,
    withdraw_request,
)
from geomarket.roles.protocol.messages import cells_searched
from geomarket.roles.protocol.requests import RequestTerms
from geomarket.roles.watches.budget import Budget
from geomarket.roles.watches.spending import PERIODS, most_gas, with_mark
from geomarket.roles.watches.standing import describe_watch
from geomarket.roles.watches.watch import (
    Limits,
    Public,
    Watch,
    save_watch,
    stored_watches,
    watch_named,
    watches_of,
)
from geomarket.store.outputs import require_folder

_NAME = re.compile(r"\w[\w .-]{0,49}")
_USUAL_SQUARE_M = 2_000
"""An owner who chooses 1 km gets squares of up to this width."""
_JUNK = "nothing shows that a card is true, so junk can use the budget up, and is not refunded"


@dataclass
class WatchPlan:
    """A watch that is yet to be agreed to."""

    watch: Watch
    terms: list[str]
    """All that the user agrees to, in sentences."""
    warnings: list[Notice]
    request: RequestPlan | None = None
    trust: Trust = field(default_factory=Trust)


def untold_issuers(party: Party, area: Box | Polygon) -> list[IssuerRecord]:
    """The issuers that a watch would tell an area for the first time, if there is no list."""
    issuers = _covering(party, area)
    if trusted_names(party) is not None:
        return []
    told = {row[0] for row in party.state.rows("SELECT address FROM told_issuers")}
    told.update(party.market.ledger.issuers_paid_by(party.address))
    return [issuer for issuer in issuers if issuer.address not in told]


def _covering(party: Party, area: Box | Polygon) -> list[IssuerRecord]:
    """Unlike a search, a watch also wants those that have no listings so far."""
    party.market.sync(party.progress)
    box, trust = area if isinstance(area, Box) else area.bounds, Trust.of(party)
    return [
        issuer
        for issuer in party.market.ledger.issuers()
        if issuer.grid.region.overlaps(box) and not issuer.retired
        if trust.allows(issuer.name)
    ]


def plan_watch(
    party: Party,
    name: str,
    area: Box | Polygon,
    filters: Filters,
    *,
    budget: str | Decimal | None = None,
    per: str = "day",
    out: Path | None = None,
    run: str | None = None,
    public: str | None = None,
    min_sales: int = 0,
    max_complaints: int | None = None,
    max_per_owner: str | Decimal | None = None,
    issuer: str | None = None,
    without: Collection[str] = (),
    max_fee: str | Decimal | None = None,
    coarse: bool = False,
    tight: bool = False,
    scheduler: str | None = None,
) -> WatchPlan:
    """Plans a watch from its options as a user types them. No issuer is told the area."""
    limits, amount = (
        Limits(min_sales, max_complaints, parse_limit(max_per_owner)),
        parse_limit(budget),
    )
    _check(name, amount, per, out, limits)
    issuers, warnings = _choose_issuers(party, area, issuer, without, tight=tight)
    trust = Trust.of(party)
    if issuer and issuers[0] in trust.removed:
        raise InputError(*distrust_of(issuers[0]))
    watch = Watch(
        name,
        area,
        filters,
        party.market.default_max_fee if amount is None else amount,
        per,
        issuers,
        names_issuer=bool(issuer),
        max_fee=parse_limit(max_fee),
        coarse=coarse,
        tight=tight,
        scheduler=scheduler,
        out=out and out.expanduser().resolve(),
        limits=limits,
        run=run or None,
        run_in=Path.cwd() if run else None,
    )
    plan = WatchPlan(watch, [*describe_watch(watch, party.market.coin)], warnings, trust=trust)
    if name in watches_of(party):
        plan.terms.append("It replaces your watch of that name. What that has spent still counts.")
    plan.warnings += _cautions(party, watch)
    if public is not None:
        _add_request(party, plan, public)
    elif not (coarse or watch.polygon) and min(watch.box.metres) < _USUAL_SQUARE_M:
        cause = "so small an area may miss what is listed to within 1 km, as most things are"
        plan.warnings.append(Notice(cause, give("coarse", purpose="to take that in")))
    return plan


def add_watch(party: Party, plan: WatchPlan) -> Watch:
    """Posts its request, if it has one, and saves it. Doing that twice pays once."""
    watch = plan.watch
    for name in watch.issuers:
        plan.trust.require_kept(party, name)
    if watch.out:
        require_folder(watch.out, "out")
    with party.watch_lock(watch.name).held():
        old, request = stored_watches(party).get(watch.name), plan.request
        first_nonce = old.first_nonce if old else party.market.node.nonce(party.address)
        watch = replace(watch, first_nonce=first_nonce)
        if old and old.public and old.public.issuer != (request and request.issuer.name):
            notices = _withdraw(party, old)
            if notices:
                raise GeomarketError(notices[0].cause)
        if request:
            if request.cost.fee:
                budget = Budget(party, watch)
                request.approval = budget.fee_approval(
                    request.issuer, request.cost.fee, is_paced=False
                )
            watch = replace(watch, public=_post(party, old or watch.removed(), request))
        if watch != stored_watches(party).get(watch.name):
            _forget(party, watch.name, "watch_issuers", "watch_batches")
            party.state.write("UPDATE watch_finds SET next_try = NULL WHERE watch = ?", watch.name)
            if not watch.out:
                _forget(party, watch.name, "watch_offers")
            save_watch(party, watch)
    return watch


def remove_watch(party: Party, name: str) -> list[Notice]:
    """Ends a watch and withdraws its request. Returns what is left for the user to do."""
    watch, notices = stored_watches(party).get(name), []
    if watch is None or not watch.public:
        watch = watch_named(party, name)
    save_watch(party, watch.removed())
    with party.watch_lock(name).held():
        if awaited := party.state.rows("SELECT 1 FROM watch_offers WHERE watch = ?", name):
            cause = f"it leaves {count(len(awaited), 'offer')} whose objects are not saved yet"
            notices.append(Notice(cause, run("buy", purpose="to finish")))
        tables = ("issuers", "batches", "finds", "offers", "news")
        _forget(party, name, *(f"watch_{table}" for table in tables))
        if not (still_public := _withdraw(party, watch)):
            save_watch(party, replace(watch.removed(), public=None))
    return notices + still_public


def _check(name: str, budget: int | None, per: str, out: Path | None, limits: Limits) -> None:
    if not _NAME.fullmatch(name):
        raise InputError("a watch's name has 1 to 50 letters, digits, spaces, dots or dashes")
    if per not in PERIODS:
        raise InputError("a budget is for each day, week or month", change("per"))
    if out and budget is None:
        raise InputError("a watch that buys needs a limit", give("budget"))
    if not out and limits != Limits():
        raise InputError("limits on owners are for a watch that buys", give("out"))
    if min(limits.min_sales, limits.max_complaints or 0) < 0:
        raise InputError("a number of sales or complaints cannot be below zero")


def _choose_issuers(
    party: Party, area: Box | Polygon, name: str | None, without: Collection[str], *, tight: bool
) -> tuple[tuple[str, ...], list[Notice]]:
    covering = [issuer for issuer in _covering(party, area) if issuer.name not in without]
    usable, faults = [], []
    for issuer in [party.market.issuer(name)] if name else covering:
        try:
            if isinstance(area, Box) or not issuer.grid.region.overlaps(area.bounds):
                cells_searched(issuer, area if isinstance(area, Box) else area.bounds, tight=tight)
            usable.append(issuer.name)
        except InputError as error:
            faults.append(error.notice.about(f"{issuer.name} cannot be searched"))
    if not usable:
        remedy = run("status", purpose="to see their regions")
        uncovered = Notice("no issuer that may be asked covers this area", remedy)
        raise InputError(*(faults[0] if faults else uncovered))
    return tuple(usable), faults


def _cautions(party: Party, watch: Watch) -> Iterator[Notice]:
    market = party.market
    if watch.out:
        unset = [
            name
            for name, is_set in {
                "max_price": watch.filters.max_price is not None,
                "min_sales": watch.limits.min_sales,
                "max_per_owner": watch.limits.per_owner is not None,
            }.items()
            if not is_set
        ]
        yield Notice(_JUNK, give(*unset, purpose="to limit that") if unset else None)
        hours = (market.policy.delivery_window + market.policy.dispute_window) // 3600
        yield Notice(
            f"a false delivery is refunded only if it is disputed in time, up to {hours} hours "
            "after its offer",
            run("serve", purpose="until then"),
        )
    work = with_mark(gas.offer(1) if watch.out else gas.FUND)
    if (least := most_gas(market, work, market.prices.gas_price())) > watch.budget:
        step = "an offer" if watch.out else "paying fees"
        cause = f"at today's price of gas, {step} needs {market.coin.about(least)} of room"
        yield Notice(f"{cause}, which is more than the whole budget")


def _add_request(party: Party, plan: WatchPlan, text: str) -> None:
    watch, filters = plan.watch, plan.watch.filters
    if filters.max_price is None:
        raise InputError("a request says what it pays for an object", give("max_price"))
    terms = RequestTerms(
        text,
        watch.box,
        filters.max_price,
        watch.polygon,
        filters.since,
        filters.until,
        tuple(sorted(filters.kinds)),
        filters.words,
        min_sales=watch.limits.min_sales,
        backed=filters.backed,
        instant=filters.instant,
        coarse=watch.coarse,
        tight=watch.tight,
        unplaced=filters.unplaced,
    )
    only = None if watch.issuers[1:] else watch.issuers[0]
    plan.request = request = plan_request(party, watch.name, terms, only, watch.max_fee)
    if request.issuer.name not in watch.issuers:
        raise InputError(
            "a request goes on the board of an issuer that is searched", give("issuer")
        )
    plan.terms.append(request.disclosure)
    if request.cost.fee:
        fee = party.market.coin.exact(request.cost.fee)
        plan.terms.append(f"Posting costs {fee} and gas, out of the budget.")
    plan.warnings += request.warnings


def _post(party: Party, so_far: Watch, plan: RequestPlan) -> Public:
    """It is written down first, so that `watch remove` finds it after a kill or a lost reply."""
    meant = Public("", plan.issuer.name, plan.terms.text, plan.expires)
    if so_far.public is None or so_far.public._replace(id="") != meant:
        save_watch(party, replace(so_far, public=meant))
    try:
        posted = post_request(party, plan)
    except IssuerError as error:
        remedy = run("watch remove", on=so_far.name, purpose="to withdraw it")
        raise IssuerError(f"{error.cause}. The request may be public", remedy) from None
    return meant._replace(id=posted.id, expires=posted.expires)


def _withdraw(party: Party, watch: Watch) -> list[Notice]:
    """Takes a watch's request off its board. Returns why not, if that fails."""
    if watch.public is None:
        return []
    try:
        if issuer := _board_of(party, watch.public):
            withdraw_request(party, watch.name, issuer)
    except GeomarketError as error:
        cause = f"its request stays public until {show_time(watch.public.expires)}: {error.cause}"
        return [Notice(cause, run("watch remove", on=watch.name, purpose="to try again"))]
    return []


def _board_of(party: Party, public: Public) -> IssuerRecord | None:
    """None once the request has ended by itself."""
    party.market.sync(party.progress)
    issuers = (each for each in party.market.ledger.issuers() if not each.retired)
    is_open = public.expires > party.market.now
    return next((each for each in issuers if each.name == public.issuer and is_open), None)


def _forget(party: Party, name: str, *tables: str) -> None:
    with party.state.transaction():
        for table in tables:
            party.state.write(f"DELETE FROM {table} WHERE watch = ?", name)
