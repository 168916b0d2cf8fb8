"""The public Python API, on the same homes as the command line."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
import shapely
from eth_account import Account
from PIL import Image

import geomarket
from geomarket.local.processes import free_port

from .people import wait_for

BOX = (30.49, -20.51, 30.51, -20.49)


def table(folder, *rows):
    (folder / "air.csv").write_text("\n".join(["lat,lon,pm25", *rows]))
    return folder / "air.csv"


def test_api__exports__are_the_promised_names():
    names = [
        "Buyer",
        "Courier",
        "History",
        "Issuer",
        "Movement",
        "Owner",
        "Result",
        "Search",
        "create_home",
    ]
    names += ["Watch"]
    kinds = "Chain", "Format", "Geomarket", "Input", "Issuer", "Purchase", "Store", "Verification"
    errors = [f"{kind}Error" for kind in kinds]

    assert [getattr(geomarket, name).__name__ for name in geomarket.__all__] == sorted(
        names + errors
    )
    assert all(issubclass(getattr(geomarket, name), geomarket.GeomarketError) for name in errors)
    assert not hasattr(geomarket, "Party")


def test_api__owner_buyer_and_issuer__trade(town, tmp_path):
    curator, port, stop = town.person(), free_port(), threading.Event()
    uri = f"http://127.0.0.1:{port}"
    curator("curator", "register", "mine", "--region", "30,-21,31,-20", "--uri", uri)
    address = geomarket.create_home(tmp_path / "alice", town.path)
    geomarket.create_home(str(tmp_path / "bob"), str(town.path))
    owner, buyer = geomarket.Owner(tmp_path / "alice"), geomarket.Buyer(tmp_path / "bob")
    file, out = table(tmp_path, "-20.5,30.5,12", "-20.9,30.9,13"), tmp_path / "bought"

    def listed():
        try:
            return owner.sell([file], "0.002", issuer="mine")
        except geomarket.GeomarketError as error:
            assert "cannot reach mine" in str(error)  # not yet

    with ThreadPoolExecutor(1) as pool:
        service = pool.submit(geomarket.Issuer(curator.home).serve, port, stop)
        try:
            ids = wait_for(listed)
            assert listed() == ids
            found = buyer.search(BOX)
        finally:
            stop.set()
    service.result()
    with pytest.raises(geomarket.GeomarketError, match="has not answered yet"):
        buyer.buy(found.results, out, wait=0)
    owner.serve()
    [path] = buyer.buy(found.results, out)

    [result] = found.results
    assert (result.id, result.owner, result.price) == (ids[0], address, Decimal("0.002"))
    assert (owner.address, found.unreadable) == (address, 0)
    assert json.loads(path.read_text())["properties"]["pm25"] == "12"
    assert buyer.buy(result.id, out) == [path]


def test_api__bad_input__raises_its_one_error_and_spends_nothing(town, tmp_path):
    person = town.person()
    owner, buyer, before = (
        geomarket.Owner(person.home),
        geomarket.Buyer(person.home),
        town.balance(person),
    )
    calls = {
        "holds no party": lambda: geomarket.Owner(tmp_path / "nobody"),
        "already holds a party": lambda: geomarket.create_home(person.home, town.path),
        "air.csv": lambda: owner.sell([table(tmp_path, "1,1,1", ",,2")], "1"),
        "not an amount": lambda: owner.sell([table(tmp_path, "1,1,1")], "free"),
        "four numbers": lambda: buyer.search((1, 2, 3)),
        "reversed": lambda: buyer.search((1, 3, 2, 1)),
        "not an object's id": lambda: buyer.buy(["nonsense"], tmp_path),
    }

    for message, call in calls.items():
        with pytest.raises(geomarket.GeomarketError, match=message):
            call()

    assert town.balance(person) == before


def test_home__an_imported_key_on_a_dev_market__stays_encrypted(town):
    person, account = town.stranger(GEOMARKET_PASSPHRASE="mine"), Account.create()
    (person.folder / "key.json").write_text(json.dumps(account.encrypt("mine", iterations=2)))

    person.join(town.path, "--keystore", "key.json")

    assert bytes(account.key).hex() not in (person.home / "home.json").read_text()
    with pytest.raises(geomarket.GeomarketError, match="give `passphrase`"):
        geomarket.Owner(person.home)
    assert geomarket.Owner(person.home, passphrase="mine").address == account.address


def test_search__within_a_polygon__gives_squares_previews_and_the_total_price(town, tmp_path):
    owner, buyer = town.person(), town.person()
    Image.new("RGB", (64, 48), "teal").save(tmp_path / "now.jpg")
    now = datetime.now(UTC)
    for place in ("-30.49,40.51", "-30.41,40.59"):
        log = tmp_path / f"{place[1:]}.csv"
        log.write_text(f"lat,lon,time\n{place},{now.isoformat()}\n")
        owner("sell", log, "--price", "0.002", "--precision", "1km", "--show-time", "hour")
    photo = owner.sell(tmp_path / "now.jpg", "-30.49,40.51", "--precision", "1km", "--preview")
    district = shapely.Polygon([(40.5, -30.5), (40.6, -30.5), (40.5, -30.4)])
    (buyer.folder / "district.json").write_text(shapely.to_geojson(district))

    options = "--kind", "image", "--kind", "table", "--geojson", "found.json", "--previews", "seen"
    said = buyer.run("search", "--within", "district.json", "--yes", *options).out
    found = geomarket.Buyer(buyer.home).search(within=district, since="2h")

    assert said.splitlines()[-1] == "Together they cost 0.003 ether."
    assert Image.open(buyer.folder / "seen" / f"{photo}.jpg").size == (64, 48)
    [table] = found.results
    assert (found.total_price, found.undated) == (Decimal("0.002"), 1)
    assert abs(table.listed - now) < timedelta(hours=1)
    _, *features = json.loads((buyer.folder / "found.json").read_text())["features"]
    assert [shapely.geometry.shape(f["geometry"]).bounds for f in features] == [table.square] * 2
    assert shapely.box(*table.square).contains(shapely.Point(40.51, -30.49))


def test_api__owners_status__is_that_of_the_command(town, tmp_path):
    alice = town.person()
    owner = geomarket.Owner(alice.home)
    ids = owner.sell([table(tmp_path, "-20.5,30.5,12")], "0.002", issuer="curator")

    status, shown = json.loads(json.dumps(owner.status())), alice("status")

    assert [listing["id"] for listing in status["listings"]] == ids
    assert status.keys() == shown.keys()
    assert status["listings"] == shown["listings"]
