"""An object under AES-256-GCM, in numbered chunks that are sealed and opened one at a time.

version 1   header (version, geo-tag, SHA-256, name), then the content
version 2   header of fixed size (version, geo-tag, SHA-256, size, name), content, then zeros
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto.hashes import derive
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import VerificationError
from geomarket.geo.tag import TAG_SIZE, GeoTag

CHUNK_SIZE = 960 * 1024
"""Bytes of content in a chunk. With header and tag, a chunk still fits in one block."""
MAX_OBJECT_SIZE = 30_000 * CHUNK_SIZE
"""The addresses of so many chunks still fit in one block."""

_PLAIN = 1
_PADDED = 2
_MAX_NAME = 255
_NAME_STEP = 64
_GCM_TAG = 16
_SHARED_FIELDS = 1 + TAG_SIZE + 32
PADDED_HEADER_SIZE = _SHARED_FIELDS + 6 + _MAX_NAME
_PLAIN_HEADER_SIZES = [_SHARED_FIELDS + 2 + name for name in range(0, _MAX_NAME + 2, _NAME_STEP)]


@dataclass(frozen=True, repr=False)
class Header:
    """What is sealed in front of an object's content."""

    name: str
    tag: GeoTag
    sha256: bytes
    size: int | None = None
    """Of the content, where padding follows it. Without it, the header is of version 1."""

    def to_bytes(self) -> bytes:
        # The end of a long name is kept, for its extension. Padding hides the name's length.
        name = self.name.encode(errors="replace")[-_MAX_NAME:]
        shared = self.tag.to_bytes() + self.sha256
        if self.size is None:
            return bytes([_PLAIN]) + shared + sized(name + bytes(-len(name) % _NAME_STEP), 2)
        return bytes([_PADDED]) + shared + self.size.to_bytes(6) + name.ljust(_MAX_NAME, b"\0")

    @classmethod
    def read(cls, reader: Reader) -> Self:
        version = reader.version(_PLAIN, _PADDED)
        tag = GeoTag.from_bytes(reader.take(TAG_SIZE))
        sha256 = reader.take(32)
        size = None if version == _PLAIN else reader.number(6)
        name = reader.sized(2) if version == _PLAIN else reader.take(_MAX_NAME)
        return cls(name.rstrip(b"\0").decode(errors="replace"), tag, sha256, size)


def _size_steps() -> list[int]:
    steps = [2**power for power in range(12, 17)]
    while steps[-1] < MAX_OBJECT_SIZE:
        steps.append(min(steps[-1] * 112 // 100, MAX_OBJECT_SIZE))
    return steps


_SIZE_STEPS = _size_steps()


def padded_size(size: int) -> int:
    """A power of two from 4 KiB to 64 KiB, and at most 12% more than `size` above that."""
    return _SIZE_STEPS[bisect_left(_SIZE_STEPS, size)] if size <= MAX_OBJECT_SIZE else size


def chunk_count(size: int) -> int:
    return max(1, -(-size // CHUNK_SIZE))


def chunk_lengths(size: int, number: int, *, padded: bool) -> list[int]:
    """The lengths that a sealed chunk can have, in an object whose manifest gives `size`."""
    length = min(CHUNK_SIZE, size - number * CHUNK_SIZE) + _GCM_TAG
    if number > 0:
        return [length]
    if padded:
        return [PADDED_HEADER_SIZE + length]
    return [header + length for header in _PLAIN_HEADER_SIZES]


def seal(key: bytes, header: Header, content: BinaryIO) -> Iterator[bytes]:
    """`key` must seal nothing else."""
    cipher = _cipher(key)
    pieces = _pieces(content, 0 if header.size is None else padded_size(header.size))
    number, chunk = 0, header.to_bytes() + next(pieces, b"")
    for following in pieces:
        yield cipher.encrypt(_nonce(number, last=False), chunk, None)
        number, chunk = number + 1, following
    yield cipher.encrypt(_nonce(number, last=True), chunk, None)


def unseal(key: bytes, chunks: Iterable[bytes], size: int) -> tuple[Header, Iterator[bytes]]:
    """The header, and the content piece by piece. `size` is the one that the manifest gives."""
    pieces = _decrypt(key, chunks, chunk_count(size))
    reader = Reader(next(pieces), "object")
    header = Header.read(reader)
    if header.size is not None and padded_size(header.size) != size:
        raise _wrong_size()

    def content() -> Iterator[bytes]:
        wanted = size if header.size is None else header.size
        piece: bytes | None = reader.rest()
        seen = 0
        while piece is not None:
            yield piece[: max(0, wanted - seen)]
            seen += len(piece)
            piece = next(pieces, None)
        if seen != size:
            raise _wrong_size()

    return header, content()


def _wrong_size() -> VerificationError:
    return VerificationError("the content does not have the size that its manifest gives")


def _pieces(content: BinaryIO, at_least: int) -> Iterator[bytes]:
    """The content in chunks, with zeros behind it."""
    done = 0
    while piece := content.read(CHUNK_SIZE).ljust(min(CHUNK_SIZE, at_least - done), b"\0"):
        yield piece
        done += len(piece)


def _decrypt(key: bytes, chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    cipher, source = _cipher(key), iter(chunks)
    for number in range(count):
        try:
            yield cipher.decrypt(_nonce(number, last=number == count - 1), next(source, b""), None)
        except InvalidTag:
            raise VerificationError(
                f"the key does not open chunk {number + 1} of the object: "
                "it was altered, cut short or sealed with another key"
            ) from None


def _cipher(key: bytes) -> AESGCM:
    return AESGCM(derive(key, "envelope"))


def _nonce(number: int, *, last: bool) -> bytes:
    return number.to_bytes(11) + bytes([last])
