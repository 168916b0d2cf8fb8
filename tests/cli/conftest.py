import pytest

from .people import Town


@pytest.fixture(scope="module")
def dev(launcher, tmp_path_factory):
    with launcher.dev(tmp_path_factory.mktemp("market")) as market:
        yield market.ready()


@pytest.fixture(scope="module")
def town(dev, launcher, tmp_path_factory):
    town = Town(launcher, tmp_path_factory.mktemp("people"), dev.path)
    assert town.market.store.kind == "kubo", "these tests need Kubo: run `make setup`"
    return town
