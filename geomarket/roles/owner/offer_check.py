"""Whether an owner should answer an offer. No answer depends on more than the listing shows."""

from geomarket.chain.records import BatchRecord, IssuerRecord, OfferRecord
from geomarket.chain.types import NOBODY
from geomarket.crypto import curve, terms
from geomarket.crypto.delivery import Handover
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.terms import Period, Receipt, Terms
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.precision import square_around
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.recovery import recover_batches


def objects_asked_for(party: Party, record: OfferRecord) -> list[OwnObject]:
    inventory, batches = Inventory(party), _batches(party, record)
    recorded = inventory.recorded()
    if unknown := [batch for batch in batches.values() if batch.id not in recorded]:
        recover_batches(party, unknown)
    known = {id_: inventory.objects_in(batch) for id_, batch in batches.items()}
    if any(slot not in known[batch] for batch, slot in record.offer.objects):
        raise StoreError("this home has no record of an object in it, and no store has that")
    return [known[batch][slot] for batch, slot in record.offer.objects]


def handovers_for(party: Party, record: OfferRecord) -> list[Handover]:
    inventory, objects = Inventory(party), objects_asked_for(party, record)
    manifests = inventory.manifests(objects)
    return [
        Handover(inventory.object_key(manifests[own.batch.id].nonce, own.slot), own.header.tag)
        for own in objects
    ]


def objection_to(party: Party, record: OfferRecord) -> str | None:
    """Why the offer must not be answered, if so. The reason names no place."""
    market, offer, objects = party.market, record.offer, objects_asked_for(party, record)
    manifests = Inventory(party).manifests(objects)
    # A delivery that is mined too late is public and unpaid.
    if record.deadline - market.now < market.policy.delivery_window // 10:
        return "it is too close to its deadline"
    if offer.payment < sum(manifests[batch].objects[at].price for batch, at in offer.objects):
        return "it pays less than the price"
    if offer.arbiter != NOBODY and any(offer.arbiter not in m.arbiters for m in manifests.values()):
        return "it names an arbiter that you do not accept"
    issuers = {issuer.address: issuer for issuer in market.ledger.issuers()}
    try:
        agreed = _opened_terms(party, record)
        for id_, batch in _batches(party, record).items():
            issuer = issuers.get(batch.issuer)
            _verify_receipt(party, offer.buyer, agreed.receipt, issuer, batch, manifests[id_])
    except (FormatError, VerificationError) as error:
        return str(error)
    for own in objects:
        grid, tag = issuers[own.batch.issuer].grid, own.header.tag
        level = manifests[own.batch.id].precision or grid.depth
        if not grid.region.contains(tag) or not agreed.receipt.area.encloses(
            square_around(grid, tag, level)
        ):
            return "its area does not hold every object's whole square"
        if agreed.period is not None and not _holds(agreed.period, own.notes.period):
            return "its period does not hold every object's whole period"
    return None


def _holds(agreed: Period, shown: Period | None) -> bool:
    return shown is not None and agreed.first <= shown.first and shown.last <= agreed.last


def _opened_terms(party: Party, record: OfferRecord) -> Terms:
    secret = Inventory(party).sealing_pair()[0]
    shared = curve.shared_secret(secret, record.offer.one_time_key.to_bytes(32))
    return terms.unseal(shared, record.terms, record.offer.terms_hash)


def _verify_receipt(
    party: Party,
    buyer: bytes,
    receipt: Receipt,
    issuer: IssuerRecord | None,
    batch: BatchRecord,
    manifest: Manifest,
) -> None:
    """Without this, anyone could learn where an owner has been by watching what it answers."""
    message = party.market.messages.receipt(buyer, receipt.area, receipt.horizon)
    message.verify(batch.issuer, receipt.signature, "offer's receipt")
    if issuer is None or receipt.horizon < (batch.block if issuer.is_curator else manifest.epoch):
        raise VerificationError("the offer's receipt is older than the listing")


def _batches(party: Party, record: OfferRecord) -> dict[bytes, BatchRecord]:
    return {lot.batch: party.market.batch(lot.batch) for lot in record.offer.lots}
