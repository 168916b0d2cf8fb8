"""What owners, couriers and buyers agree on about couriers: their routes, times and shares."""

from collections.abc import Sequence

from geomarket.chain.records import BatchRecord, IssuerRecord, MandateRecord, OfferRecord
from geomarket.crypto import shares
from geomarket.crypto.parcels import Parcels
from geomarket.errors import InputError
from geomarket.market.market import Market
from geomarket.party.issuer_links import Transport, ask
from geomarket.roles.protocol.messages import BATCHES_AT_ONCE, MASK_SIZE, MAX_ASKED

NUMBER_SIZE = 4
"""The bytes of a mandate's number."""

_SPARE_BLOCKS = 6
_LEAST_WAIT_S = 8


def require_couriers(market: Market) -> None:
    if not market.abilities.has_couriers:
        raise InputError("this market's contracts are older than couriers, and cannot be upgraded")


def delivery_seconds(market: Market) -> int:
    """How long it takes from sending an offer until a buyer sees the first couriers' shares."""
    return round((2 * market.file.confirmations + 4) * _block_seconds(market))


def turn_of(market: Market, record: OfferRecord, round_: int) -> int:
    """When it is time to answer an offer that is still open, in seconds since 1970.

    The first couriers are round 0, the other couriers round 1, and the owner round 2.
    """
    window = market.policy.delivery_window
    return record.offer_deadline - window + round_ * min(round_seconds(market), window // 4)


def round_seconds(market: Market) -> int:
    """Time enough for an offer and its shares to be confirmed, and for its buyer to settle."""
    blocks = 2 * market.file.confirmations + _SPARE_BLOCKS
    return max(_LEAST_WAIT_S, round(blocks * _block_seconds(market)))


def _block_seconds(market: Market) -> float:
    """A local chain with no confirmations mines on demand, so its past gaps mean nothing."""
    return 1 if market.file.dev and not market.file.confirmations else market.block_seconds


def share_for(
    record: OfferRecord, seat: int, secret: bytes, objects: Sequence[shares.Values]
) -> bytes:
    """The one share that an honest courier posts. `secret` is that of the offer's mandate."""
    assert record.mandate is not None
    blinded = shares.blinded(objects, secret, record.id, record.mandate.threshold, seat)
    return shares.seal(secret, record.offer.one_time_key.to_bytes(32), record.id, blinded)


def place_of(batch: BatchRecord, mandate: MandateRecord) -> bytes:
    """How a request names one batch's parcels."""
    return batch.prefix + mandate.number.to_bytes(NUMBER_SIZE)


def slots_dealt(
    market: Market, transport: Transport, issuer: IssuerRecord, batches: Sequence[BatchRecord]
) -> dict[bytes, int]:
    """By batch id, the slots for which the issuer says it has shares, by its owner's mandate."""
    mandates = {owner: market.ledger.mandate_of(owner) for owner in {b.owner for b in batches}}
    places = [(b.id, place_of(b, mandate)) for b in batches if (mandate := mandates[b.owner])]
    masks: dict[bytes, int] = {}
    for at in range(0, len(places), MAX_ASKED):
        some = places[at : at + MAX_ASKED]
        reader = ask(transport, issuer, "dealt", b"".join(place for _, place in some))
        masks |= {id_: reader.number(MASK_SIZE) for id_, _ in some}
    return masks


def fetch_parcels(
    transport: Transport,
    issuer: IssuerRecord,
    batches: Sequence[BatchRecord],
    mandate: MandateRecord,
) -> dict[bytes, bytes]:
    """By batch id, what the issuer gives as its parcels. Batches that it lacks are left out."""
    found: dict[bytes, bytes] = {}
    for at in range(0, len(batches), BATCHES_AT_ONCE):
        some = batches[at : at + BATCHES_AT_ONCE]
        reader = ask(transport, issuer, "parcels", b"".join(place_of(b, mandate) for b in some))
        found |= {batch.id: data for batch in some if (data := reader.sized(4))}
    return found


def verified_parcels(market: Market, batch: bytes, mandate: MandateRecord, data: bytes) -> Parcels:
    """Raises unless their owner has signed them for this batch and this mandate."""
    parcels = Parcels.from_bytes(data)
    message = market.messages.parcels(batch, mandate.id, parcels.body)
    message.verify(mandate.owner, parcels.signature, "couriers' parcel")
    return parcels
