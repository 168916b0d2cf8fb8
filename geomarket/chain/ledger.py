"""The market's state, worked out from the mirrored events. Nothing here asks the node.

In the queries, `+column` keeps SQLite from an index on that column, where another is quicker.
The lists of batches and offers are views, which parse each event once in a process.
"""

import json
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

from geomarket.chain.records import (
    ISSUER_NAME,
    BatchRecord,
    CourierRecord,
    Event,
    IssuerRecord,
    MandateRecord,
    OfferRecord,
    Proof,
    Reputation,
)
from geomarket.chain.types import Channel, Lot, Offer, Outcome, Seat, Share, Stage
from geomarket.chain.views import Mark, Record, View, mark_of
from geomarket.crypto import curve
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.delivery import Lie
from geomarket.errors import FormatError, InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES
from geomarket.store.database import Database

_unhex = bytes.fromhex
_OWNER_LOST = (Outcome.LIE_PROVEN, Outcome.RULED_FOR_BUYER)
_MOST_VIEWS = 256
# Conditions on `c`, the event that makes a batch or an offer.
_OF_OWNER = "c.name = 'Committed' AND c.party = ?"
_WITH_ISSUER = "c.name = 'Committed' AND c.other = ?"
_BY_BUYER = "c.name = 'Offered' AND c.party = ?"
_TO_OWNER = "c.name = 'Offered' AND c.other = ?"
_CLAIMED_BEFORE = "c.name = 'Claimed' AND c.party = ?"
_POSTED_BY = "c.name = 'SharePosted' AND c.party = ?"
_IS_OPEN = "NOT EXISTS (SELECT 1 FROM events WHERE subject = c.subject AND name = 'Closed')"


class Ledger:
    """Answers questions about issuers, batches, offers and channels from the mirror."""

    def __init__(self, cache: Database) -> None:
        self._cache = cache
        self._issuers: tuple[Mark | None, dict[bytes, IssuerRecord]] = None, {}
        self._view = lru_cache(_MOST_VIEWS)(self._new_view)

    def issuers(self) -> list[IssuerRecord]:
        """All issuers, but for those whose registration is invalid or whose scheme is unknown."""
        return list(self._issuers_by_address().values())

    def issuer(self, address: bytes) -> IssuerRecord | None:
        return self._issuers_by_address().get(address)

    def couriers(self) -> dict[bytes, CourierRecord]:
        """All couriers by their addresses, but for those whose name or key is invalid."""
        fees = dict(self._events("subject", "name = 'CourierFeeSet'"))
        couriers = {}
        for address, fields in self._events("subject", "name = 'CourierRegistered'"):
            name, key = _text(fields["name"]).rstrip("\0"), _unhex(fields["key"])
            if ISSUER_NAME.fullmatch(name) and _is_point(key) and address in fees:
                couriers[address] = CourierRecord(address, name, key, fees[address]["fee"])
        return couriers

    def mandate_of(self, owner: bytes) -> MandateRecord | None:
        """An owner's present mandate, if it names couriers and terms can be sealed to its key."""
        mandate = self.last_mandate(owner)
        return mandate if mandate and mandate.seats and _is_point(mandate.key) else None

    def last_mandate(self, owner: bytes, number: int | None = None) -> MandateRecord | None:
        """An owner's last mandate, which may be a dismissal, or else the one with this number."""
        query = """SELECT fields FROM events WHERE subject = ?1 AND name = 'Appointed'
            AND (?2 IS NULL OR json_extract(fields, '$.mandate') = ?2)
            ORDER BY rowid DESC LIMIT 1"""
        text = self._cache.value(query, owner, number)
        return None if text is None else _mandate(owner, json.loads(text))

    def batch(self, prefix: bytes) -> BatchRecord | None:
        """The first batch whose id starts with `prefix`, which may be the whole id."""
        last = prefix.ljust(32, b"\xff")
        found = self._batches("+c.name = 'Committed' AND c.subject BETWEEN ? AND ?", prefix, last)
        return next(iter(found.values()), None)

    def batches_of(self, owner: bytes) -> list[BatchRecord]:
        return self.owners_batches(owner).records()

    def batches_with(self, issuer: bytes, after_block: int = -1) -> list[BatchRecord]:
        if after_block < 0:
            return self.issuers_batches(issuer).records()
        return list(self._batches(f"{_WITH_ISSUER} AND c.block > ?", issuer, after_block).values())

    def owners_batches(self, owner: bytes) -> View[BatchRecord]:
        return self._view(self._batches, _OF_OWNER, owner)

    def issuers_batches(self, issuer: bytes) -> View[BatchRecord]:
        return self._view(self._batches, _WITH_ISSUER, issuer)

    def objects_committed(self, issuer: bytes) -> int:
        query = """SELECT sum(json_extract(fields, '$.commitment[1]')) FROM events
            WHERE name = 'Committed' AND other = ?"""
        return int(self._cache.value(query, issuer) or 0)

    def has_listings(self, issuer: bytes) -> bool:
        """Whether anything is on sale. It first looks for an untouched batch, which is quick."""
        untouched = """SELECT 1 FROM events c WHERE name = 'Committed' AND other = ?
            AND NOT EXISTS (SELECT 1 FROM events WHERE subject = c.subject AND +name = 'Delisted')
            AND NOT EXISTS (SELECT 1 FROM events WHERE name = 'LieProven' AND party = c.subject)
            LIMIT 1"""
        if self._cache.value(untouched, issuer):
            return True
        return any(batch.on_sale for batch in self.batches_with(issuer))

    def offer(self, prefix: bytes) -> OfferRecord | None:
        last = prefix.ljust(32, b"\xff")
        found = self._offers("+c.name = 'Offered' AND c.subject BETWEEN ? AND ?", prefix, last)
        return next(iter(found.values()), None)

    def offers_by(self, buyer: bytes) -> list[OfferRecord]:
        return self._view(self._offers, _BY_BUYER, buyer).records()

    def offers_to(self, owner: bytes) -> list[OfferRecord]:
        return self._view(self._offers, _TO_OWNER, owner).records()

    def open_offers_by(self, buyer: bytes) -> list[OfferRecord]:
        return self._view(self._offers, f"{_BY_BUYER} AND {_IS_OPEN}", buyer).records()

    def open_offers_to(self, owner: bytes) -> list[OfferRecord]:
        """The offers that are not closed. One that has run out unanswered may be among them."""
        return self._view(self._offers, f"{_TO_OWNER} AND {_IS_OPEN}", owner).records()

    def open_offers_to_couriers(self) -> list[OfferRecord]:
        return self._view(self._offers, f"c.name = 'OfferedToCouriers' AND {_IS_OPEN}").records()

    def offers_posted_to(self, courier: bytes) -> list[OfferRecord]:
        return self._view(self._offers, _POSTED_BY, courier).records()

    def last_offers_to(self, owner: bytes, blocks: int) -> list[OfferRecord]:
        """An owner's offers from the last so many blocks that have any, oldest first."""
        query = """SELECT DISTINCT block FROM events WHERE name = 'Offered' AND other = ?
            ORDER BY block DESC LIMIT 1 OFFSET ?"""
        after = self._cache.value(query, owner, blocks) or -1
        return list(self._offers(f"{_TO_OWNER} AND c.block > ?", owner, after).values())

    def held_for_couriers(self, owner: bytes, now: int) -> set[bytes]:
        """The batches whose deposit an offer to couriers still holds, whether or not it is open."""
        last_over = """SELECT block FROM events WHERE name = 'Offered' AND other = ?
            AND json_extract(fields, '$.deadline') < ? ORDER BY block DESC LIMIT 1"""
        after = self._cache.value(last_over, owner, now) or -1
        recent = self._offers(f"{_TO_OWNER} AND c.block > ?", owner, after).values()
        return {lot.batch for record in recent if record.mandate for lot in record.offer.lots}

    def claims_before(self, arbiter: bytes) -> list[OfferRecord]:
        return self._view(self._offers, _CLAIMED_BEFORE, arbiter).records()

    def sold_batches(self, owner: bytes) -> frozenset[bytes]:
        """The batches in the offers for which an owner was paid."""
        return self._view(self._paid_lots, _TO_OWNER, owner).summary(_union)

    def reputations(self, owners: Iterable[bytes]) -> dict[bytes, Reputation]:
        """Each owner's counts, as the contract's `ownerOf` and `complaintsOf` would give them."""
        return {owner: self._reputation(owner) for owner in set(owners)}

    def issuers_paid_by(self, payer: bytes) -> list[bytes]:
        query = "SELECT DISTINCT subject FROM events WHERE name = 'Funded' AND party = ?"
        return [row[0] for row in self._cache.rows(query, payer)]

    def notices_to(self, issuer: bytes) -> dict[bytes, int]:
        """For each payer that ever gave notice, the end of the latest one."""
        notices = self._events("party", "name = 'NoticeGiven' AND subject = ?", issuer)
        return {payer: fields["ends"] for payer, fields in notices}

    def channel(self, payer: bytes, issuer: bytes) -> Channel:
        channel = Channel(funded=0, cashed=0, notice_ends=0, round=0)
        moves = "name IN ('Funded', 'Cashed', 'NoticeGiven', 'Reclaimed') AND party = ?"
        for name, fields in self._events("name", f"{moves} AND +subject = ?", payer, issuer):
            if name == "Funded":
                channel = channel._replace(funded=channel.funded + fields["amount"], notice_ends=0)
            elif name == "Cashed":
                channel = channel._replace(cashed=channel.cashed + fields["amount"])
            elif name == "NoticeGiven":
                channel = channel._replace(notice_ends=fields["ends"])
            elif name == "Reclaimed":
                channel = Channel(funded=0, cashed=0, notice_ends=0, round=channel.round + 1)
        return channel

    def credit(self, account: bytes) -> int:
        """What the two contracts together could not pay out, and still hold for the account."""
        moves = self._events("name", "subject = ? AND name IN ('Credited', 'Withdrawn')", account)
        return sum(move["amount"] * (1 if name == "Credited" else -1) for name, move in moves)

    def events_of(self, account: bytes) -> list[Event]:
        """The events of an account and of its batches, offers, cases and channels, oldest first."""
        rows = self._cache.rows(
            """SELECT block, name, subject, party, fields FROM events WHERE subject IN (
                SELECT ?1 UNION SELECT subject FROM events WHERE name = 'Offered' AND other = ?1
                UNION SELECT subject FROM events
                WHERE name IN ('Committed', 'Offered', 'Claimed', 'SharePosted') AND party = ?1
            ) OR name IN ('Funded', 'Cashed', 'NoticeGiven', 'Reclaimed') AND party = ?1
            ORDER BY +rowid""",
            account,
        )
        return [Event._make([*row, json.loads(fields)]) for *row, fields in rows]

    def edition_of(self, account: bytes) -> object:
        """A value that stays equal for as long as `events_of` does."""
        offers = _BY_BUYER, _TO_OWNER, _CLAIMED_BEFORE, _POSTED_BY
        views = [
            self.owners_batches(account),
            *(self._view(self._offers, c, account) for c in offers),
        ]
        query = """SELECT (SELECT count(*) FROM events WHERE subject = ?1), count(*) FROM events
            WHERE name IN ('Funded', 'Cashed', 'NoticeGiven', 'Reclaimed') AND party = ?1"""
        return [view.edition() for view in views], self._cache.rows(query, account)

    def events_about(self, subject: bytes) -> list[Event]:
        """The events of one batch or offer, oldest first."""
        query = """SELECT block, name, subject, party, fields FROM events
            WHERE subject = ? ORDER BY rowid"""
        rows = self._cache.rows(query, subject)
        return [Event._make([*row, json.loads(fields)]) for *row, fields in rows]

    def last_delivery_block(self, owner: bytes) -> int | None:
        query = """SELECT max(e.block) FROM events o JOIN events e ON e.subject = o.subject
            WHERE o.name = 'Offered' AND o.other = ? AND +e.name = 'Delivered'"""
        block: int | None = self._cache.value(query, owner)
        return block

    def _new_view(
        self, read: Callable[..., dict[bytes, Record]], condition: str, *values: object
    ) -> View[Any]:
        def read_some(ids: list[bytes] | None) -> dict[bytes, Record]:
            if ids is None:
                return read(condition, *values)
            among = f"c.subject IN ({', '.join('?' * len(ids))})"
            return read(f"{among} AND {condition.replace('c.name', '+c.name')}", *ids, *values)

        return View(self._cache, read_some)

    def _issuers_by_address(self) -> dict[bytes, IssuerRecord]:
        mark, (known_at, issuers) = mark_of(self._cache), self._issuers
        if mark != known_at:
            registered = self._events("subject", "name = 'IssuerRegistered'")
            valid = [issuer for event in registered if (issuer := _issuer(*event))]
            issuers = {issuer.address: self._with_changes(issuer) for issuer in valid}
            self._issuers = mark, issuers
        return issuers

    def _with_changes(self, issuer: IssuerRecord) -> IssuerRecord:
        query = "SELECT fields FROM events WHERE subject = ? AND name = ? ORDER BY rowid DESC"
        latest = partial(self._cache.value, f"{query} LIMIT 1", issuer.address)
        if moved := latest("IssuerMoved"):
            issuer.uri = _text(json.loads(moved)["uri"])
        if published := latest("IndexPublished"):
            issuer.index = _unhex(json.loads(published)["index"])
        issuer.retired = latest("IssuerRetired") is not None
        return issuer

    def _events(self, column: str, condition: str, *values: object) -> list[tuple[Any, Any]]:
        """One column and the fields of each event that matches, oldest first."""
        query = f"SELECT {column}, fields FROM events WHERE {condition} ORDER BY rowid"
        return [(key, json.loads(fields)) for key, fields in self._cache.rows(query, *values)]

    def _reputation(self, owner: bytes) -> Reputation:
        rows = self._cache.rows(
            f"""SELECT json_extract(e.fields, '$.outcome'), count(*)
            FROM events c JOIN events e ON e.subject = c.subject
            WHERE {_TO_OWNER} AND +e.name = 'Closed' GROUP BY 1""",
            owner,
        )
        outcomes = [(Outcome(outcome), times) for outcome, times in rows]
        complaints = "SELECT count(*) FROM events WHERE name = 'Complained' AND party = ?"
        return Reputation(
            sales=sum(times for outcome, times in outcomes if outcome.paid_owner),
            disputes_lost=sum(times for outcome, times in outcomes if outcome in _OWNER_LOST),
            complaints=self._cache.value(complaints, owner),
        )

    def _paid_lots(self, condition: str, *values: object) -> dict[bytes, list[bytes]]:
        rows = self._cache.rows(
            f"""SELECT c.subject, json_extract(e.fields, '$.outcome'),
                json_extract(c.fields, '$.offer[6]')
            FROM events c CROSS JOIN events e ON e.subject = c.subject
            WHERE {condition} AND +e.name = 'Closed'""",
            *values,
        )
        return {
            id_: [_unhex(batch) for batch, _ in json.loads(lots)]
            for id_, outcome, lots in rows
            if Outcome(outcome).paid_owner
        }

    def _batches(self, condition: str, *values: object) -> dict[bytes, BatchRecord]:
        # One statement, so that a sync in another process cannot come between its parts.
        rows = self._cache.rows(
            f"""SELECT e.rowid, c.subject, e.name, e.party, e.other, e.block, e.fields
            FROM events c JOIN events e ON e.subject = c.subject WHERE {condition}
            UNION ALL SELECT e.rowid, c.subject, e.name, e.party, e.other, e.block, e.fields
            FROM events c JOIN events e ON e.name = 'LieProven' AND e.party = c.subject
            WHERE {condition} ORDER BY 1""",
            *values,
            *values,
        )
        batches: dict[bytes, BatchRecord] = {}
        for _, batch, name, owner, issuer, block, text in rows:
            fields = json.loads(text)
            if name == "Committed":
                scheme, count, value = fields["commitment"]
                batches[batch] = BatchRecord(
                    id=batch,
                    owner=owner,
                    issuer=issuer,
                    block=block,
                    commitment=Commitment(scheme, count, _unhex(value)),
                    manifest=_unhex(fields["manifest"]),
                    locked_until=fields["lockedUntil"],
                    on_sale=(1 << count) - 1,
                )
            elif name == "Delisted":
                batches[batch].on_sale &= ~fields["positions"]
            elif name == "DepositRefunded":
                batches[batch].bonded = False
            elif name == "LieProven":
                batches[batch].on_sale, batches[batch].bonded = 0, False
                batches[batch].is_forfeited = True
        return batches

    def _offers(self, condition: str, *values: object) -> dict[bytes, OfferRecord]:
        rows = self._cache.rows(
            f"""SELECT e.subject, e.name, e.party, e.block, e.fields
            FROM events c JOIN events e ON e.subject = c.subject WHERE {condition}
            ORDER BY e.rowid""",
            *values,
        )
        offers: dict[bytes, OfferRecord] = {}
        for id_, name, party, block, text in rows:
            fields = json.loads(text)
            if name == "Offered":
                offers[id_] = OfferRecord(
                    id=id_,
                    offer=_offer(*fields["offer"]),
                    terms=_unhex(fields["terms"]),
                    deadline=fields["deadline"],
                    offer_deadline=fields["deadline"],
                    block=block,
                )
            elif name == "OfferedToCouriers" and id_ in offers:
                offers[id_].mandate = self.last_mandate(offers[id_].offer.owner, fields["mandate"])
            elif id_ in offers:  # later contracts may make an offer with another event
                _advance(offers[id_], name, party, block, fields)
        return offers


def _union(lots: list[list[bytes]]) -> frozenset[bytes]:
    return frozenset().union(*lots)


def _advance(
    record: OfferRecord, name: str, party: bytes, block: int, fields: dict[str, Any]
) -> None:
    record.deadline = fields.get("deadline", record.deadline)
    if name == "Delivered":
        record.stage, record.delivery = Stage.DELIVERED, _unhex(fields["delivery"]) or None
    elif name == "SharePosted":
        record.shares += (Share(fields["seat"], _unhex(fields["share"])),)
    elif name == "Claimed":
        record.stage, record.was_claimed = Stage.CLAIMED, True
    elif name == "Closed":
        record.stage, record.outcome = Stage.CLOSED, Outcome(fields["outcome"])
        record.closed_in = block
    elif name == "LieProven":
        record.proof = Proof(party, fields["position"], Lie(fields["lie"]), fields["slashed"])
    elif name == "OutsidePeriod" and record.proof is not None:
        record.proof = record.proof._replace(lie=Lie.OUTSIDE_PERIOD)
    elif name == "Complained":
        record.complained = True


def _offer(
    buyer: str, owner: str, arbiter: str, payment: int, key: int, terms: str, lots: list[Any]
) -> Offer:
    parsed = tuple(Lot(_unhex(batch), positions) for batch, positions in lots)
    return Offer(_unhex(buyer), _unhex(owner), _unhex(arbiter), payment, key, _unhex(terms), parsed)


def _mandate(owner: bytes, fields: dict[str, Any]) -> MandateRecord:
    seats = tuple(Seat(_unhex(courier), fee) for courier, fee in fields["seats"])
    key, salt = _unhex(fields["key"]), _unhex(fields["salt"])
    return MandateRecord(owner, fields["mandate"], seats, fields["threshold"], key, salt)


def _is_point(key: bytes) -> bool:
    try:
        curve.require_point(key)
    except FormatError:
        return False
    return True


def _issuer(address: bytes, fields: dict[str, Any]) -> IssuerRecord | None:
    raw_scheme, region, depth, h_max, epoch_length = fields["coverage"]
    name, scheme = _text(fields["name"]).rstrip("\0"), _text(raw_scheme).rstrip("\0")
    known = scheme in CURATOR_SCHEMES or (scheme in AUTHORITY_SCHEMES and epoch_length > 0)
    if not known or not ISSUER_NAME.fullmatch(name):
        return None
    try:
        grid = Grid(Box(*region), depth, h_max)
    except InputError:
        return None
    key, uri = _unhex(fields["publicKey"]), _text(fields["uri"])
    return IssuerRecord(address, name, scheme, grid, epoch_length, key, uri)


def _text(digits: str) -> str:
    return _unhex(digits).decode(errors="replace")
