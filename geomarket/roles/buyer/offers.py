"""Downloads the sealed objects of a purchase plan, and then makes its offers."""

import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from geomarket.chain.records import BatchRecord, object_id
from geomarket.chain.sending import Sent
from geomarket.chain.types import DAY, Lot, Offer, Stage
from geomarket.chain.units import show_address
from geomarket.crypto import curve, terms
from geomarket.crypto.manifest import Manifest
from geomarket.errors import ChainError, FormatError, GeomarketError, StoreError
from geomarket.notices import Notice, run
from geomarket.party.fetcher import Fetcher, Wanted
from geomarket.party.party import Party
from geomarket.roles.buyer.baskets import Basket
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.finding.availability import ask_for_takedowns, gone_among
from geomarket.roles.buyer.opened_offer import latest_offers, one_time_pair
from geomarket.roles.buyer.purchase_plan import NO_DEPOSIT, PurchasePlan
from geomarket.store.folder import FolderStore
from geomarket.store.objects import SealedObject

_CHUNKS_AT_ONCE = 8
_LAGGING_BLOCKS = 3
_REFUSED = Notice(
    "the owner was changing these listings just then, so no price was paid",
    run("search", purpose="again"),
)
_KEPT_FOR_S = 3 * DAY
"""How long a download that no offer needs can still be resumed."""


class Download(NamedTuple):
    """An object to fetch."""

    id: str
    batch: BatchRecord
    sealed: SealedObject


class Downloads:
    """The sealed objects that a buyer holds until it has opened them."""

    def __init__(self, party: Party, folder: Path) -> None:
        self.store = FolderStore(folder)
        self._party = party

    def fetch(self, downloads: Sequence[Download]) -> dict[str, GeomarketError]:
        """Downloads objects, checking each block's address and length. Returns the failures."""
        by_issuer = defaultdict(list)
        for download in downloads:
            by_issuer[download.batch.issuer].append(download)
        failures: dict[str, GeomarketError] = {}
        for address, some in by_issuer.items():
            fetcher = self._party.fetcher(self._party.market.ledger.issuer(address), retries=True)
            failures |= self._fetch_from(fetcher, some)
            # Pinned, so that a buyer who loses its home can still open what no issuer keeps.
            self._party.market.store.keep(list(fetcher.in_own_store))
        return failures

    def discard(self, objects: Iterable[SealedObject]) -> None:
        for sealed in objects:
            self.store.release(self._blocks_of(sealed))

    def sweep(self) -> None:
        """Deletes what no download has used for days, unless an offer needs it."""
        if not self.store.written_before(time.time() - _KEPT_FOR_S):
            return
        self._party.sync()
        needed = {address.hex() for address in self._needed()}
        for path in self.store.written_before(time.time() - _KEPT_FOR_S):
            if path.name not in needed:
                path.unlink(missing_ok=True)

    def _needed(self) -> Iterator[bytes]:
        """The blocks of objects that are on offer, or paid for and not saved."""
        party, slots = self._party, defaultdict(list)
        saved = all_bought(party)
        for record in party.market.ledger.offers_by(party.address):
            is_open = record.stage != Stage.CLOSED
            for batch, slot in record.offer.objects:
                if is_open or not (record.refunded or object_id(batch, slot) in saved):
                    slots[batch].append(slot)
        for batch, some in slots.items():
            # A home keeps the manifest of all that it downloads, so nobody need be asked.
            if kept := party.state.value("SELECT data FROM manifests WHERE batch = ?", batch):
                manifest = Manifest.from_bytes(kept)
                for slot in some:
                    with suppress(FormatError):
                        yield from self._blocks_of(SealedObject.in_batch(manifest, slot))

    def _blocks_of(self, sealed: SealedObject) -> list[bytes]:
        [root] = self.store.get_many([sealed.digest]) if sealed.chunks > 1 else [None]
        return [*(sealed.listed_in(root) if root else ()), sealed.digest]

    def _fetch_from(self, fetcher: Fetcher, downloads: list[Download]) -> dict[str, GeomarketError]:
        roots = [Wanted(d.sealed.digest, d.batch.owner, d.sealed.root_limit) for d in downloads]
        self._copy(fetcher, roots, "downloading")
        failures: dict[str, GeomarketError] = {}
        offline: set[bytes] = set()
        for download in downloads:
            owner = download.batch.owner
            try:
                if not self._fetch_chunks(fetcher, download, ask_peers=owner not in offline):
                    offline.add(owner)
                    raise StoreError(_unreachable(fetcher, owner))
            except (FormatError, StoreError) as error:
                failures[download.id] = error
        return failures

    def _fetch_chunks(self, fetcher: Fetcher, download: Download, *, ask_peers: bool) -> bool:
        sealed = download.sealed
        [root] = self.store.get_many([sealed.digest])
        if root is None:
            return False
        addresses = sealed.listed_in(root)
        for at in range(0, len(addresses), _CHUNKS_AT_ONCE):
            some = addresses[at : at + _CHUNKS_AT_ONCE]
            self._copy(fetcher, [Wanted(a, download.batch.owner) for a in some], None, ask_peers)
            for number, chunk in enumerate(self.store.get_many(some), at):
                if chunk is None:
                    return False
                sealed.check_chunk(number, chunk)
            self._party.progress("downloading a large object", at + len(some), len(addresses))
        return True

    def _copy(
        self, fetcher: Fetcher, wanted: list[Wanted], task: str | None, ask_peers: bool = True
    ) -> None:
        addresses = [each.address for each in wanted]
        self.store.renew(addresses)
        held = self.store.has_many(addresses)
        lacking = [each for each, is_held in zip(wanted, held, strict=True) if not is_held]
        done = 0
        for found in fetcher.find(lacking, give_up=True, ask_peers=ask_peers):
            self.store.put_many(list(found.values()))
            done += len(found)
            if task:
                self._party.progress(task, done, len(lacking))


def _unreachable(fetcher: Fetcher, owner: bytes) -> str:
    why = fetcher.issuer_fault.cause if fetcher.issuer_fault else "the issuer does not keep it"
    return f"the node of the seller {show_address(owner)[:10]} cannot be reached, and {why}"


def place(party: Party, downloads: Downloads, plan: PurchasePlan) -> dict[str, Notice]:
    """Downloads the objects and makes the offers. Returns the objects left out, and why."""
    if not plan.baskets:
        return {}
    party.require_funds(plan.cost)
    wanted = [
        Download(c.id, c.batch, SealedObject.in_batch(c.manifest, c.slot)) for c in plan.objects
    ]
    began = time.time()
    failures = downloads.fetch(wanted)
    if time.time() - began > _KEPT_FOR_S / 2:  # the machine slept, and may have swept since
        failures = downloads.fetch(wanted)
    unavailable = {id_: _unpaid(error.notice) for id_, error in failures.items()}
    ask_for_takedowns(party, (chosen.batch for chosen in plan.objects))
    # The manifests go into the buyer's store, so that it can dispute even if it loses its home.
    manifests = {chosen.batch.id: chosen.manifest for chosen in plan.objects}
    party.market.store.put_many([manifest.to_bytes() for manifest in manifests.values()])
    with party.locked_to_pay_once(), plan.cost.binding():
        plan.approval = plan.approval or party.gate.approve(plan.cost)
        if plan.has_budget:  # recorded, so that a rerun does not spend the budget again
            prices = [(chosen.id, str(chosen.listed.price)) for chosen in plan.objects]
            party.state.write_many("INSERT OR REPLACE INTO budgeted VALUES (?, ?)", prices)
        _send(party, plan, unavailable)
    return unavailable


def _send(party: Party, plan: PurchasePlan, unavailable: dict[str, Notice]) -> None:
    """Offers for what can still be had, and adds the rest to `unavailable`.

    An offer that the contract refuses, since an object or the couriers have just gone, is made
    again without them. The gas that was shown has room for each to fail once on the chain.
    """
    assert plan.approval is not None
    due, has_offered = [(basket, False) for basket in plan.baskets], False
    while due:
        live = {id_ for id_, record in latest_offers(party).items() if not record.refunded}
        changed = _changed(party, plan, [basket for basket, _ in due])
        unavailable |= {id_: why for id_, why in changed.items() if id_ not in live}
        skipped = live.union(unavailable)
        due = [
            (_with_present_couriers(party, basket._replace(objects=objects)), has_failed)
            for basket, has_failed in due
            if (objects := [each for each in basket.objects if each.id not in skipped])
        ]
        results = party.send_all([_offer(party, basket, plan) for basket, _ in due], plan.approval)
        has_offered = has_offered or any(sent.mined for sent in results)
        sent_baskets, due, errors = zip(due, results, strict=True), [], []
        for (basket, has_failed), sent in sent_baskets:
            if sent.error is None:
                continue
            if not _is_explained(party, basket, sent):
                error = ChainError(*_REFUSED) if _is_overtaken(sent) else sent.error
                if sent.signed:
                    raise error
                errors.append(error)
                why = _REFUSED if _is_overtaken(sent) else _unpaid(error.notice)
                unavailable |= {each.id: why for each in basket.objects}
            elif sent.signed and has_failed:
                unavailable |= {each.id: _REFUSED for each in basket.objects}
                unavailable |= _changed(party, plan, [basket])
            else:
                if sent.signed:  # it has failed for good, so its payment is still to be made
                    party.gate.charge_value(plan.approval, -sent.call.value)
                due.append((basket, has_failed or sent.signed))
        if errors and not (due or has_offered):
            raise errors[0]


def _changed(party: Party, plan: PurchasePlan, baskets: list[Basket]) -> dict[str, Notice]:
    """The objects that are no longer as the buyer was shown them, with the reason."""
    objects, market = [each for basket in baskets for each in basket.objects], party.market
    batch_of = cache(market.batch)
    gone = gone_among(party, {each.id: (batch_of(each.batch.id), each.slot) for each in objects})
    names = {issuer.address: issuer.name for issuer in market.ledger.issuers()}
    distrust = cache(lambda issuer: plan.trust.lost_by(party, names[issuer]))
    reasons = {}
    for each in objects:
        if each.id in gone:
            reasons[each.id] = Notice(f"{gone[each.id]}, so no price was paid")
        elif each.batch.bonded and not batch_of(each.batch.id).bonded:
            reasons[each.id] = Notice(f"{NO_DEPOSIT.cause}, so no price was paid")
        elif notice := distrust(each.batch.issuer):
            reasons[each.id] = _unpaid(notice)
    return reasons


def _is_overtaken(sent: Sent) -> bool:
    return isinstance(sent.error, RevertError) and sent.error.name in ("NotOnSale", "NotTheMandate")


def _is_explained(party: Party, basket: Basket, sent: Sent) -> bool:
    """Whether the offer failed for a change by the owner. It waits for the ledger to show that."""
    if not _is_overtaken(sent):
        return False
    market = party.market

    def is_shown() -> bool:
        if isinstance(sent.error, RevertError) and sent.error.name == "NotTheMandate":
            return _with_present_couriers(party, basket).couriers != basket.couriers
        return not all(market.batch(each.batch.id).sells(each.slot) for each in basket.objects)

    party.sync()
    blocks = market.file.confirmations + _LAGGING_BLOCKS
    return market.wait_for(is_shown, blocks, "finding out what has changed", party.progress)


def _with_present_couriers(party: Party, basket: Basket) -> Basket:
    """The basket, left to the owner herself if she has other couriers by now."""
    present = party.market.ledger.mandate_of(basket.objects[0].batch.owner)
    return basket if basket.mandate == present else basket._replace(mandate=None)


def _unpaid(why: Notice) -> Notice:
    return Notice(f"nothing was paid, since {why.cause}", why.remedy)


def _offer(party: Party, basket: Basket, plan: PurchasePlan) -> Call:
    masks: dict[bytes, int] = defaultdict(int)
    for chosen in basket.objects:
        masks[chosen.batch.id] |= 1 << chosen.slot
    first, nonce = basket.objects[0], secrets.token_bytes(terms.NONCE_SIZE)
    secret, key = one_time_pair(party, nonce)
    mandate = basket.couriers
    shared = curve.shared_secret(secret, mandate.key if mandate else first.manifest.sealing_key)
    sealed = terms.seal(shared, nonce, basket.receipt, basket.period)
    offer = Offer(
        buyer=party.address,
        owner=first.batch.owner,
        arbiter=plan.arbiter,
        payment=basket.price,
        one_time_key=int.from_bytes(key),
        terms_hash=sealed.digest,
        lots=tuple(Lot(*lot) for lot in masks.items()),
    )
    id_ = offer.id_in(party.market.domain)
    party.gate.keep_shown_price(id_, plan.cost)
    party.state.write("INSERT INTO purchases VALUES (?, ?)", id_, plan.purchase)
    # The buyer was told when to come back for an offer made now, so it must not be sent late.
    latest = party.market.now + party.market.policy.delivery_window // 20
    if mandate:
        call = party.market.contract.offer_to_couriers(offer, sealed.sealed, mandate.number)
        return call.until(latest)
    return party.market.contract.make_offer(offer, sealed.sealed).until(latest)
