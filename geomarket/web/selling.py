"""The owner's side of the page."""

from functools import partial

from geomarket.chain import gas
from geomarket.chain.units import ether, parse_address, parse_ether, show_address, show_time
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import InputError
from geomarket.party.funds import close_channels, open_channels
from geomarket.party.party import Cost, Party, count
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_plan import (
    SalePlan,
    SaleTerms,
    choose_issuer,
    disclosure,
    plan_sale,
)
from geomarket.roles.status import Json
from geomarket.web.forms import OptionsForm, SaleForm, Selection
from geomarket.web.uploads import Uploads
from geomarket.web.wording import for_page
from geomarket.web.work import Work

_SHOWN = 20


class Selling:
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
        terms = self._terms(form)
        self.read()
        items = {upload.id: upload.items(terms.issuer.grid) for upload in self._uploads.all()}
        plan = plan_sale(self._party, [item for some in items.values() for item in some], terms)
        if not plan.wares and not plan.already:
            why = plan.skipped[0][1] if plan.skipped else "no file has a position: give them one"
            raise InputError(_deferral(plan) or f"nothing can be listed: {why}")

        # A file stays for as long as any object cut from it is not on sale.
        left = {id(item) for item, _ in plan.skipped}
        if plan.deferred:
            left = {id(item) for some in items.values() for item in some}
            left -= {id(ware.item) for ware in plan.wares}
        finished = [id_ for id_, some in items.items() if some and left.isdisjoint(map(id, some))]
        return {
            **self._work.propose("Listing", plan.cost, partial(self._sell, plan, finished)),
            "objects": len(plan.wares),
            "price": ether(terms.price),
            "issuer": terms.issuer.name,
            "arbiters": [show_address(arbiter) for arbiter in terms.arbiters],
            "disclosure": disclosure(terms.issuer),
            "already": len(plan.already),
            "unplaced": sum(not items.get(u.id) and not u.is_sidecar for u in self._uploads.all()),
            "skipped": [{"name": i.name, "reason": why} for i, why in plan.skipped[:_SHOWN]],
            "skipped_count": len(plan.skipped),
            "deferral": _deferral(plan),
        }

    def quote_withdrawal(self, form: Selection) -> Json:
        market = self._party.market
        batches = {market.locate(id_)[0].id for id_ in form.ids}
        cost = Cost(gas=market.gas_cost(len(batches) * gas.SMALL_CALL))
        return self._work.propose(
            "Withdrawing", cost, lambda: {"withdrawn": self._owner.withdraw(form.ids)}
        )

    def quote_closing(self) -> Json:
        party = self._party
        cost = Cost(gas=party.market.gas_cost(len(open_channels(party)) * gas.SMALL_CALL))
        return self._work.propose(
            "Closing fee channels",
            cost,
            lambda: {"failures": [for_page(s.text) for s in close_channels(party) if s.failed]},
        )

    def _terms(self, form: SaleForm) -> SaleTerms:
        price = parse_ether(form.price)
        arbiters = dict.fromkeys(map(parse_address, form.arbiters.replace(",", " ").split()))
        self._party.market.sync(self._party.progress)
        issuer = choose_issuer(self._party.market, form.issuer or None)
        commitment = CommitmentScheme.RSA if form.rsa else CommitmentScheme.MERKLE
        return SaleTerms(issuer, price, tuple(arbiters), commitment)

    def _sell(self, plan: SalePlan, finished: list[str]) -> Json:
        sale = self._owner.sell(plan)
        if sale.problem is None:
            self.remove(Selection(ids=finished))
        return {
            "listed": [listed.id for listed in sale.listed],
            "problem": sale.problem and for_page(sale.problem),
            "deferral": _deferral(plan),
        }


def _deferral(plan: SalePlan) -> str | None:
    if not plan.deferred:
        return None
    return (
        f"{count(plan.deferred, 'object')} must wait for the daily limit: "
        f"list the same files again after {show_time(plan.resumes_at)}"
    )
