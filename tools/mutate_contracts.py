"""Removes each check of the contracts in turn, and fails unless some test then fails.

A copy of the project is compiled once, with every check behind a switch: the block's coinbase
names the one check that is off. One pytest session then tries them all.
"""

import argparse
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple, cast

import pytest
from _pytest.runner import runtestprotocol

from tools.solidity import ROOT, compiler, shipped_sources

Ast = dict[str, Any]

COPIED = ("contracts", "interfaces", "geomarket", "tests")
# A pure function may not read the block, so the reader's type is changed behind solc's back.
SWITCH = """
function _coinbaseIs(uint256 check) view returns (bool) {
    return uint160(address(block.coinbase)) == check;
}
function _off(uint256 check) pure returns (bool) {
    function(uint256) view returns (bool) reader = _coinbaseIs;
    function(uint256) pure returns (bool) pureReader;
    assembly ("memory-safe") { pureReader := reader }
    return pureReader(check);
}
"""
# What goes before and after a piece of code. OFF stands for the switch.
HOLDS = ("(OFF || (", "))")
FAILS = ("(!OFF && (", "))")
SKIPPED = ("if (!OFF) ", "")


class Check(NamedTuple):
    """A piece of the contracts that can be switched off, and the errors named on its line."""

    place: str
    code: str
    function: str
    errors: list[str]


def removable(node: Ast, source: bytes) -> Iterator[tuple[Ast, tuple[str, str]]]:
    """The checks that this node makes, and how to switch each off."""
    match node:
        case {"nodeType": "FunctionCall", "expression": {"name": "require"}}:
            yield node["arguments"][0], HOLDS
        case {"nodeType": "FunctionCall", "expression": callee}:
            if re.fullmatch(r"_require\w+|.*\.verify", text_of(callee, source)):
                yield node, SKIPPED
            elif narrowing := re.fullmatch(r"SafeCast\.to(\w+)", text_of(callee, source)):
                unchecked = f"{narrowing[1].lower()}({text_of(node['arguments'][0], source)})"
                yield node, (f"(OFF ? {unchecked} : ", ")")
        case {"nodeType": "BinaryOperation", "operator": "&&" | "||" as operator}:
            for half in (node["leftExpression"], node["rightExpression"]):
                if half.get("operator") != operator:
                    yield half, HOLDS if operator == "&&" else FAILS
        case {"nodeType": "IfStatement", "trueBody": {"nodeType": body}} if body != "Block":
            yield node["condition"], FAILS


def walk(tree: object, function: str = "") -> Iterator[tuple[Ast, str]]:
    """Each node, outermost first, with the name of the function that holds it."""
    if isinstance(tree, dict):
        if tree.get("nodeType") == "FunctionDefinition":
            function = tree["name"] or "deploy"
        yield tree, function
        tree = [*tree.values()]
    if isinstance(tree, list):
        for child in tree:
            yield from walk(child, function)


def span_of(node: Ast) -> tuple[int, int]:
    start, length, _ = map(int, node["src"].split(":"))
    return start, start + length


def text_of(node: Ast, source: bytes) -> str:
    return source[slice(*span_of(node))].decode()


def parse(paths: list[Path]) -> dict[Path, Ast]:
    request = {
        "language": "Solidity",
        "sources": {str(path): {"content": path.read_text()} for path in paths},
        "settings": {"stopAfter": "parsing", "outputSelection": {"*": {"": ["ast"]}}},
    }
    reply = json.loads(
        subprocess.check_output([compiler(), "--standard-json"], input=json.dumps(request).encode())
    )
    if reply.get("errors"):
        sys.exit(f"the contracts do not parse: {reply['errors'][0]['formattedMessage']}")
    return {path: reply["sources"][str(path)]["ast"] for path in paths}


def add_switches(copy: Path) -> dict[int, Check]:
    """Checks are numbered from 1, since a coinbase of 0 leaves them all on."""
    checks: dict[int, Check] = {}
    for path, tree in parse(shipped_sources(copy)).items():
        source = path.read_bytes()
        insertions: list[tuple[int, int, str]] = []
        for node, function in walk(tree):
            for piece, (before, after) in removable(node, source):
                number, (start, end) = len(checks) + 1, span_of(piece)
                lines_before = source.count(b"\n", 0, start)
                errors = re.findall(r", ([A-Z]\w+)\(", source.decode().splitlines()[lines_before])
                place = f"{path.relative_to(copy)}:{lines_before + 1}"
                checks[number] = Check(place, text_of(piece, source), function, errors)
                insertions.append((start, number, before.replace("OFF", f"_off({number})")))
                insertions.append((end, -number, after))
        for offset, _, text in sorted(insertions, reverse=True):
            source = source[:offset] + text.encode() + source[offset:]
        if insertions:
            path.write_bytes(source + SWITCH.encode())
    return checks


class Trial:
    """A pytest plugin that takes over the running of the tests."""

    def __init__(self, checks: dict[int, Check]) -> None:
        self.checks = checks
        self.verdicts: Counter[str] = Counter()
        self._seconds: dict[pytest.Item, float] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed or not session.items:
            pytest.exit("the tests cannot be collected", 2)
        for test in session.items:
            started = time.monotonic()
            self._require_pass(test)
            self._seconds[test] = time.monotonic() - started
        for number, check in self.checks.items():
            self._switch_off(number)
            killer = next(filter(self._failure, self._likely_first(check)), None)
            self._switch_off(0)
            if killer is not None:
                self._require_pass(killer)
            verdict = "SURVIVED" if killer is None else "killed"
            self.verdicts[verdict] += 1
            print(
                verdict, check.place, f"`{check.code}`", killer.name if killer else "", flush=True
            )
        return True

    def _require_pass(self, test: pytest.Item) -> None:
        if failure := self._failure(test):
            pytest.exit(f"{test.nodeid} fails with every check in place:\n{failure}", 2)

    def _likely_first(self, check: Check) -> list[pytest.Item]:
        function = check.function.lower().strip("_")

        def rank(test: pytest.Item) -> tuple[bool, bool, float]:
            code = inspect.getsource(cast(pytest.Function, test).function)
            return (
                not any(error in code for error in check.errors),
                function not in test.nodeid.replace("_", ""),
                self._seconds[test],
            )

        return sorted(self._seconds, key=rank)

    @staticmethod
    def _failure(test: pytest.Item) -> str:
        # Naming the session as what comes next keeps its fixtures, and so the deployment.
        reports = runtestprotocol(test, log=False, nextitem=cast(pytest.Item, test.session))
        return "".join(report.longreprtext or "failed" for report in reports if report.failed)

    @staticmethod
    def _switch_off(number: int) -> None:
        from ape import networks  # Ape takes the folder in which it is imported as the project

        networks.provider.make_request("anvil_setCoinbase", [f"0x{number:040x}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("places", nargs="*", help="only here, such as Exchange.sol:18")
    wanted = parser.parse_args().places or [""]
    os.nice(10)
    # A script's folder is on the path, and there geth.py would hide a package that Ape imports.
    sys.path[:] = [entry for entry in sys.path if Path(entry) != ROOT / "tools"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copy = Path.cwd()
        for name in COPIED:
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, name, symlinks=True, ignore=ignored)
        for name in ("ape-config.yaml", "pyproject.toml"):
            shutil.copy(ROOT / name, name)
        Path("node_modules").symlink_to(ROOT / "node_modules")
        checks = add_switches(copy).items()
        trial = Trial({n: each for n, each in checks if any(at in each.place for at in wanted)})
        if not trial.checks:
            sys.exit(
                f"no check stands at {' or '.join(wanted)}: name a file of contracts/, or nothing"
            )
        # Gas changes with any edit, so the gas tests would fail for the wrong reason.
        options = [
            "-q",
            "--capture=no",
            "--tb=line",
            "--ignore=tests/contracts/test_gas.py",
            "--ignore=tests/contracts/test_prove.py",
            "tests/contracts",
        ]
        pytest.main(options, plugins=[trial])
    if trial.verdicts.total() != len(trial.checks):
        sys.exit("the run stopped early, for the reason above")
    print(f"{trial.verdicts['killed']} of {len(trial.checks)} removed checks make a test fail")
    sys.exit(trial.verdicts["killed"] != len(trial.checks))


if __name__ == "__main__":
    main()
