"""Settles offers, for their owner, their buyer or a courier."""

from collections.abc import Sequence

from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Outcome
from geomarket.errors import GeomarketError
from geomarket.market.market import Market
from geomarket.party.party import Party

_OVERTAKEN = ("WrongStage", "TooEarly", "TooLate")
"""The contract's errors which mean that the other party acted first, or the time is wrong."""

_PER_TRANSACTION = 20


def settle(party: Party, offers: Sequence[OfferRecord]) -> GeomarketError | None:
    """Settles offers in groups, and those of a failed group singly. Returns the first failure."""

    def call(some: Sequence[OfferRecord]) -> Call:
        earned = sum(record.proceeds for record in some if record.offer.owner == party.address)
        earned += sum(fee for r in some for courier, fee in r.posted if courier == party.address)
        seats = sum(record.seats for record in some)
        return party.market.contract.settle([r.offer for r in some], seats).earning(earned)

    groups = [offers[at : at + _PER_TRANSACTION] for at in range(0, len(offers), _PER_TRANSACTION)]
    results = party.send_all([call(group) for group in groups])
    errors: list[GeomarketError | None] = []
    singly: list[OfferRecord] = []
    for group, sent in zip(groups, results, strict=True):
        if sent.error and len(group) > 1:
            singly += group
        else:
            errors.append(sent.error)
    errors += [sent.error for sent in party.send_all([call([each]) for each in singly])]
    return next((error for error in errors if error and not is_overtaken(error)), None)


def forfeited_bond(market: Market, record: OfferRecord) -> bool | None:
    """Whether a claim ended with its bond paid to the owner. None until the node has told when."""
    if record.outcome != Outcome.SETTLED or not record.was_claimed:
        return record.outcome == Outcome.RULED_FOR_OWNER
    # A buyer that settles before the arbiter's time is over gives up its claim.
    time = market.time_of(record.closed_in)
    return None if time is None else time <= record.deadline


def is_overtaken(error: GeomarketError | None) -> bool:
    return isinstance(error, RevertError) and error.name in _OVERTAKEN
