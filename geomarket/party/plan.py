"""What a job would cost, worked out before anything is spent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from geomarket.chain.gas import Gas
from geomarket.chain.prices import MAX_RISE
from geomarket.chain.units import ether, rounded_up
from geomarket.market.market import Market

Result = TypeVar("Result")

SHOWN_COST: "ContextVar[Cost | None]" = ContextVar("shown cost", default=None)
"""The cost that the user agreed to for the running job. Unattended work has none."""


@dataclass(frozen=True)
class Cost:
    """What a job costs, in wei. Deposits and unused prepayments come back."""

    price: int = 0
    fee: int = 0
    prepayment: int = 0
    """What is paid into fee channels now. The fee comes out of them."""
    deposit: int = 0
    gas: int = 0
    """The cost of gas, estimated from above."""
    reserve: int = 0
    """What must be left in the account afterwards, for a dispute. It is not spent."""
    funds_channel: bool = False
    """Whether a transaction funds a fee channel. Even with no value, that stops its closing."""
    gas_price: int | None = field(default=None, compare=False)
    """The price from which `gas` was estimated. It bounds what the job's transactions bid."""

    @classmethod
    def of_gas(cls, market: Market, work: Gas) -> "Cost":
        if not work:
            return cls()
        price = market.prices.gas_price()
        return cls(gas=market.prices.cost(work, price), gas_price=price)

    def __add__(self, other: "Cost") -> "Cost":
        prices = [each.gas_price for each in (self, other) if each.gas_price is not None]
        return Cost(
            price=self.price + other.price,
            fee=self.fee + other.fee,
            prepayment=self.prepayment + other.prepayment,
            deposit=self.deposit + other.deposit,
            gas=self.gas + other.gas,
            reserve=max(self.reserve, other.reserve),
            funds_channel=self.funds_channel or other.funds_channel,
            gas_price=min(prices, default=None),
        )

    def to_json(self) -> dict[str, str]:
        parts = ("price", "fee", "prepayment", "deposit", "gas", "reserve", "needed")
        return {part: ether(getattr(self, part)) for part in parts}

    @property
    def is_nothing(self) -> bool:
        return self == Cost()

    @property
    def least(self) -> int:
        """The balance below which the job is not begun."""
        return self.price + self.prepayment + self.deposit + self.gas + self.reserve

    @property
    def needed(self) -> int:
        """The one figure that the user is told to hold. It is enough for the whole job.

        It allows for dearer gas, so that it is still enough once the money has arrived.
        """
        return rounded_up(self.least + (MAX_RISE - 1) * self.gas + self.reserve // 2)

    @contextmanager
    def binding(self) -> Iterator[None]:
        """Holds every transaction inside to this cost's gas price."""
        earlier = SHOWN_COST.set(self)
        try:
            yield
        finally:
            SHOWN_COST.reset(earlier)


@dataclass(frozen=True)
class Plan(Generic[Result]):
    """A small job: the cost to show, and what to do once the user agrees to it."""

    cost: Cost
    job: Callable[[], Result]
    warning: str | None = None
    """What the user should know before agreeing."""

    def carry_out(self) -> Result:
        with self.cost.binding():
            return self.job()
