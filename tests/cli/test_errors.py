"""Every failure is one line that names its cause, and spends nothing."""

import json
import socket
import stat
from dataclasses import replace

import pytest

from geomarket.cli.main import geomarket

from .people import searching, selling

REFUSALS = {
    "frobnicate": "No such command",
    "status --home nowhere": "run `geomarket init`",
    "init --home new": "name the market with --market",
    "init --home new --market gone.json": "there is no market file gone.json",
    "init --home new --market note.bin": "is not a market file",
    "init --home note.bin --market MARKET": "is not a folder",
    "init --home new --market MARKET --ape-account nobody": "cannot read the keystore file",
    "inspect gone.jpg": "No such file",
    "inspect note.bin --at nan,1": "latitude is nan",
    "sell note.bin --at 1,1": "Missing option '--price'",
    "sell note.bin --price 1": "give --at LAT,LON",
    "sell note.bin --at 1,1 --price nan": "not an amount",
    "sell note.bin --at 1,1 --price 1 --issuer nobody": "this market has curator, authority",
    "sell note.bin --at 1,1 --price 1 --arbiter me": "is not an address",
    "search": "give --bbox",
    "search --bbox nan,1,2,3": "west is nan",
    "search --bbox 1,3,2,1": "the box is reversed",
    "search --bbox 1,1,50,50": "size limit of 312.7 km by 156.4 km",
    "search --near 1,1 --radius far": "is not a distance",
    "search --near 1,1 --radius 5m --max-fee 0": "raise --max-fee",
    "search --near 1,1 --radius 5m --geojson .": "name a plain file",
    "search --near 1,1 --radius 5m --geojson gone/a.json": "does not exist",
    "search --area note.bin": "give one of those",
    "buy --out out": "no purchase is unfinished",
    "buy nonsense --out out": "is not an object's id",
    "buy ID --out out": "search its area first",
    "buy ID --out out --wait nan": "--wait is not a number",
    "dispute ID": "you have made no offer",
    "withdraw": "or --all, or --fees",
    "withdraw ID": "another owner's object",
    "backup gone/backup.json": "the folder of gone/backup.json does not exist",
    "restore note.bin --home new": "is not a home file or backup",
    "arbiter examine note.bin --out out": "is not a case file",
    "curator serve": "this home is no issuer",
    "curator register curator --region 0,0,1,1 --uri https://a.invalid": "is taken",
    "curator register c --region 0,0,1,1 --uri https://a.invalid/?b": "no user, query or fragment",
    "authority register c --region 0,0,1,1 --uri nonsense": "is not an http",
    "dev --dir note.bin": "is not a folder",
}


@pytest.fixture(scope="module")
def listed(town):
    owner = town.person()
    return owner.sell(owner.file(), town.place())


@pytest.fixture(scope="module")
def newcomer(town):
    person = town.person()
    person.file()
    return person


@pytest.fixture
def silent_url():
    """Of a port that is ours, and refuses connections."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


@pytest.mark.parametrize("command", REFUSALS)
def test_command__bad_input__fails_in_one_line(town, newcomer, listed, command):
    words = [{"MARKET": town.path, "ID": listed}.get(word, word) for word in command.split()]
    before = town.balance(newcomer)

    done = newcomer.run(*words, "--yes", "--json")

    assert REFUSALS[command] in done.error
    assert not done.out or json.loads(done.out)
    assert town.balance(newcomer) == before
    assert not (newcomer.folder / "new").exists()


@pytest.mark.parametrize(("part", "cause"), [("rpc", "the chain's node"), ("store", "Kubo")])
def test_sell__node_or_kubo_is_down__says_so_and_works_later(town, silent_url, part, cause):
    owner = town.person()
    replace(town.file, **{part: silent_url}).write(owner.folder / "down.json")
    sale = selling(owner.file(), town.place())

    error = owner.run(*sale, "--market", "down.json", "--yes").error

    assert f"cannot reach {cause} at {silent_url}" in error and "start it" in error
    assert town.ledger.batches_of(owner.address) == []
    assert len(owner(*sale, "--market", town.path)["listed"]) == 1


def test_search__kubo_is_down__pays_no_fee(town, listed, silent_url):
    buyer = town.person()
    replace(town.file, store=silent_url).write(buyer.folder / "down.json")
    before = town.balance(buyer)

    done = buyer.run(*searching(town.place()), "--market", "down.json", "--yes")

    assert "cannot reach Kubo" in done.error
    assert town.balance(buyer) == before


def test_sell__its_curator_is_down__spends_nothing(town, silent_url):
    curator, owner = town.person(), town.person()
    curator("curator", "register", "absent", "--region", "80,0,81,1", "--uri", silent_url)
    before = town.balance(owner)

    done = owner.run(*selling(owner.file(), "0.5,80.5", "--issuer", "absent", "--yes"))

    assert "cannot reach absent" in done.error and "try again later" in done.error
    assert town.balance(owner) == before


def test_command__another_market__is_refused(town, newcomer):
    replace(town.file, contract=bytes(20)).write(newcomer.folder / "other.json")

    assert "not this home's market" in newcomer.run("status", "--market", "other.json").error


def test_init__in_a_folder_with_other_files__leaves_its_mode(town):
    person = town.stranger()
    person.home.mkdir()
    person.home.chmod(0o755)
    (person.home / "other.txt").touch()

    person.join(town.path)

    assert stat.S_IMODE(person.home.stat().st_mode) == 0o755
    assert stat.S_IMODE((person.home / "home.json").stat().st_mode) == 0o600


def test_inspect__no_home_and_no_market__gives_the_points(town):
    person = town.stranger()
    (person.folder / "a.csv").write_text("lat,lon,time\n-1.5,2.5,2024-01-02T03:04:05+01:00\n3,4,\n")

    [reading] = person("inspect", "a.csv")

    assert reading["file"] == "a.csv"
    assert reading["points"] == [
        {"lat": -1.5, "lon": 2.5, "time": "2024-01-02T02:04:05Z"},
        {"lat": 3, "lon": 4, "time": None},
    ]


def test_help__names_every_command_in_full(town):
    shown = town.stranger().run("--help")

    summaries = dict(line.split(None, 1) for line in shown.out.split("Commands:\n")[1].splitlines())
    assert list(summaries) == geomarket.list_commands(None)
    assert not [text for text in summaries.values() if text.endswith("...")]
