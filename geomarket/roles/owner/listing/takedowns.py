"""Learns which of an owner's objects their issuers have taken down, and why."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from geomarket.chain.records import BatchRecord
from geomarket.errors import FormatError, IssuerError
from geomarket.party.party import Party
from geomarket.roles.owner.listing.findability import (
    Obstacle,
    Reason,
    keep_reasons,
    upload_statuses,
)
from geomarket.roles.protocol.issuer_client import IssuerClient, impatient
from geomarket.roles.protocol.messages import MASK_SIZE


def takedowns_in(
    client: IssuerClient, batches: Sequence[BatchRecord]
) -> dict[bytes, dict[int, Reason]]:
    """For each batch's id, the reasons of its objects that are taken down, by slot."""
    said, reasons = client.takedown_reasons([batch.prefix for batch in batches]), {}
    for batch in batches:
        reasons[batch.id] = {
            slot: Reason(Obstacle.TAKEN_DOWN, _phrase(client.issuer.name, text))
            for slot, text in said.get(batch.prefix, {}).items()
            if batch.sells(slot)
        }
    return reasons


def check_takedowns(party: Party, among: Sequence[BatchRecord]) -> None:
    """Brings the stored reasons up to date, as far as the issuers answer at once."""
    statuses, by_issuer = upload_statuses(party, (batch.id for batch in among)), defaultdict(list)
    for batch in among:
        if batch.on_sale and batch.id in statuses and not statuses[batch.id].is_stranded:
            by_issuer[batch.issuer].append(batch)
    for address, batches in by_issuer.items():
        issuer = party.market.ledger.issuer(address)
        if issuer is None or issuer.retired:
            continue
        with suppress(IssuerError, FormatError):
            client = IssuerClient(party, issuer, impatient(party))
            for id_, down in takedowns_in(client, batches).items():
                known = statuses[id_].reasons
                others = {at: r for at, r in known.items() if r.obstacle != Obstacle.TAKEN_DOWN}
                if others | down != known:
                    keep_reasons(party, {id_: others | down})
                    # The next `serve` then asks at once, and sends what is accepted again.
                    lacking = sum(1 << slot for slot in down)
                    kept = (statuses[id_].kept & ~lacking).to_bytes(MASK_SIZE)
                    party.state.write(
                        "UPDATE batches SET kept = ?, checked = 0 WHERE id = ?", kept, id_
                    )


def _phrase(issuer: str, text: str) -> str:
    return f"{issuer} took it down, " + (f"saying “{text}”" if text else "and gives no reason")
