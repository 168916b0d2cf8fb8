"""Shuffles objects into batches, seals them into the store, and commits them on chain."""

import hashlib
import io
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from geomarket.chain.records import object_id
from geomarket.chain.sending import OvertakenError, Sent, UnderpricedError
from geomarket.crypto import card, envelope
from geomarket.crypto.commitment import Leaf, batch_id, commit
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import (
    MEDIA_TYPE,
    NONCE_SIZE,
    Cards,
    ListedObject,
    Manifest,
    cards_per_block,
)
from geomarket.errors import InputError
from geomarket.geo.grid import Cell
from geomarket.geo.tag import GeoTag
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.progress import Progress
from geomarket.roles.owner.inventory import Entry, Inventory, Record
from geomarket.roles.owner.listing.fees import INDEXING, mark_unpaid
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.listing.twins import Rivals
from geomarket.roles.owner.listing.upload import mark_pending
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.things.labels import Label, keep_labels
from geomarket.search.interfaces import BatchSecrets
from geomarket.store.objects import Uploader

_BYTES_PER_ROUND = 500_000_000
"""Bytes encrypted between two commits, which is the most that an interruption can waste."""
_TRIES = 5
_RACES = (OvertakenError, UnderpricedError)
"""How a transaction fails when another machine has taken its nonce."""

Group = Sequence[HashedObject]
"""The objects of one batch."""


class Committer:
    """Lists the objects of one sale."""

    def __init__(
        self,
        party: Party,
        terms: SaleTerms,
        approval: Approval,
        rivals: Rivals,
        cell_of: Callable[[GeoTag], Cell],
    ) -> None:
        self._rivals = rivals
        self._ids: dict[object, str] = {}
        self._party = party
        self._market = party.market
        self._inventory = Inventory(party)
        self._terms = terms
        self._approval = approval
        self._cell_of = cell_of

    def commit(self, objects: Sequence[HashedObject]) -> dict[object, str]:
        """Returns the new ids by identity. It leaves out what another machine lists first."""
        assert self._party.lock.is_held
        for tries_left in reversed(range(_TRIES)):
            left = [each for each in objects if each.identity not in self._ids]
            try:
                self._commit_all(self._rivals.unrivalled(left))
                break
            except _RACES:
                if not tries_left:
                    raise
        return self._ids

    def _commit_all(self, objects: list[HashedObject]) -> None:
        """Shuffling hides the order of the objects on chain."""
        shuffled = secrets.SystemRandom().sample(objects, len(objects))
        size = self._market.policy.batch_limit
        groups = [shuffled[at : at + size] for at in range(0, len(shuffled), size)]
        total = len(self._ids) + len(objects)
        for some in _rounds(groups):
            self._commit_round(some, len(self._ids), total)

    def _commit_round(self, groups: list[Group], done: int, total: int) -> None:
        party, market, terms = self._party, self._market, self._terms
        uploader, manifests = Uploader(market.store), []
        for group in groups:
            manifests.append(_seal_batch(party, group, terms, uploader))
            done += len(group)
            party.progress("listing", done, total)
        if not terms.issuer.is_curator:
            manifests = self._with_locations(groups, manifests)
        addresses = [uploader.add(manifest.to_bytes()) for manifest in manifests]
        uploader.flush()

        party.account.wait_for_others(party.progress)
        party.sync()
        sealed = [each for group in groups for each in group]
        if len(self._rivals.unrivalled(sealed)) < len(sealed):
            raise OvertakenError("another machine of yours keeps listing these files first")

        batches, calls = [], []
        is_registered = market.contract.owner(party.address).registered
        if not is_registered:
            calls.append(market.contract.register())
        for group, manifest, address in zip(groups, manifests, addresses, strict=True):
            commitment = commit(terms.commitment, market.domain, party.address, manifest.leaves)
            batches.append(batch_id(market.domain, party.address, commitment))
            self._remember(batches[-1], manifest, group)
            deposit = market.policy.deposit
            call = market.contract.commit(commitment, address, terms.issuer.address, deposit)
            calls.append(call if is_registered else call.dependent())
        self._rivals.check_later(batches)
        self._send(calls, dict(zip(batches, groups, strict=True)))

    def _send(self, calls: list[Call], groups: dict[bytes, Group]) -> None:
        party = self._party
        results = party.send_all(calls, self._approval)
        lost = next((s.error for s in results if isinstance(s.error, _RACES)), None)
        if lost:
            party.account.wait_for_others(party.progress)
            party.sync()
        for (batch, group), sent in zip(groups.items(), results[-len(groups) :], strict=True):
            if lost and not self._market.ledger.batch(batch):
                # Its nonce is used up, so the deposit can never be paid.
                party.gate.charge_value(self._approval, -sent.call.value if sent.signed else 0)
                continue
            if not lost:
                _require_registration(results[0])
                sent.require()
            self._ids |= {each.identity: object_id(batch, at) for at, each in enumerate(group)}
        if lost:
            raise lost

    def _remember(self, batch: bytes, manifest: Manifest, group: Group) -> None:
        entries = [
            Entry(each.header, each.notes, each.path, each.fingerprints, each.places)
            for each in group
        ]
        labels = [Label.of(each.card, each.fingerprints) for each in group]
        with self._party.state.transaction():
            self._inventory.add(batch, manifest, dict(enumerate(entries)))
            keep_labels(self._party, batch, dict(enumerate(labels)))
            mark_pending(self._party, [batch], self._approval)
            mark_unpaid(self._party, [(batch, slot) for slot in (INDEXING, *range(len(group)))])
            if self._terms.keep_deposit:
                self._inventory.keep_deposits([batch])

    def _with_locations(self, groups: list[Group], manifests: list[Manifest]) -> list[Manifest]:
        """The manifests with their objects' cells, encrypted under the authority's key."""
        from geomarket.search.authority.matching import encrypt_batches
        from geomarket.search.authority.matching_tasks import Job

        party, issuer = self._party, self._terms.issuer
        jobs = [
            Job(party.address, [self._cell_of(each.header.tag) for each in group], self._secrets(m))
            for group, m in zip(groups, manifests, strict=True)
        ]
        # A token of an epoch that ended during the work must not match what is committed now.
        while True:
            epoch = self._epoch_now()
            locations = encrypt_batches(
                issuer.scheme, issuer.public_key, issuer.grid, epoch, jobs, progress=party.progress
            )
            if self._epoch_now() == epoch:
                break
        return [
            replace(manifest, epoch=epoch, locations=cells)
            for manifest, cells in zip(manifests, locations, strict=True)
        ]

    def _secrets(self, manifest: Manifest) -> BatchSecrets | None:
        keys = self._inventory.card_keys(manifest)
        return BatchSecrets(self._terms.level, keys, self._party.key("locations")) if keys else None

    def _epoch_now(self) -> int:
        self._market.read_clock(patient=True)
        return self._market.current_epoch(self._terms.issuer)


def _require_registration(first: Sent) -> None:
    """Raises if the first call failed, unless only because another machine has registered."""
    if not (isinstance(first.error, RevertError) and first.error.name == "AlreadyRegistered"):
        first.require()


def _rounds(groups: Sequence[Group]) -> Iterator[list[Group]]:
    some: list[Group] = []
    for group in groups:
        some.append(group)
        if sum(each.size for group in some for each in group) >= _BYTES_PER_ROUND:
            yield some
            some = []
    if some:
        yield some


def _seal_batch(
    party: Party, objects: Sequence[HashedObject], terms: SaleTerms, uploader: Uploader
) -> Manifest:
    """Seals one batch. Its nonce is fresh on every try, so that no key seals two things."""
    inventory, nonce = Inventory(party), secrets.token_bytes(NONCE_SIZE)
    keys = [inventory.object_key(nonce, slot) for slot in range(len(objects))]
    listed = [
        _seal_object(key, each, each.price_in(terms), uploader, party.progress)
        for key, each in zip(keys, objects, strict=True)
    ]
    manifest = Manifest(nonce, inventory.sealing_pair()[1], terms.arbiters, tuple(listed))
    cards = [each.card for each in objects if each.card is not None]
    if not cards:
        return manifest
    record = Record([(_header_of(each), each.notes) for each in objects], terms.keep_deposit)
    return replace(
        manifest,
        cards=_seal_cards(keys, cards, uploader),
        precision=terms.precision,
        record=uploader.add(record.sealed(inventory.record_key(nonce))),
    )


def _header_of(hashed: HashedObject) -> Header:
    return replace(hashed.header, size=None if hashed.card is None else hashed.size)


def _seal_object(
    key: bytes, hashed: HashedObject, price: int, uploader: Uploader, progress: Progress
) -> ListedObject:
    source, header = hashed.source, _header_of(hashed)
    try:
        with source.open() as file:
            content = _HashingReader(file, hashed.size, progress)
            digest = uploader.add_object(envelope.seal(key, header, content))
    except OSError as error:
        raise InputError(f"cannot read {source.name}: {error.strerror}") from None
    if content.sha256.digest() != header.sha256:
        raise InputError(f"{source.name} changed while it was being listed: try again")
    media_type = source.media_type
    return ListedObject(
        leaf=Leaf.of(key, header.tag, digest),
        size=hashed.size if header.size is None else envelope.padded_size(hashed.size),
        price=price,
        media_type=media_type if MEDIA_TYPE.fullmatch(media_type) else "application/octet-stream",
    )


def _seal_cards(keys: list[bytes], cards: list[card.Card], uploader: Uploader) -> Cards:
    size = card.sealed_size(cards)
    sealed = [card.seal(card.key_of(k), each, size) for k, each in zip(keys, cards, strict=True)]
    step = cards_per_block(size)
    blocks = [b"".join(sealed[at : at + step]) for at in range(0, len(sealed), step)]
    return Cards(size, tuple(map(uploader.add, blocks)))


class _HashingReader(io.BytesIO):
    """Hashes what is read through it, and shows the progress of a big file."""

    def __init__(self, file: BinaryIO, size: int, progress: Progress) -> None:
        self.sha256 = hashlib.sha256()
        self._file = file
        self._done = 0
        self._chunks = envelope.chunk_count(size)
        self._progress = progress

    def read(self, size: int | None = -1) -> bytes:
        data = self._file.read(-1 if size is None else size)
        self.sha256.update(data)
        self._done += len(data)
        if data and self._chunks > 1:
            self._progress("sealing", envelope.chunk_count(self._done), self._chunks)
        return data
