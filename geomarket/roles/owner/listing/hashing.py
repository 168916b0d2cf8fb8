"""An object that is measured and hashed, and so is ready to be sealed."""

import hashlib
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple, Protocol

from geomarket.crypto.card import Card
from geomarket.crypto.envelope import MAX_OBJECT_SIZE, Header, padded_size
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.roles.owner.record import SOURCE_SIZE, Notes
from geomarket.store.objects import SealedObject


class Content(Protocol):
    """Something to seal: part or all of a file, or an object that is listed anew."""

    @property
    def name(self) -> str: ...

    @property
    def media_type(self) -> str: ...

    def open(self) -> BinaryIO: ...


class HashedObject(NamedTuple):
    """An object with all that its batch and its owner's inventory need."""

    source: Content
    header: Header
    size: int
    notes: Notes = Notes()
    card: Card | None = None
    """Without one, the object is listed in version 1."""
    path: bytes | None = None
    fingerprints: Sequence[bytes] = ()

    @property
    def identity(self) -> object:
        """Two objects with the same content, place and time are one."""
        return self.header.sha256, self.header.tag

    def stored_size(self, *, padded: bool) -> int:
        size = padded_size(self.size) if padded else self.size
        return SealedObject(b"", size, padded).stored_size


def hash_object(source: GeoObject, path: bytes | None = None) -> HashedObject:
    try:
        with source.open() as content:
            size = content.seek(0, 2)
            if size > MAX_OBJECT_SIZE:
                raise InputError(f"it is over the limit of {MAX_OBJECT_SIZE // 10**9} GB")
            content.seek(0)
            sha256 = hashlib.file_digest(content, "sha256").digest()  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    notes = Notes(
        extent=Box.bounding([source.tag, *source.points, *source.other_places]),
        source=source.source[:SOURCE_SIZE].ljust(SOURCE_SIZE, b"\0"),
    )
    return HashedObject(
        source=source,
        header=Header(source.name.encode(errors="replace").decode(), source.tag, sha256),
        size=size,
        notes=notes,
        path=path,
        fingerprints=source.fingerprints,
    )
