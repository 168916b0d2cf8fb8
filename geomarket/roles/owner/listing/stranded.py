"""Finds the listings that no upload can make findable, and that have to be listed anew."""

import random
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.errors import GeomarketError
from geomarket.notices import Notice, count
from geomarket.party.issuer_links import Refusal, RefusalError, TimeLimited
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.findability import (
    WHOLE_BATCH,
    Obstacle,
    Reason,
    UploadStatus,
    keep_reasons,
    refused_by,
    upload_statuses,
    with_reasons,
)
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import MASK_SIZE, MAX_BATCHES, BatchHosting, Listing

_PATIENCE_S = 3.0


def set_aside(party: Party, batches: Sequence[BatchRecord]) -> list[BatchRecord]:
    """Keeps the reason for each batch that the chain shows to be stranded. Returns the others."""
    reasons: dict[bytes, Reason] = {}
    for issuer in party.market.ledger.issuers() if batches else ():
        some = [batch for batch in batches if batch.issuer == issuer.address]
        if issuer.retired:
            reason = Reason(Obstacle.RETIRED, f"{issuer.name} has retired")
            reasons |= {batch.id: reason for batch in some}
        elif some and not issuer.is_curator:
            cause = f"a wrong clock encrypted it for a time that {issuer.name} does not search"
            reason = Reason(Obstacle.MISDATED, cause)
            reasons |= {batch.id: reason for batch in _misdated(party, issuer, some)}
    keep_reasons(party, {id_: {WHOLE_BATCH: reason} for id_, reason in reasons.items()})
    return [batch for batch in batches if batch.id not in reasons]


def _misdated(party: Party, issuer: IssuerRecord, batches: list[BatchRecord]) -> list[BatchRecord]:
    """Those that were encrypted for an epoch that searches do not ask for, or not yet."""
    epochs = dict(party.state.rows("SELECT id, epoch FROM batches WHERE epoch IS NOT NULL"))
    if older := {b.id: party.manifest(b).epoch for b in batches if b.id not in epochs}:
        party.state.write_many("UPDATE batches SET epoch = ?2 WHERE id = ?1", older.items())
    epochs |= older
    now, lock = party.market.current_epoch(issuer), party.market.policy.deposit_lock
    return [
        batch
        for batch in batches
        if epochs[batch.id] > now
        or abs(epochs[batch.id] - (batch.locked_until - lock) // issuer.epoch_length) > 1
    ]


def look_for_stranded(party: Party, *, ask: bool) -> set[bytes]:
    """Brings the reasons up to date. If it may `ask` the issuers, it returns those that refuse."""
    unknown, refusing = {batch.id for batch in Inventory(party).unrecorded()}, set()
    batches = [b for b in Inventory(party).batches() if b.on_sale and b.id not in unknown]
    batches = set_aside(party, batches)
    for issuer in party.market.ledger.issuers() if ask else ():
        if some := [batch for batch in batches if batch.issuer == issuer.address]:
            with suppress(GeomarketError):  # no answer changes nothing
                if _ask(party, issuer, some):
                    refusing.add(issuer.address)
    return refusing


def stranded_notices(party: Party) -> list[Notice]:
    """A warning for each reason why objects on sale have to be listed anew."""
    statuses, objects = with_reasons(party), Counter[Reason]()
    for batch in Inventory(party).among(statuses):
        if batch.on_sale and statuses[batch.id].is_stranded:
            objects[statuses[batch.id].reasons[WHOLE_BATCH]] += batch.on_sale.bit_count()
    return [
        Notice(f"{count(n, 'object')} on sale cannot be found, as {why.cause}", why.notice.remedy)
        for why, n in objects.items()
    ]


def _ask(party: Party, issuer: IssuerRecord, batches: list[BatchRecord]) -> bool:
    """Whether the issuer refuses this owner. What is known of its batches follows the answer."""
    refused = {WHOLE_BATCH: refused_by(issuer)}
    sample = random.sample(batches, min(len(batches), MAX_BATCHES))
    statuses = upload_statuses(party, (batch.id for batch in sample))
    asked = [batch for batch in sample if statuses[batch.id].is_hosted]
    client = IssuerClient(party, issuer, TimeLimited(party.transport, _PATIENCE_S))
    try:
        states = client.hosting_status([batch.prefix for batch in asked]).batches
    except RefusalError as refusal:
        if refusal.code != Refusal.OWNER_REFUSED:
            raise
        keep_reasons(party, {batch.id: refused for batch in batches})
        return True
    for batch, state in zip(asked, states, strict=True):
        _note_loss(party, batch, statuses[batch.id], state)
    was_refused = {id_ for id_, seen in with_reasons(party).items() if seen.reasons == refused}
    accepted = [batch.id for batch in batches if batch.id in was_refused]
    party.state.write_many("UPDATE batches SET done = 0, kept = NULL WHERE id = ?", zip(accepted))
    keep_reasons(party, {id_: {} for id_ in accepted})
    return False


def _note_loss(party: Party, batch: BatchRecord, seen: UploadStatus, state: BatchHosting) -> None:
    """Notes what the issuer no longer has, so that the next `serve` sends it at once."""
    is_listed, lost = state.listing == Listing.KEPT, batch.on_sale & seen.kept & ~state.kept
    if state.listing != Listing.UNCONFIRMED and (lost or not is_listed):
        party.state.write(
            "UPDATE batches SET done = done AND ?1, hosted = ?1, kept = ?2, checked = 0 "
            "WHERE id = ?3",
            *(is_listed, (seen.kept & ~lost).to_bytes(MASK_SIZE), batch.id),
        )
