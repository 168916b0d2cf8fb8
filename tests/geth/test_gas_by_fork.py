import pytest

from geomarket.chain.node import Node
from tools.gas.measure import measure_on_geth
from tools.gas.table import FORKS, ROWS, snapshot


@pytest.mark.parametrize("fork", FORKS[1:])
def test_gas__every_operation_on_geth_on_our_own_figure__equals_the_forks_snapshot(
    fork, monkeypatch
):
    estimate = Node.estimate

    def too_little(node, sender, call):
        return 30_000 if call.work else estimate(node, sender, call)

    monkeypatch.setattr(Node, "estimate", too_little)
    measured = measure_on_geth(fork)
    # geth follows the real clock, and a commit just after midnight takes another branch.
    expected = pytest.approx(snapshot(fork), abs=50)
    assert {row.key: measured[row.key] for row in ROWS} == expected, (
        f"if this is meant: ape run gas_table --fork {fork} --accept"
    )
