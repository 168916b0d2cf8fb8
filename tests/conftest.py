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


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GEOMARKET_TEST_DATA") or beside)
    if folder.is_dir():
        return folder
    if os.environ.get("CI"):
        pytest.fail("GEOMARKET_TEST_DATA does not name a folder")
    pytest.skip("set GEOMARKET_TEST_DATA to the folder of public test data")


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
