"""The nodes on which gas is measured. They differ in how accounts get ether and time passes."""

from collections.abc import Callable
from typing import Protocol

from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.node import Node
from geomarket.chain.types import DAY, Policy

_FUNDS = 10**20


class Bench(Protocol):
    """A chain that one measurement has to itself."""

    node: Node
    window: int
    """Seconds in each window of the market's policy. Their length changes no cost."""

    def fund(self, address: bytes) -> None: ...

    def pass_time(self, seconds: int, idler: Account) -> None:
        """Afterwards, more than `seconds` have passed. `idler` may send transactions for that."""

    def pass_briefly(self, seconds: int, idler: Account) -> None:
        """As `pass_time`, but it stops soon after, so that a later window is still open."""


class AnvilBench:
    """anvil, whose balances and clock can be set."""

    window = Policy().delivery_window

    def __init__(self, node: Node) -> None:
        self.node = node

    def fund(self, address: bytes) -> None:
        self.node.request("anvil_setBalance", "0x" + address.hex(), hex(_FUNDS))

    def pass_time(self, seconds: int, idler: Account) -> None:
        """On to a midnight, so that no day turns between two steps."""
        day = (self.node.head().timestamp + seconds) // DAY
        self.node.request("evm_mine", (day + 1) * DAY)

    def pass_briefly(self, seconds: int, idler: Account) -> None:
        self.node.request("evm_mine", self.node.head().timestamp + seconds + 1)


class GethBench:
    """geth with a block for each transaction. Each block is at least a second after the last."""

    window = 40

    def __init__(self, node: Node, fund: Callable[[bytes], None]) -> None:
        self.node = node
        self._fund = fund

    def fund(self, address: bytes) -> None:
        self._fund(address)

    def pass_time(self, seconds: int, idler: Account) -> None:
        end = self.node.head().timestamp + seconds
        while self.node.head().timestamp <= end:
            idler.send(Call(idler.address))

    pass_briefly = pass_time
