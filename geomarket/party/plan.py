"""What a job would cost, worked out before anything is spent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Cost:
    """What a job takes, in wei. Deposits and unused prepayments come back."""

    price: int = 0
    fee: int = 0
    prepayment: int = 0
    """Paid into fee channels now. The fee comes out of them."""
    deposit: int = 0
    gas: int = 0
    """An estimate from above."""
    funds_channel: bool = False
    """Whether a transaction funds a fee channel. One of no value lifts a notice."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            price=self.price + other.price,
            fee=self.fee + other.fee,
            prepayment=self.prepayment + other.prepayment,
            deposit=self.deposit + other.deposit,
            gas=self.gas + other.gas,
            funds_channel=self.funds_channel or other.funds_channel,
        )

    @property
    def is_nothing(self) -> bool:
        return self == Cost()

    @property
    def needed(self) -> int:
        """What the account must hold."""
        return self.price + self.prepayment + self.deposit + self.gas


@dataclass(frozen=True)
class Plan(Generic[Result]):
    """A small job: the cost to show, and what to do once the user agrees to it."""

    cost: Cost
    carry_out: Callable[[], Result]
    warning: str | None = None
    """What the user should know before agreeing."""
