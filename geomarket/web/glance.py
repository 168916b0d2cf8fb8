"""Questions to issuers that the page repeats now and then, and never waits for."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from geomarket.web.wording import FAILURES


class Glance:
    """Runs one question at a time beside the server. One that fails is asked again later."""

    def __init__(self, every_s: float) -> None:
        self.taken = 0
        """How many have ended."""
        self._every_s = every_s
        self._last: tuple[object, float] = None, -math.inf
        self._running = threading.Lock()

    def take(self, ask: Callable[[], None], subject: object) -> None:
        """Asks if that is due, or if the subject is another than last time."""
        earlier, due = self._last
        if (subject != earlier or time.monotonic() >= due) and self._running.acquire(False):
            self._last = subject, time.monotonic() + self._every_s
            threading.Thread(target=self._run, args=(ask,), daemon=True).start()

    def _run(self, ask: Callable[[], None]) -> None:
        try:
            with suppress(*FAILURES):
                ask()
        finally:
            self.taken += 1
            self._running.release()
