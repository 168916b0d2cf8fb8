"""The project of docs/ape.md, which depends on this one."""

import re
import shutil
import subprocess
import zipfile

import pytest

from geomarket.local.processes import find_program
from tests.cli.people import ROOT, Spawned, environment

pytestmark = pytest.mark.slow

CONFIG, OVERRIDE, CONTRACT, CONFTEST, TEST = re.findall(
    r"^```\w+\n(.*?)^```", (ROOT / "docs/ape.md").read_text(), re.DOTALL | re.MULTILINE
)
LOCAL = "    local: ../geomarket\n"


def ape(folder, command, config):
    files = {
        "ape-config.yaml": config,
        "contracts/Patron.sol": CONTRACT,
        "tests/conftest.py": CONFTEST,
        "tests/test_patron.py": TEST,
    }
    for name, text in files.items():
        (path := folder / "outside" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    # Ape treats a project in the temporary folder specially, and a real one does not lie there.
    (folder / "tmp").mkdir()
    env = environment(HOME=folder, APE_DATA_FOLDER=folder / "ape", TMPDIR=folder / "tmp")
    done = Spawned(command, program=find_program("ape"), cwd=folder / "outside", env=env).finish()
    assert done.code == 0, done.out + done.err
    return done.out


def git(folder, *arguments):
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    subprocess.run(["git", "-C", folder, *author, *arguments], check=True, capture_output=True)


@pytest.fixture
def repository(tmp_path):
    folder = tmp_path / "geomarket"
    for name in ("contracts", "interfaces"):
        ignored = shutil.ignore_patterns(".cache", "node_modules")
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=ignored)
    shutil.copy(ROOT / "ape-config.yaml", folder)
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "-c", "commit.gpgsign=false", "commit", "-m", "Copy the contracts")
    return folder


def test_outside_project__local_dependency__imports_the_interfaces_and_trades(repository, tmp_path):
    assert "1 passed" in ape(tmp_path, "test", CONFIG)


@pytest.mark.parametrize("key", ["ref", "version"])
def test_outside_project__github_dependency__imports_the_interfaces(repository, tmp_path, key):
    """It is put where Ape would put it, and as Ape would: a `ref` cloned, a `version` unzipped."""
    fetched = tmp_path / "ape/packages/projects/someone_geomarket/v1"
    dependency = f"    github: someone/geomarket\n    {key}: v1\n"
    if key == "ref":
        git(repository, "clone", ".", fetched)
    else:
        git(repository, "archive", "HEAD", "--output", tmp_path / "release.zip")
        with zipfile.ZipFile(tmp_path / "release.zip") as archive:
            archive.extractall(fetched)
        dependency += OVERRIDE
    assert LOCAL in CONFIG

    ape(tmp_path, "compile", CONFIG.replace(LOCAL, dependency))

    assert '"Patron"' in (tmp_path / "outside/.build/__local__.json").read_text()
