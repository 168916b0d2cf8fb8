"""A local copy of the contracts' confirmed events, kept right through lag and reorganisations.

A node that lags may cut a range of logs short without saying so. So a block counts as *settled*,
meaning that all its logs are here, only once the same answer held a later log, or once it is
*deep*: so far under the head that every node has it. Each sync asks again for all blocks after the
settled one. They start with the last block that had events, so the same request also shows whether
that block was reorganised away.
"""

import json
import re
import struct
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from geomarket.chain.abi import EVERYTHING
from geomarket.chain.calls import Block, Log
from geomarket.chain.node import BehindError, Node
from geomarket.chain.rpc import PrunedError, RefusedError, TooLargeError
from geomarket.crypto.hashes import keccak
from geomarket.errors import ChainError
from geomarket.progress import Progress, silent
from geomarket.store.database import Database

_INDEXED_FIELDS = {
    "OwnerRegistered": ("owner",),
    "IssuerRegistered": ("issuer",),
    "IssuerMoved": ("issuer",),
    "IndexPublished": ("issuer",),
    "IssuerRetired": ("issuer",),
    "CourierRegistered": ("courier",),
    "CourierFeeSet": ("courier",),
    "Appointed": ("owner",),
    "Committed": ("batch", "owner", "issuer"),
    "Delisted": ("batch",),
    "DepositRefunded": ("batch",),
    "Offered": ("id", "buyer", "owner"),
    "OfferedToCouriers": ("id",),
    "SharePosted": ("id", "courier"),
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
"""The events that are kept, and their fields for the columns `subject`, `party` and `other`."""

_COMMITTED = keccak(b"Committed(bytes32,address,address,(uint8,uint8,bytes32),bytes32,uint40)")
_COMMIT = struct.Struct(">12x20s 31xB 31xB 32s 32s 24xQ")

_ATTEMPTS = 12
DEEP_SECONDS = 600
_LEAST_DEPTH, _MOST_DEPTH = 128, 1_500
_FIRST_PAGE, _LARGEST_PAGE = 2_000, 100_000
_MANY_LOGS = 2_000
_MAX_PAGES_BEFORE_GROWING = 64
_SMALLEST_NAMED_CAP = 5
_LEAST_BLOCKS_SHOWN = 2_000
_PAGES_TO_ESTIMATE = 8
_LONG_READ_S = 600
# Providers have no common error code for a range that is too wide.
_TOO_WIDE = re.compile(
    "range|too (many|large|big|wide)|more than|limit|exceed|response size|timeout|timed out",
    re.IGNORECASE,
)


class _Cursor(NamedTuple):
    """The last settled block, the last block read, and a count of the changes to the events."""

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
        """A local chain `may_shrink`, by being rewound. On others, a missing block means lag."""
        self._node = node
        self._cache = cache
        self._contracts = contracts
        self._start = start
        self._confirmations = confirmations
        self._may_shrink = may_shrink
        self._page = PageSize()
        self._lock = threading.Lock()
        self._hashes_are_checked = False
        if not cache.rows("SELECT 1 FROM reading"):
            first = "INSERT INTO reading SELECT ?1, ?1, 0 WHERE NOT EXISTS (SELECT 1 FROM reading)"
            cache.write(first, start - 1)

    @property
    def block(self) -> int:
        """The last block read."""
        return self._cursor().reached

    @property
    def revision(self) -> int:
        return self._cursor().revision

    @property
    def last_event_block(self) -> int:
        return self._last_with_events()[0]

    def has_transaction(self, hash_: bytes) -> bool:
        return bool(self._cache.rows("SELECT 1 FROM events WHERE instr(fields, ?)", hash_.hex()))

    def sync(self, progress: Progress = silent) -> Block:
        """Reads what is new, and returns the chain's head."""
        with self._lock:
            for _ in range(_ATTEMPTS):
                with suppress(_ChangedError):
                    return self._catch_up(progress)
        raise ChainError("the chain keeps changing while it is being read: try another node")

    def read_again_from(self, block: int) -> None:
        """Makes the next sync start at `block`. Nothing is dropped until then."""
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

    def name_transactions(self, blocks: Iterable[int]) -> None:
        """Reads these blocks again, for the transactions that earlier releases did not keep."""
        update = """UPDATE events SET fields = ?5 WHERE rowid = (SELECT min(rowid) FROM events
            WHERE block = ?1 AND name = ?2 AND subject = ?3 AND +party IS ?4
            AND json(fields) = json_remove(?5, '$.transaction'))"""
        for block in blocks:
            rows = filter(None, map(_row, self._node.logs(self._contracts, block, block)))
            self._cache.write_many(update, [(*row[:4], row[5]) for row in rows])

    def _catch_up(self, progress: Progress) -> Block:
        head, cursor = self._node.head(), self._cursor()
        target = head.number - self._confirmations
        depth = round(DEEP_SECONDS / self._node.block_seconds)
        deep = head.number - min(max(depth, _LEAST_DEPTH), _MOST_DEPTH)
        # Reading the last events again shows a reorganisation, but a long read may skip them.
        is_skipped = target - cursor.settled > self._page.blocks and self.last_event_block > deep
        if not self._hashes_are_checked or is_skipped or target < cursor.reached:
            self._drop_reorganised(head)
        self._hashes_are_checked = target >= cursor.reached
        self._read_to(target, head, deep, progress)
        return head

    def _read_to(self, target: int, head: Block, deep: int, progress: Progress) -> None:
        cursor, step_back = self._cursor(), 1
        first, meter = cursor.settled + 1, ReadingMeter(cursor.reached, target, progress)
        while first <= target:
            size = self._page.blocks
            if deep < first + size - 1 < target:
                # The unsettled blocks fill more than a page, so only the newest are read again now.
                # The others are read again once they are deep.
                first = max(first, min(self.block + 1 - size // 2, target - size + 1))
            last = min(target, first + size - 1)
            before = self._cursor()
            try:
                logs = self._logs(first, last)
            except BehindError:
                target, step_back = last - step_back, 2 * step_back
                continue
            if logs is None:
                continue
            newest = logs[-1].block if logs else first
            # A node may cap the number of logs, so the next page starts at the last log's block.
            settled = newest - 1 if newest > first else min(last, deep)
            self._store_page(logs, range(first, last + 1), settled, before, head, deep)
            first = newest if newest > first else last + 1
            meter.show(first - 1, size)

    def _logs(self, first: int, last: int) -> list[Log] | None:
        """The logs of a range, or None if the node found it too wide and the page has shrunk."""
        try:
            logs = self._node.logs(self._contracts, first, last)
        except BehindError:
            raise
        except RefusedError as refusal:
            self._page.refused(last - first + 1, refusal)
            return None
        self._page.succeeded(last - first + 1, len(logs))
        return [log for log in logs if first <= log.block <= last]

    def _store_page(
        self, logs: list[Log], span: range, settled: int, before: _Cursor, head: Block, deep: int
    ) -> None:
        new = self._new_logs(logs, span, head)
        if new is None:
            return
        if new and new[-1].block > deep:
            # Logs and blocks may come from nodes on different forks, as may two pages.
            earlier = self._last_with_events(before=new[0].block)
            if earlier[0] > max(deep, self._start - 1) and earlier[0] not in span:
                self._require_on_chain(*earlier, head)
            if not self._is_on_chain(new[-1].block, new[-1].block_hash, head):
                raise _ChangedError
        if span.start > before.settled + 1:  # earlier blocks were skipped
            settled = before.settled
        after = _Cursor(
            settled=max(before.settled, settled),
            reached=span[-1] if new else max(before.reached, span[-1]),
            revision=before.revision + 1 if new else before.revision,
        )
        if after == before:
            return
        with self._cache.transaction():
            if self.revision != before.revision:  # another process was faster
                if new:
                    raise _ChangedError
                return
            if new:
                self._replace_from(new)
            self._cache.write("UPDATE reading SET settled = ?, reached = ?, revision = ?", *after)

    def _new_logs(self, logs: list[Log], span: range, head: Block) -> list[Log] | None:
        """The logs from the first block that has new ones. None if the node lacks known logs."""
        query = "SELECT block, hash, logs FROM event_blocks WHERE block BETWEEN ? AND ?"
        kept = {row[0]: row[1:] for row in self._cache.rows(query, span[0], span[-1])}
        found = {block: list(group) for block, group in groupby(logs, lambda log: log.block)}
        for block in sorted(kept.keys() | found.keys()):
            hash_, count = kept.get(block, (b"", 0))
            if block in kept and (block not in found or found[block][0].block_hash != hash_):
                self._require_on_chain(block, hash_, head)
                return None
            if len(found[block]) > count:
                return [log for log in logs if log.block >= block]
        return []

    def _replace_from(self, logs: list[Log]) -> None:
        """Stores logs, and drops all later ones, since the ledger needs the rows in order."""
        if self.last_event_block >= logs[0].block:
            self._delete_from(logs[0].block)
        rows = [row for log in logs if (row := _row(log))]
        self._cache.write_many("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)
        blocks = groupby(logs, lambda log: (log.block, log.block_hash))
        self._cache.write_many(
            "INSERT OR REPLACE INTO event_blocks VALUES (?, ?, ?)",
            [(*block, len(list(group))) for block, group in blocks],
        )

    def _require_on_chain(self, block: int, hash_: bytes, head: Block) -> None:
        if not self._is_on_chain(block, hash_, head):
            self._drop_reorganised(head)
            raise _ChangedError

    def _drop_reorganised(self, head: Block) -> None:
        """Goes back to the last block with events that the chain still has."""
        first_lost = head.number + 1
        last = block, hash_ = self._last_with_events()
        while block >= self._start and not self._is_on_chain(block, hash_, head):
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

    def _is_on_chain(self, number: int, hash_: bytes, head: Block) -> bool:
        block = head if number == head.number else self._node.block(number)
        return not self._may_shrink if block is None else block.hash == hash_

    def _delete_from(self, block: int) -> None:
        self._cache.write("INSERT INTO rewinds VALUES (?)", block)
        self._cache.write("DELETE FROM events WHERE block >= ?", block)
        self._cache.write("DELETE FROM event_blocks WHERE block >= ?", block)
        self._cache.write("DELETE FROM block_times WHERE block >= ?", block)

    def _cursor(self) -> _Cursor:
        return _Cursor(*self._cache.rows("SELECT settled, reached, revision FROM reading")[0])

    def _last_with_events(self, before: int = 2**62) -> tuple[int, bytes]:
        query = "SELECT block, hash FROM event_blocks WHERE block < ? ORDER BY block DESC LIMIT 1"
        rows = self._cache.rows(query, before)
        return tuple(rows[0]) if rows else (self._start - 1, b"")


class PageSize:
    """How many blocks of logs to ask for at once. It shrinks when refused, and later grows."""

    def __init__(self) -> None:
        self.blocks = _FIRST_PAGE
        self._grow_after = 1
        """The full pages to read before a wider one is tried."""
        self._full_pages = 0
        self._has_just_grown = False
        self._was_refused = False

    def succeeded(self, blocks: int, logs: int) -> None:
        self._was_refused = False
        if blocks < self.blocks or logs >= _MANY_LOGS:
            return
        if self._has_just_grown:
            self._grow_after = 1
        self._full_pages += 1
        self._has_just_grown = self._full_pages >= self._grow_after
        if self._has_just_grown:
            self.blocks, self._full_pages = min(2 * self.blocks, _LARGEST_PAGE), 0

    def refused(self, blocks: int, refusal: RefusedError) -> None:
        """Shrinks the page. Raises the refusal if a smaller page cannot help."""
        is_too_wide = isinstance(refusal, TooLargeError) or _TOO_WIDE.search(refusal.cause)
        if blocks == 1 or not is_too_wide or isinstance(refusal, PrunedError):
            raise refusal
        if self._has_just_grown:
            self._grow_after = min(4 * self._grow_after, _MAX_PAGES_BEFORE_GROWING)
        # The error often names the node's cap, perhaps with commas between thousands.
        numbers = re.findall(r"\b\d{1,6}\b", re.sub(r"(?<=\d),(?=\d{3})", "", refusal.cause))
        # It may also name the request's own span. If one number was wrong, the next must halve.
        most = blocks // 2 if self._was_refused else blocks - 2
        caps = [cap for cap in map(int, numbers) if _SMALLEST_NAMED_CAP <= cap <= most]
        self.blocks, self._was_refused = max(caps, default=blocks // 2), True
        self._full_pages, self._has_just_grown = 0, False


class ReadingMeter:
    """Shows how far a long read has come, and warns early of one that takes very long."""

    def __init__(self, reached: int, target: int, progress: Progress) -> None:
        self._first = reached
        self._total = target - reached
        self._progress = progress
        self._task = "reading the chain"
        self._pages = 0
        self._started = time.monotonic()

    def show(self, reached: int, page_blocks: int) -> None:
        if self._total <= _LEAST_BLOCKS_SHOWN:
            return
        done = max(0, reached - self._first)
        self._pages += 1
        if self._pages == _PAGES_TO_ESTIMATE:
            page_seconds = (time.monotonic() - self._started) / self._pages
            seconds = page_seconds * (self._total - done) / page_blocks
            if seconds > _LONG_READ_S:
                minutes, hours = f"{seconds / 60:.0f} minutes", f"{seconds / 3_600:,.0f} hours"
                self._task += f", which takes about {minutes if seconds < 7_200 else hours}"
                self._task += f" on a node that gives {page_blocks:,} blocks at a time"
        self._progress(self._task, done, self._total)


def _row(log: Log) -> tuple[object, ...] | None:
    """A log as a row of `events`, with bytes in hex. None for an event that is not kept."""
    if row := _commit_row(log):
        return row
    event = EVERYTHING.event(log.topics, log.data)
    if event is None or event[0] not in _INDEXED_FIELDS:
        return None
    name, fields = event
    keys = [fields.pop(key) for key in _INDEXED_FIELDS[name]]
    fields["transaction"] = log.transaction
    return log.block, name, *[*keys, None, None][:3], json.dumps(fields, default=bytes.hex)


def _commit_row(log: Log) -> tuple[object, ...] | None:
    """The row of a well-formed `Committed`, in a fraction of the time that eth-abi takes.

    The event does not index its issuer, so everyone has to read the commits of the whole market.
    """
    topics, data = log.topics, log.data
    if len(topics) != 3 or topics[0] != _COMMITTED or len(data) != _COMMIT.size:
        return None
    issuer, scheme, objects, value, manifest, locked = _COMMIT.unpack(data)
    fields = (
        f'{{"commitment":[{scheme},{objects},"{value.hex()}"],'
        f'"manifest":"{manifest.hex()}","lockedUntil":{locked},'
        f'"transaction":"{log.transaction.hex()}"}}'
    )
    return log.block, "Committed", topics[1], topics[2][12:], issuer, fields
