"""The tables of a party's private state. No key is among them: all keys derive from the secret.

An owner's and a buyer's rows only save work. What is listed, offered or paid is read from the
chain, so a row written just before a crash, or lost with the disk, does no harm.

Amounts of wei are text, since SQLite's integers end at 9.2 ether.
"""

from pathlib import Path

from geomarket.legacy import migrations
from geomarket.store.database import Database, Schema

_TABLES = {
    # Every party. An approval holds what is left of a cost that the user agreed to.
    "approvals": "id BLOB PRIMARY KEY, issuer BLOB, value TEXT, fee TEXT, funding TEXT, "
    "made INTEGER, gas_price TEXT",
    "signed_fees": "issuer BLOB, round INTEGER, total TEXT, PRIMARY KEY (issuer, round)",
    "signed_transactions": "nonce INTEGER, hash BLOB PRIMARY KEY",
    "unreceipted": "hash BLOB PRIMARY KEY, nonce INTEGER, block INTEGER, time INTEGER",
    # The subject is an offer or a fee channel, whose last step comes after its command has ended.
    "shown_prices": "subject BLOB PRIMARY KEY, gas_price TEXT",
    "gas_losses": "call BLOB, time INTEGER, wei TEXT, failed INTEGER",
    "manifests": "batch BLOB PRIMARY KEY, data BLOB",
    "settings": "name TEXT PRIMARY KEY, value TEXT",
    "journal": "time INTEGER, notice TEXT, failed INTEGER, is_trouble INTEGER",
    # A row for each signed version of a transfer to a wallet. `block` is null until it is mined.
    "sends": "hash BLOB PRIMARY KEY, nonce INTEGER, recipient BLOB, amount TEXT, is_all INTEGER, "
    "time INTEGER, block INTEGER, reported INTEGER",
    # Owner. A batch has its row once all of its objects are known, and it holds an UploadStatus.
    "batches": "id BLOB PRIMARY KEY, done INTEGER, approval BLOB, hosted INTEGER, kept BLOB, "
    "checked INTEGER, reasons TEXT, told TEXT, epoch INTEGER",
    "objects": "batch BLOB, slot INTEGER, name TEXT, tag BLOB, sha256 BLOB, notes BLOB, path BLOB, "
    "PRIMARY KEY (batch, slot)",
    "fingerprints": "batch BLOB, slot INTEGER, data BLOB, PRIMARY KEY (batch, slot)",
    "places": "batch BLOB, slot INTEGER, boxes BLOB, PRIMARY KEY (batch, slot)",
    "labels": "batch BLOB, slot INTEGER, title TEXT, kind TEXT, last INTEGER, "
    "PRIMARY KEY (batch, slot)",
    # `batch` is only the prefix of its id here.
    "clues": "clue BLOB, batch BLOB, slot INTEGER, PRIMARY KEY (clue, batch, slot)",
    "sold_files": "path BLOB PRIMARY KEY, stamp BLOB, contents BLOB, rest TEXT",
    "kept_deposits": "batch BLOB PRIMARY KEY",
    "recoveries": "batch BLOB PRIMARY KEY, tries INTEGER, next_try INTEGER",
    # What an issuer was last seen to keep for the couriers, and which posted shares are right.
    "dealt": "batch BLOB PRIMARY KEY, mandate BLOB, slots BLOB",
    "share_checks": "offer BLOB PRIMARY KEY, shares BLOB, is_sound INTEGER, right_seats INTEGER",
    "ignored": "offer BLOB PRIMARY KEY",
    "unpaid": "batch BLOB, slot INTEGER, PRIMARY KEY (batch, slot)",
    "twin_checks": "batches BLOB PRIMARY KEY, seen_to INTEGER, unread BLOB",
    "repricings": "id TEXT PRIMARY KEY, issuer BLOB, price TEXT, precision INTEGER, approval BLOB",
    # Buyer. A card is kept without its preview, which is read from the cached block when shown.
    "told_issuers": "address BLOB PRIMARY KEY",
    "found": "id TEXT PRIMARY KEY, receipt BLOB",
    "cards": "id TEXT PRIMARY KEY, key BLOB, has_preview INTEGER, card BLOB",
    "last_search": "part TEXT PRIMARY KEY, value TEXT",
    # `tokens` is a digest of one epoch's tokens, and `scanned` the batches tried with them.
    "scans": "tokens BLOB PRIMARY KEY, used REAL, scanned BLOB, matches BLOB",
    "purchases": "offer BLOB PRIMARY KEY, purchase BLOB",
    "budgeted": "id TEXT PRIMARY KEY, price TEXT",
    "bought": "id TEXT PRIMARY KEY, path TEXT, tag BLOB",
    "digests": "id TEXT PRIMARY KEY, name TEXT, size INTEGER, sha256 BLOB",
    "unlike_cards": "id TEXT PRIMARY KEY, differences TEXT",
    "taken_down": "issuer BLOB PRIMARY KEY, list BLOB",
    "unprofitable": "offer BLOB PRIMARY KEY, priced INTEGER",
    # Why an object or a dispute last failed, and the offers whose ending is still to be told.
    "unreadable": "offer BLOB, id TEXT, cause TEXT, PRIMARY KEY (offer, id)",
    "unsent_disputes": "offer BLOB PRIMARY KEY, failure TEXT",
    "running_offers": "offer BLOB PRIMARY KEY",
    # Watches. A `next_try` is a time on the chain, or null if there is nothing left to do.
    "watch_issuers": "watch TEXT, issuer BLOB, seen_to INTEGER, index_seen BLOB, "
    "searched INTEGER, held_until INTEGER DEFAULT 0, failures INTEGER DEFAULT 0, troubles TEXT, "
    "PRIMARY KEY (watch, issuer)",
    "watch_batches": "watch TEXT, issuer BLOB, batch BLOB, block INTEGER, tries INTEGER, "
    "searches INTEGER, fees INTEGER, next_try INTEGER, PRIMARY KEY (watch, issuer, batch)",
    "watch_finds": "watch TEXT, id TEXT, content BLOB, receipt BLOB, is_hosted INTEGER, "
    "is_instant INTEGER, tries INTEGER, next_try INTEGER, PRIMARY KEY (id, watch)",
    "watch_offers": "offer BLOB PRIMARY KEY, watch TEXT, events INTEGER, tries INTEGER, "
    "next_try INTEGER",
    "watch_fees": "watch TEXT, issuer BLOB, period TEXT, approval BLOB, PRIMARY KEY (watch, "
    "issuer)",
    "watch_news": "watch TEXT, kind TEXT, subject TEXT, detail TEXT, is_read INTEGER, "
    "is_handed_on INTEGER, UNIQUE (kind, subject, watch)",
    # Issuer. A block's `held` is its length, or null while it is expected.
    "vouchers": "payer BLOB PRIMARY KEY, voucher BLOB, cashed INTEGER",
    "sales": "buyer BLOB, area BLOB, scope BLOB, PRIMARY KEY (scope, buyer, area)",
    "hosted_batches": "prefix BLOB PRIMARY KEY, owner BLOB, address BLOB, reserved INTEGER, "
    "held INTEGER, listing INTEGER, admitted BLOB, kept BLOB, manifest BLOB",
    "hosted_blocks": "prefix BLOB, slot INTEGER, part INTEGER, address BLOB, held INTEGER, "
    "PRIMARY KEY (prefix, slot, part)",
    "parcels": "prefix BLOB, mandate INTEGER, owner BLOB, slots BLOB, data BLOB, "
    "PRIMARY KEY (prefix, mandate)",
    "reservations": "prefix BLOB, slot INTEGER, owner BLOB, size INTEGER, expires REAL, "
    "tries INTEGER, is_lost INTEGER, PRIMARY KEY (prefix, slot)",
    # `reason` is null once the object is accepted again, until the service has followed.
    "takedowns": "prefix BLOB, slot INTEGER, reason TEXT, was_admitted INTEGER, "
    "is_pending INTEGER, PRIMARY KEY (prefix, slot)",
    # Buyers' requests. `reason` is null unless one is taken down.
    "board": "id TEXT PRIMARY KEY, buyer BLOB, handle BLOB, expires INTEGER, data BLOB, "
    "reason TEXT",
    # Curator. `segment` is the segment's nonce, and null until the batch is in one.
    "accepted": "prefix BLOB PRIMARY KEY, owner BLOB, objects INTEGER, cells BLOB, segment BLOB",
    # `first_index` is the row in `indexes` that first held the batch.
    "accepted_cards": "prefix BLOB PRIMARY KEY, precision INTEGER, first_index INTEGER, "
    "card_keys BLOB",
    "crowds": "x INTEGER, y INTEGER, objects INTEGER, PRIMARY KEY (x, y)",
    "segments": "nonce BLOB PRIMARY KEY, objects INTEGER, blocks BLOB",
    "indexes": "id BLOB UNIQUE, data BLOB, replaced_at INTEGER",
}
_INDEXES = {
    "batches_not_done": "batches (id) WHERE NOT done",
    "batches_by_check": "batches (coalesce(checked, 0))",
    "batches_with_news": "batches (id) WHERE reasons IS NOT told",
    "index_0": "accepted (owner)",
    "index_1": "accepted (segment)",
    "watch_batches_due": "watch_batches (watch, issuer, next_try)",
    "watch_finds_due": "watch_finds (watch, next_try)",
    "watch_finds_by_content": "watch_finds (watch, content)",
    "watch_news_unread": "watch_news (watch, is_read)",
    "watch_news_to_hand_on": "watch_news (watch, is_handed_on)",
    "hosted_by_owner": "hosted_batches (owner, reserved, held)",
    "hosted_manifests": "hosted_batches (address)",
    "hosted_by_address": "hosted_blocks (address, held)",
}


def open_state(path: Path | None) -> Database:
    return Database(path, Schema(_TABLES, _INDEXES, migrations.STATE, only_keys=["clues"]))
