"""What curators and authorities share: registration, signed requests, fees and receipts."""

import json
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple

from geomarket.chain.records import ISSUER_NAME, IssuerRecord
from geomarket.chain.types import Coverage
from geomarket.crypto import curve
from geomarket.crypto.terms import Receipt
from geomarket.crypto.wire import Reader
from geomarket.errors import InputError, IssuerError
from geomarket.geo.grid import CellBox, Grid
from geomarket.party.party import Party, Step
from geomarket.roles.issuer.fee_collector import Till
from geomarket.roles.issuer.prices import Prices
from geomarket.roles.protocol.messages import VERSION, Query, Quote, Voucher, cells_searched
from geomarket.search.schemes import CURATOR_SCHEMES, authority_scheme
from geomarket.store.http import parse_url

WEEK = 7 * 86_400
_SHARE = 0.05
_BURST_S = 120
Route = Callable[[bytes, Reader], bytes]
"""Takes the sender's address and the request."""


def register(
    party: Party, name: str, scheme: str, grid: Grid, uri: str, epoch_length: int = WEEK
) -> None:
    if not ISSUER_NAME.fullmatch(name):
        raise InputError(
            f"{name!r} is no issuer's name: use up to 32 of a-z, 0-9, '.', '_' and '-'"
        )
    parse_url(uri)
    public_key = b""
    if scheme in CURATOR_SCHEMES:
        epoch_length = 0
    else:
        public_key = authority_scheme(scheme).public_key(party.key("authority"))
    coverage = Coverage(scheme.encode(), astuple(grid.region), grid.depth, grid.h_max, epoch_length)
    with party.turn():
        for issuer in party.market.ledger.issuers():
            if issuer.address == party.address:
                raise InputError(f"this home is already the issuer {issuer.name}: use another home")
            if issuer.name == name:
                raise InputError(f"the name {name} is taken: choose another")
        party.send(party.market.contract.register_issuer(name, coverage, uri, public_key))
        party.sync()


def prices_of(party: Party) -> Prices:
    stored = party.state.value("SELECT value FROM settings WHERE name = 'prices'")
    return Prices(**json.loads(stored or "{}"))


def set_prices(party: Party, prices: Prices) -> None:
    party.state.write(
        "INSERT OR REPLACE INTO settings VALUES ('prices', ?)", json.dumps(prices._asdict())
    )


class Issuer(ABC):
    def __init__(self, party: Party, record: IssuerRecord) -> None:
        self.party = party
        self.record = record
        self.till = Till(party)
        self._paid_off: dict[bytes, float] = {}
        self._lock = threading.Lock()
        self.routes: dict[str, Route] = {
            "quote": self._quote,
            "token": self._sell,
            "answer": self._answer,
        }

    def handle(self, route: str, request: bytes) -> bytes:
        """A request is a version, the sender's signature, and the route's own fields."""
        if route not in self.routes:
            raise IssuerError(f"this issuer has no route {route}")
        reader = Reader(request, "request")
        reader.version(VERSION)
        signature, body = reader.take(curve.SIGNATURE_SIZE), reader.rest()
        message = self.party.market.messages.request(self.party.address, route, body)
        sender = curve.signer_of(message.digest, signature)
        return bytes([VERSION]) + self.routes[route](sender, Reader(body, "request"))

    def upkeep(self) -> list[Step]:
        """Call it regularly: fees that are not cashed within a payer's notice are lost."""
        with self.party.turn():
            return self.till.cash(only_closing=True)

    @abstractmethod
    def _horizon(self, scope: bytes) -> int:
        """For the receipt. Raises if the scope is not for sale."""

    @abstractmethod
    def _tokens(self, cells: CellBox, scope: bytes, message: bytes) -> bytes: ...

    def _crowd(self, cells: CellBox) -> int:
        return 0

    def _quote(self, buyer: bytes, reader: Reader) -> bytes:
        query = Query.read(reader)
        reader.finish()
        self._horizon(query.scope)
        return Quote(self._fee(buyer, query), self.till.last(buyer)).to_bytes()

    def _sell(self, buyer: bytes, reader: Reader) -> bytes:
        query, voucher = Query.read(reader), Voucher.read(reader)
        reader.finish()
        horizon, state = self._horizon(query.scope), self.party.state
        with state.transaction():
            self.till.take(buyer, voucher, self._fee(buyer, query))
            state.write("INSERT OR IGNORE INTO sales VALUES (?, ?, ?)", *self._sale(buyer, query))
        message = self.party.market.messages.receipt(buyer, query.area, horizon)
        return Receipt(
            query.area, horizon, self.party.account.signer.sign_message(message)
        ).to_bytes()

    def _answer(self, buyer: bytes, reader: Reader) -> bytes:
        query = Query.read(reader)
        if not self._is_sold(buyer, query):
            raise IssuerError("this search is not paid for: buy its token first")
        # Repeats are free, so each buyer gets only a share of this issuer's time.
        started, debt = time.monotonic(), self._paid_off.get(buyer, 0)
        if debt > started + _BURST_S / _SHARE:
            raise IssuerError("you have had your share of this issuer's time: try again later")
        try:
            return self._tokens(self._cells(query), query.scope, reader.rest())
        finally:
            now = time.monotonic()
            with self._lock:
                debts = {key: until for key, until in self._paid_off.items() if until > now}
                self._paid_off = debts | {buyer: debts.get(buyer, now) + (now - started) / _SHARE}

    def _fee(self, buyer: bytes, query: Query) -> int:
        cells = self._cells(query)
        if self._is_sold(buyer, query):
            return 0
        return prices_of(self.party).of_token(query.area, lambda: self._crowd(cells))

    def _cells(self, query: Query) -> CellBox:
        cells = cells_searched(self.record, query.area)
        # A receipt for part of a cell would let a buyer probe an owner below the privacy floor.
        if self.record.grid.box_of(cells) != query.area:
            raise IssuerError("the area is not one that this issuer sells: ask for whole cells")
        return cells

    def _is_sold(self, buyer: bytes, query: Query) -> bool:
        sold = "SELECT 1 FROM sales WHERE buyer = ? AND area = ? AND scope = ?"
        return bool(self.party.state.value(sold, *self._sale(buyer, query)))

    @staticmethod
    def _sale(buyer: bytes, query: Query) -> tuple[bytes, bytes, bytes]:
        return buyer, query.area.to_bytes(), query.scope
