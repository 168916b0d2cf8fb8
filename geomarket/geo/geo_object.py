"""What an owner has to sell, before it is sealed and listed."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from geomarket.geo.tag import GeoTag


class Identity(NamedTuple):
    """How a listing is recognised: by the SHA-256 of its content, and by its tag."""

    sha256: bytes
    tag: GeoTag | None
    """None stands for any tag."""


@dataclass(frozen=True, slots=True)
class GeoObject:
    """One object for sale: a whole file, or bytes cut from one, such as a row of a table."""

    name: str = field(repr=False)
    content: Path | bytes = field(repr=False)
    tag: GeoTag
    media_type: str = "application/octet-stream"
    period: tuple[int, int] | None = field(default=None, repr=False)
    """The first and the last millisecond that a table of grouped rows stands for."""
    row_hashes: Sequence[bytes] = field(default=(), repr=False)
    """One for each row that the object holds."""
    other_places: Sequence[GeoTag] = field(default=(), repr=False)
    """Where else a file that is sold whole, or a row, says that its owner has been."""
    has_unread_places: bool = False
    """Whether it seems to hold places that could not be read."""
    earlier: Sequence[Identity] = field(default=(), repr=False)
    """The listings that the same thing has if it was sold uncut, or as version 0.1 read it."""
    points: Sequence[GeoTag] = field(default=(), repr=False)
    """Every position in a piece of a track or a table of grouped rows, in order."""
    source: bytes = field(default=b"", repr=False)
    """The SHA-256 of the file that a piece of a track was cut from."""

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")
