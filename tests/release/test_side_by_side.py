"""Parties that run the release trade with parties that run today's code, and get the same JSON."""

from pathlib import Path

import httpx
import pytest

from geomarket.chain.types import Outcome
from geomarket.local.processes import free_port
from tests.cli.people import DevMarket, Town, searching, selling

THEN, NOW = "release", "today"


@pytest.fixture(scope="module")
def code(released, launcher):
    return {THEN: released, NOW: launcher}


@pytest.fixture(scope="module")
def towns(code, tmp_path_factory):
    """In each, the contracts and both issuers are those of one version."""
    markets = {
        version: DevMarket(tmp_path_factory.mktemp("market"), env=launcher.env)
        for version, launcher in code.items()
    }
    with markets[THEN], markets[NOW]:
        yield {
            version: Town(code[version], tmp_path_factory.mktemp("people"), market.ready().path)
            for version, market in markets.items()
        }


@pytest.mark.parametrize(
    ("issuers", "owners", "buyers"),
    [
        (THEN, NOW, NOW),
        (NOW, THEN, NOW),
        (THEN, THEN, NOW),
        (THEN, NOW, THEN),
        (NOW, THEN, THEN),
    ],
)
def test_trade__across_versions__delivers_the_files_and_pays(towns, code, issuers, owners, buyers):
    town = towns[issuers]
    owner, buyer, place = town.person(code[owners]), town.person(code[buyers]), town.place()
    files = {name: owner.file(name) for name in ("curator", "authority")}
    ids = [owner.sell(file, place, "--issuer", name) for name, file in files.items()]

    assert sorted(buyer.find(place)) == sorted(ids)
    buyer.run("buy", *ids, "--out", buyer.out, "--yes", "--wait", 0)
    owner("serve", "--once")
    saved = buyer("buy", *ids, "--out", buyer.out)["saved"]

    assert [Path(path).read_bytes() for path in saved] == [f.read_bytes() for f in files.values()]
    assert {offer.outcome for offer in town.ledger.offers_by(buyer.address)} == {Outcome.SETTLED}


def test_search__by_the_release_of_listings_with_cards__counts_them_as_unreadable(towns, code):
    town = towns[NOW]
    owner, buyer, place = town.person(), town.person(code[THEN]), town.place()
    before = buyer(*searching(place))["unreadable"]
    for name in ("curator", "authority"):
        owner.sell(owner.file(name), place, "--issuer", name)

    found = buyer(*searching(place))

    assert (found["results"], found["unreadable"]) == ([], before + 2)


def fields(value, path=""):
    """The path and type of every value in some JSON."""
    found = {f"{path}: {type(value).__name__}"}
    if isinstance(value, dict):
        for key, inner in value.items():
            found |= fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            found |= fields(inner, f"{path}[]")
    return found


def page_views(person):
    with person.start("ui", "--no-browser") as page, httpx.Client(trust_env=False) as client:
        page.until(lambda: "Ctrl-C" in page.said)
        address = page.said.split()[0]
        return {view: client.get(f"{address}api/{view}").json() for view in ("settings", "state")}


def all_output(town):
    """The JSON of each command, in a story that fills each of its lists."""
    owner, buyer, arbiter, curator = (town.person() for _ in range(4))
    place, said = town.place(), {}
    file = owner.file()
    (owner.folder / "rows.csv").write_text("lat,lon,time\n1.5,2.5,2024-01-01T00:00Z\n,,\n")

    said["inspect"] = owner("inspect", "rows.csv")
    said["sell"] = owner(*selling(file, place, "--arbiter", arbiter.name))
    said["sell again"] = owner(*selling(file, place), file)
    id_ = said["sell"]["listed"][0]["id"]
    said["search"] = buyer(*searching(place, "--issuer", "authority"))
    buyer.offer(id_, "--arbiter", arbiter.name)
    said["serve"] = owner("serve", "--once")
    said["buy"] = buyer("buy", id_, "--out", buyer.out)
    said["dispute"] = buyer("dispute", id_, "--claim", "case.json")
    said["claims"] = arbiter("arbiter", "list")
    said["examine"] = arbiter("arbiter", "examine", buyer.folder / "case.json", "--out", "seen")
    said["status"] = [owner("status"), buyer("status")]
    said["rule"] = arbiter("arbiter", "rule", said["dispute"]["offer"], "--for", "buyer")
    said["refund"] = buyer("dispute", id_)
    said["page"] = [page_views(owner), page_views(buyer)]
    said["withdraw"] = [owner("withdraw", "--all"), buyer("withdraw", "--fees")]
    said["backup"] = owner("backup", "backup.json")
    said["restore"] = owner("restore", "backup.json", "--home", "copy")

    uri = f"http://127.0.0.1:{free_port()}"
    said["register"] = curator("curator", "register", "own", "--region", "1,1,2,2", "--uri", uri)
    said["prices"] = curator("curator", "prices")
    said["cash"] = town.issuer("authority")("authority", "cash")
    said["move"] = curator("curator", "move", uri)
    said["retire"] = curator("curator", "retire")
    return said


def test_json__of_each_command__holds_every_released_field(towns):
    then, now = (fields(all_output(towns[version])) for version in (THEN, NOW))

    assert len(then) > 250
    assert sorted(then - now) == []


@pytest.mark.parametrize("name", ["curator", "authority"])
def test_issuer__released_routes__are_all_there(towns, name):
    def routes(town):
        uri = next(issuer.uri for issuer in town.ledger.issuers() if issuer.name == name)
        paths = httpx.get(f"{uri}/openapi.json", trust_env=False).json()["paths"]
        return {(method, path) for path, methods in paths.items() for method in methods}

    assert ("post", "/v1/quote") in routes(towns[THEN])
    assert routes(towns[THEN]) <= routes(towns[NOW])
