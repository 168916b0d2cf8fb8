"""The hashes of all that a party has signed. A node cannot list an account's transactions."""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from geomarket.chain.outbox import Outbox
from geomarket.errors import FormatError
from geomarket.store.database import Database

_ALL = "SELECT nonce, hash FROM signed_transactions ORDER BY nonce, rowid DESC"
_ENTRY = re.compile(r"([0-9]{1,18}):([0-9a-f]{64})")


def keep(state: Database, transactions: Iterable[tuple[int, bytes]]) -> None:
    """Takes each as its nonce and its hash."""
    state.write_many("INSERT OR IGNORE INTO signed_transactions VALUES (?, ?)", transactions)


def keep_outbox(state: Database, outbox: Outbox) -> None:
    keep(state, [(s.nonce, s.hash) for versions in outbox.by_nonce().values() for s in versions])


def hashes(state: Database) -> list[tuple[int, bytes]]:
    return state.rows(_ALL)


def for_backup(state_file: Path) -> list[str]:
    """It does not migrate the file, since a backup is what one makes before an upgrade."""
    if not state_file.exists():
        return []
    with closing(sqlite3.connect(state_file, timeout=60)) as state:
        has_table = "SELECT 1 FROM sqlite_master WHERE name = 'signed_transactions'"
        rows = state.execute(_ALL) if state.execute(has_table).fetchone() else []
        return [f"{nonce}:{hash_.hex()}" for nonce, hash_ in rows]


def from_backup(entries: list[Any]) -> list[tuple[int, bytes]]:
    matches = [match for entry in entries if (match := _ENTRY.fullmatch(str(entry)))]
    if len(matches) < len(entries):
        raise FormatError("the list of transactions in this backup is damaged: use another copy")
    return [(int(match[1]), bytes.fromhex(match[2])) for match in matches]
