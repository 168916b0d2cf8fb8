"""An owner's or buyer's side of the exchange with an issuer, and of the fee channel to it."""

from collections.abc import Sequence

from geomarket.chain.records import IssuerRecord
from geomarket.crypto.terms import Receipt
from geomarket.crypto.wire import Reader
from geomarket.errors import VerificationError
from geomarket.party.party import Party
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
        return self._checked(Quote.read(self._call("quote", asked.to_bytes())))

    def buy_token(self, asked: AreaRequest, quote: Quote) -> Receipt:
        voucher = self.pay(quote, reserve=True)
        receipt = Receipt.from_bytes(
            self._call("token", asked.to_bytes() + voucher.to_bytes()).rest()
        )
        message = self._market.messages.receipt(self._party.address, asked.area, receipt.horizon)
        message.verify(self.issuer.address, receipt.signature, "receipt")
        return Receipt(asked.area, receipt.horizon, receipt.signature)

    def answer(self, asked: AreaRequest, message: bytes) -> bytes:
        return self._call("answer", asked.to_bytes() + message).rest()

    def indexing_status(self, prefixes: Sequence[bytes]) -> IndexingStatus:
        reply = self._call("standing", bytes([len(prefixes)]) + b"".join(prefixes))
        status = IndexingStatus.read(reply, len(prefixes))
        self._checked(status.quote)
        return status

    def disclose(self, batches: Sequence[Disclosure], voucher: Voucher) -> None:
        parts = [voucher.to_bytes(), bytes([len(batches)]), *(b.to_bytes() for b in batches)]
        self._call("index", b"".join(parts))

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

    def _checked(self, quote: Quote) -> Quote:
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
        return quote

    def _call(self, route: str, body: bytes) -> Reader:
        message = self._market.messages.request(self.issuer.address, route, body)
        request = bytes([VERSION]) + self._party.account.signer.sign_message(message) + body
        reader = Reader(self._party.transport(self.issuer, route, request), "issuer's reply")
        reader.version(VERSION)
        return reader
