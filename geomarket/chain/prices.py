"""What gas costs on one chain, and what a transaction bids for it."""

import hashlib
import time
from functools import cached_property
from typing import NamedTuple

from geomarket.chain.calls import Call
from geomarket.chain.gas import Gas
from geomarket.chain.node import Node, RevertError
from geomarket.chain.rpc import RefusedError
from geomarket.chain.types import NOBODY
from geomarket.crypto.hashes import keccak, word
from geomarket.errors import ChainError

GWEI = 10**9
DEFAULT_MAX_TIP_GWEI = 50
PAYOUT_RESERVE = 200_000
"""Gas that a payee can add to a payment: its own code, and a new slot for its credit."""

_FEE_HEADROOM = 2
"""A transaction offers this many times the node's price, so as to outlast a rising base fee."""
MAX_RISE = 3
"""A transaction pays at most this many times the gas price that the user approved."""
_ENVELOPE_BYTES = 120
_MEASURE_EVERY_S = 3_600
_PROBE_BYTES = 2_000
_PROBE_SLOTS = 8
_MODEXP = (5).to_bytes(20)
_NO_CODE = keccak(b"an account without code")[:20]
# The oracles of the OP stack and of Scroll. Arbitrum counts its data fee as gas.
_DATA_FEE_ORACLES = (
    bytes.fromhex("420000000000000000000000000000000000000f"),
    bytes.fromhex("5300000000000000000000000000000000000002"),
)


class _Schedule(NamedTuple):
    """The gas that a chain charges for one unit of each field of `Gas`."""

    transaction: int
    byte: int
    slot: int
    power: int

    @property
    def new_account(self) -> int:
        """Amsterdam prices all new state alike. Before it, a transfer paid nothing for this."""
        return 2 * self.slot if self.slot >= _AMSTERDAM_SLOT else 0

    @property
    def is_believable(self) -> bool:
        """Whether it is no cheaper than every known fork, and not absurdly dear."""
        is_enough = any(self.transaction >= tx and self.slot >= slot for tx, slot in _CHEAPEST)
        return is_enough and all(own <= most for own, most in zip(self, _ABSURD, strict=True))


_AMSTERDAM_SLOT = 100_000
_CHEAPEST = ((21_000, 20_000), (14_000, _AMSTERDAM_SLOT))
"""The least gas of a transaction and of a slot: up to Osaka, and under Amsterdam."""
_DEAREST = _Schedule(transaction=21_300, byte=65, slot=111_000, power=540_000)
"""The most that any known fork charges. It stands in for estimates that cannot be believed."""
_ABSURD = _Schedule(transaction=2_000_000, byte=10_000, slot=400_000, power=4_000_000)
"""Arbitrum counts its data fee as gas, so transactions and bytes can be very dear."""


class GasPrices:
    """Turns a `Gas` into units of gas and into wei. It measures the chain by simulating."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._measured: tuple[float, _Schedule] | None = None

    def gas_price(self) -> int:
        return self._node.number("eth_gasPrice")

    def units(self, amount: Gas) -> int:
        """The gas that `amount` uses."""
        schedule = self._schedule()
        return (
            amount.work
            + amount.transactions * schedule.transaction
            + amount.data * schedule.byte
            + amount.slots * schedule.slot
            + amount.powers * schedule.power
            + amount.new_accounts * schedule.new_account
        )

    def limit(self, amount: Gas) -> int:
        """The gas limit with which `amount` is sent."""
        return with_margin(self.units(amount) + amount.payouts * PAYOUT_RESERVE)

    def cost(self, amount: Gas, gas_price: int) -> int:
        return self.units(amount) * gas_price + self.surcharge(amount, self.units(amount))

    def balance_for(self, amount: Gas) -> int:
        """The balance needed to send `amount`. A node wants the whole gas limit covered."""
        limit = self.limit(amount)
        return _FEE_HEADROOM * (limit * self.gas_price() + self.surcharge(amount, limit))

    def surcharge(self, amount: Gas, units: int) -> int:
        """What an L2 charges beside gas: for publishing the data, and its operator's fee."""
        if amount.transactions == 0 or self._oracle is None:
            return 0
        size = _ENVELOPE_BYTES + _divide_up(amount.data, amount.transactions)
        data = word(32) + word(size) + _noise(size) + bytes(-size % 32)
        each = word(_divide_up(units, amount.transactions))
        fees = self._fee(b"getL1Fee(bytes)", data), self._fee(b"getOperatorFee(uint256)", each)
        return amount.transactions * sum(fees)

    def _schedule(self) -> _Schedule:
        if self._measured is None or time.monotonic() - self._measured[0] > _MEASURE_EVERY_S:
            try:
                found = self._measure()
            except (RefusedError, RevertError):
                found = _DEAREST
            self._measured = time.monotonic(), found if found.is_believable else _DEAREST
        return self._measured[1]

    def _measure(self) -> _Schedule:
        plain = self._estimate(Call(_NO_CODE, b"\x01"))
        with_data = self._estimate(Call(_NO_CODE, _noise(_PROBE_BYTES)))
        # PUSH1 1, PUSH1 slot, and then SSTORE, or ADD for the same code that stores nothing.
        storing = b"".join(bytes([0x60, 1, 0x60, slot, 0x55]) for slot in range(_PROBE_SLOTS))
        adding = storing.replace(b"\x55", b"\x01")
        slots = self._estimate(Call(None, storing)) - self._estimate(Call(None, adding))
        sizes = word(256) + word(32) + word(256)
        power = self._estimate(Call(_MODEXP, sizes + b"\xff" * (256 + 32 + 256)))
        return _Schedule(
            transaction=plain,
            byte=_divide_up(with_data - plain, _PROBE_BYTES),
            slot=_divide_up(slots, _PROBE_SLOTS),
            power=max(0, power - plain),
        )

    def _estimate(self, call: Call) -> int:
        return self._node.estimate(NOBODY, call)

    @cached_property
    def _oracle(self) -> bytes | None:
        return next(filter(self._node.has_code, _DATA_FEE_ORACLES), None)

    def _fee(self, function: bytes, argument: bytes) -> int:
        try:
            fee = self._node.call(Call(self._oracle, keccak(function)[:4] + argument))
        except RefusedError:  # this chain's oracle has no such fee
            return 0
        return int.from_bytes(fee[:32])


class GasPriceError(ChainError):
    """Gas costs far more than in the plan that the user saw, or than the market file allows."""


class Bid(NamedTuple):
    """What a transaction offers for each unit of gas, in wei."""

    max_fee: int
    tip: int


class GasQuote(NamedTuple):
    """A node's price for gas, and the bid that follows from it."""

    price: int
    bid: Bid
    has_base_fee: bool
    block_gas: int


class PriceBound(NamedTuple):
    """The most that a party pays for gas, whatever its node says.

    A chain charges its true base fee and the whole tip. So a bound on the tip is enough to keep a
    lying node from emptying an account.
    """

    shown: int | None = None
    """The gas price that the user approved. Unattended work has none."""
    max_tip: int = DEFAULT_MAX_TIP_GWEI * GWEI

    def quote(self, node: Node) -> GasQuote:
        price, head = node.number("eth_gasPrice"), node.head()
        if self.shown is not None and price > MAX_RISE * self.shown:
            raise GasPriceError(
                f"gas has gone from {self.shown / GWEI:.3g} to {price // 10**6 / 1000:g} gwei "
                "since the cost was shown: try again to see the new cost"
            )
        tip = max(price - (head.base_fee or 0), price // 20)
        if self.shown is not None and price - (head.base_fee or 0) > self.max_tip:
            raise GasPriceError(
                f"the node asks a tip of over {self.max_tip / GWEI:g} gwei for gas: wait, try "
                "another node, or raise `max_tip_gwei` in the market file"
            )
        bid = self._capped(Bid(_FEE_HEADROOM * price, tip))
        return GasQuote(price, bid, head.base_fee is not None, head.gas_limit)

    def outbid(self, old: Bid, current: Bid) -> Bid | None:
        """A bid that replaces `old`, or None if the bound forbids the 10% more that nodes want."""
        raised = Bid(*(max(a * 13 // 10 + 1, b) for a, b in zip(old, current, strict=True)))
        bid = self._capped(raised)
        enough = all(10 * new > 11 * was for new, was in zip(bid, old, strict=True))
        return bid if enough else None

    def _capped(self, bid: Bid) -> Bid:
        max_fee = bid.max_fee
        if self.shown is not None:
            max_fee = min(max_fee, MAX_RISE * self.shown)
        return Bid(max_fee, min(bid.tip, max_fee, self.max_tip))


def with_margin(gas: int) -> int:
    return gas * 6 // 5


def _divide_up(total: int, parts: int) -> int:
    return max(0, -(-total // parts))


def _noise(size: int) -> bytes:
    """Bytes that do not compress, as hashes and ciphertexts do not."""
    return hashlib.shake_128().digest(size)
