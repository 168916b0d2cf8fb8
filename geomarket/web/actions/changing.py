"""How a party changes its mind on the page: another price, a withdrawal, or its fees back."""

from geomarket.chain.units import ether, parse_limit
from geomarket.notices import Notice
from geomarket.party.funds import plan_closing
from geomarket.party.party import Party
from geomarket.roles.owner import repricing
from geomarket.roles.owner.withdrawing import Withdrawal, plan_withdrawal, plan_withdrawing_lost
from geomarket.roles.status import Json
from geomarket.web.forms import RepriceForm, WithdrawalForm
from geomarket.web.wording import word_for
from geomarket.web.work import Work


class Changing:
    """Quotes each change. It is made once the user confirms it."""

    def __init__(self, party: Party, work: Work) -> None:
        self._party = party
        self._word = word_for(party)
        self._work = work

    def quote_repricing(self, form: RepriceForm) -> Json:
        plan = repricing.plan_repricing(
            self._party,
            form.ids,
            parse_limit(form.price),
            issuer=form.issuer or None,
            max_fee=parse_limit(form.max_fee),
            is_attended=True,
        )
        left_out = [self._word(each) for each in (plan.deferral, *plan.skipped) if each]
        reasons = [plan.why_nothing] if plan.why_nothing else left_out

        def reprice() -> Json:
            ids, problems = repricing.reprice(self._party, plan)
            return {
                "repriced": ids,
                "problems": [self._word(problem) for problem in problems],
                "twins": [self._word(notice) for notice in plan.twins_notices],
                "is_done": plan.is_done_by(ids),
                "undone": reasons,
            }

        title = "Moving" if form.issuer else "Changing the price"
        return {
            **self._work.propose(title, plan.cost, reprice),
            "nothing": reasons if plan.is_idle else None,
            "ids": plan.due,
            "objects": sum(len(sale.objects) + len(sale.already) for sale in plan.sales),
            "price": None if plan.price is None else ether(plan.price),
            "warnings": list(dict.fromkeys([*map(self._word, plan.warnings), *left_out])),
        }

    def quote_withdrawal(self, form: WithdrawalForm) -> Json:
        plan = plan_withdrawal(self._party, form.ids, for_good=form.for_good)
        return self._propose_withdrawal(plan)

    def quote_withdrawing_lost(self) -> Json:
        return self._propose_withdrawal(plan_withdrawing_lost(self._party))

    def quote_closing(self) -> Json:
        plan = plan_closing(self._party)

        def close() -> Json:
            steps = plan.carry_out()
            return {
                "failures": [self._word(each.notice) for each in steps if each.failed],
                "done": [self._word(each.notice) for each in steps if not each.failed],
            }

        proposal = self._work.propose("Closing fee channels", plan.cost, close)
        nothing = ["no fee channel holds anything"] if plan.cost.is_nothing else None
        return {**proposal, "warning": plan.warning, "nothing": nothing}

    def _propose_withdrawal(self, plan: Withdrawal) -> Json:
        return {
            **self._work.propose("Withdrawing", plan.cost, lambda: {"withdrawn": plan.carry_out()}),
            "nothing": None if plan.on_sale else [plan.why_nothing],
            "ids": plan.on_sale,
            "warning": plan.warning and self._word(Notice(plan.warning)),
        }
