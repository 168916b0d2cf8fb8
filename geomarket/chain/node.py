"""A node's JSON-RPC, reduced to the few methods that the market needs.

It does without web3.py, whose import alone takes longer than a whole warm search.
"""

import json
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from geomarket.chain.abi import EVERYTHING
from geomarket.chain.gas import Gas
from geomarket.errors import ChainError
from geomarket.nesting import parse_json
from geomarket.store.http import Poster, shown_url

Rpc = Callable[[str, list[Any]], dict[str, Any]]
"""Takes a method and its parameters, and gives a JSON-RPC reply."""

_MAX_REPLY = 64 * 1024 * 1024
# A node says these when "latest" moves on in mid-request, or when a balancer picks one that lags.
_RACE = re.compile("BlockOutOfRange|header not found|unknown block")
_RACE_WAITS = (0, 0.01, 0.05, 0.2, 1, 0)
_RATE_LIMIT_WAITS = (1, 2, 4, 8, 0)


class RefusedError(ChainError):
    """The node answered with an error."""


class FundsError(ChainError):
    """The account cannot afford something."""


class RevertError(ChainError):
    """A contract refused the call."""

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        shown = ", ".join(
            f"{key}={'0x' + value.hex() if isinstance(value, bytes) else value}"
            for key, value in values.items()
        )
        super().__init__(f"the contract refused: {name}({shown})")
        self.name = name


class Call(NamedTuple):
    """A transaction before it is signed. With no `to`, it creates a contract."""

    to: bytes | None
    data: bytes = b""
    value: int = 0
    assumed: Gas | None = None

    def assuming(self, amount: Gas) -> "Call":
        """For a call that works only after those before it in a list, and cannot be simulated."""
        return self._replace(assumed=amount)


class Block(NamedTuple):
    number: int
    hash: bytes
    timestamp: int
    base_fee: int | None


class Log(NamedTuple):
    block: int
    position: int
    topics: list[bytes]
    data: bytes


class Mined(NamedTuple):
    block: int
    succeeded: bool
    gas: int
    created: bytes | None


class Node:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    def request(self, method: str, *parameters: object) -> Any:
        for wait in _RACE_WAITS:
            reply = self._rpc(method, list(parameters))
            error = reply.get("error")
            if error is None or not _RACE.search(str(error)):
                break
            time.sleep(wait)
        if error is None:
            return reply.get("result")
        with _understanding(method):
            data = error.get("data")
            data = data.get("data") if isinstance(data, dict) else data
            if isinstance(data, str) and data.startswith("0x") and len(data) % 2 == 0:
                known = EVERYTHING.error(_bytes(data))
                if known is not None:
                    raise RevertError(*known)
            raise RefusedError(f"the node refused {method}: {str(error.get('message'))[:200]!r}")

    def number(self, method: str, *parameters: object) -> int:
        with _understanding(method):
            return _number(self.request(method, *parameters))

    def block(self, number: int | None = None) -> Block | None:
        found = self.request("eth_getBlockByNumber", _tag(number), False)
        if found is None:
            return None
        with _understanding("eth_getBlockByNumber"):
            fee = found.get("baseFeePerGas")
            return Block(
                _number(found["number"]),
                _bytes(found["hash"]),
                _number(found["timestamp"]),
                None if fee is None else _number(fee),
            )

    def head(self) -> Block:
        head = self.block()
        if head is None:
            raise ChainError("the node has no latest block: wait until it has synced")
        return head

    def balance(self, address: bytes) -> int:
        return self.number("eth_getBalance", _hex(address), "latest")

    def has_code(self, address: bytes) -> bool:
        return self.request("eth_getCode", _hex(address), "latest") not in (None, "0x")

    def nonce(self, address: bytes, block: int | str = "latest") -> int:
        return self.number("eth_getTransactionCount", _hex(address), _tag(block))

    def call(self, call: Call, block: int | None = None) -> bytes:
        with _understanding("eth_call"):
            return _bytes(self.request("eth_call", _fields(call), _tag(block)))

    def estimate(self, sender: bytes, call: Call) -> int:
        """Raises if the call would revert."""
        return self.number("eth_estimateGas", {"from": _hex(sender), **_fields(call)})

    def logs(self, contracts: Sequence[bytes], first: int, last: int) -> list[Log]:
        wanted = {"address": [*map(_hex, contracts)], "fromBlock": hex(first), "toBlock": hex(last)}
        with _understanding("eth_getLogs"):
            return sorted(
                Log(
                    _number(log["blockNumber"]),
                    _number(log["logIndex"]),
                    [_bytes(topic) for topic in log["topics"]],
                    _bytes(log["data"]),
                )
                for log in self.request("eth_getLogs", wanted)
                if not log.get("removed")
            )

    def mined(self, transaction: bytes) -> Mined | None:
        found = self.request("eth_getTransactionReceipt", _hex(transaction))
        if found is None:
            return None
        with _understanding("eth_getTransactionReceipt"):
            created = found.get("contractAddress")
            return Mined(
                _number(found["blockNumber"]),
                _number(found["status"]) == 1,
                _number(found["gasUsed"]),
                _bytes(created) if created else None,
            )


def over_http(url: str) -> Rpc:
    poster = Poster(url, timeout=60)

    def rpc(method: str, parameters: list[Any]) -> dict[str, Any]:
        call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        request = json.dumps(call).encode()
        for wait in _RATE_LIMIT_WAITS:
            try:
                status, body = poster.post("", request, "application/json", _MAX_REPLY)
            except OSError as error:
                raise ChainError(
                    f"cannot reach the chain's node at {shown_url(url)} ({type(error).__name__}): "
                    "start it, and try again"
                ) from None
            if status != 429:
                break
            time.sleep(wait)
        try:
            reply = parse_json(body or b"")
        except ValueError:
            reply = None
        if not isinstance(reply, dict) or not {"result", "error"} & reply.keys():
            raise RefusedError(
                f"{shown_url(url)} gave no JSON-RPC answer to {method} "
                f"(HTTP {status}): check the node's address"
            )
        return reply

    return rpc


@contextmanager
def _understanding(method: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError):
        raise ChainError(f"the node's answer to {method} is malformed: try another node") from None


def _fields(call: Call) -> dict[str, str]:
    fields = {"data": _hex(call.data), "value": hex(call.value)}
    return fields if call.to is None else {"to": _hex(call.to), **fields}


def _tag(block: int | str | None) -> str:
    return hex(block) if isinstance(block, int) else block or "latest"


def _hex(data: bytes) -> str:
    return "0x" + data.hex()


def _bytes(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def _number(value: int | str) -> int:
    return value if isinstance(value, int) else int(value, 16)
