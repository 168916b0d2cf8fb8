"""Keeps two machines that share a key from listing the same thing.

A sale looks for the other's batches just before it commits. What it could not see then is compared
afterwards, and whichever machine came later on the chain withdraws its twins. An object that shares
only some rows is no twin.
"""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from geomarket.chain.prices import GasPriceError
from geomarket.chain.records import BatchRecord
from geomarket.notices import Notice, count, named, run
from geomarket.party.activity import Activity
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.roles.owner.already_listed import fingerprints_in
from geomarket.roles.owner.inventory import SOURCE_SIZE, Inventory, OwnObject
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.recovery import recover_batches
from geomarket.roles.owner.withdrawing import withdraw

_UPLOADING_S = 120
"""How long after its commit another machine's batch is worth waiting for."""
_WAIT_S = 15
"""How long one sale waits for such batches. `serve` compares those that come later."""
_ID_SIZE = 32


class _Overlap(NamedTuple):
    """What other listings hold of one object."""

    holders: list[OwnObject]
    other_rows: int = 0
    """How many of its rows they are not known to hold. A twin has none."""


class Rivals:
    """The batches on sale with one issuer that a sale has neither seen nor made."""

    def __init__(self, party: Party, issuer: bytes, compared_with: dict[bytes, int]) -> None:
        self.made: set[bytes] = set()
        self.found: dict[str, OwnObject] = {}
        """The listings, by id, that hold what the sale has left out."""
        self.unlisted_rows: dict[object, int] = {}
        """For each object that was left out, by its identity, the rows that no rival holds."""
        self._party = party
        self._issuer = issuer
        self._compared_with = compared_with
        self._patience: float = _WAIT_S
        self._unread: list[BatchRecord] = []

    def wait(self) -> None:
        """Waits, without the lock, for earlier rivals to be uploaded. Later ones wait for us."""
        party, until = self._party, time.monotonic() + self._patience
        while True:
            with party.locked_and_synced():
                earlier = takewhile(lambda b: b.id not in self.made, Inventory(party).batches())
                awaited = _young(party, _read(party, self._among(earlier)))
            self._patience = until - time.monotonic()
            if not awaited or self._patience <= 0:
                return
            party.progress("waiting for your other machine", 0, 1)
            time.sleep(0.5)

    def unrivalled(self, planned: Sequence[HashedObject]) -> list[HashedObject]:
        """The objects of which no rival holds anything, as far as the rivals can be read."""
        batches = self._among(Inventory(self._party).batches())
        self._unread = _read(self._party, batches)
        others = [o for o in _on_sale(self._party, batches) if self._new_in(o.batch) >> o.slot & 1]
        overlaps = _overlaps(self._party, planned, others)
        for at, overlap in overlaps.items():
            self.found |= {own.id: own for own in overlap.holders}
            self.unlisted_rows[planned[at].identity] = overlap.other_rows
        return [each for at, each in enumerate(planned) if at not in overlaps]

    def _among(self, batches: Iterable[BatchRecord]) -> list[BatchRecord]:
        return [
            batch
            for batch in batches
            if batch.issuer == self._issuer and batch.id not in self.made
            if self._new_in(batch)
        ]

    def _new_in(self, batch: BatchRecord) -> int:
        return batch.on_sale & ~self._compared_with.get(batch.prefix, 0)

    def check_later(self, batches: Sequence[bytes]) -> None:
        """Notes batches that are about to be committed, with what they were not compared with."""
        self.made.update(batches)
        unread, block = b"".join(b.id for b in self._unread), self._party.market.events.block
        statement = "INSERT INTO twin_checks VALUES (?, ?, ?)"
        self._party.state.write(statement, b"".join(batches), block, unread)


def withdraw_twins(
    party: Party, approval: Approval | None = None
) -> tuple[dict[str, OwnObject], list[Notice]]:
    """Returns a listing that stays for each id that it withdraws, and what is on sale twice.

    It needs a synced ledger. A sale gives its `approval`, which bounds the price of gas.
    """
    assert party.lock.is_held
    withdrawn: dict[str, OwnObject] = {}
    notices = []
    for made, seen_to, unread in party.state.rows("SELECT * FROM twin_checks"):
        is_settled, earlier, overlaps = True, list[BatchRecord](), dict[str, _Overlap]()
        own, not_compared = _ids(made), _ids(unread)
        for batch in Inventory(party).batches():
            if batch.id in own:
                rivals = [each for each in earlier if each.issuer == batch.issuer and batch.on_sale]
                is_settled &= not (_read if approval else _unread)(party, rivals)
                if rivals:
                    mine = _on_sale(party, [batch])
                    found = _overlaps(party, mine, _on_sale(party, rivals))
                    overlaps |= {mine[at].id: overlap for at, overlap in found.items()}
            elif batch.on_sale and (batch.block > seen_to or batch.id in not_compared):
                earlier.append(batch)
        twins = {id_: each.holders[0] for id_, each in overlaps.items() if not each.other_rows}
        if partial := [id_ for id_ in overlaps if id_ not in twins]:
            cause = f"some rows of {named(partial, 5)} are on sale twice"
            notices.append(Notice(f"{cause}, as another machine of yours listed them too"))
        try:
            if twins:
                withdraw(party, list(twins), approval)
        except GasPriceError:
            cause = f"gas is too dear to withdraw what is listed twice ({named(list(twins), 5)})"
            notices.append(Notice(cause, run("serve", purpose="to withdraw it")))
            continue
        withdrawn |= twins
        if is_settled:
            party.state.write("DELETE FROM twin_checks WHERE batches = ?", made)
    return withdrawn, notices


def twins_report(ids: Sequence[str]) -> list[Activity]:
    text = f"withdrew {count(len(ids), 'object')} that another machine of yours had listed first"
    return [Activity(f"{text}: {named(ids, 5)}")] if ids else []


def holders_of(
    party: Party, objects: Sequence[HashedObject | OwnObject], others: list[OwnObject]
) -> dict[int, OwnObject]:
    """By an object's index, one of `others` that holds the same file, or any of its rows."""
    return {at: overlap.holders[0] for at, overlap in _overlaps(party, objects, others).items()}


def _overlaps(
    party: Party, objects: Sequence[HashedObject | OwnObject], others: list[OwnObject]
) -> dict[int, _Overlap]:
    if not others:
        return {}
    by_content = {key: other for other in others for key in _contents(other)}
    overlaps = {
        at: _Overlap([by_content[key]])
        for at, each in enumerate(objects)
        for key in _contents(each) & by_content.keys()
    }
    inventory = Inventory(party)
    rows = {
        at: inventory.fingerprints_of(each) if isinstance(each, OwnObject) else each.fingerprints
        for at, each in enumerate(objects)
        if at not in overlaps
    }
    matched = {overlap.holders[0].id for overlap in overlaps.values()}
    cut = [other for other in others if other.is_cut and other.id not in matched]
    holds = fingerprints_in(party, cut) if any(rows.values()) else {}
    # Of a listing that cannot be fetched, only the file that it came from is known.
    by_mark = {mark: o for o in cut if holds for mark in holds[o.id] or [o.notes.source]}
    held = Counter(mark for marks in holds.values() for mark in marks)
    for at, marks in rows.items():
        source = [objects[at].notes.source] if marks and any(objects[at].notes.source) else []
        if holders := {by_mark[m].id: by_mark[m] for m in (*marks, *source) if m in by_mark}:
            other_rows = sum(max(0, times - held[m]) for m, times in Counter(marks).items())
            overlaps[at] = _Overlap(list(holders.values()), other_rows)
    return overlaps


def _contents(each: HashedObject | OwnObject) -> set[object]:
    """What an object is known by. A clean copy is known by its original too."""
    hashes = {each.header.sha256[:SOURCE_SIZE]}
    if each.is_clean_copy:
        hashes.add(each.notes.source)
    return {(digest, each.header.tag.degrees) for digest in hashes}


def _young(party: Party, batches: list[BatchRecord]) -> list[BatchRecord]:
    since = party.market.now + party.market.policy.deposit_lock - _UPLOADING_S
    return [batch for batch in batches if batch.locked_until > since]


def _read(party: Party, batches: list[BatchRecord]) -> list[BatchRecord]:
    """Recovers what it can of another machine's new batches. Returns those still unknown."""
    if young := _young(party, _unread(party, batches)):
        recover_batches(party, young)
    # These tries must not lengthen the pause before the next one.
    party.state.write_many("DELETE FROM recoveries WHERE batch = ?", [(b.id,) for b in young])
    return _unread(party, batches)


def _unread(party: Party, batches: list[BatchRecord]) -> list[BatchRecord]:
    inventory = Inventory(party)
    return [batch for batch in batches if not inventory.is_recorded(batch.id)]


def _on_sale(party: Party, batches: list[BatchRecord]) -> list[OwnObject]:
    objects = (own for batch in batches for own in Inventory(party).objects_in(batch).values())
    return [own for own in objects if own.is_on_sale]


def _ids(joined: bytes) -> set[bytes]:
    return {joined[at : at + _ID_SIZE] for at in range(0, len(joined), _ID_SIZE)}
