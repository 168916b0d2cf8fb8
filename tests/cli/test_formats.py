"""The market file and `home.json` of version 1 must stay readable as they are."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from geomarket.errors import FormatError, GeomarketError, StoreError
from geomarket.market.market_file import MarketFile
from geomarket.party.home import Home
from geomarket.store.kubo import KuboStore

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())
KEY = bytes(range(1, 33))
MARKET = MarketFile(
    rpc="https://node.example",
    chain_id=11155111,
    contract=bytes.fromhex("7d7ae1ac7972249478a65f6aa0c628631c068e28"),
    block=7,
    store="http://127.0.0.1:5001",
    confirmations=3,
    default_issuer="city",
    start_area="1,2,3,4",
)


def written(path, content):
    path.write_text(json.dumps(content))
    return path


def test_market_file__frozen__reads_and_writes_the_same(tmp_path):
    MARKET.write(tmp_path / "ours.json")

    assert MarketFile.read(written(tmp_path / "frozen.json", VECTORS["market"])) == MARKET
    assert json.loads((tmp_path / "ours.json").read_text()) == VECTORS["market"]


def test_market_file__only_what_is_required__takes_a_folder_beside_it(tmp_path):
    required = {
        k: VECTORS["market"][k] for k in ("version", "rpc", "chain_id", "contract", "block")
    }

    market = MarketFile.read(written(tmp_path / "market.json", {**required, "store": "blocks"}))

    assert (market.store, market.confirmations, market.dev) == (str(tmp_path / "blocks"), 0, False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade it"),
        ({"rpc": None}, "needs 'rpc'"),
        ({"block": True}, "needs 'block'"),
        ({"confirmations": -1}, "negative"),
        ({"contract": "0x12"}, "not an address"),
        ({"padding": " " * 2**20}, "under 1 MiB"),
    ],
)
def test_market_file__malformed__is_refused(tmp_path, change, message):
    with pytest.raises(GeomarketError, match=message):
        MarketFile.read(written(tmp_path / "market.json", VECTORS["market"] | change))


@pytest.mark.parametrize("name", ["home", "dev_home"])
def test_home__frozen__gives_its_key_and_market_and_is_written_the_same(
    tmp_path, monkeypatch, name
):
    monkeypatch.setattr(KuboStore, "has_many", lambda *_: [False])  # the vector names a fixed port
    home = Home(tmp_path / "home")

    home.restore(written(tmp_path / "backup.json", VECTORS[name]), None, lambda: "frozen")

    assert home.unlock(lambda: "frozen") == KEY
    assert home.market_file() == replace(MARKET, dev=name == "dev_home")
    assert json.loads((home.folder / "home.json").read_text()) == VECTORS[name]


def test_home__restored_where_no_kubo_answers__names_a_folder_of_its_own(tmp_path, monkeypatch):
    def refuse(*_):
        raise StoreError("cannot reach Kubo")

    monkeypatch.setattr(KuboStore, "has_many", refuse)
    home = Home(tmp_path / "home")

    home.restore(written(tmp_path / "backup.json", VECTORS["home"]), None, lambda: "frozen")

    assert home.market_file().store == str(home.folder / "blocks")
    stored = json.loads((home.folder / "home.json").read_text())
    assert stored == VECTORS["home"] | {"store": "blocks"}


def test_home__of_a_later_version__is_neither_read_nor_replaced(tmp_path):
    home, later = Home(tmp_path), VECTORS["dev_home"] | {"version": 2}
    written(tmp_path / "home.json", later)

    with pytest.raises(FormatError, match="upgrade it"):
        home.unlock(str)
    with pytest.raises(GeomarketError, match="already holds a party"):
        home.restore(written(tmp_path / "backup.json", VECTORS["dev_home"]), None, str)
    assert json.loads((tmp_path / "home.json").read_text()) == later
