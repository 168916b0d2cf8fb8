"""What the page offers for a purchase that went wrong: a dispute, a claim or a complaint."""

from pathlib import Path

from geomarket.chain.records import OfferRecord
from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.party.plan import Plan
from geomarket.roles.buyer import claims
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.status import Json
from geomarket.web.forms import ClaimForm, ObjectForm
from geomarket.web.work import Work


class Redress:
    """Each is about the buyer's last offer for one object."""

    def __init__(self, party: Party, work: Work, cases: Path) -> None:
        self._buyer = Buyer(party)
        self._work = work
        self._cases = cases

    def quote_dispute(self, form: ObjectForm) -> Json:
        return self._propose("Disputing", claims.plan_dispute(self._buyer, form.id))

    def quote_complaint(self, form: ObjectForm) -> Json:
        return self._propose("Complaining", claims.plan_complaint(self._buyer, form.id))

    def quote_claim(self, form: ClaimForm) -> Json:
        self._cases.mkdir(mode=0o700, exist_ok=True)
        plan = claims.plan_claim(self._buyer, form.id, form.reason, self._case_path(form.id))
        return self._propose("Claiming", plan)

    def case_file(self, id_: str) -> Path:
        path = self._case_path(id_)
        if not path.is_file():
            raise InputError("this home has no case file for it: press “Write it again”")
        return path

    def _case_path(self, id_: str) -> Path:
        return self._cases / f"case-{claims.offer_for(self._buyer, id_).id[:6].hex()}.json"

    def _propose(self, title: str, plan: Plan[OfferRecord]) -> Json:
        def carry_out() -> Json:
            return {"refunded": plan.carry_out().refunded}

        return {**self._work.propose(title, plan.cost, carry_out), "warning": plan.warning}
