"""The part of an issuer that takes uploads, serves them, and deletes them."""

import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord
from geomarket.chain.types import Stage, positions_in
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import InputError
from geomarket.party.issuer_links import (
    PACK_BLOCKS,
    PACK_BYTES,
    Refusal,
    RefusalError,
    in_background,
)
from geomarket.party.party import Party
from geomarket.roles.issuer.fee_collector import FeeCollector
from geomarket.roles.issuer.kept_blocks import KeptBlocks, no_disk_room
from geomarket.roles.issuer.store_care import StoreCheck
from geomarket.roles.issuer.takedowns import Takedowns
from geomarket.roles.issuer.terms import HostingTerms, hosting_terms, set_hosting_terms
from geomarket.roles.protocol.messages import (
    BATCHES_AT_ONCE,
    MASK_SIZE,
    MAX_ASKED,
    MAX_MISSING,
    BatchHosting,
    HostingStatus,
    HostRequest,
    Listing,
    Quote,
    Voucher,
    hosting_fee,
    read_each,
    read_prefixes,
)
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.blocks import checked
from geomarket.store.objects import SealedObject
from geomarket.store.stores import absolute, open_store

_QUICK_SWEEP_S = 0.25
_SWEEP_SHARE = 0.05
"""The share of an issuer's time that sweeps may take, once one is slower than the above."""


class Host:
    """Keeps what is listed with one issuer, so that no listing depends on its owner's node."""

    def __init__(
        self,
        party: Party,
        record: IssuerRecord,
        fee_collector: FeeCollector,
        index_blocks: Callable[[], Collection[bytes]],
    ) -> None:
        self.blocks = KeptBlocks(party, index_blocks)
        self.check = StoreCheck(party, self.blocks, index_blocks)
        self.takedowns = Takedowns(party, self.blocks)
        self._seeker = _ManifestSeeker(party)
        self._party = party
        self._market = party.market
        self._record = record
        self._fee_collector = fee_collector
        self._index_blocks = index_blocks
        self._last_swept: object = None
        self._next_sweep = 0.0

    def change_terms(self, terms: HostingTerms, store: str | None = None) -> HostingTerms:
        """Saves the terms. A new store must be reachable, and nothing may be kept yet."""
        if store is not None:
            location = absolute(store)
            if location != terms.store and self.blocks.prefixes():
                raise InputError(
                    "this issuer keeps listings already, which another store would lack"
                )
            open_store(location).has_many([bytes(32)])
            terms = terms._replace(store=location)
        if terms.disk < hosting_terms(self._party).disk:
            self.blocks.reservations.cancel_all()
        set_hosting_terms(self._party, terms)
        return terms

    def status(self, owner: bytes, reader: Reader) -> bytes:
        prefixes = read_prefixes(reader)
        reader.finish()
        terms = self.terms_for(owner)
        self.takedowns.carry_out()
        self.blocks.spot_check(prefixes)
        states = [self._shown_status(prefix) for prefix in prefixes]
        if any(state.listing == Listing.UNKNOWN for state in states):
            self._market.sync()
        for at, prefix in enumerate(prefixes):
            if states[at].listing == Listing.UNKNOWN and not self._market.ledger.batch(prefix):
                states[at] = BatchHosting(Listing.UNCONFIRMED)
        quote = Quote(terms.fee, self._fee_collector.last(owner))
        room = self._room_for(owner, terms, self.blocks.disk_room())
        return HostingStatus(quote, room, states, self._free_for(owner, terms)).to_bytes()

    def reserve(self, owner: bytes, reader: Reader) -> bytes:
        """Sets room aside for a sale, if it is nobody else's and the owner could pay a deposit."""
        terms, size = self.terms_for(owner), reader.number(8)
        reader.finish()
        disk_room = self.blocks.disk_room()
        can_commit = self._market.node.balance(owner) > self._market.policy.deposit
        with self._party.state.transaction():
            if size > self._room_for(owner, terms, disk_room):
                raise _no_room()
            if can_commit and size <= self._undisputed_room(owner, disk_room):
                self.blocks.reservations.reserve(owner, size)
        return b""

    def admit(self, owner: bytes, reader: Reader) -> bytes:
        """Agrees to host all of a request's batches, or none. No object is charged twice."""
        terms, voucher = self.terms_for(owner), Voucher.read(reader)
        requests = [HostRequest.read(reader) for _ in range(min(reader.number(1), BATCHES_AT_ONCE))]
        reader.finish()
        batches = [self.own_batch(owner, request.prefix) for request in requests]
        manifests = [self._checked_manifest(*pair) for pair in zip(batches, requests, strict=True)]
        payment = self._fee_collector.payment(owner, voucher)
        if not (disk_room := self.blocks.disk_room()):
            raise no_disk_room()
        with self.blocks.promising(disk_room):
            room, sizes = self._room_for(owner, terms, disk_room), []
            free = self._free_for(owner, terms)
            for batch, manifest, request in zip(batches, manifests, requests, strict=True):
                slots = request.slots & batch.on_sale & ~self._shown_status(batch.prefix).admitted
                sealed = [SealedObject.in_batch(manifest, slot) for slot in positions_in(slots)]
                sizes += [each.stored_size for each in sealed]
                self.blocks.admit(batch, manifest, slots)
            if sum(sizes) > room:
                raise _no_room()
            self._fee_collector.take(payment, hosting_fee(sizes, terms.fee, free))
        self.blocks.put_manifests([request.manifest for request in requests])
        return b""

    def upload(self, owner: bytes, reader: Reader) -> bytes:
        """Stores blocks of admitted batches, and replies with those that are still missing."""
        self.terms_for(owner)
        prefixes = read_prefixes(reader)[:BATCHES_AT_ONCE]
        for prefix in prefixes:
            self.own_batch(owner, prefix)
        blocks: list[bytes] = []
        while not reader.at_end:
            blocks.append(reader.sized(4))
            if len(blocks) > MAX_MISSING or len(blocks[-1]) > MAX_BLOCK_SIZE:
                raise RefusalError(
                    Refusal.TOO_LARGE, "the upload has too many blocks, or one that is too big"
                )
        self.blocks.take(prefixes, blocks)
        missing = self.blocks.missing(prefixes)
        if missing and self.blocks.is_disk_full:
            raise no_disk_room()
        return b"".join(missing)

    def pack(self, reader: Reader) -> bytes:
        addresses = read_each(reader, 32, PACK_BLOCKS)
        parts: list[bytes] = []
        size = 0
        while len(parts) < len(addresses) and size < PACK_BYTES:
            for block in self.read(addresses[len(parts) :], PACK_BYTES - size):
                parts.append(sized(block or b"", 4))
                size += len(parts[-1])
        return b"".join(parts)

    def kept(self, reader: Reader) -> bytes:
        prefixes = read_each(reader, PREFIX_SIZE, MAX_ASKED)
        return b"".join(self.blocks.status(prefix).kept.to_bytes(MASK_SIZE) for prefix in prefixes)

    def refused(self, reader: Reader) -> bytes:
        """Whether each of these owners is refused."""
        owners = [reader.take(20) for _ in range(min(reader.number(2), MAX_ASKED))]
        reader.finish()
        return bytes(map(hosting_terms(self._party).refuses, owners))

    def read(self, addresses: Sequence[bytes], room: int = 1) -> list[bytes | None]:
        """Reads blocks in order until they fill `room` bytes. None stands for one not kept."""
        of_index, hosted, indexed, taken = self._index_blocks(), [], [], 0
        for address in addresses:
            if size := self.blocks.size_of(address):
                hosted.append(address)
            elif address in of_index:
                indexed.append(address)
                size = MAX_BLOCK_SIZE
            taken += 1
            room -= size or 0
            if room <= 0:
                break
        found = self.check.read_index(indexed) | self.blocks.read(hosted)
        return [found.get(address) for address in addresses[:taken]]

    def own_batch(self, owner: bytes, prefix: bytes) -> BatchRecord:
        batch = self._market.ledger.batch(prefix)
        if batch is None or (batch.owner, batch.issuer) != (owner, self._party.address):
            raise RefusalError(
                Refusal.BATCH_UNCONFIRMED,
                f"batch {prefix.hex()} is not confirmed as yours and as meant for this issuer",
            )
        return batch

    def manifests_of(self, batches: Sequence[BatchRecord]) -> list[Manifest] | None:
        """These batches' manifests, or None while peers are asked for some, in the background."""
        for owner in {batch.owner for batch in batches}:
            self.terms_for(owner)
        kept = {batch.id: self.blocks.manifest(batch.prefix) for batch in batches}
        others = [batch for batch in batches if kept[batch.id] is None]
        self._party.fetcher(None).manifests(others, ask_peers=False)
        if unknown := self._market.manifests.unknown(others):
            self._seeker.seek(unknown)
            return None
        for batch in others:
            manifest = kept[batch.id] = self._market.manifests.cached(batch)
            self.blocks.admit(batch, manifest, 0)
            self.blocks.put_manifests([manifest.to_bytes()])
        return list(filter(None, (kept[batch.id] for batch in batches)))

    def sweep(self) -> None:
        """Deletes objects that are off sale and in no open offer, and all of a refused owner.

        The manifest and cards of a batch that has sold stay, so that a restored buyer knows what
        it has paid for.
        """
        terms, started = hosting_terms(self._party), time.monotonic()
        # An offer also ends with the clock, which makes no event.
        seen = self._market.revision, terms, self._market.now // 3600
        if seen == self._last_swept or started < self._next_sweep:
            return
        view = self._market.ledger.issuers_batches(self._party.address)
        batches, unsold = view.records() if terms.refused else [], view.summary(_partly_off_sale)
        hosted = self.blocks.prefixes() if batches or unsold else set()
        offered, delivered = self._offered_and_delivered({batch.owner for batch in unsold})
        took = time.monotonic() - started
        for batch in batches:
            if batch.prefix in hosted and terms.refuses(batch.owner):
                self.blocks.delete(batch.prefix)
        for batch in unsold:
            needed = batch.on_sale | offered.get(batch.id, 0)
            if batch.prefix in hosted and not needed and batch.id not in delivered:
                self.blocks.delete(batch.prefix)
            elif unneeded := self.blocks.status(batch.prefix).admitted & ~needed:
                self.blocks.delete(batch.prefix, unneeded)
        self._last_swept = seen
        if took > _QUICK_SWEEP_S:
            self._next_sweep = time.monotonic() + took / _SWEEP_SHARE

    def _offered_and_delivered(self, owners: set[bytes]) -> tuple[dict[bytes, int], set[bytes]]:
        """The slots of each batch that are in open offers, and the batches that were delivered."""
        masks: dict[bytes, int] = {}
        delivered: set[bytes] = set()
        for owner in owners:
            for record in self._market.ledger.offers_to(owner):
                is_open = record.stage != Stage.CLOSED and record.deadline >= self._market.now
                for batch, slots in record.offer.lots:
                    if is_open:
                        masks[batch] = masks.get(batch, 0) | slots
                    if record.is_delivered:
                        delivered.add(batch)
        return masks, delivered

    def _shown_status(self, prefix: bytes) -> BatchHosting:
        """What is taken down counts as admitted, so that no owner of any version pays for it."""
        state, down = self.blocks.status(prefix), self.takedowns.slots_of(prefix)
        return state._replace(admitted=state.admitted | down, kept=state.kept & ~down)

    def terms_for(self, owner: bytes) -> HostingTerms:
        terms = hosting_terms(self._party)
        if terms.refuses(owner):
            raise RefusalError(
                Refusal.OWNER_REFUSED, "this issuer keeps nothing of yours: choose another"
            )
        return terms

    def _room_for(self, owner: bytes, terms: HostingTerms, disk_room: int) -> int:
        """The bytes that an owner may add."""
        room = max(self._undisputed_room(owner, disk_room), self.blocks.open_room(disk_room))
        return max(0, min(terms.quota - self.blocks.reserved_by(owner), room, disk_room))

    def _undisputed_room(self, owner: bytes, disk_room: int) -> int:
        """What an owner has reserved, and what nobody has."""
        reserved = self.blocks.reservations.for_sale_of(owner)
        return reserved + max(0, self.blocks.unpromised(disk_room))

    def _free_for(self, owner: bytes, terms: HostingTerms) -> int:
        return max(0, terms.free - self.blocks.reserved_by(owner))

    def _checked_manifest(self, batch: BatchRecord, request: HostRequest) -> Manifest:
        if not batch.on_sale or checked(request.manifest, batch.manifest) is None:
            raise RefusalError(
                Refusal.BAD_BATCH,
                f"batch {batch.prefix.hex()} is off sale, or has another manifest",
            )
        return self._market.manifests.checked(batch, self._record, request.manifest)


def _partly_off_sale(batches: list[BatchRecord]) -> list[BatchRecord]:
    return [batch for batch in batches if batch.on_sale.bit_count() < batch.commitment.objects]


def _no_room() -> RefusalError:
    return RefusalError(
        Refusal.NO_ROOM, "these objects are over your quota, or this issuer's disk is full"
    )


class _ManifestSeeker:
    """Asks peers for manifests on one thread of its own, so that no request waits for them."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._lock = threading.Lock()
        self._wanted: dict[bytes, BatchRecord] = {}
        self._is_running = False

    def seek(self, batches: Sequence[BatchRecord]) -> None:
        with self._lock:
            self._wanted |= {batch.id: batch for batch in batches}
            if not self._is_running:
                self._is_running = True
                in_background(self._run)

    def _run(self) -> None:
        while batches := self._next_round():
            with suppress(Exception):  # their owners ask again
                self._party.fetcher(None, retries=True).manifests(batches)

    def _next_round(self) -> list[BatchRecord]:
        with self._lock:
            batches, self._wanted = list(self._wanted.values()), {}
            self._is_running = bool(batches)
            return batches
