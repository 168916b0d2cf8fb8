"""What a role knows of a store: raw blocks, each under its SHA-256."""

import hashlib
from collections.abc import Sequence
from typing import Protocol

from geomarket.errors import StoreError
from geomarket.search.interfaces import MAX_BLOCK_SIZE


class Store(Protocol):
    """A place for blocks, each under its SHA-256."""

    kind: str

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        """Store and keep blocks, and return their addresses."""

    def get_many(self, addresses: Sequence[bytes], *, patient: bool = True) -> list[bytes | None]:
        """None stands for a block that is missing, too big or does not match its address."""

    def keep(self, addresses: Sequence[bytes]) -> None:
        """Hold on to blocks that someone else has stored."""

    def release(self, addresses: Sequence[bytes]) -> None:
        """Let go of blocks that are no longer needed."""


def address_of(block: bytes) -> bytes:
    if len(block) > MAX_BLOCK_SIZE:
        raise StoreError(f"a block of {len(block)} bytes is over the limit of {MAX_BLOCK_SIZE}")
    return hashlib.sha256(block).digest()


def checked(block: bytes, address: bytes) -> bytes | None:
    return block if len(block) <= MAX_BLOCK_SIZE and address_of(block) == address else None
