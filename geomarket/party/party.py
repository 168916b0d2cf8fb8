"""One party in one market: its account, its secret and its private state."""

import sqlite3
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.account import Account
from geomarket.chain.node import Call, Mined
from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.chain.signers import Signer
from geomarket.crypto.hashes import derive
from geomarket.crypto.manifest import Manifest
from geomarket.errors import GeomarketError
from geomarket.market.market import Market
from geomarket.party.state import open_state
from geomarket.progress import Progress, silent
from geomarket.store.database import Mutex

Transport = Callable[[IssuerRecord, str, bytes], bytes]
"""Carries a request to one of an issuer's routes, and brings back the reply."""


@dataclass(frozen=True)
class Cost:
    """In wei. Deposits and unused prepayments come back. Gas is an estimate from above."""

    price: int = 0
    fee: int = 0
    prepayment: int = 0
    """Paid into fee channels now. The fee comes out of them."""
    deposit: int = 0
    gas: int = 0

    @property
    def needed(self) -> int:
        """What the account must hold."""
        return self.price + self.prepayment + self.deposit + self.gas


class Step(NamedTuple):
    """Something that was done unattended, or that failed. It names no place and no file."""

    text: str
    failed: bool = False


class Party:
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
        self.account = Account(market.node, signer, market.file.chain_id, market.file.confirmations)
        self.transport = transport
        self.folder = folder
        self.progress = progress
        self.on_mined: Callable[[Call, Mined], None] = lambda call, mined: None
        self.state = open_state(folder and folder / "state.sqlite")
        self.paying = Mutex(folder and folder / "fees.lock")
        """Held from a quote to its voucher. Apart from the turn, which no issuer may hold up."""
        self._secret = secret
        self._mutex = Mutex(folder and folder / "lock")

    def key(self, purpose: str, *parts: bytes) -> bytes:
        return derive(self._secret, purpose, self.market.domain, *parts)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Acts alone, and on a ledger that shows all that this party has ever sent."""
        with self._mutex.held():
            self.sync()
            yield

    def sync(self) -> None:
        self.account.wait_until_quiet()
        self.market.sync(self.progress)

    def send(self, call: Call) -> Mined:
        with self._mutex.held():
            mined = self.account.send(call)
        self.on_mined(call, mined)
        return mined

    def keep_manifest(self, batch: bytes, manifest: Manifest) -> None:
        self.state.write(
            "INSERT OR REPLACE INTO manifests VALUES (?, ?)", batch, manifest.to_bytes()
        )

    def manifest(self, batch: BatchRecord) -> Manifest:
        """From the party's own copy, which the store cannot take away."""
        kept = self.state.value("SELECT data FROM manifests WHERE batch = ?", batch.id)
        if kept is not None:
            return Manifest.from_bytes(kept)
        manifest = self.market.manifests.get(batch)
        self.keep_manifest(batch.id, manifest)
        return manifest


@contextmanager
def attempt(steps: list[Step], task: str) -> Iterator[None]:
    """Notes a failure and goes on, so that one duty does not keep a party from its others."""
    try:
        yield
    except Exception as error:
        steps.append(Step(f"could not {task}: {describe(error)}", failed=True))


def describe(error: Exception) -> str:
    """The text of an unforeseen error could hold a secret, so only its kind and place are given."""
    if isinstance(error, GeomarketError | OSError | sqlite3.Error):
        return str(error)
    where = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} at {Path(where.filename).name}:{where.lineno}"


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{plural * (number != 1)}"
