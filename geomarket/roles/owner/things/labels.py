"""What an owner's objects are called, and how far in time each reaches.

A home keeps this when it lists an object. One that did not list it reads the object's card.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

from geomarket.crypto import card
from geomarket.crypto.card import Card
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.tag import GeoTag
from geomarket.party.fetcher import Wanted
from geomarket.party.party import Party
from geomarket.readers.objects.fingerprints import TAG
from geomarket.roles.owner.inventory import Inventory, OwnObject

_ASKED_FOR: WeakKeyDictionary[Party, set[str]] = WeakKeyDictionary()
"""The objects whose cards this process has looked for. It does not wait twice for one."""


class Label(NamedTuple):
    """What the inventory does not say of an object."""

    title: str | None = None
    kind: str | None = None
    last_ms: int | None = None
    """The time of its last row or track point."""

    @classmethod
    def of(cls, own_card: Card | None, fingerprints: Sequence[bytes]) -> "Label":
        last_ms = GeoTag.from_bytes(fingerprints[-1][TAG]).time_ms if fingerprints else None
        return cls(own_card.title, own_card.kind, last_ms) if own_card else cls(last_ms=last_ms)


def keep_labels(party: Party, batch: bytes, labels: dict[int, Label]) -> None:
    rows = [(batch, slot, *label) for slot, label in labels.items()]
    party.state.write_many("INSERT OR REPLACE INTO labels VALUES (?, ?, ?, ?, ?)", rows)


def kept_title(party: Party, own: OwnObject) -> str | None:
    """As far as the home knows it without fetching a card."""
    query = "SELECT title FROM labels WHERE batch = ? AND slot = ?"
    title: str | None = party.state.value(query, own.batch.id, own.slot)
    return title


def labels_of(party: Party, objects: Sequence[OwnObject]) -> dict[str, Label]:
    """By the objects' ids. The label of one whose card no store has is empty."""
    query = "SELECT slot, title, kind, last FROM labels WHERE batch = ?"
    kept = {
        batch: {slot: Label(*row) for slot, *row in party.state.rows(query, batch)}
        for batch in {own.batch.id for own in objects}
    }
    asked_for, inventory = _ASKED_FOR.setdefault(party, set()), Inventory(party)
    lacking = [o for o in objects if o.slot not in kept[o.batch.id] and o.id not in asked_for]
    asked_for.update(own.id for own in lacking)
    for own, own_card in own_cards(party, lacking):
        kept[own.batch.id][own.slot] = Label.of(own_card, inventory.fingerprints_of(own))
    for batch in {own.batch.id for own in lacking}:
        keep_labels(party, batch, kept[batch])
    return {own.id: kept[own.batch.id].get(own.slot, Label()) for own in objects}


def own_cards(
    party: Party, objects: Sequence[OwnObject]
) -> Iterator[tuple[OwnObject, Card | None]]:
    """The cards that the own store or the issuer has. None stands for an object that has none."""
    inventory = Inventory(party)
    manifests = inventory.manifests(objects)
    by_issuer: dict[bytes, dict[bytes, list[OwnObject]]] = defaultdict(lambda: defaultdict(list))
    for own in objects:
        if manifests[own.batch.id].cards is None:
            yield own, None
        else:
            by_issuer[own.batch.issuer][manifests[own.batch.id].card_place(own.slot)[0]].append(own)
    for issuer, blocks in by_issuer.items():
        fetcher = party.fetcher(party.market.ledger.issuer(issuer))
        with suppress(FormatError, StoreError, VerificationError):
            wanted = [Wanted(address, party.address) for address in blocks]
            for found in fetcher.find(wanted, ask_peers=False):
                for address, own in ((at, own) for at in found for own in blocks[at]):
                    manifest = manifests[own.batch.id]
                    key = card.key_of(inventory.object_key(manifest.nonce, own.slot))
                    yield own, card.unseal(key, found[address][manifest.card_place(own.slot)[1]])
