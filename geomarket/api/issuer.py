"""Running an issuer from Python."""

import threading

from geomarket.api.role import Role, log_activity
from geomarket.roles.issuer.registration import load_issuer
from geomarket.services.runner import listen, running


class Issuer(Role):
    """A curator or an authority that `geomarket curator` or `geomarket authority` registered."""

    def serve(self, port: int, stop: threading.Event, *, host: str = "127.0.0.1") -> None:
        """Answers owners and buyers over HTTP until `stop` is set."""
        with running(load_issuer(self._party), listen(host, port), log_activity):
            stop.wait()
