"""An issuer that is told the locations, builds an encrypted index, and sells searches of it."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.crypto.card import KEY_SIZE
from geomarket.crypto.commitment import tag_hash
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.wire import Reader
from geomarket.geo.grid import MAX_DEPTH, Cell, CellBox, Square
from geomarket.legacy.disclosures import read_first_disclosure
from geomarket.party.activity import Activity
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.indexer import Indexer, pack_cells, unpack_cells
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.terms import prices_of
from geomarket.roles.protocol.messages import (
    MAX_BATCHES,
    MAX_REFS,
    AreaRequest,
    Disclosure,
    Indexing,
    IndexingStatus,
    PublishedIndex,
    Quote,
    Voucher,
    read_each,
    read_prefixes,
)
from geomarket.search.interfaces import REF_SIZE
from geomarket.search.schemes import curator_scheme

_RECOUNT_EVERY_S = 3600
_DENSITY_LEVELS = 4
"""A square over which density is counted is at least 16 cells wide."""


class _Accepted(NamedTuple):
    """What a curator keeps of one batch."""

    cells: list[Cell]
    precision: int | None
    card_keys: Sequence[bytes]


class _ManifestAwaitedError(RefusalError):
    """A disclosed batch's manifest is being asked of peers."""


class Curator(Issuer):
    """An issuer that takes in owners' geo-tags or squares, and answers searches of its index."""

    def __init__(self, party: Party, record: IssuerRecord, scheduler: str | None = None) -> None:
        self.indexer = Indexer(party, record, scheduler)
        super().__init__(party, record)
        self.routes.update(
            standing=self._indexing_status,
            index=self._accept_without_upload,
            squares=partial(self._accept, read=Disclosure.read),
            keys=self._card_keys,
        )
        self.open_routes.update(levels=self._objects_by_level)
        self._density_level = max(0, min(record.grid.h_max, record.grid.depth - _DENSITY_LEVELS))
        self._cached_levels: tuple[object, bytes] = None, b""
        self._next_recount = 0.0

    def mend(self) -> list[Activity]:
        return self.indexer.mend(is_damaged=self.host.check.has_lost_index) + super().mend()

    def _publish(self) -> list[Activity]:
        if prices_of(self.party).pricing == "density" and time.monotonic() >= self._next_recount:
            self._recount_crowds()
            self._next_recount = time.monotonic() + _RECOUNT_EVERY_S
        return self.indexer.publish()

    def _recount_crowds(self) -> None:
        """Leaves withdrawn objects out of the density, which each reprice would otherwise raise."""
        state, grid = self.party.state, self.record.grid
        batches = self.party.market.ledger.batches_with(self.party.address)
        on_sale = {batch.prefix: batch.on_sale for batch in batches}
        with state.transaction():
            crowds = Counter(
                grid.square_of(cell, self._density_level)[1:]
                for prefix, cells in state.rows("SELECT prefix, cells FROM accepted")
                for slot, cell in enumerate(unpack_cells(cells))
                if on_sale.get(prefix, -1) >> slot & 1
            )
            state.write("DELETE FROM crowds")
            rows = [(x, y, objects) for (x, y), objects in crowds.items()]
            state.write_many("INSERT INTO crowds VALUES (?, ?, ?)", rows)

    def _index_blocks(self) -> Collection[bytes]:
        return self.indexer.blocks()

    def _horizon(self, scope: bytes) -> int:
        return self._served_index(scope).block

    def _tokens(self, cells: CellBox, scope: bytes, message: bytes) -> bytes:
        segments = [self.indexer.keyed(segment) for segment in self._served_index(scope).segments]
        return curator_scheme(self.record.scheme).answer(
            self.record.grid, segments, cells, message, self.indexer.reader
        )

    def _density(self, cells: CellBox) -> int:
        x, y, columns, rows = self.record.grid.span(cells, self._density_level)
        query, side = "SELECT objects FROM crowds WHERE x = ? AND y = ?", 1 << self._density_level
        return max(
            int(self.party.state.value(query, (x + i) % side, y + j) or 0)
            for i in range(columns)
            for j in range(rows)
        )

    def _served_index(self, scope: bytes) -> PublishedIndex:
        index = self.indexer.index(scope)
        if index is None:
            raise RefusalError(
                Refusal.INDEX_REPLACED, "that index is no longer served: search again"
            )
        return index

    def _indexing_status(self, owner: bytes, reader: Reader) -> bytes:
        prefixes = read_prefixes(reader)
        reader.finish()
        self.party.market.sync()
        self.host.check.look_for_index()
        index = self.indexer.index(self.indexer.on_chain() or b"") or PublishedIndex()
        published = {segment.nonce for segment in index.segments}
        if self.host.check.has_lost_index:
            published.clear()
        states = []
        for prefix in prefixes:
            rows = self.party.state.rows("SELECT segment FROM accepted WHERE prefix = ?", prefix)
            if not rows:
                states.append(Indexing.UNKNOWN)
            else:
                states.append(Indexing.PUBLISHED if rows[0][0] in published else Indexing.ACCEPTED)
        quote = Quote(prices_of(self.party).indexing_fee, self.fee_collector.last(owner))
        return IndexingStatus(quote, self._cap_left(owner), states).to_bytes()

    def _accept_without_upload(self, owner: bytes, reader: Reader) -> bytes:
        """An owner that uploads nothing gives up on a refusal, but repeats what stays unknown."""
        with suppress(_ManifestAwaitedError):
            self._accept(owner, reader, read_first_disclosure)
        return b""

    def _accept(self, owner: bytes, reader: Reader, read: Callable[[Reader], Disclosure]) -> bytes:
        """Accepts all of a request's batches for indexing, or none. None is charged twice."""
        voucher = Voucher.read(reader)
        count = min(reader.number(1), MAX_BATCHES)
        disclosures = [read(reader) for _ in range(count)]
        reader.finish()
        self.party.market.sync()
        batches = [self.host.own_batch(owner, each.prefix) for each in disclosures]
        manifests = self.host.manifests_of(batches)
        if manifests is None:
            raise _ManifestAwaitedError(
                Refusal.BATCH_UNCONFIRMED, "a manifest has not reached this curator yet: upload it"
            )
        checked = {
            each.prefix: self._check_disclosure(manifest, each)
            for manifest, each in zip(manifests, disclosures, strict=True)
        }
        state, prices = self.party.state, prices_of(self.party)
        payment = self.fee_collector.payment(owner, voucher)
        with state.transaction():
            known = "SELECT 1 FROM accepted WHERE prefix = ?"
            new = {key: each for key, each in checked.items() if not state.value(known, key)}
            objects = sum(len(each.cells) for each in new.values())
            on_sale = {b.prefix: b.on_sale.bit_count() for b in batches if b.prefix in new}
            if sum(on_sale.values()) > self._cap_left(owner):
                raise RefusalError(
                    Refusal.OVER_CAP,
                    f"this curator indexes at most {prices.cap} objects for one owner",
                )
            self.fee_collector.take(payment, objects * prices.indexing_fee)
            for prefix, accepted in new.items():
                self._record_accepted(owner, prefix, accepted)
        return b""

    def _record_accepted(self, owner: bytes, prefix: bytes, accepted: _Accepted) -> None:
        state, (cells, precision, card_keys) = self.party.state, accepted
        state.write(
            "INSERT INTO accepted VALUES (?, ?, ?, ?, NULL)",
            *(prefix, owner, len(cells), pack_cells(cells)),
        )
        if card_keys:
            state.write(
                "INSERT OR REPLACE INTO accepted_cards VALUES (?, ?, NULL, ?)",
                *(prefix, precision, b"".join(card_keys)),
            )
        state.write_many(
            "INSERT INTO crowds VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET objects = objects + 1",
            [self.record.grid.square_of(cell, self._density_level)[1:] for cell in cells],
        )

    def _check_disclosure(self, manifest: Manifest, disclosure: Disclosure) -> _Accepted:
        if len(disclosure.card_keys) != len(manifest.card_slots):
            raise RefusalError(
                Refusal.BAD_BATCH, f"batch {disclosure.prefix.hex()} needs one key for each card"
            )
        cells = self._cells_of(manifest, disclosure)
        return _Accepted(cells, manifest.precision, disclosure.card_keys)

    def _cells_of(self, manifest: Manifest, disclosure: Disclosure) -> list[Cell]:
        """Each object's cell. A square cannot be checked here, but a false one loses a dispute."""
        grid, level, name = self.record.grid, manifest.precision, disclosure.prefix.hex()
        if level is None:
            committed = [leaf.tag_hash for leaf in manifest.leaves]
            if [tag_hash(salt, tag) for salt, tag in disclosure.openings] != committed:
                raise RefusalError(
                    Refusal.BAD_BATCH, f"the geo-tags do not open the commitment of batch {name}"
                )
            return [grid.cell_of(tag) for _, tag in disclosure.openings]
        squares = disclosure.squares
        if len(squares) != len(manifest.objects) or max(map(max, squares)) >= 1 << level:
            raise RefusalError(
                Refusal.BAD_BATCH, f"batch {name} needs one square of its precision for each object"
            )
        corners = [grid.cells_of(Square(level, x, y)) for x, y in squares]
        return [(corner.x, corner.y) for corner in corners]

    def _card_keys(self, buyer: bytes, reader: Reader) -> bytes:
        """Gives the card key of each named object that the paid search finds, and else zeros."""
        asked = AreaRequest.read(reader)
        refs = read_each(reader, REF_SIZE, MAX_REFS)
        grid, cells = self.record.grid, self._paid_cells(buyer, asked)
        query = """SELECT cells, precision, card_keys
            FROM accepted JOIN accepted_cards USING (prefix)
            WHERE prefix = ? AND first_index <= (SELECT rowid FROM indexes WHERE id = ?)"""
        keys = {}
        with self._limit_buyer_time(buyer):
            for prefix in {ref[:PREFIX_SIZE] for ref in refs}:
                for packed, level, own_keys in self.party.state.rows(query, prefix, asked.scope):
                    down = self.host.takedowns.slots_of(prefix)
                    for slot, cell in enumerate(unpack_cells(packed)):
                        if down >> slot & 1:
                            continue
                        if grid.encloses(cells, grid.square_of(cell, level or grid.depth)):
                            key = own_keys[slot * KEY_SIZE : (slot + 1) * KEY_SIZE]
                            keys[prefix + bytes([slot])] = key
        return b"".join(keys.get(ref, bytes(KEY_SIZE)) for ref in refs)

    def _objects_by_level(self, reader: Reader) -> bytes:
        """Counts the objects on sale at each precision, which their manifests show anyway."""
        reader.finish()
        market, state = self.party.market, self.party.state
        seen = market.revision, self.indexer.on_chain()
        if self._cached_levels[0] != seen:
            query = "SELECT prefix, precision FROM accepted_cards WHERE precision AND first_index"
            levels, counts = dict(state.rows(query)), Counter[int]()
            for batch in market.ledger.batches_with(self.party.address) if levels else ():
                if batch.prefix in levels:
                    counts[levels[batch.prefix]] += batch.on_sale.bit_count()
            self._cached_levels = (
                seen,
                b"".join(counts[n].to_bytes(4) for n in range(MAX_DEPTH + 1)),
            )
        return self._cached_levels[1]

    def _cap_left(self, owner: bytes) -> int:
        """How many more objects an owner may have indexed. Withdrawn ones do not count."""
        query = "SELECT prefix FROM accepted WHERE owner = ?"
        accepted = {prefix for (prefix,) in self.party.state.rows(query, owner)}
        batches = self.party.market.ledger.batches_of(owner)
        used = sum(batch.on_sale.bit_count() for batch in batches if batch.prefix in accepted)
        return max(0, prices_of(self.party).cap - used)
