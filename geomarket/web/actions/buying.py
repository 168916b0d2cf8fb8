"""The page's purchases: offers, saved files, disputes, claims and complaints."""

from functools import partial
from pathlib import Path

from geomarket.chain.records import OfferRecord
from geomarket.datasets.writers import require_libraries
from geomarket.errors import InputError
from geomarket.geo.periods import show_period
from geomarket.notices import Notice
from geomarket.party.party import Party
from geomarket.party.plan import Plan
from geomarket.roles.buyer import disputes, redress
from geomarket.roles.buyer.baskets import contents_of
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.availability import by_reason
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.inbox import Inbox
from geomarket.roles.buyer.purchase_plan import PurchasePlan
from geomarket.roles.exports import Part, export_as_last_read
from geomarket.roles.invoices.document import as_html
from geomarket.roles.invoices.invoice import invoice_of
from geomarket.roles.protocol.cards import licenses_on
from geomarket.roles.status import Json
from geomarket.web.forms import (
    ClaimForm,
    ExportForm,
    MergeForm,
    ObjectForm,
    PurchaseForm,
    Selection,
)
from geomarket.web.wording import word_for
from geomarket.web.work import Work


class Buying:
    """Quotes what a buyer asks for on the page, and hands out the files that it has saved."""

    def __init__(self, party: Party, work: Work, home: Path) -> None:
        self._party = party
        self._word = word_for(party)
        self._work = work
        self._cases = home / "cases"
        self._buyer = Buyer(party)
        self.inbox = Inbox(self._buyer, home / "bought")

    def quote_purchase(self, form: PurchaseForm) -> Json:
        plan = self._buyer.plan(
            form.ids, form.arbiter, budget=form.budget, again=form.again, picked_by=Filters()
        )
        if not plan.objects and plan.notices:
            raise InputError(*plan.notices[0])
        if not plan.objects:
            raise InputError("you have bought all of this already: see Purchases")
        had = set(plan.ids).intersection(form.ids) - {each.id for each in plan.objects}
        reasons = dict.fromkeys(sorted(had), Notice("under Purchases already"))
        plan.notices += [Notice(f"left out {each.cause}") for each in by_reason(reasons)]
        return {
            **self._work.propose("Buying", plan.cost, partial(self._place, plan)),
            "objects": len(plan.objects),
            "offers": len(plan.baskets),
            "contents": contents_of(self._party, plan.objects),
            "window": self._party.market.policy.delivery_window,
            "agreements": [
                {
                    "issuer": agreement.issuer,
                    "area": agreement.area.degrees,
                    "period": agreement.period and show_period(*agreement.period),
                    "objects": agreement.objects,
                }
                for agreement in plan.agreements
            ],
            "licenses": [each._asdict() for each in licenses_on(c.card for c in plan.objects)],
            "arrival": plan.arrival,
            "come_back": disputes.promise(self._party.market),
            "unbonded": plan.unbonded,
            "warning": plan.warning,
            "costly_disputes": plan.costly_disputes,
            "notices": [self._word(notice) for notice in plan.notices],
        }

    def save_again(self, form: Selection) -> Json:
        if faults := self.inbox.save(form.ids).faults():
            raise InputError(*faults[0])
        return {}

    def file_of(self, id_: str) -> Path:
        bought = all_bought(self._party).get(id_)
        if bought is None or not bought.path.is_file():
            raise InputError("this object is not saved here: see Purchases")
        return bought.path

    def merge(self, form: MergeForm) -> bytes:
        return export_as_last_read(self._party, Part(form.ids)).content(form.format)

    def export(self, form: ExportForm) -> tuple[bytes, list[str]]:
        """The file's content, and what it lacks."""
        require_libraries(form.format)
        export = export_as_last_read(self._party, Part.parse(**form.model_dump(exclude={"format"})))
        return export.content(form.format), [*map(self._word, export.warnings)]

    def invoice(self, form: Selection) -> str:
        return as_html(invoice_of(self._party, form.ids))

    def quote_dispute(self, form: ObjectForm) -> Json:
        return self._propose("Disputing", redress.plan_dispute(self._party, form.id))

    def quote_complaint(self, form: ObjectForm) -> Json:
        return self._propose("Complaining", redress.plan_complaint(self._party, form.id))

    def quote_claim(self, form: ClaimForm) -> Json:
        self._cases.mkdir(mode=0o700, exist_ok=True)
        plan = redress.plan_claim(self._party, form.id, form.reason, self._case_path(form.id))
        return self._propose("Claiming", plan)

    def case_file(self, id_: str) -> Path:
        path = self._case_path(id_)
        if not path.is_file():
            raise InputError("this home has no case file for it: press “Write it again”")
        return path

    def _place(self, plan: PurchasePlan) -> Json:
        unavailable = self._buyer.place(plan)
        offered = len(plan.objects) - len(unavailable)
        return {
            "unavailable": [self._word(each) for each in by_reason(unavailable)],
            "offered": offered,
        }

    def _case_path(self, id_: str) -> Path:
        return self._cases / f"case-{redress.offer_for(self._party, id_).id[:6].hex()}.json"

    def _propose(self, title: str, plan: Plan[OfferRecord]) -> Json:
        def carry_out() -> Json:
            return {"refunded": plan.carry_out().refunded}

        return {**self._work.propose(title, plan.cost, carry_out), "warning": plan.warning}
