"""How many blocks of logs to ask a node for at a time, and how long the rest will take."""

import re
import time

from geomarket.chain.rpc import RefusedError, TooLargeError
from geomarket.progress import Progress

_FIRST = 2_000
_MOST = 100_000
_CROWDED = 2_000
_MOST_PATIENCE = 64
_LEAST_HINT = 5
_SHOWN_FROM_BLOCKS = 2_000
_PAGES_TO_JUDGE = 8
_LONG_READ_S = 600
# Providers share no code for this, only words.
_TOO_WIDE = re.compile(
    "range|too (many|large|big|wide)|more than|limit|exceed|response size|timeout|timed out",
    re.IGNORECASE,
)


class PageSize:
    """Shrinks when a node finds a range too wide, and tries a wider one again after a while."""

    def __init__(self) -> None:
        self.blocks = _FIRST
        self._patience = 1
        """The full pages to read before a wider one is tried."""
        self._full_pages = 0
        self._has_just_grown = False

    def succeeded(self, blocks: int, logs: int) -> None:
        if blocks < self.blocks or logs >= _CROWDED:
            return
        if self._has_just_grown:
            self._patience = 1
        self._full_pages += 1
        self._has_just_grown = self._full_pages >= self._patience
        if self._has_just_grown:
            self.blocks, self._full_pages = min(2 * self.blocks, _MOST), 0

    def refused(self, blocks: int, refusal: RefusedError) -> None:
        """Raises the refusal, unless a smaller page can help."""
        if blocks == 1 or not (
            isinstance(refusal, TooLargeError) or _TOO_WIDE.search(refusal.cause)
        ):
            raise refusal
        if self._has_just_grown:
            self._patience = min(4 * self._patience, _MOST_PATIENCE)
        # A node often names its cap.
        named = map(
            int, re.findall(r"\b\d{1,6}\b", re.sub(r"(?<=\d),(?=\d{3})", "", refusal.cause))
        )
        self.blocks = max((n for n in named if _LEAST_HINT <= n < blocks), default=blocks // 2)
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
        if self._total <= _SHOWN_FROM_BLOCKS:
            return
        done = max(0, reached - self._first)
        self._pages += 1
        if self._pages == _PAGES_TO_JUDGE:
            page_seconds = (time.monotonic() - self._started) / self._pages
            seconds = page_seconds * (self._total - done) / page_blocks
            if seconds > _LONG_READ_S:
                self._task += (
                    f", which takes about {_rough(seconds)} on a node that gives "
                    f"{page_blocks:,} blocks at a time"
                )
        self._progress(self._task, done, self._total)


def _rough(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds < 7_200 else f"{seconds / 3_600:,.0f} hours"
