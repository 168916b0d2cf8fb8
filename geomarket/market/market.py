"""All that is public in one market: chain, store, and a local cache of both."""

import json
import time
from pathlib import Path

from geomarket.chain import events
from geomarket.chain.contracts import FeesContract, MarketContract
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import Node, over_http
from geomarket.chain.records import BatchRecord, IssuerRecord, parse_object_id
from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.crypto.typed import Messages
from geomarket.errors import ChainError, InputError
from geomarket.market import manifests
from geomarket.market.market_file import MarketFile
from geomarket.progress import Progress, silent
from geomarket.store import cache as block_cache
from geomarket.store.blocks import Store
from geomarket.store.database import Database
from geomarket.store.folder import FolderStore
from geomarket.store.kubo import KuboStore

_CACHE_VERSION = 1
_SCHEMA = ";".join(
    [
        events.SCHEMA,
        manifests.SCHEMA,
        block_cache.SCHEMA,
        "CREATE TABLE IF NOT EXISTS deployment (domain BLOB, fees BLOB, policy TEXT)",
    ]
)


class Market:
    def __init__(
        self, file: MarketFile, cache: Path | None = None, node: Node | None = None
    ) -> None:
        self.file = file
        self.node = node or Node(over_http(file.rpc))
        self.store: Store = (
            KuboStore(file.store) if "://" in file.store else FolderStore(Path(file.store))
        )
        self.contract = MarketContract(self.node, file.contract)
        self._cache = Database(cache, _SCHEMA, _CACHE_VERSION)
        self.domain, fees, self.policy = self._deployment()
        self.fees = FeesContract(self.node, fees)
        self.messages = Messages(file.chain_id, fees)
        self.ledger = Ledger(self._cache)
        self.manifests = manifests.Manifests(self.store, self._cache, self.domain)
        self.index_blocks = block_cache.CachedBlocks(self.store, self._cache)
        self.events = events.EventMirror(
            self.node, self._cache, [file.contract, fees], file.block, file.confirmations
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

    def issuer(self, name: str) -> IssuerRecord:
        issuers = self.ledger.issuers()
        for issuer in issuers:
            if name.lower() in (issuer.name, "0x" + issuer.address.hex()):
                if issuer.retired:
                    raise InputError(f"the issuer {issuer.name} has retired: choose another")
                return issuer
        names = ", ".join([issuer.name for issuer in issuers if not issuer.retired][:20])
        raise InputError(f"there is no issuer named {name!r}: this market has {names or 'none'}")

    def batch(self, batch_id: bytes) -> BatchRecord:
        """For a batch that an offer names, and that so must exist."""
        batch = self.ledger.batch(batch_id)
        if batch is None:
            raise ChainError("the node left out a commit: check `block` in the market file")
        return batch

    def locate(self, object_id: str) -> tuple[BatchRecord, int]:
        prefix, position = parse_object_id(object_id)
        batch = self.ledger.batch(prefix)
        if batch is None or position >= batch.commitment.objects:
            raise InputError(f"this market has no object {object_id}: check the id")
        return batch, position

    def _deployment(self) -> tuple[bytes, bytes, Policy]:
        found = self.node.number("eth_chainId")
        if found != self.file.chain_id:
            raise ChainError(
                f"the node is on chain {found} and the market on chain {self.file.chain_id}: "
                "correct `rpc` in the market file"
            )
        rows = self._cache.rows("SELECT domain, fees, policy FROM deployment")
        if rows:
            return rows[0][0], rows[0][1], Policy(*json.loads(rows[0][2]))
        if not self.node.has_code(self.file.contract):
            raise ChainError(
                f"the chain has no contract at {show_address(self.file.contract)}: "
                "check the market file"
            )
        domain, fees = self.contract.domain(), self.contract.fees_address()
        policy = self.contract.policy()
        self._cache.write(
            "INSERT INTO deployment VALUES (?, ?, ?)", domain, fees, json.dumps(policy)
        )
        return domain, fees, policy
