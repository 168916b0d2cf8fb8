"""Turns listings that are on sale into the sales that list their objects anew."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from geomarket.crypto import card
from geomarket.crypto.card import Card
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.manifest import Manifest
from geomarket.errors import StoreError
from geomarket.party.party import Party
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.findability import UploadStatus, upload_statuses
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.listing.stranded import set_aside
from geomarket.roles.owner.listing.takedowns import check_takedowns
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.recovery import content_of
from geomarket.roles.owner.sale_plan import SalePlan, check_terms, finish_plan
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.store.blocks import CachedBlocks


class Target(NamedTuple):
    """The listing that is to replace an old one."""

    issuer: bytes
    price: int
    precision: int | None


class Shelf:
    """Those of some objects that are on sale, and the other listings of their content."""

    def __init__(self, party: Party, ids: Iterable[str], *, asks: bool = False) -> None:
        """If it `asks`, it first learns from the issuers what they have taken down."""
        inventory, ledger = Inventory(party), party.market.ledger
        self.all_slots = inventory.known_slots()
        hashes = [own.header.sha256 for own in inventory.with_ids(ids)]
        found = inventory.with_clues(clues.of_contents(hashes))
        self.objects = {own.id: own for own in found if own.is_on_sale}
        self.manifests = inventory.manifests(self.objects.values())
        self.issuers = {issuer.address: issuer for issuer in ledger.issuers()}
        batches = inventory.among(self.manifests)
        if asks:
            check_takedowns(party, batches)
        self.sound = {batch.id for batch in set_aside(party, batches)}
        self._statuses = upload_statuses(party, self.manifests)
        self._alike: dict[object, list[OwnObject]] = defaultdict(list)
        for own in self.objects.values():
            if own.batch.id in self.sound:
                self._alike[own.batch.issuer, identity_of(own)].append(own)

    def status(self, own: OwnObject) -> UploadStatus:
        return self._statuses.get(own.batch.id, UploadStatus())

    def is_kept(self, own: OwnObject) -> bool:
        return self.status(own).keeps(own.slot)

    def as_it_is(self, own: OwnObject) -> Target:
        manifest = self.manifests[own.batch.id]
        return Target(own.batch.issuer, manifest.objects[own.slot].price, manifest.precision)

    def alike(self, own: OwnObject, issuer: bytes) -> list[OwnObject]:
        """The sound listings of the same object with an issuer."""
        return self._alike[issuer, identity_of(own)]

    def replacement(self, own: OwnObject, target: Target) -> OwnObject | None:
        others = self.alike(own, target.issuer)
        return next((each for each in others if self.as_it_is(each).price == target.price), None)


class Sales:
    """Sorts objects into one sale for each set of choices."""

    def __init__(
        self, party: Party, shelf: Shelf, *, max_fee: int | None = None, is_attended: bool = False
    ) -> None:
        self._party = party
        self._shelf = shelf
        self._max_fee = max_fee
        self._is_attended = is_attended
        self._kept_deposits = Inventory(party).kept_deposits()
        self._zones = privacy_of(party).zones
        self._sales: dict[object, SalePlan] = {}
        self._seen: set[object] = set()

    def add(self, own: OwnObject, target: Target) -> None:
        if (target.issuer, identity_of(own)) not in self._seen:
            self._seen.add((target.issuer, identity_of(own)))
            anew = _anew(self._party, own, self._shelf.manifests[own.batch.id])
            anew = anew._replace(replaces_kept=self._shelf.is_kept(own))
            self.of(own, target).objects.append(anew)

    def of(self, own: OwnObject, target: Target) -> SalePlan:
        manifest = self._shelf.manifests[own.batch.id]
        terms = SaleTerms(
            issuer=self._shelf.issuers[target.issuer],
            price=target.price,
            arbiters=manifest.arbiters,
            commitment=CommitmentScheme(own.batch.commitment.scheme),
            precision=target.precision,
            keep_deposit=own.batch.id in self._kept_deposits,
            has_cards=own.slot in manifest.card_slots,
            max_fee=self._max_fee,
            is_attended=self._is_attended,
        )
        new = SalePlan(terms, compared_with=self._shelf.all_slots, zones=self._zones)
        return self._sales.setdefault((target.issuer, *terms[1:]), new)

    def finished(self) -> list[SalePlan]:
        sales = list(self._sales.values())
        for at, sale in enumerate(sales):
            check_terms(self._party, sale.terms)
            finish_plan(self._party, sale, sales[:at])
        return sales


def deferred_ids(sale: SalePlan) -> list[str]:
    """The listings whose objects must wait for the daily limit."""
    return [each.own.id for each in sale.deferred if isinstance(each, _ListedContent)]


def identity_of(own: OwnObject) -> object:
    return own.header.sha256, own.header.tag


def _anew(party: Party, own: OwnObject, manifest: Manifest) -> HashedObject:
    listed, own_card = manifest.objects[own.slot], _card_of(party, own, manifest)
    return HashedObject(
        source=_ListedContent(party, own, listed.media_type),
        header=own.header,
        size=listed.size if own_card is None else own_card.size,
        notes=own.notes,
        card=own_card,
        path=own.path,
        fingerprints=Inventory(party).fingerprints_of(own),
        places=Inventory(party).places_of(own),
    )


def _card_of(party: Party, own: OwnObject, manifest: Manifest) -> Card | None:
    if own.slot not in manifest.card_slots:
        return None
    address, place = manifest.card_place(own.slot)
    fetcher = party.fetcher(party.market.ledger.issuer(own.batch.issuer), retries=True)
    [block] = CachedBlocks(fetcher.get_many, party.market.cache).get_many([address])
    if block is None:
        raise StoreError(f"no store has the card of {own.id}: withdraw it, and sell its file again")
    key = Inventory(party).object_key(manifest.nonce, own.slot)
    return card.unseal(card.key_of(key), block[place])


@dataclass(frozen=True)
class _ListedContent:
    """The content of an object on sale, which is read back from its sealed blocks."""

    party: Party
    own: OwnObject
    media_type: str

    @property
    def name(self) -> str:
        return self.own.header.name

    def open(self) -> BinaryIO:
        return io.BufferedReader(_PieceReader(content_of(self.party, self.own)[1]))


class _PieceReader(io.RawIOBase):
    """A file made of pieces that are produced as they are read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size
