"""A local copy of the contracts' confirmed events, kept right through reorganisations."""

import json
import threading
from contextlib import suppress
from typing import Any

from geomarket.chain.abi import EVERYTHING
from geomarket.chain.node import Block, Log, Node, RefusedError
from geomarket.errors import ChainError
from geomarket.progress import Progress, silent
from geomarket.store.database import Database

SCHEMA = """
CREATE TABLE IF NOT EXISTS checkpoints (block INTEGER PRIMARY KEY, hash BLOB);
CREATE TABLE IF NOT EXISTS events (
    block INTEGER, name TEXT, subject BLOB, party BLOB, other BLOB, fields TEXT);
CREATE INDEX IF NOT EXISTS events_by_subject ON events (subject);
CREATE INDEX IF NOT EXISTS events_by_party ON events (name, party);
CREATE INDEX IF NOT EXISTS events_by_other ON events (name, other, block)
"""

_KEYS = {
    "IssuerRegistered": ("issuer",),
    "IssuerMoved": ("issuer",),
    "IndexPublished": ("issuer",),
    "IssuerRetired": ("issuer",),
    "Committed": ("batch", "owner", "issuer"),
    "Delisted": ("batch",),
    "DepositRefunded": ("batch",),
    "Offered": ("id", "buyer", "owner"),
    "Delivered": ("id",),
    "Claimed": ("id", "arbiter"),
    "Closed": ("id",),
    "LieProven": ("id", "batch"),
    "OutsidePeriod": ("id",),
    "Complained": ("id", "owner"),
    "Cashed": ("issuer", "payer"),
    "Reclaimed": ("issuer", "payer"),
    "Funded": ("issuer", "payer"),
    "NoticeGiven": ("issuer", "payer"),
}
"""The events that are kept, and the fields that fill subject, party and other."""

_ATTEMPTS = 5
_CHECKPOINTS = 256
_FIRST_PAGE = 2_000
_MAX_PAGE = 100_000


class _ReorganisedError(Exception):
    pass


class EventMirror:
    def __init__(
        self, node: Node, cache: Database, contracts: list[bytes], start: int, confirmations: int
    ) -> None:
        self._node = node
        self._cache = cache
        self._contracts = contracts
        self._start = start
        self._confirmations = confirmations
        self._page, self._max_page = _FIRST_PAGE, _MAX_PAGE
        self._lock = threading.Lock()

    @property
    def block(self) -> int:
        """The last block read."""
        return self._checkpoint()[0]

    def sync(self, progress: Progress = silent) -> Block:
        """Reads what is new, and returns the chain's head."""
        with self._lock:
            for _ in range(_ATTEMPTS):
                with suppress(_ReorganisedError):
                    return self._catch_up(progress)
        raise ChainError("the chain keeps changing while it is being read: try another node")

    def _catch_up(self, progress: Progress) -> Block:
        head = self._node.head()
        target, begun = head.number - self._confirmations, self.block
        while (checkpoint := self._checkpoint()) != (head.number, head.hash):
            if not self._is_canonical(checkpoint):
                self._roll_back(checkpoint[0])
            elif checkpoint[0] >= target:
                break
            else:
                self._read_page(checkpoint, min(target, checkpoint[0] + self._page), head)
                if target - begun > _FIRST_PAGE:
                    progress("reading the chain", max(0, self.block - begun), target - begun)
        return head

    def _read_page(self, checkpoint: tuple[int, bytes | None], last: int, head: Block) -> None:
        end = head if last == head.number else self._node.block(last)
        try:
            logs = self._node.logs(self._contracts, checkpoint[0] + 1, last)
        except RefusedError:
            if last == checkpoint[0] + 1:
                raise
            self._page = self._max_page = (last - checkpoint[0]) // 2
            return
        # If both ends still stand after the logs were read, so does everything between them.
        if end is None or not all(map(self._is_canonical, [(last, end.hash), checkpoint])):
            raise _ReorganisedError
        rows = [row for log in logs if (row := _row(log))]
        with self._cache.transaction():
            if self._checkpoint() == checkpoint:  # another process may have been faster
                self._cache.write_many("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)
                self._cache.write("INSERT INTO checkpoints VALUES (?, ?)", last, end.hash)
                self._cache.write(
                    """DELETE FROM checkpoints WHERE block <
                    (SELECT block FROM checkpoints ORDER BY block DESC LIMIT 1 OFFSET ?)""",
                    _CHECKPOINTS,
                )
        if len(logs) < 2_000:
            self._page = min(2 * self._page, self._max_page)

    def _checkpoint(self) -> tuple[int, bytes | None]:
        rows = self._cache.rows("SELECT block, hash FROM checkpoints ORDER BY block DESC LIMIT 1")
        return tuple(rows[0]) if rows else (self._start - 1, None)

    def _is_canonical(self, checkpoint: tuple[int, bytes | None]) -> bool:
        if checkpoint[1] is None:
            return True
        block = self._node.block(checkpoint[0])
        return block is not None and block.hash == checkpoint[1]

    def _roll_back(self, block: int) -> None:
        with self._cache.transaction():
            self._cache.write("DELETE FROM checkpoints WHERE block >= ?", block)
            self._cache.write("DELETE FROM events WHERE block > ?", self.block)


def parse_fields(text: str) -> dict[str, Any]:
    """Byte strings come back in hex."""
    fields: dict[str, Any] = json.loads(text)
    return fields


def _row(log: Log) -> tuple[object, ...] | None:
    event = EVERYTHING.event(log.topics, log.data)
    if event is None or event[0] not in _KEYS:
        return None
    name, fields = event
    keys = [fields.pop(key) for key in _KEYS[name]]
    return log.block, name, *[*keys, None, None][:3], json.dumps(fields, default=bytes.hex)
