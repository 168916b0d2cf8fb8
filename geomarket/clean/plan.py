"""A copy as a plan: a sequence of new bytes and ranges of the original."""

import io
import os
import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from geomarket.errors import InputError
from geomarket.readers.limits import MIB

MAX_READ_BYTES = 32 * MIB
MAX_PIECES = 3_000_000
MAX_PARTS = 250_000
"""Of the segments, chunks or boxes that stand side by side."""


class UncleanableError(InputError):
    """No clean copy can be made of a file."""


def require(condition: object) -> None:
    """A ValueError is reported as damage to the file."""
    if not condition:
        raise ValueError("malformed")


def limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise UncleanableError(f"it is over the limit of {most:,} {what}")


def unknown(what: str, name: bytes) -> UncleanableError:
    shown = name.decode() if name.replace(b" ", b"").isalnum() else name.hex()
    return UncleanableError(f"it has {what} that is not known ({shown.strip()})")


@dataclass(slots=True)
class Span:
    """A range of a file. It is sliced like bytes, and read only on demand."""

    file: BinaryIO
    start: int
    end: int
    is_original: bool = True

    @classmethod
    def of(cls, data: bytes) -> "Span":
        return cls(io.BytesIO(data), 0, len(data), is_original=False)

    def __len__(self) -> int:
        return self.end - self.start

    def __getitem__(self, part: slice) -> "Span":
        start, end, _ = part.indices(self.end - self.start)
        return Span(self.file, self.start + start, self.start + max(start, end), self.is_original)

    def __bytes__(self) -> bytes:
        limit(len(self), MAX_READ_BYTES, "bytes in one table or block")
        return self.head(len(self))

    def head(self, most: int, at: int = 0) -> bytes:
        self.file.seek(self.start + at)
        return self.file.read(max(0, min(most, self.end - self.start - at)))

    def take(self, at: int, size: int) -> "Span":
        """Like a slice, but all of it must be there."""
        require(0 <= at <= at + size <= self.end - self.start)
        return Span(self.file, self.start + at, self.start + at + size, self.is_original)

    def unpack(self, layout: str, at: int = 0) -> tuple[Any, ...]:
        return struct.unpack(layout, self.head(struct.calcsize(layout), at))

    def number(self, at: int, size: int = 4) -> int:
        return int.from_bytes(bytes(self.take(at, size)))


class Plan:
    """Holds 16 bytes for each piece, and joins ranges that touch."""

    __slots__ = ("ends", "new", "starts")

    def __init__(self, *pieces: "Piece") -> None:
        self.new = bytearray()
        self.starts = array("q")
        """Where each piece starts in the original or, complemented, in `new`."""
        self.ends = array("q", [0])
        """Piece i lies between entries i and i + 1 in the copy."""
        self.extend(pieces)

    def __len__(self) -> int:
        return self.ends[-1]

    def extend(self, pieces: "Iterable[Piece]") -> None:
        for piece in pieces:
            if isinstance(piece, Span) and piece.is_original:
                self._append(piece.start, len(piece))
            elif isinstance(piece, Plan):
                for i, start in enumerate(piece.starts):
                    size = piece.ends[i + 1] - piece.ends[i]
                    self._append(start if start >= 0 else start - len(self.new), size)
                self.new += piece.new
            else:
                self._append(~len(self.new), len(piece))
                self.new += bytes(piece)
                limit(len(self.new), 2 * MAX_READ_BYTES, "bytes that must be rewritten")

    def _append(self, start: int, size: int) -> None:
        if self.starts and (start < 0) == (self.starts[-1] < 0):
            last = self.ends[-1] - self.ends[-2]
            if start == self.starts[-1] + (last if start >= 0 else -last):
                self.ends[-1] += size
                return
        if size:
            limit(len(self.starts), MAX_PIECES, "pieces")
            self.starts.append(start)
            self.ends.append(self.ends[-1] + size)


Piece = bytes | Span | Plan
Parts = Iterator[tuple[bytes, Span]]
"""The name and the data of each segment, chunk or box."""


def open_source(source: Path | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def stamp_of(file: BinaryIO) -> tuple[int, ...]:
    """Changes when the file does."""
    if isinstance(file, io.BytesIO):
        return ()
    status = os.fstat(file.fileno())
    return status.st_ino, status.st_size, status.st_mtime_ns


@dataclass(frozen=True, slots=True, repr=False, eq=False)
class CleanCopy:
    """A file's picture and sound, with only the fields of docs/clean-copies.md."""

    media_type: str
    suffix: str
    _source: Path | bytes
    _stamp: tuple[int, ...]
    _plan: Plan

    @property
    def size(self) -> int:
        return len(self._plan)

    def open(self) -> BinaryIO:
        """Reading raises UncleanableError if the original has changed since the plan was made."""
        return io.BufferedReader(_Reader(open_source(self._source), self._stamp, self._plan))


class _Reader(io.RawIOBase):
    def __init__(self, file: Any, stamp: tuple[int, ...], plan: Plan) -> None:
        self._file, self._stamp, self._plan, self._at = file, stamp, plan, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, len(self._plan))[whence])
        return self._at

    def readall(self) -> bytes:
        return self.read(max(0, len(self._plan) - self._at)) or b""

    def readinto(self, buffer: Any) -> int:
        plan, view, done = self._plan, memoryview(buffer).cast("B"), 0
        while done < len(view) and self._at < len(plan):
            i = bisect_right(plan.ends, self._at) - 1
            start, skipped = plan.starts[i], self._at - plan.ends[i]
            size = min(len(view) - done, plan.ends[i + 1] - self._at)
            if start < 0:
                view[done : done + size] = plan.new[~start + skipped : ~start + skipped + size]
            else:
                self._file.seek(start + skipped)
                self._file.readinto(view[done : done + size])
            done, self._at = done + size, self._at + size
        # In a changed file, the same ranges may hold anything.
        if stamp_of(self._file) != self._stamp:
            raise UncleanableError("the file changed while its clean copy was being made")
        return done

    def close(self) -> None:
        self._file.close()
        super().close()
