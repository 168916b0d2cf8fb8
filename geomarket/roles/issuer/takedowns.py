"""The objects that an issuer's operator has taken down, each with a reason for its owner."""

import threading
from collections import defaultdict
from collections.abc import Sequence

from geomarket.chain.records import BatchRecord, object_id
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.roles.issuer.kept_blocks import KeptBlocks
from geomarket.roles.protocol.messages import MASK_SIZE, MAX_BATCHES, MAX_REASON, read_prefixes


def checked_reason(reason: str | None, refuse: Sequence[str]) -> str:
    if reason is not None and not refuse:
        raise InputError("a reason goes with an object's id, and none is refused")
    text = (reason or "").strip()
    if len(text) > MAX_REASON or not text.isprintable():
        raise InputError(f"a reason is one line of up to {MAX_REASON} printable characters")
    return text


class Takedowns:
    """An issuer's takedowns. Any process may change them, and the service then follows."""

    def __init__(self, party: Party, blocks: KeptBlocks) -> None:
        self._party = party
        self._state = party.state
        self._blocks = blocks
        self._lock = threading.Lock()

    def change(self, refuse: Sequence[str], accept: Sequence[str], reason: str | None) -> None:
        """Takes objects down and undoes that, by their ids: all of it, or nothing."""
        text = checked_reason(reason, refuse)
        refused, accepted = [*map(self._locate, refuse)], [*map(self._locate, accept)]
        with self._state.transaction():
            self._state.write_many(
                """INSERT INTO takedowns VALUES (?1, ?2, ?3, 0, 1) ON CONFLICT DO UPDATE
                SET reason = iif(?4, coalesce(reason, ''), ?3), is_pending = 1""",
                [(batch.prefix, slot, text, reason is None) for batch, slot in refused],
            )
            self._state.write_many(
                "UPDATE takedowns SET reason = NULL, is_pending = 1 WHERE prefix = ? AND slot = ?",
                [(batch.prefix, slot) for batch, slot in accepted],
            )

    def reasons(self) -> dict[str, str]:
        """The reason for each object that is taken down, by its id. It may be empty."""
        query = "SELECT prefix, slot, reason FROM takedowns WHERE reason IS NOT NULL"
        return {object_id(prefix, slot): text for prefix, slot, text in self._state.rows(query)}

    def slots_of(self, prefix: bytes) -> int:
        query = "SELECT slot FROM takedowns WHERE prefix = ? AND reason IS NOT NULL"
        return sum(1 << slot for (slot,) in self._state.rows(query, prefix))

    def carry_out(self) -> None:
        """Deletes what was taken down, and expects again, at no fee, what was accepted since."""
        pending = "SELECT prefix, slot, reason, was_admitted FROM takedowns WHERE is_pending"
        row = "prefix = ? AND slot = ? AND reason IS ?"
        with self._lock:
            for prefix, slot, reason, was_admitted in self._state.rows(pending):
                key = prefix, slot, reason
                if reason is None:
                    if was_admitted:
                        self._admit_again(prefix, slot)
                    self._state.write(f"DELETE FROM takedowns WHERE {row}", *key)
                    continue
                if self._blocks.status(prefix).admitted >> slot & 1:
                    admitted = "UPDATE takedowns SET was_admitted = 1 WHERE prefix = ? AND slot = ?"
                    self._state.write(admitted, prefix, slot)
                    self._blocks.delete(prefix, 1 << slot)
                self._state.write(f"UPDATE takedowns SET is_pending = 0 WHERE {row}", *key)

    def answer_all(self, reader: Reader) -> bytes:
        """The whole list, so that asking shows nothing of what a buyer has found."""
        reader.finish()
        masks: dict[bytes, int] = defaultdict(int)
        query = "SELECT prefix, slot FROM takedowns WHERE reason IS NOT NULL"
        for prefix, slot in self._state.rows(query):
            masks[prefix] |= 1 << slot
        return b"".join(prefix + mask.to_bytes(MASK_SIZE) for prefix, mask in masks.items())

    def answer_reasons(self, owner: bytes, reader: Reader) -> bytes:
        """The reasons in some batches, of which only the sender's own are told."""
        prefixes = read_prefixes(reader)[:MAX_BATCHES]
        reader.finish()
        query = "SELECT slot, reason FROM takedowns WHERE prefix = ? AND reason IS NOT NULL"
        return b"".join(
            prefix + bytes([slot]) + sized(reason.encode(), 2)
            for prefix in prefixes
            if (batch := self._party.market.ledger.batch(prefix)) and batch.owner == owner
            for slot, reason in self._state.rows(query, prefix)
        )

    def _admit_again(self, prefix: bytes, slot: int) -> None:
        batch, manifest = self._party.market.ledger.batch(prefix), self._blocks.manifest(prefix)
        is_admitted = self._blocks.status(prefix).admitted >> slot & 1
        if batch and manifest and batch.sells(slot) and not is_admitted:
            self._blocks.admit(batch, manifest, 1 << slot)

    def _locate(self, id_: str) -> tuple[BatchRecord, int]:
        batch, slot = self._party.market.locate(id_)
        if batch.issuer != self._party.address:
            raise InputError(f"{id_} is listed with another issuer")
        return batch, slot
