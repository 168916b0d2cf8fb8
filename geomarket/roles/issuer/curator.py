"""An issuer that is told the locations, and sells searches of its encrypted index."""

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.crypto.commitment import tag_hash
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError
from geomarket.geo.grid import Cell, CellBox
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.roles.issuer.indexer import Indexer, pack_cells
from geomarket.roles.issuer.issuer import Issuer, prices_of
from geomarket.roles.protocol.index import PublishedIndex
from geomarket.roles.protocol.messages import (
    MAX_BATCHES,
    Disclosure,
    Indexing,
    IndexingStatus,
    Quote,
    Voucher,
)
from geomarket.search.schemes import curator_scheme

_CROWD_LEVELS = 4
"""A square over which density is counted is at least 16 cells wide."""


class Curator(Issuer):
    """An issuer that takes in owners' geo-tags, and answers searches of its index."""

    def __init__(self, party: Party, record: IssuerRecord, scheduler: str | None = None) -> None:
        super().__init__(party, record)
        self.indexer = Indexer(party, record, scheduler)
        self.routes.update(standing=self._indexing_status, index=self._accept)
        self._crowd_level = max(0, min(record.grid.h_max, record.grid.depth - _CROWD_LEVELS))

    def upkeep(self) -> list[Activity]:
        with self.party.locked_and_synced():
            activities = super().upkeep()
            with attempt(activities, "publish the index"):
                activities += self.indexer.publish()
        return activities

    def _horizon(self, scope: bytes) -> int:
        return self._index(scope).block

    def _tokens(self, cells: CellBox, scope: bytes, message: bytes) -> bytes:
        segments = [self.indexer.keyed(segment) for segment in self._index(scope).segments]
        return curator_scheme(self.record.scheme).answer(
            self.record.grid, segments, cells, message, self.party.market.index_blocks
        )

    def _crowd(self, cells: CellBox) -> int:
        x, y, columns, rows = self.record.grid.span(cells, self._crowd_level)
        query, side = "SELECT objects FROM crowds WHERE x = ? AND y = ?", 1 << self._crowd_level
        return max(
            int(self.party.state.value(query, (x + i) % side, y + j) or 0)
            for i in range(columns)
            for j in range(rows)
        )

    def _index(self, scope: bytes) -> PublishedIndex:
        index = self.indexer.index(scope)
        if index is None:
            raise IssuerError("that index is no longer served: search again")
        return index

    def _indexing_status(self, owner: bytes, reader: Reader) -> bytes:
        prefixes = [reader.take(PREFIX_SIZE) for _ in range(min(reader.number(1), MAX_BATCHES))]
        reader.finish()
        index = self.indexer.index(self.indexer.on_chain() or b"") or PublishedIndex()
        published = {segment.nonce for segment in index.segments}
        states = []
        for prefix in prefixes:
            rows = self.party.state.rows("SELECT segment FROM accepted WHERE prefix = ?", prefix)
            if not rows:
                states.append(Indexing.UNKNOWN)
            elif rows[0][0] in published:
                states.append(Indexing.PUBLISHED)
            else:
                states.append(Indexing.ACCEPTED)
        quote = Quote(prices_of(self.party).indexing_fee, self.fee_collector.last(owner))
        return IndexingStatus(quote, self._room(owner), states).to_bytes()

    def _accept(self, owner: bytes, reader: Reader) -> bytes:
        """Takes all of a request's batches or none, and charges for none of them twice."""
        voucher = Voucher.read(reader)
        disclosures = [Disclosure.read(reader) for _ in range(min(reader.number(1), MAX_BATCHES))]
        reader.finish()
        self.party.market.sync()
        checked = {each.prefix: self._opened_cells(owner, each) for each in disclosures}
        state = self.party.state
        with state.transaction():
            known = "SELECT 1 FROM accepted WHERE prefix = ?"
            new = {key: cells for key, cells in checked.items() if not state.value(known, key)}
            objects, prices = sum(map(len, new.values())), prices_of(self.party)
            if objects > self._room(owner):
                raise IssuerError(
                    f"this curator indexes at most {prices.cap} objects for one owner"
                )
            self.fee_collector.take(owner, voucher, objects * prices.indexing_fee)
            state.write_many(
                "INSERT INTO accepted VALUES (?, ?, ?, ?, NULL)",
                [(prefix, owner, len(cells), pack_cells(cells)) for prefix, cells in new.items()],
            )
            state.write_many(
                "INSERT INTO crowds VALUES (?, ?, 1) "
                "ON CONFLICT DO UPDATE SET objects = objects + 1",
                [
                    self.record.grid.square_of(cell, self._crowd_level)[1:]
                    for cells in new.values()
                    for cell in cells
                ],
            )
        return b""

    def _opened_cells(self, owner: bytes, disclosure: Disclosure) -> list[Cell]:
        market, name = self.party.market, f"batch {disclosure.prefix.hex()}"
        batch = market.ledger.batch(disclosure.prefix)
        if batch is None or (batch.owner, batch.issuer) != (owner, self.party.address):
            raise IssuerError(f"{name} is not confirmed as yours and as meant for this curator")
        committed = [leaf.tag_hash for leaf in market.manifests.get(batch).leaves]
        if [tag_hash(salt, tag) for salt, tag in disclosure.openings] != committed:
            raise IssuerError(f"the geo-tags do not open the commitment of {name}")
        return [self.record.grid.cell_of(tag) for _, tag in disclosure.openings]

    def _room(self, owner: bytes) -> int:
        used = self.party.state.value("SELECT sum(objects) FROM accepted WHERE owner = ?", owner)
        return max(0, prices_of(self.party).cap - int(used or 0))
