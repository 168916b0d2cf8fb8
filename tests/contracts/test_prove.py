"""What `make prove` takes on trust from its own runner. The proofs are too slow for this suite."""

import pytest

from tools.prove.faults import FAULTS, failing_proofs, faulty_sources
from tools.prove.halmos import Verdict, all_proofs, verdict_of


@pytest.mark.parametrize(("name", "contract"), [("Market", "GeoMarket"), ("Fees", "TokenFees")])
def test_p8_proofs__every_function_that_writes__has_one(containers, name, contract):
    writers = containers[contract].contract_type.mutable_methods
    assert {f"{name}.{writer.name}" for writer in writers} <= set(all_proofs())


def test_proofs__each_one__has_a_fault_that_must_fail_it():
    assert {proof for claim in FAULTS for proof in failing_proofs(claim)} == set(all_proofs())


@pytest.mark.parametrize("claim", FAULTS)
def test_faults__todays_sources__can_all_be_planted(claim):
    sources = faulty_sources(claim)
    assert all(fault.wrong in sources[f"contracts/{fault.file}"] for fault in FAULTS[claim])


@pytest.mark.parametrize(
    ("result", "verdict"),
    [
        ({"exitcode": 0, "num_bounded_loops": 0}, Verdict.PROVED),
        ({"exitcode": 1, "num_bounded_loops": 0}, Verdict.REFUTED),
        pytest.param({"exitcode": 0, "num_bounded_loops": 1}, Verdict.UNDECIDED, id="loop cut"),
        pytest.param({"exitcode": 2, "num_bounded_loops": 0}, Verdict.UNDECIDED, id="timeout"),
        pytest.param({"exitcode": 4, "num_bounded_loops": 0}, Verdict.UNDECIDED, id="all revert"),
        pytest.param(None, Verdict.UNDECIDED, id="never ran"),
    ],
)
def test_verdict__result_of_halmos__is_proved_only_if_every_path_was_followed(result, verdict):
    assert verdict_of(result) == verdict
