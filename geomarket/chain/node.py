"""A node's JSON-RPC, reduced to the few methods that the market needs.

It does without web3.py, whose import alone takes longer than a whole warm search.
"""

import re
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any, Self, TypeVar

from geomarket.cancelling import stop_if_cancelled
from geomarket.chain.abi import EVERYTHING
from geomarket.chain.calls import Block, Call, Included, Log, Mined, Transaction
from geomarket.chain.rpc import PRUNED, PrunedError, RefusedError, Rpc, UnavailableError
from geomarket.chain.units import ETHER, Coin, ether, rounded_down, show_address
from geomarket.errors import ChainError
from geomarket.store.database import assert_no_transaction

STATE_DEPTH = 64
"""State is read at most this many blocks under the head. geth keeps the last 128."""
SLOWEST_BLOCK_S = 12.0

# A node gives these errors when "latest" moves on in mid-request, or when it lags behind others.
_BEHIND = re.compile(
    "BlockOutOfRange|header not found|unknown block|block not found|beyond current head"
    "|indexing is in progress",
    re.IGNORECASE,
)
_RECENT_BLOCKS = 2**14
"""Over ten minutes on the fastest chain. Halving them takes 15 requests."""
_MOST_BLOCKS_READ = 32
_BEHIND_WAITS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.6)
_OLDEST_STATE_FOR_S = 60
_TIMED_BLOCKS = 16
_FASTEST_S = 0.2

Answer = TypeVar("Answer")


class BehindError(RefusedError):
    """The node does not have a block, or has not indexed it yet."""


class FundsError(ChainError):
    """The account cannot afford something."""

    needed = 0

    @classmethod
    def lacking(cls, needed: int, balance: int, address: bytes, coin: Coin) -> Self:
        error = cls(
            f"this needs about {coin.about(needed)} and the account has "
            f"{ether(rounded_down(balance))}: send more to {show_address(address)}"
        )
        error.needed = needed
        return error


class RevertError(ChainError):
    """A contract refused the call."""

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        shown = ", ".join(
            f"{key}={'0x' + value.hex() if isinstance(value, bytes) else value}"
            for key, value in values.items()
        )
        super().__init__(f"the contract refused: {name}({shown})")
        self.name = name


class Node:
    """A chain's node, or a balancer in front of several that may be at different heights."""

    def __init__(self, rpc: Rpc) -> None:
        self.coin = ETHER
        self.unchecked_chain: int | None = None
        """The chain that the node must prove to be on before it is asked anything else."""
        self._rpc = rpc
        self._thread = threading.local()
        self._highest_head = 0
        self._has_lagged = False
        """Whether the node's "latest" was ever older than a block that it had already shown."""
        self._oldest_state = 0
        self._oldest_state_until = 0.0

    def request(self, method: str, *parameters: object) -> Any:
        for wait in _BEHIND_WAITS:
            with suppress(BehindError):
                return self._ask(method, *parameters)
            time.sleep(wait)
        return self._ask(method, *parameters)

    def require_chain(self, chain_id: int) -> None:
        if (found := self.number("eth_chainId")) != chain_id:
            raise ChainError(
                f"the node is on chain {found} and the market on chain {chain_id}: "
                "correct `rpc` in the market file"
            )
        self.unchecked_chain = None

    @property
    def is_offline(self) -> bool:
        return getattr(self._thread, "is_offline", False)

    @contextmanager
    def offline(self) -> Iterator[None]:
        """Meanwhile each request of this thread fails at once, and the node is not asked."""
        before, self._thread.is_offline = self.is_offline, True
        try:
            yield
        finally:
            self._thread.is_offline = before

    def read_state_from(self, number: int, *, is_past_head: bool) -> None:
        """For a minute, reads no state older than this block, which holds our own transaction."""
        self._oldest_state = number
        self._oldest_state_until = time.monotonic() + _OLDEST_STATE_FOR_S
        self._has_lagged |= is_past_head

    @cached_property
    def block_seconds(self) -> float:
        """The time between blocks: the shorter of the last gap and the recent mean gap."""
        head, gaps = self.head(), [SLOWEST_BLOCK_S]
        if head.number and (parent := self.block(head.number - 1)):
            gaps.append(max(1, head.timestamp - parent.timestamp))
        if head.number > _TIMED_BLOCKS and (earlier := self.block(head.number - _TIMED_BLOCKS)):
            gaps.append((head.timestamp - earlier.timestamp) / _TIMED_BLOCKS)
        return max(_FASTEST_S, min(gaps))

    def _ask(self, method: str, *parameters: object) -> Any:
        assert_no_transaction()
        stop_if_cancelled()
        if self.is_offline:
            raise UnavailableError("this needs the chain's node: try again once that answers")
        if method != "eth_chainId" and (chain_id := self.unchecked_chain) is not None:
            self.require_chain(chain_id)
        reply = self._rpc(method, list(parameters))
        stop_if_cancelled()
        error = reply.get("error")
        if error is None:
            return reply.get("result")
        with _parsing(method):
            data = error.get("data")
            data = data.get("data") if isinstance(data, dict) else data
            if isinstance(data, str) and data.startswith("0x") and len(data) % 2 == 0:
                known = EVERYTHING.error(_bytes(data))
                if known is not None:
                    raise RevertError(*known)
            raise _refusal(method, error)

    def number(self, method: str, *parameters: object) -> int:
        with _parsing(method):
            return _number(self.request(method, *parameters))

    def block(self, number: int | None = None) -> Block | None:
        try:
            found = self.request("eth_getBlockByNumber", _tag(number), False)
        except BehindError:
            return None
        if found is None:
            return None
        with _parsing("eth_getBlockByNumber"):
            fee = found.get("baseFeePerGas")
            return Block(
                _number(found["number"]),
                _bytes(found["hash"]),
                _number(found["timestamp"]),
                None if fee is None else _number(fee),
                _number(found["gasLimit"]),
            )

    def head(self) -> Block:
        head = self.block()
        if head is None:
            raise ChainError("the node has no latest block: wait until it has synced")
        self._has_lagged |= head.number < self._highest_head
        self._highest_head = max(head.number, self._highest_head)
        return head

    def next_block_time(self, head: Block) -> int | None:
        """The time of the node's pending block. None if it makes none."""
        with suppress(ChainError), _parsing("eth_getBlockByNumber"):
            pending = self._ask("eth_getBlockByNumber", "pending", False)
            if pending["number"] is None or _number(pending["number"]) > head.number:
                return _number(pending["timestamp"])
        return None

    def balance(self, address: bytes, block: int | None = None) -> int:
        return self._read_state(partial(self.number, "eth_getBalance", _hex(address)), block)

    def has_code(self, address: bytes) -> bool:
        return self.request("eth_getCode", _hex(address), "latest") not in (None, "0x")

    def nonce(self, address: bytes, block: int | str | None = None) -> int:
        read = partial(self.number, "eth_getTransactionCount", _hex(address))
        return self._read_state(read, block)

    def call(self, call: Call, block: int | None = None, sender: bytes | None = None) -> bytes:
        fields = _fields(call) if sender is None else {"from": _hex(sender), **_fields(call)}
        with _parsing("eth_call"):
            return _bytes(self._read_state(partial(self.request, "eth_call", fields), block))

    def estimate(self, sender: bytes, call: Call) -> int:
        """The gas that the call needs. Raises if it would revert."""
        fields = {"from": _hex(sender), **_fields(call)}

        def read(tag: str) -> int:
            # With no block, some nodes simulate in the next one, at the time that it will have.
            block = [] if tag == "latest" else [tag]
            return self.number("eth_estimateGas", fields, *block)

        try:
            return self._read_state(read)
        except RevertError as error:
            if error.name == "TooEarly":  # on an idle chain, the last block can be hours old
                with suppress(RefusedError, RevertError):
                    return read("pending")
            # The node may not have the sender's last transaction yet, so try at a block that has.
            tag = None if self._has_lagged else self._fresh_block_tag()
            if tag is not None:
                with suppress(RefusedError, RevertError):
                    gas = read(tag)
                    self._has_lagged = True
                    return gas
            raise

    def logs(self, contracts: Sequence[bytes], first: int, last: int) -> list[Log]:
        wanted = {"address": [*map(_hex, contracts)], "fromBlock": hex(first), "toBlock": hex(last)}
        with _parsing("eth_getLogs"):
            return sorted(
                Log(
                    _number(log["blockNumber"]),
                    _number(log["logIndex"]),
                    [*map(_bytes, log["topics"])],
                    _bytes(log["data"]),
                    _bytes(log["blockHash"]),
                    _bytes(log["transactionHash"]),
                )
                for log in self._ask("eth_getLogs", wanted)
                if not log.get("removed")
            )

    def mined(self, transaction: bytes) -> Mined | None:
        try:
            found = self._ask("eth_getTransactionReceipt", _hex(transaction))
        except BehindError:
            return None
        if found is None:
            return None
        with _parsing("eth_getTransactionReceipt"):
            created = found.get("contractAddress")
            emitters = {log["address"].lower() for log in found["logs"]}
            return Mined(
                block=_number(found["blockNumber"]),
                succeeded=_number(found["status"]) == 1,
                gas=_number(found["gasUsed"]),
                created=_bytes(created) if created else None,
                has_events=str(found.get("to")).lower() in emitters,
                cost=_gas_cost(found) if found.get("effectiveGasPrice") else 0,
            )

    def knows(self, transaction: bytes) -> bool:
        """Whether the transaction is in the node's pool or in a block."""
        try:
            return self._ask("eth_getTransactionByHash", _hex(transaction)) is not None
        except RefusedError:
            return False

    def nonce_after(self, address: bytes, block: int) -> int | None:
        """None, and without a second try, if the node no longer has that block's state."""
        with suppress(RefusedError), _parsing("eth_getTransactionCount"):
            return _number(self._ask("eth_getTransactionCount", _hex(address), hex(block)))
        return None

    def sent(self, sender: bytes, transaction: bytes) -> Transaction | None:
        """The transaction with this hash, if the node knows it as mined and it is the sender's."""
        with suppress(RefusedError), _parsing("eth_getTransactionByHash"):
            found = self._ask("eth_getTransactionByHash", _hex(transaction))
            if found and found["blockNumber"] is not None and _bytes(found["from"]) == sender:
                return self._with_receipt(found)
        return None

    def sent_in(self, sender: bytes, block: int) -> list[Transaction] | None:
        """The sender's transactions in a block. None if the node lacks the block or a receipt."""
        with suppress(RefusedError), _parsing("eth_getBlockByNumber"):
            if found := self._ask("eth_getBlockByNumber", hex(block), True):
                own = [each for each in found["transactions"] if _bytes(each["from"]) == sender]
                return [self._with_receipt(each) for each in own]
        return None

    def call_data(self, block: int, transaction: bytes) -> bytes:
        """What a mined transaction was called with."""
        with _parsing("eth_getTransactionByHash"):
            found = self.request("eth_getTransactionByHash", _hex(transaction))
            if found is None:  # geth finds only the last year's transactions by their hash
                listed = self.request("eth_getBlockByNumber", hex(block), True)["transactions"]
                [found] = [each for each in listed if _bytes(each["hash"]) == transaction]
            return _bytes(found["input"])

    def sent_with(self, sender: bytes, nonce: int, since: int = 0) -> Included | None:
        """The transaction that used a nonce in a recent block, at the time `since` or later.

        It halves as far back as the node has the state, and reads a few blocks from there on.
        """
        head = self.head().number
        recent = range(head + 1)[-_RECENT_BLOCKS:]
        at = bisect_left(recent, nonce + 1, key=lambda block: self.nonce_after(sender, block) or 0)
        with suppress(RefusedError), _parsing("eth_getBlockByNumber"):
            for block in reversed(recent[: at + 1][-_MOST_BLOCKS_READ:]):
                found = self._ask("eth_getBlockByNumber", hex(block), True)
                if not found or _number(found["timestamp"]) < since:
                    break
                for each in found["transactions"]:
                    if _bytes(each["from"]) == sender and _number(each["nonce"]) == nonce:
                        hash_, value = _bytes(each["hash"]), _number(each["value"])
                        is_plain = value and each.get("to") and not _bytes(each["input"])
                        payee = _bytes(each["to"]) if is_plain else None
                        return Included(hash_, _number(found["timestamp"]), payee, value)
        return None

    def _with_receipt(self, found: dict[str, Any]) -> Transaction:
        hash_, block = _bytes(found["hash"]), _number(found["blockNumber"])
        receipt = self._ask("eth_getTransactionReceipt", _hex(hash_))
        if receipt is None:  # geth finds only the last year's transactions by their hash
            receipts = self._ask("eth_getBlockReceipts", hex(block)) or []
            receipt = next((r for r in receipts if _bytes(r["transactionHash"]) == hash_), None)
        if receipt is None or _number(receipt["blockNumber"]) != block:
            raise BehindError("the node has no receipt for a transaction that it has mined")
        return Transaction(
            nonce=_number(found["nonce"]),
            block=block,
            hash=hash_,
            to=_bytes(found.get("to") or "") or None,
            selector=_bytes(found["input"])[:4],
            succeeded=_number(receipt["status"]) == 1,
            value=_number(found["value"]),
            gas_cost=_gas_cost({"effectiveGasPrice": found.get("gasPrice"), **receipt}),
        )

    def _read_state(self, read: Callable[[str], Answer], block: int | str | None = None) -> Answer:
        """Reads at `block` or the latest. A node that lags is asked by number, so that it tells."""
        if block is not None:
            return read(_tag(block))
        tag = self._fresh_block_tag() if self._has_lagged else None
        if tag is not None:
            with suppress(BehindError):
                return read(tag)
        return read("latest")

    def _fresh_block_tag(self) -> str | None:
        """The head, once it has reached the block given to `read_state_from`. Otherwise None."""
        if time.monotonic() > self._oldest_state_until:
            return None
        for wait in _BEHIND_WAITS:
            if (head := self.head().number) >= self._oldest_state:
                return hex(head)
            time.sleep(wait)
        self._oldest_state_until = 0.0  # the chain has become shorter
        return None


def _refusal(method: str, error: dict[str, Any]) -> RefusedError:
    words, data = str(error.get("message"))[:200], error.get("data")
    if data and not str(data).startswith("0x"):  # some nodes give their reason only there
        words += f" ({str(data)[:200]})"
    cause = f"the node refused {method}: {words!r}"
    if PRUNED.search(words):
        return PrunedError(f"{cause}; use a node that keeps the market's history")
    return BehindError(cause) if _BEHIND.search(str(error)) else RefusedError(cause)


@contextmanager
def _parsing(method: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError):
        raise ChainError(f"the node's answer to {method} is malformed: try another node") from None


def _gas_cost(receipt: dict[str, Any]) -> int:
    """All that a transaction cost its sender: gas, blobs, and the OP stack's two further fees."""

    def number(name: str) -> int:
        return _number(receipt.get(name) or 0)

    gas = _number(receipt["gasUsed"])
    scaled = gas * number("operatorFeeScalar")
    # Jovian changed the operator fee's formula, and its receipts are the first with this field.
    operator = scaled * 100 if "daFootprintGasScalar" in receipt else scaled // 10**6
    blobs = number("blobGasUsed") * number("blobGasPrice")
    further = blobs + number("l1Fee") + operator + number("operatorFeeConstant")
    return gas * _number(receipt["effectiveGasPrice"]) + further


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
