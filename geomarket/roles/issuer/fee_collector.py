"""An issuer's side of the fee channels."""

from geomarket.chain import gas
from geomarket.chain.types import Channel
from geomarket.chain.units import ether, show_address
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.protocol.messages import Voucher, spent


class FeeCollector:
    """Takes payers' vouchers, and cashes them."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._market = party.market

    def last(self, payer: bytes) -> Voucher:
        stored = self._party.state.value("SELECT voucher FROM vouchers WHERE payer = ?", payer)
        return Voucher() if stored is None else _voucher(stored)

    def take(self, payer: bytes, voucher: Voucher, fee: int) -> None:
        """Call it in the transaction that records what the fee buys."""
        if fee == 0:
            return
        channel = self._channel(payer)
        if channel.notice_ends or voucher.round != channel.round:
            raise IssuerError("the fee channel is closing or closed: fund it again")
        if voucher.total < spent(channel, self.last(payer)) + fee:
            raise IssuerError(
                f"the voucher does not cover the fee of {ether(fee)} ether: ask again"
            )
        if voucher.total > min(channel.funded, self._confirmed_funds(payer, channel)):
            raise IssuerError("the voucher is for more than the fee channel holds: fund it")
        message = self._market.messages.voucher(
            payer, self._party.address, voucher.round, voucher.total
        )
        message.verify(payer, voucher.signature, "voucher")
        self._party.state.write(
            "INSERT OR REPLACE INTO vouchers VALUES (?, ?, 0)", payer, voucher.to_bytes()
        )

    def owed(self) -> list[int]:
        """One amount for each payer that owes any."""
        channels = ((self._channel(payer), voucher) for payer, voucher in self._open())
        return [owed for c, voucher in channels if (owed := spent(c, voucher) - c.cashed)]

    def plan_cashing(self) -> Plan[list[Activity]]:
        def carry_out() -> list[Activity]:
            with self._party.locked_and_synced():
                return self.cash(only_closing=False)

        owed = self.owed()
        cost = Cost(gas=self._market.gas_cost(len(owed) * gas.SMALL_CALL))
        return Plan(cost, carry_out, f"Owed: {ether(sum(owed))} ether.")

    def cash(self, *, only_closing: bool) -> list[Activity]:
        """With `only_closing`, cashes only what is under notice and worth its gas."""
        activities: list[Activity] = []
        notices = self._market.ledger.notices_to(self._party.address)
        for payer, voucher in self._open():
            if payer in notices or not only_closing:
                with attempt(activities, f"cash the fees of {show_address(payer)}"):
                    activities += self._cash(payer, voucher, only_closing)
        return activities

    def _cash(self, payer: bytes, voucher: Voucher, only_closing: bool) -> list[Activity]:
        channel = self._channel(payer)
        owed = spent(channel, voucher) - channel.cashed
        if owed == 0:
            self._party.state.write(
                "UPDATE vouchers SET cashed = 1 WHERE payer = ? AND voucher = ?",
                payer,
                voucher.to_bytes(),
            )
        elif not only_closing or (
            channel.notice_ends and owed > self._market.gas_cost(gas.SMALL_CALL)
        ):
            self._party.send(self._market.fees.cash(payer, voucher.total, voucher.signature))
            return [Activity(f"cashed {ether(owed)} ether of fees from {show_address(payer)}")]
        return []

    def _confirmed_funds(self, payer: bytes, channel: Channel) -> int:
        """A voucher over funds that a reorganisation takes away could not be cashed at all."""
        market, file = self._market, self._market.file
        if file.confirmations == 0:
            return channel.funded
        block = max(file.block, market.node.head().number - file.confirmations)
        confirmed = market.fees.channel(payer, self._party.address, block)
        return confirmed.funded if confirmed.round == channel.round else 0

    def _open(self) -> list[tuple[bytes, Voucher]]:
        rows = self._party.state.rows("SELECT payer, voucher FROM vouchers WHERE NOT cashed")
        return [(payer, _voucher(stored)) for payer, stored in rows]

    def _channel(self, payer: bytes) -> Channel:
        return self._market.fees.channel(payer, self._party.address)


def _voucher(stored: bytes) -> Voucher:
    return Voucher.read(Reader(stored, "voucher"))
