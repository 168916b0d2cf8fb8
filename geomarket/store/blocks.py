"""What a role knows of a store: raw blocks, each under its SHA-256."""

import hashlib
from collections.abc import Sequence
from typing import Protocol

from geomarket.errors import StoreError
from geomarket.search.interfaces import MAX_BLOCK_SIZE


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


def address_of(block: bytes) -> bytes:
    if len(block) > MAX_BLOCK_SIZE:
        raise StoreError(f"a block of {len(block)} bytes is over the limit of {MAX_BLOCK_SIZE}")
    return hashlib.sha256(block).digest()


def checked(block: bytes, address: bytes) -> bytes | None:
    return block if len(block) <= MAX_BLOCK_SIZE and address_of(block) == address else None
