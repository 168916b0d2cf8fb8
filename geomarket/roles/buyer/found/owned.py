"""Recognises what a buyer has paid for already, also where its owner has listed it anew."""

from collections.abc import Iterable
from contextlib import suppress

from geomarket.chain.records import OfferRecord, object_id
from geomarket.crypto.card import Card
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.party.party import Party
from geomarket.roles.buyer.found.cards import known_cards
from geomarket.roles.buyer.opening import open_own


def latest_offers(party: Party) -> dict[str, OfferRecord]:
    """For each object, this buyer's last offer for it."""
    records = party.market.ledger.offers_by(party.address)
    return {object_id(*place): record for record in records for place in record.offer.objects}


class Owned:
    """The objects of some owners that a buyer has bought, or has an open offer for."""

    def __init__(self, party: Party, owners: Iterable[bytes]) -> None:
        wanted = set(owners)
        self._offers = {
            id_: record
            for id_, record in latest_offers(party).items()
            if record.offer.owner in wanted and not record.refunded
        }
        cards = known_cards(party, self._offers)
        # A restored home has no cards, but each delivered key gives its card's.
        lacking = {r.id: r for id_, r in self._offers.items() if id_ not in cards and r.delivery}
        for record in lacking.values():
            with suppress(FormatError, StoreError, VerificationError):
                open_own(party, record).open_cards()
        if lacking:
            cards = known_cards(party, self._offers)
        self._by_content = {
            (self._offers[id_].offer.owner, known.card.fingerprint): id_
            for id_, known in cards.items()
        }

    def id_of(self, id_: str, owner: bytes, card: Card | None) -> str | None:
        """The id under which this object was bought, if it was."""
        if id_ in self._offers:
            return id_
        return None if card is None else self._by_content.get((owner, card.fingerprint))
