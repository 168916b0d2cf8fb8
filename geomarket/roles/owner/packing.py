"""Seals objects into the store, and makes the manifest of their batch."""

import hashlib
import io
import secrets
from collections.abc import Sequence
from typing import BinaryIO

from geomarket.crypto import envelope
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.manifest import MEDIA_TYPE, NONCE_SIZE, ListedObject, Manifest
from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.progress import Progress
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.sale_plan import HashedObject
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.store.objects import Uploader


def pack(
    party: Party, objects: Sequence[HashedObject], terms: SaleTerms, uploader: Uploader
) -> Manifest:
    """The nonce is fresh on every try, so no key ever seals two things."""
    inventory, nonce = Inventory(party), secrets.token_bytes(NONCE_SIZE)
    listed = []
    for slot, (source, header, size) in enumerate(objects):
        key = inventory.object_key(nonce, slot)
        try:
            with source.open() as file:
                content = _Watched(file, size, party.progress)
                digest = uploader.add_object(envelope.seal(key, header, content))
        except OSError as error:
            raise InputError(f"cannot read {source.name}: {error.strerror}") from None
        if content.sha256.digest() != header.sha256:
            raise InputError(f"{source.name} changed while it was being listed: try again")
        kind = (
            source.media_type
            if MEDIA_TYPE.fullmatch(source.media_type)
            else "application/octet-stream"
        )
        listed.append(ListedObject(Leaf.of(key, header.tag, digest), size, terms.price, kind))
    return Manifest(nonce, inventory.sealing_pair()[1], terms.arbiters, tuple(listed))


class _Watched(io.BytesIO):
    """Hashes what is read through it, and shows the progress of a big file."""

    def __init__(self, file: BinaryIO, size: int, progress: Progress) -> None:
        self.sha256 = hashlib.sha256()
        self._file = file
        self._chunks = envelope.chunk_count(size)
        self._progress = progress

    def read(self, size: int | None = -1) -> bytes:
        data = self._file.read(-1 if size is None else size)
        self.sha256.update(data)
        if data and self._chunks > 1:
            self._progress("sealing", envelope.chunk_count(self._file.tell()), self._chunks)
        return data
