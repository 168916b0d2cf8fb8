"""Carries a purchase from its plan to saved files, with the buyer waiting or unattended."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from geomarket.chain.prices import GasPriceError
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import parse_address, parse_ether
from geomarket.errors import (
    FormatError,
    GeomarketError,
    HeldBackError,
    InputError,
    StoreError,
    VerificationError,
)
from geomarket.notices import Notice, change, count, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import (
    Bought,
    all_bought,
    differences,
    keep_bought,
    keep_digests,
    records_of,
    require_not_bought,
    unlike_their_cards,
)
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.buyer.disputes import defend
from geomarket.roles.buyer.finding.availability import by_reason
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.offers import Download, Downloads, place
from geomarket.roles.buyer.opened_offer import OpenedOffer, latest_offers, open_own
from geomarket.roles.buyer.purchase_plan import PurchasePlan, plan_purchase
from geomarket.roles.buyer.standing import (
    AWAITED,
    DISPUTABLE,
    LOST,
    Standings,
    await_endings,
    forget_endings,
    keep_faults,
    news_of_endings,
)
from geomarket.roles.protocol.settlement import settle
from geomarket.store.json_files import write_whole
from geomarket.store.outputs import require_folder, require_output_place

_CHECKED_EVERY_S = 15
_UNREADABLE = (StoreError, FormatError, VerificationError)
_UNSETTLED = (
    "the owner is not paid yet, since that would now take too much gas. What is saved is verified "
    "and yours, and you need do nothing: the owner can collect the payment after the deadline"
)


@dataclass
class Purchase:
    """Where each object of a purchase stands."""

    saved: list[Bought] = field(default_factory=list)
    refunded: dict[str, str] = field(default_factory=dict)
    """Objects whose payment came back, with the reason."""
    failed: dict[str, Notice] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)
    unlike_card: dict[str, Notice] = field(default_factory=dict)
    """Objects that are saved, and are not what their card or their geo-tag said."""
    open_offers: list[OfferRecord] = field(default_factory=list)
    """Offers that await a delivery."""
    awaited: dict[str, str] = field(default_factory=dict)
    """How the offer of each waiting object stands."""
    merged: Path | None = None
    replaced: bool = False
    """Whether the merged file took the place of another."""
    merge_warnings: list[Notice] = field(default_factory=list)
    undisputed: list[Notice] = field(default_factory=list)
    """Lies whose dispute could not be sent. Their objects are among `failed`."""
    unsettled: Notice | None = None
    """Why the owners of saved objects are not paid yet."""

    def warnings(self) -> list[Notice]:
        unsettled = [self.unsettled] if self.unsettled else []
        return grouped(self.unlike_card) + self.merge_warnings + unsettled

    def progress(self, objects: int) -> tuple[str, int, int]:
        """What is being waited for, how much of it has come, and how much is needed."""
        mandates = [record.mandate for record in self.open_offers if record.mandate]
        if len(mandates) < len(self.open_offers):
            return "waiting for owners", objects - len(self.waiting), objects
        posted = [len(record.shares) for record in self.open_offers]
        # Shares that are enough in number, and still awaited, lack at least one more.
        needed = sum(max(m.threshold, n + 1) for m, n in zip(mandates, posted, strict=True))
        return "waiting for couriers' shares", sum(posted), needed

    def delays(self) -> list[Notice]:
        """A notice for each reason why some objects are still waited for."""
        later = run("buy", purpose="later")
        return grouped({id_: Notice(self.awaited[id_], later) for id_ in self.waiting})

    def failures(self) -> list[Notice]:
        """A notice for each reason why some objects failed or were refunded."""
        return grouped(self.failed | {id_: Notice(why) for id_, why in self.refunded.items()})

    def faults(self) -> list[Notice]:
        """A notice for each reason why some objects were not saved."""
        return self.delays() + self.failures()


def grouped(faults: dict[str, Notice]) -> list[Notice]:
    """Joins equal notices into one that names the objects it is about."""
    ids: dict[Notice, list[str]] = defaultdict(list)
    for id_, fault in faults.items():
        ids[fault].append(id_)
    return [
        fault.about(f"{some[0]} and {count(len(some) - 1, 'other')}" if some[1:] else some[0])
        for fault, some in ids.items()
    ]


class Buyer:
    """A party as a buyer: it makes offers, checks deliveries and disputes lies."""

    def __init__(self, party: Party) -> None:
        if party.folder is None:
            raise InputError("a buyer needs a home, in which to keep what it downloads")
        self.party = party
        self._market = party.market
        self._downloads = Downloads(party, party.folder / "downloads")
        self._next_check = 0.0

    def plan(
        self,
        ids: Sequence[str],
        arbiter: str | None = None,
        *,
        budget: str | Decimal | None = None,
        again: bool = False,
        merge: Path | None = None,
        picked_by: Filters | None = None,
    ) -> PurchasePlan:
        """Plans a purchase, from its options as a user types them."""
        if merge is not None:
            self._check_merge_file(merge)
        plan = plan_purchase(
            self.party,
            ids,
            parse_address(arbiter) if arbiter else NOBODY,
            budget=None if budget in (None, "") else parse_ether(str(budget)),
            again=again,
            picked_by=picked_by,
        )
        reasons = [each.cause for each in by_reason(plan.left_out)]
        if reasons and not plan.ids:
            raise InputError(f"{'; '.join(reasons)}; nothing is left to buy")
        plan.notices[:0] = [Notice(f"left out {reason}") for reason in reasons]
        plan.merge = merge
        return plan

    def buy(
        self,
        plan: PurchasePlan,
        out: Path,
        patience: float | None = None,
        on_waiting: Callable[[Purchase], None] = lambda purchase: None,
    ) -> Purchase:
        """Offers, waits, verifies and saves. Running it again never pays again.

        `on_waiting` is called once, if any owner has yet to answer.
        """
        require_folder(out, "out")
        unavailable = self.place(plan)
        with suppress(OSError, StoreError):  # tidying must not stop a purchase
            self.sweep()
        ids = [id_ for id_ in plan.ids if id_ not in unavailable]
        deadline = time.monotonic() + (math.inf if patience is None else patience)

        def follow() -> Purchase:
            purchase = self.follow(ids, out)
            if purchase.undisputed:  # there is a deadline, so this must not wait for other owners
                raise GeomarketError(*purchase.undisputed[0])
            return purchase

        purchase, seen = follow(), self._market.revision
        if purchase.waiting:
            on_waiting(purchase)
        while purchase.waiting and time.monotonic() < deadline:
            self.party.progress(*purchase.progress(len(ids)))
            time.sleep(self._market.poll_interval / 2)
            self._market.sync()
            if self._market.revision != seen or time.monotonic() >= self._next_check:
                seen = self._market.revision
                purchase = follow()
        purchase.failed.update(unavailable)
        if plan.merge is not None and purchase.saved:
            self._merge(purchase, plan.merge)
        return purchase

    def place(self, plan: PurchasePlan) -> dict[str, Notice]:
        """Makes the offers. Returns the objects that were left out, with the reason."""
        return place(self.party, self._downloads, plan)

    def sweep(self) -> None:
        """Deletes old downloads that got no offer, or were refunded."""
        self._downloads.sweep()

    def follow(self, ids: Sequence[str], out: Path) -> Purchase:
        """Disputes lies, saves deliveries and pays for them. It waits for no owner."""
        purchase = Purchase()
        with self.party.locked_and_synced():
            records = [r for r, _ in self._offers_for(ids) if r.stage != Stage.CLOSED]
            if time.monotonic() >= self._next_check:  # a node's logs may have left out a delivery
                records = self._market.check_offers(records, self.party.progress)
                self._next_check = time.monotonic() + _CHECKED_EVERY_S
            undisputed: dict[bytes, Notice] = {}
            for activity in defend(self.party, records, undisputed):
                if activity.failed and not undisputed:
                    raise GeomarketError(*activity.notice)
            offers = self._offers_for(ids)
            await_endings(self.party, [record for record, _ in offers])
            forget_endings(self.party, [record for record, _ in offers if record.refunded])
        purchase.undisputed = list(undisputed.values())
        saved, out, to_save = all_bought(self.party), out.resolve(), []
        standings = Standings(self.party)
        for record, some in offers:
            standing = standings.of(record)
            if record.id in undisputed and not record.refunded:
                purchase.failed |= dict.fromkeys(some, undisputed[record.id])
            elif record.refunded:
                purchase.refunded |= dict.fromkeys(some, standing.cause)
            elif standing.name in (*AWAITED, "lie"):  # one that has only now become provable
                purchase.waiting += some
                purchase.awaited |= dict.fromkeys(some, standing.cause)
                purchase.open_offers.append(record)
            elif standing.name in DISPUTABLE or not record.is_delivered:
                purchase.failed |= dict.fromkeys(some, standing.notice)
            elif unsaved := [id_ for id_ in some if not _is_saved_in(saved.get(id_), out)]:
                to_save.append((record, unsaved))
        for done, (record, unsaved) in enumerate(to_save, 1):
            purchase.failed |= self._keep_faults(record, self._save(record, unsaved, out))
            self.party.progress("checking deliveries", done, len(to_save))
        self._add_saved(purchase, ids, {id_: r for r, some in offers for id_ in some}, out)
        purchase.unsettled = self._accept([r for r, _ in offers if r.id not in undisputed])
        return purchase

    def serve(self) -> list[Activity]:
        """Disputes the lies in all open offers, and ends those that have run out."""
        ledger, party = self._market.ledger, self.party
        records = ledger.open_offers_by(party.address)
        await_endings(party, records)
        activities = defend(party, records)
        left = {record.id for record in ledger.open_offers_by(party.address)}
        with attempt(activities, "tell how offers ended"):
            activities += news_of_endings(party, told=[r for r in records if r.id not in left])
        return activities

    def unsaved(self) -> list[str]:
        """Objects that are paid for or on offer, and that this home has never saved."""
        saved, offers = all_bought(self.party), latest_offers(self.party)
        return [id_ for id_, record in offers.items() if not record.refunded and id_ not in saved]

    def unfinished(self) -> list[str]:
        """Unsaved objects that can still be fetched: their offer is open, or they are on sale."""
        offers = latest_offers(self.party)
        places = {id_: self._market.locate(id_) for id_ in self.unsaved()}
        return [
            id_
            for id_, (batch, slot) in places.items()
            if offers[id_].stage != Stage.CLOSED or batch.sells(slot)
        ]

    def open(self, record: OfferRecord) -> OpenedOffer:
        return open_own(self.party, record)

    def _check_merge_file(self, path: Path) -> str:
        """Refuses a path that cannot take a merged file. Returns the format that it asks for."""
        from geomarket.datasets.writers import TEXT_FORMATS, format_of

        form = format_of(path, TEXT_FORMATS, change("merge"))
        require_output_place(path, self.party.folder)
        require_not_bought(self.party, path, change("merge"))
        return form

    def _merge(self, purchase: Purchase, path: Path) -> None:
        from geomarket.datasets.merge import merged
        from geomarket.datasets.writers import content_of

        form = self._check_merge_file(path)
        dataset = merged(records_of(self.party, purchase.saved), beside=path.resolve().parent)
        purchase.merged, purchase.replaced = path, path.exists()
        write_whole(path, content_of(dataset, form), private=False)
        purchase.merge_warnings = dataset.warnings
        if purchase.replaced:
            remedy = run("export", purpose="for one file of all your purchases")
            cause = f"replaced {path} with this purchase alone"
            purchase.merge_warnings.append(Notice(cause, remedy))

    def _offers_for(self, ids: Sequence[str]) -> list[tuple[OfferRecord, list[str]]]:
        offers = latest_offers(self.party)
        by_offer: dict[bytes, tuple[OfferRecord, list[str]]] = {}
        for id_ in ids:
            if record := offers.get(id_):
                by_offer.setdefault(record.id, (record, []))[1].append(id_)
        return list(by_offer.values())

    def _save(self, record: OfferRecord, ids: list[str], out: Path) -> dict[str, GeomarketError]:
        """Verifies and saves delivered objects of one offer. Returns those that failed, and why."""
        try:
            opened = self.open(record)
        except _UNREADABLE as error:
            return dict.fromkeys(ids, error)
        indexes = {id_: opened.ids.index(id_) for id_ in ids}
        errors = self._downloads.fetch(
            [Download(id_, opened.batch_of(at), opened.sealed(at)) for id_, at in indexes.items()]
        )
        opened.open_cards()
        cards, saved, unlike = known_cards(self.party, ids), [], {}
        for id_ in [id_ for id_ in indexes if id_ not in errors]:
            try:
                saved.append(opened.save(indexes[id_], self._downloads.store.get_many, out))
                media_type = opened.objects[indexes[id_]].media_type
                card = cards[id_].card if id_ in cards else None
                if found := differences(self.party, saved[-1], media_type, card):
                    unlike[id_] = "; ".join(found)
            except _UNREADABLE as error:
                errors[id_] = error
        keep_digests(self.party, opened.digests)
        keep_bought(self.party, saved, unlike)
        self._downloads.discard(opened.sealed(indexes[each.id]) for each in saved)
        return dict(errors)

    def _keep_faults(
        self, record: OfferRecord, errors: dict[str, GeomarketError]
    ) -> dict[str, Notice]:
        """Records why objects were not saved, and words each with what can still be done."""
        if not errors:
            return {}
        keep_faults(self.party, record, {id_: error.cause for id_, error in errors.items()})
        standing = Standings(self.party).of(record)
        lost = standing.cause if standing.name in LOST else None
        return {i: Notice(lost or e.cause, standing.remedy_for(i)) for i, e in errors.items()}

    def _add_saved(
        self, purchase: Purchase, ids: Sequence[str], records: dict[str, OfferRecord], out: Path
    ) -> None:
        """Adds the objects that are saved or have no offer, and puts all in the order of `ids`."""
        saved, unlike = all_bought(self.party), unlike_their_cards(self.party)
        waiting, standings = set(purchase.waiting), Standings(self.party)
        unpaid = waiting.union(purchase.refunded)
        purchase.waiting = [id_ for id_ in ids if id_ in waiting]
        purchase.refunded = {i: purchase.refunded[i] for i in ids if i in purchase.refunded}
        for id_ in ids:
            if id_ not in records:
                purchase.failed[id_] = Notice("its offer is not on the chain: try again")
            elif id_ not in unpaid and _is_saved_in(saved.get(id_), out):
                purchase.saved.append(saved[id_])
                if id_ in unlike:
                    cause = f"it differs from its listing ({unlike[id_]})"
                    remedy = standings.of(records[id_]).remedy_for(id_)
                    purchase.unlike_card[id_] = Notice(cause, remedy)

    def _accept(self, records: Sequence[OfferRecord]) -> Notice | None:
        """Pays for offers that are saved in full, unless gas is too dear, which it returns.

        One with an arbiter stays open to a claim.
        """
        saved = all_bought(self.party)
        offers = {
            record.id: record
            for record in records
            if record.stage == Stage.DELIVERED
            and record.offer.arbiter == NOBODY
            and all(object_id(*place) in saved for place in record.offer.objects)
        }
        if not offers:
            return None
        with self.party.gate.shown_for(offers).binding():
            failure = settle(self.party, list(offers.values()))
        if isinstance(failure, GasPriceError | HeldBackError):
            return Notice(_UNSETTLED)
        if failure:
            raise failure
        self._market.sync()
        return None


def _is_saved_in(bought: Bought | None, out: Path) -> bool:
    return bought is not None and bought.path.parent == out and bought.path.is_file()
