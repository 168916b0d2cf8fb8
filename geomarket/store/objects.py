"""A sealed object as blocks. Its root holds its one chunk, or the addresses of all of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from geomarket.crypto.envelope import CHUNK_SIZE, chunk_count, chunk_lengths
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, StoreError
from geomarket.store.blocks import Fetch, Store, address_of

_VERSION = 1
_WHOLE, _LIST = 0, 1
_ROOT_HEAD = 2
_BYTES_AT_ONCE = 4 * CHUNK_SIZE


class SealedObject(NamedTuple):
    """An object in a store. Its manifest fixes the length of each of its blocks."""

    digest: bytes
    """The address of its root."""
    size: int
    padded: bool

    @classmethod
    def in_batch(cls, manifest: Manifest, slot: int) -> "SealedObject":
        listed = manifest.objects[slot]
        return cls(listed.leaf.digest, listed.size, padded=manifest.cards is not None)

    @property
    def chunks(self) -> int:
        return chunk_count(self.size)

    @property
    def stored_size(self) -> int:
        """The most that its blocks take together."""
        if self.chunks == 1:
            return self.root_limit
        overhead = max(self.chunk_lengths(0)) - CHUNK_SIZE
        return self.root_limit + self.size + self.chunks * overhead

    @property
    def root_limit(self) -> int:
        if self.chunks == 1:
            return _ROOT_HEAD + max(self.chunk_lengths(0))
        return _ROOT_HEAD + 32 * self.chunks

    def chunk_lengths(self, number: int) -> list[int]:
        return chunk_lengths(self.size, number, padded=self.padded)

    def check_chunk(self, number: int, chunk: bytes) -> bytes:
        if len(chunk) not in self.chunk_lengths(number):
            raise _wrong_size()
        return chunk

    def listed_in(self, root: bytes) -> list[bytes]:
        """The addresses of the chunks, or none where the root holds the only one."""
        reader = Reader(root, "object's root block")
        reader.version(_VERSION)
        if reader.number(1) != (_WHOLE if self.chunks == 1 else _LIST):
            raise _wrong_size()
        if self.chunks == 1:
            self.check_chunk(0, reader.rest())
            return []
        if len(root) != self.root_limit:
            raise _wrong_size()
        return [reader.take(32) for _ in range(self.chunks)]

    def read(self, fetch: Fetch, root: bytes | None = None) -> Iterator[bytes]:
        """The sealed chunks, one at a time."""
        root = root or _required(fetch, self.digest)
        addresses = self.listed_in(root)
        if not addresses:
            yield root[_ROOT_HEAD:]
        for number, address in enumerate(addresses):
            yield self.check_chunk(number, _required(fetch, address))


class Uploader:
    """Gathers blocks into few requests, in bounded memory."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._blocks: list[bytes] = []
        self._size = 0

    def add_object(self, chunks: Iterable[bytes]) -> bytes:
        """Returns the object's digest, which is the address of its root."""
        source = iter(chunks)
        first, second = next(source), next(source, None)
        if second is None:
            return self.add(bytes([_VERSION, _WHOLE]) + first)
        addresses = [self.add(first), self.add(second), *map(self.add, source)]
        return self.add(bytes([_VERSION, _LIST]) + b"".join(addresses))

    def add(self, block: bytes) -> bytes:
        self._blocks.append(block)
        self._size += len(block)
        if self._size >= _BYTES_AT_ONCE:
            self.flush()
        return address_of(block)

    def flush(self) -> None:
        self._store.put_many(self._blocks)
        self._blocks, self._size = [], 0


def _wrong_size() -> FormatError:
    return FormatError("the object does not have the size that its manifest gives")


def _required(fetch: Fetch, address: bytes) -> bytes:
    [block] = fetch([address])
    if block is None:
        raise StoreError("a block of the object cannot be reached")
    return block
