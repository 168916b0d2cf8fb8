"""An owner's private record of what it has listed, which the chain and the store can rebuild."""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain.records import BatchRecord, object_id
from geomarket.crypto import curve, envelope
from geomarket.crypto.delivery import Handover
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import Manifest
from geomarket.geo.tag import GeoTag
from geomarket.notices import count
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.store.objects import read_chunks


class OwnObject(NamedTuple):
    """An object that this owner has listed, with its private name and geo-tag."""

    batch: BatchRecord
    slot: int
    header: Header

    @property
    def id(self) -> str:
        return object_id(self.batch.id, self.slot)


class Inventory:
    """An owner's listings, and the keys of their objects."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._state = party.state

    def object_key(self, nonce: bytes, slot: int) -> bytes:
        return self._party.key("object", nonce, bytes([slot]))

    def sealing_pair(self) -> tuple[bytes, bytes]:
        return curve.key_pair(self._party.key("sealing"))

    def batches(self) -> list[BatchRecord]:
        return self._party.market.ledger.batches_of(self._party.address)

    def objects(self) -> list[OwnObject]:
        return [
            OwnObject(batch, slot, header)
            for batch in self.batches()
            for slot, header in enumerate(self._headers(batch))
        ]

    def handovers(self, batch: BatchRecord) -> list[Handover]:
        headers = self._headers(batch) or self._recover(batch)
        nonce = self._party.manifest(batch).nonce
        return [Handover(self.object_key(nonce, at), h.tag) for at, h in enumerate(headers)]

    def record(
        self, batch: bytes, manifest: Manifest, headers: Sequence[Header], fee_limit: int
    ) -> None:
        with self._state.transaction():
            self._party.keep_manifest(batch, manifest)
            self._state.write(
                "INSERT OR IGNORE INTO batches VALUES (?, ?, NULL, 0)", batch, str(fee_limit)
            )
            self._state.write_many(
                "INSERT OR IGNORE INTO objects VALUES (?, ?, ?, ?, ?)",
                [(batch, at, h.name, h.tag.to_bytes(), h.sha256) for at, h in enumerate(headers)],
            )

    def recover(self) -> list[Activity]:
        """Reads back, from their sealed headers, the batches that this home has no record of."""
        activities: list[Activity] = []
        known = {row[0] for row in self._state.rows("SELECT id FROM batches")}
        for batch in self.batches():
            if batch.id not in known:
                with attempt(activities, f"recover batch {batch.prefix.hex()}"):
                    objects = count(len(self._recover(batch)), "object")
                    activities.append(
                        Activity(f"recovered {objects} of batch {batch.prefix.hex()}")
                    )
        return activities

    def _recover(self, batch: BatchRecord) -> list[Header]:
        manifest, store = self._party.manifest(batch), self._party.market.store
        headers = [
            envelope.unseal(
                self.object_key(manifest.nonce, slot),
                read_chunks(store, listed.leaf.digest, listed.size),
                envelope.chunk_count(listed.size),
            )[0]
            for slot, listed in enumerate(manifest.objects)
        ]
        self.record(batch.id, manifest, headers, fee_limit=0)
        return headers

    def _headers(self, batch: BatchRecord) -> list[Header]:
        query = "SELECT name, tag, sha256 FROM objects WHERE batch = ? ORDER BY position"
        return [
            Header(name, GeoTag.from_bytes(tag), sha256)
            for name, tag, sha256 in self._state.rows(query, batch.id)
        ]
