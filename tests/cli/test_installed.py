"""The package as a user gets it: in a fresh environment, far from the checkout and its tools."""

import ast
import json
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import packages_distributions
from urllib.parse import urljoin

import httpx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from geomarket.chain.contracts import PACKAGED_CODE
from geomarket.chain.types import Policy
from geomarket.crypto.hashes import keccak
from geomarket.local.processes import find_program
from tools.solidity import shipped_sources

from .people import ROOT, Spawned

pytestmark = pytest.mark.slow

SLOW_S = 600


def run(*command):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=SLOW_S)
    assert done.returncode == 0, done.stderr


class Installation:
    def __init__(self, folder, source):
        uv, self._folder = find_program("uv"), folder
        run(uv, "venv", "--python", sys.executable, folder / "env")
        pins = ROOT / "tools" / "requirements.txt"
        run(uv, "pip", "install", "--python", folder / "env", "--constraint", pins, source)

    def start(self, *arguments):
        """Only its own scripts are on PATH, so there is no node, anvil, ipfs or ape."""
        scripts = self._folder / "env" / "bin"
        assert not {"node", "anvil", "ipfs", "ape"} & {path.name for path in scripts.iterdir()}
        env = {"PATH": str(scripts), "HOME": str(self._folder)}
        return Spawned(*arguments, program=scripts / "geomarket", cwd=self._folder, env=env)

    def demo(self, *options):
        report = self.start("demo", "--json", *options).finish(SLOW_S).json
        assert (report["chain"], report["store"]) == ("py-evm", "folder")
        assert all(run["found"] and run["bought"] and run["refunded"] for run in report["runs"])
        return [run["scheme"] for run in report["runs"]]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(find_program("uv"), "build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def packed(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("user"), wheel)


def test_wheel__demo__runs_on_py_evm_and_a_folder(installed):
    assert installed.demo() == ["hxt", "tiles", "hve", "ibe"]


def test_git_url__demo__runs_on_py_evm_and_a_folder(tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(ROOT / "geomarket", repository / "geomarket")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = "git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "-c", "commit.gpgsign=false", "commit", "-m", "Copy the package")

    installed = Installation(tmp_path, f"git+{repository.as_uri()}")

    assert installed.demo("--scheme", "tiles", "--limit", 6) == ["tiles"]


def test_wheel__ui__serves_the_page_and_all_that_it_links(installed, local_chain, tmp_path):
    local_chain.deploy(Policy(), str(tmp_path / "blocks")).write(tmp_path / "market.json")
    assert installed.start("init", "--market", tmp_path / "market.json").finish().code == 0
    links = re.compile(
        r'(?:<(?:link|script|img) [^>]*?(?:href|src)=|^(?:import|}) [^;]*?)"(.+?)"', re.M
    )

    with installed.start("ui", "--no-browser") as page, httpx.Client(trust_env=False) as client:
        page.until(lambda: "Ctrl-C" in page.said)
        address = page.said.split()[0]
        waiting, fetched = {address}, set()
        while waiting:
            reply = client.get(url := waiting.pop())
            assert (reply.status_code, url.startswith(address)) == (200, True), url
            fetched.add(url)
            if "/vendor/" not in url:
                found = {urljoin(url, link) for link in links.findall(reply.text)}
                assert all(link.startswith(address) for link in found)
                waiting |= found - fetched

    assert {f"{address}js/map/map.js", f"{address}vendor/leaflet/leaflet.js"} < fetched
    assert page.finish().code == 0


def test_wheel__without_anvil__dev_names_the_cure(installed):
    assert "install Foundry" in installed.start("dev", "--dir", "market").finish().error


def test_wheel__declares_every_package_that_it_imports(packed):
    imported = set()
    for name in [name for name in packed if name.endswith(".py")]:
        for node in ast.walk(ast.parse(packed[name])):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    [metadata] = [text.decode() for name, text in packed.items() if name.endswith("/METADATA")]
    required = [Requirement(line) for line in re.findall("^Requires-Dist: (.*)", metadata, re.M)]
    extras = [{"extra": "cluster"}, {"extra": "gis"}]
    for_users = [r for r in required if not r.marker or any(map(r.marker.evaluate, extras))]
    declared = {canonicalize_name(name) for r in for_users for name in (r.name, *r.extras)}

    sources = packages_distributions()
    assert {"click", "httpx"} <= imported
    assert not {
        module
        for module in imported - {"geomarket", *sys.stdlib_module_names}
        if not declared & {canonicalize_name(name) for name in sources[module]}
    }


def declared_in(sources):
    text = "".join(path.read_text() for path in sources)
    return set(re.findall(r"\b(?:function|event) (\w+)\(", text))


def test_wheel__holds_the_market_and_no_test_contract(packed):
    compiled = json.loads(packed["geomarket/chain/contracts.json"])
    code = b"".join(bytes.fromhex(compiled.pop(key)[2:]) for key in PACKAGED_CODE.values())
    names = {entry.get("name") for abi in compiled.values() for entry in abi}
    for_tests = declared_in(ROOT.glob("contracts/test/*.sol")) - declared_in(shipped_sources())

    assert "makeOffer" in names and {"behave", "Reentered"} <= for_tests
    assert names & for_tests == set()
    assert keccak(b"register()")[:4] in code
    assert keccak(b"behave(uint8,address,address)")[:4] not in code
    assert keccak(b"isPoint(uint256)")[:4] not in code
    assert not [name for name in packed if name.endswith(".sol") or "/tests/" in f"/{name}"]
