"""Builds the proofs with forge, and runs them on a market's creation code."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from enum import Enum, IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from tools.solidity import ROOT, compiler

SOURCES = Path(__file__).with_name("solidity")
_BUILD = ROOT / ".cache" / "prove"
_CONFIG = """\
[profile.default]
src = "tools"
solc = {solc}
offline = true
optimizer = true
evm_version = "prague"
[lint]
lint_on_build = false
"""
_OPTIONS = {
    "--trace-events": "LOG",
    "--loop": "16",
    "--default-array-lengths": "0,1,2",
    "--default-bytes-lengths": "65",
    "--solver-threads": "1",
    "--solver-timeout-assertion": "120s",
}
_PASSED, _COUNTEREXAMPLE = 0, 1


class Property(IntEnum):
    """As in Proof.sol."""

    ALL = 0
    BALANCE = 1
    CLOSED = 2
    PAYEE = 3


class Verdict(Enum):
    """What halmos made of a proof."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


class Outcome(NamedTuple):
    """A proof's verdict, with all that halmos printed in that run."""

    verdict: Verdict
    seconds: float
    log: str


def all_proofs() -> list[str]:
    """Names such as Market.settle, for check_settle in MarketProofs.sol."""
    return [
        f"{path.stem.removesuffix('Proofs')}.{name}"
        for path in sorted(SOURCES.glob("*Proofs.sol"))
        for name in re.findall(r"function check_(\w+)\(", path.read_text())
    ]


def verdict_of(result: dict[str, Any] | None) -> Verdict:
    """halmos passes a proof whose loops it cut short, and lists none whose set-up failed."""
    if result is None:
        return Verdict.UNDECIDED
    if result["exitcode"] == _PASSED and result["num_bounded_loops"] == 0:
        return Verdict.PROVED
    return Verdict.REFUTED if result["exitcode"] == _COUNTEREXAMPLE else Verdict.UNDECIDED


class Halmos:
    """The built proofs. Several threads may run them at once."""

    def __init__(self, path: str) -> None:
        self._environment = {**os.environ, "PATH": path, "NO_COLOR": "1"}
        self._copy([*ROOT.glob("interfaces/*.sol"), *SOURCES.glob("*.sol")])
        (_BUILD / "foundry.toml").write_text(_CONFIG.format(solc=json.dumps(str(compiler()))))
        # As halmos calls it, so that its own calls find nothing to do.
        build = ["forge", "build", "--ast", "--extra-output", "storageLayout", "metadata"]
        done = self._call([*build, "--root", str(_BUILD)], {})
        if done.returncode != 0:
            sys.exit(f"the proofs do not compile:\n{done.stdout}")

    def run(self, proofs: Sequence[str], code: str, claim: Property) -> dict[str, Outcome]:
        contracts, functions = zip(*(proof.split(".") for proof in proofs), strict=True)
        with tempfile.TemporaryDirectory() as folder:
            report = Path(folder, "report.json")
            command = ["halmos", "--no-status", "--early-exit", "--disable-gc"]
            command += ["--json-output", str(report)]
            command += ["--match-contract", f"^({'|'.join(contracts)})Proofs$"]
            command += ["--match-test", rf"^check_({'|'.join(functions)})\("]
            command += [word for option in _OPTIONS.items() for word in option]
            log = self._call(command, {"CREATION_CODE": code, "PROPERTY": str(claim.value)}).stdout
            by_contract = json.loads(report.read_text())["test_results"] if report.exists() else {}
        results = {
            _name(contract, result["name"]): result
            for contract, found in (by_contract or {}).items()
            for result in found
        }
        return {proof: _outcome(results.get(proof), _brief(log)) for proof in proofs}

    def _call(
        self, command: list[str], variables: dict[str, str]
    ) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            command,
            cwd=_BUILD,
            env={**self._environment, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    @staticmethod
    def _copy(sources: Iterable[Path]) -> None:
        copies = {_BUILD / path.relative_to(ROOT): path for path in sources}
        for stale in set(_BUILD.glob("[it]*/**/*.sol")) - set(copies):
            stale.unlink()
        for copy, path in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes())


def _outcome(result: dict[str, Any] | None, log: str) -> Outcome:
    seconds = result["time"][0] if result and result["time"] else 0
    return Outcome(verdict_of(result), seconds, log)


def _name(contract: str, signature: str) -> str:
    """From `file:MarketProofs` and `check_rule(bool)`."""
    function = signature.removeprefix("check_").partition("(")[0]
    return f"{contract.rpartition(':')[2].removesuffix('Proofs')}.{function}"


def _brief(log: str) -> str:
    """halmos warns of code that forge did not build, by printing all of it."""
    return re.sub(r"WARNING +unknown deployed bytecode:.*\n(?: {9}.*\n)*", "", log)
