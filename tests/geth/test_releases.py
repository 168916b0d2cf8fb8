"""The released programs on a market that was deployed in two transactions."""

from dataclasses import replace

import pytest

from geomarket.chain.types import Policy
from geomarket.local.processes import free_port
from tests.cli.deployer import PASSPHRASE
from tests.cli.people import Town
from tests.release.releases import COMMITS
from tools.geth import geth


@pytest.mark.parametrize("version", COMMITS)
def test_trade__by_a_release_under_amsterdam__delivers_and_pays_the_issuer(
    releases, tmp_path, version
):
    with geth(tmp_path, "amsterdam", block_time=0) as chain:
        file = replace(chain.deploy(Policy(), str(tmp_path / "store")), dev=False)
        file.write(tmp_path / "market.json")
        town = Town(releases.launcher(version), tmp_path, tmp_path / "market.json")
        issuer, owner, buyer = (town.stranger(GEOMARKET_PASSPHRASE=PASSPHRASE) for _ in range(3))
        for person in (issuer, owner, buyer):
            chain.fund(person.join(town.path).address)
            person.weaken_keystore()
        uri, note = f"http://127.0.0.1:{free_port()}", owner.file()
        issuer("authority", "register", "keys", "--region", "1,1,2,2", "--uri", uri)

        with issuer.start("authority", "serve") as service:
            service.until(lambda: "Serving" in service.said)
            id_ = owner.sell(note, "1.5,1.5", "--issuer", "keys")
            assert buyer.find("1.5,1.5", "--issuer", "keys") == [id_]
            assert buyer.buy(id_, owner).read_bytes() == note.read_bytes()
        # One fee is worth less than its gas, which only 0.2 minds.
        issuer("authority", "cash", *(["--all"] if version == "0.2" else []))

        assert town.channel(buyer, issuer).cashed > 0
