"""What gas costs on one chain, as its node reports and simulates it."""

import hashlib
import time
from typing import NamedTuple

from geomarket.chain.gas import Gas
from geomarket.chain.node import Call, Node
from geomarket.chain.rpc import RefusedError
from geomarket.chain.types import NOBODY
from geomarket.crypto.hashes import keccak, word

FEE_HEADROOM = 2
"""A transaction offers this many times the node's price, so as to outlast a rising base fee."""
PAYOUT_RESERVE = 200_000
"""What a payee can add to a payment: the gas that it is given, and a new slot for its credit."""

_ENVELOPE_BYTES = 120
_MEASURED_FOR_S = 3_600
_PROBE_BYTES = 2_000
_PROBE_SLOTS = 8
_MODEXP = (5).to_bytes(20)
_STRANGER = keccak(b"an account without code")[:20]
# The oracles of the OP stack and of Scroll. Arbitrum counts its data fee as gas.
_DATA_FEE_ORACLES = (
    bytes.fromhex("420000000000000000000000000000000000000f"),
    bytes.fromhex("5300000000000000000000000000000000000002"),
)


class Schedule(NamedTuple):
    """The gas that a chain charges for one of each part of an amount."""

    transaction: int
    byte: int
    slot: int
    power: int
    data_fee_oracle: bytes | None


class Prices:
    """Turns amounts into gas and wei. It asks the node, and so knows no fork by name."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._measured: tuple[float, Schedule] | None = None

    def gas_price(self) -> int:
        return self._node.number("eth_gasPrice")

    def units(self, amount: Gas) -> int:
        """The gas that `amount` uses."""
        schedule = self.schedule()
        return (
            amount.work
            + amount.transactions * schedule.transaction
            + amount.data * schedule.byte
            + amount.slots * schedule.slot
            + amount.powers * schedule.power
        )

    def limit(self, amount: Gas) -> int:
        """The gas that `amount` is sent with."""
        return with_margin(self.units(amount) + amount.payouts * PAYOUT_RESERVE)

    def cost(self, amount: Gas, gas_price: int) -> int:
        return self.units(amount) * gas_price + self._data_fee(amount)

    def balance_for(self, amount: Gas) -> int:
        """A node takes a transaction only from an account that could pay its whole limit."""
        return FEE_HEADROOM * (self.limit(amount) * self.gas_price() + self._data_fee(amount))

    def schedule(self) -> Schedule:
        if self._measured is None or time.monotonic() - self._measured[0] > _MEASURED_FOR_S:
            self._measured = time.monotonic(), self._measure()
        return self._measured[1]

    def _measure(self) -> Schedule:
        plain = self._estimate(Call(_STRANGER, b"\x01"))
        with_data = self._estimate(Call(_STRANGER, _noise(_PROBE_BYTES)))
        # PUSH1 1, PUSH1 slot, and then SSTORE, or ADD for the same code that stores nothing.
        storing = b"".join(bytes([0x60, 1, 0x60, slot, 0x55]) for slot in range(_PROBE_SLOTS))
        adding = storing.replace(b"\x55", b"\x01")
        slots = self._estimate(Call(None, storing)) - self._estimate(Call(None, adding))
        sizes = word(256) + word(32) + word(256)
        power = self._estimate(Call(_MODEXP, sizes + b"\xff" * (256 + 32 + 256)))
        return Schedule(
            transaction=plain,
            byte=_share(with_data - plain, _PROBE_BYTES),
            slot=_share(slots, _PROBE_SLOTS),
            power=max(0, power - plain),
            data_fee_oracle=next(filter(self._node.has_code, _DATA_FEE_ORACLES), None),
        )

    def _estimate(self, call: Call) -> int:
        return self._node.estimate(NOBODY, call)

    def _data_fee(self, amount: Gas) -> int:
        """What an L2 charges, beside gas, for publishing the transactions."""
        oracle = self.schedule().data_fee_oracle
        if oracle is None or amount.transactions == 0:
            return 0
        size = _ENVELOPE_BYTES + _share(amount.data, amount.transactions)
        argument = word(32) + word(size) + _noise(size) + bytes(-size % 32)
        try:
            fee = self._node.call(Call(oracle, keccak(b"getL1Fee(bytes)")[:4] + argument))
        except RefusedError:  # some other contract has that address
            return 0
        return amount.transactions * int.from_bytes(fee[:32])


def with_margin(gas: int) -> int:
    return gas * 6 // 5


def _share(total: int, parts: int) -> int:
    """Rounded up."""
    return max(0, -(-total // parts))


def _noise(size: int) -> bytes:
    """Bytes that do not compress, as hashes and ciphertexts do not."""
    return hashlib.shake_128().digest(size)
