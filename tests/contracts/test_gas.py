from decimal import Decimal

import pytest

from geomarket.chain import gas as bounds
from geomarket.chain.contracts import packaged_code
from geomarket.chain.prices import GasPrices, with_margin
from geomarket.crypto.commitment import CommitmentScheme
from tests.contracts.driver import hexed, unhexed
from tools.gas.measure import on_anvil
from tools.gas.table import COMPARED, FORKS, ROWS, over_limit, render, render_forks, snapshot

COMMITTED = snapshot("prague")
# EIP-170, EIP-3860 and EIP-7825, and geth's default for --rpc.gascap.
MAX_CODE, MAX_CREATION_CODE = 24_576, 49_152
CAPS = {"prague": 50_000_000, "osaka": 2**24, "amsterdam": 50_000_000}


@pytest.fixture(scope="session")
def run(anvil):
    with on_anvil(anvil) as run:
        run.everything()
    return run


@pytest.fixture
def gas(run):
    return {row.key: run.gas[row.key] for row in ROWS}


def test_gas__every_operation__equals_the_snapshot(gas):
    assert gas == COMMITTED, "if this is meant: ape run gas_table --accept"


def test_gas__every_operation__is_within_its_limit(gas):
    assert over_limit(gas) == []


def test_bounds__every_operation__cover_its_gas(run):
    assert run.over_bounds() == []


@pytest.mark.slow
def test_bounds__largest_trades__cover_their_gas(anvil):
    with on_anvil(anvil) as run:
        run.largest_trades()
    assert run.over_bounds() == []


def test_over_limit__one_gas_too_many__names_the_step():
    assert over_limit({**COMMITTED, "commit": 62_000, "offer": 75_001}) == [
        "offer takes 75,001 gas, over its limit of 75,000"
    ]


def test_render__chosen_prices__gives_dollars_for_both_columns():
    table = render({**COMMITTED, "commit": 50_000}, Decimal(20), Decimal(3000))
    [row] = [line for line in table.splitlines() if "Merkle batch" in line]
    cells = [cell.strip() for cell in row.split("|")[2:-1]]
    assert cells == ["50,000", "62,000", "83,092", "3.0000", "4.9855"]


def test_render__snapshots__are_the_tables_in_the_docs(project):
    docs = (project.path / "docs/contracts.md").read_text()
    assert render_forks({fork: snapshot(fork) for fork in FORKS}) in docs
    assert render(COMMITTED, Decimal(1), Decimal(133), rows=COMPARED) in docs


@pytest.mark.parametrize("fork", FORKS)
def test_deploy__with_the_senders_margin__leaves_a_tenth_of_the_cap_free(fork):
    assert with_margin(snapshot(fork)["deploy"]) <= 0.9 * CAPS[fork]


def test_deploy__packaged_code__leaves_a_tenth_of_the_size_limits_free(scene, market):
    deployed = scene.chain.node.request("eth_getCode", hexed(market.address), "latest")
    assert len(unhexed(deployed)) <= 0.9 * MAX_CODE
    assert max(map(len, packaged_code().values())) <= 0.9 * MAX_CREATION_CODE


def test_bounds__shown_before_spending__cover_what_is_measured(anvil, gas):
    small = ("delist", "claim", "cash", "give_notice", "move_issuer", "retire_issuer")
    bound_and_use = {
        "register": (bounds.REGISTER, gas["register"]),
        "register an issuer": (bounds.REGISTER_ISSUER, gas["authority_setup"]),
        "commit": (bounds.COMMIT, gas["commit_first"]),
        "offer": (bounds.offer(1), gas["offer_basket"] + gas["settle"]),
        "sale": (bounds.sale(1, 20), gas["deliver_basket"] + gas["settle"]),
        "dispute": (bounds.dispute(CommitmentScheme.MERKLE, 1, 1), gas["dispute"]),
        "RSA dispute": (bounds.dispute(CommitmentScheme.RSA, 1, 1), gas["dispute_rsa"]),
        "rule": (bounds.RULE, gas["rule"]),
        "complain": (bounds.COMPLAIN, gas["complain"]),
        "fund": (bounds.FUND, gas["fund_first"]),
        "small call": (bounds.SMALL_CALL, max(gas[name] for name in small)),
    }
    prices = GasPrices(anvil)
    too_low = [name for name, (bound, used) in bound_and_use.items() if prices.units(bound) < used]
    assert too_low == []
