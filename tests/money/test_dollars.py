"""A market on a chain whose coin is a dollar, with several blocks to a second."""

import re
from pathlib import Path

import httpx
import pytest

from geomarket.chain.units import Coin
from geomarket.errors import FormatError
from geomarket.local.chains import anvil
from geomarket.local.processes import free_port
from geomarket.market.market_file import MarketFile
from tests.cli.deployer import PASSPHRASE, deploying, write_keystore
from tests.cli.people import Town, searching

ARC_TEST, DOLLAR = 5042002, 10**18


@pytest.mark.slow
def test_trade__on_a_chain_of_dollars__names_that_coin_and_has_its_defaults(launcher, tmp_path):
    with anvil(options=["--chain-id", str(ARC_TEST), "--block-time", "0.2"]) as chain:
        write_keystore(tmp_path / "accounts" / "deployer.json", chain)
        options = "--store", tmp_path / "store", "--out", tmp_path / "market.json"
        done = deploying(chain.url, tmp_path, *options).finish()
        assert "Prices are in USDC" in done.out, done.err
        town, said = Town(launcher, tmp_path, tmp_path / "market.json"), []
        assert (town.market.policy.deposit, town.market.policy.bond) == (DOLLAR, DOLLAR)
        issuer, owner, buyer = (town.stranger(GEOMARKET_PASSPHRASE=PASSPHRASE) for _ in range(3))

        def run(person, *arguments):
            done = person.run(*arguments, "--yes")
            assert done.code == 0, done.err
            said.append(done.out + done.err)
            return said[-1]

        for person in (issuer, owner, buyer):
            write_keystore(person.folder / "key.json", chain)
            assert "Send it some USDC" in run(
                person, "init", "--market", town.path, "--keystore", "key.json"
            )
        uri, place, file = f"http://127.0.0.1:{free_port()}", "1.5,1.5", owner.file()
        run(issuer, "curator", "register", "city", "--region", "1,1,2,2", "--uri", uri)
        with issuer.start("curator", "serve") as service, owner.start("serve") as serving:
            service.until(lambda: "Serving" in service.said)
            sale = "sell", file, "--at", place, "--price", "2.50", "--issuer", "city"
            assert "at 2.5 USDC each" in run(owner, *sale)
            assert "for 0.01 USDC" in run(buyer, *searching(place))
            assert "Cost in USDC" in run(buyer, "buy", "--found", "--out", buyer.out)
            serving.until(lambda: "for 2.5 USDC" in serving.said)
        assert "Earned 2.5 USDC" in run(owner, "status")
        for person, command in [(buyer, "status"), (issuer, "status")]:
            assert "USDC" in run(person, command)
        assert "USDC" in run(issuer, "curator", "cash", "--all")
        with buyer.start("ui", "--no-browser") as page:
            page.until(lambda: "Ctrl-C" in page.said)
            settings = httpx.get(f"{page.said.split()[0]}api/settings", trust_env=False).json()

        assert (settings["coin"], settings["max_fee"]) == ("USDC", "1")
        assert [path.read_bytes() for path in buyer.out.iterdir()] == [file.read_bytes()]
        assert not re.search(r"\bether\b|\bETH\b", "".join([*said, serving.said, service.said]))
        head = chain.node.head().number
        times = [chain.node.block(head - back).timestamp for back in range(20)]
        assert len(set(times)) < 10


def test_market_file__with_a_coin__keeps_it_and_refuses_nonsense(tmp_path):
    file = MarketFile("http://node", 100, bytes(20), 1, "http://store", coin=Coin("xDAI", 1000))
    file.write(tmp_path / "market.json")
    assert MarketFile.read(tmp_path / "market.json") == file

    for nonsense in ({"coin": "<b>"}, {"coin": ""}, {"coin": 5}, {"coins_per_ether": 0}):
        with pytest.raises(FormatError, match="coin"):
            MarketFile.from_json(file.to_json() | nonsense, tmp_path)


def test_messages__in_the_package_and_on_the_page__never_spell_out_ether():
    """Only a coin's own default may, and the demo, which runs on its own chain."""
    root = Path(__file__).parents[2] / "geomarket"
    sources = [path for path in root.rglob("*.*") if path.suffix in (".py", ".js", ".html")]
    naming = {
        path.name
        for path in sources
        if re.search(r"\} ether\b|\b(in|of|Send|some) ether[\"`:<]", path.read_text())
    }
    assert len(sources) > 300 and naming == {"demo.py"}
