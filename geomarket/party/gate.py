"""The one gate for money: what the user approved, and what has been signed away against it.

An amount is written down as spent before it is signed, so a crash can only lower a payment.
"""

import secrets
import time
from typing import NamedTuple

from geomarket.chain.types import DAY, NOBODY
from geomarket.chain.units import ether
from geomarket.errors import InputError
from geomarket.party.plan import Cost
from geomarket.store.database import Database

_KEPT_FOR = 30 * DAY


class NotAgreedError(InputError):
    """A payment would be more than the user was shown and agreed to."""


class Approval(NamedTuple):
    """The name of one agreement by the user. The gate knows what is left of it."""

    id: bytes


class _Allowance(NamedTuple):
    """What is left of an approval, in wei."""

    issuer: bytes = NOBODY
    value: int = 0
    """For prices and deposits."""
    fee: int = 0
    funding: int | None = None
    """What one transaction may put into the issuer's channel. None allows no transaction."""


class Gate:
    """Charges every voucher, and every transaction that carries value, to an approval."""

    def __init__(self, state: Database) -> None:
        self._state = state

    def approve(self, cost: Cost, issuer: bytes = NOBODY) -> Approval:
        """Records that the user agreed to `cost`. Its fee and prepayment go to `issuer` alone."""
        approval, now = Approval(secrets.token_bytes(16)), int(time.time())
        funding = str(cost.prepayment) if cost.funds_channel else None
        value, fee = str(cost.price + cost.deposit), str(cost.fee)
        gas_price = None if cost.gas_price is None else str(cost.gas_price)
        with self._state.transaction():
            self._state.write("DELETE FROM approvals WHERE made < ?", now - _KEPT_FOR)
            self._state.write(
                "INSERT INTO approvals VALUES (?, ?, ?, ?, ?, ?, ?)",
                *(approval.id, issuer, value, fee, funding, now, gas_price),
            )
        return approval

    def gas_price(self, approval: Approval) -> int | None:
        """The price for gas in the cost that was approved."""
        price = self._state.value("SELECT gas_price FROM approvals WHERE id = ?", approval.id)
        return None if price is None else int(price)

    def approval(self, id_: bytes | None) -> Approval:
        """An id that the gate does not know approves nothing."""
        return Approval(id_ or b"")

    def charge_value(self, approval: Approval, amount: int) -> None:
        with self._state.transaction():
            left = self._left(approval)
            if amount > left.value:
                raise _not_agreed("this payment", amount, left.value)
            self._keep(approval, left._replace(value=left.value - amount))

    def take_funding(self, approval: Approval, issuer: bytes, needed: int) -> int:
        """The amount to put into a channel that lacks `needed`. It is given once."""
        with self._state.transaction():
            left = self._left(approval)
            if left.issuer != issuer or left.funding is None or needed > left.funding:
                raise NotAgreedError(
                    f"the fee channel needs {ether(needed)} ether more, which was not agreed to"
                )
            self._keep(approval, left._replace(funding=None))
        return left.funding

    def return_funding(self, approval: Approval, amount: int) -> None:
        """For a funding that was never signed."""
        with self._state.transaction():
            self._keep(approval, self._left(approval)._replace(funding=amount))

    def require_fee(self, approval: Approval, issuer: bytes, round_: int, total: int) -> int:
        """What a voucher for `total` would add to all that is signed. Raises if not agreed."""
        left = self._left(approval)
        allowed = left.fee if left.issuer == issuer else 0
        rise = max(0, total - self.signed(issuer, round_))
        if rise > allowed:
            raise _not_agreed("the fee", rise, allowed)
        return rise

    def charge_voucher(self, approval: Approval, issuer: bytes, round_: int, total: int) -> None:
        """An issuer can cash only the highest voucher of a round, so only a rise costs."""
        with self._state.transaction():
            if rise := self.require_fee(approval, issuer, round_, total):
                left = self._left(approval)
                self._keep(approval, left._replace(fee=left.fee - rise))
                self._keep_signed(issuer, round_, total)

    def note_voucher(self, issuer: bytes, round_: int, total: int) -> None:
        """Takes note of a voucher that bears this party's signature.

        If it is news, another copy of this home signed it, perhaps for the very fees that are
        still approved here. So those count as paid by it.
        """
        with self._state.transaction():
            news = total - self.signed(issuer, round_)
            if news <= 0:
                return
            self._keep_signed(issuer, round_, total)
            for (id_,) in self._state.rows("SELECT id FROM approvals WHERE issuer = ?", issuer):
                left = self._left(Approval(id_))
                self._keep(Approval(id_), left._replace(fee=max(0, left.fee - news)))

    def signed(self, issuer: bytes, round_: int) -> int:
        """The highest total that this party is known to have signed in one round of a channel."""
        query = "SELECT total FROM signed_fees WHERE issuer = ? AND round = ?"
        return int(self._state.value(query, issuer, round_) or 0)

    def fees_signed(self) -> dict[bytes, int]:
        """For each issuer, over all rounds."""
        totals: dict[bytes, int] = {}
        for issuer, total in self._state.rows("SELECT issuer, total FROM signed_fees"):
            totals[issuer] = totals.get(issuer, 0) + int(total)
        return totals

    def _left(self, approval: Approval) -> _Allowance:
        query = "SELECT issuer, value, fee, funding FROM approvals WHERE id = ?"
        rows = self._state.rows(query, approval.id)
        if not rows:
            return _Allowance()
        issuer, value, fee, funding = rows[0]
        return _Allowance(issuer, int(value), int(fee), None if funding is None else int(funding))

    def _keep(self, approval: Approval, left: _Allowance) -> None:
        self._state.write(
            "UPDATE approvals SET value = ?, fee = ?, funding = ? WHERE id = ?",
            str(left.value),
            str(left.fee),
            None if left.funding is None else str(left.funding),
            approval.id,
        )

    def _keep_signed(self, issuer: bytes, round_: int, total: int) -> None:
        self._state.write(
            "INSERT OR REPLACE INTO signed_fees VALUES (?, ?, ?)", issuer, round_, str(total)
        )


def _not_agreed(what: str, amount: int, allowed: int) -> NotAgreedError:
    return NotAgreedError(
        f"{what} would be {ether(amount)} ether, and {ether(allowed)} is left of what was agreed"
    )
