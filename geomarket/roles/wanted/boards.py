"""The open requests on issuers' boards, each with its buyer's record on the chain."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import Outcome
from geomarket.chain.units import Coin, ether, show_address
from geomarket.errors import FormatError, IssuerError
from geomarket.geo.periods import iso_time
from geomarket.geo.shapes import Json
from geomarket.market.market import Market
from geomarket.notices import Notice, count
from geomarket.party.issuer_links import TimeLimited
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.trust import trusted_names
from geomarket.roles.protocol.requests import MAX_OPEN, NoBoardError, Request, fetch_board

_PATIENCE_S = 15
_AT_ONCE = 16
_MAX_STRANGERS = 48
"""Anyone can register issuers that never answer."""
_MAX_OF_A_STRANGER = 100
"""An issuer pays no fee on its own board. All strangers together get one board's worth."""
_BUYER_WON = (Outcome.LIE_PROVEN, Outcome.RULED_FOR_BUYER)


class BuyerRecord(NamedTuple):
    """How a buyer's offers have ended. A request holds no money, so this is all to go by."""

    objects: int
    owners: int
    paid: int
    refunds: int
    """The disputes and claims that it has won."""
    complaints: int

    @classmethod
    def of(cls, market: Market, buyer: bytes) -> "BuyerRecord":
        records = market.ledger.offers_by(buyer)
        paid = [each.offer for each in records if each.outcome and each.outcome.paid_owner]
        return cls(
            objects=sum(lot.positions.bit_count() for offer in paid for lot in offer.lots),
            owners=len({offer.owner for offer in paid}),
            paid=sum(offer.payment for offer in paid),
            refunds=sum(each.outcome in _BUYER_WON for each in records),
            complaints=sum(each.complained for each in records),
        )

    def phrase(self, coin: Coin) -> str:
        """Such as "has bought 3 objects from 2 owners for 0.03 ether, with 1 complaint"."""
        bought = "has bought nothing yet"
        if self.objects:
            bought = (
                f"has bought {count(self.objects, 'object')} from {count(self.owners, 'owner')} "
                f"for {coin.exact(self.paid)}"
            )
        troubles = [(self.refunds, "refund"), (self.complaints, "complaint")]
        named = " and ".join(count(number, noun) for number, noun in troubles if number)
        return f"{bought}, with {named}" if named else bought


class Boards(NamedTuple):
    """The open requests of some issuers, and why any may be missing."""

    requests: list[Request]
    warnings: list[Notice]


def accepted_issuers(party: Party) -> list[IssuerRecord]:
    """Those that the owner has listed with, and the one that its market file names."""
    ledger, default = party.market.ledger, party.market.file.default_issuer
    listed_with = {batch.issuer for batch in ledger.batches_of(party.address)}
    return [
        issuer
        for issuer in ledger.issuers()
        if not issuer.retired and (issuer.address in listed_with or issuer.name == default)
    ]


def open_requests(party: Party, issuer_name: str | None = None) -> Boards:
    """Reads one board, or those of all issuers that the party's list of trusted ones allows."""
    market = party.market
    market.sync(party.progress)
    if issuer_name:
        return read_boards(party, [market.issuer(issuer_name)])
    trusted, accepted = trusted_names(party), accepted_issuers(party)
    others = [
        issuer
        for issuer in market.ledger.issuers()
        if not issuer.retired and issuer not in accepted
        if trusted is None or issuer.name in trusted
    ]
    boards = read_boards(party, accepted, others[:_MAX_STRANGERS])
    if unread := len(others[_MAX_STRANGERS:]):
        boards.warnings.append(Notice(f"left out the boards of {count(unread, 'more issuer')}"))
    return boards


def read_boards(
    party: Party, issuers: Sequence[IssuerRecord], strangers: Sequence[IssuerRecord] = ()
) -> Boards:
    """The best paid first, and the strangers' last. An issuer that fails hides no other's board."""
    distrusted = {issuer.address for issuer in strangers}
    share = min(_MAX_OF_A_STRANGER, MAX_OPEN // max(len(strangers), 1))

    def read(issuer: IssuerRecord) -> Boards:
        most = share if issuer.address in distrusted else MAX_OPEN
        transport = TimeLimited(party.transport, _PATIENCE_S)
        try:
            requests, unreadable, unread = fetch_board(party.market, transport, issuer, most)
        except NoBoardError as error:
            return Boards([], [error.notice])
        except (IssuerError, FormatError) as error:
            return Boards([], [error.notice.about(f"the board of {issuer.name} was not read")])
        cause = f"{issuer.name} shows {count(unreadable, 'forged or unreadable request')}"
        warnings = [Notice(cause)] if unreadable else []
        if unread:
            cause = f"left out {count(unread, 'more request')} at {issuer.name}"
            warnings.append(Notice(f"{cause}, with which you have not listed"))
        return Boards(requests, warnings)

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        boards = list(pool.map(read, [*issuers, *strangers]))
    requests = [request for board in boards for request in board.requests]
    return Boards(
        sorted(requests, key=lambda r: (r.issuer.address in distrusted, -r.terms.price, r.id)),
        [warning for board in boards for warning in board.warnings],
    )


def records_of(market: Market, requests: Sequence[Request]) -> dict[bytes, BuyerRecord]:
    return {buyer: BuyerRecord.of(market, buyer) for buyer in {each.buyer for each in requests}}


def requests_json(party: Party, requests: Sequence[Request]) -> list[Json]:
    records = records_of(party.market, requests)
    accepted = {issuer.address for issuer in accepted_issuers(party)}
    return [
        {
            "id": id_,
            "text": terms.text,
            "price": ether(terms.price),
            "area": terms.area.degrees,
            "polygon": terms.polygon and terms.polygon.to_geojson(),
            "since": None if terms.since is None else iso_time(terms.since),
            "until": None if terms.until is None else iso_time(terms.until),
            "kinds": list(terms.kinds),
            "conditions": terms.conditions,
            "expires": expires,
            "issuer": issuer.name,
            "accepted": issuer.address in accepted,
            "buyer": show_address(buyer),
            "record": records[buyer]._asdict() | {"paid": ether(records[buyer].paid)},
        }
        for id_, issuer, buyer, _, expires, terms in requests
    ]
