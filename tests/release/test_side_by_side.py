"""Parties that run a release trade with parties that run today's code, and get the same JSON."""

import json
import random
import re
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import shapely
from PIL import ExifTags, Image

from geomarket.chain.types import Outcome
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.local.processes import free_port
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.services.runner import listen, running
from tests.cli.people import Town, searching, selling
from tests.roles.world import SCHEMES

from .releases import COMMITS

pytestmark = pytest.mark.slow

NOW = "today"
LOG_TERMS = "--price", "0.001", "--group", "day", "--show-time", "day", "--details"
LOG_TERMS += "--precision", "1km"


@pytest.fixture(scope="module")
def code(releases, launcher):
    return {NOW: launcher, **{version: releases.launcher(version) for version in COMMITS}}


@pytest.fixture(scope="module")
def towns(code, tmp_path_factory):
    """In each, the contracts and both issuers are those of one version."""
    with ExitStack() as stack:
        markets = {
            version: stack.enter_context(run.dev(tmp_path_factory.mktemp("market")))
            for version, run in code.items()
        }
        yield {
            version: Town(code[version], tmp_path_factory.mktemp("people"), market.ready().path)
            for version, market in markets.items()
        }


@pytest.mark.parametrize(
    ("issuers", "owners", "buyers"),
    [
        ("0.1", NOW, NOW),
        ("0.1", "0.1", NOW),
        ("0.1", NOW, "0.1"),
        (NOW, "0.1", NOW),
        (NOW, "0.1", "0.1"),
        ("0.2", NOW, NOW),
        ("0.2", "0.2", NOW),
        ("0.2", NOW, "0.2"),
        (NOW, "0.2", NOW),
        (NOW, NOW, "0.2"),
        (NOW, "0.2", "0.2"),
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


def test_license_file__buyer_of_0_2__sees_its_name_and_after_upgrading_its_terms(towns, code):
    town = towns["0.2"]
    owner, buyer, place = town.person(code[NOW]), town.person(code["0.2"]), town.place()
    terms = "\n".join(['"Editorial" use only.'] * 280)
    (owner.folder / "terms.txt").write_text(terms, "utf-16")
    id_ = owner.sell(owner.file(), place, "--license", "MIT", "--license-file", "terms.txt")
    [found] = buyer(*searching(place))["results"]
    assert found["license"].startswith("MIT AND LicenseRef-terms-")
    buyer.launcher = code[NOW]
    assert buyer(*searching(place))["results"][0]["license_text"] == terms
    assert "and 275 more lines" in buyer.run("search", "--text", "editorial").out
    shown = buyer.run("buy", id_, "--out", buyer.out, typed="n\n").err
    assert shown.partition("Go ahead?")[0].count('  | "Editorial" use only.') == 280


def test_search__by_version_0_1_of_listings_with_cards__counts_them_as_unreadable(towns, code):
    town = towns[NOW]
    owner, buyer, place = town.person(), town.person(code["0.1"]), town.place()
    before = buyer(*searching(place))["unreadable"]
    for name in ("curator", "authority"):
        owner.sell(owner.file(name), place, "--issuer", name)

    found = buyer(*searching(place))

    assert (found["results"], found["unreadable"]) == ([], before + 2)


@pytest.mark.parametrize(
    ("issuers", "owners", "buyers"), [("0.2", NOW, NOW), (NOW, "0.2", NOW), (NOW, NOW, "0.2")]
)
def test_trade__with_cards_and_no_shared_store__shows_the_cards_and_delivers(
    towns, code, issuers, owners, buyers
):
    town = towns[issuers]
    owner, buyer = (town.person(code[version], own_store=True) for version in (owners, buyers))
    place, rows = town.place(), {}
    for day, name in enumerate(("authority", "curator"), 1):
        rows[name] = f"lat,lon,time\n{place},2024-01-0{day}T08:00Z\n{place},2024-01-0{day}T09:00Z\n"
        (owner.folder / f"{name}.csv").write_text(rows[name])
        owner("sell", f"{name}.csv", *LOG_TERMS, "--issuer", name, "--title", name)

    results = buyer(*searching(place, "--coarse"))["results"]
    buyer.run("buy", "--found", "--out", buyer.out, "--yes", "--wait", 0)
    owner("serve", "--once")
    saved = buyer("buy", "--out", buyer.out)["saved"]

    assert sorted((x["title"], x["period"][0], x["details"]["rows"]) for x in results) == [
        ("authority", "2024-01-01T00:00:00Z", 2),
        ("curator", "2024-01-02T00:00:00Z", 2),
    ]
    assert sorted(Path(path).read_text() for path in saved) == list(rows.values())


@pytest.mark.parametrize(("owners", "buyers"), [("0.2", NOW), (NOW, "0.2")])
def test_trade__a_portrait_photo__is_true_to_its_card_for_each_version(towns, code, owners, buyers):
    town, exif = towns[NOW], Image.Exif()
    owner, buyer, place = town.person(code[owners]), town.person(code[buyers]), town.place()
    exif[ExifTags.Base.Orientation] = 6
    Image.new("RGB", (64, 48)).save(owner.folder / "upright.jpg", exif=exif)
    id_ = owner.sell("upright.jpg", place, "--details")

    [found] = buyer(*searching(place))["results"]
    buyer.offer(id_)
    owner("serve", "--once")
    bought = buyer("buy", id_, "--out", buyer.out)

    assert found["details"] == {"pixels": [64, 48]}
    assert len(bought["saved"]) == 1 and bought["differs"] == []


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p2_search_within__beside_listings_of_both_releases__equals_a_filter_on_squares(
    towns, code, scheme
):
    town, rng, west = towns[NOW], random.Random(scheme), 40 + SCHEMES.index(scheme)
    grid = Grid(Box.from_degrees(west, 0, west + 0.3, 0.3), depth=5, h_max=2)
    party, listener = town.person().party(), listen("127.0.0.1", 0)
    register(party, scheme, scheme, grid, f"http://127.0.0.1:{listener.getsockname()[1]}")
    issuer, buyer = load_issuer(party), town.person()

    def somewhere():
        return round(rng.uniform(0.02, 0.28), 5), round(west + rng.uniform(0.02, 0.28), 5)

    def sell(version, *options):
        owner, rows = town.person(code[version]), [somewhere() for _ in range(8)]
        owner_file = owner.folder / "rows.csv"
        owner_file.write_text("lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in rows))
        owner("sell", owner_file, "--price", "0.001", "--issuer", scheme, *options)
        listed = owner("status")["listings"]
        return {each["id"]: GeoTag.from_degrees(each["lat"], each["lon"]) for each in listed}

    with running(issuer, listener, print):
        places = sell("0.1") | sell("0.2", "--precision", "2km")
        new = sell(NOW, "--precision", "2km")
        squares = {id_: square_around(grid, tag, 4) for id_, tag in new.items()}
        issuer.upkeep()
        seen = set()
        for _ in range(3):
            shape = shapely.MultiPoint([somewhere()[::-1] for _ in range(5)]).convex_hull
            (buyer.folder / "district.geojson").write_text(shapely.to_geojson(shape))
            found = buyer("search", "--within", "district.geojson", "--issuer", scheme)
            taken_in = buyer("search", "--unplaced")["results"]

            touched = {i for i, b in squares.items() if shape.intersects(shapely.box(*b.degrees))}
            boxes = [Box.from_degrees(*box) for box in found["searched"][scheme]]
            old = {i for i, tag in places.items() if any(box.contains(tag) for box in boxes)}
            shown = {result["id"]: result["square"] for result in found["results"]}
            assert shown == {id_: squares[id_].degrees for id_ in touched}
            assert (found["unplaced"], found["coarser"], found["unreadable"]) == (len(old), 0, 0)
            assert {result["id"] for result in taken_in if result["square"] is None} == old
            seen |= touched | old
    assert seen & set(squares) and seen & set([*places][:8]) and seen & set([*places][8:])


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


def page_views(person, *views):
    with person.start("ui", "--no-browser") as page, httpx.Client(trust_env=False) as client:
        page.until(lambda: "Ctrl-C" in page.said)
        address = page.said.split()[0]
        return {view: client.get(f"{address}api/{view}").json() for view in views}


def output_of_0_1(town):
    """The JSON of each command that version 0.1 has, in a story that fills each of its lists."""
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
    said["page"] = [page_views(person, "settings", "state") for person in (owner, buyer)]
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


def output_of_0_2(town):
    """The same for the commands and options that version 0.2 added."""
    owner, buyer, place, far, said = town.person(), town.person(), town.place(), town.place(), {}
    (owner.folder / "log.csv").write_text(f"lat,lon,time\n{place},2024-01-01T08:00Z\n")
    Image.effect_noise((64, 64), 64).save(owner.folder / "photo.png")
    card = "--title", "Flood", "--description", "In the square", "--license", "CC-BY-4.0"

    said["set"] = owner("privacy", "set", "--precision", "1km", "--show-time", "day", "--details")
    said["sell"] = owner("sell", "log.csv", *LOG_TERMS, *card, "--issuer", "curator")
    photo = owner.sell("photo.png", place, *card, "--preview", "--keep-deposit")
    owner.sell(owner.file(), far)
    said["hide"] = owner("privacy", "hide", "home", "--near", far, "--radius", "500m")
    said["privacy"] = owner("privacy")
    said["trust"] = [buyer("trust"), buyer("trust", "curator", "authority")]
    said["search"] = buyer(*searching(place, "--coarse"))
    said["filter"] = buyer("search", "--kind", "table")
    buying = "buy", "--found", "--out", buyer.out, "--merge", "all.csv", "--budget", "0.01"
    said["offer"] = json.loads(buyer.run(*buying, "--wait", 0, "--yes", "--json").out)
    owner("serve", "--once")
    said["buy"] = buyer(*buying)
    said["complain"] = buyer("complain", said["buy"]["objects"][0]["id"])
    said["reprice"] = owner("reprice", "log.csv", "--price", "0.002")
    said["search again"] = buyer(*searching(place, "--coarse"))
    said["buy again"] = buyer("buy", said["reprice"]["repriced"][0]["id"], "--out", buyer.out)
    said["exposure"] = owner("exposure")
    said["status"] = [owner("status"), buyer("status")]
    said["page"] = [page_views(owner, "state", "exposure"), page_views(buyer, "state", "findings")]
    said["withdraw"] = [owner("withdraw", photo), owner("withdraw", "--lost")]
    owner("backup", "backup.json")
    said["restore"] = owner("restore", "backup.json", "--home", "copy")
    said["unhide"] = owner("privacy", "unhide", "home")
    said["hosting"] = town.issuer("curator")("curator", "hosting", "--refuse", buyer.name)
    return said


@pytest.mark.parametrize(
    ("story", "versions"), [(output_of_0_1, ["0.1", "0.2"]), (output_of_0_2, ["0.2"])]
)
def test_json__of_each_command__holds_every_released_field(towns, story, versions):
    now = fields(story(towns[NOW]))

    for version in versions:
        then = fields(story(towns[version]))
        assert len(then) > 250
        assert sorted(then - now) == [], version


@pytest.mark.parametrize("version", COMMITS)
@pytest.mark.parametrize("name", ["curator", "authority"])
def test_issuer__released_routes__are_all_there(towns, name, version):
    def routes(town):
        uri = next(issuer.uri for issuer in town.ledger.issuers() if issuer.name == name)
        paths = httpx.get(f"{uri}/openapi.json", trust_env=False).json()["paths"]
        return {(method, path) for path, methods in paths.items() for method in methods}

    assert ("post", "/v1/quote") in routes(towns[version])
    assert routes(towns[version]) <= routes(towns[NOW])


@pytest.mark.parametrize("version", COMMITS)
def test_wanted__at_a_releases_issuers__reports_that_they_have_no_board(towns, code, version):
    done = towns[version].person(code[NOW]).run("wanted", "--json")
    assert done.json == {"requests": [], "matches": []}
    assert "curator has no board" in done.err and "authority has no board" in done.err


COURIERS = "courier-1", "courier-2", "courier-3"


@pytest.mark.parametrize("version", COMMITS)
def test_buy__by_a_release_from_an_owner_with_couriers__is_delivered_by_the_owner(
    towns, code, version
):
    town = towns[NOW]
    # A buyer of 0.1 reads no listing with a card, so this owner lists before she upgrades.
    owner, buyer = town.person(code[version]), town.person(code[version])
    place, file = town.place(), owner.file()
    id_ = owner.sell(file, place)
    owner.launcher = code[NOW]
    owner("serve", "--once")  # uploads what 0.1 kept on her own node
    assert owner("appoint", *COURIERS)["offline"]

    assert buyer.find(place) == [id_]
    assert buyer.buy(id_, owner).read_bytes() == file.read_bytes()

    [sale] = town.ledger.offers_by(buyer.address)
    assert (sale.outcome, sale.mandate) == (Outcome.SETTLED, None)


def test_offer_to_couriers__seen_by_issuers_and_strangers_of_releases__upsets_none(towns, code):
    town, place = towns[NOW], "3.5,3.5"
    owner, buyer, curator = town.person(), town.person(), town.person(code["0.2"])
    strangers = [town.person(code[version]) for version in COMMITS]
    uri = f"http://127.0.0.1:{free_port()}"
    curator("curator", "register", "old", "--region", "3,3,4,4", "--uri", uri)
    quick, slow = owner.file("quick.bin"), owner.file("slow.bin")

    with curator.start("curator", "serve") as service:
        service.until(lambda: "Serving" in service.said)
        owner("appoint", *COURIERS)
        quick_id = owner.sell(quick, place, "--issuer", "curator")
        buyer.find(place, "--issuer", "curator")
        [saved] = buyer("buy", quick_id, "--out", buyer.out)["saved"]
        assert Path(saved).read_bytes() == quick.read_bytes()

        # This curator keeps no shares, so what is listed with it still needs its owner.
        slow_id = owner.sell(slow, place, "--issuer", "old")
        assert buyer.find(place, "--issuer", "old") == [slow_id]
        assert buyer.buy(slow_id, owner).read_bytes() == slow.read_bytes()
        said = service.stop()

    sales = town.ledger.offers_by(buyer.address)
    assert sorted((len(sale.shares) >= 2, sale.outcome) for sale in sales) == [
        (False, Outcome.SETTLED),
        (True, Outcome.SETTLED),
    ]
    assert said.code == 0 and not re.search("error|warning|Traceback", said.err), said.err
    for stranger in strangers:
        for command in (["status"], ["serve", "--once"], searching(place, "--issuer", "curator")):
            done = stranger.run(*command, "--yes")
            assert done.code == 0 and "Traceback" not in done.err, done.err
    [found] = strangers[1](*searching(place, "--issuer", "curator"))["results"]
    assert (found["id"], found["reputation"]["sales"]) == (quick_id, 2)


@pytest.mark.parametrize("version", COMMITS)
def test_couriers__on_a_market_of_a_release__are_refused_in_one_line(towns, code, version):
    town = towns[version]
    person = town.person(code[NOW])

    for command in (["appoint"], ["appoint", "ann"], ["courier", "register", "ann"]):
        done = person.run(*command, "--yes")
        assert "contracts are older than couriers" in done.error
        assert (done.out, done.err.count("\n")) == ("", 1)
    assert town.chain.node.nonce(person.address) == 0
