"""An issuer's side of the fee channels."""

from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.types import Channel
from geomarket.chain.units import show_address
from geomarket.crypto.wire import Reader
from geomarket.notices import give
from geomarket.party.activity import Activity, attempt
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.protocol.messages import Voucher, spent
from geomarket.store.database import assert_in_transaction


class Payment(NamedTuple):
    """A payer's voucher, with its fee channel and the confirmed funds in that channel."""

    payer: bytes
    voucher: Voucher
    channel: Channel
    funds: int


class FeeCollector:
    """Takes payers' vouchers, and cashes them."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._market = party.market

    def last(self, payer: bytes) -> Voucher:
        stored = self._party.state.value("SELECT voucher FROM vouchers WHERE payer = ?", payer)
        return Voucher() if stored is None else _read_voucher(stored)

    def payment(self, payer: bytes, voucher: Voucher) -> Payment:
        """Reads a voucher's channel from the node, which `take` may not do in its transaction."""
        if voucher == Voucher():
            return Payment(payer, voucher, Channel(0, 0, 0, 0), 0)
        channel = self._channel(payer)
        # A voucher over funds that a reorganisation takes away could not be cashed at all.
        confirmed = self._market.confirmed_channel(payer, self._party.address)
        funds = min(channel.funded, confirmed.funded) if confirmed.round == channel.round else 0
        return Payment(payer, voucher, channel, funds)

    def take(self, payment: Payment, fee: int) -> None:
        """Checks and stores a voucher, in the transaction that records what the fee buys."""
        assert_in_transaction()
        payer, voucher, channel, funds = payment
        if fee == 0:
            return
        if channel.notice_ends or voucher.round != channel.round:
            raise RefusalError(
                Refusal.CHANNEL_CLOSED, "the fee channel is closing or closed: fund it again"
            )
        if voucher.total < spent(channel, self.last(payer)) + fee:
            raise RefusalError(
                Refusal.FEE_NOT_COVERED,
                f"the voucher does not cover the fee of {self._market.coin.exact(fee)}: ask again",
            )
        if voucher.total > funds:
            raise RefusalError(
                Refusal.CHANNEL_UNDERFUNDED,
                "the voucher is for more than the fee channel holds: fund it",
            )
        voucher.verify(self._market.messages, payer, self._party.address)
        self._party.state.write(
            "INSERT OR REPLACE INTO vouchers VALUES (?, ?, 0)", payer, voucher.to_bytes()
        )

    def owed(self) -> list[int]:
        """The fees that are not yet cashed, as one amount for each payer that has any."""
        channels = ((self._channel(payer), voucher) for payer, voucher in self._uncashed())
        return [owed for c, voucher in channels if (owed := spent(c, voucher) - c.cashed)]

    def uncashed(self) -> int:
        """The sum of `owed` as of the last events read, which takes no request to the node."""
        ledger, issuer = self._market.ledger, self._party.address
        channels = ((ledger.channel(payer, issuer), v) for payer, v in self._uncashed())
        return sum(spent(channel, voucher) - channel.cashed for channel, voucher in channels)

    def plan_cashing(self, *, at_a_loss: bool = False) -> Plan[list[Activity]]:
        def carry_out() -> list[Activity]:
            with self._party.locked_and_synced():
                return self.cash(only_closing=False, at_a_loss=at_a_loss)

        owed, each = self.owed(), self._gas_to_cash()
        cashed = [amount for amount in owed if at_a_loss or amount > each]
        cost = Cost.of_gas(self._market, len(cashed) * gas.SMALL_CALL)
        return Plan(cost, carry_out, f"Owed: {self._market.coin.exact(sum(owed))}.")

    def cash(self, *, only_closing: bool, at_a_loss: bool = False) -> list[Activity]:
        """Cashes the fees that exceed their gas: all, or those whose channel is closing."""
        activities: list[Activity] = []
        due, left = [], 0
        for payer, voucher in self._in_closing_channels() if only_closing else self._uncashed():
            with attempt(activities, f"cash the fees of {show_address(payer)}"):
                owed = self._owed(payer, voucher)
                if owed and (at_a_loss or owed > self._gas_to_cash()):
                    due.append((payer, voucher, owed))
                else:
                    left += owed
        fees = self._market.fees
        calls = [fees.cash(payer, v.total, v.signature).earning(owed) for payer, v, owed in due]
        for (payer, _, owed), sent in zip(due, self._party.send_all(calls), strict=True):
            with attempt(activities, f"cash the fees of {show_address(payer)}"):
                sent.require()
                text = f"cashed {self._market.coin.exact(owed)} of fees from {show_address(payer)}"
                activities.append(Activity(text))
        if left and not only_closing:
            text = (
                f"left {self._market.coin.exact(left)} of fees, which are worth less than their gas"
            )
            activities.append(Activity(text, give("all", purpose="to cash them too")))
        return activities

    def _gas_to_cash(self) -> int:
        return self._market.gas_cost(gas.SMALL_CALL)

    def _in_closing_channels(self) -> list[tuple[bytes, Voucher]]:
        ledger, issuer = self._market.ledger, self._party.address
        notices = ledger.notices_to(issuer)
        noticed = [(payer, voucher) for payer, voucher in self._uncashed() if payer in notices]
        return [(payer, v) for payer, v in noticed if ledger.channel(payer, issuer).notice_ends]

    def _owed(self, payer: bytes, voucher: Voucher) -> int:
        channel = self._channel(payer)
        owed = spent(channel, voucher) - channel.cashed
        if owed == 0:
            mark_cashed = "UPDATE vouchers SET cashed = 1 WHERE payer = ? AND voucher = ?"
            self._party.state.write(mark_cashed, payer, voucher.to_bytes())
        return owed

    def _uncashed(self) -> list[tuple[bytes, Voucher]]:
        rows = self._party.state.rows("SELECT payer, voucher FROM vouchers WHERE NOT cashed")
        return [(payer, _read_voucher(stored)) for payer, stored in rows]

    def _channel(self, payer: bytes) -> Channel:
        return self._market.fees.channel(payer, self._party.address)


def _read_voucher(stored: bytes) -> Voucher:
    return Voucher.read(Reader(stored, "voucher"))
