"""A local copy of the index and card blocks that a party has read."""

from collections.abc import Callable, Sequence

from geomarket.store.database import Database

_LIMIT = 256 * 1024 * 1024

Fetch = Callable[[Sequence[bytes]], list[bytes | None]]


class CachedBlocks:
    """Blocks that are read through a bounded cache."""

    def __init__(self, fetch: Fetch, cache: Database) -> None:
        self._fetch = fetch
        self._cache = cache

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        found = {address: cached_block(self._cache, address) for address in addresses}
        missing = [address for address, block in found.items() if block is None]
        if missing:
            found.update(zip(missing, self._fetch(missing), strict=True))
            remember_blocks(self._cache, [(a, b) for a in missing if (b := found[a]) is not None])
        return [found[address] for address in addresses]


def cached_block(cache: Database, address: bytes) -> bytes | None:
    block: bytes | None = cache.value("SELECT data FROM blocks WHERE address = ?", address)
    return block


def remember_blocks(cache: Database, blocks: Sequence[tuple[bytes, bytes]]) -> None:
    """Each is an address and its block. The oldest make room."""
    if not blocks:
        return
    with cache.transaction():
        cache.write_many("INSERT OR IGNORE INTO blocks VALUES (?, ?)", blocks)
        cache.write(
            """DELETE FROM blocks WHERE rowid IN (SELECT id FROM (
                SELECT rowid AS id, sum(length(data)) OVER (ORDER BY rowid DESC) AS newer
                FROM blocks) WHERE newer > ?)""",
            _LIMIT,
        )
