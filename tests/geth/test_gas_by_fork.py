import pytest

from tools.gas.measure import measure_on_geth
from tools.gas.table import FORKS, ROWS, snapshot


@pytest.mark.parametrize("fork", FORKS[1:])
def test_gas__every_operation_on_geth__equals_the_forks_snapshot(fork):
    measured = measure_on_geth(fork)
    # geth follows the real clock, and a commit just after midnight takes another branch.
    expected = pytest.approx(snapshot(fork), abs=50)
    assert {row.key: measured[row.key] for row in ROWS} == expected, (
        f"if this is meant: ape run gas_table --fork {fork} --accept"
    )
