"""Searches for a watch, but only when the chain shows a batch that no search of it has covered.

An issuer's word is never the reason for a fee: a new index with no new batch costs nothing, and
one batch is worth at most two fees.
"""

from typing import NamedTuple

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord, parse_object_id
from geomarket.errors import StoreError, VerificationError
from geomarket.notices import Notice, run
from geomarket.party.activity import describe
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.results import Findings, Result
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import Trust
from geomarket.roles.protocol.couriers import slots_dealt
from geomarket.roles.protocol.messages import PublishedIndex
from geomarket.roles.watches.budget import Budget, BudgetError
from geomarket.roles.watches.news import FOUND, add_news, store_notices
from geomarket.roles.watches.watch import Watch
from geomarket.store.blocks import CachedBlocks

LONGEST_PAUSE_S = 600
RECOUNT_EVERY_S = 3_600
"""How often a watch that lacks money looks again. Gas may have become cheaper."""

_REORG_MARGIN = 128
_MOST_FEES = 2
_MOST_SEARCHES = 7
"""How often a batch is searched while its cards, or parts of the index, are missing."""


class _Waiting(NamedTuple):
    """A batch that no search has covered in full."""

    batch: BatchRecord
    tries: int
    searches: int
    fees: int


def pause(tries: int) -> int:
    """Seconds until the next try. It doubles, so that what never works costs ever less."""
    return 2 << min(tries, 30)


class Lookout:
    """Keeps one watch up to date with one issuer."""

    def __init__(self, party: Party, watch: Watch, issuer: IssuerRecord) -> None:
        self._party = party
        self._market = party.market
        self._state = party.state
        self._watch = watch
        self._issuer = issuer
        self._key = watch.name, issuer.address

    def note_new_batches(self) -> None:
        """Reads only the ledger, and of that only the end."""
        query = "SELECT seen_to, index_seen FROM watch_issuers WHERE watch = ? AND issuer = ?"
        [(seen_to, index_seen)] = self._state.rows(query, *self._key) or [(-1, None)]
        batches = self._market.ledger.batches_with(self._issuer.address, seen_to - _REORG_MARGIN)
        rows = [
            (*self._key, batch.id, batch.block)
            for batch in batches
            if batch.on_sale and batch.owner != self._party.address
        ]
        seen_to = max([seen_to, *(batch.block for batch in batches)])
        with self._state.transaction():
            insert = "INSERT OR IGNORE INTO watch_issuers (watch, issuer) VALUES (?, ?)"
            self._state.write(insert, *self._key)
            insert = "INSERT OR IGNORE INTO watch_batches VALUES (?, ?, ?, ?, 0, 0, 0, 0)"
            self._state.write_many(insert, rows)
            self._set(seen_to=seen_to, index_seen=self._issuer.index)
            self._state.write(
                "DELETE FROM watch_batches WHERE watch = ? AND issuer = ? "
                "AND next_try IS NULL AND block <= ?",
                *(*self._key, seen_to - _REORG_MARGIN),
            )
            if self._issuer.index != index_seen:  # it may hold what was waiting
                self._state.write(
                    "UPDATE watch_batches SET next_try = 0 "
                    "WHERE watch = ? AND issuer = ? AND next_try > 0 AND searches = 0",
                    *self._key,
                )

    def look(self) -> int:
        """Searches if anything is due, and returns how many objects are new."""
        query = "SELECT held_until, failures FROM watch_issuers WHERE watch = ? AND issuer = ?"
        now, [(held_until, failures)] = self._market.now, self._state.rows(query, *self._key)
        if now < held_until or not (due := self._due()):
            return 0
        trust = Trust.of(self._party)
        if not trust.allows(self._issuer.name, is_named=self._watch.names_issuer):
            remedy = run("trust", on=self._issuer.name, purpose="to ask it")
            self._set(troubles=store_notices([Notice("it is not on your list", remedy)]))
            return 0
        try:
            ready = self._ready(due)
            trust.require_kept(self._party, self._issuer.name)  # that may have taken long
            found = self._search(ready) if ready else 0
        except BudgetError as error:
            held_until = min(error.until, now + RECOUNT_EVERY_S)
            self._set(held_until=held_until, troubles=store_notices([error.notice]))
            raise
        except Exception as error:
            held_until = now + min(pause(failures), LONGEST_PAUSE_S)
            troubles = store_notices([describe(error)])
            self._set(held_until=held_until, failures=failures + 1, troubles=troubles)
            raise
        self._set(failures=0)
        return found

    def _due(self) -> list[_Waiting]:
        query = """SELECT batch, tries, searches, fees FROM watch_batches
            WHERE watch = ? AND issuer = ? AND next_try <= ?"""
        due, over = [], []
        for id_, tries, searches, fees in self._state.rows(query, *self._key, self._market.now):
            batch = self._market.ledger.batch(id_)
            if batch and batch.on_sale and fees < _MOST_FEES:
                due.append(_Waiting(batch, tries, searches, fees))
            else:
                over.append(id_)
        self._update(over, "next_try = NULL")
        return due

    def _ready(self, due: list[_Waiting]) -> list[_Waiting]:
        """Those that a search would cover now. The others are put off."""
        fetcher, batches = self._party.fetcher(self._issuer), [each.batch for each in due]
        if not self._issuer.is_curator:
            fetcher.manifests(batches)
            covered = {batch.id for batch in batches if self._is_readable(batch)}
        elif self._issuer.index is None:
            covered = set()
        else:
            blocks = CachedBlocks(fetcher.get_many, self._market.cache)
            [data] = blocks.get_many([self._issuer.index])
            if data is None:
                raise StoreError("the store does not have the curator's index")
            index = PublishedIndex.from_bytes(data)
            waiting, last = set(index.waiting), index.complete_to
            covered = {b.id for b in batches if b.block <= last and b.prefix not in waiting}
        if self._watch.filters.instant:  # the couriers' shares come after the listing
            dealt = slots_dealt(self._market, self._party.transport, self._issuer, batches)
            covered &= {b.id for b in batches if not b.on_sale & ~dealt.get(b.id, 0)}
        self._put_off([each for each in due if each.batch.id not in covered])
        return [each for each in due if each.batch.id in covered]

    def _is_readable(self, batch: BatchRecord) -> bool:
        try:
            epoch = self._market.manifests.cached(batch).epoch
        except (StoreError, VerificationError):
            return False
        return epoch <= self._market.current_epoch(self._issuer)

    def _search(self, ready: list[_Waiting]) -> int:
        findings, is_paid = self._pay_and_search([each.batch.id for each in ready])
        # An owner's cards can arrive a moment after its manifest.
        lacking = {parse_object_id(each.id)[0] for each in findings.results if each.lacks_card}
        lost_blocks = self._issuer.is_curator and findings.unreadable > findings.not_indexed
        again = [
            each._replace(tries=each.searches)
            for each in ready
            if each.batch.prefix in lacking or lost_blocks
            if each.searches + 1 < _MOST_SEARCHES and each.fees + is_paid < _MOST_FEES
        ]
        shown = self._watch.filters.apply(findings)
        missed = [each.about("at its last search") for each in shown.warnings + shown.notes]
        with self._state.transaction():
            self._update([e.batch.id for e in ready], "next_try = NULL, searches = searches + 1")
            self._put_off(again)
            query = "SELECT batch FROM watch_batches WHERE watch = ? AND next_try IS NOT NULL"
            waiting = {id_[:PREFIX_SIZE] for (id_,) in self._state.rows(query, self._watch.name)}
            self._set(searched=self._market.now, troubles=store_notices(missed))
            # Without its card, an object that was only repriced would pass for new.
            return sum(
                self._note(result)
                for result in shown.results
                if not (result.lacks_card and parse_object_id(result.id)[0] in waiting)
            )

    def _pay_and_search(self, batches: list[bytes]) -> tuple[Findings, bool]:
        party, watch, issuer = self._party, self._watch, self._issuer
        plan = plan_search(
            party, watch.area, issuer.name, watch.max_fee, coarse=watch.coarse, tight=watch.tight
        )
        if not plan.cost.fee:
            return search(party, plan, watch.scheduler, is_kept=False), False
        approval = Budget(party, watch).fee_approval(issuer, plan.cost.fee)
        plan.approvals[issuer.address], left = approval, party.gate.fee_left(approval)
        self._update(batches, "fees = fees + 1")  # first, so that a kill does not undo it
        try:
            return search(party, plan, watch.scheduler, is_kept=False), True
        except Exception:
            if party.gate.fee_left(approval) == left:
                self._update(batches, "fees = fees - 1")
            raise

    def _note(self, result: Result) -> bool:
        """Writes a result down, as one to buy if the watch buys. Returns whether it is new."""
        name, state = self._watch.name, self._state
        content = result.owner + result.card.fingerprint if result.card else None
        by_id = "SELECT 1 FROM watch_finds WHERE watch = ? AND id = ?"
        by_content = "SELECT 1 FROM watch_finds WHERE watch = ? AND content = ?"
        is_listed = state.value(by_id, name, result.id)
        is_new = not is_listed and not state.value(by_content, name, content)
        is_wanted = self._watch.out is not None and not (is_listed and result.owned_as)
        if not (is_listed or is_new):  # repriced: what is unread must name the id that is on sale
            state.write(
                """UPDATE OR IGNORE watch_news SET subject = ?2
                WHERE watch = ?1 AND kind = ?3 AND is_read = 0
                AND subject IN (SELECT id FROM watch_finds WHERE watch = ?1 AND content = ?4)""",
                *(name, result.id, FOUND, content),
            )
        state.write(
            """INSERT INTO watch_finds
            SELECT ?1, id, ?3, receipt, ?4, ?5, 0, ?6 FROM found WHERE id = ?2
            ON CONFLICT DO UPDATE SET content = ?3, receipt = excluded.receipt, is_hosted = ?4,
                is_instant = ?5, next_try = coalesce(next_try, ?6)""",
            *(name, result.id, content, result.is_hosted, result.is_instant),
            0 if is_wanted else None,
        )
        return is_new and add_news(self._party, self._watch, FOUND, result.id)

    def _put_off(self, waiting: list[_Waiting]) -> None:
        rows = [
            (each.tries + 1, self._market.now + pause(each.tries), *self._key, each.batch.id)
            for each in waiting
        ]
        update = "UPDATE watch_batches SET tries = ?, next_try = ?"
        self._state.write_many(f"{update} WHERE watch = ? AND issuer = ? AND batch = ?", rows)

    def _update(self, batches: list[bytes], change: str) -> None:
        if batches:
            update = f"UPDATE watch_batches SET {change} WHERE watch = ? AND issuer = ?"
            self._state.write_many(f"{update} AND batch = ?", [(*self._key, b) for b in batches])

    def _set(self, **columns: object) -> None:
        changes = ", ".join(f"{name} = ?" for name in columns)
        update = f"UPDATE watch_issuers SET {changes} WHERE watch = ? AND issuer = ?"
        self._state.write(update, *columns.values(), *self._key)
