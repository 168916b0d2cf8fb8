"""A party's record of its money, as Python gets it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal


@dataclass(frozen=True, kw_only=True)
class Movement:
    """One entry of a history, in whole coins. `amount` is the change in the balance."""

    time: datetime
    what: str
    amount: Decimal
    held: Decimal
    """The change in what the contracts hold for you."""
    other: str | None
    """The other party: an issuer's name, or an address."""
    about: str
    purpose: str
    """What it was for, in words."""
    transaction: str | None


@dataclass(frozen=True, kw_only=True)
class History:
    """The entries' amounts, `earlier`, `later` and `outside` add up to `balance`."""

    entries: tuple[Movement, ...]
    earlier: Decimal
    later: Decimal
    outside: Decimal
    """What came from outside the market, such as what was sent to you."""
    balance: Decimal
    held: Decimal
    missing: int
    """How many of your transactions the node could not find. Their cost is in `outside`."""
