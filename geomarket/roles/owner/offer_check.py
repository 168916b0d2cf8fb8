"""Whether an owner should answer an offer."""

from geomarket.chain.records import BatchRecord, OfferRecord
from geomarket.chain.types import NOBODY
from geomarket.crypto import curve, terms
from geomarket.crypto.delivery import Handover
from geomarket.crypto.terms import Receipt
from geomarket.errors import FormatError, VerificationError
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory


def handovers_for(party: Party, record: OfferRecord) -> list[Handover]:
    inventory = Inventory(party)
    held = {id_: inventory.handovers(batch) for id_, batch in _batches(party, record).items()}
    return [held[batch][slot] for batch, slot in record.offer.objects]


def objection_to(party: Party, record: OfferRecord, handovers: list[Handover]) -> str | None:
    """Why the offer must not be answered, if so. The reason names no place."""
    market, offer, batches = party.market, record.offer, _batches(party, record)
    manifests = {id_: party.manifest(batch) for id_, batch in batches.items()}
    # A delivery that is mined too late is public and unpaid.
    if record.deadline - market.now < market.policy.delivery_window // 10:
        return "it is too close to its deadline"
    if offer.payment < sum(manifests[batch].objects[at].price for batch, at in offer.objects):
        return "it pays less than the price"
    if offer.arbiter != NOBODY and any(offer.arbiter not in m.arbiters for m in manifests.values()):
        return "it names an arbiter that you do not accept"
    try:
        secret = Inventory(party).sealing_pair()[0]
        shared = curve.shared_secret(secret, offer.one_time_key.to_bytes(32))
        receipt = terms.unseal(shared, record.terms, offer.terms_hash).receipt
        for batch in batches.values():
            _verify_receipt(party, offer.buyer, receipt, batch, manifests[batch.id].epoch)
    except (FormatError, VerificationError) as error:
        return str(error)
    if not all(receipt.area.contains(tag) for _, tag in handovers):
        return "its area does not hold every object"
    return None


def _verify_receipt(
    party: Party, buyer: bytes, receipt: Receipt, batch: BatchRecord, epoch: int
) -> None:
    """Without this, anyone could learn where an owner has been by watching what it answers."""
    message = party.market.messages.receipt(buyer, receipt.area, receipt.horizon)
    message.verify(batch.issuer, receipt.signature, "offer's receipt")
    issuer = party.market.ledger.issuer(batch.issuer)
    if issuer is None or receipt.horizon < (batch.block if issuer.is_curator else epoch):
        raise VerificationError("the offer's receipt is older than the listing")


def _batches(party: Party, record: OfferRecord) -> dict[bytes, BatchRecord]:
    return {lot.batch: party.market.batch(lot.batch) for lot in record.offer.lots}
