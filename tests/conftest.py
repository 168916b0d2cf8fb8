import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from geomarket.local.chains import anvil
from geomarket.local.stores import kubo
from tests.cli.people import Launcher
from tests.release.releases import Releases

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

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
def launcher():
    """Runs today's command line."""
    launcher = Launcher()
    yield launcher
    launcher.close()


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    """`releases.source("0.2")` is that version's folder, and `releases.launcher("0.2")` runs it."""
    releases = Releases(tmp_path_factory.mktemp("releases"))
    yield releases
    releases.close()


@pytest.fixture(scope="session")
def release_source(releases):
    """A folder with the package of version 0.1."""
    return releases.source("0.1")


@pytest.fixture(scope="session")
def released(releases):
    """Runs the command line of version 0.1."""
    return releases.launcher("0.1")
