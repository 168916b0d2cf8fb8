"""An account's signed transactions, from before they are sent until they are confirmed.

A signed transaction can be mined whenever its nonce comes up. A run that forgot one, and did the
same job under another nonce, could pay twice.
"""

from pathlib import Path
from typing import NamedTuple

from geomarket.chain.prices import Bid
from geomarket.crypto.hashes import keccak
from geomarket.store.database import Database, Schema

_COLUMNS = (
    "nonce INTEGER, raw BLOB PRIMARY KEY, max_fee TEXT, tip TEXT, made INTEGER, not_after INTEGER"
)


class Signed(NamedTuple):
    """A signed transaction. Those that share a nonce are versions that replace each other."""

    nonce: int
    raw: bytes
    bid: Bid
    made: int
    """When it was signed, in seconds since 1970."""
    not_after: int | None = None

    @property
    def hash(self) -> bytes:
        return keccak(self.raw)


Versions = dict[int, list[Signed]]
"""For each nonce in rising order, its transactions from the oldest to the newest."""


class Outbox:
    """The table of signed transactions, which all processes of a home share."""

    def __init__(self, path: Path | None = None) -> None:
        """With no path, it lives in memory."""
        self._file = Database(path, Schema({"outbox": _COLUMNS}))

    def add(self, signed: Signed) -> None:
        nonce, raw, (max_fee, tip), made, not_after = signed
        row = nonce, raw, str(max_fee), str(tip), made, not_after
        self._file.write("INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", *row)

    def remove(self, signed: Signed) -> None:
        self._file.write("DELETE FROM outbox WHERE raw = ?", signed.raw)

    def forget_through(self, nonce: int) -> None:
        self._file.write("DELETE FROM outbox WHERE nonce <= ?", nonce)

    def by_nonce(self) -> Versions:
        versions: Versions = {}
        query = "SELECT nonce, raw, max_fee, tip, made, not_after FROM outbox ORDER BY nonce, rowid"
        for nonce, raw, max_fee, tip, made, not_after in self._file.rows(query):
            signed = Signed(nonce, raw, Bid(int(max_fee), int(tip)), made, not_after)
            versions.setdefault(nonce, []).append(signed)
        return versions
