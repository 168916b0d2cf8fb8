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
)
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import MASK_SIZE, MAX_BATCHES, BatchHosting, Listing

_PATIENCE_S = 3.0


def is_misdated(party: Party, issuer: IssuerRecord, batch: BatchRecord) -> bool:
    """Whether it was encrypted for an epoch that searches do not ask for, or not yet."""
    if issuer.is_curator:
        return False
    market, epoch = party.market, party.manifest(batch).epoch
    committed = (batch.locked_until - market.policy.deposit_lock) // issuer.epoch_length
    return epoch > market.current_epoch(issuer) or abs(epoch - committed) > 1


def set_aside(party: Party, batches: Sequence[BatchRecord]) -> list[BatchRecord]:
    """Keeps the reason for each batch that the chain shows to be stranded. Returns the others."""
    issuers = {each.address: each for each in party.market.ledger.issuers()} if batches else {}
    reasons = {}
    for batch in batches:
        issuer = issuers.get(batch.issuer)
        if issuer and issuer.retired:
            reasons[batch.id] = Reason(Obstacle.RETIRED, f"{issuer.name} has retired")
        elif issuer and is_misdated(party, issuer, batch):
            cause = f"a wrong clock encrypted it for a time that {issuer.name} does not search"
            reasons[batch.id] = Reason(Obstacle.MISDATED, cause)
    keep_reasons(party, {id_: {WHOLE_BATCH: reason} for id_, reason in reasons.items()})
    return [batch for batch in batches if batch.id not in reasons]


def look_for_stranded(party: Party, *, ask: bool) -> set[bytes]:
    """Brings the reasons up to date. If it may `ask` the issuers, it returns those that refuse."""
    recorded, refusing = Inventory(party).recorded(), set()
    batches = [b for b in Inventory(party).batches() if b.on_sale and b.id in recorded]
    batches = set_aside(party, batches)
    for issuer in party.market.ledger.issuers() if ask else ():
        if some := [batch for batch in batches if batch.issuer == issuer.address]:
            with suppress(GeomarketError):  # no answer changes nothing
                if _ask(party, issuer, some):
                    refusing.add(issuer.address)
    return refusing


def stranded_notices(party: Party) -> list[Notice]:
    """A warning for each reason why objects on sale have to be listed anew."""
    statuses, objects = upload_statuses(party), Counter[Reason]()
    for batch in Inventory(party).batches():
        if batch.on_sale and batch.id in statuses and statuses[batch.id].is_stranded:
            objects[statuses[batch.id].reasons[WHOLE_BATCH]] += batch.on_sale.bit_count()
    return [
        Notice(f"{count(n, 'object')} on sale cannot be found, as {why.cause}", why.notice.remedy)
        for why, n in objects.items()
    ]


def _ask(party: Party, issuer: IssuerRecord, batches: list[BatchRecord]) -> bool:
    """Whether the issuer refuses this owner. What is known of its batches follows the answer."""
    refused = {WHOLE_BATCH: refused_by(issuer)}
    ids, statuses = [batch.id for batch in batches], upload_statuses(party)
    hosted = [batch for batch in batches if statuses[batch.id].is_hosted]
    asked = random.sample(hosted, min(len(hosted), MAX_BATCHES))
    client = IssuerClient(party, issuer, TimeLimited(party.transport, _PATIENCE_S))
    try:
        states = client.hosting_status([batch.prefix for batch in asked]).batches
    except RefusalError as refusal:
        if refusal.code != Refusal.OWNER_REFUSED:
            raise
        keep_reasons(party, dict.fromkeys(ids, refused))
        return True
    for batch, state in zip(asked, states, strict=True):
        _note_loss(party, batch, statuses[batch.id], state)
    accepted = [id_ for id_ in ids if statuses[id_].reasons == refused]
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
