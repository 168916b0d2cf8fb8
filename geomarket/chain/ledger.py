"""The market's state, worked out from the mirrored events. Nothing here asks the node.

In the queries, `+name` keeps SQLite from an index on `name`, where that on `subject` is quicker.
"""

import json
from collections.abc import Iterable
from typing import Any

from geomarket.chain.records import (
    ISSUER_NAME,
    BatchRecord,
    Event,
    IssuerRecord,
    OfferRecord,
    Proof,
    Reputation,
)
from geomarket.chain.types import Channel, Lot, Offer, Outcome, Stage
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.delivery import Lie
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES
from geomarket.store.database import Database

_unhex = bytes.fromhex
_OWNER_LOST = (Outcome.LIE_PROVEN, Outcome.RULED_FOR_BUYER)


class Ledger:
    """Answers questions about issuers, batches, offers and channels from the mirror."""

    def __init__(self, cache: Database) -> None:
        self._cache = cache

    def issuers(self) -> list[IssuerRecord]:
        """All issuers, but for those whose registration is invalid or whose scheme is unknown."""
        registered = self._events("subject", "name = 'IssuerRegistered'")
        issuers = [issuer for event in registered if (issuer := _issuer(*event))]
        for issuer in issuers:
            changes = self._cache.rows(
                "SELECT name, fields, max(rowid) FROM events WHERE subject = ? GROUP BY name",
                issuer.address,
            )
            for name, fields, _ in changes:
                if name == "IssuerMoved":
                    issuer.uri = _text(json.loads(fields)["uri"])
                elif name == "IndexPublished":
                    issuer.index = _unhex(json.loads(fields)["index"])
                elif name == "IssuerRetired":
                    issuer.retired = True
        return issuers

    def issuer(self, address: bytes) -> IssuerRecord | None:
        return next((issuer for issuer in self.issuers() if issuer.address == address), None)

    def batch(self, prefix: bytes) -> BatchRecord | None:
        """The first batch whose id starts with `prefix`, which may be the whole id."""
        last = prefix.ljust(32, b"\xff")
        found = self._batches("+c.name = 'Committed' AND c.subject BETWEEN ? AND ?", prefix, last)
        return found[0] if found else None

    def batches_of(self, owner: bytes) -> list[BatchRecord]:
        return self._batches("c.name = 'Committed' AND c.party = ?", owner)

    def batches_with(self, issuer: bytes, after_block: int = -1) -> list[BatchRecord]:
        condition = "c.name = 'Committed' AND c.other = ? AND c.block > ?"
        return self._batches(condition, issuer, after_block)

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
        found = self._offers("+o.name = 'Offered' AND o.subject BETWEEN ? AND ?", prefix, last)
        return found[0] if found else None

    def offers_by(self, buyer: bytes) -> list[OfferRecord]:
        return self._offers("o.name = 'Offered' AND o.party = ?", buyer)

    def offers_to(self, owner: bytes) -> list[OfferRecord]:
        return self._offers("o.name = 'Offered' AND o.other = ?", owner)

    def claims_before(self, arbiter: bytes) -> list[OfferRecord]:
        return self._offers("o.name = 'Claimed' AND o.party = ?", arbiter)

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
        for name, fields in self._events("name", "subject = ? AND party = ?", issuer, payer):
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
        moves = self._events("name", "subject = ? AND +name IN ('Credited', 'Withdrawn')", account)
        return sum(move["amount"] * (1 if name == "Credited" else -1) for name, move in moves)

    def events_of(self, account: bytes) -> list[Event]:
        """The events of an account and of its batches, offers, cases and channels, oldest first."""
        rows = self._cache.rows(
            """SELECT block, name, subject, party, fields FROM events WHERE subject IN (
                SELECT ?1 UNION SELECT subject FROM events WHERE name = 'Offered' AND other = ?1
                UNION SELECT subject FROM events
                WHERE name IN ('Committed', 'Offered', 'Claimed') AND party = ?1
            ) OR name IN ('Funded', 'Cashed', 'NoticeGiven', 'Reclaimed') AND party = ?1
            ORDER BY +rowid""",
            account,
        )
        return [Event._make([*row, json.loads(fields)]) for *row, fields in rows]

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

    def _events(self, column: str, condition: str, *values: object) -> list[tuple[Any, Any]]:
        """One column and the fields of each event that matches, oldest first."""
        query = f"SELECT {column}, fields FROM events WHERE {condition} ORDER BY rowid"
        return [(key, json.loads(fields)) for key, fields in self._cache.rows(query, *values)]

    def _reputation(self, owner: bytes) -> Reputation:
        rows = self._cache.rows(
            """SELECT e.fields FROM events o JOIN events e ON e.subject = o.subject
            WHERE o.name = 'Offered' AND o.other = ? AND +e.name = 'Closed'""",
            owner,
        )
        outcomes = [Outcome(json.loads(row[0])["outcome"]) for row in rows]
        complaints = "SELECT count(*) FROM events WHERE name = 'Complained' AND party = ?"
        return Reputation(
            sales=sum(outcome.paid_owner for outcome in outcomes),
            disputes_lost=sum(outcome in _OWNER_LOST for outcome in outcomes),
            complaints=self._cache.value(complaints, owner),
        )

    def _batches(self, condition: str, *values: object) -> list[BatchRecord]:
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
        return list(batches.values())

    def _offers(self, condition: str, *values: object) -> list[OfferRecord]:
        rows = self._cache.rows(
            f"""SELECT e.subject, e.name, e.party, e.block, e.fields
            FROM events o JOIN events e ON e.subject = o.subject WHERE {condition}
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
            elif id_ in offers:  # later contracts may make an offer with another event
                _advance(offers[id_], name, party, fields)
        return list(offers.values())


def _advance(record: OfferRecord, name: str, party: bytes, fields: dict[str, Any]) -> None:
    record.deadline = fields.get("deadline", record.deadline)
    if name == "Delivered":
        record.stage, record.delivery = Stage.DELIVERED, _unhex(fields["delivery"])
    elif name == "Claimed":
        record.stage = Stage.CLAIMED
    elif name == "Closed":
        record.stage, record.outcome = Stage.CLOSED, Outcome(fields["outcome"])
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
