"""An issuer's board: the requests that buyers have paid to show to every owner."""

from collections.abc import Sequence

from geomarket.chain.records import IssuerRecord
from geomarket.crypto.manifest import MAX_PRICE
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import InputError
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.fee_collector import FeeCollector
from geomarket.roles.issuer.terms import Prices, hosting_terms, prices_of
from geomarket.roles.protocol.messages import Quote, Voucher
from geomarket.roles.protocol.requests import HANDLE_SIZE, ID_SIZE, MAX_OPEN, MAX_OPEN_EACH, Request

_DOUBLINGS = 10
"""How often the fee doubles while the board fills, so that filling it is dear."""


class Board:
    """Takes, shows and drops requests. One that is taken down keeps its row until it expires."""

    def __init__(self, party: Party, record: IssuerRecord, fee_collector: FeeCollector) -> None:
        self._party = party
        self._state = party.state
        self._record = record
        self._fee_collector = fee_collector

    def answer_all(self, reader: Reader) -> bytes:
        """The whole board, so that asking shows nothing of what an owner has."""
        reader.finish()
        return b"".join(sized(data, 2) for data in self._shown()[:MAX_OPEN])

    def status(self, buyer: bytes, reader: Reader) -> bytes:
        """The fee, and the sender's request under one handle, with why it was taken down."""
        handle = reader.take(HANDLE_SIZE)
        reader.finish()
        quote = Quote(self._fee(), self._fee_collector.last(buyer)).to_bytes()
        query = "SELECT data, reason FROM board WHERE buyer = ? AND handle = ? AND expires > ?"
        for data, reason in self._state.rows(query, buyer, handle, self._party.market.now):
            if reason is None and hosting_terms(self._party).refuses(buyer):
                reason = "its buyer is refused"
            return quote + sized(data, 2) + (b"" if reason is None else sized(reason.encode(), 2))
        return quote

    def post(self, buyer: bytes, reader: Reader) -> bytes:
        voucher, data, market = Voucher.read(reader), reader.rest(), self._party.market
        request = Request.from_bytes(data, market.messages, self._record)
        if request.buyer != buyer:
            raise InputError("only its own buyer can post a request")
        if hosting_terms(self._party).refuses(buyer):
            raise RefusalError(Refusal.BUYER_REFUSED, "this issuer takes no request of yours")
        request.check(market.read_clock())
        payment = self._fee_collector.payment(buyer, voucher)
        with self._state.transaction():
            if self._state.value("SELECT 1 FROM board WHERE id = ?", request.id):
                return b""  # its reply was lost
            self.sweep()
            self._state.write(
                "DELETE FROM board WHERE buyer = ? AND handle = ?", buyer, request.handle
            )
            self._require_room(buyer)
            self._fee_collector.take(payment, self._fee())
            row = request.id, buyer, request.handle, request.expires, data
            self._state.write("INSERT INTO board VALUES (?, ?, ?, ?, ?, NULL)", *row)
        return b""

    def withdraw(self, buyer: bytes, reader: Reader) -> bytes:
        """It goes by the id, so that a replay cannot withdraw a later request."""
        id_ = reader.take(ID_SIZE).decode("latin-1")
        reader.finish()
        self._state.write("DELETE FROM board WHERE buyer = ? AND id = ?", buyer, id_)
        return b""

    def sweep(self) -> None:
        self._state.write("DELETE FROM board WHERE expires <= ?", self._party.market.now)

    def change(self, refuse: Sequence[str], accept: Sequence[str], reason: str) -> None:
        """Takes requests down and undoes that, by their ids: all of it, or nothing."""
        changes = [(reason, id_) for id_ in refuse] + [(None, id_) for id_ in accept]
        with self._state.transaction():
            for text, id_ in changes:
                if not self._state.value("SELECT 1 FROM board WHERE id = ?", id_):
                    raise InputError(f"this board has no request {id_[:50]}")
                self._state.write("UPDATE board SET reason = ? WHERE id = ?", text, id_)

    def reasons(self) -> dict[str, str]:
        """The reason for each request that is taken down, by its id. It may be empty."""
        return dict(self._state.rows("SELECT id, reason FROM board WHERE reason IS NOT NULL"))

    def _shown(self, column: str = "data") -> list[bytes]:
        query = f"SELECT buyer, {column} FROM board WHERE reason IS NULL AND expires > ?"
        rows = self._state.rows(f"{query} ORDER BY rowid", self._party.market.now)
        terms = hosting_terms(self._party)
        return [value for buyer, value in rows if not (terms.refused and terms.refuses(buyer))]

    def _fee(self) -> int:
        """That of a search, but never nothing, or a stranger could fill the board for free."""
        least = self._party.market.coin.default(Prices().fee)
        doublings = len(self._shown("id")) * _DOUBLINGS // MAX_OPEN
        return min(max(prices_of(self._party).fee, least) << doublings, MAX_PRICE)

    def _require_room(self, buyer: bytes) -> None:
        if self._state.value("SELECT count(*) FROM board WHERE buyer = ?", buyer) >= MAX_OPEN_EACH:
            cause = f"a buyer has at most {MAX_OPEN_EACH} requests here: withdraw one first"
            raise RefusalError(Refusal.OVER_CAP, cause)
        if len(self._shown("id")) >= MAX_OPEN:
            raise RefusalError(Refusal.NO_ROOM, "this board is full: try again later")
