"""A market that is not a dev market: deployed by Ape, with blocks on a clock and locked keys."""

import stat
from pathlib import Path

import pytest
from eth_account import Account

from geomarket.chain.types import DAY, Outcome, Policy
from geomarket.local.chains import anvil
from geomarket.local.processes import free_port
from geomarket.party.home import Home

from .deployer import PASSPHRASE, deploying, write_keystore
from .people import Town, searching, selling, wait_for

pytestmark = pytest.mark.slow

POLICY = Policy(batch_limit=2, daily_limit=2, deposit=5 * 10**15, dispute_window=7200)


@pytest.fixture(scope="module")
def ape_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ape")


@pytest.fixture(scope="module")
def town(launcher, kubo_url, ape_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed")
    with anvil(options=["--block-time", "0.2"]) as chain:
        chain.skip(DAY - chain.node.head().timestamp % DAY)  # so that no test meets a midnight
        write_keystore(ape_folder / "accounts" / "deployer.json", chain)
        options = ["--store", kubo_url, "--out", folder / "market.json", "--confirmations", 2]
        options += ["--batch-limit", 2, "--daily-limit", 2, "--deposit", 0.005]
        options += ["--dispute-window", 7200, "--trust", "keeper"]
        done = deploying(chain.url, ape_folder, *options).finish()
        assert done.code == 0, done.out + done.err
        yield Town(launcher, folder, folder / "market.json")


def test_deploy__with_a_chosen_policy__writes_a_market_that_has_it(town, kubo_url):
    assert town.market.policy == POLICY
    assert (town.file.dev, town.file.confirmations, town.file.store) == (False, 2, kubo_url)
    assert town.file.trusted_issuers == ("keeper",)


def test_trade__with_confirmations_and_locked_keys__works_and_leaks_no_key(town, ape_folder):
    issuer, owner, buyer = people = [
        town.stranger(GEOMARKET_PASSPHRASE=PASSPHRASE, APE_DATA_FOLDER=ape_folder) for _ in range(3)
    ]
    keys = [
        write_keystore(owner.folder / "keystore.json", town.chain),
        write_keystore(ape_folder / "accounts" / "bob.json", town.chain),
    ]
    owner.join(town.path, "--keystore", "keystore.json")
    buyer.join(town.path, "--ape-account", "bob")
    issuer.join(town.path)
    assert [owner.name, buyer.name] == [Account.from_key(key).address for key in keys]
    assert town.balance(issuer) == 0
    town.chain.fund(issuer.address)
    uri, place = f"http://127.0.0.1:{free_port()}", "1.5,1.5"
    registering = "authority", "register", "keeper", "--region", "1,1,2,2", "--uri", uri
    assert "authority hosting --free 100MB --fee" in issuer.run(*registering, "--yes").err
    assert issuer("authority", "hosting", "--free", "1MB")["free"] == 10**6
    files = [owner.file(f"{number}.bin") for number in range(5)]
    sale = *selling(files[0], place, "--issuer", "keeper"), *files[1:]

    # These two die while their transaction waits for a block.
    owner.run(*sale, "--yes", die_at="sending commit #1")
    listed = owner(*sale)
    with issuer.start("authority", "serve") as service:
        service.until(lambda: "Serving" in service.said)
        ids = [result["id"] for result in buyer(*searching(place))["results"]]
    buyer.run("buy", ids[0], "--out", buyer.out, "--yes", die_at="sending makeOffer #1")
    saved = buyer.buy(ids[0], owner)

    assert (len(listed["already"]), len(listed["listed"]), listed["deferred"]) == (2, 2, 1)
    assert len(ids) == 4
    names = {x["id"]: x["name"] for x in listed["already"] + listed["listed"]}
    assert saved.read_bytes() == (owner.folder / names[ids[0]]).read_bytes()
    assert not listed["findable"]
    wait_for(lambda: [x.outcome for x in town.ledger.offers_by(buyer.address)] == [Outcome.SETTLED])
    keys.append(Home(issuer.home).unlock(lambda: PASSPHRASE))
    secrets = [PASSPHRASE.encode(), *keys, *(key.hex().encode() for key in keys)]
    for person in people:
        person("backup", "backup.json")
        assert stat.S_IMODE(person.home.stat().st_mode) == 0o700
        for path in [person.folder / "backup.json", *filter(Path.is_file, person.home.iterdir())]:
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
            assert not any(secret in path.read_bytes() for secret in secrets)


def test_passphrase__missing_empty_or_wrong__is_refused(town):
    person = town.stranger()
    assert "set GEOMARKET_PASSPHRASE" in person.run("init", "--market", town.path).error
    person.env["GEOMARKET_PASSPHRASE"] = ""
    assert "passphrase is empty" in person.run("init", "--market", town.path).error
    assert not person.home.exists()
    person.env["GEOMARKET_PASSPHRASE"] = PASSPHRASE
    person.join(town.path)
    person("backup", "backup.json")
    assert person("restore", "backup.json", "--home", "copy")["address"] == person.name

    person.env["GEOMARKET_PASSPHRASE"] = "wrong"

    assert "passphrase is wrong" in person.run("status").error
    assert "passphrase is wrong" in person.run("restore", "backup.json", "--home", "other").error
    assert not (person.folder / "other").exists()
