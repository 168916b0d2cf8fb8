"""How an issuer is doing: the figures that `status`, the metrics and /health all show."""

import time
from enum import StrEnum, auto
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.errors import ChainError
from geomarket.roles.issuer.curator import Curator
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.last_upkeep import Upkeep, last_upkeep
from geomarket.roles.issuer.terms import hosting_terms

LATE_AFTER_S = 120
_HALTED_AFTER_S = 600
_FEW_TRANSACTIONS = 10


class Problem(StrEnum):
    """A way in which an issuer is not well. The values are public."""

    CHAIN = auto()
    STALLED = auto()
    DUTIES = auto()
    STORE = auto()
    LOST = auto()
    DISK = auto()
    GAS = auto()
    RETIRED = auto()


SENTENCES = {
    Problem.CHAIN: "its node does not answer, or has no new blocks",
    Problem.STALLED: "its service is not running, or is not keeping up",
    Problem.DUTIES: "a regular duty fails, as the service's log says",
    Problem.STORE: "its store fails, or has lost the index",
    Problem.LOST: "it has lost objects, which their owners have yet to send again",
    Problem.DISK: "its disk, or its limit for it, is full",
    Problem.GAS: "it is running out of money for gas",
    Problem.RETIRED: "it has retired",
}


class Condition(NamedTuple):
    """An issuer's figures, in wei and bytes. None is one that is unknown or does not apply."""

    income: int
    uncashed_fees: int
    gas_money: int | None
    transactions_left: int | None
    disk_used: int
    disk_reserved: int
    disk_limit: int
    owners: int
    objects_on_sale: int
    objects_kept: int
    objects_lost: int
    objects_taken_down: int
    index_lag_objects: int | None
    chain_lag_blocks: int | None
    newest_block_age_seconds: int | None
    upkeep_age_seconds: int | None
    problems: list[Problem]


class _NodeFigures(NamedTuple):
    """The figures that only the node can give."""

    gas_money: int | None = None
    transactions_left: int | None = None
    lag_blocks: int | None = None
    block_age: int | None = None


def condition_of(issuer: Issuer, income: int) -> Condition:
    """`income` is from the history. It waits for the node, but works without one."""
    party, market, blocks = issuer.party, issuer.party.market, issuer.host.blocks
    upkeep, limit, used = last_upkeep(party), hosting_terms(party).disk, blocks.held()
    node, record = _ask_node(issuer, upkeep), market.ledger.issuer(party.address)
    on_sale = [batch for batch in market.ledger.batches_with(party.address) if batch.on_sale]
    upkeep_age = upkeep and max(0, int(time.time() - upkeep.time))
    is_halted = not market.file.dev and (node.block_age or 0) > _HALTED_AFTER_S
    lost = issuer.host.check.health.lost_objects
    found = {
        Problem.CHAIN: node.gas_money is None or is_halted,
        Problem.STALLED: upkeep_age is None or upkeep_age > LATE_AFTER_S,
        Problem.DUTIES: upkeep and upkeep.has_failed,
        Problem.STORE: upkeep and upkeep.store_fails,
        Problem.LOST: lost,
        Problem.DISK: used >= limit or (upkeep and upkeep.is_disk_full),
        Problem.GAS: node.transactions_left in range(_FEW_TRANSACTIONS),
        Problem.RETIRED: record and record.retired,
    }
    return Condition(
        income=income,
        uncashed_fees=issuer.fee_collector.uncashed(),
        gas_money=node.gas_money,
        transactions_left=node.transactions_left,
        disk_used=used,
        disk_reserved=blocks.reservations.total(),
        disk_limit=limit,
        owners=len({batch.owner for batch in on_sale}),
        objects_on_sale=sum(batch.on_sale.bit_count() for batch in on_sale),
        objects_kept=sum((b.on_sale & blocks.status(b.prefix).kept).bit_count() for b in on_sale),
        objects_lost=lost,
        objects_taken_down=len(issuer.host.takedowns.reasons()),
        index_lag_objects=_index_lag(issuer) if isinstance(issuer, Curator) else None,
        chain_lag_blocks=node.lag_blocks,
        newest_block_age_seconds=node.block_age,
        upkeep_age_seconds=upkeep_age,
        problems=[problem for problem, is_so in found.items() if is_so],
    )


def _ask_node(issuer: Issuer, upkeep: Upkeep | None) -> _NodeFigures:
    market = issuer.party.market
    try:
        head, balance = market.node.head(), market.node.balance(issuer.party.address)
        cost = market.gas_cost(gas.SMALL_CALL)
    except ChainError:
        return _NodeFigures()
    lag = upkeep and max(0, head.number - market.file.confirmations - upkeep.block)
    age = max(0, int(time.time()) - head.timestamp)
    return _NodeFigures(balance, balance // cost if cost else None, lag, age)


def _index_lag(curator: Curator) -> int:
    """The objects that the curator has accepted, and that the index on chain does not hold."""
    index = curator.indexer.index(curator.indexer.on_chain() or b"")
    published = {segment.nonce for segment in index.segments} if index else set()
    rows = curator.party.state.rows("SELECT segment, sum(objects) FROM accepted GROUP BY segment")
    return sum(objects for segment, objects in rows if segment not in published)
