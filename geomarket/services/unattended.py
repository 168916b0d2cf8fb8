"""The slow duties of an owner or a buyer, beside those that cannot wait."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from geomarket.party.party import Party
from geomarket.roles.duties import errands
from geomarket.services.running import Report, repeating

_PAUSE_S = 3.0


@contextmanager
def running_errands(party: Party, report: Report) -> Iterator[None]:
    """They can be cut off at any point, so none is waited for at the end."""
    pause = max(_PAUSE_S, party.market.poll_interval)
    with ExitStack() as stack:
        for errand in errands(party):
            stack.enter_context(repeating(errand, pause, report, grace_s=0.1))
        yield
