"""An issuer's side of the fee channels."""

from geomarket.chain import gas
from geomarket.chain.types import Channel
from geomarket.chain.units import ether, show_address
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError
from geomarket.party.party import Party, Step, attempt
from geomarket.roles.protocol.messages import Voucher, spent


class Till:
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
        message = self._market.messages.voucher(payer, self._party.address, *voucher[:2])
        message.verify(payer, voucher.signature, "voucher")
        self._party.state.write(
            "INSERT OR REPLACE INTO vouchers VALUES (?, ?, 0)", payer, voucher.to_bytes()
        )

    def owed(self) -> list[int]:
        """One amount for each payer that owes any."""
        channels = ((self._channel(payer), voucher) for payer, voucher in self._open())
        return [owed for c, voucher in channels if (owed := spent(c, voucher) - c.cashed)]

    def cash(self, *, only_closing: bool) -> list[Step]:
        """With `only_closing`, cashes only what is under notice and worth its gas."""
        steps: list[Step] = []
        notices = self._market.ledger.notices_to(self._party.address)
        for payer, voucher in self._open():
            if payer in notices or not only_closing:
                with attempt(steps, f"cash the fees of {show_address(payer)}"):
                    steps += self._cash(payer, voucher, only_closing)
        return steps

    def _cash(self, payer: bytes, voucher: Voucher, only_closing: bool) -> list[Step]:
        channel = self._channel(payer)
        owed = spent(channel, voucher) - channel.cashed
        if owed == 0:
            self._party.state.write(
                "UPDATE vouchers SET cashed = 1 WHERE payer = ? AND voucher = ?",
                *(payer, voucher.to_bytes()),
            )
        elif not only_closing or (
            channel.notice_ends and owed > self._market.gas_cost(gas.SMALL_CALL)
        ):
            self._party.send(self._market.fees.cash(payer, voucher.total, voucher.signature))
            return [Step(f"cashed {ether(owed)} ether of fees from {show_address(payer)}")]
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
