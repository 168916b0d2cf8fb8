"""Keeps two machines that share a key from listing the same thing.

A sale looks for the other's batches just before it commits. What it could not see then is compared
afterwards, and whichever machine came later on the chain withdraws its twins.
"""

from collections.abc import Sequence

from geomarket.chain.records import BatchRecord, object_id
from geomarket.chain.types import positions_in
from geomarket.notices import count, named
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.owner.already_listed import fingerprints_in
from geomarket.roles.owner.inventory import SOURCE_SIZE, Inventory, OwnObject
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.recovery import recover_batches
from geomarket.roles.owner.withdrawing import withdraw

_UPLOADING_S = 120
"""How long after its commit another machine's batch is worth waiting for."""
_ID_SIZE = 32


class Rivals:
    """The batches on sale with one issuer that a sale has neither seen nor made."""

    def __init__(self, party: Party, issuer: bytes, compared_with: set[str], *, wait: bool) -> None:
        self.made: set[bytes] = set()
        self.found: dict[str, OwnObject] = {}
        """The listings, by id, that hold what the sale has left out."""
        self._party = party
        self._issuer = issuer
        self._compared_with = compared_with
        self._wait = wait
        self._unread: list[BatchRecord] = []

    def unrivalled(self, planned: Sequence[HashedObject]) -> list[HashedObject]:
        """The objects that no rival holds, as far as the rivals can be read."""
        batches = [
            batch
            for batch in Inventory(self._party).batches()
            if batch.issuer == self._issuer and batch.id not in self.made
            if {object_id(batch.id, at) for at in positions_in(batch.on_sale)} - self._compared_with
        ]
        self._unread = _read(self._party, batches, wait=self._wait)
        self._wait &= not self._unread
        others = [o for o in _on_sale(self._party, batches) if o.id not in self._compared_with]
        holders = holders_of(self._party, planned, others)
        self.found |= {own.id: own for own in holders.values()}
        return [each for at, each in enumerate(planned) if at not in holders]

    def check_later(self, batches: Sequence[bytes]) -> None:
        """Notes batches that are about to be committed, with what they were not compared with."""
        self.made.update(batches)
        unread, block = b"".join(b.id for b in self._unread), self._party.market.events.block
        statement = "INSERT INTO twin_checks VALUES (?, ?, ?)"
        self._party.state.write(statement, b"".join(batches), block, unread)


def withdraw_twins(party: Party, *, read: bool = False, wait: bool = False) -> dict[str, OwnObject]:
    """Returns the listing that stays, for each id that it withdraws. It needs a synced ledger.

    With `read` it fetches the other machine's batches first, and with `wait` also waits for them.
    """
    assert party.lock.is_held
    twins: dict[str, OwnObject] = {}
    for made, seen_to, unread in party.state.rows("SELECT * FROM twin_checks"):
        is_settled, earlier = True, list[BatchRecord]()
        for batch in Inventory(party).batches():
            if batch.id in _ids(made):
                rivals = [each for each in earlier if each.issuer == batch.issuer and batch.on_sale]
                if read:
                    _read(party, rivals, wait=wait)
                is_settled &= not _unread(party, rivals)
                if rivals:
                    mine = _on_sale(party, [batch])
                    holders = holders_of(party, mine, _on_sale(party, rivals))
                    twins |= {mine[at].id: holder for at, holder in holders.items()}
            elif batch.on_sale and (batch.block > seen_to or batch.id in _ids(unread)):
                earlier.append(batch)
        if twins:
            withdraw(party, list(twins))
        if is_settled:
            party.state.write("DELETE FROM twin_checks WHERE batches = ?", made)
    return twins


def twins_report(ids: Sequence[str]) -> list[Activity]:
    text = f"withdrew {count(len(ids), 'object')} that another machine of yours had listed first"
    return [Activity(f"{text}: {named(ids, 5)}")] if ids else []


def holders_of(
    party: Party, objects: Sequence[HashedObject | OwnObject], others: list[OwnObject]
) -> dict[int, OwnObject]:
    """By an object's index, one of `others` that holds the same file, or any of its rows."""
    if not others:
        return {}
    by_content = {key: other for other in others for key in _contents(other)}
    holders = {
        at: by_content[key]
        for at, each in enumerate(objects)
        for key in _contents(each) & by_content.keys()
    }
    inventory = Inventory(party)
    rows = {
        at: inventory.fingerprints_of(each) if isinstance(each, OwnObject) else each.fingerprints
        for at, each in enumerate(objects)
        if at not in holders
    }
    matched = {holder.id for holder in holders.values()}
    cut = [other for other in others if other.is_cut and other.id not in matched]
    holds = fingerprints_in(party, cut) if any(rows.values()) else {}
    # Of a listing that cannot be fetched, only the file that it came from is known.
    by_mark = {mark: o for o in cut if holds for mark in holds[o.id] or [o.notes.source]}
    for at, marks in rows.items():
        source = [objects[at].notes.source] if marks and any(objects[at].notes.source) else []
        if mark := next((each for each in (*marks, *source) if each in by_mark), None):
            holders[at] = by_mark[mark]
    return holders


def _contents(each: HashedObject | OwnObject) -> set[object]:
    """What an object is known by. A clean copy is known by its original too."""
    hashes = {each.header.sha256[:SOURCE_SIZE]}
    if each.is_clean_copy:
        hashes.add(each.notes.source)
    return {(digest, each.header.tag.degrees) for digest in hashes}


def _read(party: Party, batches: list[BatchRecord], *, wait: bool) -> list[BatchRecord]:
    """Recovers what it can of another machine's new batches. Returns those still unknown."""
    market = party.market
    since = market.now + market.policy.deposit_lock - _UPLOADING_S
    young = [batch for batch in _unread(party, batches) if batch.locked_until > since]

    def are_read() -> bool:
        recover_batches(party, _unread(party, young))
        return not _unread(party, young)

    if young and not are_read() and wait:
        what = "waiting for your other machine"
        market.wait_for(are_read, market.file.confirmations + 1, what, party.progress)
    # These tries must not lengthen the pause before the next one.
    party.state.write_many("DELETE FROM recoveries WHERE batch = ?", [(b.id,) for b in young])
    return _unread(party, batches)


def _unread(party: Party, batches: list[BatchRecord]) -> list[BatchRecord]:
    recorded = Inventory(party).recorded() if batches else set()
    return [batch for batch in batches if batch.id not in recorded]


def _on_sale(party: Party, batches: list[BatchRecord]) -> list[OwnObject]:
    objects = (own for batch in batches for own in Inventory(party).objects_in(batch).values())
    return [own for own in objects if own.is_on_sale]


def _ids(joined: bytes) -> set[bytes]:
    return {joined[at : at + _ID_SIZE] for at in range(0, len(joined), _ID_SIZE)}
