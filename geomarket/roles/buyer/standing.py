"""Finds the row of the table in which each of a buyer's offers stands."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress

from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import Stage
from geomarket.crypto.delivery import Lie
from geomarket.errors import ChainError, FormatError, StoreError, VerificationError
from geomarket.notices import count
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.buyer.disputes import is_overdue, promise, provable_lie
from geomarket.roles.buyer.opened_offer import open_own
from geomarket.roles.protocol.standing import Standing, offer_name, stage_of
from geomarket.roles.protocol.standing_table import COMPLAINED, SAFETY

AWAITED = ("offered", "with couriers", "false shares", "overdue")
DISPUTABLE = ("lie", "lie left", "lie unsent")
LOST = ("lie missed", "lie paid")
_PAID = ("payment due", "settled", "complained")


class Standings:
    """A buyer's offers as they stand now, by the chain and by what this home has saved."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._market = party.market
        self._saved = {id_ for (id_,) in party.state.rows("SELECT id FROM bought")}
        self._faults: dict[bytes, dict[str, str]] = defaultdict(dict)
        for offer, id_, cause in party.state.rows("SELECT offer, id, cause FROM unreadable"):
            if id_ not in self._saved:
                self._faults[offer][id_] = cause

    def faults_of(self, record: OfferRecord) -> dict[str, str]:
        """Why each of an offer's objects could not be saved, when that was last tried."""
        return {} if record.refunded else self._faults[record.id]

    def of(self, record: OfferRecord) -> Standing:
        standing = self._judged(record, stage_of(self._market, record))
        if record.complained:
            standing.asides.append(COMPLAINED)
        return standing

    def _judged(self, record: OfferRecord, stage: str) -> Standing:
        def row(name: str, **facts: object) -> Standing:
            return Standing(self._market, record, name, facts=facts)

        if stage in ("offered", "with couriers"):
            return row(stage, promise=promise(self._market, [record]))
        if stage == "overdue":
            return row(stage, safety=SAFETY[is_overdue(self._market, record)])
        is_in_time = stage in ("delivered", "claimed")
        is_saved = all(object_id(*place) in self._saved for place in record.offer.objects)
        if not is_in_time and (is_saved or stage not in _PAID):
            return row(stage)
        if (lie := self._lie_in(record)) is not None:
            if is_in_time:
                return self._still_disputable(record, lie)
            return row("lie missed" if stage == "payment due" else "lie paid", lie=lie)
        if stage == "claimed":
            return row(stage)
        if faults := self.faults_of(record):
            name = "unreadable" if is_in_time else "unreadable for good"
            return row(name, unreadable=count(len(faults), "object"))
        return row("verified" if is_saved else "delivered" if is_in_time else "unsaved")

    def _lie_in(self, record: OfferRecord) -> Lie | None:
        """It fetches no manifest for a closed offer, of which a restored home may have many."""
        query, state = "SELECT 1 FROM manifests WHERE batch = ?", self._party.state
        is_at_hand = all(state.value(query, lot.batch) for lot in record.offer.lots)
        with suppress(FormatError, StoreError, VerificationError):  # then nothing can be proven
            if is_at_hand or record.stage != Stage.CLOSED:
                found = open_own(self._party, record).first_lie()
                return found[1] if found else None
        return None

    def _still_disputable(self, record: OfferRecord, lie: Lie) -> Standing:
        dispute = provable_lie(self._party, record)
        if dispute is None:  # more shares may come
            return Standing(self._market, record, "false shares", facts={"lie": lie})
        with suppress(ChainError):  # what is known must show while the node is down
            if (cost := self._market.gas_cost(dispute.work)) > dispute.gain:
                return dispute.too_costly(self._market, cost)
        query = "SELECT failure FROM unsent_disputes WHERE offer = ?"
        if failure := self._party.state.value(query, record.id):
            return dispute.unsent(self._market, failure)
        return Standing(self._market, record, "lie", facts={"lie": lie})


def keep_faults(party: Party, record: OfferRecord, causes: Mapping[str, str]) -> None:
    """An unchanged row is not written, since each write makes the page work its state out again."""
    party.state.write_many(
        "INSERT INTO unreadable VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET cause = excluded.cause "
        "WHERE cause != excluded.cause",
        [(record.id, id_, cause) for id_, cause in causes.items()],
    )


def await_endings(party: Party, records: Iterable[OfferRecord]) -> None:
    """Notes the offers that are still running, so that `news_of_endings` can tell of them."""
    running = {r.id for r in records if _is_running(party, r)}
    if new := running - {id_ for (id_,) in party.state.rows("SELECT offer FROM running_offers")}:
        party.state.write_many("INSERT OR IGNORE INTO running_offers VALUES (?)", zip(new))


def news_of_endings(party: Party, told: Iterable[OfferRecord] = ()) -> list[Activity]:
    """Tells once of each ending that is no plain sale, but for those that are `told` already."""
    rows, ledger = party.state.rows("SELECT offer FROM running_offers"), party.market.ledger
    ended = [r for (id_,) in rows if (r := ledger.offer(id_)) and not _is_running(party, r)]
    if not ended:
        return []
    standings, told_ids = Standings(party), {record.id for record in told}
    news = [
        Activity(*standing.notice.about(offer_name(standing.record.id)))
        for standing in (standings.of(record) for record in ended if record.id not in told_ids)
        if standing.record.refunded or standing.row.tone in ("warning", "bad")
    ]
    forget_endings(party, ended)
    return news


def forget_endings(party: Party, records: Iterable[OfferRecord]) -> None:
    party.state.write_many("DELETE FROM running_offers WHERE offer = ?", [(r.id,) for r in records])


def _is_running(party: Party, record: OfferRecord) -> bool:
    return record.stage != Stage.CLOSED and record.deadline >= party.market.now
