"""Whether buyers can find and fetch an owner's objects, and otherwise why not."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import StrEnum, auto
from types import MappingProxyType
from typing import NamedTuple

from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import positions_in
from geomarket.notices import Notice, count, run
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory

WHOLE_BATCH = -1
"""Stands for a slot where a reason concerns every object of a batch."""


class Obstacle(StrEnum):
    """What keeps an object from its issuer, or from buyers. The values are stored."""

    PENDING = auto()
    KEEPS_NOTHING = auto()
    NO_ROOM = auto()
    FEE = auto()
    GONE = auto()
    REFUSAL = auto()
    REFUSED_OWNER = auto()
    RETIRED = auto()
    MISDATED = auto()
    TAKEN_DOWN = auto()


_STRANDING = {
    Obstacle.REFUSED_OWNER: run("reprice issuer", purpose="to move to another issuer"),
    Obstacle.RETIRED: run("reprice issuer", purpose="to move to another issuer"),
    Obstacle.MISDATED: run("reprice issuer", purpose="to list it anew, with any issuer"),
}
"""The obstacles that only a new listing gets past."""
_REMEDIES = {
    **_STRANDING,
    Obstacle.PENDING: run("serve", purpose="to keep trying"),
    Obstacle.NO_ROOM: run("serve", purpose="to keep trying"),
    Obstacle.FEE: run("sell", purpose="on the same files to agree"),
    Obstacle.TAKEN_DOWN: run("withdraw", purpose="to take it off sale"),
    Obstacle.GONE: run("withdraw lost", purpose="if no other machine has it, and sell it again"),
}
_OWN_NODE_HELPS = {Obstacle.PENDING, Obstacle.KEEPS_NOTHING, Obstacle.NO_ROOM, Obstacle.FEE}


class Reason(NamedTuple):
    """An obstacle, and a phrase for it that names the issuer and no file."""

    obstacle: Obstacle
    cause: str

    @property
    def notice(self) -> Notice:
        return Notice(self.cause, _REMEDIES.get(self.obstacle))


Reasons = Mapping[int, Reason]
"""By slot, or under `WHOLE_BATCH`."""


class UploadStatus(NamedTuple):
    """What an issuer was last seen to have of one batch."""

    is_done: bool = False
    """Whether the issuer has all that it can take, and a curator has published it."""
    is_hosted: bool = False
    kept: int = 0
    """The objects that the issuer has. Bit i stands for slot i."""
    checked: int = 0
    """When the issuer was asked, in seconds since 1970."""
    reasons: Reasons = MappingProxyType({})

    @property
    def is_stranded(self) -> bool:
        """Whether its objects have to be listed anew."""
        return any(reason.obstacle in _STRANDING for reason in self.reasons.values())

    def takedown(self, slot: int) -> Reason | None:
        reason = self.reasons.get(slot)
        return reason if reason and reason.obstacle == Obstacle.TAKEN_DOWN else None

    def keeps(self, slot: int) -> bool:
        """Whether buyers can fetch this object from the issuer."""
        return bool(self.kept >> slot & 1) and not self.is_stranded


class Findability(NamedTuple):
    """How one object that is on sale stands with buyers."""

    is_findable: bool
    is_only_here: bool = False
    """Whether buyers have to fetch it from the owner's own node."""
    why: Notice | None = None
    """Why it is not findable, or not kept by its issuer."""


def findability(party: Party, issuer: IssuerRecord, status: UploadStatus, slot: int) -> Findability:
    """The one rule by which an object on sale is called findable."""
    is_kept = bool(status.kept >> slot & 1)
    is_listed = status.is_done and (status.is_hosted or issuer.is_curator)
    reason = status.reasons.get(WHOLE_BATCH) or status.reasons.get(slot)
    if reason is None:
        if is_listed and is_kept:
            return Findability(True)
        task = "published its index" if is_kept and issuer.is_curator else "taken it"
        reason = Reason(Obstacle.PENDING, f"{issuer.name} has not {task} yet")
    is_here = not is_kept and reason.obstacle in _OWN_NODE_HELPS and not party.has_private_store
    return Findability(is_listed and is_here, is_here, reason.notice)


def refused_by(issuer: IssuerRecord) -> Reason:
    cause = f"{issuer.name} has refused you, and keeps nothing of yours"
    return Reason(Obstacle.REFUSED_OWNER, cause)


def upload_statuses(party: Party, ids: Iterable[bytes] | None = None) -> dict[bytes, UploadStatus]:
    """The status of all batches that this home knows in full, or of some, by their ids."""
    query = "SELECT id, done, hosted, kept, checked, reasons FROM batches"
    if ids is None:
        rows = party.state.rows(query)
    else:
        rows = [row for id_ in ids for row in party.state.rows(f"{query} WHERE id = ?", id_)]
    return {
        id_: UploadStatus(
            bool(done), bool(hosted), int.from_bytes(kept or b""), checked or 0, _read(reasons)
        )
        for id_, done, hosted, kept, checked, reasons in rows
    }


def with_reasons(party: Party) -> dict[bytes, UploadStatus]:
    """The status of each batch that has an obstacle."""
    rows = party.state.rows("SELECT id FROM batches WHERE reasons IS NOT NULL")
    return upload_statuses(party, (id_ for (id_,) in rows))


def keep_reasons(party: Party, reasons: Mapping[bytes, Reasons]) -> None:
    """Replaces the reasons of these batches, which are given by their ids."""
    party.state.write_many(
        "UPDATE batches SET reasons = ?2 WHERE id = ?1 AND reasons IS NOT ?2",
        [
            (id_, json.dumps(sorted(each.items())) if each else None)
            for id_, each in reasons.items()
        ],
    )


def news(party: Party) -> list[Activity]:
    """Reports the reasons that have come or gone since the last call, in whichever process."""
    query = "SELECT id, reasons, told FROM batches WHERE reasons IS NOT told"
    changed = {id_: (now, told) for id_, now, told in party.state.rows(query)}
    if not changed:
        return []
    statuses, changes = upload_statuses(party, changed), Counter[Findability]()
    for batch in Inventory(party).among(changed):
        issuer = party.market.ledger.issuer(batch.issuer)
        if issuer is None:
            continue
        status, told = statuses[batch.id], _read(changed[batch.id][1])
        if batch.on_sale and not status.is_done and not status.reasons:
            del changed[batch.id]  # it is on its way, so there is no good news yet
            continue
        for slot in positions_in(batch.on_sale):
            if any(status.reasons.get(at) != told.get(at) for at in (WHOLE_BATCH, slot)):
                changes[findability(party, issuer, status, slot)] += 1
    party.state.write_many(
        "UPDATE batches SET told = ? WHERE id = ?",
        [(now, id_) for id_, (now, _) in changed.items()],
    )
    return [_report(count(number, "object"), change) for change, number in changes.items()]


def _report(objects: str, standing: Findability) -> Activity:
    if standing.why is None:
        return Activity(f"{objects} can now be found and bought")
    state = "cannot be found or bought"
    if standing.is_only_here:
        state = "can be bought only while your own node is online"
    return Activity(f"{objects} {state}, as {standing.why.cause}", standing.why.remedy)


def _read(stored: str | None) -> Reasons:
    return {slot: Reason(Obstacle(code), why) for slot, (code, why) in json.loads(stored or "[]")}
