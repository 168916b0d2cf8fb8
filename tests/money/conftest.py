"""Users at a terminal, and issuers and owners in this process that lie to them.

With GEOMARKET_TEST_RELEASE=1, the users and the contracts are those of version 0.1, to show that
test_commands.py finds its faults.
"""

import itertools
import os
from contextlib import ExitStack

import pytest

from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import Prices, set_prices
from geomarket.services.runner import listen, running
from tests.cli.people import Town
from tests.roles.conftest import cheat_on, make_world, world

__all__ = ["cheat_on", "make_world", "world"]


@pytest.fixture(scope="module")
def town(launcher, released, tmp_path_factory):
    code = released if os.environ.get("GEOMARKET_TEST_RELEASE") else launcher
    with code.dev(tmp_path_factory.mktemp("market")) as market:
        yield Town(code, tmp_path_factory.mktemp("people"), market.ready().path)


@pytest.fixture(scope="module")
def new_party(town):
    return lambda: town.person().party()


@pytest.fixture(scope="module")
def numbers():
    return itertools.count()


@pytest.fixture
def new_issuer(new_party, numbers):
    """Makes an issuer that serves over HTTP, and whose routes a test can replace."""
    with ExitStack() as services:

        def make(scheme, region, depth=4, **prices):
            party, listener = new_party(), listen("127.0.0.1", 0)
            uri = f"http://127.0.0.1:{listener.getsockname()[1]}"
            grid = Grid(Box.parse(region), depth, 1)
            register(party, f"stranger-{next(numbers)}", scheme, grid, uri)
            set_prices(party, Prices(**prices))
            issuer = load_issuer(party)
            services.enter_context(running(issuer, listener, lambda activity: None))
            return issuer

        yield make
