"""Rebuilds what a restored home lacks, from the chain, the issuers and the store."""

from typing import NamedTuple

from geomarket.errors import IssuerError
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.roles.owner.recovery import lost_ids, recover


class Restored(NamedTuple):
    """The objects that a restored owner has on sale but cannot find, and what to tell it."""

    lost: list[str]
    faults: list[Notice]


def rebuild(party: Party) -> Restored:
    with party.locked_and_synced():
        recover(party, now=True, patient=True)
    try:
        lost = lost_ids(party)
    except IssuerError as error:
        cause = f"your listings could not be checked, as {error.cause}"
        return Restored([], [Notice(cause, error.remedy or run("restore", purpose="again later"))])
    if not lost:
        return Restored([], [])
    cause = f"no store that can be reached has {count(len(lost), 'object')} that you have on sale"
    remedy = run("withdraw lost", purpose="if the machine that listed them is gone for good")
    return Restored(lost, [Notice(cause, remedy)])
