"""Seals objects, cards and the owner's record into the store, and makes their manifest."""

import hashlib
import io
import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

from geomarket.crypto import card, envelope
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import (
    MEDIA_TYPE,
    NONCE_SIZE,
    Cards,
    ListedObject,
    Manifest,
    cards_per_block,
)
from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.progress import Progress
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.hashing import HashedObject
from geomarket.roles.owner.record import Record
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.store.objects import Uploader


def pack(
    party: Party, objects: Sequence[HashedObject], terms: SaleTerms, uploader: Uploader
) -> Manifest:
    """The nonce is fresh on every try, so no key ever seals two things."""
    inventory, nonce = Inventory(party), secrets.token_bytes(NONCE_SIZE)
    keys = [inventory.object_key(nonce, slot) for slot in range(len(objects))]
    listed = [
        _seal(key, each, terms.price, uploader, party.progress)
        for key, each in zip(keys, objects, strict=True)
    ]
    manifest = Manifest(nonce, inventory.sealing_pair()[1], terms.arbiters, tuple(listed))
    cards = [each.card for each in objects if each.card is not None]
    if not cards:
        return manifest
    record = Record([(_header_of(each), each.notes) for each in objects], terms.keep_deposit)
    return replace(
        manifest,
        cards=_seal_cards(keys, cards, uploader),
        precision=terms.precision,
        record=uploader.add(record.sealed(inventory.record_key(nonce))),
    )


def _header_of(hashed: HashedObject) -> Header:
    return replace(hashed.header, size=None if hashed.card is None else hashed.size)


def _seal(
    key: bytes, hashed: HashedObject, price: int, uploader: Uploader, progress: Progress
) -> ListedObject:
    source, header = hashed.source, _header_of(hashed)
    try:
        with source.open() as file:
            content = _Watched(file, hashed.size, progress)
            digest = uploader.add_object(envelope.seal(key, header, content))
    except OSError as error:
        raise InputError(f"cannot read {source.name}: {error.strerror}") from None
    if content.sha256.digest() != header.sha256:
        raise InputError(f"{source.name} changed while it was being listed: try again")
    media_type = source.media_type
    return ListedObject(
        leaf=Leaf.of(key, header.tag, digest),
        size=hashed.size if header.size is None else envelope.padded_size(hashed.size),
        price=price,
        media_type=media_type if MEDIA_TYPE.fullmatch(media_type) else "application/octet-stream",
    )


def _seal_cards(keys: list[bytes], cards: list[card.Card], uploader: Uploader) -> Cards:
    size = card.sealed_size(cards)
    sealed = [card.seal(card.key_of(k), each, size) for k, each in zip(keys, cards, strict=True)]
    step = cards_per_block(size)
    blocks = [b"".join(sealed[at : at + step]) for at in range(0, len(sealed), step)]
    return Cards(size, tuple(map(uploader.add, blocks)))


class _Watched(io.BytesIO):
    """Hashes what is read through it, and shows the progress of a big file."""

    def __init__(self, file: BinaryIO, size: int, progress: Progress) -> None:
        self.sha256 = hashlib.sha256()
        self._file = file
        self._done = 0
        self._chunks = envelope.chunk_count(size)
        self._progress = progress

    def read(self, size: int | None = -1) -> bytes:
        data = self._file.read(-1 if size is None else size)
        self.sha256.update(data)
        self._done += len(data)
        if data and self._chunks > 1:
            self._progress("sealing", envelope.chunk_count(self._done), self._chunks)
        return data
