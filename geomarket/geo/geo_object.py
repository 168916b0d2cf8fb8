"""What an owner has to sell, before it is sealed and listed."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Protocol

from geomarket.geo.tag import GeoTag


class Copy(Protocol):
    """A rebuilt file, whose bytes are made as they are read."""

    def open(self) -> BinaryIO: ...


@dataclass(frozen=True, slots=True)
class GeoObject:
    """One object for sale: a whole file, or bytes cut from one, such as a row of a table."""

    name: str = field(repr=False)
    content: Path | bytes = field(repr=False)
    tag: GeoTag
    media_type: str = "application/octet-stream"
    period: tuple[int, int] | None = field(default=None, repr=False)
    """The first and the last millisecond that a table of grouped rows stands for."""
    fingerprints: Sequence[bytes] = field(default=(), repr=False)
    """One for each row or track point, if the object was cut from a file."""
    other_places: Sequence[GeoTag] = field(default=(), repr=False)
    """Where else a file that is sold whole, or a row, says that its owner has been."""
    has_unread_places: bool = False
    """Whether it seems to hold places that could not be read."""
    is_read_whole: bool = False
    """Whether a reader has been through all of it, and so knows every place that it holds."""
    has_own_position: bool = False
    """Whether a file that is sold whole says where it is, and was not placed by hand."""
    points: Sequence[GeoTag] = field(default=(), repr=False)
    """Every position in a piece of a track or a table of grouped rows, in order."""
    source: bytes = field(default=b"", repr=False)
    """The SHA-256 of the file that the object was cut or copied from."""
    padding: int = field(default=0, repr=False)
    """How many empty lines follow a `content` of bytes in what is sold."""

    clean_copy: Copy | None = field(default=None, repr=False)
    """What is sold in place of `content`."""

    @property
    def is_picture(self) -> bool:
        return self.media_type.startswith(("image/", "video/"))

    def open(self) -> BinaryIO:
        if self.clean_copy:
            return self.clean_copy.open()
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content + b"\n" * self.padding)
        return self.content.open("rb")


def open_content(content: Path | bytes | GeoObject) -> BinaryIO:
    if isinstance(content, GeoObject):
        return content.open()
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
