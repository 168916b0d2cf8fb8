"""Runs a web app and a party's regular duties beside the main thread, until told to stop."""

import ipaddress
import math
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from geomarket.errors import InputError
from geomarket.notices import change
from geomarket.party.activity import Activity, describe
from geomarket.party.party import Party

if TYPE_CHECKING:
    from fastapi import FastAPI

    from geomarket.roles.issuer.issuer import Issuer

_ERRAND_PAUSE_S = 3.0

Report = Callable[[Activity], None]


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}:{port} ({error})", change("port")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def parse_proxy(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text, strict=False))
    except ValueError:
        cause = f"{text[:50]!r} is not a proxy's IP address or network"
        raise InputError(f"{cause}: give one such as 10.0.0.2") from None


@contextmanager
def serving(app: "FastAPI", listener: socket.socket, proxies: Sequence[str] = ()) -> Iterator[None]:
    """Only `proxies`, or else this machine, may say which client a request comes from."""
    import uvicorn

    from geomarket.services.connections import PATIENCE_S, Connection

    config = uvicorn.Config(
        app,
        http=Connection,
        ws="none",
        forwarded_allow_ips=list(proxies) or None,
        log_level="error",
        access_log=False,
        timeout_keep_alive=math.ceil(PATIENCE_S),
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(10)
        listener.close()


def repeat(
    duty: Callable[[], list[Activity]], interval: float, report: Report, stop: threading.Event
) -> None:
    """Runs a duty until `stop`, whatever fails. A failure is reported once, not on every pass."""
    reported: set[Activity] = set()
    while not stop.is_set():
        try:
            activities = duty()
        except Exception as error:  # or a service would go on answering with its duties dead
            activities = [Activity(*describe(error), failed=True)]
        for activity in activities:
            if activity not in reported:
                report(activity)
            if activity.is_lasting:
                reported.add(activity)
        reported = {each for each in activities if each.failed or each.is_lasting}
        stop.wait(interval)


@contextmanager
def repeating(
    duty: Callable[[], list[Activity]], interval: float, report: Report, *, grace_s: float = 10
) -> Iterator[None]:
    stop = threading.Event()
    thread = threading.Thread(target=repeat, args=(duty, interval, report, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(grace_s)


def stop_signal() -> threading.Event:
    """An event set by Ctrl-C, `kill` or a closed terminal. A second signal ends the process."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The signal may have come while this thread holds the event's lock, inside `wait`.
        threading.Thread(target=stop.set).start()

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(1) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), handle)
    return stop


@contextmanager
def running(
    issuer: "Issuer",
    listener: socket.socket,
    report: Report,
    proxies: Sequence[str] = (),
    metrics: socket.socket | None = None,
) -> Iterator[None]:
    from geomarket.services.app import create_app
    from geomarket.services.monitor import Monitor, metrics_app

    interval, monitor = issuer.party.market.poll_interval, Monitor(issuer)
    with ExitStack() as stack:
        stack.enter_context(serving(create_app(issuer, monitor=monitor), listener, proxies))
        if metrics:
            stack.enter_context(serving(metrics_app(monitor), metrics))
        stack.enter_context(repeating(issuer.upkeep, interval, report))
        stack.enter_context(repeating(monitor.read, interval, report, grace_s=1))
        yield


@contextmanager
def running_errands(party: Party, report: Report) -> Iterator[None]:
    """Repeats an owner's or buyer's slow duties. They may be cut off, so none is waited for."""
    from geomarket.roles.duties import errands

    pause = max(_ERRAND_PAUSE_S, party.market.poll_interval)
    with ExitStack() as stack:
        for errand in errands(party):
            stack.enter_context(repeating(errand, pause, report, grace_s=0.1))
        yield
