import pytest

from geomarket.chain.calls import Call
from geomarket.chain.contracts import MarketContract
from geomarket.chain.rpc import RefusedError
from geomarket.crypto.hashes import market_domain
from tests.contracts.driver import reverts
from tests.contracts.scene import POLICY


def test_deploy__chosen_policy__is_readable(scene, fees):
    assert MarketContract(scene.chain.node, scene.market.address).policy() == POLICY
    assert fees.NOTICE() == POLICY.fee_notice


def test_deploy__any_policy__tells_its_version(market):
    assert market.VERSION() == 3


def test_deploy__any_chain__domain_names_chain_and_contract(scene, market):
    assert market.DOMAIN() == market_domain(scene.chain.node.number("eth_chainId"), market.address)


def test_deploy__batch_limit_of_64__sells_the_last_position(scene):
    wide = scene.another_market(batch_limit=64)
    listing = wide.listed(64)
    assert wide.batch(listing).on_sale == 2**64 - 1
    wide.delivered((listing, 1 << 63))
    assert wide.batch(listing).open_deliveries == 1


def test_deploy__batch_limit_over_64__reverts(scene):
    with reverts("BadBatchLimit", batchLimit=65):
        scene.another_market(batch_limit=65)


@pytest.mark.parametrize("limit", ["batch_limit", "basket_limit", "daily_limit"])
def test_deploy__limit_of_zero__reverts(scene, limit):
    with reverts("ZeroLimit"):
        scene.another_market(**{limit: 0})


@pytest.mark.parametrize(
    "window", ["delivery_window", "dispute_window", "arbiter_window", "fee_notice"]
)
def test_deploy__window_of_zero__reverts(scene, window):
    with reverts("ZeroWindow"):
        scene.another_market(**{window: 0})


def test_p8_send_ether__outside_any_operation__reverts(scene, market, fees):
    for contract in (market, fees):
        with pytest.raises(RefusedError, match="revert"):
            scene.chain.send(scene.stranger, Call(contract.address, value=1))


def test_p8_deploy__every_function_that_writes__is_a_partys_own(containers):
    def writers(name):
        return {method.name for method in containers[name].contract_type.mutable_methods}

    assert writers("GeoMarket") == {
        *("register", "registerIssuer", "moveIssuer", "publishIndex", "retireIssuer"),
        *("commit", "delist", "refundDeposits", "withdraw"),
        *("makeOffer", "decline", "expire", "deliver", "settle", "dispute", "claim", "rule"),
        *("disputeDated", "complain"),
        *("registerCourier", "setCourierFee", "appoint"),
        *("offerToCouriers", "postShare", "disputeShares"),
    }
    assert writers("TokenFees") == {"fund", "cash", "giveNotice", "reclaim", "withdraw"}
