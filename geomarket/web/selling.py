"""The owner's side of the page."""

from functools import partial

from geomarket.chain.units import ether, show_address
from geomarket.party.funds import plan_closing
from geomarket.party.party import Party
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.disclosure import disclosure_of
from geomarket.roles.owner.sale_plan import SalePlan, plan_files
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import plan_withdrawal
from geomarket.roles.status import Json
from geomarket.web.forms import OptionsForm, SaleForm, Selection
from geomarket.web.uploads import Uploads
from geomarket.web.wording import word
from geomarket.web.work import Work

_SHOWN = 20


class Selling:
    """The page's sales and withdrawals."""

    def __init__(self, party: Party, work: Work, uploads: Uploads) -> None:
        self._party = party
        self._work = work
        self._uploads = uploads
        self._owner = Owner(party)

    def read(self) -> Json:
        self._uploads.read(self._party.progress)
        return {}

    def set_options(self, form: OptionsForm) -> Json:
        self._uploads.set_options(form.ids, form.options)
        return self.read()

    def remove(self, form: Selection) -> Json:
        self._uploads.remove(form.ids)
        return self.read()

    def quote_sale(self, form: SaleForm) -> Json:
        terms = SaleTerms.parse(
            self._party,
            price=form.price,
            issuer=form.issuer or None,
            arbiters=form.arbiters.replace(",", " ").split(),
            commitment="rsa" if form.rsa else "merkle",
        )
        self.read()
        uploads = self._uploads.all()
        plan = plan_files(self._party, uploads, terms)
        plan.require_objects()
        finished = [upload.id for upload, done in zip(uploads, plan.finished, strict=True) if done]
        return {
            **self._work.propose("Listing", plan.cost, partial(self._sell, plan, finished)),
            "objects": len(plan.objects),
            "price": ether(terms.price),
            "issuer": terms.issuer.name,
            "arbiters": [show_address(arbiter) for arbiter in terms.arbiters],
            "disclosure": str(disclosure_of(plan) or ""),
            "already": len(plan.already),
            "unplaced": sum(upload.is_unplaced for upload in uploads),
            "skipped": [{"name": i.name, "reason": why} for i, why in plan.skipped[:_SHOWN]],
            "skipped_count": len(plan.skipped),
            "deferral": plan.deferral and word(plan.deferral),
        }

    def quote_withdrawal(self, form: Selection) -> Json:
        plan = plan_withdrawal(self._party, form.ids)
        return self._work.propose("Withdrawing", plan.cost, lambda: {"withdrawn": plan.carry_out()})

    def quote_closing(self) -> Json:
        plan = plan_closing(self._party)

        def close() -> Json:
            return {"failures": [word(each.notice) for each in plan.carry_out() if each.failed]}

        return self._work.propose("Closing fee channels", plan.cost, close)

    def _sell(self, plan: SalePlan, finished: list[str]) -> Json:
        sale = self._owner.sell(plan)
        if sale.problem is None:
            self.remove(Selection(ids=finished))
        return {
            "listed": [listed.id for listed in sale.listed],
            "problem": sale.problem and word(sale.problem),
            "deferral": plan.deferral and word(plan.deferral),
        }
