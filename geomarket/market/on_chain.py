"""The part of a market that is on its chain: contracts, events, clock and costs."""

import json
import time

from geomarket.chain import events
from geomarket.chain.contracts import FeesContract, MarketContract
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import Node, over_http
from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.crypto.typed import Messages
from geomarket.errors import ChainError
from geomarket.market.market_file import MarketFile
from geomarket.progress import Progress, silent
from geomarket.store.database import Database

_TABLES = "CREATE TABLE IF NOT EXISTS deployment (domain BLOB, fees BLOB, policy TEXT)"


class OnChain:
    """A market's contracts, and what has been read of their events."""

    def __init__(self, file: MarketFile, cache: Database, node: Node | None = None) -> None:
        cache.add_tables(events.SCHEMA, _TABLES)
        self.file = file
        self.cache = cache
        self.node = node or Node(over_http(file.rpc))
        self.contract = MarketContract(self.node, file.contract)
        self.domain, fees, self.policy = self._deployment()
        self.fees = FeesContract(self.node, fees)
        self.messages = Messages(file.chain_id, fees)
        self.ledger = Ledger(cache)
        self.events = events.EventMirror(
            self.node, cache, [file.contract, fees], file.block, file.confirmations
        )
        self.block_time = 0

    def sync(self, progress: Progress = silent) -> None:
        self.block_time = self.events.sync(progress).timestamp

    def read_clock(self) -> None:
        self.block_time = self.node.head().timestamp

    @property
    def now(self) -> int:
        """About the time of the next block. An idle chain's last block may be old."""
        return max(self.block_time, int(time.time()))

    @property
    def poll_interval(self) -> float:
        """Seconds between looks at the chain."""
        return 0.5 if self.file.confirmations == 0 else 12

    def current_epoch(self, authority: IssuerRecord) -> int:
        return self.now // authority.epoch_length

    def gas_cost(self, gas: int) -> int:
        return gas * self.node.number("eth_gasPrice") if gas else 0

    def _deployment(self) -> tuple[bytes, bytes, Policy]:
        found = self.node.number("eth_chainId")
        if found != self.file.chain_id:
            raise ChainError(
                f"the node is on chain {found} and the market on chain {self.file.chain_id}: "
                "correct `rpc` in the market file"
            )
        rows = self.cache.rows("SELECT domain, fees, policy FROM deployment")
        if rows:
            return rows[0][0], rows[0][1], Policy(*json.loads(rows[0][2]))
        if not self.node.has_code(self.file.contract):
            raise ChainError(
                f"the chain has no contract at {show_address(self.file.contract)}: "
                "check the market file"
            )
        domain, fees = self.contract.domain(), self.contract.fees_address()
        policy = self.contract.policy()
        self.cache.write(
            "INSERT INTO deployment VALUES (?, ?, ?)", domain, fees, json.dumps(policy)
        )
        return domain, fees, policy
