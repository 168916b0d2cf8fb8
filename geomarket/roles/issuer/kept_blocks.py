"""The blocks that an issuer keeps for owners, and its record of those that it still expects."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.records import BatchRecord
from geomarket.chain.types import positions_in
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.reservations import Reservations
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.protocol.messages import MASK_SIZE, MAX_MISSING, BatchHosting, Listing
from geomarket.store.blocks import Store, address_of
from geomarket.store.disk import is_disk_full, room_in
from geomarket.store.objects import SealedObject
from geomarket.store.stores import is_folder, open_store

_ATTACHMENTS = -1
"""Stands for a slot in the rows of a batch's card blocks and of its owner's record."""
_ROOT = _RECORD = -1
"""The part number of an object's root block, and of the owner's record."""
_RECORD_BYTES_PER_OBJECT = 512
_AT_ONCE = 256
_SAMPLE = 64
_READ_AT_ONCE = 8
_FULL_FOR_S = 60
"""How long a disk counts as full after a write to it has failed."""
_UNLIMITED = 2**62
_OPEN_SHARE = 0.1
"""The share of the free room that a sale can have, whatever is reserved for other sales."""


class Usage(NamedTuple):
    """What an issuer keeps for one owner."""

    owner: bytes
    batches: int
    reserved: int
    """The bytes that count against the quota."""
    held: int


class _Place(NamedTuple):
    """Where in a batch an uploaded block belongs, and the chunks that it lists."""

    prefix: bytes
    slot: int
    part: int
    chunks: list[bytes]


class KeptBlocks:
    """An issuer's store of listings. It takes only blocks that a committed manifest names."""

    def __init__(self, party: Party, in_other_use: Callable[[], Collection[bytes]]) -> None:
        """`in_other_use` gives the blocks in the same store that must never be deleted."""
        self.reservations = Reservations(party.state)
        self.needs_audit = True
        """Set at the start, and by any sign that the store has changed by itself."""
        self.is_disk_full = False
        self._party = party
        self._state = party.state
        self._in_other_use = in_other_use
        self._stores: dict[str | None, tuple[Store, Store]] = {}
        self._full_until = 0.0
        self._lost_blocks = 0
        self._checked_to = b""
        self._lock = threading.RLock()
        self._block_bytes: int | None = None
        """The size of all blocks but the manifests, or None when it must be counted again."""
        self._manifests_counted = 0, 0
        """The last row of `hosted_batches` that was counted, and the manifests' size up to it."""

    @property
    def store(self) -> Store:
        """This issuer's share of its store, which other issuers, owners and buyers may use too."""
        return self._whole_and_share()[1]

    def status(self, prefix: bytes) -> BatchHosting:
        query = "SELECT listing, admitted, kept FROM hosted_batches WHERE prefix = ?"
        for listing, admitted, kept in self._state.rows(query, prefix):
            return BatchHosting(listing, int.from_bytes(admitted), int.from_bytes(kept))
        return BatchHosting(Listing.UNKNOWN)

    def manifest(self, prefix: bytes) -> Manifest | None:
        data = self._state.value("SELECT manifest FROM hosted_batches WHERE prefix = ?", prefix)
        return None if data is None else Manifest.from_bytes(data)

    def prefixes(self) -> set[bytes]:
        return {row[0] for row in self._state.rows("SELECT prefix FROM hosted_batches")}

    def usage(self) -> list[Usage]:
        """What each owner uses, the biggest first."""
        query = """SELECT owner, count(*), sum(reserved), sum(held) FROM hosted_batches
            GROUP BY owner ORDER BY 4 DESC"""
        return [Usage(*row) for row in self._state.rows(query)]

    def reserved_by(self, owner: bytes) -> int:
        query = "SELECT sum(reserved) FROM hosted_batches WHERE owner = ?"
        return int(self._state.value(query, owner) or 0)

    def held(self) -> int:
        """The bytes on disk. A block counts once, or naming it often could use up the limit."""
        value = self._state.value
        with self._state.transaction():
            if self._block_bytes is None:
                sizes = "SELECT max(held) AS size FROM hosted_blocks GROUP BY address"
                self._block_bytes = int(value(f"SELECT total(size) FROM ({sizes})"))
                self._manifests_counted = 0, 0
            row, size = self._manifests_counted
            query = "SELECT max(rowid), total(length(manifest)) FROM hosted_batches WHERE rowid > ?"
            [(last, more)] = self._state.rows(query, row)
            self._manifests_counted = last or row, size + int(more)
            return self._block_bytes + size + int(more)

    def disk_room(self) -> int:
        """The bytes that the real disk can take, with room to spare for searches."""
        home, room = self._party.folder, self.store.room()
        if time.monotonic() < self._full_until or (home and not room_in(home)):
            room = 0
        self.is_disk_full = room == 0
        return _UNLIMITED if room is None else room

    def unpromised(self, disk_room: int) -> int:
        """The bytes within the limit and `disk_room` that nobody was promised. May be negative."""
        within_limit = hosting_terms(self._party).disk - self.held()
        return min(within_limit, disk_room) - self.reservations.total()

    def open_room(self, disk_room: int) -> int:
        """What anyone may add. Reserving is free, so it must not shut others out."""
        unpromised = self.unpromised(disk_room)
        return max(unpromised, int((unpromised + self.reservations.for_sales()) * _OPEN_SHARE), 0)

    @contextmanager
    def promising(self, disk_room: int) -> Iterator[None]:
        """A transaction. What it promises beyond the unpromised room is taken from sales."""
        with self._state.transaction():
            most = self.reservations.total() + max(0, self.unpromised(disk_room))
            yield
            self.reservations.cut_sales(self.reservations.total() - most)

    def admit(self, batch: BatchRecord, manifest: Manifest, slots: int) -> None:
        """Notes that a batch's cards, its record and the objects in `slots` will be uploaded."""
        expected = [(at, _ROOT, manifest.leaves[at].digest) for at in positions_in(slots)]
        expected += [(_ATTACHMENTS, *part) for part in enumerate(manifest.attachments, _RECORD)]
        sizes = {at: SealedObject.in_batch(manifest, at).stored_size for at in positions_in(slots)}
        with self._state.transaction():
            is_new = self.status(batch.prefix).listing == Listing.UNKNOWN
            self._state.write(
                "INSERT OR IGNORE INTO hosted_batches VALUES (?, ?, ?, 0, 0, 0, x'', x'', ?)",
                *(batch.prefix, batch.owner, batch.manifest, manifest.to_bytes()),
            )
            self._expect(batch.prefix, expected)
            self.reservations.use(batch.owner, sum(sizes.values()), is_new_batch=is_new)
            self.reservations.hold(batch.prefix, sizes)
            self._update_totals(batch.prefix, manifest)

    def put_manifests(self, manifests: Sequence[bytes]) -> None:
        """Offers manifests to peers. The state has them too, so a full disk may go without."""
        try:
            self.store.put_many(manifests)
        except StoreError as error:
            if not is_disk_full(error):
                raise

    def missing(self, prefixes: Sequence[bytes]) -> list[bytes]:
        """The addresses of expected blocks for which there is room, cards and records first."""
        marks = ", ".join("?" * len(prefixes))
        query = f"""SELECT prefix, slot, address FROM hosted_blocks
            WHERE prefix IN ({marks}) AND held IS NULL ORDER BY slot >= 0"""
        rows = self._state.rows(query, *prefixes)
        fitting = self._with_room(self._manifests(prefixes), self.disk_room()) if rows else {}
        wanted = [at for p, slot, at in rows if slot == _ATTACHMENTS or (p, slot) in fitting]
        return wanted[:MAX_MISSING]

    def take(self, prefixes: Sequence[bytes], blocks: Sequence[bytes]) -> None:
        """Stores blocks that these batches expect, but none of an object that would not fit."""
        if not blocks:
            return
        with self._lock:
            manifests, disk_room = self._manifests(prefixes), self.disk_room()
            offered = {block: self._places_of(manifests, block) for block in blocks}
            if sum(map(len, blocks)) > disk_room:
                raise no_disk_room()
            try:
                taken = self._claim_room(manifests, offered, disk_room)
                self.store.put_many(list(taken))
                self._record(manifests, taken)
            except Exception as error:
                self._block_bytes = None
                with suppress(StoreError):
                    self._release([at for at in map(address_of, blocks) if not self.size_of(at)])
                if not is_disk_full(error):
                    raise
                self._full_until, self.is_disk_full = time.monotonic() + _FULL_FOR_S, True
                raise no_disk_room() from None

    def size_of(self, address: bytes) -> int | None:
        """A block's length, or None if it is not kept."""
        query = """SELECT length(manifest) FROM hosted_batches WHERE address = ?1
            UNION ALL SELECT held FROM hosted_blocks WHERE address = ?1 AND held LIMIT 1"""
        size: int | None = self._state.value(query, address)
        return size

    def read(self, addresses: Sequence[bytes]) -> dict[bytes, bytes]:
        """Reads kept blocks. One that the store has lost is left out, and expected again."""
        query = "SELECT manifest FROM hosted_batches WHERE address = ?"
        found = {at: data for at in addresses if (data := self._state.value(query, at))}
        others = [address for address in addresses if address not in found]
        stored = dict(zip(others, self.store.get_many(others), strict=True))
        if lost := [address for address, block in stored.items() if block is None]:
            self._expect_again(lost)
            self.needs_audit = True
        return found | {address: block for address, block in stored.items() if block is not None}

    def delete(self, prefix: bytes, slots: int | None = None) -> None:
        """Deletes the objects in `slots`, or the whole batch if that is None."""
        with self._lock:
            manifest = self.manifest(prefix)
            if manifest is None:
                return
            gone = None if slots is None else set(positions_in(slots))
            query = "SELECT slot, address, held FROM hosted_blocks WHERE prefix = ?"
            rows = self._state.rows(query, prefix)
            rows = [row for row in rows if gone is None or row[0] in gone]
            addresses = {address for _, address, _ in rows}
            addresses |= {address_of(manifest.to_bytes())} if gone is None else set()
            # The blocks go first, since a full disk may have no room to note that they are gone.
            self._release([at for at in addresses if not self._is_needed(at, prefix, gone)])
            with self._state.transaction():
                self._block_bytes = None
                self._state.write_many(
                    "DELETE FROM hosted_blocks WHERE prefix = ? AND slot = ?",
                    {(prefix, slot) for slot, _, _ in rows},
                )
                self._update_totals(prefix, manifest)
                if gone is None:
                    self._state.write("DELETE FROM hosted_batches WHERE prefix = ?", prefix)
            self._full_until = 0

    def audit(self) -> int:
        """Checks the whole store, and mends what it can. Counts the blocks lost since last time."""
        self.needs_audit = False
        try:
            query = "SELECT DISTINCT address FROM hosted_blocks WHERE held"
            held = [row[0] for row in self._state.rows(query)]
            for at in range(0, len(held), _AT_ONCE):
                some = held[at : at + _AT_ONCE]
                self._note_lost(some)
                self._party.progress("checking the store", at + len(some), len(held))
            query = "SELECT DISTINCT prefix FROM hosted_blocks WHERE held IS NULL"
            for (prefix,) in self._state.rows(query):
                self._take_back(prefix)
            listed = [row[0] for row in self._state.rows("SELECT address FROM hosted_batches")]
            for address in self._lacking(listed):
                self.put_manifests(list(self.read([address]).values()))
        except BaseException:
            self.needs_audit = True
            raise
        lost, self._lost_blocks = self._lost_blocks, 0
        return lost

    def spot_check(self, prefixes: Sequence[bytes]) -> None:
        """Looks for a sample of these batches' blocks, and for all of them if one is lost."""
        marks = ", ".join("?" * len(prefixes))
        query = f"""SELECT DISTINCT address FROM hosted_blocks WHERE prefix IN ({marks}) AND held
            ORDER BY random() LIMIT ?"""
        for limit in (_SAMPLE, _UNLIMITED):
            if not self._note_lost([row[0] for row in self._state.rows(query, *prefixes, limit)]):
                return
            self.needs_audit = True

    def check_slice(self) -> None:
        """Reads the next few blocks, which also finds damage, and looks again for a lost batch."""
        query = """SELECT DISTINCT address FROM hosted_blocks WHERE held AND address > ?
            ORDER BY address LIMIT ?"""
        some = [row[0] for row in self._state.rows(query, self._checked_to, _READ_AT_ONCE)]
        self._checked_to = some[-1] if len(some) == _READ_AT_ONCE else b""
        self.read(some)
        query = "SELECT prefix FROM reservations WHERE is_lost ORDER BY random() LIMIT 1"
        if (prefix := self._state.value(query)) and self._take_back(prefix):
            self.needs_audit = True

    def _whole_and_share(self) -> tuple[Store, Store]:
        location = hosting_terms(self._party).store
        if location not in self._stores:
            whole = self._party.market.store
            if location is not None:
                whole = open_store(location, self._party.folder)
            self._stores[location] = whole, whole.share_of(self._party.address)
        return self._stores[location]

    def _release(self, addresses: Sequence[bytes]) -> None:
        """Lets go of blocks. What an earlier release put stays, unless it can be nobody else's."""
        party, (whole, share) = self._party, self._whole_and_share()
        share.release(addresses)
        location = hosting_terms(party).store or party.market.file.store
        is_own = party.folder and Path(location).is_relative_to(party.folder.resolve())
        if is_own and is_folder(location) and not party.market.ledger.batches_of(party.address):
            spared = self._in_other_use()
            whole.release([address for address in addresses if address not in spared])

    def _is_needed(self, address: bytes, prefix: bytes, gone: set[int] | None) -> bool:
        """Whether a block has a use beyond these slots. A manifest can name any block at all."""
        query = """SELECT prefix, NULL FROM hosted_batches WHERE address = ?1
            UNION ALL SELECT prefix, slot FROM hosted_blocks WHERE address = ?1 AND held"""
        return any(
            other != prefix or (gone is not None and slot not in gone)
            for other, slot in self._state.rows(query, address)
        )

    def _lacking(self, addresses: Sequence[bytes]) -> list[bytes]:
        """Those that the store lacks. It takes hold of those that only others hold there."""
        whole, share = self._whole_and_share()
        unheld = list(compress(addresses, (not has for has in share.has_many(addresses))))
        present = set(compress(unheld, whole.has_many(unheld)))
        share.keep(list(present))
        return [address for address in unheld if address not in present]

    def _note_lost(self, addresses: Sequence[bytes]) -> int:
        lacking = self._lacking(addresses)
        self._expect_again(lacking)
        return len(lacking)

    def _take_back(self, prefix: bytes) -> bool:
        """Takes a batch's expected blocks from the store, which may have been away for a while."""
        tried: set[bytes] = set()
        has_found = False
        with suppress(RefusalError, FormatError):
            while some := [a for a in self.missing([prefix]) if a not in tried][:_READ_AT_ONCE]:
                tried.update(some)
                blocks = list(filter(None, self.store.get_many(some)))
                if not blocks:
                    break
                self.take([prefix], blocks)
                has_found = True
        return has_found

    def _manifests(self, prefixes: Sequence[bytes]) -> dict[bytes, Manifest]:
        return {prefix: found for prefix in prefixes if (found := self.manifest(prefix))}

    def _unfinished(self, prefix: bytes, manifest: Manifest) -> dict[int, int]:
        """By slot, the bytes that each admitted object still lacks."""
        query = """SELECT slot, total(held) FROM hosted_blocks WHERE prefix = ? AND slot >= 0
            GROUP BY slot HAVING count(*) > count(held)"""
        return {
            slot: max(1, SealedObject.in_batch(manifest, slot).stored_size - int(size))
            for slot, size in self._state.rows(query, prefix)
        }

    def _with_room(
        self, manifests: dict[bytes, Manifest], disk_room: int
    ) -> dict[tuple[bytes, int], int]:
        """What each unfinished object lacks, if room is promised to it or all of it would fit."""
        fitting, room = {}, self.open_room(disk_room)
        for prefix, manifest in manifests.items():
            promised = self.reservations.slots_of(prefix)
            for slot, size in self._unfinished(prefix, manifest).items():
                if slot in promised or size <= room:
                    fitting[prefix, slot] = size
                    room -= 0 if slot in promised else size
        return fitting

    def _claim_room(
        self, manifests: dict[bytes, Manifest], offered: dict[bytes, list[_Place]], disk_room: int
    ) -> dict[bytes, list[_Place]]:
        """The offered blocks that are needed and fit. Their objects are promised the rest."""
        with self.promising(disk_room):
            fitting, taken = self._with_room(manifests, disk_room), {}
            for block, places in offered.items():
                if fit := [p for p in places if p.slot == _ATTACHMENTS or p[:2] in fitting]:
                    taken[block] = fit
            for prefix, slot in {p[:2] for each in taken.values() for p in each} & fitting.keys():
                self.reservations.hold(prefix, {slot: fitting[prefix, slot]})
        return taken

    def _record(self, manifests: dict[bytes, Manifest], taken: dict[bytes, list[_Place]]) -> None:
        with self._state.transaction():
            if self._block_bytes is not None:
                self._block_bytes += sum(len(b) for b in taken if not self.size_of(address_of(b)))
            for block, places in taken.items():
                for prefix, slot, part, chunks in places:
                    self._expect(prefix, [(slot, *chunk) for chunk in enumerate(chunks)])
                    self._state.write(
                        "UPDATE hosted_blocks SET held = ? "
                        "WHERE prefix = ? AND slot = ? AND part = ?",
                        *(len(block), prefix, slot, part),
                    )
            for prefix in {place.prefix for places in taken.values() for place in places}:
                self._update_totals(prefix, manifests[prefix])
                self.reservations.extend(prefix)

    def _places_of(self, manifests: dict[bytes, Manifest], block: bytes) -> list[_Place]:
        """Where a block is still expected. One that is sent again is no progress."""
        query = "SELECT prefix, slot, part, held FROM hosted_blocks WHERE address = ?"
        places = [row for row in self._state.rows(query, address_of(block)) if row[0] in manifests]
        if not places:
            raise RefusalError(Refusal.BAD_BLOCK, "a block is not one that these batches lead to")
        return [
            _Place(prefix, slot, part, _listed_chunks(manifests[prefix], slot, part, block))
            for prefix, slot, part, held in places
            if held is None
        ]

    def _expect(self, prefix: bytes, blocks: Sequence[tuple[int, int, bytes]]) -> None:
        self._state.write_many(
            "INSERT OR IGNORE INTO hosted_blocks VALUES (?, ?, ?, ?, NULL)",
            [(prefix, *block) for block in blocks],
        )

    def _expect_again(self, addresses: Sequence[bytes]) -> None:
        if not addresses:
            return
        query = "SELECT prefix, slot FROM hosted_blocks WHERE address = ? AND held"
        with self._state.transaction():
            self._block_bytes = None
            self._lost_blocks += len(addresses)
            lost = {row for address in addresses for row in self._state.rows(query, address)}
            self._state.write_many(
                "UPDATE hosted_blocks SET held = NULL WHERE address = ?", zip(addresses)
            )
            for prefix, manifest in self._manifests(list({p for p, _ in lost})).items():
                self._update_totals(prefix, manifest)
                sizes = self._unfinished(prefix, manifest).items()
                sizes_lost = {slot: size for slot, size in sizes if (prefix, slot) in lost}
                self.reservations.hold(prefix, sizes_lost, is_lost=True)

    def _update_totals(self, prefix: bytes, manifest: Manifest) -> None:
        query = """SELECT slot, count(*) = count(held), total(held) FROM hosted_blocks
            WHERE prefix = ? GROUP BY slot"""
        listing, held = Listing.KEPT, len(manifest.to_bytes())
        admitted = kept = reserved = 0
        for slot, is_whole, size in self._state.rows(query, prefix):
            held += int(size)
            if slot == _ATTACHMENTS:
                listing = Listing.KEPT if is_whole else Listing.PARTLY_KEPT
            else:
                admitted |= 1 << slot
                kept |= is_whole << slot
                reserved += SealedObject.in_batch(manifest, slot).stored_size
        self._state.write(
            "UPDATE hosted_batches SET reserved = ?, held = ?, listing = ?, admitted = ?, kept = ? "
            "WHERE prefix = ?",
            *(reserved, held, listing, admitted.to_bytes(MASK_SIZE), kept.to_bytes(MASK_SIZE)),
            prefix,
        )
        self.reservations.shrink(prefix, self._unfinished(prefix, manifest))


def no_disk_room() -> RefusalError:
    return RefusalError(Refusal.NO_ROOM, "this issuer's disk is full")


def _listed_chunks(manifest: Manifest, slot: int, part: int, block: bytes) -> list[bytes]:
    """The chunks that a block lists, if any. Raises if its length is wrong for its place."""
    if slot != _ATTACHMENTS:
        sealed = SealedObject.in_batch(manifest, slot)
        if part == _ROOT:
            return sealed.listed_in(block)
        sealed.check_chunk(part, block)
        return []
    if part == _RECORD:
        fits = 0 < len(block) <= _RECORD_BYTES_PER_OBJECT * len(manifest.objects)
    else:
        fits = len(block) == manifest.card_block_size(part)
    if not fits:
        raise FormatError("a block of cards, or the owner's record, has the wrong length")
    return []
