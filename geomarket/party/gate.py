"""The one gate for money: what the user approved, and what has been signed away against it.

An amount is written down as spent before it is signed, so a crash can only lower a payment.
"""

import secrets
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from geomarket.chain.calls import Call
from geomarket.chain.types import DAY, NOBODY
from geomarket.chain.units import ETHER, Coin, ether
from geomarket.errors import InputError
from geomarket.party.plan import Cost
from geomarket.store.database import Database

_KEPT_FOR = 30 * DAY


class NotAgreedError(InputError):
    """A payment would be more than the user was shown and agreed to."""


class Approval(NamedTuple):
    """The id of one cost that the user agreed to. The gate knows what is left of it."""

    id: bytes
    admit: Callable[[Call], Call] = lambda call: call
    """Under a standing approval: checks a call against its budget, and returns what to send."""


class _Allowance(NamedTuple):
    """What is left of an approval, in wei."""

    issuer: bytes = NOBODY
    value: int = 0
    """What may still be spent on prices and deposits."""
    fee: int = 0
    funding: int | None = None
    """What one transaction may put into the issuer's channel. None allows no transaction."""


class Gate:
    """Charges every voucher, and every transaction that carries value, to an approval."""

    def __init__(self, state: Database, coin: Coin = ETHER) -> None:
        self._coin = coin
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
        """The gas price that the user approved."""
        price = self._state.value("SELECT gas_price FROM approvals WHERE id = ?", approval.id)
        return None if price is None else int(price)

    def keep_shown_price(self, subject: bytes, cost: Cost) -> None:
        """Notes the gas price that was shown, for the later steps of an offer or a channel."""
        if cost.gas_price is not None:
            insert = "INSERT OR REPLACE INTO shown_prices VALUES (?, ?)"
            self._state.write(insert, subject, str(cost.gas_price))

    def shown_for(self, subjects: Iterable[bytes]) -> Cost:
        """A cost that has only the lowest gas price that was shown for any of these."""
        query = "SELECT gas_price FROM shown_prices WHERE subject = ?"
        prices = [int(row[0]) for each in subjects for row in self._state.rows(query, each)]
        return Cost(gas_price=min(prices, default=None))

    def approval(self, id_: bytes | None) -> Approval:
        """The approval with a stored id. A missing or unknown id approves nothing."""
        return Approval(id_ or b"")

    def fee_left(self, approval: Approval) -> int:
        return self._allowance(approval).fee

    def charge_value(self, approval: Approval, amount: int) -> None:
        with self._state.transaction():
            left = self._allowance(approval)
            if amount > left.value:
                raise self._not_agreed("this payment", amount, left.value)
            self._save_allowance(approval, left._replace(value=left.value - amount))

    def take_funding(self, approval: Approval, issuer: bytes, needed: int) -> int:
        """Uses up an approval's one funding, and returns its amount, at least `needed`."""
        with self._state.transaction():
            left = self._allowance(approval)
            if left.issuer != issuer or left.funding is None or needed > left.funding:
                raise NotAgreedError(
                    f"the fee channel needs {self._coin.exact(needed)} more, "
                    "which was not agreed to"
                )
            self._save_allowance(approval, left._replace(funding=None))
        return left.funding

    def return_funding(self, approval: Approval, amount: int) -> None:
        """Undoes `take_funding`, for a transaction that was never signed."""
        with self._state.transaction():
            self._save_allowance(approval, self._allowance(approval)._replace(funding=amount))

    def require_fee(self, approval: Approval, issuer: bytes, round_: int, total: int) -> int:
        """How much more a voucher for `total` would sign away. Raises if that is not approved."""
        left = self._allowance(approval)
        allowed = left.fee if left.issuer == issuer else 0
        rise = max(0, total - self.signed(issuer, round_))
        if rise > allowed:
            raise self._not_agreed("the fee", rise, allowed)
        return rise

    def charge_voucher(self, approval: Approval, issuer: bytes, round_: int, total: int) -> None:
        """Charges a voucher's rise over the last, as only a round's highest can be cashed."""
        with self._state.transaction():
            if rise := self.require_fee(approval, issuer, round_, total):
                left = self._allowance(approval)
                self._save_allowance(approval, left._replace(fee=left.fee - rise))
                self._save_signed(issuer, round_, total)

    def note_voucher(self, issuer: bytes, round_: int, total: int) -> None:
        """Takes note of a voucher that bears this party's signature.

        If it is higher than any known, another copy of this home signed it, perhaps for the very
        fees that are still approved here. So those count as paid by it.
        """
        with self._state.transaction():
            rise = total - self.signed(issuer, round_)
            if rise <= 0:
                return
            self._save_signed(issuer, round_, total)
            for (id_,) in self._state.rows("SELECT id FROM approvals WHERE issuer = ?", issuer):
                left = self._allowance(Approval(id_))
                self._save_allowance(Approval(id_), left._replace(fee=max(0, left.fee - rise)))

    def issuers_signed_to(self) -> list[bytes]:
        """The issuers that hold a voucher of this party, in the order of their latest."""
        return [row[0] for row in self._state.rows("SELECT issuer FROM signed_fees ORDER BY rowid")]

    def signed(self, issuer: bytes, round_: int) -> int:
        """The highest total that this party is known to have signed in one round of a channel."""
        query = "SELECT total FROM signed_fees WHERE issuer = ? AND round = ?"
        return int(self._state.value(query, issuer, round_) or 0)

    def _allowance(self, approval: Approval) -> _Allowance:
        query = "SELECT issuer, value, fee, funding FROM approvals WHERE id = ?"
        rows = self._state.rows(query, approval.id)
        if not rows:
            return _Allowance()
        issuer, value, fee, funding = rows[0]
        return _Allowance(issuer, int(value), int(fee), None if funding is None else int(funding))

    def _save_allowance(self, approval: Approval, left: _Allowance) -> None:
        funding = None if left.funding is None else str(left.funding)
        update = "UPDATE approvals SET value = ?, fee = ?, funding = ? WHERE id = ?"
        self._state.write(update, str(left.value), str(left.fee), funding, approval.id)

    def _save_signed(self, issuer: bytes, round_: int, total: int) -> None:
        self._state.write(
            "INSERT OR REPLACE INTO signed_fees VALUES (?, ?, ?)", issuer, round_, str(total)
        )

    def _not_agreed(self, what: str, amount: int, allowed: int) -> NotAgreedError:
        left = f"{ether(allowed)} is left of what was agreed"
        return NotAgreedError(f"{what} would be {self._coin.exact(amount)}, and {left}")
