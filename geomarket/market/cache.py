"""The tables in which a party keeps what it has read of the chain and the store."""

from pathlib import Path

from geomarket.legacy import migrations
from geomarket.store.database import Database, Schema

_TABLES = {
    "deployment": "domain BLOB, fees BLOB, policy TEXT, version INTEGER",
    "reading": "settled INTEGER, reached INTEGER, revision INTEGER",
    # The chain's time at the last sync, give or take a minute.
    "last_read": "time INTEGER",
    "event_blocks": "block INTEGER PRIMARY KEY, hash BLOB, logs INTEGER",
    "events": "block INTEGER, name TEXT, subject BLOB, party BLOB, other BLOB, fields TEXT",
    # A row for each time that events were dropped, from this block on.
    "rewinds": "block INTEGER",
    "block_times": "block INTEGER PRIMARY KEY, time INTEGER",
    # An account's own transactions, and the blocks that were searched for them.
    "transactions": "account BLOB, nonce INTEGER, block INTEGER, hash BLOB, payee BLOB, "
    "selector BLOB, succeeded INTEGER, value TEXT, gas_cost TEXT, PRIMARY KEY (account, nonce)",
    "call_data": "hash BLOB PRIMARY KEY, data BLOB",
    "searched_blocks": "account BLOB, block INTEGER, PRIMARY KEY (account, block)",
    "searched_to": "account BLOB PRIMARY KEY, block INTEGER, hash BLOB",
    "manifests": "batch BLOB, address BLOB, fault TEXT, epoch INTEGER, locations BLOB, data BLOB, "
    "UNIQUE (batch, address)",
    "blocks": "address BLOB UNIQUE, data BLOB",
    "missed": "address BLOB PRIMARY KEY, times INTEGER",
}
_INDEXES = {
    "events_by_subject": "events (subject, name)",
    "events_by_party": "events (name, party)",
    "events_by_other": "events (name, other, block)",
}


def open_cache(path: Path | None) -> Database:
    return Database(path, Schema(_TABLES, _INDEXES, migrations.CACHE))
