"""Reads an owner's listings back from the issuers and the store."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from geomarket.chain.records import BatchRecord, object_id
from geomarket.chain.types import DAY, positions_in
from geomarket.crypto import envelope
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import Manifest
from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.legacy.recovery import read_headers
from geomarket.notices import count, run
from geomarket.party.activity import Activity
from geomarket.party.fetcher import PATIENT_S, QUICK_S, Fetcher, Wanted
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Entry, Inventory, OwnObject, Record
from geomarket.roles.protocol.issuer_client import objects_kept
from geomarket.store.objects import SealedObject

_FIRST_PAUSE_S = 30
_UPLOADING_S = 3_600
_RECORD_SIZE = 8_000
_UNREADABLE = (FormatError, StoreError, VerificationError)


def recover(party: Party, *, now: bool = False, patient: bool = False) -> list[Activity]:
    """Recovers the batches that this home does not know. Only `now` retries a failure early."""
    inventory = Inventory(party)
    batches, skipped = inventory.unrecorded(), set()
    if batches and not now:
        query = "SELECT batch FROM recoveries WHERE next_try - ? BETWEEN 1 AND ?"
        skipped = {row[0] for row in party.state.rows(query, int(time.time()), DAY)}
    batches = [batch for batch in batches if batch.id not in skipped]
    if not batches:
        return []
    before = sum(len(inventory.objects_in(batch)) for batch in batches)
    recover_batches(party, batches, patient=patient)
    known = [inventory.objects_in(batch).keys() for batch in batches]
    activities = []
    if recovered := sum(map(len, known)) - before:
        activities.append(Activity(f"recovered {count(recovered, 'object')}"))
    # Another machine of this owner may still be uploading what it has just committed.
    locked_until = party.market.now + party.market.policy.deposit_lock - _UPLOADING_S
    pairs = [
        pair for pair in zip(batches, known, strict=True) if pair[0].locked_until < locked_until
    ]
    if lost := sum(len(set(positions_in(batch.on_sale)) - slots) for batch, slots in pairs):
        text = f"could not recover {count(lost, 'object')} on sale, which no store has"
        remedy = run("withdraw lost", purpose="if the machine that listed them is gone")
        activities.append(Activity(text, remedy, failed=True))
    return activities


def recover_batches(party: Party, batches: Sequence[BatchRecord], *, patient: bool = False) -> None:
    for fetcher, some in _by_issuer(party, batches, PATIENT_S if patient else QUICK_S):
        fetcher.manifests(some, party.progress)
        manifests = {}
        for batch in some:
            with suppress(*_UNREADABLE):
                manifests[batch.id] = party.market.manifests.cached(batch)
        _read_records(party, fetcher, manifests)
        read_headers(party, fetcher, [(b, manifests[b.id]) for b in some if b.id in manifests])
    party.state.write_many(
        "INSERT INTO recoveries VALUES (?1, 1, ?2 + ?3) ON CONFLICT DO UPDATE "
        "SET tries = tries + 1, next_try = ?2 + min(?4, ?3 << min(tries, 20))",
        [(batch.id, int(time.time()), _FIRST_PAUSE_S, DAY) for batch in batches],
    )


def lost_ids(party: Party) -> list[str]:
    """The objects on sale that cannot be delivered, or cannot be downloaded from anywhere.

    Raises if an issuer that may have it cannot be asked.
    """
    inventory, lost = Inventory(party), []
    batches = [batch for batch in inventory.batches() if batch.on_sale]
    for fetcher, some in _by_issuer(party, batches, PATIENT_S):
        kept = _kept_by_issuer(party, some)
        unkept = []
        for batch in some:
            known = inventory.objects_in(batch)
            for slot in positions_in(batch.on_sale):
                if slot not in known:
                    lost.append(object_id(batch.id, slot))
                elif not kept.get(batch.id, 0) >> slot & 1:
                    unkept.append(known[slot])
        reached = {own.id for own in _reachable(party, fetcher, unkept)}
        lost += [own.id for own in unkept if own.id not in reached]
    return lost


def reachable(party: Party, objects: Sequence[OwnObject]) -> list[OwnObject]:
    """The objects whose first block can be fetched, in their order."""
    reached: set[str] = set()
    for fetcher, batches in _by_issuer(party, [own.batch for own in objects], PATIENT_S):
        some = [own for own in objects if own.batch.issuer == batches[0].issuer]
        reached |= {own.id for own in _reachable(party, fetcher, some)}
    return [own for own in objects if own.id in reached]


def content_of(party: Party, own: OwnObject) -> tuple[Header, Iterator[bytes]]:
    """Opens one of the owner's own objects from its sealed blocks."""
    manifest = party.manifest(own.batch)
    fetcher = party.fetcher(party.market.ledger.issuer(own.batch.issuer), retries=True)
    sealed = SealedObject.in_batch(manifest, own.slot)
    key = Inventory(party).object_key(manifest.nonce, own.slot)
    return envelope.unseal(key, sealed.read(fetcher.get_many), sealed.size)


def _by_issuer(
    party: Party, batches: Sequence[BatchRecord], patience_s: float
) -> Iterator[tuple[Fetcher, list[BatchRecord]]]:
    groups = defaultdict(list)
    for batch in batches:
        groups[batch.issuer].append(batch)
    for address, some in groups.items():
        issuer = party.market.ledger.issuer(address)
        yield party.fetcher(issuer, patience_s=patience_s, retries=True), some


def _kept_by_issuer(party: Party, batches: list[BatchRecord]) -> dict[bytes, int]:
    issuer = party.market.ledger.issuer(batches[0].issuer)
    if issuer is None or issuer.retired:
        return {}
    return objects_kept(party.transport, issuer, batches)


def _reachable(party: Party, fetcher: Fetcher, objects: list[OwnObject]) -> list[OwnObject]:
    manifests = Inventory(party).manifests(objects)
    sealed = [SealedObject.in_batch(manifests[own.batch.id], own.slot) for own in objects]
    here = party.market.store.has_many([each.digest for each in sealed])
    found = {each.digest for each, is_here in zip(sealed, here, strict=True) if is_here}
    wanted = [
        Wanted(s.digest, party.address, s.root_limit) for s in sealed if s.digest not in found
    ]
    for blocks in fetcher.find(wanted):
        found.update(blocks)
    return [own for own, each in zip(objects, sealed, strict=True) if each.digest in found]


def _read_records(party: Party, fetcher: Fetcher, manifests: dict[bytes, Manifest]) -> None:
    inventory = Inventory(party)
    batches = {manifest.record: id_ for id_, manifest in manifests.items() if manifest.record}
    for found in fetcher.find([Wanted(at, party.address, _RECORD_SIZE) for at in batches]):
        for address, sealed in found.items():
            id_, manifest = batches[address], manifests[batches[address]]
            with suppress(*_UNREADABLE), party.state.transaction():
                record = Record.unseal(inventory.record_key(manifest.nonce), sealed)
                entries = {slot: Entry(*each) for slot, each in enumerate(record.objects)}
                inventory.add(id_, manifest, entries)
                if record.keeps_deposit:
                    inventory.keep_deposits([id_])
