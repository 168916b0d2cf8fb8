"""The facts of a purchase, from the chain and the sealed objects. Saved files may have changed."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import Outcome, Stage
from geomarket.chain.units import ether, show_address, show_time
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.geo.periods import iso_time
from geomarket.notices import run
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import Digest, all_bought, digest_of, keep_digests
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.buyer.opened_offer import OpenedOffer, open_own
from geomarket.roles.protocol.standing import refund_reason

Json = dict[str, Any]

_UNREADABLE = (FormatError, StoreError, VerificationError)
_SEE_PURCHASES = run("status", purpose="to see what you have bought")
_STEPS = {"Committed": "listing", "Offered": "offer", "Delivered": "delivery", "Claimed": "claim"}
_UNKNOWN_FACTS = (
    *("price", "title", "name", "media_type", "size", "sha256"),
    *("lat", "lon", "time", "license", "license_text"),
)


class _Standing(NamedTuple):
    """Where an offer's payment is: paid, open, refunded or unknown."""

    status: str
    words: str


def invoice_of(party: Party, ids: Sequence[str]) -> Json:
    """Every offer that this party made for these objects. Amounts are text, and times ISO 8601."""
    market = party.market
    if not ids:
        raise InputError("an invoice needs the id of a purchase", _SEE_PURCHASES)
    party.sync()
    places = map(market.locate, ids)
    wanted = dict.fromkeys(object_id(batch.id, slot) for batch, slot in places)
    records = [r for r in market.ledger.offers_by(party.address) if wanted.keys() & _ids_in(r)]
    offered = {id_ for record in records for id_ in _ids_in(record)}
    for id_ in wanted:
        if id_ not in offered:
            raise InputError(f"this account has made no offer for {id_}", _SEE_PURCHASES)
    totals = dict.fromkeys(("paid", "open", "refunded"), 0)
    purchases = []
    for done, record in enumerate(records):
        party.progress("reading purchases", done, len(records))
        purchase, amount = _purchase(party, record, [i for i in _ids_in(record) if i in wanted])
        totals[purchase["status"]] = totals.get(purchase["status"], 0) + amount
        purchases.append(purchase)
    party.progress("reading purchases", len(records), len(records))
    # The same purchases always get the same number, so that a second copy is not booked again.
    parts = [
        purchase["offer"] + each["id"] for purchase in purchases for each in purchase["objects"]
    ]
    return {
        "number": hashlib.sha256("".join(parts).encode()).hexdigest()[:12].upper(),
        "as_of": _iso(market.now),
        "buyer": show_address(party.address),
        "chain_id": market.file.chain_id,
        "contract": show_address(market.file.contract),
        "coin": market.coin.name,
        "dev": market.file.dev,
        "purchases": purchases,
        "totals": {status: ether(amount) for status, amount in totals.items()},
    }


def _ids_in(record: OfferRecord) -> list[str]:
    return [object_id(*place) for place in record.offer.objects]


def _purchase(party: Party, record: OfferRecord, ids: list[str]) -> tuple[Json, int]:
    """One offer, and the part of its payment that was for `ids`."""
    market, all_ids = party.market, _ids_in(record)
    listings = {lot.batch: _transactions(party, lot.batch)[0] for lot in record.offer.lots}
    objects: dict[str, Json] = {
        id_: {
            "id": id_,
            **dict.fromkeys(_UNKNOWN_FACTS),
            "listed": listings[batch]["time"],
            "listing_transaction": listings[batch]["hash"],
            "notes": [],
        }
        for id_, (batch, _) in zip(all_ids, record.offer.objects, strict=True)
        if id_ in ids
    }
    amount, notes = record.offer.payment, []
    try:
        opened = open_own(party, record)
    except _UNREADABLE as error:
        notes.append(f"Its objects are not described, as the listing is unreadable: {error.cause}.")
        if len(ids) < len(all_ids):
            notes.append(f"The amount is for all {len(all_ids)} objects of this offer.")
    else:
        _describe(party, opened, objects)
        if len(ids) < len(all_ids):
            prices = zip(all_ids, opened.objects, strict=True)
            amount = sum(listed.price for id_, listed in prices if id_ in objects)
            notes.append(
                f"The transactions are for {len(all_ids)} objects and "
                f"{market.coin.exact(record.offer.payment)}, of which this is a part."
            )
    standing, transactions = _standing(party, record), _transactions(party, record.id)
    return {
        "offer": record.id.hex(),
        "seller": show_address(record.offer.owner),
        "date": transactions[0]["time"],
        "status": standing.status,
        "standing": standing.words,
        "amount": ether(amount),
        "transactions": transactions,
        "objects": list(objects.values()),
        "notes": notes,
    }, amount


def _standing(party: Party, record: OfferRecord) -> _Standing:
    if record.refunded:
        why = refund_reason(party.market, record)
        return _Standing("refunded", f"Refunded: {why}. Nothing was bought.")
    if record.outcome is Outcome.UNKNOWN:
        return _Standing("unknown", "It ended in a way that this geomarket does not know.")
    if record.stage == Stage.CLOSED:
        return _Standing("paid", "Paid to the seller.")
    deadline, held = show_time(record.deadline), "Not yet paid: the contract holds the payment"
    step = {
        Stage.OFFERED: f"Nothing is delivered. The seller's deadline is {deadline}.",
        Stage.DELIVERED: f"It is delivered. The deadline for a dispute is {deadline}.",
        Stage.CLAIMED: f"It is delivered and contested. The arbiter's deadline is {deadline}.",
    }
    return _Standing("open", f"{held}. {step[record.stage]}")


def _transactions(party: Party, subject: bytes) -> list[Json]:
    """The steps of an offer, or the commit of a batch."""
    market, steps = party.market, []
    if unnamed := {e.block for e in market.ledger.events_about(subject) if not e.transaction}:
        market.events.name_transactions(unnamed)
    for event in market.ledger.events_about(subject):
        what = _STEPS.get(event.name)
        if event.name == "Closed":
            outcome = Outcome(event.fields["outcome"])
            what = "payment" if outcome.paid_owner else "refund"
            what = "end" if outcome is Outcome.UNKNOWN else what
        if what:
            hash_ = event.transaction and f"0x{event.transaction.hex()}"
            time = _iso(market.time_of(event.block))
            steps.append({"what": what, "hash": hash_, "block": event.block, "time": time})
    return steps


def _describe(party: Party, opened: OpenedOffer, objects: dict[str, Json]) -> None:
    """Fills in what the manifests, the cards and the delivery say."""
    record = opened.record
    if record.is_delivered:
        with suppress(*_UNREADABLE):
            opened.open_cards()
    cards = known_cards(party, objects)
    for id_, facts in objects.items():
        index = opened.ids.index(id_)
        listed = opened.objects[index]
        facts.update(price=ether(listed.price), media_type=listed.media_type)
        if known := cards.get(id_):
            card = known.card
            facts.update(title=card.title, license=card.license, license_text=card.license_text)
        elif opened.sealed(index).padded:  # only listings with cards are padded
            facts["notes"].append("Its card cannot be read now, so its licence is not known.")
        if record.is_delivered and not record.refunded:
            _describe_delivery(party, opened, index, facts)


def _describe_delivery(party: Party, opened: OpenedOffer, index: int, facts: Json) -> None:
    id_ = opened.ids[index]
    try:
        handover = opened.verified_handover(index)
    except VerificationError as error:
        facts["notes"].append(f"The delivery is false: {error.cause}.")
        return
    lat, lon = handover.tag.degrees
    facts.update(lat=lat, lon=lon, time=handover.tag.iso_time)
    digest: Digest | None
    try:
        digest = digest_of(party, id_) or _digest_afresh(party, opened, index)
    except _UNREADABLE as error:
        digest = _digest_of_saved(party, id_)
        note = (
            "The SHA-256 is that of the saved file as it is now" if digest else "It has no SHA-256"
        )
        facts["notes"].append(f"{note}, since the sealed object cannot be read: {error.cause}.")
    if digest:
        facts.update(name=digest.name, size=digest.size, sha256=digest.sha256.hex())


def _digest_afresh(party: Party, opened: OpenedOffer, index: int) -> Digest:
    """Hashes the content itself, since the SHA-256 in its header is only the owner's word."""
    for _ in opened.read(index, party.fetcher(opened.issuer, retries=True).get_many)[1]:
        pass
    keep_digests(party, opened.digests)
    return opened.digests[opened.ids[index]]


def _digest_of_saved(party: Party, id_: str) -> Digest | None:
    if bought := all_bought(party).get(id_):
        with suppress(OSError), bought.path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").digest()
            return Digest(bought.path.name, file.tell(), sha256)
    return None


def _iso(seconds: int | None) -> str | None:
    return None if seconds is None else iso_time(seconds * 1000)
