"""The party that makes offers, checks deliveries and disputes lies."""

import math
import secrets
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.node import Call, RevertError
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Lot, Offer, Outcome, Stage
from geomarket.chain.units import ether, parse_address
from geomarket.crypto import curve, terms
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, change, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.buyer.opening import OpenedOffer
from geomarket.roles.buyer.purchase_plan import Basket, PurchasePlan, latest_offers, plan_purchase
from geomarket.store.folder import FolderStore
from geomarket.store.objects import download

_ACCEPTED_AT_ONCE = 20


class Bought(NamedTuple):
    """An object that has been verified and saved."""

    id: str
    path: Path
    tag: GeoTag

    def to_json(self) -> dict[str, object]:
        lat, lon = self.tag.degrees
        place = {"lat": lat, "lon": lon, "time": self.tag.iso_time}
        return {"id": self.id, "path": str(self.path), **place}


@dataclass
class Purchase:
    """Where each object of a purchase stands."""

    saved: list[Bought] = field(default_factory=list)
    refunded: dict[str, str] = field(default_factory=dict)
    """Objects whose payment came back, with the reason."""
    failed: dict[str, Notice] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)

    def faults(self) -> list[Notice]:
        """One for each object that was not saved."""
        unanswered = Notice("the owner has not answered yet", run("buy", purpose="later"))
        faults = dict.fromkeys(self.waiting, unanswered) | self.failed
        faults |= {id_: Notice(why) for id_, why in self.refunded.items()}
        return [fault.about(id_) for id_, fault in faults.items()]


class Buyer:
    """A party as a buyer: it makes offers, checks deliveries and disputes lies."""

    def __init__(self, party: Party) -> None:
        if party.folder is None:
            raise InputError("a buyer needs a home, in which to keep what it downloads")
        self.party = party
        self._market = party.market
        self._downloads = FolderStore(party.folder / "downloads")

    def plan(self, ids: Sequence[str], arbiter: str | None = None) -> PurchasePlan:
        """From the ids and the arbiter's address as a user gives them."""
        return plan_purchase(self.party, ids, parse_address(arbiter) if arbiter else NOBODY)

    def buy(self, plan: PurchasePlan, out: Path, patience: float | None = None) -> Purchase:
        """Offers, waits, verifies and saves. Running it again never pays again."""
        _require_writable(out)
        unavailable = self.place(plan)
        ids = [id_ for id_ in plan.ids if id_ not in unavailable]
        deadline = time.monotonic() + (math.inf if patience is None else patience)
        while (purchase := self.follow(ids, out)).waiting and time.monotonic() < deadline:
            self.party.progress("waiting for owners", len(ids) - len(purchase.waiting), len(ids))
            time.sleep(self._market.poll_interval / 2)
        purchase.failed.update(unavailable)
        return purchase

    def place(self, plan: PurchasePlan) -> dict[str, Notice]:
        """Makes the offers. Returns the objects left out since they cannot be downloaded."""
        unavailable = {}
        if plan.baskets:
            # A buyer who could not afford a dispute would have no refund.
            reserve = self._market.balance_for(gas.dispute(CommitmentScheme.RSA, lots=1))
            self.party.account.require_funds(plan.cost.needed + reserve)
        for basket in plan.baskets:
            for chosen in basket.objects:
                try:
                    blocks = self._download(chosen.listed.leaf.digest, chosen.listed.size)
                    # Pinned, so that a buyer who loses its home can still open and dispute.
                    self._market.store.keep([chosen.batch.manifest, *blocks])
                except (StoreError, FormatError) as error:
                    unavailable[chosen.id] = Notice(
                        f"nothing was paid, since {error.cause}", error.remedy
                    )
            with self.party.locked_and_synced():
                live = {i for i, record in latest_offers(self.party).items() if not record.refunded}
                objects = [
                    chosen for chosen in basket.objects if chosen.id not in {*unavailable, *live}
                ]
                if objects:
                    self._offer(Basket(basket.receipt, objects), plan.arbiter)
        return unavailable

    def follow(self, ids: Sequence[str], out: Path) -> Purchase:
        """Takes each object's offer as far as it can go now."""
        purchase = Purchase()
        with self.party.locked_and_synced():
            offers = latest_offers(self.party)
            records = {offers[id_].id: offers[id_] for id_ in ids if id_ in offers}
            defences = [self.defend(record) for record in records.values()]
            if any(defences):
                self.party.sync()
                offers = latest_offers(self.party)
            for id_ in ids:
                self._collect(id_, offers.get(id_), out, purchase)
            self._accept([offers[bought.id] for bought in purchase.saved])
        return purchase

    def serve(self) -> list[Activity]:
        """Gets back what is owed on any open offer. Call it while the home is locked."""
        activities: list[Activity] = []
        for record in self._market.ledger.offers_by(self.party.address):
            with attempt(activities, f"check offer {record.id[:6].hex()}"):
                if activity := self.defend(record):
                    activities.append(activity)
        return activities

    def unsaved(self) -> list[str]:
        """Objects that are paid for or on offer, and that this home has never saved."""
        saved = {bought.id for bought in self.bought()}
        offers = latest_offers(self.party)
        return [id_ for id_, record in offers.items() if not record.refunded and id_ not in saved]

    def bought(self) -> list[Bought]:
        rows = self.party.state.rows("SELECT id, path, tag FROM bought")
        return [Bought(id_, Path(path), GeoTag.from_bytes(tag)) for id_, path, tag in rows]

    def open(self, record: OfferRecord) -> OpenedOffer:
        return OpenedOffer(self.party, record, self._one_time_pair(terms.nonce_of(record.terms))[0])

    def _one_time_pair(self, nonce: bytes) -> tuple[bytes, bytes]:
        return curve.key_pair(self.party.key("one-time", nonce))

    def _download(self, digest: bytes, size: int) -> list[bytes]:
        return download(self._market.store, self._downloads, digest, size, self.party.progress)

    def _offer(self, basket: Basket, arbiter: bytes) -> None:
        masks: dict[bytes, int] = defaultdict(int)
        for chosen in basket.objects:
            masks[chosen.batch.id] |= 1 << chosen.slot
        first, nonce = basket.objects[0].batch, secrets.token_bytes(terms.NONCE_SIZE)
        secret, key = self._one_time_pair(nonce)
        shared = curve.shared_secret(secret, self.party.manifest(first).sealing_key)
        sealed = terms.seal(shared, nonce, basket.receipt)
        payment = sum(chosen.listed.price for chosen in basket.objects)
        lots = tuple(Lot(*lot) for lot in masks.items())
        offer = Offer(
            buyer=self.party.address,
            owner=first.owner,
            arbiter=arbiter,
            payment=payment,
            one_time_key=int.from_bytes(key),
            terms_hash=sealed.digest,
            lots=lots,
        )
        self.party.send(self._market.contract.make_offer(offer, sealed.sealed))

    def defend(self, record: OfferRecord) -> Activity | None:
        contract, name = self._market.contract, f"offer {record.id[:6].hex()}"
        # By the chain's time alone, so that a clock that runs fast cannot give a dispute away.
        if record.disputable and record.delivery and record.deadline >= self._market.block_time:
            opened = self.open(record)
            if lie := opened.first_lie():
                evidence = opened.evidence(lie[0])
                if self._try(contract.dispute(record.offer, record.delivery, evidence)):
                    return Activity(f"won the dispute over {name}: the owner delivered {lie[1]}")
        if record.deadline < self._market.now:
            if record.stage == Stage.OFFERED and self._try(contract.expire(record.offer)):
                return Activity(
                    f"took back {ether(record.offer.payment)} ether: {name} got no answer"
                )
            if record.stage == Stage.CLAIMED and self._try(contract.settle([record.offer])):
                return Activity(f"took back the bond: the arbiter did not rule on {name}")
        return None

    def _try(self, call: Call) -> bool:
        """False if the other party or the clock got there first."""
        try:
            self.party.send(call)
        except RevertError as error:
            if error.name not in ("WrongStage", "TooEarly", "TooLate"):
                raise
            return False
        return True

    def _collect(self, id_: str, record: OfferRecord | None, out: Path, purchase: Purchase) -> None:
        if record is None:
            purchase.failed[id_] = Notice("its offer is not on the chain: try again")
        elif record.refunded:
            purchase.refunded[id_] = refund_reason(record)
        elif record.delivery is None:
            purchase.waiting.append(id_)
        else:
            try:
                purchase.saved.append(self._save(id_, record, out))
            except (StoreError, FormatError, VerificationError) as error:
                claimable = record.offer.arbiter != NOBODY and record.stage == Stage.DELIVERED
                purchase.failed[id_] = error.notice
                if claimable:
                    remedy = run("claim", on=id_, purpose="to take it to the arbiter")
                    purchase.failed[id_] = Notice(error.cause, remedy)

    def _save(self, id_: str, record: OfferRecord, out: Path) -> Bought:
        for path, tag in self.party.state.rows("SELECT path, tag FROM bought WHERE id = ?", id_):
            if Path(path).parent == out.resolve() and Path(path).is_file():
                return Bought(id_, Path(path), GeoTag.from_bytes(tag))
        opened = self.open(record)
        index = opened.ids.index(id_)
        leaf, size, _, _ = opened.objects[index]
        blocks = self._download(leaf.digest, size)
        path, tag = opened.save(index, self._downloads, out.resolve())
        self.party.state.write(
            "INSERT OR REPLACE INTO bought VALUES (?, ?, ?)", id_, str(path), tag.to_bytes()
        )
        self._downloads.release(blocks)
        return Bought(id_, path, tag)

    def _accept(self, records: Sequence[OfferRecord]) -> None:
        """With an arbiter the window is left to run, so that the buyer can look at the content."""
        saved = {bought.id for bought in self.bought()}
        offers = [
            record.offer
            for record in {record.id: record for record in records}.values()
            if record.stage == Stage.DELIVERED
            and record.offer.arbiter == NOBODY
            and all(object_id(*place) in saved for place in record.offer.objects)
        ]
        for at in range(0, len(offers), _ACCEPTED_AT_ONCE):
            self._try(self._market.contract.settle(offers[at : at + _ACCEPTED_AT_ONCE]))
        if offers:
            self.party.sync()


def refund_reason(record: OfferRecord) -> str:
    if record.proof is not None:
        return (
            f"the contract found that the owner delivered {record.proof.lie}, and refunded "
            f"{ether(record.offer.payment)} ether with {ether(record.proof.slashed // 2)} "
            "from the owner's deposit"
        )
    why = "the arbiter ruled for you"
    if record.delivery is None:
        why = "the owner " + (
            "declined" if record.outcome == Outcome.DECLINED else "did not answer"
        )
    return f"{why}, and {ether(record.offer.payment)} ether came back"


def _require_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        probe = out / f".{secrets.token_hex(4)}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}", change("out")) from None
