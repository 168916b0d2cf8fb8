"""A local copy of the contracts' confirmed events, kept right through lag and reorganisations.

A node that is behind may cut a range of logs short without saying so. So a block counts as
*settled* only once the same answer held a later log, or once it lies deep under the head. All that
follows the settled block is asked for again at every sync. That range starts with the last block
that had events, so the same request also shows whether that block still stands.
"""

import json
import threading
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from geomarket.chain.abi import EVERYTHING
from geomarket.chain.node import BehindError, Block, Log, Node
from geomarket.chain.pages import PageSize, ReadingMeter
from geomarket.chain.rpc import RefusedError
from geomarket.errors import ChainError
from geomarket.progress import Progress, silent
from geomarket.store.database import Database

SCHEMA = """
CREATE TABLE IF NOT EXISTS reading (settled INTEGER, reached INTEGER, revision INTEGER);
CREATE TABLE IF NOT EXISTS event_blocks (block INTEGER PRIMARY KEY, hash BLOB, logs INTEGER);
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
    "Credited": ("account",),
    "Withdrawn": ("account",),
    "Cashed": ("issuer", "payer"),
    "Reclaimed": ("issuer", "payer"),
    "Funded": ("issuer", "payer"),
    "NoticeGiven": ("issuer", "payer"),
}
"""The events that are kept, and the fields that fill subject, party and other."""

_ATTEMPTS = 12
_DEEP_SECONDS = 600
_LEAST_DEPTH, _MOST_DEPTH = 128, 1_500


class _Position(NamedTuple):
    """How far the mirror has come."""

    settled: int
    reached: int
    revision: int


class _ChangedError(Exception):
    """The chain or the mirror changed under a read, which has to start again."""


class EventMirror:
    """Reads a market's events into a cache that several processes may share."""

    def __init__(
        self,
        node: Node,
        cache: Database,
        contracts: list[bytes],
        start: int,
        confirmations: int,
        may_shrink: bool = False,
    ) -> None:
        """A local chain `may_shrink`. On any other, a missing block means a node that lags."""
        self._node = node
        self._cache = cache
        self._contracts = contracts
        self._start = start
        self._confirmations = confirmations
        self._may_shrink = may_shrink
        self._page = PageSize()
        self._lock = threading.Lock()
        self._is_checked = False
        if not cache.rows("SELECT 1 FROM reading"):
            self._begin()

    @property
    def block(self) -> int:
        """The last block read."""
        return self._position().reached

    @property
    def revision(self) -> int:
        return self._position().revision

    @property
    def last_event_block(self) -> int:
        return self._last_with_events()[0]

    def sync(self, progress: Progress = silent) -> Block:
        """Reads what is new, and returns the chain's head."""
        with self._lock:
            for _ in range(_ATTEMPTS):
                with suppress(_ChangedError):
                    return self._catch_up(progress)
        raise ChainError("the chain keeps changing while it is being read: try another node")

    def doubt(self, block: int) -> None:
        """Has the next sync read again from `block` on. Nothing is dropped until then."""
        self._cache.write("UPDATE reading SET settled = min(settled, ?)", block - 1)

    def unconfirmed(self) -> list[Log]:
        """The logs after the last block read, as far as the node has them."""
        logs: list[Log] = []
        first, head = self.block + 1, self._node.head().number
        with suppress(BehindError):
            while first <= head:
                last = min(head, first + self._page.blocks - 1)
                if (page := self._logs(first, last)) is not None:
                    logs, first = logs + page, last + 1
        return logs

    def _begin(self) -> None:
        """Events that an earlier version copied may have gaps, so they are read again."""
        with self._cache.transaction():
            if not self._cache.rows("SELECT 1 FROM reading"):
                self._cache.write("DELETE FROM events")
                self._cache.write("DROP TABLE IF EXISTS checkpoints")
                before = self._start - 1
                self._cache.write("INSERT INTO reading VALUES (?, ?, 0)", before, before)

    def _catch_up(self, progress: Progress) -> Block:
        head, position = self._node.head(), self._position()
        target = head.number - self._confirmations
        depth = round(_DEEP_SECONDS / self._node.block_seconds)
        deep = head.number - min(max(depth, _LEAST_DEPTH), _MOST_DEPTH)
        # Otherwise the logs show whether the last events still stand, or those lie too deep.
        is_skipped = target - position.settled > self._page.blocks and self.last_event_block > deep
        if not self._is_checked or is_skipped or target < position.reached:
            self._drop_reorganised(head)
        self._is_checked = target >= position.reached
        self._read_to(target, head, deep, progress)
        return head

    def _read_to(self, target: int, head: Block, deep: int, progress: Progress) -> None:
        position, step_back = self._position(), 1
        first, meter = position.settled + 1, ReadingMeter(position.reached, target, progress)
        while first <= target:
            size = self._page.blocks
            if deep < first + size - 1 < target:
                # With small pages, only the end of what has been read is read again now. The rest
                # gets its turn when it is deep.
                first = max(first, min(self.block + 1 - size // 2, target - size + 1))
            last = min(target, first + size - 1)
            before = self._position()
            try:
                logs = self._logs(first, last)
            except BehindError:
                target, step_back = last - step_back, 2 * step_back
                continue
            if logs is None:
                continue
            newest = logs[-1].block if logs else first
            # An answer may also end at a number of logs, so the next starts at its last block.
            settled = newest - 1 if newest > first else min(last, deep)
            self._keep(logs, range(first, last + 1), settled, before, head, deep)
            first = newest if newest > first else last + 1
            meter.show(first - 1, size)

    def _logs(self, first: int, last: int) -> list[Log] | None:
        """None if the page was too wide."""
        try:
            logs = self._node.logs(self._contracts, first, last)
        except BehindError:
            raise
        except RefusedError as refusal:
            self._page.refused(last - first + 1, refusal)
            return None
        self._page.succeeded(last - first + 1, len(logs))
        return [log for log in logs if first <= log.block <= last]

    def _keep(
        self, logs: list[Log], span: range, settled: int, before: _Position, head: Block, deep: int
    ) -> None:
        news = self._news(logs, span, head)
        if news is None:
            return
        if news and news[-1].block > deep:
            # Logs and blocks may come from nodes on different forks, as may two pages.
            earlier = self._last_with_events(before=news[0].block)
            if earlier[0] > max(deep, self._start - 1) and earlier[0] not in span:
                self._require_standing(*earlier, head)
            if not self._stands(news[-1].block, news[-1].block_hash, head):
                raise _ChangedError
        if span.start > before.settled + 1:
            settled = before.settled
        after = _Position(
            settled=max(before.settled, settled),
            reached=span[-1] if news else max(before.reached, span[-1]),
            revision=before.revision + 1 if news else before.revision,
        )
        if after == before:
            return
        with self._cache.transaction():
            if self.revision != before.revision:  # another process was faster
                if news:
                    raise _ChangedError
                return
            if news:
                self._replace_from(news)
            self._cache.write("UPDATE reading SET settled = ?, reached = ?, revision = ?", *after)

    def _news(self, logs: list[Log], span: range, head: Block) -> list[Log] | None:
        """The logs from the first block on of which the mirror has fewer. None if they lag."""
        query = "SELECT block, hash, logs FROM event_blocks WHERE block BETWEEN ? AND ?"
        kept = {row[0]: row[1:] for row in self._cache.rows(query, span[0], span[-1])}
        found = {block: list(group) for block, group in groupby(logs, lambda log: log.block)}
        for block in sorted(kept.keys() | found.keys()):
            if block not in kept:
                return [log for log in logs if log.block >= block]
            hash_, count = kept[block]
            if block not in found or found[block][0].block_hash != hash_:
                self._require_standing(block, hash_, head)
                return None
            if len(found[block]) > count:
                return [log for log in logs if log.block >= block]
        return []

    def _replace_from(self, logs: list[Log]) -> None:
        """The ledger goes by the order of rows, so what follows a gap is dropped and read again."""
        if self.last_event_block >= logs[0].block:
            self._delete_from(logs[0].block)
        rows = [row for log in logs if (row := _row(log))]
        self._cache.write_many("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)
        blocks = groupby(logs, lambda log: (log.block, log.block_hash))
        self._cache.write_many(
            "INSERT OR REPLACE INTO event_blocks VALUES (?, ?, ?)",
            [(*block, len(list(group))) for block, group in blocks],
        )

    def _require_standing(self, block: int, hash_: bytes, head: Block) -> None:
        if not self._stands(block, hash_, head):
            self._drop_reorganised(head)
            raise _ChangedError

    def _drop_reorganised(self, head: Block) -> None:
        """Goes back to the last block with events that the chain still has."""
        first_lost = head.number + 1
        last = block, hash_ = self._last_with_events()
        while block >= self._start and not self._stands(block, hash_, head):
            first_lost = min(block, first_lost)
            block, hash_ = self._last_with_events(before=block)
        if (block, hash_) != last or (self._may_shrink and self.block > head.number):
            read_from = max(self._start, block, first_lost - _MOST_DEPTH)
            with self._cache.transaction():
                self._delete_from(block + 1)
                self._cache.write(
                    "UPDATE reading SET settled = min(settled, ?), reached = ?, "
                    "revision = revision + 1",
                    read_from - 1,
                    max(block, read_from - 1),
                )

    def _stands(self, number: int, hash_: bytes, head: Block) -> bool:
        block = head if number == head.number else self._node.block(number)
        return not self._may_shrink if block is None else block.hash == hash_

    def _delete_from(self, block: int) -> None:
        self._cache.write("DELETE FROM events WHERE block >= ?", block)
        self._cache.write("DELETE FROM event_blocks WHERE block >= ?", block)

    def _position(self) -> _Position:
        return _Position(*self._cache.rows("SELECT settled, reached, revision FROM reading")[0])

    def _last_with_events(self, before: int = 2**62) -> tuple[int, bytes]:
        query = "SELECT block, hash FROM event_blocks WHERE block < ? ORDER BY block DESC LIMIT 1"
        rows = self._cache.rows(query, before)
        return tuple(rows[0]) if rows else (self._start - 1, b"")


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
