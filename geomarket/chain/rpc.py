"""JSON-RPC over HTTP, with retries for a hosted node that is busy or drops the connection.

Every request is safe to repeat: a transaction that is sent twice is mined only once.
"""

import json
import re
import time
from collections.abc import Callable
from typing import Any

from geomarket.errors import ChainError
from geomarket.nesting import parse_json
from geomarket.store.http import Poster, shown_url

Rpc = Callable[[str, list[Any]], dict[str, Any]]
"""Takes a method and its parameters, and gives a JSON-RPC reply."""

_MAX_REPLY = 64 * 1024 * 1024
_TIMEOUT_S = 60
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
    poster, node = Poster(url, timeout=_TIMEOUT_S), shown_url(url)

    def rpc(method: str, parameters: list[Any]) -> dict[str, Any]:
        call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        request, deadline = json.dumps(call).encode(), time.monotonic() + 1.5 * _TIMEOUT_S
        for wait in (0, *_RETRY_WAITS):
            if wait:
                time.sleep(wait)
            try:
                status, body = poster.post("", request, "application/json", _MAX_REPLY)
            except OSError as error:
                failure = (
                    f"cannot reach the chain's node at {node} ({type(error).__name__}): "
                    "start it, and try again"
                )
                was_cut_off = isinstance(error, ConnectionError | TimeoutError)
                if isinstance(error, ConnectionRefusedError) or not was_cut_off:
                    break
            else:
                reply = _reply(body)
                if not _is_busy(status, reply):
                    if reply is None:
                        raise _no_reply(status, body is None, method, node)
                    return reply
                failure = f"the node at {node} is too busy for {method} (HTTP {status}): try later"
            if time.monotonic() > deadline:
                break
        raise UnavailableError(failure)

    return rpc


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
