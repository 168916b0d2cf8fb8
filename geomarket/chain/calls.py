"""A call to the chain, and what a node tells of blocks, logs and transactions."""

from collections.abc import Callable
from typing import NamedTuple

from geomarket.chain.gas import Gas


class Call(NamedTuple):
    """A transaction before it is signed. With no `to`, it creates a contract."""

    to: bytes | None
    data: bytes = b""
    value: int = 0
    work: Gas | None = None
    """Our own figure for its gas, which bounds a node's estimate from both sides."""
    is_dependent: bool = False
    """Whether it needs earlier calls, and so cannot be simulated before those are mined."""
    is_refund: bool = False
    """Whether it is a dispute, or takes back the sender's own money."""
    is_owed: bool = False
    """Whether others count on it, so that no limit on the sender's losses may hold it back."""
    earns: int = 0
    """What it brings in, in wei."""
    not_after: int | None = None
    """A time after which it is not sent again, but replaced by an empty transaction."""
    on_signed: Callable[[bytes, int], None] | None = None
    """Is given the hash and the nonce of each signed version, before that can be sent."""

    def until(self, time: int) -> "Call":
        return self._replace(not_after=time)

    def dependent(self) -> "Call":
        return self._replace(is_dependent=True)

    def as_refund(self) -> "Call":
        return self._replace(is_refund=True)

    def as_owed(self) -> "Call":
        return self._replace(is_owed=True)

    def earning(self, wei: int) -> "Call":
        return self._replace(earns=wei)


class Block(NamedTuple):
    """The few fields of a block's header that matter here."""

    number: int
    hash: bytes
    timestamp: int
    base_fee: int | None
    gas_limit: int


class Log(NamedTuple):
    """One event as the node gives it, not yet decoded."""

    block: int
    position: int
    topics: list[bytes]
    data: bytes
    block_hash: bytes
    transaction: bytes


class Mined(NamedTuple):
    """A transaction's receipt."""

    block: int
    succeeded: bool
    gas: int
    created: bytes | None
    has_events: bool = False
    """Whether the contract that was called emitted an event."""
    cost: int = 0
    """What its gas cost the sender, in wei."""


class Transaction(NamedTuple):
    """A mined transaction, and all that its sender paid for gas."""

    nonce: int
    block: int
    hash: bytes
    to: bytes | None
    selector: bytes
    succeeded: bool
    value: int
    gas_cost: int


class Included(NamedTuple):
    """A transaction as its block shows it. Only a receipt tells whether it succeeded."""

    hash: bytes
    time: int
    payee: bytes | None
    """Whom it pays, if it is a plain transfer."""
    value: int
