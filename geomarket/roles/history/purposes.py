"""Says in words what each movement of money was for."""

from collections.abc import Sequence

from geomarket.chain.records import object_id
from geomarket.party.party import Party
from geomarket.roles.history.movements import Movement, What, batch_name
from geomarket.roles.owner.things.grouping import all_things
from geomarket.roles.protocol.standing import offer_name
from geomarket.roles.purchases.things import titles_of

FAILED = ", failed"
"""Ends the `about` of the gas of a transaction that failed."""

_WORDS = {
    What.DEPOSIT: "deposit for a listing",
    What.DEPOSIT_BACK: "deposit back from a listing",
    What.DEPOSIT_LOST: "deposit lost to a proven lie",
    What.OFFER: "set aside for an offer",
    What.REFUND: "refund of an offer",
    What.PURCHASE: "purchase paid to its owner",
    What.SALE: "sale",
    What.REWARD: "reward for proving a lie",
    What.BOND: "bond for a claim",
    What.BOND_BACK: "bond back from a claim",
    What.BOND_LOST: "bond lost with a claim",
    What.BOND_WON: "bond won from a buyer's claim",
    What.PREPAYMENT: "prepayment for an issuer's fees",
    What.PREPAYMENT_BACK: "unused prepayment back",
    What.FEE: "fees that an issuer has cashed",
    What.FEE_EARNED: "fees earned as an issuer",
    What.COURIER_FEE: "courier's fee for a sale",
    What.SHARE_PAID: "earned as a courier",
    What.CREDIT: "payment that the contract keeps, since this account refused it",
    What.CREDIT_BACK: "kept payment withdrawn",
    What.SEND: "sent to a wallet",
}
_DEEDS = {
    "register": "registering as an owner",
    "register issuer": "registering as an issuer",
    "register courier": "registering as a courier",
    "move issuer": "changing the issuer's address",
    "publish index": "publishing an index",
    "retire issuer": "retiring as an issuer",
    "set courier fee": "changing the courier's fee",
    "appoint": "choosing couriers",
    "commit": "listing",
    "delist": "withdrawing from sale",
    "refund deposits": "taking back deposits",
    **dict.fromkeys(["make offer", "offer to couriers"], "making an offer"),
    "decline": "declining an offer",
    "expire": "taking back an offer",
    "deliver": "delivering",
    "post share": "posting a share as a courier",
    "settle": "paying out an offer",
    **dict.fromkeys(["dispute", "dispute dated", "dispute shares"], "disputing a delivery"),
    "complain": "complaining",
    "claim": "making a claim",
    "rule": "ruling on a claim",
    "fund": "prepaying fees",
    "cash": "cashing fees",
    "give notice": "giving notice on prepaid fees",
    "reclaim": "taking back prepaid fees",
    "withdraw": "withdrawing a kept payment",
    "send": "sending to a wallet",
    "cancellation": "cancelling a stuck transaction",
}
"""By the `about` of a transaction's gas."""


def purposes_of(party: Party, movements: Sequence[Movement]) -> list[str]:
    """They quote titles and names of files, so they must not reach a log."""
    subjects = _subjects(party)
    in_transaction: dict[bytes | None, set[str]] = {}
    for each in movements:
        if subject := subjects.get(each.about):
            in_transaction.setdefault(each.transaction, set()).add(subject)

    def purpose(movement: Movement) -> str:
        if movement.what != What.GAS:
            words, subject = _WORDS[movement.what], subjects.get(movement.about)
            return f"{words}: {subject}" if subject else words
        deed = _DEEDS.get(movement.about.removesuffix(FAILED), "a call to a contract")
        if movement.about.endswith(FAILED):
            return f"gas for {deed}, which failed"
        some = sorted(in_transaction.get(movement.transaction, ()))
        return f"gas for {deed}: {some[0]}" if len(some) == 1 else f"gas for {deed}"

    return [*map(purpose, movements)]


def _subjects(party: Party) -> dict[str, str]:
    """What each of the party's batches and offers holds, by the `about` of its movements."""
    ledger, things = party.market.ledger, all_things(party)
    batches: dict[bytes, list[str]] = {}
    for own in things.listings:
        batches.setdefault(own.batch.id, []).append(own.id)
    subjects = {batch_name(batch): things.describe(ids) for batch, ids in batches.items()}
    for record in ledger.offers_to(party.address):
        ids = [object_id(*place) for place in record.offer.objects]
        subjects[offer_name(record.id)] = things.describe(ids)
    titles = titles_of(party, ledger.offers_by(party.address))
    return subjects | {offer_name(id_): title for id_, title in titles.items()}
