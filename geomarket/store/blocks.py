"""What a role knows of a store: raw blocks, each under its SHA-256, and a local cache of them."""

import hashlib
import sqlite3
from collections.abc import Callable, Sequence
from typing import Protocol

from geomarket.errors import StoreError
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.database import Database
from geomarket.store.disk import is_disk_full

_CACHE_LIMIT = 256 * 1024 * 1024

Fetch = Callable[[Sequence[bytes]], list[bytes | None]]


class Store(Protocol):
    """A place for blocks, each under its SHA-256."""

    kind: str
    has_peers: bool

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        """Store and keep blocks, and return their addresses."""

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        """What the store itself holds. None stands for a block that is missing or damaged."""

    def has_many(self, addresses: Sequence[bytes]) -> list[bool]:
        """Whether the store itself holds each block."""

    def ask_peers(self, addresses: Sequence[bytes], seconds: float) -> list[bytes | None]:
        """Asks other nodes for all of these blocks at once, and waits so long for them."""

    def keep(self, addresses: Sequence[bytes]) -> None:
        """Hold on to blocks that have come from peers."""

    def release(self, addresses: Sequence[bytes]) -> None:
        """Let go of blocks that are no longer needed."""

    def room(self) -> int | None:
        """The bytes that its disk can still take, or None if it does not say."""

    def share_of(self, holder: bytes) -> "Store":
        """The same store, as one of several users. What it releases, the others still have.

        Its `has_many` tells what this holder holds, and `keep` takes hold of what others put.
        """


def address_of(block: bytes) -> bytes:
    if len(block) > MAX_BLOCK_SIZE:
        raise StoreError(f"a block of {len(block)} bytes is over the limit of {MAX_BLOCK_SIZE}")
    return hashlib.sha256(block).digest()


def checked(block: bytes, address: bytes) -> bytes | None:
    return block if len(block) <= MAX_BLOCK_SIZE and address_of(block) == address else None


class CachedBlocks:
    """Blocks that are read through a bounded cache."""

    def __init__(self, fetch: Fetch, cache: Database) -> None:
        self.has_missed = False
        """Whether a block that was asked for could not be had."""
        self._fetch = fetch
        self._cache = cache

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        found = {address: cached_block(self._cache, address) for address in addresses}
        missing = [address for address, block in found.items() if block is None]
        if missing:
            found.update(zip(missing, self._fetch(missing), strict=True))
            remember_blocks(self._cache, [(a, b) for a in missing if (b := found[a]) is not None])
            self.has_missed |= None in found.values()
        return [found[address] for address in addresses]


def cached_block(cache: Database, address: bytes) -> bytes | None:
    block: bytes | None = cache.value("SELECT data FROM blocks WHERE address = ?", address)
    return block


def remember_blocks(cache: Database, blocks: Sequence[tuple[bytes, bytes]]) -> None:
    """Caches blocks, each given with its address. The oldest make room. A full disk caches none."""
    if not blocks:
        return
    try:
        with cache.transaction():
            cache.write_many("INSERT OR IGNORE INTO blocks VALUES (?, ?)", blocks)
            cache.write(
                """DELETE FROM blocks WHERE rowid IN (SELECT id FROM (
                    SELECT rowid AS id, sum(length(data)) OVER (ORDER BY rowid DESC) AS newer
                    FROM blocks) WHERE newer > ?)""",
                _CACHE_LIMIT,
            )
    except sqlite3.Error as error:
        if not is_disk_full(error):
            raise
