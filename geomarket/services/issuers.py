"""A registered issuer as a running service."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from geomarket.errors import InputError
from geomarket.notices import run
from geomarket.party.party import Party
from geomarket.roles.issuer.authority import Authority
from geomarket.roles.issuer.curator import Curator
from geomarket.roles.issuer.issuer import Issuer
from geomarket.services.running import Report, repeating, serving


def load_issuer(party: Party, scheduler: str | None = None) -> Issuer:
    party.market.sync(party.progress)
    record = party.market.ledger.issuer(party.address)
    if record is None:
        raise InputError("this home is no issuer", run("register", purpose="first"))
    return Curator(party, record, scheduler) if record.is_curator else Authority(party, record)


@contextmanager
def running(issuer: Issuer, listener: socket.socket, report: Report) -> Iterator[None]:
    from geomarket.services.app import create_app

    interval = issuer.party.market.poll_interval
    with serving(create_app(issuer), listener), repeating(issuer.upkeep, interval, report):
        yield
