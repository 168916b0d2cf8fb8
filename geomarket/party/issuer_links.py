"""How a party reaches issuers, and what anyone may ask of one without signing."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from enum import StrEnum, auto
from typing import TypeVar

from geomarket.cancelling import CANCELLED
from geomarket.chain.records import IssuerRecord
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError, VerificationError
from geomarket.store.blocks import checked

Transport = Callable[[IssuerRecord, str, bytes], bytes]
"""Carries a request to one of an issuer's routes, and brings back the reply."""
Result = TypeVar("Result")

VERSION = 1
"""The format version of every request to an issuer, and of every reply."""
PACK_BLOCKS = 1024
PACK_BYTES = 4_000_000
"""A pack ends with the last block asked for, or with the one that takes it past this size."""

_BYTES_A_SECOND = 250_000


class Refusal(StrEnum):
    """Why an issuer refuses a request. Programs go by this code, and people by the sentence."""

    BAD_REQUEST = auto()
    TOO_LARGE = auto()
    TOO_FAST = auto()
    UNAVAILABLE = auto()
    NO_SUCH_ROUTE = auto()
    NO_SUCH_BLOCK = auto()
    CHANNEL_CLOSED = auto()
    CHANNEL_UNDERFUNDED = auto()
    FEE_NOT_COVERED = auto()
    NOT_PAID = auto()
    BAD_AREA = auto()
    BAD_EPOCH = auto()
    INDEX_REPLACED = auto()
    TIME_USED_UP = auto()
    BATCH_UNCONFIRMED = auto()
    BAD_BATCH = auto()
    BAD_BLOCK = auto()
    OWNER_REFUSED = auto()
    BUYER_REFUSED = auto()
    OVER_CAP = auto()
    NO_ROOM = auto()


class RefusalError(IssuerError):
    """An issuer refused a request. Its code may be one that only a later version knows."""

    def __init__(self, code: str, cause: str) -> None:
        super().__init__(cause)
        self.code = code


class UnreachableError(IssuerError):
    """The issuer gave no answer."""

    issuer: IssuerRecord | None = None

    def of(self, issuer: IssuerRecord) -> "UnreachableError":
        self.issuer = issuer
        return self


def ask(transport: Transport, issuer: IssuerRecord, route: str, body: bytes = b"") -> Reader:
    reader = Reader(transport(issuer, route, bytes([VERSION]) + body), "issuer's reply")
    reader.version(VERSION)
    return reader


def abilities_of(transport: Transport, issuer: IssuerRecord) -> list[str]:
    """The values of `IssuerAbility` that an issuer announces, and any of later versions."""
    return ask(transport, issuer, "abilities").rest().decode("latin-1").split()


def fetch_pack(
    transport: Transport, issuer: IssuerRecord, addresses: Sequence[bytes]
) -> list[bytes | None]:
    """Fetches and checks as many of these blocks as fit one reply. None is one not kept."""
    asked = addresses[:PACK_BLOCKS]
    reply = transport(issuer, "pack", bytes([VERSION]) + b"".join(asked))
    reader = Reader(reply, f"pack of {issuer.name}")
    reader.version(VERSION)
    blocks: list[bytes | None] = []
    for address in asked:
        if reader.at_end and len(reply) >= PACK_BYTES:
            break
        block = reader.sized(4)
        if block and checked(block, address) is None:
            raise VerificationError(f"{issuer.name} sent a block that was altered")
        blocks.append(block or None)
    reader.finish()
    return blocks


class TimeLimited:
    """A transport with one time limit for all its requests. Blocks that arrive extend it."""

    def __init__(self, transport: Transport, seconds: float) -> None:
        self._transport = transport
        self._seconds = seconds
        self._left = seconds

    def __call__(self, issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        started = time.monotonic()
        try:
            if self._left <= 0:
                raise TimeoutError
            pending = in_background(lambda: self._transport(issuer, route, request))
            reply = pending.result(self._left)
        except TimeoutError:
            raise UnreachableError(f"{issuer.name} did not answer within {self._seconds:g} s").of(
                issuer
            ) from None
        finally:
            self._left -= time.monotonic() - started
        if route == "pack":
            self._left += len(reply) / _BYTES_A_SECOND
        return reply


def in_background(work: Callable[[], Result]) -> "Future[Result]":
    """Runs `work` on a daemon thread, so that the process can end even if the work never does."""
    outcome: Future[Result] = Future()
    cancelled = CANCELLED.get()

    def run() -> None:
        CANCELLED.set(cancelled)
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
