"""Finding the files that fit a request, and listing just those."""

import json
import os

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import level_for, square_around
from geomarket.geo.tag import GeoTag
from geomarket.party.issuer_links import UnreachableError
from geomarket.readers import walk
from geomarket.readers.files import ReadOptions
from geomarket.roles.owner.privacy.choices import hide, set_choices
from geomarket.roles.wanted import boards, library
from geomarket.roles.wanted.matches import find_wanted
from tests.roles.photos import camera_photo
from tests.roles.world import DAY_MS, FAR, GRID, HERE, MARCH_MS, PRICE, at_time, gpx, item

from .asking import plan_wanted, post, prices_listed, sell_wanted

SQUARE = square_around(GRID, HERE, level_for(GRID, 1000))


@pytest.fixture
def issuer(world):
    return world.default_issuer("tiles")


@pytest.fixture
def photos(tmp_path):
    (folder := tmp_path / "photos").mkdir()
    camera_photo(folder / "here.jpg", colour=41)
    camera_photo(folder / "earlier.jpg", colour=42, time="2024:03:01 12:00:00")
    camera_photo(folder / "far.jpg", FAR, colour=43)
    camera_photo(folder / "nowhere.jpg", None, colour=44)
    return folder


def fitting(owner, *paths, **options):
    found = find_wanted(owner.party, paths, ReadOptions(**options))
    return sorted(match.file.name for match in found.matches)


def test_wanted__by_place_period_kind_polygon_and_zone__names_what_fits(world, issuer, photos):
    owner, buyer = world.owner(), world.buyer()
    post(buyer, issuer, since=MARCH_MS + DAY_MS - 1)
    assert fitting(owner, photos) == ["earlier.jpg", "here.jpg"], "no time is shown"
    set_choices(owner.party, show_time="day")
    assert fitting(owner, photos) == ["here.jpg"]
    post(buyer, issuer, since=MARCH_MS + DAY_MS)
    assert fitting(owner, photos) == []
    post(buyer, issuer, kinds=("video",))
    assert fitting(owner, photos) == []

    west, south, east, north = (area := Box.around(HERE, 2000)).degrees
    ring = [(west, south), (east, south), (east, north), (west, north)]
    west, south, east, north = Box.around(HERE, 1000).degrees
    hole = [(west, south), (east, south), (east, north), (west, north)]
    for rings, names in (([ring, hole], []), ([ring], ["earlier.jpg", "here.jpg"])):
        polygon = Polygon.from_geojson({"type": "Polygon", "coordinates": rings})
        post(buyer, issuer, area=area, polygon=polygon, kinds=("image/jpeg",))
        assert fitting(owner, photos) == names
    hide(owner.party, "home", HERE, 100)
    assert fitting(owner, photos) == []


def test_wanted__again__reads_only_what_changed_and_keeps_it_encrypted(
    world, issuer, photos, monkeypatch
):
    owner, read, read_paths = world.owner(), [], library.read_paths
    monkeypatch.setattr(
        library,
        "read_paths",
        lambda paths, options: read.extend(paths) or read_paths(paths, options),
    )

    monkeypatch.setattr(walk, "_SETTLED_NS", 0)

    def again(**options):
        read.clear()
        return fitting(owner, photos, **options), sorted(path.name for path in read)

    post(world.buyer(), issuer)
    both = ["earlier.jpg", "here.jpg"]
    assert len(again()[1]) == 4
    assert again() == (both, [])

    before = (photos / "far.jpg").stat()
    camera_photo(photos / "far.jpg", colour=43)
    os.utime(photos / "far.jpg", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert again() == (["earlier.jpg", "far.jpg", "here.jpg"], ["far.jpg"])
    (photos / "far.jpg").unlink()
    lat, lon = HERE.degrees
    sidecar = photos / "nowhere.jpg.json"
    place = {"latitude": lat, "longitude": lon}
    sidecar.write_text(json.dumps({"title": "nowhere.jpg", "geoData": place}))
    assert again() == ([*both, "nowhere.jpg"], ["nowhere.jpg"])
    sidecar.unlink()
    assert again() == (both, ["nowhere.jpg"])
    assert again(at=HERE)[0] == [*both, "nowhere.jpg"]

    clues = [b"here.jpg", str(HERE.lat).encode(), HERE.to_bytes()[:8]]
    home = b"".join(path.read_bytes() for path in owner.party.folder.iterdir() if path.is_file())
    assert str(HERE.lat) in str(library._load(owner.party))
    assert not [clue for clue in clues if clue in home]
    (owner.party.folder / library.LIBRARY_FILE).write_bytes(b"\x01damaged")
    assert again() == (both, [*both, "nowhere.jpg"])


def test_wanted__one_issuer_down_and_a_buyer_with_a_past__shows_the_rest_and_its_record(
    world, issuer
):
    owner, buyer, down = world.owner(), world.buyer(), world.default_issuer("ibe")
    ids = world.sell(owner, issuer, [item(), item()])
    world.search(buyer, issuer)
    world.buy(buyer, owner, ids)
    request = post(buyer, issuer)

    def fail(*_):
        raise UnreachableError("it is down")

    down.handle = fail
    found = find_wanted(owner.party, [], ReadOptions())
    [shown] = found.to_json(owner.party)["requests"]
    assert (shown["id"], shown["price"], shown["accepted"]) == (request.id, "0.01", True)
    assert shown["record"] == {
        "objects": 2,
        "owners": 1,
        "paid": "0.02",
        "refunds": 0,
        "complaints": 0,
    }
    assert [str(each) for each in found.warnings] == ["the board of ibe was not read: it is down"]


def test_sell_wanted__files_and_a_track__lists_what_fits_at_the_best_price_as_she_chose(
    world, issuer, photos
):
    owner, buyer = world.owner(), world.buyer()
    set_choices(owner.party, precision="1km", show_time="day", clean=True)
    (photos / "ride.gpx").write_text(gpx([at_time(1000), at_time(2000), at_time(9000, FAR)]))
    post(buyer, issuer, "any", coarse=True)
    recent = post(buyer, issuer, "recent", price=2 * PRICE, since=MARCH_MS, coarse=True)

    plan, answers, left_over = plan_wanted(owner, issuer, [photos])
    assert answers[0].startswith(f"1 object for {recent.id}, which offers 0.02 ether each")
    assert left_over == {photos / "ride.gpx"}
    assert [str(each).split(",")[0] for each in plan.warnings if "request" in str(each)] == [
        "listing just after a request suggests to everyone that you were in its area"
    ]
    owner.sell(plan, wait=False)
    issuer.upkeep()
    assert prices_listed(owner) == {
        "photo-2025-03-01.jpg": 2 * PRICE,
        "photo-2024-03-01.jpg": PRICE,
        "track.gpx": PRICE,
    }
    assert [r.square for r in world.search(buyer, issuer, coarse=True).results] == [SQUARE] * 3
    assert plan_wanted(owner, issuer, [photos]).plan.objects == []
    rest = world.plan(owner, issuer, [photos]).objects
    assert sorted(each.origin for each in rest) == ["far.jpg", "ride.gpx"]


def test_sell_wanted__which_issuer_and_price__is_never_a_strangers_choice(world, issuer, photos):
    owner, buyer, other = world.owner(), world.buyer(), world.default_issuer("ibe")
    request = post(buyer, issuer, price=1)
    with pytest.raises(InputError, match="no open request at an issuer that you have listed"):
        plan_wanted(owner, None, [photos])
    world.sell(owner, issuer, [item(FAR)])
    with pytest.raises(InputError, match="below the gas of a delivery"):
        plan_wanted(owner, None, [photos])
    assert plan_wanted(owner, None, [photos], ids=[request.id]).plan.terms.price == 1

    post(buyer, other, price=9 * PRICE)
    plan = plan_wanted(owner, None, [photos], price="0.5").plan
    assert plan.terms.issuer.name == "tiles"
    assert {each.price_in(plan.terms) for each in plan.objects} == {50 * PRICE}
    world.sell(owner, other, [item(FAR)])
    with pytest.raises(InputError, match="there are requests at ibe, tiles"):
        plan_wanted(owner, None, [photos], price="0.5")
    with pytest.raises(InputError, match="no open request r-1 at"):
        plan_wanted(owner, None, [photos], ids=["r-1"])
    with pytest.raises(InputError, match="none of these files fits"):
        plan_wanted(owner, other, [photos / "far.jpg"])


def test_sell_wanted__choices_that_hide_from_the_buyer__are_each_named(world, issuer, photos):
    owner, buyer, here = world.owner(), world.buyer(), [photos / "here.jpg"]

    def missed(**choices):
        warnings = plan_wanted(owner, issuer, here, **choices).plan.warnings
        return [each.cause.partition(", as ")[2] for each in warnings if "would miss" in each.cause]

    post(buyer, issuer, since=MARCH_MS, words=("cafe",), backed=True, instant=True, min_sales=1)
    assert missed(precision="1km", price="1") == [
        "your squares reach beyond the area that it searches",
        "it searches by date, and you show no time",
        "the price is over what it offers",
        "it looks for words that your cards lack",
        "it wants a deposit that stays",
        "it wants couriers, and you have none whose fees the price covers",
        "it buys only from owners with more sales",
    ]
    assert len(missed(show_time="year", title="Café", keep_deposit=True)) == 2

    corners = [
        GeoTag(HERE.lat + y, HERE.lon + x).degrees[::-1] for x, y in ((0, 0), (9, 0), (0, 9))
    ]
    polygon = Polygon.from_geojson({"type": "Polygon", "coordinates": [corners]})
    post(buyer, issuer, area=polygon.bounds, polygon=polygon)
    assert missed() == ["it searches a polygon, and you name no square"]
    assert missed(precision="1km") == []

    sell_wanted(owner, issuer, here, precision="1km", price="1")
    assert len(world.found(buyer, issuer, polygon)) == 1
    assert world.found(buyer, issuer) == set()
    post(buyer, issuer)
    assert missed() == [
        "your squares reach beyond the area that it searches",
        "they are on sale for more than it offers",
    ]


@pytest.mark.parametrize("bound", ["_MAX_OF_A_STRANGER", "MAX_OPEN"])
def test_p7_wanted__a_stranger_fills_its_board__comes_last_and_is_cut_short(
    world, issuer, monkeypatch, bound
):
    owner, buyer, stranger = world.owner(), world.buyer(), world.default_issuer("ibe")
    world.sell(owner, issuer, [item()])
    honest = post(buyer, issuer)
    flood = [post(buyer, stranger, f"junk {n}", price=n * PRICE) for n in (2, 3, 4)]
    monkeypatch.setattr(boards, bound, 2)

    found = find_wanted(owner.party, [], ReadOptions())

    assert found.requests == [honest, flood[1], flood[0]]
    assert "left out 1 more request at ibe" in found.warnings[0].cause
    monkeypatch.setattr(boards, "MAX_OPEN", 3)
    assert find_wanted(owner.party, [], ReadOptions(), "ibe") == (flood[::-1], [], [])
