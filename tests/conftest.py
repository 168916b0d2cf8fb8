import gc
import os
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from geomarket.local.chains import anvil
from geomarket.local.stores import kubo
from tests.cli.people import ROOT, Launcher
from tests.release.releases import Releases

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

# These are slow, so they run only when named: `make test-geth` and `make test-hosting`.
collect_ignore = ["geth", "hosting"]

COSTLY_FIXTURES = ("browser", "releases", "launcher", "local_chain", "chain_with_history")
RAM_DISK, ROOM_NEEDED = Path("/dev/shm"), 4 * 10**9


def pytest_configure(config):
    # Without bytecode, every worker and every command would compile all that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    keep_files_in_memory(config)


def keep_files_in_memory(config):
    """Half of a trade's time is otherwise spent waiting for the disk."""
    if "TMPDIR" in os.environ or not os.access(RAM_DISK, os.W_OK):
        return
    if shutil.disk_usage(RAM_DISK).free < ROOM_NEEDED or os.statvfs(RAM_DISK).f_flag & os.ST_NOEXEC:
        return
    folder = tempfile.mkdtemp(prefix="geomarket-", dir=RAM_DISK)
    os.environ["TMPDIR"] = tempfile.tempdir = folder
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The files that start most come first, so that no worker is left alone with a long one."""
    used = defaultdict(set)
    for item in items:
        used[item.path].update(item.fixturenames)
    items.sort(key=lambda item: [name not in used[item.path] for name in COSTLY_FIXTURES])


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk through all that was imported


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


@pytest.fixture(autouse=True)
def _unpatched_node(request):
    """Undoing a patch leaves the method on the shared node, where it hides a patch of the class."""
    if "local_chain" in request.fixturenames:
        node = request.getfixturevalue("local_chain").node
        for name, value in list(vars(node).items()):
            if getattr(value, "__self__", None) is node:
                delattr(node, name)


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
def releases():
    """`releases.source("0.2")` is that version's folder, and `releases.launcher("0.2")` runs it."""
    releases = Releases(ROOT / ".pytest_cache" / "releases")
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
