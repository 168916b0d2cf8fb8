"""An offer seen with its one-time secret, as its buyer or an arbiter sees it."""

from dataclasses import astuple
from functools import cached_property
from pathlib import Path

from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import Evidence
from geomarket.crypto import curve, delivery, envelope, terms
from geomarket.crypto.commitment import open_at
from geomarket.crypto.delivery import Handover, Lie
from geomarket.crypto.manifest import ListedObject
from geomarket.errors import VerificationError
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.buyer.saving import save
from geomarket.store.blocks import Store
from geomarket.store.objects import read_chunks


class OpenedOffer:
    """An offer's terms, delivery and objects, opened with its one-time secret."""

    def __init__(self, party: Party, record: OfferRecord, secret: bytes) -> None:
        offer = record.offer
        curve.require_secret(secret, offer.one_time_key.to_bytes(32))
        self.record = record
        self.secret = secret
        self.ids = [object_id(*place) for place in offer.objects]
        self._market = party.market
        self._batches = {lot.batch: party.market.batch(lot.batch) for lot in offer.lots}
        self._manifests = {id_: party.manifest(batch) for id_, batch in self._batches.items()}
        shared = curve.shared_secret(secret, self._manifests[offer.lots[0].batch].sealing_key)
        self.terms = terms.unseal(shared, record.terms, offer.terms_hash)

    @cached_property
    def objects(self) -> list[ListedObject]:
        return [self._manifests[batch].objects[at] for batch, at in self.record.offer.objects]

    @cached_property
    def handovers(self) -> list[Handover] | None:
        return delivery.unseal(self.secret, self.record.id, self.record.delivery or b"")

    def first_lie(self) -> tuple[int, Lie] | None:
        leaves = [listed.leaf for listed in self.objects]
        return delivery.first_lie(self.handovers, leaves, self.terms.receipt.area)

    def evidence(self, index: int) -> Evidence:
        offer = self.record.offer
        id_, slot = offer.objects[index]
        commitment, leaves = self._batches[id_].commitment, self._manifests[id_].leaves
        return Evidence(
            secret=int.from_bytes(self.secret),
            area=astuple(self.terms.receipt.area),
            terms_salt=self.terms.salt,
            lot=[lot.batch for lot in offer.lots].index(id_),
            position=slot,
            commitment=commitment,
            leaf=leaves[slot],
            opening=open_at(commitment.scheme, self._market.domain, offer.owner, leaves, slot),
        )

    def save(self, index: int, source: Store, folder: Path) -> tuple[Path, GeoTag]:
        """Returns the file, and the geo-tag that the commitment vouches for."""
        leaf, size, _, _ = self.objects[index]
        handover = None if self.handovers is None else self.handovers[index]
        lie = delivery.first_lie(handover and [handover], [leaf], self.terms.receipt.area)
        if handover is None or lie is not None:
            raise VerificationError(f"the owner delivered {lie and lie[1]}")
        chunks = read_chunks(source, leaf.digest, size)
        header, content = envelope.unseal(handover.key, chunks, envelope.chunk_count(size))
        return save(folder, header.name, content, self.ids[index]), handover.tag
