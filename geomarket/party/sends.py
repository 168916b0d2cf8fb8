"""The record of what a party has sent to wallets.

A plain transfer leaves no event from which a rerun could tell that it was made. So each signed
version of one is written down before it can reach a node, and later looked for on the chain.
"""

from typing import NamedTuple

from geomarket.chain.node import Call, Mined
from geomarket.chain.sending import polls
from geomarket.party.party import Party

_RECEIPT_LAG_BLOCKS = 4
_LEAST_RECEIPT_LAG_S = 10.0


class Send(NamedTuple):
    """A transfer that is on the chain."""

    transaction: bytes
    to: bytes
    amount: int
    is_all: bool
    """Whether the user asked for all that could be sent, rather than for this amount."""
    block: int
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
    if party.state.value("SELECT 1 FROM sends WHERE block IS NULL"):
        with party.locked_to_spend():
            _resolve(party)
    rows = party.state.rows(
        """SELECT hash, recipient, amount, is_all, block, time, reported FROM sends
        WHERE block IS NOT NULL ORDER BY nonce"""
    )
    return [
        Send(hash_, to, int(amount), bool(is_all), block, time, bool(reported))
        for hash_, to, amount, is_all, block, time, reported in rows
    ]


def mark_reported(party: Party, send: Send) -> None:
    party.state.write("UPDATE sends SET reported = 1 WHERE hash = ?", send.transaction)


def _resolve(party: Party) -> None:
    """Keeps the versions that were mined, and forgets the rest. Nothing may be pending."""
    versions: dict[int, list[bytes]] = {}
    for nonce, hash_ in party.state.rows("SELECT nonce, hash FROM sends WHERE block IS NULL"):
        versions.setdefault(nonce, []).append(hash_)
    for nonce, hashes in versions.items():
        is_used = nonce < party.market.node.nonce(party.address)
        found = _receipt(party, hashes) if is_used else None
        with party.state.transaction():
            if found and found[1].succeeded:
                update = "UPDATE sends SET block = ? WHERE hash = ?"
                party.state.write(update, found[1].block, found[0])
            # A node may yet mine one that it seemed to refuse, for as long as its nonce is free.
            if is_used:
                party.state.write("DELETE FROM sends WHERE nonce = ? AND block IS NULL", nonce)


def _receipt(party: Party, hashes: list[bytes]) -> tuple[bytes, Mined] | None:
    """The version that was mined. A node's receipts can lag behind its nonces."""
    node = party.market.node
    for _ in polls(node, max(_LEAST_RECEIPT_LAG_S, _RECEIPT_LAG_BLOCKS * node.block_seconds)):
        for hash_ in hashes:
            if mined := node.mined(hash_):
                return hash_, mined
    return None
