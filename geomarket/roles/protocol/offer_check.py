"""Whether an offer should be answered.

The check sees no key and no exact place or time. So its verdict tells a buyer no more than the
listing shows, and whoever knows each object's square and period comes to the same one.
"""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain.records import BatchRecord, IssuerRecord, OfferRecord
from geomarket.chain.types import NOBODY, Policy
from geomarket.crypto import curve
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.terms import Period, Terms, unseal
from geomarket.crypto.typed import Messages
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import Box
from geomarket.market.market import Market

TOO_LATE = "it is too close to its deadline"


class OfferedObject(NamedTuple):
    """An object in an offer: what is public of it, and the square and period that it shows."""

    batch: BatchRecord
    manifest: Manifest
    slot: int
    issuer: IssuerRecord | None
    square: Box | None
    """The square that the listing shows, or None if the object lies on no issuer's grid."""
    period: Period | None


def answer_by(record: OfferRecord, policy: Policy) -> int:
    """The last second for answering. A delivery that is mined too late is public and unpaid."""
    return record.offer_deadline - 2 * _margin(record, policy)


def send_by(record: OfferRecord, policy: Policy) -> int:
    """The last second at which an answer that is not yet mined is sent again."""
    return record.offer_deadline - _margin(record, policy)


def _margin(record: OfferRecord, policy: Policy) -> int:
    # Once a share stands, junk beside it can cost a deposit, so a late answer is worth more.
    return policy.delivery_window // (80 if record.shares else 20)


def objection_by(
    market: Market, record: OfferRecord, secret: bytes, objects: Sequence[OfferedObject], now: int
) -> str | None:
    """Opens an offer's terms with the secret of the key that they are sealed to, and checks it."""
    try:
        shared = curve.shared_secret(secret, record.offer.one_time_key.to_bytes(32))
        terms = unseal(shared, record.terms, record.offer.terms_hash)
    except (FormatError, VerificationError) as error:
        return str(error)
    return objection_to(
        record, terms, objects, now=now, policy=market.policy, messages=market.messages
    )


def objection_to(
    record: OfferRecord,
    terms: Terms,
    objects: Sequence[OfferedObject],
    *,
    now: int,
    policy: Policy,
    messages: Messages,
) -> str | None:
    """The reason not to answer an offer, or None for a sound one. It names no place."""
    offer, receipt = record.offer, terms.receipt
    if now > answer_by(record, policy):
        return TOO_LATE
    if len({lot.batch for lot in offer.lots}) < len(offer.lots):
        return "it names a batch twice"
    if offer.payment < sum(each.manifest.objects[each.slot].price for each in objects):
        return "it pays less than the price"
    if any(offer.arbiter not in (NOBODY, *each.manifest.arbiters) for each in objects):
        return "it names an arbiter that you do not accept"
    # Without a receipt, anyone could learn where an owner has been by watching what it answers.
    signed = messages.receipt(offer.buyer, receipt.area, receipt.horizon)
    try:
        for address in {each.batch.issuer for each in objects}:
            signed.verify(address, receipt.signature, "offer's receipt")
    except (FormatError, VerificationError) as error:
        return str(error)
    for batch, manifest, _, issuer, square, period in objects:
        if not issuer or receipt.horizon < (batch.block if issuer.is_curator else manifest.epoch):
            return "the offer's receipt is older than the listing"
        if square is None or not receipt.area.encloses(square):
            return "its area does not hold every object's whole square"
        if terms.period is not None and not _encloses(terms.period, period):
            return "its period does not hold every object's whole period"
    return None


def _encloses(agreed: Period, shown: Period | None) -> bool:
    return shown is not None and agreed.first <= shown.first and shown.last <= agreed.last
