"""What the contracts' events mean for one party's money. Gas and plain transfers leave none."""

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from geomarket.chain.records import PREFIX_SIZE, Event, OfferRecord
from geomarket.chain.types import Outcome
from geomarket.errors import ChainError
from geomarket.market.market import Market
from geomarket.roles.protocol.settlement import forfeited_bond
from geomarket.roles.protocol.standing import offer_name


class What(StrEnum):
    """The kinds of movement, by the names that a history shows."""

    DEPOSIT = "deposit"
    DEPOSIT_BACK = "deposit back"
    DEPOSIT_LOST = "deposit lost"
    OFFER = "offer"
    REFUND = "refund"
    PURCHASE = "purchase"
    SALE = "sale"
    REWARD = "reward"
    BOND = "bond"
    BOND_BACK = "bond back"
    BOND_LOST = "bond lost"
    BOND_WON = "bond won"
    PREPAYMENT = "prepayment"
    PREPAYMENT_BACK = "prepayment back"
    FEE = "fee"
    FEE_EARNED = "fee earned"
    COURIER_FEE = "courier's fee"
    SHARE_PAID = "share paid"
    CREDIT = "credit"
    CREDIT_BACK = "credit back"
    SEND = "send"
    GAS = "gas"


_SIGNS = {
    **dict.fromkeys([What.DEPOSIT, What.OFFER, What.BOND, What.PREPAYMENT, What.CREDIT], (-1, 1)),
    **dict.fromkeys(
        [What.DEPOSIT_BACK, What.REFUND, What.BOND_BACK, What.PREPAYMENT_BACK, What.CREDIT_BACK],
        (1, -1),
    ),
    **dict.fromkeys([What.DEPOSIT_LOST, What.PURCHASE, What.BOND_LOST, What.FEE], (0, -1)),
    **dict.fromkeys([What.SALE, What.REWARD, What.BOND_WON, What.FEE_EARNED], (1, 0)),
    What.SHARE_PAID: (1, 0),
    **dict.fromkeys([What.SEND, What.GAS, What.COURIER_FEE], (-1, 0)),
}
"""How each kind changes the balance, and what the contracts hold of the party's money."""


class Movement(NamedTuple):
    """One change to a party's money, of `size` wei."""

    block: int
    transaction: bytes | None
    what: What
    size: int
    other: bytes | None = None
    about: str = ""
    """The batch or the offer or, for gas, what the transaction did."""

    @property
    def amount(self) -> int:
        """The change in the balance."""
        return _SIGNS[self.what][0] * self.size

    @property
    def held(self) -> int:
        """The change in what the contracts hold for the party."""
        return _SIGNS[self.what][1] * self.size


_Change = tuple[What, int, bytes | None]


def movements_of(market: Market, account: bytes) -> list[Movement]:
    """Oldest first. It asks the node only once for each claim that ended without a ruling."""
    events, reader = market.ledger.events_of(account), _Reader(market, account)
    return [
        Movement(event.block, event.transaction, what, size, other, _about(event))
        for event in events
        for what, size, other in reader.changes(event)
        if size
    ]


def totals(movements: list[Movement], what: What) -> Counter[bytes | None]:
    """The sum of one kind, for each other party."""
    sums = Counter[bytes | None]()
    for movement in movements:
        if movement.what == what:
            sums[movement.other] += movement.size
    return sums


def batch_name(batch: bytes) -> str:
    return f"batch {batch[:PREFIX_SIZE].hex()}"


def _about(event: Event) -> str:
    if event.name in ("Committed", "DepositRefunded"):
        return batch_name(event.subject)
    is_offer = event.name in ("Offered", "Claimed", "Closed", "LieProven")
    return offer_name(event.subject) if is_offer else ""


class _Reader:
    """Mirrors the payments in the contracts, event by event."""

    def __init__(self, market: Market, account: bytes) -> None:
        self._market = market
        self._account = account
        records = market.ledger.offers_by(account) + market.ledger.offers_to(account)
        records += market.ledger.offers_posted_to(account)
        self._offers = {record.id: record for record in records}

    def changes(self, event: Event) -> Iterator[_Change]:
        record = self._offers.get(event.subject)
        if record is None:
            yield from self._outside_offers(event)
            return
        if record.offer.buyer == self._account:
            yield from self._as_buyer(event, record)
        elif record.offer.owner == self._account:
            yield from self._as_owner(event, record)
        if event.name == "Closed" and record.outcome and record.outcome.paid_owner:
            yield from self._couriers_fees(record)

    def _outside_offers(self, event: Event) -> Iterator[_Change]:
        amount, is_payer = event.fields.get("amount", 0), event.party == self._account
        match event.name:
            case "Committed":
                yield What.DEPOSIT, self._market.policy.deposit, None
            case "DepositRefunded":
                yield What.DEPOSIT_BACK, self._market.policy.deposit, None
            case "Funded" if is_payer:
                yield What.PREPAYMENT, amount, event.subject
            case "Reclaimed" if is_payer:
                yield What.PREPAYMENT_BACK, amount, event.subject
            case "Cashed":  # an issuer may be its own customer
                if is_payer:
                    yield What.FEE, amount, event.subject
                if event.subject == self._account:
                    yield What.FEE_EARNED, amount, event.party
            case "Credited":
                yield What.CREDIT, amount, None
            case "Withdrawn":
                yield What.CREDIT_BACK, amount, None
                if (payee := bytes.fromhex(event.fields["to"])) != self._account:
                    yield What.SEND, amount, payee

    def _as_buyer(self, event: Event, record: OfferRecord) -> Iterator[_Change]:
        owner, payment, bond = record.offer.owner, record.offer.payment, self._market.policy.bond
        match event.name:
            case "Offered":
                yield What.OFFER, payment, owner
            case "Claimed":
                yield What.BOND, bond, owner
            case "Closed" if record.outcome != Outcome.UNKNOWN:
                yield What.REFUND if record.refunded else What.PURCHASE, payment, owner
                is_lost = forfeited_bond(self._market, record)
                if record.was_claimed and is_lost is not None:
                    yield What.BOND_LOST if is_lost else What.BOND_BACK, bond, owner
            case "LieProven":
                yield What.REWARD, event.fields["slashed"] // 2, owner

    def _as_owner(self, event: Event, record: OfferRecord) -> Iterator[_Change]:
        buyer = record.offer.buyer
        match event.name:
            case "Closed" if record.outcome and record.outcome.paid_owner:
                yield What.SALE, record.offer.payment, buyer
                if forfeited_bond(self._market, record):
                    yield What.BOND_WON, self._market.policy.bond, buyer
            case "LieProven":
                yield What.DEPOSIT_LOST, event.fields["slashed"], buyer

    def _couriers_fees(self, record: OfferRecord) -> Iterator[_Change]:
        for courier, fee in record.posted:
            if record.offer.owner == self._account:
                yield What.COURIER_FEE, fee, courier
            if courier == self._account:
                yield What.SHARE_PAID, fee, record.offer.owner


def time_of(market: Market, block: int) -> int:
    if (time := market.time_of(block)) is None:
        raise ChainError(f"the node no longer has block {block}: try another node")
    return time
