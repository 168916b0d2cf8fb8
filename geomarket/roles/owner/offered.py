"""What an owner knows of an offer: its objects, whether it is sound, and which shares are right."""

from typing import NamedTuple

from geomarket.chain.records import OfferRecord
from geomarket.crypto.delivery import Handover
from geomarket.crypto.hashes import keccak
from geomarket.errors import StoreError
from geomarket.party.party import Party
from geomarket.roles.owner.couriers.dealing import mandate_pair, values_of
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.recovery import recover_batches
from geomarket.roles.protocol.couriers import share_for, turn_of
from geomarket.roles.protocol.offer_check import OfferedObject, objection_by


class ShareCheck(NamedTuple):
    """An offer to couriers, as its owner judges it."""

    is_sound: bool
    right: int
    """The seats that have posted the share that they were dealt. Bit i stands for seat i."""


def handovers_for(party: Party, record: OfferRecord) -> list[Handover]:
    inventory, objects = Inventory(party), _objects_asked_for(party, record)
    manifests = inventory.manifests(objects)
    return [
        Handover(inventory.object_key(manifests[own.batch.id].nonce, own.slot), own.header.tag)
        for own in objects
    ]


def owners_objection(party: Party, record: OfferRecord, now: int) -> str | None:
    """Runs the offer check on what the owner knows of the offered objects."""
    market, inventory, objects = party.market, Inventory(party), _objects_asked_for(party, record)
    manifests, offered = inventory.manifests(objects), []
    for own in objects:
        manifest, issuer = manifests[own.batch.id], market.ledger.issuer(own.batch.issuer)
        square, period = inventory.square_of(own, manifest), own.notes.period
        offered.append(OfferedObject(own.batch, manifest, own.slot, issuer, square, period))
    mandate = record.mandate
    secret, _ = mandate_pair(party, mandate.salt) if mandate else inventory.sealing_pair()
    return objection_by(market, record, secret, offered, now)


def check_shares(party: Party, record: OfferRecord) -> ShareCheck:
    """Compares each posted share with the one that an honest courier posts."""
    mandate, posted = record.mandate, b"".join(bytes([s]) + data for s, data in record.shares)
    assert mandate is not None
    key = record.id, keccak(mandate.id + posted)
    query = "SELECT is_sound, right_seats FROM share_checks WHERE offer = ? AND shares = ?"
    for is_sound, right in party.state.rows(query, *key):
        return ShareCheck(bool(is_sound), right)
    made = record.offer_deadline - party.market.policy.delivery_window
    secret, handovers = mandate_pair(party, mandate.salt)[0], handovers_for(party, record)

    def is_right(seat: int, share: bytes) -> bool:
        values = [values_of(party, mandate, seat, each) for each in handovers]
        return share == share_for(record, seat, secret, values)

    right = sum(1 << seat for seat, share in record.shares if is_right(seat, share))
    check = ShareCheck(owners_objection(party, record, made) is None, right)
    party.state.write("INSERT OR REPLACE INTO share_checks VALUES (?, ?, ?, ?)", *key, *check)
    return check


def is_served_by_couriers(party: Party, record: OfferRecord) -> bool:
    """Whether enough of the posted shares are right."""
    if record.mandate is None or len(record.shares) < record.mandate.threshold:
        return False
    return check_shares(party, record).right.bit_count() >= record.mandate.threshold


def was_left_to_couriers(party: Party, record: OfferRecord) -> bool:
    """Whether they had their time: the owner did not deliver, or did so only after their turn."""
    if record.delivery is None:
        return True
    market = party.market
    *_, hers = (each for each in market.ledger.events_about(record.id) if each.name == "Delivered")
    return (market.time_of(hers.block) or 0) >= turn_of(market, record, 2)


def _objects_asked_for(party: Party, record: OfferRecord) -> list[OwnObject]:
    inventory, batches = Inventory(party), [party.market.batch(id_) for id_, _ in record.offer.lots]
    recover_batches(party, [batch for batch in batches if not inventory.is_recorded(batch.id)])
    known = {batch.id: inventory.objects_in(batch) for batch in batches}
    if any(slot not in known[batch] for batch, slot in record.offer.objects):
        raise StoreError("this home has no record of an object in it, and no store has that")
    return [known[batch][slot] for batch, slot in record.offer.objects]
