"""The boxes of which MP4, MOV, CR3 and JPEG XL files are made."""

import io
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from geomarket.readers.limits import MAX_BOXES


class FileBox(NamedTuple):
    """A box's name, and where its data lie in the file."""

    name: bytes
    start: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.start


class Boxes:
    """Walks one file. It looks at a limited number of boxes in all, however they are nested."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.whole = FileBox(b"", 0, file.seek(0, io.SEEK_END))
        self._left = MAX_BOXES

    def inside(self, parent: FileBox, skip: int = 0) -> Iterator[FileBox]:
        """The boxes that follow the first `skip` bytes of `parent`, each with the file at it."""
        start = parent.start + skip
        while self._left > 0 and start + 8 <= parent.end:
            self._left -= 1
            self.file.seek(start)
            head = self.file.read(8)
            if len(head) < 8:
                return
            size, name = struct.unpack(">I4s", head)
            if size == 1:
                size = int.from_bytes(self.file.read(8))
            elif size == 0:
                size = parent.end - start
            box = FileBox(name, self.file.tell(), start + size)
            if not box.start <= box.end <= parent.end:
                return
            yield box
            start = box.end

    def find(self, parent: FileBox, *names: bytes) -> Iterator[FileBox]:
        """The boxes at the path `names` below `parent`."""
        for box in self.inside(parent):
            if box.name == names[0] and len(names) == 1:
                yield box
            elif box.name == names[0]:
                yield from self.find(box, *names[1:])

    def head(self, box: FileBox, most: int) -> bytes:
        self.file.seek(box.start)
        return self.file.read(min(box.size, most))


def movie_header(boxes: Boxes) -> tuple[int, float | None]:
    """When a movie was made, in seconds since 1904, and how many seconds it lasts."""
    for box in boxes.find(boxes.whole, b"moov", b"mvhd"):
        data = boxes.head(box, 32).ljust(32, b"\0")
        layout = ">4xQ8xIQ" if data[0] == 1 else ">4xI4xII"
        created, ticks_per_second, ticks = struct.unpack_from(layout, data)
        is_known = ticks_per_second and ticks not in (0, 2**32 - 1, 2**64 - 1)
        return created, ticks / ticks_per_second if is_known else None
    return 0, None
