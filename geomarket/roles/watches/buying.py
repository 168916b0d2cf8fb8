"""Buys what a watch has found, cheapest first, and saves it with its invoice."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.units import show_address
from geomarket.errors import GeomarketError, StoreError, VerificationError
from geomarket.notices import Notice, count, named, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.baskets import Basket
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.finding.results import Findings, Result
from geomarket.roles.buyer.finding.trust import Trust
from geomarket.roles.buyer.purchase_plan import PurchasePlan, plan_purchase
from geomarket.roles.invoices.document import as_html
from geomarket.roles.invoices.invoice import invoice_of
from geomarket.roles.watches.budget import Budget, BudgetError
from geomarket.roles.watches.looking import LONGEST_PAUSE_S, RECOUNT_EVERY_S, pause
from geomarket.roles.watches.news import BOUGHT, add_news, add_notice, results_for
from geomarket.roles.watches.spending import Spending, most_gas, with_mark
from geomarket.roles.watches.watch import Watch, watches_of
from geomarket.store.disk import room_in
from geomarket.store.outputs import require_folder
from geomarket.store.saved_files import save

_NAMED = 3
_TRIES_FOR_SHARES = 7
"""About four minutes. After that, the offer goes to the owner herself."""


def awaited_ids(party: Party) -> set[str]:
    """The objects that watches have offered for, and will save themselves."""
    rows = party.state.rows("SELECT offer FROM watch_offers")
    records = (party.market.ledger.offer(id_) for (id_,) in rows)
    return {id_ for record in records if record for id_ in _ids_in(record)}


class Shopper:
    """Makes one watch's offers, and sees them through."""

    def __init__(self, party: Party, watch: Watch, out: Path, activities: list[Activity]) -> None:
        self._party = party
        self._market = party.market
        self._state = party.state
        self._watch = watch
        self._out = out
        self._activities = activities
        self._buyer = Buyer(party)
        self._budget = Budget(party, watch)
        self._purchase = PurchasePlan([]).purchase  # all plans of one round are one purchase

    def offer(self) -> None:
        """Offers for what is due, as far as the limits allow. With nothing due, it asks nobody."""
        query = "SELECT id, tries FROM watch_finds WHERE watch = ? AND next_try <= ?"
        while tries := dict(self._state.rows(query, self._watch.name, self._market.now)):
            if not self._is_running():
                return
            try:
                self._offer_cheapest(tries)
            except BudgetError as error:
                self._put_off(tries, min(error.until, self._market.now + RECOUNT_EVERY_S))
                raise
            except Exception:
                wait = min(pause(min(tries.values())), LONGEST_PAUSE_S)
                self._put_off(tries, self._market.now + wait, is_failure=True)
                raise

    def take_over_offers(self, wanted: Iterable[str] = ()) -> Spending:
        """Counts, and awaits the watch's unsaved offers, whichever run or machine made them."""
        self._party.sync()
        spending = self._budget.count()
        saved = all_bought(self._party).keys() - set(wanted)
        for record, mark in spending.offers:
            if not record.refunded and not saved.issuperset(_ids_in(record)):
                self._party.gate.keep_shown_price(record.id, Cost(gas_price=mark.gas_price))
                insert = "INSERT OR IGNORE INTO watch_offers VALUES (?, ?, 0, 0, NULL)"
                self._state.write(insert, record.id, self._watch.name)
        return spending

    def collect(self) -> None:
        """Follows each offer that has a new event, or whose saving is to be tried again."""
        query = "SELECT offer, events, tries, next_try FROM watch_offers WHERE watch = ?"
        ledger, now = self._market.ledger, self._market.now
        for offer, known, tries, next_try in self._state.rows(query, self._watch.name):
            events, record = len(ledger.events_about(offer)), ledger.offer(offer)
            if record is None or (events == known and (next_try is None or now < next_try)):
                continue
            update = "UPDATE watch_offers SET events = ?, tries = ?, next_try = ? WHERE offer = ?"
            self._state.write(update, events, tries + 1, now + pause(tries), offer)
            with attempt(self._activities, "save what a watch has bought"):
                purchase = self._follow(record)
                if purchase.waiting:
                    self._state.write(update, events, tries, None, offer)
                elif not purchase.failed:
                    self._finish(offer)

    def _offer_cheapest(self, tries: dict[str, int]) -> None:
        """Makes some offers, or puts some objects off. Raises if the cheapest does not fit."""
        spending, market = self.take_over_offers(tries), self._market
        wanted = self._within_limits(self._still_wanted(tries, spending), spending)
        left, price = self._watch.budget - spending.total, market.prices.gas_price()
        room, ids = left - self._most_gas(gas.offer(1), price), []
        for result in wanted:
            if (room := room - result.price) < 0:
                break
            ids.append(result.id)
        if wanted and not ids:
            raise self._run_out(spending, wanted)
        if not ids or not (plan := self._plan(wanted[: len(ids)], tries)):
            return
        if not (baskets := self._fitting(plan, left)):
            raise self._run_out(spending, wanted)
        require_folder(self._out, "out")
        for basket in baskets:
            if self._is_running() and not spending.is_over(self._watch.limits.per_owner, basket):
                spending = self._place(plan, basket, tries)

    def _is_running(self) -> bool:
        """False once the watch is removed, which can happen in the middle of a long pass."""
        return self._watch.name in watches_of(self._party)

    def _still_wanted(self, tries: dict[str, int], spending: Spending) -> list[Result]:
        """Cheapest first. What was refunded is left out, under each id that the watch has found."""
        watch, results = self._watch, results_for(self._party, tries)
        query = "SELECT id FROM watch_finds WHERE watch = ? AND content = ?"
        wanted = []
        for each in watch.filters.apply(Findings(watch.box, results=results)).results:
            content = each.owner + each.card.fingerprint if each.card else None
            twins = {each.id, *(id_ for (id_,) in self._state.rows(query, watch.name, content))}
            is_open = not each.gone and each.owner != self._party.address
            if is_open and not each.owned_as and twins.isdisjoint(spending.offered):
                wanted.append(each)
        self._put_off(tries.keys() - {each.id for each in wanted}, None)
        return sorted(wanted, key=lambda each: each.price)

    def _within_limits(self, wanted: list[Result], spending: Spending) -> list[Result]:
        limits, paid, kept = self._watch.limits, spending.to_owner.copy(), []
        trust, later = Trust.of(self._party), self._market.now + RECOUNT_EVERY_S
        for each in wanted:
            sales, lost, complaints = each.reputation
            if not trust.allows(each.issuer, is_named=self._watch.names_issuer):
                self._put_off([each.id], later)
                cause = f"it buys nothing through {each.issuer}, which is not on your list"
                self._tell(f"distrusted {each.issuer}", Notice(cause, run("trust", on=each.issuer)))
            elif sales < limits.min_sales:
                self._pass_over(each, f"that owner has {count(sales, 'sale')}", None)
            elif limits.max_complaints is not None and lost + complaints > limits.max_complaints:
                record = f"{count(complaints, 'complaint')} and {count(lost, 'lost dispute')}"
                self._pass_over(each, f"that owner has {record}", None)
            elif limits.per_owner is not None and paid[each.owner] + each.price > limits.per_owner:
                why = f"they are over the limit for one owner in a {self._watch.per}"
                again = spending.period.stop if each.price <= limits.per_owner else None
                self._pass_over(each, why, again)
            else:
                paid[each.owner] += each.price
                kept.append(each)
        return kept

    def _plan(self, chosen: list[Result], tries: dict[str, int]) -> PurchasePlan | None:
        kept = self._within_room(chosen)
        # A wider search by hand must not widen the area that the watch agrees to.
        self._state.write_many(
            "INSERT OR REPLACE INTO found SELECT id, receipt FROM watch_finds "
            "WHERE watch = ? AND id = ?",
            [(self._watch.name, each.id) for each in kept],
        )
        plan = plan_purchase(self._party, [each.id for each in kept], picked_by=Filters())
        plan.purchase = self._purchase
        self._put_off({each.id for each in chosen} - {each.id for each in plan.objects}, None)
        for basket in [each for each in plan.baskets if self._awaits_shares(each, tries)]:
            plan.baskets.remove(basket)
            for each in basket.objects:
                self._try_again(each.id, tries)
        return plan if plan.baskets else None

    def _within_room(self, chosen: list[Result]) -> list[Result]:
        """A download costs its owner nothing, and a dispute cannot be sent from a full disk."""
        room, kept = min(map(room_in, (self._party.folder or self._out, self._out))), []
        room -= sum(map(self._size_of, awaited_ids(self._party)))  # they are still to be opened
        for each in chosen:
            needed = 2 * self._size_of(each.id)  # sealed, and then opened
            if needed <= room:
                room -= needed
                kept.append(each)
            else:
                self._put_off([each.id], self._market.now + RECOUNT_EVERY_S)
                notice = Notice("it waits, as the disk has too little room for it")
                self._tell(f"no room {each.id}", notice, [each.id])
        return kept

    def _size_of(self, id_: str) -> int:
        """Nothing if its manifest is lost, since it cannot be opened then."""
        batch, slot = self._market.locate(id_)
        with suppress(StoreError, VerificationError):
            return self._party.manifest(batch).objects[slot].size
        return 0

    def _awaits_shares(self, basket: Basket, tries: dict[str, int]) -> bool:
        """Whether to wait for couriers. An owner deals shares after listing, and may then leave."""
        if self._watch.filters.instant:
            return basket.couriers is None
        mandate = self._market.ledger.mandate_of(basket.objects[0].batch.owner)
        is_early = all(tries[each.id] < _TRIES_FOR_SHARES for each in basket.objects)
        return bool(is_early and mandate and not basket.mandate and basket.price >= mandate.fees)

    def _fitting(self, plan: PurchasePlan, left: int) -> list[Basket]:
        """The plan's baskets, with only the cheapest objects that fit with their gas."""
        taken = [basket._replace(objects=[]) for basket in plan.baskets]
        places = [(each, at) for at, basket in enumerate(plan.baskets) for each in basket.objects]
        for each, at in sorted(places, key=lambda place: place[0].listed.price):
            larger = taken[at]._replace(objects=[*taken[at].objects, each])
            left -= self._most_for(larger, plan) - self._most_for(taken[at], plan)
            if left < 0:
                break
            taken[at] = larger
        return [basket for basket in taken if basket.objects]

    def _most_for(self, basket: Basket, plan: PurchasePlan) -> int:
        if not basket.objects:
            return 0
        work = gas.offer(basket.lots, basket.seats)
        return basket.price + self._most_gas(work, plan.cost.gas_price or 0)

    def _most_gas(self, work: gas.Gas, price: int) -> int:
        return most_gas(self._market, with_mark(work), price)

    def _place(self, plan: PurchasePlan, basket: Basket, tries: dict[str, int]) -> Spending:
        ids = [each.id for each in basket.objects]
        cost = replace(plan.cost, price=basket.price, gas=plan.cost.gas // len(plan.baskets))
        approval = self._budget.offer_approval(cost, basket)
        left_out = self._buyer.place(replace(plan, baskets=[basket], cost=cost, approval=approval))
        spending = self.take_over_offers(ids)
        offered = spending.offered.intersection(ids)
        self._put_off(offered, None)
        for id_ in set(ids) - offered:
            self._try_again(id_, tries)
            if id_ in left_out:
                self._tell(f"unavailable {id_}", left_out[id_], [id_])
        if offered:
            self._activities.append(
                Activity(f"a watch offered for {count(len(offered), 'object')}")
            )
        return spending

    def _follow(self, record: OfferRecord) -> Purchase:
        purchase = self._buyer.follow(_ids_in(record), self._out)
        query = "SELECT 1 FROM watch_news WHERE watch = ? AND kind = ? AND subject = ?"
        saved = [each.id for each in purchase.saved]
        if new := [i for i in saved if not self._state.value(query, self._watch.name, BOUGHT, i)]:
            facts = invoice_of(self._party, new)
            invoice = self._out / f"invoice-{facts['number']}.html"
            if not invoice.is_file():  # or a killed run, or a restored home, would write a second
                invoice = save(self._out, invoice.name, [as_html(facts).encode()], facts["number"])
            with self._state.transaction():
                for id_ in new:
                    add_news(self._party, self._watch, BOUGHT, id_, str(invoice))
            text = f"a watch bought and saved {count(len(new), 'object')}: {named(new, 1)}"
            self._activities.append(Activity(text))
        refunded = {id_: Notice(why) for id_, why in purchase.refunded.items()}
        ids_by_notice: dict[Notice, list[str]] = defaultdict(list)
        for id_, notice in (purchase.unlike_card | purchase.failed | refunded).items():
            ids_by_notice[notice].append(id_)
        if purchase.unsettled:
            ids_by_notice[purchase.unsettled] = saved
        for notice, ids in ids_by_notice.items():
            self._tell(f"{ids[0]} {notice.cause}", notice, ids)
        return purchase

    def _finish(self, offer: bytes) -> None:
        """Forgets an offer. Its ending may have left room for what was waiting for money."""
        waiting = "WHERE watch = ? AND next_try > 0 AND tries = 0"
        with self._state.transaction():
            self._state.write("DELETE FROM watch_offers WHERE offer = ?", offer)
            self._state.write(f"UPDATE watch_finds SET next_try = 0 {waiting}", self._watch.name)

    def _run_out(self, spending: Spending, wanted: Sequence[Result]) -> GeomarketError:
        cheapest = self._market.coin.exact(wanted[0].price)
        what = f"the cheapest of {len(wanted):,} objects" if wanted[1:] else "the next object"
        return self._budget.run_out(spending, f"{what} ({cheapest})")

    def _pass_over(self, result: Result, why: str, until: int | None) -> None:
        self._put_off([result.id], until)
        owner = show_address(result.owner)
        notice = Notice(f"objects of {owner} are passed over, as {why}")
        self._tell(f"passed over {owner} {why} {until}", notice)

    def _tell(self, subject: str, notice: Notice, ids: Sequence[str] = ()) -> None:
        """The news names objects by their cards. A log must not, and so has their ids."""
        names = [
            f"{each.card.title or each.kind if each.card else each.kind} ({each.id})"
            for each in results_for(self._party, ids)
        ]
        told = notice.about(named(names or ids, _NAMED)) if ids else notice
        if add_notice(self._party, self._watch, subject, told):
            logged = notice.about(named(ids, _NAMED)) if ids else notice
            self._activities.append(Activity(*logged.about("a watch"), is_lasting=True))

    def _try_again(self, id_: str, tries: dict[str, int]) -> None:
        self._put_off([id_], self._market.now + pause(tries[id_]), is_failure=True)

    def _put_off(self, ids: Iterable[str], until: int | None, *, is_failure: bool = False) -> None:
        """With no time, they are given up. What is given up or put off already stays so."""
        self._state.write_many(
            "UPDATE watch_finds SET next_try = ?, tries = tries + ? "
            "WHERE watch = ? AND id = ? AND next_try <= ?",
            [(until, is_failure, self._watch.name, id_, self._market.now) for id_ in ids],
        )


def _ids_in(record: OfferRecord) -> list[str]:
    return [object_id(*place) for place in record.offer.objects]
