"""An owner's things and their listings as plain data, for its status."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.units import ether, show_address
from geomarket.geo.periods import iso_time
from geomarket.geo.precision import show_size, square_around
from geomarket.notices import Notice
from geomarket.party.party import Party
from geomarket.roles.owner.couriers.cover import instant_ids
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.findability import (
    Findability,
    UploadStatus,
    findability,
    upload_statuses,
)
from geomarket.roles.owner.things.grouping import Things

Json = dict[str, Any]


def things_json(party: Party, things: Things) -> list[Json]:
    """A thing's sales count those of the listings that have been replaced."""
    sales = Counter(
        thing.id
        for record in party.market.ledger.offers_to(party.address)
        if record.outcome and record.outcome.paid_owner
        for thing, _ in things.among(_ids_in(record))
    )
    lock = party.market.policy.deposit_lock
    leaving = {id_ for (id_,) in party.state.rows("SELECT id FROM repricings")}
    return [
        {
            "id": thing.id,
            "name": thing.name,
            "title": thing.title,
            "file": thing.file,
            "kind": thing.kind,
            "period": thing.period and [iso_time(end) for end in thing.period],
            "days": thing.days,
            "listed": thing.listings[0].batch.locked_until - lock,
            "parts": thing.parts,
            "on_sale": thing.parts_among(own.id for own in thing.current if own.is_on_sale),
            "changing": any(own.is_on_sale and own.id in leaving for own in thing.current),
            "sales": sales[thing.id],
        }
        for thing in things.all
    ]


def offered_json(party: Party, things: Things, record: OfferRecord) -> Json:
    """What an offer to this owner is for, and when it was made."""
    ids = _ids_in(record)
    return {
        "what": things.describe(ids),
        "things": [
            {"id": thing.id, "parts": thing.parts_among(its_ids)}
            for thing, its_ids in things.among(ids)
        ],
        "made": record.offer_deadline - party.market.policy.delivery_window,
    }


def listings_json(party: Party, things: Things, word: Callable[[Notice], str]) -> list[Json]:
    issuers = {issuer.address: issuer for issuer in party.market.ledger.issuers()}
    objects, manifests, seen = things.listings, things.manifests, upload_statuses(party)
    kept_deposits, listings = Inventory(party).kept_deposits(), []
    current = {own.id for thing in things.all for own in thing.current}
    instant, amount = instant_ids(party), cache(ether)
    for own in objects:
        batch, issuer = own.batch, issuers.get(own.batch.issuer)
        manifest, state = manifests[batch.id], seen.get(batch.id, UploadStatus())
        thing, (lat, lon) = things.by_listing[own.id], own.header.tag.degrees
        precision = None
        if issuer and manifest.precision:
            precision = show_size(square_around(issuer.grid, own.header.tag, manifest.precision))
        found = Findability(False, why=Notice("its issuer is unknown") if own.is_on_sale else None)
        if issuer and own.is_on_sale:
            found = findability(party, issuer, state, own.slot)
        listing = {
            "id": own.id,
            "name": own.header.name,
            "file": own.label,
            "thing": thing.id,
            "part": thing.parts_in[own.id][0],
            "replaced": own.id not in current,
            "time": own.header.tag.iso_time,
            "lat": lat,
            "lon": lon,
            "price": amount(manifest.objects[own.slot].price),
            "issuer": issuer.name if issuer else show_address(batch.issuer),
            "on_sale": own.is_on_sale,
            "findable": found.is_findable,
            "instant": found.is_findable and own.id in instant,
            "only_here": state.is_done and found.is_only_here,
            "why": found.why and word(found.why),
            "stranded": own.is_on_sale and state.is_stranded,
            "taken_down": own.is_on_sale and state.takedown(own.slot) is not None,
            "precision": precision,
            "bonded": batch.bonded,
            "keeps_deposit": batch.id in kept_deposits,
            "locked_until": batch.locked_until,
        }
        listings.append(listing)
    return listings


def _ids_in(record: OfferRecord) -> list[str]:
    return [object_id(*place) for place in record.offer.objects]
