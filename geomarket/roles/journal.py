"""What was done unattended for a home, by any run, so that its owner can read it later."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from geomarket.chain.types import DAY
from geomarket.notices import Notice
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.watches.news import read_notices, store_notices

_MOST_STEPS = 100
_MOST_TROUBLES = 20
"""They are counted apart, or a long outage would push out all that was done."""
_MOST_CHARACTERS = 1_000


class Step(NamedTuple):
    """An activity as it was kept. Its remedy is not worded yet."""

    time: int
    notice: Notice
    failed: bool


def keep(party: Party, activity: Activity) -> None:
    """A trouble that goes on is kept once a day."""
    state, now, is_trouble = party.state, int(time.time()), activity.needs_attention
    # These end at a deadline. The offer's standing says for how long they can be done.
    lapses = activity.remedy and activity.remedy.names in (("dispute",), ("claim",))
    remedy = None if lapses else activity.remedy
    notice = store_notices([Notice(activity.text[:_MOST_CHARACTERS], remedy)])
    recent = "SELECT 1 FROM journal WHERE notice = ? AND time > ?"
    # A full disk must not stop the duty that reports here.
    with suppress(sqlite3.Error), state.transaction():
        if is_trouble and state.rows(recent, notice, now - DAY):
            return
        row = now, notice, activity.failed, is_trouble
        state.write("INSERT INTO journal VALUES (?, ?, ?, ?)", *row)
        state.write(
            "DELETE FROM journal WHERE rowid IN (SELECT rowid FROM journal "
            "WHERE is_trouble = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
            is_trouble,
            _MOST_TROUBLES if is_trouble else _MOST_STEPS,
        )


def keeping(party: Party, report: Callable[[Activity], None]) -> Callable[[Activity], None]:
    """Reports as `report` does, and keeps each activity as well."""

    def keep_and_report(activity: Activity) -> None:
        keep(party, activity)
        report(activity)

    return keep_and_report


def steps_of(party: Party) -> list[Step]:
    """Latest first."""
    rows = party.state.rows("SELECT time, notice, failed FROM journal ORDER BY rowid DESC")
    return [Step(when, read_notices(notice)[0], bool(failed)) for when, notice, failed in rows]
