"""The page's purchases, from the offer to the saved file."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from geomarket.errors import InputError
from geomarket.geo.periods import show_period
from geomarket.notices import Notice, count
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.buyer.bought.merging import merged
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.found.owned import latest_offers
from geomarket.roles.buyer.purchase_plan import PurchasePlan
from geomarket.roles.buyer.windows import promise
from geomarket.roles.status import Json
from geomarket.web.forms import MergeForm, PurchaseForm, Selection
from geomarket.web.wording import word
from geomarket.web.work import Work

_RETRY_S = 120


class Buying:
    """Makes offers, and saves what is delivered."""

    def __init__(self, party: Party, work: Work, out: Path) -> None:
        self.faults: dict[str, Notice] = {}
        """Why a delivered object was not saved."""
        self._retry_at: dict[str, float] = {}
        self._party = party
        self._work = work
        self._out = out
        self._buyer = Buyer(party)

    def quote_purchase(self, form: PurchaseForm) -> Json:
        plan = self._buyer.plan(form.ids, form.arbiter, budget=form.budget, again=form.again)
        if not plan.objects and plan.notices:
            raise InputError(*plan.notices[0])
        if not plan.objects:
            raise InputError("you have made an offer for each of these already: see Purchases")
        return {
            **self._work.propose("Making offers", plan.cost, partial(self._place, plan)),
            "objects": len(plan.objects),
            "offers": len(plan.baskets),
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
            "come_back": promise(self._party.market),
            "unbonded": plan.unbonded,
            "warning": plan.warning,
            "notices": [word(notice) for notice in plan.notices],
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

    def merge(self, form: MergeForm) -> bytes:
        wanted = set(form.ids)
        saved = [each for each in self._buyer.bought() if each.id in wanted and each.path.is_file()]
        if not wanted or len(saved) < len(wanted):
            raise InputError("some of this is not saved here: press “Save it again” beside it")
        return merged(self._party, saved, form.format)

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
            self.faults[id_] = why
            self._retry_at[id_] = time.monotonic() + _RETRY_S
        return purchase
