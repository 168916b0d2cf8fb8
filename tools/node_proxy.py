"""A proxy on loopback that counts requests, and can give a node the faults of hosted ones."""

import json
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from geomarket.chain.rpc import over_http

Reply = dict[str, Any]

_BLOCK_PARAMETER = {
    "eth_getBlockByNumber": 0,
    "eth_getBalance": 1,
    "eth_getTransactionCount": 1,
    "eth_call": 1,
    "eth_estimateGas": 1,
}
_FAILURES = ("429", "500", "503", "503 after", "drop", "drop after")


@dataclass
class Faults:
    """What is wrong with the node. A test may change it at any time."""

    log_lag: int = 0
    """Logs end this many blocks under the head, with no error."""
    head_lag: int = 0
    """Blocks and state end this many blocks under the head. Receipts do not, and so come early."""
    lagging_share: float = 1.0
    """The share of requests that meet the lag, as behind a balancer."""
    log_cut: int | None = None
    """An answer ends after this many logs, with no error."""
    range_cap: int | None = None
    failing_share: float = 0.0
    """The share of requests that get a 429 or a 5xx, or lose their connection."""
    intercept: Callable[[str, list[Any]], Reply | None] = lambda method, parameters: None
    """Sees each request first, and may answer it."""


class NodeProxy:
    """Stands between parties and a node. Its chances come from a seed."""

    def __init__(self, node_url: str, faults: Faults, seed: int) -> None:
        self.url = ""
        self.faults = faults
        self.requests: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self._node = over_http(node_url)
        self._random = random.Random(seed)

    def failure(self) -> str:
        """How the next request fails, or nothing. With "after", the node has acted on it."""
        if self._random.random() >= self.faults.failing_share:
            return ""
        failure = self._random.choice(_FAILURES)
        self.failures[failure] += 1
        return failure

    def answer(self, method: str, parameters: list[Any]) -> Reply:
        self.requests[method] += 1
        if (reply := self.faults.intercept(method, parameters)) is not None:
            return reply
        lags = self._random.random() < self.faults.lagging_share
        if method == "eth_getLogs":
            return self._logs(parameters[0], lags)
        if lags and self.faults.head_lag and method in _BLOCK_PARAMETER:
            return self._behind(method, parameters)
        return self._node(method, parameters)

    def _logs(self, wanted: dict[str, Any], lags: bool) -> Reply:
        first, last = int(wanted["fromBlock"], 16), int(wanted["toBlock"], 16)
        cap, lag = self.faults.range_cap, max(self.faults.log_lag, self.faults.head_lag)
        if cap is not None and last - first >= cap:
            return _error(f"you can make eth_getLogs requests with up to a {cap} block range")
        if lags and lag:
            last = min(last, self._head() - lag)
        if last < first:
            return {"result": []}
        reply = self._node("eth_getLogs", [{**wanted, "toBlock": hex(last)}])
        return {"result": reply["result"][: self.faults.log_cut]} if "result" in reply else reply

    def _behind(self, method: str, parameters: list[Any]) -> Reply:
        at, head = _BLOCK_PARAMETER[method], max(0, self._head() - self.faults.head_lag)
        tag = parameters[at] if at < len(parameters) else "latest"
        if tag == "latest":
            return self._node(method, [*parameters[:at], hex(head), *parameters[at + 1 :]])
        if tag.startswith("0x") and int(tag, 16) > head:
            return {"result": None} if at == 0 else _error("header not found")
        return self._node(method, parameters)

    def _head(self) -> int:
        return int(self._node("eth_blockNumber", [])["result"], 16)


@contextmanager
def node_proxy(node_url: str, faults: Faults | None = None, seed: int = 0) -> Iterator[NodeProxy]:
    proxy = NodeProxy(node_url, faults or Faults(), seed)

    class Handler(BaseHTTPRequestHandler):
        """One connection of a party."""

        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_POST(self) -> None:
            call = json.loads(self.rfile.read(int(self.headers["content-length"])))
            failure, body = proxy.failure(), b"try again"
            if not failure or failure.endswith("after"):
                reply = proxy.answer(call["method"], call.get("params", []))
                if not failure:
                    body = json.dumps({**reply, "jsonrpc": "2.0", "id": call["id"]}).encode()
            if failure.startswith("drop"):
                self.close_connection = True
                return
            self.send_response_only(int(failure[:3] or 200))
            self.send_header("content-type", "application/json")
            self.send_header("content-length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError):  # a party was killed
                super().handle()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        proxy.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            server.shutdown()


def _error(message: str) -> Reply:
    return {"error": {"code": -32000, "message": message}}
