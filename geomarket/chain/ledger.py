"""The market's state, folded from the mirrored events. Nothing here asks the node."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from geomarket.chain.events import parse_fields
from geomarket.chain.records import (
    ISSUER_NAME,
    BatchRecord,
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
_LOST = (Outcome.LIE_PROVEN, Outcome.RULED_FOR_BUYER)


class Ledger:
    """Answers questions about issuers, batches, offers and channels from the mirror."""

    def __init__(self, cache: Database) -> None:
        self._cache = cache

    def issuers(self) -> list[IssuerRecord]:
        """Leaves out registrations that make no sense, or whose scheme is unknown."""
        rows = self._cache.rows(
            "SELECT subject, fields FROM events WHERE name = 'IssuerRegistered' ORDER BY rowid"
        )
        issuers = [issuer for row in rows if (issuer := _issuer(row[0], parse_fields(row[1])))]
        for issuer in issuers:
            changes = self._cache.rows(
                "SELECT name, fields, max(rowid) FROM events WHERE subject = ? GROUP BY name",
                issuer.address,
            )
            for name, fields, _ in changes:
                if name == "IssuerMoved":
                    issuer.uri = _text(parse_fields(fields)["uri"])
                elif name == "IndexPublished":
                    issuer.index = _unhex(parse_fields(fields)["index"])
                elif name == "IssuerRetired":
                    issuer.retired = True
        return issuers

    def issuer(self, address: bytes) -> IssuerRecord | None:
        return next((issuer for issuer in self.issuers() if issuer.address == address), None)

    def batch(self, prefix: bytes) -> BatchRecord | None:
        """The first batch whose id starts so, or is so."""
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
        """Whether anything is on sale. A batch that nothing has happened to settles it quickly."""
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
        """The same counts as the contract's `ownerOf` and `complaintsOf`."""
        return {owner: self._reputation(owner) for owner in set(owners)}

    def issuers_paid_by(self, payer: bytes) -> list[bytes]:
        query = "SELECT DISTINCT subject FROM events WHERE name = 'Funded' AND party = ?"
        return [row[0] for row in self._cache.rows(query, payer)]

    def notices_to(self, issuer: bytes) -> dict[bytes, int]:
        """For each payer that ever gave notice, the end of the latest one."""
        query = "SELECT party, fields FROM events WHERE name = 'NoticeGiven' AND subject = ?"
        rows = self._cache.rows(query + " ORDER BY rowid", issuer)
        return {payer: parse_fields(fields)["ends"] for payer, fields in rows}

    def channel(self, payer: bytes, issuer: bytes) -> Channel:
        query = "SELECT name, fields FROM events WHERE subject = ? AND party = ? ORDER BY rowid"
        channel = Channel(funded=0, cashed=0, notice_ends=0, round=0)
        for name, text in self._cache.rows(query, issuer, payer):
            fields = parse_fields(text)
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
        query = """SELECT name, fields FROM events
            WHERE subject = ? AND +name IN ('Credited', 'Withdrawn')"""
        credit = 0
        for name, text in self._cache.rows(query, account):
            amount = parse_fields(text)["amount"]
            credit += amount if name == "Credited" else -amount
        return credit

    def last_delivery_block(self, owner: bytes) -> int | None:
        query = """SELECT max(e.block) FROM events o JOIN events e ON e.subject = o.subject
            WHERE o.name = 'Offered' AND o.other = ? AND +e.name = 'Delivered'"""
        block: int | None = self._cache.value(query, owner)
        return block

    def _reputation(self, owner: bytes) -> Reputation:
        rows = self._cache.rows(
            """SELECT e.fields FROM events o JOIN events e ON e.subject = o.subject
            WHERE o.name = 'Offered' AND o.other = ? AND +e.name = 'Closed'""",
            owner,
        )
        outcomes = Counter(Outcome(parse_fields(row[0])["outcome"]) for row in rows)
        complaints = "SELECT count(*) FROM events WHERE name = 'Complained' AND party = ?"
        return Reputation(
            sales=sum(count for outcome, count in outcomes.items() if outcome.paid_owner),
            disputes_lost=sum(outcomes[outcome] for outcome in _LOST),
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
            fields = parse_fields(text)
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
            fields = parse_fields(text)
            if name == "Offered":
                offers[id_] = OfferRecord(
                    id=id_,
                    offer=_offer(*fields["offer"]),
                    terms=_unhex(fields["terms"]),
                    deadline=fields["deadline"],
                    offer_deadline=fields["deadline"],
                    block=block,
                )
            else:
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
