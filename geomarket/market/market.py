"""All that is public in one market: its contracts, events and store, and a cache of them."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from geomarket.chain import events
from geomarket.chain.contracts import FeesContract, MarketContract
from geomarket.chain.gas import Gas
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import SLOWEST_BLOCK_S, STATE_DEPTH, Node
from geomarket.chain.prices import GasPrices
from geomarket.chain.records import BatchRecord, IssuerRecord, OfferRecord, parse_object_id
from geomarket.chain.rpc import RefusedError, over_http
from geomarket.chain.types import Channel, Policy, Stage
from geomarket.chain.units import show_address
from geomarket.crypto.typed import Messages
from geomarket.errors import ChainError, InputError
from geomarket.legacy import contracts as older_contracts
from geomarket.market.cache import open_cache
from geomarket.market.clock import ChainClock
from geomarket.market.manifests import Manifests
from geomarket.market.market_file import MarketFile
from geomarket.notices import titled
from geomarket.progress import Progress, silent
from geomarket.store.stores import open_store

_CONTRACTS_VERSION = 3
_QUICKEST_POLL_S = 0.5
_POLL_WITHOUT_NODE_S = 2.0
_LEAST_WAIT_S = 60
_HALTED_AFTER_BLOCKS = 10
_LOG_LAG_BLOCKS = 8
_LOOKS_FOR_A_BLOCK = 4
_NOTE_READING_EVERY_S = 60


class Market:
    """One party's view of a market: its chain, its store, and what has been read of both."""

    def __init__(
        self,
        file: MarketFile,
        cache_path: Path | None = None,
        node: Node | None = None,
        *,
        may_be_offline: bool = False,
    ) -> None:
        """If it `may_be_offline`, a cache that knows the market opens without the node."""
        self.file = file
        self.cache = cache = open_cache(cache_path)
        self.node = node or Node(over_http(file.rpc))
        self.coin = self.node.coin = file.coin
        self.contract = MarketContract(self.node, file.contract)
        self.domain, fees, self.policy, version = self._read_deployment(may_be_offline)
        self.abilities = older_contracts.abilities_of(version, self.policy)
        self.fees = FeesContract(self.node, fees)
        self.messages = Messages(file.chain_id, fees)
        self.ledger = Ledger(cache)
        self.events = events.EventMirror(
            self.node, cache, [file.contract, fees], file.block, file.confirmations, file.dev
        )
        self.prices = GasPrices(self.node)
        self.store = open_store(file.store)
        self.manifests = Manifests(cache, self.ledger, self.domain)
        self.clock = ChainClock(self.node)
        self.block_time = 0
        """The time of the chain's head, when it was last read."""
        self.read_at: int | None = cache.value("SELECT time FROM last_read")
        """The chain's time when the ledger was last brought up to date."""
        self._noted_at = self.read_at or 0
        self._head_number = 0
        self._idle_at = -1

    def issuer(self, name: str) -> IssuerRecord:
        issuers = self.ledger.issuers()
        for issuer in issuers:
            if name.lower() in (issuer.name, "0x" + issuer.address.hex()):
                if issuer.retired:
                    title = titled("issuer", issuer.name)
                    raise InputError(f"{title} has retired: choose another")
                return issuer
        names = ", ".join([issuer.name for issuer in issuers if not issuer.retired][:20])
        raise InputError(f"there is no issuer named {name!r}: this market has {names or 'none'}")

    def batch(self, batch_id: bytes) -> BatchRecord:
        """The batch that an offer names. It must exist, so the node is at fault if it does not."""
        batch = self.ledger.batch(batch_id)
        if batch is None:
            raise ChainError("the node left out a commit: check `block` in the market file")
        return batch

    def locate(self, object_id: str) -> tuple[BatchRecord, int]:
        prefix, slot = parse_object_id(object_id)
        batch = self.ledger.batch(prefix)
        if batch is None or slot >= batch.commitment.objects:
            raise InputError(f"this market has no object {object_id}: check the id")
        return batch, slot

    def sync(self, progress: Progress = silent) -> None:
        """Brings the ledger up to date. Offline, it stays as it was last read."""
        if self.node.is_offline:
            return
        head = self.events.sync(progress)
        self._head_number, self.block_time = head.number, head.timestamp
        self.clock.see(head)
        self.read_at = now = self.now
        if abs(now - self._noted_at) >= _NOTE_READING_EVERY_S:
            self._noted_at = now
            self.cache.write("REPLACE INTO last_read (rowid, time) VALUES (1, ?)", now)

    def read_clock(self, *, patient: bool = False) -> int:
        """Returns `now`. If that is a guess, a `patient` caller waits for a block to check it."""
        for _ in range(_LOOKS_FOR_A_BLOCK):
            head = self.node.head()
            self.block_time = head.timestamp
            self.clock.see(head)
            if not (patient and self.clock.is_guess) or self._idle_at == head.number:
                return self.now
            time.sleep(self.poll_interval)
        self._idle_at = head.number
        return self.now

    @property
    def now(self) -> int:
        """The likely time of the next block, whatever this machine's clock says."""
        # No deadline may seem missed in a time of which the ledger knows nothing.
        if self.node.is_offline and self.read_at:
            return self.read_at
        return max(self.block_time, int(self.clock.now))

    @property
    def poll_interval(self) -> float:
        """Seconds between looks at the chain: two for each block."""
        if self.file.dev:
            return _QUICKEST_POLL_S
        try:
            return max(_QUICKEST_POLL_S, self.node.block_seconds / 2)
        except ChainError:  # a service waits for its node
            return _POLL_WITHOUT_NODE_S

    @property
    def block_seconds(self) -> float:
        """The time between blocks. Offline, that of a slow chain, unless it was measured before."""
        try:
            return self.node.block_seconds
        except ChainError:
            if not self.node.is_offline:
                raise
            return SLOWEST_BLOCK_S

    def current_epoch(self, authority: IssuerRecord) -> int:
        return self.now // authority.epoch_length

    @property
    def revision(self) -> int:
        """A number that changes whenever the ledger does."""
        return self.events.revision

    @property
    def default_max_fee(self) -> int:
        """The limit on a job's fees, to all issuers together, where the user names none."""
        return self.coin.default(10**15)

    def gas_cost(self, amount: Gas) -> int:
        """What `amount` costs now, in wei."""
        return self.prices.cost(amount, self.prices.gas_price()) if amount else 0

    def balance_for(self, amount: Gas) -> int:
        """What an account must hold to be able to send `amount`. It is more than the cost."""
        return self.prices.balance_for(amount) if amount else 0

    def last_delivery(self, owner: bytes) -> int | None:
        """When the owner last delivered, in seconds since 1970."""
        number = self.ledger.last_delivery_block(owner)
        return None if number is None else self.time_of(number)

    def time_of(self, number: int) -> int | None:
        """The time of a confirmed block. None if the node does not have it."""
        known: int | None = self.cache.value("SELECT time FROM block_times WHERE block = ?", number)
        if known is None and not self.node.is_offline and (block := self.node.block(number)):
            known = block.timestamp
            self.cache.write("INSERT OR REPLACE INTO block_times VALUES (?, ?)", number, known)
        return known

    def confirmed_channel(self, payer: bytes, issuer: bytes) -> Channel:
        """A fee channel as of the last confirmed block, which no reorganisation can change."""
        depth = self.file.confirmations
        if depth == 0:
            return self.fees.channel(payer, issuer)
        # Logs may lag, so state is the first choice, where the node still has it.
        if depth <= STATE_DEPTH:
            block = max(self.file.block, self.node.head().number - depth)
            with suppress(RefusedError):
                return self.fees.channel(payer, issuer, block)
        self.sync()
        return self.ledger.channel(payer, issuer)

    def check_offers(
        self, records: Sequence[OfferRecord], progress: Progress = silent
    ) -> list[OfferRecord]:
        """Compares open offers with the contract, and reads their events again if they differ.

        One that the node's logs still cannot explain after a few blocks is left out.
        """
        doubted = self._at_another_stage(records)
        if not doubted:
            return list(records)

        def read_again(offers: Sequence[OfferRecord]) -> list[OfferRecord]:
            return [fresh for record in offers if (fresh := self.ledger.offer(record.id))]

        def all_agree() -> bool:
            doubted[:] = self._at_another_stage(read_again(doubted))
            return not doubted

        self.sync(progress)
        if not all_agree():
            self.events.read_again_from(min(record.block for record in doubted))
            self.wait_for(all_agree, _LOG_LAG_BLOCKS, "waiting for the node's logs", progress)
        unexplained = {record.id for record in doubted}
        return [record for record in read_again(records) if record.id not in unexplained]

    def wait_for(
        self, condition: Callable[[], object], blocks: int, what: str, progress: Progress = silent
    ) -> bool:
        """Syncs until `condition` holds. False if `blocks` more blocks come first, or none do.

        A chain may be quicker than whoever is waited for, so it never gives up within a minute.
        """
        self.sync(progress)
        first = last = self._head_number
        started = moved = time.monotonic()
        halted_after = max(_LEAST_WAIT_S, _HALTED_AFTER_BLOCKS * self.node.block_seconds)
        pause = 0.02
        while not condition():
            now = time.monotonic()
            if self._head_number > last:
                last, moved = self._head_number, now
            is_over = last - first >= blocks and now - started >= _LEAST_WAIT_S
            if is_over or now - moved > halted_after:
                return False
            progress(what, max(0, min(last - first, blocks - 1)), blocks)
            time.sleep(pause)
            pause = min(2 * pause, self.poll_interval / 2)
            self.sync(progress)
        progress(what, blocks, blocks)
        return True

    def _at_another_stage(self, records: Sequence[OfferRecord]) -> list[OfferRecord]:
        """The open offers whose stage differs on chain, unless an unconfirmed event says why."""
        stages = [(r, self.contract.stage(r.id)) for r in records if r.stage != Stage.CLOSED]
        # No known event could explain a stage that only later contracts have.
        differing = [r for r, stage in stages if stage != r.stage and stage <= max(Stage)]
        if not differing:
            return []
        moving = {topic for log in self.events.unconfirmed() for topic in log.topics}
        return [record for record in differing if record.id not in moving]

    def _read_deployment(self, may_be_offline: bool) -> tuple[bytes, bytes, Policy, int]:
        """The market's domain, its fee contract, its policy and the version of its contracts."""
        known = self.cache.rows("SELECT * FROM deployment")
        if known and may_be_offline:
            self.node.unchecked_chain = self.file.chain_id
        else:
            self.node.require_chain(self.file.chain_id)
        for domain, fees, stored, version in known:
            return domain, fees, Policy(*json.loads(stored)), version
        if not self.node.has_code(self.file.contract):
            raise ChainError(
                f"the chain has no contract at {show_address(self.file.contract)}: "
                "check the market file"
            )
        version = older_contracts.version_of(self.contract)
        if version > _CONTRACTS_VERSION:
            raise ChainError(
                f"this market's contracts have version {version}, and this geomarket knows "
                f"up to {_CONTRACTS_VERSION}: upgrade it"
            )
        domain, fees = self.contract.domain(), self.contract.fees_address()
        policy = self.contract.policy()
        with self.cache.transaction():
            if not self.cache.rows("SELECT 1 FROM deployment"):
                older_contracts.forget_partial_events(self.cache, version)
                row = domain, fees, json.dumps(policy), version
                self.cache.write("INSERT INTO deployment VALUES (?, ?, ?, ?)", *row)
        return domain, fees, policy, version
