"""Running an issuer from Python."""

import threading
from collections.abc import Sequence

from geomarket.api.role import Role, log_activity
from geomarket.roles.issuer.registration import load_issuer
from geomarket.services.runner import listen, parse_proxy, running


class Issuer(Role):
    """A curator or an authority that `geomarket curator` or `geomarket authority` registered."""

    def serve(
        self,
        port: int,
        stop: threading.Event,
        *,
        host: str = "127.0.0.1",
        metrics_port: int | None = None,
        metrics_host: str = "127.0.0.1",
        proxies: Sequence[str] = (),
    ) -> None:
        """Answers owners and buyers over HTTP until `stop` is set.

        With `metrics_port`, it serves Prometheus there. Only `proxies`, or else this machine, may
        say which client a request comes from.
        """
        issuer, trusted = load_issuer(self._party), [parse_proxy(each) for each in proxies]
        metrics = None if metrics_port is None else listen(metrics_host, metrics_port)
        with running(issuer, listen(host, port), log_activity, trusted, metrics):
            stop.wait()
