"""A market in which no two parties share a store."""

from contextlib import ExitStack

import pytest

from geomarket.chain.types import Policy
from geomarket.local.chains import anvil
from geomarket.local.processes import free_port
from tests.cli.people import Town

from .network import Network


class Apart(Town):
    def __init__(self, launcher, folder, market_path):
        super().__init__(launcher, folder, market_path)
        self.network, self.services, self.issuers = Network(folder), ExitStack(), {}

    def with_kubo(self, launcher=None, **options):
        """Each has a copy of the market file that names its own node, as version 0.1 needs."""
        person = self.stranger()
        person.launcher, person.node = launcher or person.launcher, self.network.node(**options)
        own = person.folder / "market.json"
        own.write_text(self.path.read_text().replace(self.file.store, person.node.url))
        return person.join(own)

    def with_folder(self):
        person = self.stranger()
        return person.join(self.path, "--store", person.home / "blocks")

    def register(self, kind, name, person):
        uri = f"http://127.0.0.1:{free_port()}"
        person(kind, "register", name, "--region", "20,10,21,30", "--uri", uri)
        person.kind, person.uri, self.issuers[name] = kind, uri, person
        return person

    def serve(self, issuer):
        service = self.services.enter_context(issuer.start(issuer.kind, "serve"))
        return service.until(lambda: "Serving" in service.said)


@pytest.fixture(scope="module")
def market(launcher, released, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    with anvil() as chain:
        no_kubo = f"http://127.0.0.1:{free_port()}"
        chain.deploy(Policy(batch_limit=2), no_kubo).write(folder / "market.json")
        town = Apart(launcher, folder, folder / "market.json")
        try:
            with town.services:
                for kind, name, code in [
                    ("curator", "curator", launcher),
                    ("authority", "authority", launcher),
                    ("authority", "released", released),
                ]:
                    town.serve(town.register(kind, name, town.with_kubo(code)))
                yield town
        finally:
            town.network.stop()


@pytest.fixture
def town(market):
    issuers = len(market.network.nodes)
    yield market
    market.network.stop(issuers)
