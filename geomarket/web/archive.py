"""Many files as one zip, which is sent while it is made."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from typing import Any

from geomarket.store.saved_files import safe_name


class _Outbox(io.RawIOBase):
    """Holds what was written until it is taken. It cannot seek, so nothing is written twice."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def zipped(files: Iterable[tuple[str, int, Iterable[bytes]]]) -> Iterator[bytes]:
    """Takes each file's name, size and content. Equal names are numbered."""
    outbox, uses = _Outbox(), Counter[str]()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, size, content in files:
            member = zipfile.ZipInfo(_unused(safe_name(name), uses))
            member.file_size = size  # it decides whether the sizes take 64 bits
            with archive.open(member, "w") as file:
                for piece in content:
                    file.write(piece)
                    yield outbox.take()
    yield outbox.take()


def _unused(name: str, uses: Counter[str]) -> str:
    """Letter case is ignored, as it is where many archives are unpacked."""
    uses[name.casefold()] += 1
    number, path = uses[name.casefold()], PurePath(name)
    return name if number == 1 else _unused(f"{path.stem}-{number}{path.suffix}", uses)
