"""Proves how the packaged contracts handle ether, and that planted faults fail the proofs."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from geomarket.chain.abi import compiled
from tools.prove.faults import FAULTS, failing_proofs, faulty_code
from tools.prove.halmos import Halmos, Property, Verdict, all_proofs
from tools.prove.install import installed_path

# Each run of halmos takes seconds to start, so the proofs go in a few groups.
_GROUPS = 4


def wrong_verdicts(halmos: Halmos, proofs: Sequence[str], claim: Property) -> int:
    """Proves everything of the packaged code, or refutes one property of the faulty code."""
    if claim == Property.ALL:
        code, expected, where = compiled()["bytecode"], Verdict.PROVED, ""
    else:
        code, expected = faulty_code(claim), Verdict.REFUTED
        where = f", with a fault planted against {claim.name.lower()}"
    outcomes = halmos.run(proofs, code, claim)
    wrong = [outcome for outcome in outcomes.values() if outcome.verdict != expected]
    lines = [wrong[0].log] if wrong else []
    for proof, outcome in outcomes.items():
        mark = "ok" if outcome.verdict == expected else "FAILED"
        lines.append(f"{mark:7}{outcome.seconds:3.0f} s  {proof} is {outcome.verdict.value}{where}")
    print("\n".join(lines), flush=True)
    return len(wrong)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.prove", description=__doc__)
    parser.add_argument("name", nargs="?", default="", help="only these, such as Market.settle")
    name = parser.parse_args().name
    proofs = [proof for proof in all_proofs() if name in proof]
    if not proofs:
        sys.exit(f"no proof is named {name!r}: there are {', '.join(all_proofs())}")

    faulty = {claim: [p for p in failing_proofs(claim) if p in proofs] for claim in FAULTS}
    groups = [(proofs[first::_GROUPS], Property.ALL) for first in range(_GROUPS)]
    jobs = [(failing, claim) for claim, failing in faulty.items()]
    jobs = [job for job in (jobs[0], *groups, *jobs[1:]) if job[0]]

    halmos = Halmos(installed_path())
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        wrong = sum(pool.map(lambda job: wrong_verdicts(halmos, *job), jobs))
    if wrong:
        sys.exit(f"{wrong} verdicts are not the expected ones")
    refuted = sum(map(len, faulty.values()))
    print(f"{len(proofs)} proofs hold, and planted faults make them fail in all {refuted} trials")


if __name__ == "__main__":
    main()
