"""What the client works out from a real node, on each fork."""

from dataclasses import replace

import pytest

from geomarket.chain import gas
from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.prices import GasPrices
from geomarket.chain.rpc import RefusedError
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Policy
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.market.market import Market
from tools.gas.table import snapshot
from tools.geth import FORKS, geth

ISSUER = b"\x42" * 20
SMALL_CALLS = ("delist", "claim", "cash", "give_notice", "move_issuer", "retire_issuer")


@pytest.mark.parametrize("fork", FORKS)
def test_units__priced_by_the_node__cover_the_receipts_and_stay_near_them(fork, tmp_path):
    used = snapshot(fork)
    amount_and_use = {
        "register": (gas.REGISTER, used["register"]),
        "register an issuer": (gas.REGISTER_ISSUER, used["authority_setup"]),
        "commit": (gas.COMMIT, used["commit_first"]),
        "offer": (gas.offer(1), used["offer_basket"] + used["settle"]),
        "sale": (gas.sale(1, 1), used["deliver"] + used["settle"]),
        "sale of a basket": (gas.sale(1, 20), used["deliver_basket"] + used["settle"]),
        "dispute": (gas.dispute(CommitmentScheme.MERKLE, 1, 1), used["dispute"]),
        "RSA dispute": (gas.dispute(CommitmentScheme.RSA, 1, 1), used["dispute_rsa"]),
        "rule": (gas.RULE, used["rule"]),
        "complain": (gas.COMPLAIN, used["complain"]),
        "fund": (gas.FUND, used["fund_first"]),
        "small call": (gas.SMALL_CALL, max(used[name] for name in SMALL_CALLS)),
    }
    with geth(tmp_path, fork, block_time=0) as chain:
        prices = GasPrices(chain.node)
        payer = Account(chain.node, KeySigner(chain.new_key()), chain.node.number("eth_chainId"), 0)
        first_payment = payer.send(Call(ISSUER, value=1)).gas
        amount_and_use["transfer"] = gas.Gas(transactions=1, new_accounts=1), first_payment
        ratios = {name: prices.units(a) / use for name, (a, use) in amount_and_use.items()}
    assert {name: ratio for name, ratio in ratios.items() if not 1 <= ratio <= 1.75} == {}


def test_confirmed_channel__150_confirmations__needs_no_state_that_geth_has_dropped(tmp_path):
    with geth(tmp_path, block_time=0) as chain:
        market = Market(replace(chain.deploy(Policy(), str(tmp_path)), confirmations=150))
        payer = Account(chain.node, KeySigner(chain.new_key()), market.file.chain_id, 0)
        funded = payer.send(market.fees.fund(ISSUER, 7)).block
        while chain.node.head().number < funded + 149:
            payer.send(Call(ISSUER))
        assert market.confirmed_channel(payer.address, ISSUER).funded == 0

        payer.send(market.fees.fund(ISSUER, 100))

        assert market.confirmed_channel(payer.address, ISSUER).funded == 7
        with pytest.raises(RefusedError):
            market.fees.channel(payer.address, ISSUER, funded)
