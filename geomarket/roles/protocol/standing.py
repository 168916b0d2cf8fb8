"""How an offer stands for one party: a row of the table, filled in from the offer."""

from dataclasses import dataclass, field
from typing import Any

from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Outcome, Stage
from geomarket.chain.units import ether, show_address, show_time
from geomarket.market.market import Market
from geomarket.notices import Notice, Remedy, count, run
from geomarket.roles.protocol.offer_check import answer_by
from geomarket.roles.protocol.settlement import forfeited_bond
from geomarket.roles.protocol.standing_table import BUYER, OWNER, RECOURSE, Move, Row

_OPEN = {
    Stage.OFFERED: ("offered", "overdue"),
    Stage.DELIVERED: ("delivered", "payment due"),
    Stage.CLAIMED: ("claimed", "ruling overdue"),
}
"""The row of each stage, before and after its deadline."""
_UNRULED = {True: "claim given up", False: "no ruling", None: "claim ended"}
"""The row of a claim that ended with no ruling, by whether its bond was forfeited."""


def stage_of(market: Market, record: OfferRecord) -> str:
    """The name of an offer's row, as far as anyone can tell it from the chain."""
    if record.stage != Stage.CLOSED:
        name = _OPEN[record.stage][record.deadline < market.now]
        return "with couriers" if name == "offered" and record.mandate else name
    if record.outcome != Outcome.SETTLED:
        return record.state
    if record.was_claimed:
        return _UNRULED[forfeited_bond(market, record)]
    return "complained" if record.complained else "settled"


def offer_name(offer: bytes) -> str:
    return f"offer {offer[:6].hex()}"


@dataclass
class Standing:
    """An offer in one row of the table."""

    market: Market
    record: OfferRecord
    name: str
    is_buyer: bool = True
    facts: dict[str, object] = field(default_factory=dict)
    """What the row's words need, and the chain does not show."""
    asides: list[str] = field(default_factory=list)
    """Sentences that can go with several rows."""
    tone: str | None = None
    """That of an aside which matters more than the row."""

    @property
    def row(self) -> Row:
        return (BUYER if self.is_buyer else OWNER)[self.name]

    @property
    def cause(self) -> str:
        """What has happened, with its sums."""
        amounts, coin = self.sums, self.market.coin
        clauses = [
            s.clause.format(coin.exact(amounts[s.what])) for s in self.row.sums if s.what in amounts
        ]
        return self._filled(self.row.words) + "".join(clauses)

    @property
    def sequel(self) -> str:
        row = self.row.sequel.replace("{recourse}", RECOURSE[self._recourse])
        return " ".join(filter(None, [self._filled(row), *self.asides]))

    @property
    def text(self) -> str:
        """All of it, in whole sentences."""
        cause = self.cause
        return f"{cause[0].upper()}{cause[1:]}. {self.sequel}".rstrip()

    @property
    def report(self) -> str:
        return self._filled(self.row.report)

    @property
    def notice(self) -> Notice:
        return Notice(self.cause, self.remedy_for(object_id(*self.record.offer.objects[0])))

    def remedy_for(self, id_: str) -> Remedy | None:
        """The best that a buyer can do about an object that is false, unreadable or bad."""
        record, moves = self.record, self.moves
        if Move.DISPUTE in moves:
            purpose = {"lie left": "to prove it all the same", "lie unsent": "after that"}
            return run("dispute", on=id_, purpose=purpose.get(self.name, "to prove it"))
        if Move.CLAIM in self.row.moves and self._recourse != "none":
            when = "" if Move.CLAIM in moves else f"after {show_time(record.offer_deadline)} "
            return run("claim", on=id_, purpose=f"{when}to take it to the arbiter")
        if Move.COMPLAIN in moves:
            return run("complain", on=id_, purpose="to mark the sale as bad")
        return None

    @property
    def moves(self) -> list[Move]:
        """What the contract would take now."""
        barred = {
            Move.CLAIM: self._recourse != "claim",
            Move.COMPLAIN: self.record.complained or not self.market.abilities.records_complaints,
        }
        return [move for move in self.row.moves if not barred.get(move)]

    @property
    def sums(self) -> dict[str, int]:
        """In wei, by the names that a history gives them."""
        record, is_open = self.record, self.record.stage != Stage.CLOSED
        payment, slashed = record.offer.payment, record.proof.slashed if record.proof else 0
        bond = self.market.policy.bond if record.was_claimed else 0
        amounts = {
            "held": payment if is_open else 0,
            **dict.fromkeys(["refund", "purchase", "sale"], 0 if is_open else payment),
            **dict.fromkeys(["bond", "bond back", "bond lost", "bond won"], bond),
            "courier's fee": payment - record.proceeds,
            "reward": slashed // 2,
            "deposit lost": slashed,
        }
        return {what: amounts[what] for what, _ in self.row.sums if amounts[what]}

    def to_json(self) -> dict[str, Any]:
        row = self.row
        return {
            "name": self.name,
            "label": row.label,
            "tone": self.tone or row.tone,
            "is_open": self.record.stage != Stage.CLOSED,
            "words": self._filled(row.words),
            "sequel": self.sequel,
            "text": self.text,
            "sums": [{"what": what, "amount": ether(wei)} for what, wei in self.sums.items()],
            "moves": self.moves,
            "steps": row.steps and row.steps._asdict(),
        }

    @property
    def _recourse(self) -> str:
        record = self.record
        if record.offer.arbiter == NOBODY:
            return "none"
        is_early = record.awaits_owner and record.offer_deadline >= self.market.now
        return "early" if is_early else "claim"

    def _filled(self, words: str) -> str:
        if "{" not in words:  # most of a long history, whose facts need not be worked out
            return words
        record, mandate = self.record, self.record.mandate
        owner, couriers = "the owner", "the owner's couriers"
        if not self.is_buyer:
            owner, couriers = "you", "your couriers"
        nobody = "neither the owner nor enough of her couriers answered"
        facts = {
            "offer": offer_name(record.id),
            "objects": count(len(record.offer.objects), "object"),
            "payment": self.market.coin.exact(record.offer.payment),
            "arbiter": show_address(record.offer.arbiter),
            "answer_by": show_time(answer_by(record, self.market.policy)),
            "deliver_by": show_time(record.offer_deadline),
            "deadline": show_time(record.deadline),
            "posted": len(record.shares),
            "needed": mandate and count(mandate.threshold, "share"),
            "sender": owner if record.delivery else couriers,
            "nobody": nobody if mandate else "the owner did not answer",
            "lie": record.proof and record.proof.lie,
        }
        return words.format_map(facts | self.facts)


def refund_reason(market: Market, record: OfferRecord) -> str:
    """Why a payment came back, and what came with it."""
    return Standing(market, record, record.state).cause
