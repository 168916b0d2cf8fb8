"""Opens an offer with its one-time secret, and tells from a buyer's offers what it owns."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple
from functools import cached_property
from pathlib import Path

from geomarket.chain.calls import Call
from geomarket.chain.records import BatchRecord, OfferRecord, object_id
from geomarket.chain.types import Evidence
from geomarket.crypto import card, curve, delivery, envelope, shares, terms
from geomarket.crypto.card import Card
from geomarket.crypto.commitment import open_at
from geomarket.crypto.delivery import Handover, Lie
from geomarket.crypto.manifest import ListedObject
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import Bought, Digest
from geomarket.roles.buyer.cards import SealedCard, known_cards, open_cards
from geomarket.store.blocks import Fetch
from geomarket.store.objects import SealedObject
from geomarket.store.saved_files import save


def one_time_pair(party: Party, nonce: bytes) -> tuple[bytes, bytes]:
    return curve.key_pair(party.key("one-time", nonce))


def open_own(party: Party, record: OfferRecord) -> "OpenedOffer":
    return OpenedOffer(party, record, one_time_pair(party, terms.nonce_of(record.terms))[0])


class OpenedOffer:
    """An offer's terms, delivery and objects, opened with its one-time secret."""

    def __init__(self, party: Party, record: OfferRecord, secret: bytes) -> None:
        offer = record.offer
        curve.require_secret(secret, offer.one_time_key.to_bytes(32))
        self.record = record
        self.secret = secret
        self.ids = [object_id(*place) for place in offer.objects]
        self.batches = {lot.batch: party.market.batch(lot.batch) for lot in offer.lots}
        self.digests: dict[str, Digest] = {}
        self._party = party
        self._places = offer.objects
        self._manifests = {id_: party.manifest(batch) for id_, batch in self.batches.items()}
        self.issuer = party.market.ledger.issuer(self.batches[offer.lots[0].batch].issuer)
        sealing_key = self._manifests[offer.lots[0].batch].sealing_key
        shared = curve.shared_secret(secret, record.mandate.key if record.mandate else sealing_key)
        self.terms = terms.unseal(shared, record.terms, offer.terms_hash)

    @cached_property
    def objects(self) -> list[ListedObject]:
        return [self._manifests[batch].objects[at] for batch, at in self._places]

    @cached_property
    def handovers(self) -> list[Handover] | None:
        """What the owner delivered, or else the best that any set of the couriers' shares gives."""
        record = self.record
        if record.delivery is not None or record.mandate is None:
            return delivery.unseal(self.secret, record.id, record.delivery or b"")
        opened = {
            seat: values
            for seat, share in record.shares
            if (values := shares.unseal(self.secret, record.id, share)) is not None
        }
        leaves, area = [listed.leaf for listed in self.objects], self.terms.receipt.area
        threshold = record.mandate.threshold
        return shares.best_handovers(opened, threshold, leaves, area, self.terms.period)

    def batch_of(self, index: int) -> BatchRecord:
        return self.batches[self._places[index][0]]

    def sealed(self, index: int) -> SealedObject:
        batch, slot = self._places[index]
        return SealedObject.in_batch(self._manifests[batch], slot)

    def first_lie(self) -> tuple[int, Lie] | None:
        leaves, area = [listed.leaf for listed in self.objects], self.terms.receipt.area
        return delivery.first_lie(self.handovers, leaves, area, self.terms.period)

    def dispute(self, index: int) -> Call:
        contract, offer = self._party.market.contract, self.record.offer
        sealed, evidence = self.record.delivery, self._evidence(index)
        if sealed is None:
            return contract.dispute_shares(offer, self.record.shares, evidence, self.terms.period)
        if self.terms.period is None:
            return contract.dispute(offer, sealed, evidence)
        return contract.dispute_dated(offer, sealed, evidence, self.terms.period)

    def open_cards(self) -> None:
        """Opens the objects' cards, whose keys follow from the delivered keys."""
        sealed = [
            SealedCard(self.batches[batch], self._manifests[batch], slot, card.key_of(key))
            for (batch, slot), (key, _) in zip(self._places, self.handovers or (), strict=False)
        ]
        open_cards(self._party, self._party.fetcher(self.issuer), sealed)

    def save(self, index: int, fetch: Fetch, folder: Path) -> Bought:
        """Checks one object against its commitment and the terms, and decrypts it into `folder`."""
        id_, (name, content) = self.ids[index], self.read(index, fetch)
        return Bought(id_, save(folder, name, content, id_), self.verified_handover(index).tag)

    def verified_handover(self, index: int) -> Handover:
        handover = None if self.handovers is None else self.handovers[index]
        leaf, area = self.objects[index].leaf, self.terms.receipt.area
        lie = delivery.first_lie(handover and [handover], [leaf], area, self.terms.period)
        if handover is None or lie is not None:
            raise VerificationError(f"the owner delivered {lie and lie[1]}")
        return handover

    def read(self, index: int, fetch: Fetch) -> tuple[str, Iterator[bytes]]:
        """An object's name and content. Reading all of it adds it to `digests`."""
        key, sealed = self.verified_handover(index).key, self.sealed(index)
        header, content = envelope.unseal(key, sealed.read(fetch), sealed.size)

        def hashed() -> Iterator[bytes]:
            sha256, size = hashlib.sha256(), 0
            for piece in content:
                sha256.update(piece)
                size += len(piece)
                yield piece
            self.digests[self.ids[index]] = Digest(header.name, size, sha256.digest())

        return header.name, hashed()

    def _evidence(self, index: int) -> Evidence:
        offer, domain = self.record.offer, self._party.market.domain
        id_, slot = self._places[index]
        commitment, leaves = self.batches[id_].commitment, self._manifests[id_].leaves
        return Evidence(
            secret=int.from_bytes(self.secret),
            area=astuple(self.terms.receipt.area),
            terms_salt=self.terms.salt,
            lot=[lot.batch for lot in offer.lots].index(id_),
            position=slot,
            commitment=commitment,
            leaf=leaves[slot],
            opening=open_at(commitment.scheme, domain, offer.owner, leaves, slot),
        )


def latest_offers(party: Party) -> dict[str, OfferRecord]:
    """This buyer's last offer for each object, by the object's id."""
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
        # A restored home has no cards, but a card's key follows from its object's delivered key.
        lacking = {
            r.id: r for id_, r in self._offers.items() if id_ not in cards and r.is_delivered
        }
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
        """The id under which this content was bought, if it was: its owner may have relisted it."""
        if id_ in self._offers:
            return id_
        return None if card is None else self._by_content.get((owner, card.fingerprint))
