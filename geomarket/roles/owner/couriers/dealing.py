"""Splits an owner's keys among her couriers, and hands their parcels to the issuer."""

from collections.abc import Sequence
from contextlib import suppress

from geomarket.chain.records import BatchRecord, MandateRecord
from geomarket.crypto import curve, shares
from geomarket.crypto.delivery import Handover
from geomarket.crypto.parcels import Entry, Parcel, Parcels
from geomarket.crypto.wire import sized
from geomarket.errors import ChainError, FormatError, IssuerError
from geomarket.market.abilities import IssuerAbility
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.protocol.couriers import slots_dealt
from geomarket.roles.protocol.issuer_client import IssuerClient, impatient
from geomarket.roles.protocol.messages import BATCHES_AT_ONCE, MASK_SIZE


def mandate_pair(party: Party, salt: bytes) -> tuple[bytes, bytes]:
    """The secret that an owner and her couriers share, and the point that is on chain."""
    return curve.key_pair(party.key("mandate", salt))


def values_of(party: Party, mandate: MandateRecord, seat: int, whole: Handover) -> shares.Values:
    seed = party.key("polynomial", mandate.id, whole.key)
    return shares.split(whole, seed, mandate.threshold, seat)


def dealt_slots(party: Party, mandate: MandateRecord, batch: bytes) -> int:
    """The slots for which a batch's issuer was last seen to have this mandate's shares."""
    query = "SELECT slots FROM dealt WHERE batch = ? AND mandate = ?"
    return int.from_bytes(party.state.value(query, batch, mandate.id) or b"")


def deal(party: Party, client: IssuerClient, batches: Sequence[BatchRecord]) -> None:
    """Hands over what the issuer lacks of these batches' shares, if the owner has couriers."""
    mandate = party.market.ledger.mandate_of(party.address)
    if mandate is None:
        return
    held = slots_dealt(party.market, party.transport, client.issuer, batches)
    _keep(party, mandate, held)
    if not client.can(IssuerAbility.PARCELS):
        return
    lacking = [batch for batch in batches if batch.on_sale & ~held.get(batch.id, 0)]
    for at in range(0, len(lacking), BATCHES_AT_ONCE):
        some = lacking[at : at + BATCHES_AT_ONCE]
        pairs = [(batch, _parcels(party, mandate, batch)) for batch in some]
        parts = [batch.prefix + sized(parcels.to_bytes(), 4) for batch, parcels in pairs]
        client.call("deal", b"".join([mandate.id, bytes([len(parts)]), *parts]))
        _keep(party, mandate, {batch.id: parcels.slots for batch, parcels in pairs})


def check_dealt(party: Party) -> None:
    """Asks the issuers that answer at once which shares they still have."""
    mandate = party.market.ledger.mandate_of(party.address)
    if mandate is None:
        return
    batches = [batch for batch in Inventory(party).batches() if batch.on_sale]
    for issuer in party.market.ledger.issuers():
        some = [batch for batch in batches if batch.issuer == issuer.address]
        with suppress(IssuerError, FormatError):
            _keep(party, mandate, slots_dealt(party.market, impatient(party), issuer, some))


def _keep(party: Party, mandate: MandateRecord, masks: dict[bytes, int]) -> None:
    party.state.write_many(
        "INSERT INTO dealt VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET mandate = ?2, slots = ?3 "
        "WHERE (mandate, slots) != (?2, ?3)",
        [(batch, mandate.id, slots.to_bytes(MASK_SIZE)) for batch, slots in masks.items()],
    )


def _parcels(party: Party, mandate: MandateRecord, batch: BatchRecord) -> Parcels:
    """Withdrawn objects are left out, unless an offer to these couriers is open for them."""
    ledger, inventory, wanted = party.market.ledger, Inventory(party), batch.on_sale
    for record in ledger.open_offers_to(party.address):
        if record.mandate == mandate and record.offer_deadline >= party.market.now:
            for id_, slots in record.offer.lots:
                wanted |= slots if id_ == batch.id else 0
    manifest, couriers = party.manifest(batch), ledger.couriers()
    objects = [
        (own, Handover(inventory.object_key(manifest.nonce, slot), own.header.tag), square)
        for slot, own in inventory.objects_in(batch).items()
        if wanted >> slot & 1 and (square := inventory.square_of(own, manifest))
    ]
    secret, sealed = mandate_pair(party, mandate.salt)[0], []
    for seat, (address, _) in enumerate(mandate.seats):
        if address not in couriers:
            raise ChainError("the node leaves out one of your couriers: try another node")
        entries = {
            own.slot: Entry(values_of(party, mandate, seat, whole), square, own.notes.period)
            for own, whole, square in objects
        }
        sealed.append(Parcel(secret, entries).sealed(party.key("parcel"), couriers[address].key))
    parcels = Parcels(sum(1 << own.slot for own, _, _ in objects), tuple(sealed))
    message = party.market.messages.parcels(batch.id, mandate.id, parcels.body)
    return parcels._replace(signature=party.account.signer.sign_message(message))
