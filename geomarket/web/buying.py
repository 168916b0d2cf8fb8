"""The buyer's side of the page."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from geomarket.chain.units import ether, parse_ether
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.notices import count
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.buyer import searching
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.found.as_json import findings_json
from geomarket.roles.buyer.found.owned import latest_offers
from geomarket.roles.buyer.purchase_plan import PurchasePlan
from geomarket.roles.buyer.search_plan import DEFAULT_MAX_FEE, SearchPlan, plan_search
from geomarket.roles.status import Json
from geomarket.web.forms import PurchaseForm, SearchForm, Selection
from geomarket.web.wording import explain, word
from geomarket.web.work import Work

_RETRY_S = 120


class Buying:
    """The page's searches and purchases."""

    def __init__(self, party: Party, work: Work, out: Path) -> None:
        self.findings: Json | None = None
        """Of the last search. They were paid for, so a reload must not lose them."""
        self.searches = 0
        self.faults: dict[str, str] = {}
        """Why a delivered object could not be saved."""
        self._retry_at: dict[str, float] = {}
        self._party = party
        self._work = work
        self._out = out
        self._buyer = Buyer(party)

    def quote_search(self, form: SearchForm) -> Json:
        limit = parse_ether(form.max_fee) if form.max_fee else DEFAULT_MAX_FEE
        plan = plan_search(self._party, Box.parse(form.box), form.issuer or None, limit)
        return {
            **self._work.propose("Searching", plan.cost, partial(self._search, plan)),
            "area": plan.area.degrees,
            "inquiries": [
                {
                    "issuer": issuer.name,
                    "area": request.area.degrees,
                    "fee": ether(quote.fee if quote else 0),
                }
                for issuer, request, quote in plan.queries
            ],
            "omitted": [{"issuer": o.issuer, "reason": explain(o.error)} for o in plan.skipped],
        }

    def quote_purchase(self, form: PurchaseForm) -> Json:
        plan = self._buyer.plan(form.ids, form.arbiter)
        if not plan.objects:
            raise InputError("you have made an offer for each of these already: see Purchases")
        return {
            **self._work.propose("Making offers", plan.cost, partial(self._place, plan)),
            "objects": len(plan.objects),
            "offers": len(plan.baskets),
            "window": self._party.market.policy.delivery_window,
            "unbonded": plan.unbonded,
            "warning": plan.warning,
        }

    def save_again(self, form: Selection) -> Json:
        if faults := self._follow(form.ids).faults():
            raise InputError(*faults[0])
        return {}

    def collect(self) -> list[Activity]:
        """Saves what has been delivered, whenever and wherever its offer was made."""
        offers, now = latest_offers(self._party), time.monotonic()
        due = [
            id_
            for id_ in self._buyer.unsaved()
            if id_ in offers and offers[id_].delivery and self._retry_at.get(id_, now) <= now
        ]
        if not due:
            return []
        purchase = self._follow(due)
        activities = [Activity(f"{id_}: {why}") for id_, why in purchase.refunded.items()]
        if purchase.saved:
            activities.append(
                Activity(f"verified and saved {count(len(purchase.saved), 'object')}")
            )
        return activities

    def file_of(self, id_: str) -> Path:
        for bought in self._buyer.bought():
            if bought.id == id_ and bought.path.is_file():
                return bought.path
        raise InputError("this object is not saved here: see Purchases")

    def _search(self, plan: SearchPlan) -> Json:
        self.findings = findings_json(searching.search(self._party, plan), word)
        self.searches += 1
        return {}

    def _place(self, plan: PurchasePlan) -> Json:
        unavailable = self._buyer.place(plan)
        return {"unavailable": [word(why.about(id_)) for id_, why in unavailable.items()]}

    def _follow(self, ids: Sequence[str]) -> Purchase:
        self._out.mkdir(mode=0o700, exist_ok=True)
        purchase = self._buyer.follow(ids, self._out)
        for bought in purchase.saved:
            bought.path.chmod(0o600)
            self.faults.pop(bought.id, None)
        for id_, why in purchase.failed.items():
            self.faults[id_], self._retry_at[id_] = word(why), time.monotonic() + _RETRY_S
        return purchase
