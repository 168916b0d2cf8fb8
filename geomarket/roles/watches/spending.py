"""What a watch has spent, counted from the chain alone, so that every copy of a home agrees.

Each transaction by which a watch makes an offer or sets fees aside ends in a mark. The contracts
pass over it, and only the buyer can open it. The count goes through all of the account's nonces,
so it also finds what failed, and what another machine sent.
"""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from geomarket.chain import gas
from geomarket.chain.abi import MARKET
from geomarket.chain.calls import Call, Transaction
from geomarket.chain.prices import MAX_RISE
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import DAY, NOBODY, Stage
from geomarket.crypto.wire import Reader
from geomarket.geo.periods import period_around
from geomarket.market.market import Market
from geomarket.party.party import Party
from geomarket.roles.buyer.baskets import Basket
from geomarket.roles.history.movements import time_of
from geomarket.roles.history.transactions import OwnTransactions
from geomarket.roles.watches.watch import Watch

PERIODS = ("day", "week", "month")

_MARK_VERSION = 1
_NUMBER_SIZE = 12
_MARK_SIZE = 16 + 1 + 3 * _NUMBER_SIZE
_FIRST_MONDAY = 4 * DAY
_NOT_A_WATCH_CALL = ("commit", "deliver", "postShare", "claim", "complain")


class Mark(NamedTuple):
    """What a watch's transaction says of itself."""

    time: int
    """When it was signed. A clock that runs ahead of the chain must not find its period empty."""
    gas_price: int
    """The price that bounds the later steps of its offer."""
    fees: int = 0
    """The fees that it sets aside. That is more than its value if the channel held some already."""

    def put_on(self, call: Call, key: bytes, nonce: int) -> Call:
        clear = bytes([_MARK_VERSION]) + b"".join(each.to_bytes(_NUMBER_SIZE) for each in self)
        data = call.data + AESSIV(key).encrypt(clear, [nonce.to_bytes(8)])
        return call._replace(data=data, work=call.work and with_mark(call.work))

    @classmethod
    def read(cls, data: bytes, key: bytes, nonce: int) -> "Mark | None":
        """The mark at the end of a call's data, if the watch with this key made it."""
        if len(data) < _MARK_SIZE:
            return None
        try:
            clear = AESSIV(key).decrypt(data[-_MARK_SIZE:], [nonce.to_bytes(8)])
        except InvalidTag:
            return None
        reader = Reader(clear, "mark on a watch's transaction")
        reader.version(_MARK_VERSION)
        return cls(*(reader.number(_NUMBER_SIZE) for _ in cls._fields))


def mark_key(party: Party, name: str) -> bytes:
    """It depends on the name alone, so removing a watch and adding it again renews nothing."""
    return party.key("watch", name.encode())


def with_mark(work: gas.Gas) -> gas.Gas:
    return replace(work, data=work.data + _MARK_SIZE)


def most_gas(market: Market, work: gas.Gas, gas_price: int) -> int:
    """The most that `work` can cost, once this price has been agreed to."""
    return MAX_RISE * market.prices.cost(work, gas_price)


def period_at(now: int, per: str) -> range:
    """The seconds of the day, week or month, in UTC, that holds `now`. A week starts on Monday."""
    if per == "week":
        start = now - (now - _FIRST_MONDAY) % (7 * DAY)
        return range(start, start + 7 * DAY)
    first, last = period_around(1000 * now, per)
    return range(first // 1000, last // 1000 + 1)


@dataclass
class Spending:
    """What counts against a watch's budget in one period, in wei."""

    period: range
    next_nonce: int
    """All of the account's transactions below this one are counted."""
    fees: Counter[bytes] = field(default_factory=Counter)
    """For each issuer, the fees that were set aside, with the gas for that."""
    prices: Counter[bytes] = field(default_factory=Counter)
    """For each owner, what was offered and has not come back."""
    to_owner: Counter[bytes] = field(default_factory=Counter)
    """What counts against each owner's limit: an offer's price, or its gas if that is more."""
    gas: int = 0
    """The gas of offers, with the most that ending the open ones can take."""
    offers: list[tuple[OfferRecord, Mark]] = field(default_factory=list)
    """The offers that the watch has made in any period."""
    offered: set[str] = field(default_factory=set)
    """The objects that the account has ever offered for, by a watch or by hand."""
    is_confirmed: bool = True
    """False while one of the watch's offers is mined, and not yet in the ledger."""

    @property
    def total(self) -> int:
        return self.fees.total() + self.prices.total() + self.gas

    def is_over(self, limit: int | None, basket: Basket) -> bool:
        """Whether an offer would take its owner over the limit for one owner."""
        owner = basket.objects[0].batch.owner
        return limit is not None and self.to_owner[owner] + basket.price > limit


def spending_of(party: Party, watch: Watch) -> Spending:
    """Asks the node, and no issuer."""
    market, key = party.market, mark_key(party, watch.name)
    spending = Spending(period_at(market.now, watch.per), market.node.nonce(party.address))
    own, start = OwnTransactions(party, market.node.head(), spending.next_nonce), spending.period[0]
    sent, gaps = own.find(event.block for event in market.ledger.events_of(party.address))
    first = bisect_left(sent, start, key=lambda each: time_of(market, each.block))
    records = {each.offer.terms_hash: each for each in market.ledger.offers_by(party.address)}
    spending.offered = {object_id(*at) for each in records.values() for at in each.offer.objects}
    own_offers: set[bytes] = set()
    is_recent = False
    for at, each in enumerate(sent):
        data = _data_of(market, each) if _may_concern_a_watch(market, each) else b""
        mark = Mark.read(data, key, each.nonce)
        is_recent = is_recent or at >= first or (mark is not None and mark.time >= start)
        if mark is None:
            # It ended one of the watch's offers, or replaced a transaction that was stuck.
            if is_recent and (_words(data) & own_offers or each.to == party.address):
                spending.gas += each.gas_cost
        elif each.to == market.fees.address:
            if is_recent:
                spending.fees[data[16:36]] += each.gas_cost + each.succeeded * mark.fees
        else:
            spending.gas += is_recent * each.gas_cost
            for terms_hash in _words(data) & records.keys() if each.succeeded else ():
                own_offers.add(terms_hash)
                _add_offer(market, spending, records[terms_hash], mark, is_recent=is_recent)
            if each.succeeded and not _words(data) & own_offers:
                spending.prices[NOBODY] += each.value
                spending.is_confirmed = False
    # What cannot be found left no event, so at worst it was an offer that failed.
    gaps = [gap for gap in gaps if time_of(market, gap.last) >= start]
    if lost := sum(nonce >= watch.first_nonce for gap in gaps for nonce in gap.nonces):
        spending.gas += most_gas(market, lost * gas.offering(1), market.prices.gas_price())
    return spending


def _add_offer(
    market: Market, spending: Spending, record: OfferRecord, mark: Mark, *, is_recent: bool
) -> None:
    spending.offers.append((record, mark))
    if is_recent:
        owner, price = record.offer.owner, 0 if record.refunded else record.offer.payment
        work = gas.offer(len(record.offer.lots), record.seats)
        spending.prices[owner] += price
        spending.to_owner[owner] += max(price, market.prices.cost(work, mark.gas_price))
    if record.stage != Stage.CLOSED:
        ending = gas.settlement(1, len(record.offer.lots), record.seats)
        spending.gas += most_gas(market, ending, mark.gas_price)


def _may_concern_a_watch(market: Market, sent: Transaction) -> bool:
    is_call = sent.to in (market.contract.address, market.fees.address)
    return is_call and MARKET.function_called(sent.selector) not in _NOT_A_WATCH_CALL


def _data_of(market: Market, sent: Transaction) -> bytes:
    data: bytes | None = market.cache.value("SELECT data FROM call_data WHERE hash = ?", sent.hash)
    if data is None:
        data = market.node.call_data(sent.block, sent.hash)
        market.cache.write("INSERT OR REPLACE INTO call_data VALUES (?, ?)", sent.hash, data)
    return data


def _words(data: bytes) -> set[bytes]:
    """A call's arguments. Those of any call about an offer include the hash of its terms."""
    return {data[at : at + 32] for at in range(4, len(data), 32)}
