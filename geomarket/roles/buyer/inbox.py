"""Saves a buyer's deliveries while nobody waits for them."""

import time
from collections.abc import Collection, Sequence
from pathlib import Path

from geomarket.notices import count, named
from geomarket.party.activity import Activity
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.opened_offer import latest_offers

_SAVE_AGAIN_AFTER_S = 120


class Inbox:
    """A private folder in which a buyer's deliveries are saved unattended."""

    def __init__(self, buyer: Buyer, folder: Path) -> None:
        self._retry_at: dict[str, float] = {}
        self._buyer = buyer
        self._folder = folder

    def collect(self, but: Collection[str] = ()) -> list[Activity]:
        """Saves what has been delivered, whenever and wherever its offer was made."""
        offers, now = latest_offers(self._buyer.party), time.monotonic()
        due = [
            id_
            for id_ in self._buyer.unsaved()
            if id_ not in but
            if id_ in offers and offers[id_].is_delivered and self._retry_at.get(id_, now) <= now
        ]
        purchase = self.save(due) if due else Purchase()
        activities = [Activity(f"{id_}: {why}") for id_, why in purchase.refunded.items()]
        if saved := [bought.id for bought in purchase.saved]:
            text = f"verified and saved {count(len(saved), 'object')}: {named(saved, 1)}"
            activities.append(Activity(text))
        return activities + [Activity(*notice) for notice in purchase.warnings()]

    def save(self, ids: Sequence[str]) -> Purchase:
        """Saves these objects now. `collect` leaves one that fails alone for a while."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        purchase = self._buyer.follow(ids, self._folder)
        for bought in purchase.saved:
            bought.path.chmod(0o600)
        self._retry_at |= dict.fromkeys(purchase.failed, time.monotonic() + _SAVE_AGAIN_AFTER_S)
        return purchase
