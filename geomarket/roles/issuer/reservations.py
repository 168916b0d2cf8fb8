"""The room on an issuer's disk that is promised to owners, each promise for a limited time."""

import time
from collections.abc import Mapping

from geomarket.chain.types import DAY
from geomarket.store.database import Database

LEASE_S = 900
"""How long a promise outlasts its owner's last sign of progress."""
_SEALED_BYTES_A_SECOND = 5 * 10**6
_TRIES = 3
"""How often an owner may reserve without then bringing a new batch, until it pauses for a day."""
_SALE = -1
"""Stands for a slot in the row of a sale that is not committed yet. Its prefix is the owner."""


class Reservations:
    """Room for sales that are about to be committed, and for objects that are still to arrive."""

    def __init__(self, state: Database) -> None:
        self._state = state

    def total(self) -> int:
        query = "SELECT total(size) FROM reservations WHERE expires > ?"
        return int(self._state.value(query, time.time()))

    def for_sales(self) -> int:
        """The part of the total that no commit backs yet."""
        query = "SELECT total(size) FROM reservations WHERE slot = ? AND expires > ?"
        return int(self._state.value(query, _SALE, time.time()))

    def cut_sales(self, size: int) -> None:
        """Takes `size` bytes off the room for sales, the largest first."""
        query = """SELECT owner, size FROM reservations WHERE slot = ? AND expires > ?
            ORDER BY size DESC"""
        for owner, reserved in self._state.rows(query, _SALE, time.time()) if size > 0 else ():
            self.use(owner, cut := min(size, reserved), is_new_batch=False)
            size -= cut

    def for_sale_of(self, owner: bytes) -> int:
        query = "SELECT size FROM reservations WHERE prefix = ? AND expires > ?"
        return int(self._state.value(query, owner, time.time()) or 0)

    def slots_of(self, prefix: bytes) -> set[int]:
        query = "SELECT slot FROM reservations WHERE prefix = ? AND expires > ?"
        return {slot for (slot,) in self._state.rows(query, prefix, time.time())}

    def lost_objects(self) -> int:
        """How many objects the store has lost, and their owners have not sent again."""
        return int(self._state.value("SELECT count(*) FROM reservations WHERE is_lost"))

    def reserve(self, owner: bytes, size: int) -> None:
        """Replaces an owner's room for a sale. One who never commits cannot hold it for long."""
        now = time.time()
        self._state.write(
            "DELETE FROM reservations WHERE expires < ? AND slot = ?", now - DAY, _SALE
        )
        self._state.write(
            """INSERT INTO reservations VALUES (?1, ?2, ?1, ?3, ?4, 1, 0) ON CONFLICT DO UPDATE
            SET size = ?3, expires = iif(tries < ?5, ?4, expires), tries = tries + 1""",
            *(owner, _SALE, size, now + LEASE_S + size / _SEALED_BYTES_A_SECOND, _TRIES),
        )

    def use(self, owner: bytes, size: int, *, is_new_batch: bool) -> None:
        """Takes `size` bytes off the room for an owner's sale, as its objects are admitted."""
        self._state.write(
            "UPDATE reservations SET size = max(0, size - ?), tries = iif(?, 0, tries) "
            "WHERE prefix = ?",
            *(size, is_new_batch, owner),
        )

    def hold(self, prefix: bytes, sizes: Mapping[int, int], *, is_lost: bool = False) -> None:
        """Promises room to a batch's objects, by slot. What was lost is awaited for a day."""
        expires = time.time() + (DAY if is_lost else LEASE_S)
        self._state.write_many(
            """INSERT INTO reservations SELECT prefix, ?2, owner, ?3, ?4, 0, ?5 FROM hosted_batches
            WHERE prefix = ?1 ON CONFLICT DO UPDATE
            SET size = ?3, expires = max(expires, ?4), is_lost = is_lost OR ?5""",
            [(prefix, slot, size, expires, is_lost) for slot, size in sizes.items()],
        )

    def extend(self, prefix: bytes) -> None:
        """Renews all that is promised to this batch's owner, since its upload has progressed."""
        self._state.write(
            """UPDATE reservations SET expires = max(expires, ?2 + ?3) WHERE expires > ?2
            AND owner = (SELECT owner FROM hosted_batches WHERE prefix = ?1)""",
            *(prefix, time.time(), LEASE_S),
        )

    def shrink(self, prefix: bytes, sizes: Mapping[int, int]) -> None:
        """Lowers a batch's promises to what its objects still lack."""
        self._state.write_many(
            "UPDATE reservations SET size = ? WHERE prefix = ? AND slot = ?",
            [
                (sizes.get(slot, 0), prefix, slot)
                for (slot,) in self._state.rows(
                    "SELECT slot FROM reservations WHERE prefix = ?", prefix
                )
            ],
        )
        self._state.write("DELETE FROM reservations WHERE prefix = ? AND size = 0", prefix)

    def cancel_all(self) -> None:
        self._state.write("UPDATE reservations SET expires = min(expires, ?)", time.time() - 1)
