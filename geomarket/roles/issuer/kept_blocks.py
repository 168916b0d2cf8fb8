"""The blocks that an issuer keeps for owners, and its record of those that it still expects."""

import threading
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from geomarket.chain.records import BatchRecord
from geomarket.chain.types import positions_in
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.protocol.messages import MASK_SIZE, BatchHosting, Listing
from geomarket.store.blocks import Store, address_of
from geomarket.store.objects import SealedObject
from geomarket.store.stores import open_store

_ATTACHMENTS = -1
"""Stands for a slot in the rows of a batch's card blocks and of its owner's record."""
_ROOT = _RECORD = -1
"""The part number of an object's root block, and of the owner's record."""
_RECORD_BYTES_PER_OBJECT = 512
_AT_ONCE = 256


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
        self._party = party
        self._state = party.state
        self._in_other_use = in_other_use
        self._stores: dict[str, Store] = {}
        self._lock = threading.RLock()
        self._block_bytes: int | None = None
        """The size of all blocks but the manifests, or None when it must be counted again."""

    @property
    def store(self) -> Store:
        location = hosting_terms(self._party).store
        if location is None:
            return self._party.market.store
        if location not in self._stores:
            self._stores[location] = open_store(location, self._party.folder)
        return self._stores[location]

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
        value, blocks = self._state.value, self._block_bytes
        if blocks is None:
            sizes = "SELECT max(held) AS size FROM hosted_blocks GROUP BY address"
            blocks = self._block_bytes = int(value(f"SELECT total(size) FROM ({sizes})"))
        return blocks + int(value("SELECT total(length(manifest)) FROM hosted_batches"))

    def admit(self, batch: BatchRecord, manifest: Manifest, slots: int) -> None:
        """Notes that a batch's cards, its record and the objects in `slots` will be uploaded."""
        expected = [(at, _ROOT, manifest.leaves[at].digest) for at in positions_in(slots)]
        expected += [(_ATTACHMENTS, *part) for part in enumerate(manifest.attachments, _RECORD)]
        with self._state.transaction():
            self._state.write(
                "INSERT OR IGNORE INTO hosted_batches VALUES (?, ?, ?, 0, 0, 0, x'', x'', ?)",
                *(batch.prefix, batch.owner, batch.manifest, manifest.to_bytes()),
            )
            self._expect(batch.prefix, expected)
            self._update_totals(batch.prefix, manifest)

    def missing(self, prefixes: Sequence[bytes], limit: int) -> list[bytes]:
        """The addresses of the blocks that are still expected, cards and records first."""
        marks = ", ".join("?" * len(prefixes))
        query = f"""SELECT address FROM hosted_blocks WHERE prefix IN ({marks}) AND held IS NULL
            ORDER BY slot >= 0 LIMIT ?"""
        return [row[0] for row in self._state.rows(query, *prefixes, limit)]

    def take(self, prefixes: Sequence[bytes], blocks: Sequence[bytes], room: int) -> None:
        """Stores blocks that these batches expect. Those of objects must fit in `room` bytes."""
        with self._lock:
            manifests = {p: m for p in prefixes if (m := self.manifest(p)) is not None}
            taken: dict[bytes, list[_Place]] = {}
            for block in blocks:
                places = self._places_of(manifests, block)
                if any(place.slot == _ATTACHMENTS for place in places):
                    taken[block] = [place for place in places if place.slot == _ATTACHMENTS]
                elif len(block) <= room:
                    taken[block] = places
                    room -= len(block)
            self.store.put_many(list(taken))
            with self._state.transaction():
                if self._block_bytes is not None:
                    self._block_bytes += sum(
                        len(b) for b in taken if not self.size_of(address_of(b))
                    )
                for block, each in taken.items():
                    for prefix, slot, part, chunks in each:
                        self._expect(prefix, [(slot, *chunk) for chunk in enumerate(chunks)])
                        self._state.write(
                            "UPDATE hosted_blocks SET held = ? "
                            "WHERE prefix = ? AND slot = ? AND part = ?",
                            *(len(block), prefix, slot, part),
                        )
                for prefix in {place.prefix for each in taken.values() for place in each}:
                    self._update_totals(prefix, manifests[prefix])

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
        self._expect_again([address for address, block in stored.items() if block is None])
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
            addresses = {address for _, address, held in rows if held}
            with self._state.transaction():
                self._state.write_many(
                    "DELETE FROM hosted_blocks WHERE prefix = ? AND slot = ?",
                    {(prefix, slot) for slot, _, _ in rows},
                )
                self._update_totals(prefix, manifest)
                if gone is None:
                    self._state.write("DELETE FROM hosted_batches WHERE prefix = ?", prefix)
                    addresses.add(address_of(manifest.to_bytes()))
            self._block_bytes = None
            # A manifest can name any block, even one that another batch or the index needs.
            spared = self._in_other_use()
            self.store.release([a for a in addresses if a not in spared and not self.size_of(a)])

    def audit(self) -> int:
        """Counts the kept blocks that the store has lost, and marks them as expected again."""
        for prefix in self.prefixes():
            query = "SELECT manifest FROM hosted_batches WHERE prefix = ?"
            self.store.put_many([row[0] for row in self._state.rows(query, prefix)])
        query = "SELECT DISTINCT address FROM hosted_blocks WHERE held"
        held, lost = [row[0] for row in self._state.rows(query)], 0
        for at in range(0, len(held), _AT_ONCE):
            some = held[at : at + _AT_ONCE]
            pairs = zip(some, self.store.has_many(some), strict=True)
            lacking = [address for address, is_there in pairs if not is_there]
            self._expect_again(lacking)
            lost += len(lacking)
            self._party.progress("checking the store", at + len(some), len(held))
        return lost

    def _places_of(self, manifests: dict[bytes, Manifest], block: bytes) -> list[_Place]:
        query = "SELECT prefix, slot, part FROM hosted_blocks WHERE address = ?"
        places = [row for row in self._state.rows(query, address_of(block)) if row[0] in manifests]
        if not places:
            raise RefusalError(Refusal.BAD_BLOCK, "a block is not one that these batches lead to")
        return [
            _Place(prefix, slot, part, _listed_chunks(manifests[prefix], slot, part, block))
            for prefix, slot, part in places
        ]

    def _expect(self, prefix: bytes, blocks: Sequence[tuple[int, int, bytes]]) -> None:
        self._state.write_many(
            "INSERT OR IGNORE INTO hosted_blocks VALUES (?, ?, ?, ?, NULL)",
            [(prefix, *block) for block in blocks],
        )

    def _expect_again(self, addresses: Sequence[bytes]) -> None:
        for address in addresses:
            with self._state.transaction():
                self._state.write("UPDATE hosted_blocks SET held = NULL WHERE address = ?", address)
                query = "SELECT DISTINCT prefix FROM hosted_blocks WHERE address = ?"
                for (prefix,) in self._state.rows(query, address):
                    if manifest := self.manifest(prefix):
                        self._update_totals(prefix, manifest)
            self._block_bytes = None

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
