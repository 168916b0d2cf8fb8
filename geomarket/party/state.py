"""The tables of a party's private state. No key is among them: all keys derive from the secret.

An owner's and a buyer's rows only save work. What is listed, offered or paid is read from the
chain, so a row written just before a crash, or lost with the disk, does no harm.
"""

from pathlib import Path

from geomarket.store.database import Database

_VERSION = 2
_TABLES = {
    # Owner and buyer: the manifests on which their own money depends.
    "manifests": "batch BLOB PRIMARY KEY, data BLOB",
    # Owner. `fee_limit` and `voucher` are of version 1. The gate has taken their place.
    "batches": "id BLOB PRIMARY KEY, fee_limit TEXT, voucher BLOB, findable INTEGER",
    "ignored": "offer BLOB PRIMARY KEY",
    "objects": "batch BLOB, position INTEGER, name TEXT, tag BLOB, sha256 BLOB, "
    "PRIMARY KEY (batch, position)",
    # Buyer.
    "found": "id TEXT PRIMARY KEY, receipt BLOB",
    "bought": "id TEXT PRIMARY KEY, path TEXT, tag BLOB",
    # Issuer.
    "settings": "name TEXT PRIMARY KEY, value TEXT",
    "vouchers": "payer BLOB PRIMARY KEY, voucher BLOB, cashed INTEGER",
    "sales": "buyer BLOB, area BLOB, scope BLOB, PRIMARY KEY (scope, buyer, area)",
    # Curator. `segment` is the segment's nonce, and null until the batch is in one.
    "accepted": "prefix BLOB PRIMARY KEY, owner BLOB, objects INTEGER, cells BLOB, segment BLOB",
    # `first_index` is the row in `indexes` that first held the batch.
    "accepted_cards": "prefix BLOB PRIMARY KEY, precision INTEGER, first_index INTEGER, "
    "card_keys BLOB",
    "crowds": "x INTEGER, y INTEGER, objects INTEGER, PRIMARY KEY (x, y)",
    "segments": "nonce BLOB PRIMARY KEY, objects INTEGER, blocks BLOB",
    "indexes": "id BLOB UNIQUE, data BLOB, replaced_at INTEGER",
}
_INDEXES = ("accepted (owner)", "accepted (segment)")


def open_state(path: Path | None) -> Database:
    statements = [f"CREATE TABLE IF NOT EXISTS {name} ({body})" for name, body in _TABLES.items()]
    statements += [f"CREATE INDEX IF NOT EXISTS index_{n} ON {on}" for n, on in enumerate(_INDEXES)]
    state = Database(path, _VERSION)
    state.add_tables(*statements)
    return state
