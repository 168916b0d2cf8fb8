"""A local copy of the index blocks that a party has read."""

from collections.abc import Sequence

from geomarket.store.blocks import Store
from geomarket.store.database import Database

SCHEMA = "CREATE TABLE IF NOT EXISTS blocks (address BLOB UNIQUE, data BLOB)"
_LIMIT = 256 * 1024 * 1024


class CachedBlocks:
    """A store's blocks, read through a bounded cache."""

    def __init__(self, store: Store, cache: Database) -> None:
        self._store = store
        self._cache = cache

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        return self._store.put_many(blocks)

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        found: dict[bytes, bytes | None] = {
            address: self._cache.value("SELECT data FROM blocks WHERE address = ?", address)
            for address in addresses
        }
        missing = [address for address, block in found.items() if block is None]
        if missing:
            found.update(zip(missing, self._store.get_many(missing), strict=True))
            self._remember([(a, block) for a in missing if (block := found[a]) is not None])
        return [found[address] for address in addresses]

    def _remember(self, blocks: list[tuple[bytes, bytes]]) -> None:
        with self._cache.transaction():
            self._cache.write_many("INSERT OR IGNORE INTO blocks VALUES (?, ?)", blocks)
            self._cache.write(
                """DELETE FROM blocks WHERE rowid IN (SELECT id FROM (
                    SELECT rowid AS id, sum(length(data)) OVER (ORDER BY rowid DESC) AS newer
                    FROM blocks) WHERE newer > ?)""",
                _LIMIT,
            )
