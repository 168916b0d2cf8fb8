"""Tells a machine whose clock is fast from a node that shows old blocks, by the chain's pace."""

import math
import time
from collections import deque
from contextlib import suppress

from geomarket.chain.node import Node
from geomarket.chain.rpc import RefusedError

_JITTER_S = 2
"""Blocks are dated in whole seconds, and are seen a little later."""
_FRESH_S = 30
_WAIT_AGAIN_S = 600
_POLL_S = 0.25


class Pace:
    """Watches whether the time that a node shows runs on as this machine's does."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._readings = deque[tuple[float, int]](maxlen=64)
        """When each was first seen, and the chain's time. A clock that jumps spoils the match."""
        self._wait_until = -math.inf

    def proves_before(self, moment: int) -> bool:
        """Whether there is evidence that the chain has not reached a time that the clock has.

        It waits up to two blocks for that, but seldom, since its caller has other duties.
        """
        if time.monotonic() > self._wait_until + _WAIT_AGAIN_S:
            self._wait_until = time.monotonic() + 2 * (self._node.block_seconds + _JITTER_S)
        while self._is_synced():
            seen, shown = self._read()
            age = time.time() - seen
            if shown > moment:
                break
            if 0 <= age < _FRESH_S and any(
                _keeps_pace(shown - earlier, seen - then) for then, earlier in self._readings
            ):
                return shown + age <= moment
            if time.monotonic() > self._wait_until:
                break
            time.sleep(_POLL_S)
        return False

    def _read(self) -> tuple[float, int]:
        head = self._node.head()
        shown = max(head.timestamp, self._node.next_block_time(head) or 0)
        if not self._readings or shown != self._readings[-1][1]:
            self._readings.append((time.time(), shown))
        return self._readings[-1]

    def _is_synced(self) -> bool:
        with suppress(RefusedError):
            return self._node.request("eth_syncing") is False
        return False


def _keeps_pace(advance: int, elapsed: float) -> bool:
    is_long_enough = min(advance, elapsed) >= _JITTER_S
    return is_long_enough and abs(advance - elapsed) <= _JITTER_S + elapsed / 10
