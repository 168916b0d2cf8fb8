import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from geomarket.local.chains import anvil
from geomarket.local.stores import kubo
from tests.cli.people import Launcher

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

RELEASE = "6149d8e"

# These are slow, so they run only when named: `make test-geth` and `make test-hosting`.
collect_ignore = ["geth", "hosting"]


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data, which is not part of the repository."""
    if named := os.environ.get("GEOMARKET_TEST_DATA"):
        assert Path(named).is_dir(), "GEOMARKET_TEST_DATA does not name a folder"
        return Path(named)
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not beside.is_dir():
        pytest.skip("it needs the public test data: name its folder in GEOMARKET_TEST_DATA")
    return beside


@pytest.fixture(scope="session")
def local_chain():
    with anvil() as chain:
        yield chain


@pytest.fixture(scope="session")
def kubo_url(tmp_path_factory):
    with kubo(tmp_path_factory.mktemp("ipfs")) as url:
        yield url


@pytest.fixture(scope="session")
def release_source(tmp_path_factory):
    """A folder with the released package, from this repository's history."""
    folder, root = tmp_path_factory.mktemp("release"), Path(__file__).resolve().parents[1]
    archive = subprocess.run(
        ["git", "-C", root, "archive", RELEASE, "geomarket"], capture_output=True
    )
    assert archive.returncode == 0, f"commit {RELEASE} is missing: run `git fetch --unshallow`"
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@pytest.fixture(scope="session")
def launcher():
    """Runs today's command line."""
    launcher = Launcher()
    yield launcher
    launcher.close()


@pytest.fixture(scope="session")
def released(release_source):
    """Runs the release's command line."""
    launcher = Launcher(PYTHONPATH=release_source)
    yield launcher
    launcher.close()
