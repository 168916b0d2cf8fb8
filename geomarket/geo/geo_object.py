"""What an owner has to sell, before it is sealed and listed."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from geomarket.geo.tag import GeoTag


@dataclass(frozen=True, slots=True)
class GeoObject:
    """One object for sale: a whole file, or bytes cut from one, such as a row of a table."""

    name: str = field(repr=False)
    content: Path | bytes = field(repr=False)
    tag: GeoTag
    media_type: str = "application/octet-stream"

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")
