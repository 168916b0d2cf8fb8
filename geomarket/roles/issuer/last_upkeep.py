"""How the service's last round of duties went. It is in the state, for other processes to read."""

import json
import sqlite3
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

from geomarket.party.party import Party

_WRITTEN_EVERY_S = 10


class Upkeep(NamedTuple):
    """The end of one round of an issuer's duties."""

    time: float
    block: int
    """The last block that the service had read."""
    has_failed: bool
    store_fails: bool
    is_disk_full: bool


_UNWRITTEN: WeakKeyDictionary[Party, Upkeep] = WeakKeyDictionary()
"""What a full disk has kept from the state."""


def last_upkeep(party: Party) -> Upkeep | None:
    stored = party.state.value("SELECT value FROM settings WHERE name = 'upkeep'")
    return _UNWRITTEN.get(party) or (Upkeep(**json.loads(stored)) if stored else None)


def note_upkeep(party: Party, upkeep: Upkeep) -> None:
    last = last_upkeep(party)
    if last and last[1:] == upkeep[1:] and 0 <= upkeep.time - last.time < _WRITTEN_EVERY_S:
        return
    _UNWRITTEN[party] = upkeep
    with suppress(sqlite3.OperationalError):
        stored = json.dumps(upkeep._asdict())
        party.state.write("INSERT OR REPLACE INTO settings VALUES ('upkeep', ?)", stored)
        del _UNWRITTEN[party]
