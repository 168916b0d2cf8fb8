"""The cards that a buyer has been able to open."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.records import BatchRecord, object_id
from geomarket.crypto import card
from geomarket.crypto.card import Card
from geomarket.crypto.envelope import padded_size
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.periods import show_period
from geomarket.party.fetcher import Fetcher, Wanted
from geomarket.party.party import Party
from geomarket.roles.protocol.cards import kind_of, with_terms_named
from geomarket.store.blocks import CachedBlocks, cached_block, remember_blocks

_BLOCK_SIZE = 64 * 1024
_PREVIEW_SIDE = 320
_PREVIEW_PIXELS = 640 * 640


class SealedCard(NamedTuple):
    """A card to open, and the key that a match or a delivery gave."""

    batch: BatchRecord
    manifest: Manifest
    slot: int
    key: bytes

    @property
    def id(self) -> str:
        return object_id(self.batch.id, self.slot)


class KnownCard(NamedTuple):
    """A card that the buyer has opened and stored. Its preview is fetched when it is shown."""

    card: Card
    has_preview: bool


def known_cards(party: Party, ids: Iterable[str]) -> dict[str, KnownCard]:
    query = "SELECT card, has_preview FROM cards WHERE id = ?"
    return {
        id_: KnownCard(with_terms_named(Card.from_bytes(data)), bool(has_preview))
        for id_ in ids
        for data, has_preview in party.state.rows(query, id_)
    }


def name_of(party: Party, id_: str) -> str | None:
    """Such as `“Dawn” of 2025-03-01`, or None for an object that no search has shown."""
    known = known_cards(party, [id_]).get(id_)
    shown = known.card if known else Card(0, b"")
    title = shown.title or party.state.value("SELECT name FROM digests WHERE id = ?", id_)
    period = f" of {show_period(*shown.period)}" if shown.period else ""
    if title:
        return f"“{title}”{period}"
    if not (known or party.state.rows("SELECT 1 FROM found WHERE id = ?", id_)):
        return None
    batch, slot = party.market.locate(id_)
    kind = kind_of(party.market.manifests.cached(batch).objects[slot].media_type, shown.kind)
    return f"an untitled {'file' if kind == 'other' else kind}{period}"


def open_cards(party: Party, fetcher: Fetcher, sealed: Sequence[SealedCard]) -> None:
    """Fetches, opens and stores these cards. One that is missing or bad is skipped."""
    by_block: dict[bytes, list[SealedCard]] = defaultdict(list)
    for each in sealed:
        if each.slot in each.manifest.card_slots and not _is_stored(party, each):
            by_block[each.manifest.card_place(each.slot)[0]].append(each)
    rows, wanted = [], []
    for address, cards in by_block.items():
        if block := cached_block(party.market.cache, address):
            rows += _open_block(block, cards)
        else:
            wanted.append(Wanted(address, cards[0].batch.owner, _BLOCK_SIZE))
    for found in fetcher.find(wanted, give_up=True):
        fitting = [(at, block) for at, block in found.items() if len(block) <= _BLOCK_SIZE]
        remember_blocks(party.market.cache, fitting)
        rows += [row for address, block in fitting for row in _open_block(block, by_block[address])]
    if rows:
        party.state.write_many("INSERT OR REPLACE INTO cards VALUES (?, ?, ?, ?)", rows)


def preview_of(party: Party, id_: str) -> bytes | None:
    """The preview on an object's card, encoded afresh, since the owner's bytes are untrusted."""
    from geomarket.readers.thumbnails import as_jpeg, thumbnail

    key = party.state.value("SELECT key FROM cards WHERE id = ? AND has_preview", id_)
    if key is None:
        return None
    batch, slot = party.market.locate(id_)
    address, place = party.manifest(batch).card_place(slot)
    fetcher = party.fetcher(party.market.ledger.issuer(batch.issuer))
    [block] = CachedBlocks(fetcher.get_many, party.market.cache).get_many([address])
    if block is None:
        return None
    sent = card.unseal(key, block[place]).preview
    image = thumbnail(sent, _PREVIEW_SIDE, max_pixels=_PREVIEW_PIXELS, formats=("JPEG",))
    return None if image is None else as_jpeg(image)


def save_previews(party: Party, ids: Sequence[str], folder: Path) -> dict[str, Path]:
    """Saves each preview that can be shown as ID.jpg, and returns the files by id."""
    saved = {}
    for done, id_ in enumerate(ids, 1):
        with suppress(StoreError, FormatError, VerificationError):
            if jpeg := preview_of(party, id_):
                saved[id_] = folder / f"{id_}.jpg"
                saved[id_].write_bytes(jpeg)
        party.progress("saving previews", done, len(ids))
    return saved


def _is_stored(party: Party, sealed: SealedCard) -> bool:
    """Whether the card is stored whole. An earlier version stored it without its square."""
    data = party.state.value("SELECT card FROM cards WHERE id = ?", sealed.id)
    if data is None:
        return False
    return sealed.manifest.precision is None or Card.from_bytes(data).square is not None


def _open_block(block: bytes, cards: list[SealedCard]) -> list[tuple[str, bytes, bool, bytes]]:
    rows = []
    for each in cards:
        with suppress(FormatError, VerificationError):
            place = each.manifest.card_place(each.slot)[1]
            opened = card.unseal(each.key, block[place])
            if padded_size(opened.size) == each.manifest.objects[each.slot].size:
                bare = replace(opened, preview=b"") if opened.preview else opened
                without_preview = bare.to_bytes()
                Card.from_bytes(without_preview)  # what is kept must open again
                rows.append((each.id, each.key, bool(opened.preview), without_preview))
    return rows
