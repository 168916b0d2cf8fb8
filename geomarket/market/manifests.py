"""The manifests that a party has read. One is kept only if it fits its batch and its issuer."""

from collections.abc import Sequence
from typing import Any

from geomarket.chain.ledger import Ledger
from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.crypto.commitment import commit
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.precision import coarsest_level
from geomarket.search.interfaces import EncryptedBatch
from geomarket.search.schemes import authority_scheme
from geomarket.store.database import Database

_AT_ONCE = 500


class Manifests:
    """The cache of batches' manifests."""

    def __init__(self, cache: Database, ledger: Ledger, domain: bytes) -> None:
        self._cache = cache
        self._ledger = ledger
        self._domain = domain

    def unknown(self, batches: Sequence[BatchRecord]) -> list[BatchRecord]:
        known = self._select("1", "TRUE", batches)
        return [batch for batch in batches if batch.id not in known]

    def add(self, fetched: Sequence[tuple[BatchRecord, bytes]]) -> None:
        """Checks and caches fetched manifests. Of an unusable one, the reason is cached."""
        issuers = {issuer.address: issuer for issuer in self._ledger.issuers()}
        rows: list[tuple[object, ...]] = []
        for batch, data in fetched:
            try:
                sound = self.checked(batch, issuers.get(batch.issuer), data)
                rows.append((batch.id, batch.manifest, None, sound.epoch, sound.locations, data))
            except FormatError as error:
                rows.append((batch.id, batch.manifest, error.cause, None, None, None))
        self._cache.write_many("INSERT OR REPLACE INTO manifests VALUES (?, ?, ?, ?, ?, ?)", rows)

    def cached(self, batch: BatchRecord) -> Manifest:
        query = "SELECT fault, data FROM manifests WHERE batch = ? AND address = ?"
        rows = self._cache.rows(query, batch.id, batch.manifest)
        if not rows:
            raise StoreError(f"the manifest of batch {batch.prefix.hex()} cannot be reached")
        fault, data = rows[0]
        if fault is not None:
            raise VerificationError(f"batch {batch.prefix.hex()} is unusable: {fault}")
        return Manifest.from_bytes(data)

    def encrypted(self, batches: Sequence[BatchRecord]) -> dict[bytes, EncryptedBatch]:
        """The encrypted cells of each batch whose manifest is cached and sound, by its id."""
        found, lines = self._select("epoch, locations", "fault IS NULL", batches), {}
        for batch in batches:
            if batch.id in found:
                epoch, cells = found[batch.id]
                objects = batch.commitment.objects
                lines[batch.id] = EncryptedBatch(batch.prefix, batch.owner, epoch, objects, cells)
        return lines

    def _select(
        self, columns: str, condition: str, batches: Sequence[BatchRecord]
    ) -> dict[bytes, list[Any]]:
        """The columns by batch id, for the cached manifests that are the ones on chain now."""
        found = {}
        for at in range(0, len(batches), _AT_ONCE):
            addresses = {batch.id: batch.manifest for batch in batches[at : at + _AT_ONCE]}
            query = f"""SELECT batch, address, {columns} FROM manifests
                WHERE batch IN ({", ".join("?" * len(addresses))}) AND {condition}"""
            for id_, address, *values in self._cache.rows(query, *addresses):
                if address == addresses[id_]:
                    found[id_] = values
        return found

    def checked(self, batch: BatchRecord, issuer: IssuerRecord | None, data: bytes) -> Manifest:
        manifest = Manifest.from_bytes(data)
        scheme, count, _ = batch.commitment
        leaves = manifest.leaves
        if (
            len(leaves) != count
            or commit(scheme, self._domain, batch.owner, leaves) != batch.commitment
        ):
            raise FormatError("the manifest does not open the commitment")
        if issuer is not None:
            _check_locations(manifest, issuer)
        return manifest


def _check_locations(manifest: Manifest, issuer: IssuerRecord) -> None:
    """Checks the precision, and the size of the encrypted cells, which every searcher stores."""
    grid = issuer.grid
    if manifest.precision and not coarsest_level(grid) <= manifest.precision <= grid.depth:
        raise FormatError("the manifest's precision is no level of its issuer's grid")
    size = 0
    if not issuer.is_curator:
        level = None if manifest.cards is None else manifest.precision or grid.depth
        size = authority_scheme(issuer.scheme).ciphertext_size(grid, len(manifest.objects), level)
    if len(manifest.locations) != size:
        raise FormatError("the manifest's encrypted cells do not have the length that they must")
