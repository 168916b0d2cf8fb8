"""An owner's or buyer's side of the exchange with an issuer, and of the fee channel to it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from geomarket.chain import gas
from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import Channel
from geomarket.crypto.terms import Receipt
from geomarket.crypto.wire import Reader
from geomarket.errors import GeomarketError, VerificationError
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.protocol.messages import (
    VERSION,
    AreaRequest,
    Disclosure,
    IndexingStatus,
    Quote,
    Voucher,
    spent,
)

_RESERVE_FEES = 9
_MAX_RESERVE = 10**15


class IssuerClient:
    """One party's signed requests and payments to one issuer."""

    def __init__(self, party: Party, issuer: IssuerRecord) -> None:
        self.issuer = issuer
        self._party = party
        self._market = party.market

    def quote(self, asked: AreaRequest) -> Quote:
        return self.checked(Quote.read(self.call("quote", asked.to_bytes())))

    def buy_token(
        self, asked: AreaRequest, quote: Quote, approval: Approval | None = None
    ) -> Receipt:
        with self.paying():
            if approval is None:
                voucher = self.pay(quote, reserve=True)
            else:
                voucher = self.voucher(self._asked_again(asked, quote), approval)
            reply = self.call("token", asked.to_bytes() + voucher.to_bytes())
        receipt = Receipt.from_bytes(reply.rest())
        message = self._market.messages.receipt(self._party.address, asked.area, receipt.horizon)
        message.verify(self.issuer.address, receipt.signature, "receipt")
        return Receipt(asked.area, receipt.horizon, receipt.signature)

    def answer(self, asked: AreaRequest, message: bytes) -> bytes:
        return self.call("answer", asked.to_bytes() + message).rest()

    def indexing_status(self, prefixes: Sequence[bytes]) -> IndexingStatus:
        reply = self.call("standing", bytes([len(prefixes)]) + b"".join(prefixes))
        status = IndexingStatus.read(reply, len(prefixes))
        self.checked(status.quote)
        return status

    def disclose(self, batches: Sequence[Disclosure], voucher: Voucher) -> None:
        parts = [voucher.to_bytes(), bytes([len(batches)]), *(b.to_bytes() for b in batches)]
        self.call("index", b"".join(parts))

    def cost(self, quote: Quote, *, reserve: bool = False) -> Cost:
        """The most that paying `quote` can take. A reserve saves later searches a transaction."""
        if quote.fee == 0:
            return Cost()
        channel = self._channel()
        signed = self._party.gate.signed(self.issuer.address, channel.round)
        total = max(signed, channel.cashed) + quote.fee
        # More than the fee only if the node reports cashed fees for which no voucher is known.
        fee = total - signed
        lacking = _lacking(channel, total)
        if lacking is None:
            return Cost(fee=fee)
        if lacking and reserve:
            lacking += min(_RESERVE_FEES * quote.fee, _MAX_RESERVE)
        funding_gas = self._market.gas_cost(gas.FUND)
        return Cost(fee=fee, prepayment=lacking, gas=funding_gas, funds_channel=True)

    def paying(self) -> AbstractContextManager[None]:
        """Keeps this party's other processes from paying between a quote and its voucher."""
        return self._party.fee_lock(self.issuer.address).held()

    def voucher(self, quote: Quote, approval: Approval) -> Voucher:
        """Signs for `quote`, after funding the channel if that is needed and was approved."""
        if quote.fee == 0:
            return Voucher()
        party, issuer = self._party, self.issuer.address
        lacking = self.lacking(quote, approval)
        if lacking is not None:
            party.fund_channel(issuer, lacking, approval)
            party.sync()
        channel = self._channel()
        total = spent(channel, quote.last) + quote.fee
        party.gate.charge_voucher(approval, issuer, channel.round, total)
        message = self._market.messages.voucher(party.address, issuer, channel.round, total)
        return Voucher(channel.round, total, party.account.signer.sign_message(message))

    def lacking(self, quote: Quote, approval: Approval) -> int | None:
        """What the channel lacks, if it needs funding. Raises if the fee was not agreed to."""
        if quote.fee == 0:
            return None
        channel = self._channel()
        total = spent(channel, quote.last) + quote.fee
        self._party.gate.require_fee(approval, self.issuer.address, channel.round, total)
        return _lacking(channel, total)

    def _asked_again(self, asked: AreaRequest, quote: Quote) -> Quote:
        """Another process of this party may have paid the same issuer since `quote`."""
        if quote.fee == 0:
            return quote
        self._party.account.wait_until_quiet()
        fresh = self.quote(asked)
        return Quote(min(fresh.fee, quote.fee), fresh.last)

    def _channel(self) -> Channel:
        return self._market.fees.channel(self._party.address, self.issuer.address)

    def prepayment(self, quote: Quote, *, reserve: bool) -> int | None:
        """What the channel needs first, if it needs a transaction. A reserve saves later ones."""
        if quote.fee == 0:
            return None
        channel = self._market.fees.channel(self._party.address, self.issuer.address)
        short = spent(channel, quote.last) + quote.fee - channel.funded
        if short > 0 and reserve:
            return short + min(_RESERVE_FEES * quote.fee, _MAX_RESERVE)
        if short > 0:
            return short
        return 0 if channel.notice_ends else None

    def pay(self, quote: Quote, *, reserve: bool) -> Voucher:
        if quote.fee == 0:
            return Voucher()
        payer, issuer = self._party.address, self.issuer.address
        prepayment = self.prepayment(quote, reserve=reserve)
        if prepayment is not None:
            self._party.send(self._market.fees.fund(issuer, prepayment))
            self._party.sync()
        channel = self._market.fees.channel(payer, issuer)
        total = spent(channel, quote.last) + quote.fee
        message = self._market.messages.voucher(payer, issuer, channel.round, total)
        return Voucher(channel.round, total, self._party.account.signer.sign_message(message))

    def checked(self, quote: Quote) -> Quote:
        """An issuer that could invent the last voucher could empty the channel."""
        round_, total, signature = quote.last
        if total:
            payer = self._party.address
            message = self._market.messages.voucher(payer, self.issuer.address, round_, total)
            try:
                message.verify(payer, signature, "voucher")
            except VerificationError:
                raise VerificationError(
                    "the issuer claims a voucher that you never signed"
                ) from None
            self._party.gate.note_voucher(self.issuer.address, round_, total)
        return quote

    def call(self, route: str, body: bytes) -> Reader:
        message = self._market.messages.request(self.issuer.address, route, body)
        request = bytes([VERSION]) + self._party.account.signer.sign_message(message) + body
        reader = Reader(self._party.transport(self.issuer, route, request), "issuer's reply")
        reader.version(VERSION)
        return reader


def fund_channels(
    party: Party, payments: Sequence[tuple[IssuerClient, Quote, Approval]]
) -> list[GeomarketError | None]:
    """Funds the channels that these payments need, and gives each one's failure."""
    failures: list[GeomarketError | None] = []
    for client, quote, approval in payments:
        try:
            lacking = client.lacking(quote, approval)
            if lacking is not None:
                party.fund_channel(client.issuer.address, lacking, approval)
            failures.append(None)
        except GeomarketError as error:
            failures.append(error)
    party.sync()
    return failures


def _lacking(channel: Channel, total: int) -> int | None:
    """None if the channel can take a voucher for `total` as it is."""
    if total > channel.funded:
        return total - channel.funded
    return 0 if channel.notice_ends else None
