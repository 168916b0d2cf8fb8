"""Rebuilds an owner's inventory of batches that have no cards, and so no owner's record."""

from contextlib import suppress

from geomarket.chain.records import BatchRecord
from geomarket.crypto import envelope
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.party.fetcher import Fetcher, Wanted
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Entry, Inventory
from geomarket.store.objects import SealedObject


def read_headers(
    party: Party, fetcher: Fetcher, batches: list[tuple[BatchRecord, Manifest]]
) -> None:
    """Opens the first chunk of each object that the inventory lacks."""
    inventory = Inventory(party)
    places = {
        manifest.objects[slot].leaf.digest: (batch, manifest, slot)
        for batch, manifest in batches
        if manifest.cards is None
        for slot in range(len(manifest.objects)) - inventory.objects_in(batch).keys()
    }
    wanted = [
        Wanted(digest, party.address, SealedObject.in_batch(manifest, slot).root_limit)
        for digest, (_, manifest, slot) in places.items()
    ]
    for found in fetcher.find(wanted):
        for digest, root in found.items():
            batch, manifest, slot = places[digest]
            sealed = SealedObject.in_batch(manifest, slot)
            key = inventory.object_key(manifest.nonce, slot)
            with suppress(FormatError, StoreError, VerificationError):
                header, _ = envelope.unseal(key, sealed.read(fetcher.get_many, root), sealed.size)
                inventory.add(batch.id, manifest, {slot: Entry(header)})
