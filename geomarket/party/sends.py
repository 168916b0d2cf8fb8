"""The record of what a party has sent to wallets.

A plain transfer leaves no event from which a rerun could tell that it was made. So each signed
version of one is written down before it can reach a node, and later looked for on the chain.
"""

from typing import NamedTuple

from geomarket.chain.calls import Call
from geomarket.party.party import Party

SAME_SEND_WITHIN_S = 600

_RECENT_NONCES = 8


class Send(NamedTuple):
    """A transfer that is on the chain, or may be."""

    nonce: int
    transaction: bytes
    to: bytes
    amount: int
    is_all: bool
    """Whether the user asked for all that could be sent, rather than for this amount."""
    block: int | None
    """None while its outcome is unknown: its nonce is used, and the node has no receipt."""
    time: int
    """When it was signed, in seconds since 1970."""
    is_reported: bool
    """Whether the user has been told that it was made."""


def recorded_transfer(party: Party, to: bytes, amount: int, *, is_all: bool) -> Call:
    """A transfer that writes itself into the record each time that it is signed."""

    def record(transaction: bytes, nonce: int) -> None:
        party.state.write(
            "INSERT OR IGNORE INTO sends VALUES (?, ?, ?, ?, ?, ?, NULL, 0)",
            *(transaction, nonce, to, str(amount), is_all, party.market.now),
        )

    return Call(to, value=amount, on_signed=record)


def sends_of(party: Party) -> list[Send]:
    """All that were made, oldest first. It waits for any that a killed run has left on its way."""
    with party.locked_to_spend():
        next_nonce = party.market.node.nonce(party.address)
        # A node may yet mine one that it seemed to refuse, for as long as its nonce is free.
        query = "SELECT DISTINCT nonce FROM sends WHERE block IS NULL AND nonce < ?"
        for (nonce,) in party.state.rows(query, next_nonce):
            _resolve(party, nonce)
        rows = party.state.rows(
            """SELECT nonce, hash, recipient, amount, is_all, block, time, reported, max(rowid)
            FROM sends WHERE block IS NOT NULL OR nonce < ?
            GROUP BY nonce, recipient, amount ORDER BY nonce""",
            next_nonce,
        )
    return [
        Send(nonce, hash_, to, int(amount), bool(is_all), block, time, bool(reported))
        for nonce, hash_, to, amount, is_all, block, time, reported, _ in rows
    ]


def record_recent_transfers(party: Party) -> None:
    """Adds what a wallet, or another home with this key, has sent in the last few minutes."""
    node, known = party.market.node, {send.nonce for send in sends_of(party)}
    last_nonces = range(node.nonce(party.address))[-_RECENT_NONCES:]
    for nonce in sorted(set(last_nonces) - known, reverse=True):
        found = node.sent_with(party.address, nonce, party.market.now - SAME_SEND_WITHIN_S)
        if found is None:
            return
        if found.payee and ((mined := node.mined(found.hash)) is None or mined.succeeded):
            party.state.write(
                "INSERT OR IGNORE INTO sends VALUES (?, ?, ?, ?, 0, ?, ?, 1)",
                *(found.hash, nonce, found.payee, str(found.value), found.time),
                mined and mined.block,
            )


def mark_reported(party: Party, transaction: bytes) -> None:
    party.state.write("UPDATE sends SET reported = 1 WHERE hash = ?", transaction)


def _resolve(party: Party, nonce: int) -> None:
    """Forgets a version only once it has failed, or another hash is seen at its nonce."""
    node, state = party.market.node, party.state
    forget_others = "DELETE FROM sends WHERE nonce = ? AND hash != ? AND block IS NULL"
    for (hash_,) in state.rows("SELECT hash FROM sends WHERE nonce = ?", nonce):
        if mined := node.mined(hash_):
            with state.transaction():
                state.write(forget_others, nonce, hash_ if mined.succeeded else b"")
                # Whoever was told that the outcome is unknown has yet to learn it.
                update = "UPDATE sends SET block = ?, reported = 0 WHERE hash = ?"
                state.write(update, mined.block, hash_)
            return
    if found := node.sent_with(party.address, nonce):
        state.write(forget_others, nonce, found.hash)
