"""Serves the page on loopback, and does the party's duties meanwhile."""

import secrets
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.roles.journal import keeping
from geomarket.services.runner import Report, listen, repeating, running_errands, serving
from geomarket.web.app import create_app
from geomarket.web.session import Session

_HOST = "127.0.0.1"


class Page(NamedTuple):
    """Where a running page is."""

    address: str
    """It holds the secret."""
    redirect: Path
    """A private file that leads a browser there, since anyone can read a process's arguments."""


@contextmanager
def serve_page(party: Party, port: int, report: Report) -> Iterator[Page]:
    if party.folder is None:
        raise InputError("the page needs a home, in which to keep files")
    with ExitStack() as stack:
        listener = stack.enter_context(listen(_HOST, port))
        port, secret = listener.getsockname()[1], secrets.token_urlsafe(32)
        scratch = stack.enter_context(_scratch_folder(party.folder.resolve() / "uploads", port))
        page = Page(f"http://{_HOST}:{port}/{secret}/", scratch / "open.html")
        page.redirect.touch(mode=0o600)
        page.redirect.write_text(
            '<!doctype html><title>geomarket</title><meta name="referrer" content="no-referrer">'
            f'<meta http-equiv="refresh" content="0;url={page.address}">'
            f'<a href="{page.address}">Open geomarket</a>'
        )
        session = Session(party, party.folder, scratch)
        session.outage.require_right_chain()
        stack.enter_context(serving(create_app(session, secret, port), listener))
        stack.enter_context(_doing_duties(session, keeping(party, report)))
        yield page


@contextmanager
def _doing_duties(session: Session, report: Report) -> Iterator[None]:
    market = session.party.market
    interval = session.outage.read(lambda: market.poll_interval)
    with ExitStack() as stack:
        with market.node.offline():  # the interval is known by now, or the node does not answer
            stack.enter_context(running_errands(session.party, report))
        stack.enter_context(repeating(session.save_deliveries, interval, report))
        stack.enter_context(repeating(session.do_urgent_duties, interval, report))
        yield


@contextmanager
def _scratch_folder(parent: Path, port: int) -> Iterator[Path]:
    """Each run's folder is named after its port, so one whose port is free is left by a crash."""
    parent.mkdir(mode=0o700, exist_ok=True)
    for other in parent.iterdir():
        with suppress(OSError, ValueError, OverflowError):
            if int(other.name) != port:
                socket.create_server((_HOST, int(other.name))).close()
            shutil.rmtree(other)
    folder = parent / str(port)
    folder.mkdir(mode=0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
