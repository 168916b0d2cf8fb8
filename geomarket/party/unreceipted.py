"""Transactions whose nonce is used, but for which the node gave no receipt.

If its logs lag as well, the ledger does not show what such a transaction paid for, and a second run
would pay for it again. So offers and commits wait until that is ruled out. Disputes never do.
"""

import math
import time

from geomarket.chain.account import Confirmed
from geomarket.chain.events import DEEP_SECONDS
from geomarket.errors import HeldBackError
from geomarket.market.market import Market
from geomarket.notices import count
from geomarket.store.database import Database


def keep(state: Database, confirmed: Confirmed) -> None:
    rows = [(s.hash, s.nonce, confirmed.block, int(time.time())) for s in confirmed.unreceipted]
    state.write_many("INSERT OR IGNORE INTO unreceipted VALUES (?, ?, ?, ?)", rows)


def require_accounted_for(state: Database, market: Market, sender: bytes) -> None:
    """Raises while the ledger may lack the events of one of them."""
    query = """SELECT nonce, max(block), max(time) FROM unreceipted
        WHERE hash NOT IN (SELECT hash FROM sends) GROUP BY nonce"""
    for nonce, block, since in state.rows(query):
        rows = state.rows("SELECT hash FROM unreceipted WHERE nonce = ? ORDER BY rowid", nonce)
        versions = [hash_ for (hash_,) in rows]
        seconds_left = DEEP_SECONDS - abs(time.time() - since)
        if seconds_left > 0 and not _is_accounted_for(market, sender, nonce, block, versions):
            raise HeldBackError(
                f"the node has neither a receipt nor events of transaction 0x{versions[-1].hex()}, "
                "which may have paid for this already: use another node, or try again in "
                + count(math.ceil(seconds_left / 60), "minute")
            )
        state.write("DELETE FROM unreceipted WHERE nonce = ?", nonce)


def _is_accounted_for(
    market: Market, sender: bytes, nonce: int, block: int, versions: list[bytes]
) -> bool:
    """The nonce was used in `block` or before, perhaps by another machine."""
    node, events = market.node, market.events
    if events.last_event_block >= block:
        return True
    if (found := node.sent_with(sender, nonce)) and found.hash not in versions:
        versions = [found.hash]
    if any(map(events.has_transaction, versions)):
        return True
    mined = next(filter(None, map(node.mined, versions)), None)
    return mined is not None and not mined.has_events
