"""JSON-RPC over HTTP, with retries for a hosted node that is busy or drops the connection.

Every request is safe to repeat: a transaction that is sent twice is mined only once.
"""

import json
import re
import threading
import time
from collections.abc import Callable
from typing import Any

from geomarket.errors import ChainError
from geomarket.nesting import parse_json
from geomarket.store.http import Poster, shown_url

Rpc = Callable[[str, list[Any]], dict[str, Any]]
"""Takes a method and its parameters, and gives a JSON-RPC reply."""

_MAX_REPLY = 64 * 1024 * 1024
_TIMEOUTS_S = (60.0, 60.0)
"""For each try of a request that a healthy node may be slow to answer, such as one for logs."""
_QUICK_TIMEOUTS_S = (5.0, 15.0)
_ABOUT_THE_HEAD = {"eth_getBlockByNumber", "eth_getBalance", "eth_getTransactionCount"}
_PATIENT_FOR_S = 600
_FAIL_AT_ONCE_S = 1.0
"""After a timeout, so that the threads that queued behind it do not each wait as long."""
_RETRY_FOR_S = 90
_RETRY_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1, 2, 4, 4, 4, 8)
_BUSY_STATUSES = frozenset({408, 429, 500, 502, 503, 504, *range(520, 530)})
_BUSY_WORDS = re.compile(
    "rate.?limit|request rate|too many requests|per second|capacity|overloaded|unavailable"
    "|busy|try again later|no healthy|bad gateway|^internal (server )?error$",
    re.IGNORECASE,
)
PRUNED = re.compile(r"\bpruned\b", re.IGNORECASE)


class RefusedError(ChainError):
    """The node answered with an error."""


class TooLargeError(RefusedError):
    """The request, or its answer, is larger than the node or this client takes."""


class PrunedError(RefusedError):
    """The node has deleted those blocks for good."""


class UnavailableError(ChainError):
    """The node gave no answer. It may have acted on the request all the same."""


def over_http(url: str) -> Rpc:
    return _Link(url)


class _Link:
    """Tells a node that hangs by the requests that any healthy one answers at once."""

    def __init__(self, url: str) -> None:
        self._poster = Poster(url, timeout=_TIMEOUTS_S[0])
        self._node = shown_url(url)
        self._thread = threading.local()
        self._fail_until = 0.0

    def __call__(self, method: str, parameters: list[Any]) -> dict[str, Any]:
        now, node = time.monotonic(), self._node
        if method == "eth_sendRawTransaction":
            self._thread.patient_until = now + _PATIENT_FOR_S
        # A thread whose transaction may be pending gives a slow node all the time that it needs.
        # So does one that asks again after a silence: it is a duty's, and may have a deadline.
        is_patient = now < getattr(self._thread, "patient_until", 0)
        if now < self._fail_until and not is_patient:
            raise silence_of(node)
        is_quick = _is_quick(method, parameters) and not is_patient
        timeouts = list(_QUICK_TIMEOUTS_S if is_quick else _TIMEOUTS_S)
        call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        request = json.dumps(call).encode()
        for wait in (0, *_RETRY_WAITS):
            if wait:
                time.sleep(wait)
            try:
                status, body = self._poster.post(
                    "", request, "application/json", _MAX_REPLY, timeouts[0]
                )
            except TimeoutError:
                failure, timeouts = silence_of(node), timeouts[1:]
                if not timeouts:
                    self._fail_until = time.monotonic() + _FAIL_AT_ONCE_S
                    self._thread.patient_until = now + _PATIENT_FOR_S
                    break
            except OSError as error:
                failure = UnavailableError(
                    f"cannot reach the chain's node at {node} ({type(error).__name__}): "
                    "start it, and try again"
                )
                was_cut_off = isinstance(error, ConnectionError)
                if isinstance(error, ConnectionRefusedError) or not was_cut_off:
                    break
            else:
                reply = _reply(body)
                if not _is_busy(status, reply):
                    if reply is None:
                        raise _no_reply(status, body is None, method, node)
                    return reply
                failure = UnavailableError(
                    f"the node at {node} is too busy for {method} (HTTP {status}): try later"
                )
            if time.monotonic() > now + _RETRY_FOR_S:
                break
        raise failure


def silence_of(node: str) -> UnavailableError:
    return UnavailableError(
        f"cannot reach the chain's node at {node}, which does not answer: check it, and try again"
    )


def _is_quick(method: str, parameters: list[Any]) -> bool:
    is_now = "latest" in parameters or "pending" in parameters
    return method == "eth_chainId" or (method in _ABOUT_THE_HEAD and is_now)


def _reply(body: bytes | None) -> dict[str, Any] | None:
    try:
        reply = parse_json(body or b"")
    except ValueError:
        return None
    return reply if isinstance(reply, dict) and {"result", "error"} & reply.keys() else None


def _is_busy(status: int, reply: dict[str, Any] | None) -> bool:
    error = reply and reply.get("error")
    message = str(error.get("message") if isinstance(error, dict) else error or "")
    if "revert" in message or PRUNED.search(message):
        return False
    return status in _BUSY_STATUSES or bool(_BUSY_WORDS.search(message))


def _no_reply(status: int, too_long: bool, method: str, node: str) -> RefusedError:
    if too_long or status == 413:
        return TooLargeError(f"the answer to {method} from {node} is too large")
    return RefusedError(
        f"{node} gave no JSON-RPC answer to {method} (HTTP {status}): check the node's address"
    )
