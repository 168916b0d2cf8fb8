"""The chain's time. This machine's clock may be wrong, and an idle chain's last block is old."""

import math
import time
from collections.abc import Callable

from geomarket.chain.calls import Block
from geomarket.chain.node import Node
from geomarket.chain.pace import Pace
from geomarket.notices import Notice, count

_SLACK_S = 30
"""How far two readings of the time may differ and still agree. It is over two slow blocks."""
_WORTH_TELLING_S = 120
_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60))


class ChainClock:
    """Follows the heads of a chain, and runs on between them."""

    def __init__(self, node: Node) -> None:
        self.warn: Callable[[Notice], None] | None = None
        """Called once when this machine's clock is found to be off."""
        self.is_guess = False
        """Whether this machine's clock stands in, since the node gives nothing to check it by."""
        self._node = node
        self._pace = Pace(node)
        self._origin = time.time() - time.monotonic()
        self._lead = 0.0
        """The seconds by which this machine's clock is ahead."""
        self._head: Block | None = None
        self._looked = -math.inf
        self._has_warned = False

    @property
    def now(self) -> float:
        return self._origin + time.monotonic()

    @property
    def notice(self) -> Notice | None:
        """A warning, if this machine's clock and the node disagree."""
        off = abs(self._lead)
        if off < _WORTH_TELLING_S:
            return None
        unit, seconds = next(each for each in _UNITS if off >= 2 * each[1])
        side = "ahead of" if self._lead > 0 else "behind"
        return Notice(
            f"this machine's clock is {count(round(off / seconds), unit)} {side} the node's "
            "time, so one of them is wrong: set the clock, or check the node"
        )

    def may_be_past(self, moment: int) -> bool:
        """For what cannot be undone: a node overrules a later clock only with evidence."""
        return time.time() > moment and not self._pace.proves_before(moment)

    def see(self, head: Block) -> None:
        """Takes note of the head. The node is asked more only if the time is not as expected."""
        is_new = head != self._head
        now = time.time() - self._lead
        if abs(now - (head.timestamp if is_new else self.now)) > _SLACK_S:
            now = self._ask(head)
        elif is_new:
            self.is_guess = False
        now = max(now, head.timestamp)
        self._head, self._looked = head, time.monotonic()
        self._origin, self._lead = now - self._looked, time.time() - now
        if self.warn:
            if (notice := self.notice) and not self._has_warned:
                self.warn(notice)
            self._has_warned = notice is not None

    def _ask(self, head: Block) -> float:
        """The time of the block that the node would make now, or of one that has just come."""
        told = self._node.next_block_time(head)
        has_come = self._head and head.number > self._head.number
        if told is None and has_come and time.monotonic() - self._looked < _SLACK_S:
            told = head.timestamp
        self.is_guess = told is None and time.time() > head.timestamp
        return time.time() if told is None else told
