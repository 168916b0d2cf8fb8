"""Turns the batches that a curator has accepted into segments, and publishes their index."""

import secrets
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from geomarket.chain.records import IssuerRecord
from geomarket.geo.grid import Cell
from geomarket.notices import count
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.protocol.messages import (
    MAX_WAITING,
    NONCE_SIZE,
    PublicSegment,
    PublishedIndex,
)
from geomarket.search.interfaces import BlockSink, Entry, Segment
from geomarket.search.schemes import curator_scheme
from geomarket.store.blocks import CachedBlocks, Store, address_of

GRACE_S = 600
"""How long a replaced index can still be searched, for buyers who are in the middle of a search."""

_CELL = struct.Struct(">II")
_REORG_MARGIN = 128
_MAX_MERGED = 2_000_000
"""The most objects that merging puts into one segment. They fit on any grid."""


def pack_cells(cells: Sequence[Cell]) -> bytes:
    return b"".join(_CELL.pack(*cell) for cell in cells)


def unpack_cells(packed: bytes) -> list[Cell]:
    return list(_CELL.iter_unpack(packed))


class Indexer:
    """The part of a curator that builds, publishes and retires its index."""

    def __init__(self, party: Party, record: IssuerRecord, scheduler: str | None) -> None:
        self._party = party
        self._state = party.state
        self._market = party.market
        self._record = record
        self._scheduler = scheduler
        self._cached_blocks: tuple[object, set[bytes]] = None, set()
        self.reader = CachedBlocks(self._market.store.get_many, self._market.cache)

    def blocks(self) -> set[bytes]:
        """The addresses of all blocks of the indexes that can still be searched."""
        indexes = [row[0] for row in self._state.rows("SELECT id FROM indexes")]
        if self._cached_blocks[0] != indexes:
            segments = self._state.rows("SELECT blocks FROM segments")
            self._cached_blocks = (
                indexes,
                {*indexes, *(a for (each,) in segments for a in _addresses_in(each))},
            )
        return self._cached_blocks[1]

    def mend(self, *, is_damaged: bool) -> list[Activity]:
        """Drops the index if the store lacks a block of it. `publish` builds it anew."""
        blocks = list(self.blocks())
        if not is_damaged and all(self._market.store.has_many(blocks)):
            return []
        self._market.store.release(blocks)
        with self._state.transaction():
            for table in ("indexes", "segments", "sales"):
                self._state.write(f"DELETE FROM {table}")
            self._state.write("UPDATE accepted SET segment = NULL")
            self._state.write("UPDATE accepted_cards SET first_index = NULL")
        return [Activity("the store lacks the index, which will be built again")]

    def index(self, address: bytes) -> PublishedIndex | None:
        data = self._state.value("SELECT data FROM indexes WHERE id = ?", address)
        return None if data is None else PublishedIndex.from_bytes(data)

    def keyed(self, segment: PublicSegment) -> Segment:
        return Segment(self._party.key("segment", segment.nonce), segment.root)

    def on_chain(self) -> bytes | None:
        record = self._market.ledger.issuer(self._party.address)
        return None if record is None else record.index

    def publish(self) -> list[Activity]:
        """Indexes what was accepted, and publishes that. Each step is safe to repeat."""
        activities = []
        has_new = self._state.value("SELECT 1 FROM accepted WHERE segment IS NULL LIMIT 1")
        # After a restore, even an empty index lets searches count what is not indexed.
        is_forgotten = self.on_chain() and not self._state.value("SELECT 1 FROM indexes LIMIT 1")
        if has_new or is_forgotten:
            with _released_on_failure(self._market.store) as store:
                activities.append(self._add_segment(store))
        latest = self._state.value("SELECT id FROM indexes ORDER BY rowid DESC LIMIT 1")
        if latest is not None and latest != self.on_chain():
            # Owners pay more to commit than this costs, so only unusual gas counts as lost.
            call = self._market.contract.publish_index(latest)
            self._party.send(call.earning(self._market.default_max_fee))
            self._party.sync()
            activities.append(Activity("published a new index"))
        self._forget_replaced(latest)
        return activities

    def _add_segment(self, store: BlockSink) -> Activity:
        stored = self._state.value("SELECT data FROM indexes ORDER BY rowid DESC LIMIT 1")
        previous = PublishedIndex() if stored is None else PublishedIndex.from_bytes(stored)
        rows = self._state.rows("SELECT prefix, cells FROM accepted WHERE segment IS NULL")
        added = size = sum(len(cells) for _, cells in rows) // _CELL.size
        # Taking in every segment up to twice the new one's size keeps their number logarithmic.
        kept = list(previous.segments)
        sizes = dict(self._state.rows("SELECT nonce, objects FROM segments"))
        while kept and sizes[kept[-1].nonce] <= min(2 * size, _MAX_MERGED - size):
            merged = kept.pop().nonce
            rows += self._state.rows("SELECT prefix, cells FROM accepted WHERE segment = ?", merged)
            size += sizes[merged]

        nonce, entries = secrets.token_bytes(NONCE_SIZE), self._entries(rows)
        blocks = curator_scheme(self._record.scheme).build(
            self._record.grid,
            self._party.key("segment", nonce),
            entries,
            store,
            scheduler=self._scheduler,
            progress=self._party.progress,
        )
        segments = (*kept, PublicSegment(nonce, blocks[0]))
        data = self._next_index(previous, segments, {prefix for prefix, _ in rows}).to_bytes()
        [address] = store.put_many([data])
        with self._state.transaction():
            self._state.write(
                "INSERT INTO segments VALUES (?, ?, ?)", nonce, size, b"".join(blocks)
            )
            self._state.write("INSERT INTO indexes VALUES (?, ?, NULL)", address, data)
            self._state.write_many(
                "UPDATE accepted SET segment = ? WHERE prefix = ?", [(nonce, p) for p, _ in rows]
            )
            self._state.write_many(
                "UPDATE accepted_cards SET first_index = (SELECT max(rowid) FROM indexes) "
                "WHERE prefix = ? AND first_index IS NULL",
                [(prefix,) for prefix, _ in rows],
            )
        return Activity(f"indexed {count(added, 'object')}")

    def _entries(self, rows: list[tuple[bytes, bytes]]) -> list[Entry]:
        """The index entries of these batches, without the objects that were withdrawn."""
        entries = []
        for prefix, cells in rows:
            batch = self._market.ledger.batch(prefix)
            query = "SELECT precision FROM accepted_cards WHERE prefix = ?"
            precision = self._state.value(query, prefix)
            entries += [
                Entry(prefix + bytes([slot]), cell, precision)
                for slot, cell in enumerate(unpack_cells(cells))
                if batch is None or batch.sells(slot)  # a reorganised commit may come back
            ]
        return entries

    def _next_index(
        self, previous: PublishedIndex, segments: tuple[PublicSegment, ...], added: set[bytes]
    ) -> PublishedIndex:
        ledger, block = self._market.ledger, self._market.events.block
        recent = ledger.batches_with(self._party.address, previous.complete_to - _REORG_MARGIN)
        earlier = filter(None, map(ledger.batch, previous.waiting))
        indexed = "SELECT 1 FROM accepted WHERE prefix = ? AND segment IS NOT NULL"
        waiting = sorted(
            (batch.block, batch.prefix)
            for batch in {batch.id: batch for batch in [*earlier, *recent]}.values()
            if batch.on_sale
            and batch.prefix not in added
            and not self._state.value(indexed, batch.prefix)
        )
        complete_to = waiting[MAX_WAITING][0] - 1 if len(waiting) > MAX_WAITING else block
        return PublishedIndex(
            block, complete_to, segments, tuple(p for _, p in waiting[:MAX_WAITING])
        )

    def _forget_replaced(self, latest: bytes | None) -> None:
        now, state = int(time.time()), self._state
        state.write(
            "UPDATE indexes SET replaced_at = ? WHERE replaced_at IS NULL AND id != ?", now, latest
        )
        old = "FROM indexes WHERE replaced_at <= ?"
        expired = [row[0] for row in state.rows(f"SELECT id {old}", now - GRACE_S)]
        if not expired:
            return
        live = state.rows(
            "SELECT data FROM indexes WHERE coalesce(replaced_at > ?, 1)", now - GRACE_S
        )
        used = {nonce for (data,) in live for nonce, _ in PublishedIndex.from_bytes(data).segments}
        for nonce, blocks in state.rows("SELECT nonce, blocks FROM segments"):
            if nonce not in used:
                self._market.store.release(_addresses_in(blocks))
                state.write("DELETE FROM segments WHERE nonce = ?", nonce)
        self._market.store.release(expired)
        with state.transaction():
            state.write(f"DELETE FROM sales WHERE scope IN (SELECT id {old})", now - GRACE_S)
            state.write(f"DELETE {old}", now - GRACE_S)


class _NotedBlocks:
    """A store, with a note of all that was put into it."""

    def __init__(self, store: Store) -> None:
        self.addresses: list[bytes] = []
        self._store = store

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        self.addresses += map(address_of, blocks)
        return self._store.put_many(blocks)


@contextmanager
def _released_on_failure(store: Store) -> Iterator[BlockSink]:
    """Each try at a segment writes new blocks, so failed ones would use up a nearly full disk."""
    noted = _NotedBlocks(store)
    try:
        yield noted
    except Exception:
        store.release(noted.addresses)
        raise


def _addresses_in(addresses: bytes) -> list[bytes]:
    return [addresses[at : at + 32] for at in range(0, len(addresses), 32)]
