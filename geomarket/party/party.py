"""One party in one market: its account, its secret and its private state."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geomarket.chain.account import Account
from geomarket.chain.calls import Call, Mined
from geomarket.chain.node import FundsError
from geomarket.chain.outbox import Outbox
from geomarket.chain.prices import GWEI, PriceBound
from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.chain.sending import OvertakenError, Sent
from geomarket.chain.signers import Signer
from geomarket.crypto.hashes import derive
from geomarket.crypto.manifest import Manifest
from geomarket.errors import ChainError, GeomarketError
from geomarket.legacy.issuers import with_older_issuers
from geomarket.market.market import Market
from geomarket.party import signed, unreceipted
from geomarket.party.fetcher import PATIENT_S, Fetcher
from geomarket.party.gas_brake import GasBrake
from geomarket.party.gate import Approval, Gate
from geomarket.party.issuer_links import Transport, UnreachableError
from geomarket.party.plan import SHOWN_COST, Cost
from geomarket.party.settings import Settings
from geomarket.party.state import open_state
from geomarket.progress import Progress, silent
from geomarket.store.database import Mutex

_LAGGING_BLOCKS = 32


class Party:
    """One account in one market, with its private state. Each role acts through one."""

    def __init__(
        self,
        market: Market,
        signer: Signer,
        secret: bytes,
        transport: Transport,
        folder: Path | None = None,
        progress: Progress = silent,
    ) -> None:
        """With no folder, the state lives in memory."""
        self.market = market
        self.address = signer.address
        self.account = Account(
            market.node,
            signer,
            market.file.chain_id,
            market.file.confirmations,
            Outbox(folder and folder / "outbox.sqlite"),
            PriceBound(max_tip=market.file.max_tip_gwei * GWEI),
            market.prices,
        )
        self.transport = with_older_issuers(transport)
        self.folder = folder
        self.progress = progress
        self.on_mined: Callable[[Call, Mined], None] = lambda call, mined: None
        self.state = open_state(folder and folder / "state.sqlite")
        self.gate = Gate(self.state, market.coin)
        self.has_funded: set[bytes] = set()
        """The issuers whose channels this process has funded."""
        self._secret = secret
        self.settings = Settings(folder, self.key("settings"))
        self.lock = Mutex(folder and folder / "lock")
        self._locks: dict[str, Mutex] = {}

    def key(self, purpose: str, *parts: bytes) -> bytes:
        return derive(self._secret, purpose, self.market.domain, *parts)

    @contextmanager
    def locked_and_synced(self) -> Iterator[None]:
        """Holds the home's lock, with a ledger that shows all that this party has ever sent."""
        with self.lock.held():
            self.sync()
            yield

    @contextmanager
    def locked_to_spend(self) -> Iterator[None]:
        """As `locked_and_synced`, but also waits for what other machines sent with this key."""
        with self.lock.held():
            self.account.wait_for_others(self.progress)
            self.sync()
            yield

    @contextmanager
    def locked_to_pay_once(self) -> Iterator[None]:
        """As `locked_to_spend`, for a job that only the ledger keeps from being paid for twice."""
        with self.locked_to_spend():
            unreceipted.require_accounted_for(self.state, self.market, self.address)
            yield

    def sync(self) -> None:
        """Brings the ledger up to date, with all that this party has sent confirmed in it."""
        if self.market.node.is_offline:
            return
        confirmed = self.account.wait_until_quiet(self.progress)
        self.market.sync(self.progress)

        def shows_own_events() -> bool:
            nonlocal confirmed
            if confirmed and self.market.events.last_event_block < confirmed.last_event_block:
                # Perhaps they were reorganised away, and have to be sent again.
                confirmed = self.account.wait_until_quiet(self.progress)
                return False
            return True

        what = "waiting for the node's logs"
        if not shows_own_events() and not self.market.wait_for(
            shows_own_events, _LAGGING_BLOCKS, what, self.progress
        ):
            raise ChainError("the node's logs lag far behind its blocks: try another node")
        if confirmed:
            signed.keep_outbox(self.state, self.account.outbox)
            unreceipted.keep(self.state, confirmed)
            self.account.outbox.forget_through(confirmed.nonce)

    def fee_lock(self, issuer: bytes) -> Mutex:
        """The lock to hold from a quote to its voucher. No issuer may hold up the home's lock."""
        return self._named_lock(f"fees-{issuer.hex()}")

    def watch_lock(self, name: str) -> Mutex:
        """The lock to hold while running or changing one watch."""
        return self._named_lock(f"watch-{self.key('watch lock', name.encode())[:8].hex()}")

    def _named_lock(self, name: str) -> Mutex:
        return self._locks.setdefault(name, Mutex(self.folder and self.folder / f"{name}.lock"))

    def require_funds(self, cost: Cost) -> None:
        """Refuses a job that the account cannot see through."""
        if self.market.node.balance(self.address) < cost.least:
            raise self._lacking(cost.needed)

    def _lacking(self, needed: int) -> FundsError:
        """Names the figure that was shown for the whole job, and not that of one step."""
        market, needed = self.market, max(needed, (SHOWN_COST.get() or Cost()).needed)
        balance = market.node.balance(self.address)
        return FundsError.lacking(needed, balance, self.address, market.coin)

    def send(self, call: Call, approval: Approval | None = None) -> Mined:
        return self.send_all([call], approval)[0].require()

    def send_all(self, calls: Sequence[Call], approval: Approval | None = None) -> list[Sent]:
        """Sends the calls in their order, and waits until all are mined. `sync` confirms them.

        A call that fails stops no other. The value of each is charged to `approval`,
        and with none, a call can carry no value.
        """
        calls = [approval.admit(call) for call in calls] if approval else calls
        charged: list[Call] = []

        def charge(call: Call) -> None:
            if call.value:
                self.gate.charge_value(approval or self.gate.approval(None), call.value)
                charged.append(call)

        results = self._send_all(calls, [approval] if approval else [], charge)
        unspent = sum(call.value for call in charged)
        unspent -= sum(sent.call.value for sent in results if sent.signed)
        if approval is not None and unspent > 0:
            self.gate.charge_value(approval, -unspent)
        return results

    def fund_channel(self, issuer: bytes, needed: int, approval: Approval) -> None:
        self.fund_channels([(issuer, needed, approval)])[0].require()

    def fund_channels(self, fundings: Sequence[tuple[bytes, int, Approval]]) -> list[Sent]:
        """Funds channels, each given as an issuer, what it lacks, and the approval to charge."""
        results: dict[int, Sent] = {}
        calls: dict[int, Call] = {}
        for at, (issuer, needed, approval) in enumerate(fundings):
            try:
                amount = self.gate.take_funding(approval, issuer, needed)
                calls[at] = self.market.fees.fund(issuer, amount)
            except GeomarketError as error:
                results[at] = Sent(self.market.fees.fund(issuer, needed), error=error)
        approvals = [fundings[at][2] for at in calls]
        for at, sent in zip(calls, self._send_all(list(calls.values()), approvals), strict=True):
            results[at] = sent
            if sent.signed and not isinstance(sent.error, OvertakenError):
                self.has_funded.add(fundings[at][0])
            else:
                self.gate.return_funding(fundings[at][2], sent.call.value)
        return [results[at] for at in range(len(fundings))]

    def _send_all(
        self,
        calls: Sequence[Call],
        approvals: Sequence[Approval],
        before_signing: Callable[[Call], None] = lambda call: None,
    ) -> list[Sent]:
        if not calls:
            return []
        approved = [price for price in map(self.gate.gas_price, approvals) if price is not None]
        shown_price = min(approved, default=(SHOWN_COST.get() or Cost()).gas_price)
        brake = GasBrake(self.market, self.state, self.address) if shown_price is None else None
        with self.lock.held():
            results = self.account.send_all(
                calls, before_signing, shown_price, self.progress, brake
            )
        for sent in results:
            if sent.mined is not None:
                self.on_mined(sent.call, sent.mined)
            elif isinstance(sent.error, FundsError):
                sent.error = self._lacking(sent.error.needed)
        return results

    def fetcher(
        self,
        issuer: IssuerRecord | None,
        *,
        transport: Transport | None = None,
        patience_s: float = PATIENT_S,
        retries: bool = False,
    ) -> Fetcher:
        link = _no_link if self.market.node.is_offline else transport or self.transport
        return Fetcher(self.market, link, issuer, patience_s=patience_s, retries=retries)

    @property
    def has_private_store(self) -> bool:
        """Whether its store is a folder of its own, which nobody else can read."""
        file = self.market.file
        is_in_home = self.folder and Path(file.store).is_relative_to(self.folder.resolve())
        return file.has_own_folder or bool(is_in_home)

    def keep_manifest(self, batch: bytes, manifest: Manifest) -> None:
        self.state.write(
            "INSERT OR REPLACE INTO manifests VALUES (?, ?)", batch, manifest.to_bytes()
        )

    def manifest(self, batch: BatchRecord) -> Manifest:
        """A batch's manifest. The party keeps its own copy, since a store may lose it."""
        kept = self.state.value("SELECT data FROM manifests WHERE batch = ?", batch.id)
        if kept is not None:
            return Manifest.from_bytes(kept)
        self.fetcher(self.market.ledger.issuer(batch.issuer), retries=True).manifests([batch])
        manifest = self.market.manifests.cached(batch)
        self.keep_manifest(batch.id, manifest)
        return manifest


def _no_link(issuer: IssuerRecord, route: str, request: bytes) -> bytes:
    raise UnreachableError(f"{issuer.name} is not asked while the chain cannot be read")
