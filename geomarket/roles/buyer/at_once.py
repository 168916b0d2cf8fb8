"""Asks many issuers at the same time, so that one that hangs holds up no other."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from geomarket.chain.records import IssuerRecord
from geomarket.errors import ChainError, GeomarketError
from geomarket.party.issuer_links import TimeLimited, Transport, in_background
from geomarket.party.party import Party

Answer = TypeVar("Answer")


class AtOnce:
    """Work with several issuers, in steps. One that fails a step is left out of the rest."""

    def __init__(self, party: Party, issuers: Sequence[IssuerRecord], seconds: float) -> None:
        """Each issuer is waited for `seconds` in all, unless it is the only one."""
        self.failures: dict[bytes, GeomarketError] = {}
        self._issuers = issuers
        self._transports: dict[bytes, Transport] = {
            issuer.address: TimeLimited(party.transport, seconds)
            if issuers[1:]
            else party.transport
            for issuer in issuers
        }

    @property
    def left(self) -> list[IssuerRecord]:
        return [issuer for issuer in self._issuers if issuer.address not in self.failures]

    @property
    def failed(self) -> Iterable[tuple[IssuerRecord, GeomarketError]]:
        return [(i, self.failures[i.address]) for i in self._issuers if i.address in self.failures]

    def step(self, work: Callable[[IssuerRecord, Transport], Answer]) -> dict[bytes, Answer]:
        """The answers by issuer. A failure of the party's own node is raised."""
        tasks = {i.address: partial(work, i, self._transports[i.address]) for i in self.left}
        if len(tasks) > 1:
            tasks = {at: partial(in_background(task).result) for at, task in tasks.items()}
        answers = {}
        for address, outcome in tasks.items():
            try:
                answers[address] = outcome()
            except ChainError:
                raise
            except GeomarketError as error:
                self.failures[address] = error
        return answers
