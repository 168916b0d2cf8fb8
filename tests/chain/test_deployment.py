"""Deploying in one transaction or in two. Small blocks stand in for Amsterdam's prices."""

import pytest

from geomarket.chain.account import Account
from geomarket.chain.contracts import MarketContract, deploy
from geomarket.chain.node import FundsError, RevertError
from geomarket.chain.outbox import Outbox
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.errors import ChainError
from geomarket.local.chains import anvil

POLICY = Policy(daily_limit=77)
AMPLE, SMALL, TINY = 30_000_000, 6_800_000, 4_000_000


class Killed(Exception):
    pass


class Deployer(KeySigner):
    """Each `run` is a new program, which has only the outbox of those before."""

    def __init__(self, chain, block_gas):
        super().__init__(chain.new_key())
        self.node, self.outbox, self.last_nonce = chain.node, Outbox(), 99
        self.node.request("evm_setBlockGasLimit", hex(block_gas))
        self.node.request("evm_mine")

    def sign_transaction(self, fields):
        if fields["nonce"] > self.last_nonce:
            raise Killed
        return super().sign_transaction(fields)

    def run(self, policy=POLICY, last_nonce=99):
        self.last_nonce = last_nonce
        account = Account(self.node, self, self.node.number("eth_chainId"), 0, self.outbox)
        return deploy(account, self.node, policy)

    def policy_of(self, deployment):
        return MarketContract(self.node, deployment.address).policy()

    @property
    def sent(self):
        return self.node.nonce(self.address)


@pytest.fixture(scope="module")
def own_chain():
    with anvil() as chain:
        yield chain


@pytest.mark.parametrize(("block_gas", "count"), [(AMPLE, 1), (SMALL, 2)])
def test_deploy__run_twice__pays_once_in_as_few_transactions_as_fit(own_chain, block_gas, count):
    deployer = Deployer(own_chain, block_gas)

    first, again = deployer.run(), deployer.run(Policy())

    assert (len(first.gas), deployer.sent) == (count, count)
    assert (again.address, again.block) == (first.address, first.block)
    assert deployer.policy_of(first) == POLICY


@pytest.mark.parametrize(("policy", "count"), [(Policy(), 2), (Policy(fee_notice=5), 3)])
def test_deploy__killed_between_the_two__uses_the_parts_if_they_suit(own_chain, policy, count):
    deployer = Deployer(own_chain, SMALL)
    with pytest.raises(Killed):
        deployer.run(last_nonce=0)
    assert deployer.sent == 1

    assert (deployer.policy_of(deployer.run(policy)), deployer.sent) == (policy, count)


def test_deploy__bad_policy__pays_for_no_parts(own_chain):
    deployer = Deployer(own_chain, SMALL)
    with pytest.raises(RevertError, match="ZeroWindow"):
        deployer.run(Policy(dispute_window=0))
    assert deployer.sent == 0


def test_deploy__blocks_that_hold_only_the_parts__pays_for_none(own_chain):
    deployer = Deployer(own_chain, TINY)
    with pytest.raises(ChainError, match="this chain's blocks hold 4,000,000"):
        deployer.run()
    assert deployer.sent == 0


def test_deploy__money_only_for_the_parts__pays_for_none(own_chain):
    deployer = Deployer(own_chain, SMALL)
    balance = 5_000_000 * own_chain.node.number("eth_gasPrice")
    own_chain.node.request("anvil_setBalance", "0x" + deployer.address.hex(), hex(balance))
    with pytest.raises(FundsError):
        deployer.run()
    assert deployer.sent == 0
