import pytest

from geomarket.chain.node import Node
from tools.gas.measure import on_geth
from tools.gas.table import FORKS, ROWS, snapshot


@pytest.mark.parametrize("fork", FORKS[1:])
def test_gas__every_operation_on_geth_on_our_own_figure__equals_the_forks_snapshot(
    fork, monkeypatch
):
    estimate = Node.estimate

    def too_little(node, sender, call):
        return 30_000 if call.work else estimate(node, sender, call)

    monkeypatch.setattr(Node, "estimate", too_little)
    with on_geth(fork) as run:
        measured = run.everything()
    assert run.over_bounds() == []
    # geth follows the real clock, and a commit just after midnight takes another branch.
    expected = pytest.approx(snapshot(fork), abs=50)
    assert {row.key: measured[row.key] for row in ROWS} == expected, (
        f"if this is meant: ape run gas_table --fork {fork} --accept"
    )


@pytest.mark.parametrize("fork", FORKS[1:])
def test_bounds__largest_trades_on_geth__cover_their_gas_and_the_last_shares(fork):
    with on_geth(fork) as run:
        run.largest_trades()
    assert run.over_bounds() == []
    for size in ("one", "spread", "dense"):
        assert run.gas[f"last_share_{size}"] <= run.gas[f"share_estimate_{size}"]
