"""How a party reaches issuers, and what anyone may ask of one without signing."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

from geomarket.chain.records import IssuerRecord
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError, VerificationError
from geomarket.store.blocks import checked

Transport = Callable[[IssuerRecord, str, bytes], bytes]
"""Carries a request to one of an issuer's routes, and brings back the reply."""
Result = TypeVar("Result")

VERSION = 1
"""Of every request to an issuer, and of every reply."""
PACK_BLOCKS = 1024
PACK_BYTES = 4_000_000
"""A pack ends with the last block asked for, or with the one that takes it past this size."""

_BYTES_A_SECOND = 250_000


class NoSuchRouteError(IssuerError):
    """The issuer runs version 0.1, which keeps no listings and knows no cards."""


class UnreachableError(IssuerError):
    """The issuer gave no answer."""


def is_current(transport: Transport, issuer: IssuerRecord) -> bool:
    """False for an issuer that runs version 0.1."""
    try:
        fetch_pack(transport, issuer, [])
    except NoSuchRouteError:
        return False
    return True


def fetch_pack(
    transport: Transport, issuer: IssuerRecord, addresses: Sequence[bytes]
) -> list[bytes | None]:
    """The first of these blocks, each checked. None stands for one that is not kept."""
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
    """A transport that waits only so long in all. Blocks that arrive earn it more time."""

    def __init__(self, transport: Transport, seconds: float) -> None:
        self._transport = transport
        self._seconds = seconds
        self._left = seconds

    def __call__(self, issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        started = time.monotonic()
        try:
            if self._left <= 0:
                raise TimeoutError
            reply = in_background(lambda: self._transport(issuer, route, request)).result(
                self._left
            )
        except TimeoutError:
            raise UnreachableError(
                f"{issuer.name} did not answer within {self._seconds:g} s"
            ) from None
        finally:
            self._left -= time.monotonic() - started
        if route == "pack":
            self._left += len(reply) / _BYTES_A_SECOND
        return reply


def in_background(work: Callable[[], Result]) -> "Future[Result]":
    """On a thread that does not keep the process alive, as the work may never end."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
