import pytest

from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.types import DAY
from tests.contracts.driver import hexed, mined_by_hand, unhexed
from tests.contracts.scene import POLICY, Scene
from tools.solidity import fresh_contracts


@pytest.fixture(scope="session")
def containers(project):
    return fresh_contracts(project)


@pytest.fixture(scope="session")
def anvil(chain):
    return Node(over_http(chain.provider.http_uri))


@pytest.fixture(scope="session")
def deployment(anvil, containers, accounts):
    """Made through Ape, so that `ape test --gas` knows the contracts."""
    keys = {unhexed(account.address): unhexed(account.private_key) for account in accounts[:10]}
    for address in keys:
        # On a fork of a public network, strangers have given these well-known accounts code.
        anvil.request("anvil_setCode", hexed(address), "0x")
    market = accounts[4].deploy(containers["GeoMarket"], tuple(POLICY))
    containers["TokenFees"].at(market.FEES())
    for scheme, name in enumerate(("MerkleVerifier", "RsaVerifier")):
        containers[name].at(market.verifierOf(scheme))
    with mined_by_hand(anvil) as chain:
        scene = Scene(chain, containers, keys, unhexed(market.address))
        scene.register_parties()
        scene.register_couriers()
    return keys, unhexed(market.address)


@pytest.fixture
def scene(anvil, containers, deployment):
    """Starts at noon, far from the turn of the daily limit."""
    with mined_by_hand(anvil) as chain:
        chain.now += DAY + DAY // 2 - chain.now % DAY
        yield Scene(chain, containers, *deployment)


@pytest.fixture
def market(scene):
    return scene.market


@pytest.fixture
def fees(scene):
    return scene.fees


@pytest.fixture
def harness(scene):
    return scene.chain.deploy(scene.containers["Harness"], sender=scene.stranger)
