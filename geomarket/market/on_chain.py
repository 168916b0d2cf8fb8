"""The part of a market that is on its chain: contracts, events, clock and costs."""

import json
import time
from collections.abc import Callable, Sequence
from functools import cached_property

from geomarket.chain import events
from geomarket.chain.contracts import FeesContract, MarketContract
from geomarket.chain.gas import Gas
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import Node, over_http
from geomarket.chain.prices import Prices
from geomarket.chain.records import IssuerRecord, OfferRecord
from geomarket.chain.types import Channel, Policy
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
        self.prices = Prices(self.node)
        self.block_time = 0
        self._block_times: dict[int, int] = {}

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

    @cached_property
    def contract_version(self) -> int:
        return self.contract.version()

    @property
    def revision(self) -> object:
        """Differs whenever the ledger does."""
        return self.cache.rows("SELECT max(rowid), block, fields FROM events")[0]

    def gas_cost(self, amount: Gas) -> int:
        """What `amount` costs now, in wei."""
        return self.prices.cost(amount, self.prices.gas_price()) if amount else 0

    def balance_for(self, amount: Gas) -> int:
        """What an account must hold to be able to send `amount`. It is more than the cost."""
        return self.prices.balance_for(amount) if amount else 0

    def last_delivery(self, owner: bytes) -> int | None:
        """When the owner last delivered, in seconds since 1970."""
        number = self.ledger.last_delivery_block(owner)
        if number is None:
            return None
        if number not in self._block_times and (block := self.node.block(number)):
            self._block_times[number] = block.timestamp
        return self._block_times.get(number)

    def confirmed_channel(self, payer: bytes, issuer: bytes) -> Channel:
        """The channel as no reorganisation can take it back."""
        if self.file.confirmations == 0:
            return self.fees.channel(payer, issuer)
        self.sync()
        return self.ledger.channel(payer, issuer)

    def check_offers(self, records: Sequence[OfferRecord]) -> list[OfferRecord]:
        """The same offers, read again if the contract has any of them at another stage."""
        if all(self.contract.stage(record.id) == record.stage for record in records):
            return list(records)
        self.sync()
        return [fresh for record in records if (fresh := self.ledger.offer(record.id))]

    def wait_for(
        self, condition: Callable[[], object], blocks: int, what: str, progress: Progress = silent
    ) -> bool:
        """Syncs until `condition` holds. False if `blocks` more blocks come first, or none do."""
        first = last = self.node.head().number
        moved = time.monotonic()
        while True:
            self.sync(progress)
            if condition():
                return True
            if (number := self.node.head().number) != last:
                last, moved = number, time.monotonic()
            if last - first >= blocks or time.monotonic() - moved > 60:
                return False
            progress(what, max(0, last - first), blocks)
            time.sleep(0.2)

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
