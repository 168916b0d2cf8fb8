"""A market on a chain that makes a block each second, and whose parties wait for confirmations."""

from dataclasses import replace

import pytest

from geomarket.chain.types import Policy
from geomarket.local.chains import anvil
from geomarket.market.market_file import MarketFile
from tests.web.people import market_with_an_authority

BLOCK_S, CONFIRMATIONS = 1, 2


@pytest.fixture(scope="module")
def chain():
    """One of its own, so a test may move its time."""
    with anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def market(chain, tmp_path_factory):
    with market_with_an_authority(chain, Policy(), tmp_path_factory.mktemp("market")) as file:
        chain.node.request("anvil_mine", CONFIRMATIONS)  # the authority's registration counts
        chain.node.request("evm_setIntervalMining", BLOCK_S)
        chain.node.request("evm_setAutomine", False)
        replace(MarketFile.read(file), confirmations=CONFIRMATIONS).write(file)
        yield file
