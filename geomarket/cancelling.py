"""How work that spends nothing is called off: it stops before it next asks or changes anything."""

import threading
from contextvars import ContextVar

CANCELLED: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)
"""The event that calls off the work of this thread, if that can be done."""


class Cancelled(BaseException):
    """It is no failure, so no handler of failures may take it for one and record it."""


def stop_if_cancelled() -> None:
    if (event := CANCELLED.get()) and event.is_set():
        raise Cancelled
