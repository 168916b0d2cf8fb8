"""Fetches each batch's manifest once, and keeps it only if it opens the batch's commitment."""

from collections.abc import Sequence
from typing import Any

from geomarket.chain.records import BatchRecord
from geomarket.crypto.commitment import commit
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.progress import Progress, silent
from geomarket.search.interfaces import EncryptedBatch
from geomarket.store.blocks import Store
from geomarket.store.database import Database

SCHEMA = """
CREATE TABLE IF NOT EXISTS manifests (
    batch BLOB, address BLOB, fault TEXT, epoch INTEGER, locations BLOB, data BLOB,
    UNIQUE (batch, address));
CREATE TABLE IF NOT EXISTS missed (address BLOB PRIMARY KEY, times INTEGER)
"""
_AT_ONCE = 128


class Manifests:
    """The cache of batches' manifests."""

    def __init__(self, store: Store, cache: Database, domain: bytes) -> None:
        self._store = store
        self._cache = cache
        self._domain = domain

    def fetch(self, batches: Sequence[BatchRecord], progress: Progress = silent) -> None:
        """Asks the store for those not yet known. What it lacked before gets only a short wait."""
        unknown = [batch for batch in batches if self._row("1", batch) is None]
        if not unknown:
            return
        missed = dict(self._cache.rows("SELECT address, times FROM missed"))
        fresh = [batch for batch in unknown if batch.manifest not in missed]
        for at in range(0, len(fresh), _AT_ONCE):
            self._fetch(fresh[at : at + _AT_ONCE], patient=True)
            progress("fetching manifests", min(at + _AT_ONCE, len(fresh)), len(fresh))
        again = sorted(
            (b for b in unknown if b.manifest in missed), key=lambda b: missed[b.manifest]
        )
        self._fetch(again[:_AT_ONCE], patient=False)

    def get(self, batch: BatchRecord) -> Manifest:
        self.fetch([batch])
        return self.cached(batch)

    def cached(self, batch: BatchRecord) -> Manifest:
        row = self._row("fault, data", batch)
        if row is None:
            raise StoreError(f"the store does not have the manifest of batch {batch.prefix.hex()}")
        if row[0] is not None:
            raise VerificationError(f"batch {batch.prefix.hex()} is unusable: {row[0]}")
        return Manifest.from_bytes(row[1])

    def encrypted(self, batch: BatchRecord) -> EncryptedBatch | None:
        """The batch's line of the flat file, if its manifest is here and sound."""
        row = self._row("fault, epoch, locations", batch)
        if row is None or row[0] is not None:
            return None
        return EncryptedBatch(batch.prefix, batch.owner, row[1], batch.commitment.objects, row[2])

    def _row(self, columns: str, batch: BatchRecord) -> tuple[Any, ...] | None:
        query = f"SELECT {columns} FROM manifests WHERE batch = ? AND address = ?"
        rows = self._cache.rows(query, batch.id, batch.manifest)
        return rows[0] if rows else None

    def _fetch(self, batches: Sequence[BatchRecord], *, patient: bool) -> None:
        if not batches:
            return
        blocks = self._store.get_many([batch.manifest for batch in batches], patient=patient)
        pairs = list(zip(batches, blocks, strict=True))
        rows = [(b.id, b.manifest, *self._judge(b, data)) for b, data in pairs if data is not None]
        with self._cache.transaction():
            self._cache.write_many("INSERT OR IGNORE INTO manifests VALUES (?,?,?,?,?,?)", rows)
            self._cache.write_many(
                "INSERT INTO missed VALUES (?, 1) ON CONFLICT DO UPDATE SET times = times + 1",
                [(batch.manifest,) for batch, data in pairs if data is None],
            )

    def _judge(self, batch: BatchRecord, data: bytes) -> tuple[object, ...]:
        try:
            manifest = Manifest.from_bytes(data)
        except FormatError as error:
            return str(error), None, None, None
        scheme, count, _ = batch.commitment
        leaves = manifest.leaves
        if (
            len(leaves) != count
            or commit(scheme, self._domain, batch.owner, leaves) != batch.commitment
        ):
            return "the manifest does not open the commitment", None, None, None
        return None, manifest.epoch, manifest.locations, data
