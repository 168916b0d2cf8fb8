"""What curators and authorities share: signed requests, fees, receipts, hosting and a board."""

import sqlite3
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager

from geomarket.chain.records import IssuerRecord
from geomarket.crypto import curve
from geomarket.crypto.terms import Receipt
from geomarket.crypto.wire import Reader
from geomarket.geo.grid import CellBox
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import count
from geomarket.party.activity import Activity, attempt
from geomarket.party.issuer_links import VERSION, Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.board import Board
from geomarket.roles.issuer.fee_collector import FeeCollector
from geomarket.roles.issuer.host import Host
from geomarket.roles.issuer.last_upkeep import Upkeep, note_upkeep
from geomarket.roles.issuer.parcel_shelf import ParcelShelf
from geomarket.roles.issuer.store_care import SpareFile
from geomarket.roles.issuer.takedowns import checked_reason
from geomarket.roles.issuer.terms import prices_of
from geomarket.roles.protocol.messages import AreaRequest, Quote, Voucher, cells_searched
from geomarket.roles.protocol.requests import ID_PREFIX
from geomarket.store.disk import DiskFullError, is_disk_full

_BUYER_TIME_SHARE = 0.05
_BURST_S = 120
"""The seconds of work that a buyer may use at once, before its share applies."""
Route = Callable[[bytes, Reader], bytes]
"""Answers a signed request, given its sender's address and its fields."""


def _abilities(reader: Reader) -> bytes:
    reader.finish()
    return " ".join(IssuerAbility).encode()


class Issuer(ABC):
    """A party that sells searches. It answers signed requests, given and returned as bytes."""

    def __init__(self, party: Party, record: IssuerRecord) -> None:
        self.party = party
        self.record = record
        self.fee_collector = FeeCollector(party)
        self.host = Host(party, record, self.fee_collector, self._index_blocks)
        self.board = Board(party, record, self.fee_collector)
        self.parcels = ParcelShelf(party, self.host)
        self._spare = SpareFile(party.folder)
        self._busy_until: dict[bytes, float] = {}
        self._lock = threading.Lock()
        self.routes: dict[str, Route] = {
            "quote": self._quote,
            "token": self._sell,
            "answer": self._answer,
            "hosting": self.host.status,
            "reserve": self.host.reserve,
            "host": self.host.admit,
            "upload": self.host.upload,
            "reasons": self.host.takedowns.answer_reasons,
            "deal": self.parcels.take,
            "posting": self.board.status,
            "post": self.board.post,
            "unpost": self.board.withdraw,
        }
        self.open_routes: dict[str, Callable[[Reader], bytes]] = {
            "pack": self.host.pack,
            "kept": self.host.kept,
            "takedowns": self.host.takedowns.answer_all,
            "abilities": _abilities,
            "refused": self.host.refused,
            "dealt": self.parcels.answer_slots,
            "parcels": self.parcels.answer_parcels,
            "board": self.board.answer_all,
        }
        """The routes that give only what is public, and so need no signature."""

    def handle(self, route: str, request: bytes) -> bytes:
        """Answers a request, which is a version, its sender's signature and the route's fields."""
        for _ in range(2):
            try:
                return self._handle(route, request)
            except sqlite3.Error as error:
                if not is_disk_full(error):
                    raise
                self._spare.give_up()
        raise DiskFullError("this issuer's disk is full: try again later")

    def _handle(self, route: str, request: bytes) -> bytes:
        if route not in self.routes and route not in self.open_routes:
            raise RefusalError(Refusal.NO_SUCH_ROUTE, f"this issuer has no route {route}")
        reader = Reader(request, "request")
        reader.version(VERSION)
        if route in self.open_routes:
            return bytes([VERSION]) + self.open_routes[route](reader)
        signature, body = reader.take(curve.SIGNATURE_SIZE), reader.rest()
        message = self.party.market.messages.request(self.party.address, route, body)
        sender = curve.signer_of(message.digest, signature)
        return bytes([VERSION]) + self.routes[route](sender, Reader(body, "request"))

    def upkeep(self) -> list[Activity]:
        """Does the regular duties. Without them, the fees in a closing channel are lost."""
        self._spare.tend()
        activities: list[Activity] = []
        with attempt(activities, "delete what is taken down"):
            self.host.takedowns.carry_out()
        with self.party.locked_and_synced():
            activities += self.fee_collector.cash(only_closing=True)
            with attempt(activities, "let go of what is off sale"):
                self.host.sweep()
                self.board.sweep()
                self.parcels.sweep()
            with attempt(activities, "check the store"):
                activities += self.host.check.run(self.mend)
            with attempt(activities, "publish the index"):
                activities += self._publish()
        self._note_upkeep(activities)
        return activities

    def take_down(self, refuse: Sequence[str], accept: Sequence[str], reason: str | None) -> None:
        """Takes objects and requests down and undoes that, by their ids: all of it, or nothing."""
        requests = [[id_ for id_ in ids if id_.startswith(ID_PREFIX)] for ids in (refuse, accept)]
        objects = [
            [id_ for id_ in ids if not id_.startswith(ID_PREFIX)] for ids in (refuse, accept)
        ]
        text = checked_reason(reason, refuse)
        with self.party.state.transaction():
            self.board.change(requests[0], requests[1], text)
            self.host.takedowns.change(objects[0], objects[1], reason if objects[0] else None)

    def mend(self) -> list[Activity]:
        """Checks the whole store, rebuilds what it can, and expects the rest from owners."""
        if lost := self.host.blocks.audit():
            text = f"the store lacks {count(lost, 'block')}, which owners will send again"
            return [Activity(text)]
        return []

    @abstractmethod
    def _horizon(self, scope: bytes) -> int:
        """The last epoch or block that a scope covers. Raises if the scope is not for sale."""

    @abstractmethod
    def _tokens(self, cells: CellBox, scope: bytes, message: bytes) -> bytes: ...

    def _note_upkeep(self, activities: list[Activity]) -> None:
        is_disk_full = self.host.blocks.is_disk_full
        upkeep = Upkeep(
            time=time.time(),
            block=self.party.market.events.block,
            has_failed=any(activity.failed for activity in activities),
            store_fails=self.host.check.health.problem is not None and not is_disk_full,
            is_disk_full=is_disk_full,
        )
        note_upkeep(self.party, upkeep)

    def _publish(self) -> list[Activity]:
        return []

    def _index_blocks(self) -> Collection[bytes]:
        return ()

    def _flat_fees(self, cells: CellBox) -> int:
        """How many flat fees a search of these cells costs."""
        return 1

    def _density(self, cells: CellBox) -> int:
        """The number of objects in the fullest coarse square that these cells touch."""
        return 0

    def _quote(self, buyer: bytes, reader: Reader) -> bytes:
        asked = AreaRequest.read(reader)
        reader.finish()
        self._horizon(asked.scope)
        return Quote(self._fee(buyer, asked), self.fee_collector.last(buyer)).to_bytes()

    def _sell(self, buyer: bytes, reader: Reader) -> bytes:
        asked, voucher = AreaRequest.read(reader), Voucher.read(reader)
        reader.finish()
        horizon, state = self._horizon(asked.scope), self.party.state
        payment = self.fee_collector.payment(buyer, voucher)
        with state.transaction():
            self.fee_collector.take(payment, self._fee(buyer, asked))
            state.write(
                "INSERT OR IGNORE INTO sales VALUES (?, ?, ?)", *self._sale_key(buyer, asked)
            )
        message = self.party.market.messages.receipt(buyer, asked.area, horizon)
        signature = self.party.account.signer.sign_message(message)
        return Receipt(asked.area, horizon, signature).to_bytes()

    def _answer(self, buyer: bytes, reader: Reader) -> bytes:
        asked = AreaRequest.read(reader)
        cells = self._paid_cells(buyer, asked)
        with self._limit_buyer_time(buyer):
            return self._tokens(cells, asked.scope, reader.rest())

    def _paid_cells(self, buyer: bytes, asked: AreaRequest) -> CellBox:
        if not self._is_sold(buyer, asked):
            raise RefusalError(Refusal.NOT_PAID, "this search is not paid for: buy its token first")
        return self._whole_cells(asked)

    @contextmanager
    def _limit_buyer_time(self, buyer: bytes) -> Iterator[None]:
        """Holds a buyer to a share of this issuer's time, as repeating a search is free."""
        started = time.monotonic()
        if self._busy_until.get(buyer, 0) > started + _BURST_S / _BUYER_TIME_SHARE:
            raise RefusalError(
                Refusal.TIME_USED_UP,
                "you have had your share of this issuer's time: try again later",
            )
        try:
            yield
        finally:
            now = time.monotonic()
            with self._lock:
                busy = {key: until for key, until in self._busy_until.items() if until > now}
                busy[buyer] = busy.get(buyer, now) + (now - started) / _BUYER_TIME_SHARE
                self._busy_until = busy

    def _fee(self, buyer: bytes, asked: AreaRequest) -> int:
        cells = self._whole_cells(asked)
        if self._is_sold(buyer, asked):
            return 0
        prices = prices_of(self.party)
        return prices.of_token(asked.area, lambda: self._density(cells), self._flat_fees(cells))

    def _whole_cells(self, asked: AreaRequest) -> CellBox:
        for tight in (False, True):
            cells = cells_searched(self.record, asked.area, tight=tight)
            if self.record.grid.box_of(cells) == asked.area:
                return cells
        # A receipt for part of a cell would let a buyer probe an owner below the privacy floor.
        raise RefusalError(
            Refusal.BAD_AREA, "the area is not one that this issuer sells: ask for whole cells"
        )

    def _is_sold(self, buyer: bytes, asked: AreaRequest) -> bool:
        sold = "SELECT 1 FROM sales WHERE buyer = ? AND area = ? AND scope = ?"
        return bool(self.party.state.value(sold, *self._sale_key(buyer, asked)))

    @staticmethod
    def _sale_key(buyer: bytes, asked: AreaRequest) -> tuple[bytes, bytes, bytes]:
        return buyer, asked.area.to_bytes(), asked.scope
