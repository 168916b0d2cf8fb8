"""Sales of clean copies, and what a hidden zone lets through."""

import io
import re

import pytest
from PIL import Image

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.owner import review
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.summary import summary_of
from geomarket.roles.owner.privacy.zones import on_sale_in, originals_notice
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from tests.readers.leaky_samples import LEAKY
from tests.roles.photos import NAME, SERIAL, camera_photo
from tests.roles.world import FAR, HERE, MARCH_MS, gpx, readings


def plan_at(world, owner, path, at=None, **terms):
    issuer = world.default_issuer("ibe").record.name
    found = read_paths([path], ReadOptions(at=at))
    return plan_files(
        owner.party, found, SaleTerms.parse(owner.party, price="0.01", issuer=issuer, **terms)
    )


def sell(world, owner, path, at=None, **terms):
    sale = owner.sell(plan_at(world, owner, path, at, **terms), wait=False)
    return [listed.id for listed in sale.listed]


def sold_bytes(plan):
    return [b"".join(review.content_of_planned(each)) for each in plan.objects]


def hide_far(owner):
    return choices.hide(owner.party, "home", FAR, 300).box


def test_p13_buy__a_clean_copy__is_the_dry_runs_bytes_and_fits_its_card(world):
    owner, buyer = world.owner(), world.buyer()
    original = camera_photo(world.folder / "anna-at-home.jpg")
    plan = plan_at(world, owner, original, clean=True, details=True, preview=True, show_time="day")
    [written] = review.write_planned(plan, world.folder / "dry")
    assert owner.inventory.batches() == [] and review.giveaway_warnings(plan) == []
    assert "Faces" in summary_of(plan).buyers

    owner.sell(plan, wait=False)
    purchase = world.buy(buyer, owner, world.found(buyer))

    [bought] = purchase.saved
    data = bought.path.read_bytes()
    assert (bought.path.name, purchase.unlike_card) == ("photo-2025-03-01.jpg", {})
    assert data == written.read_bytes() and NAME not in data and SERIAL not in data
    assert Image.open(io.BytesIO(data)).tobytes() == Image.open(original).tobytes()


def test_sell__with_no_choice__sells_the_original_and_says_what_it_gives_away(world):
    original = camera_photo(world.folder / "anna.jpg")
    plan = plan_at(world, world.owner(), original)

    assert sold_bytes(plan) == [original.read_bytes()]
    warnings = " / ".join(map(str, review.giveaway_warnings(plan)))
    assert re.search(r"a name.*, in anna\.jpg", warnings) and "a serial number" in warnings


def test_sell__clean_copy_placed_by_hand__bears_that_place(world):
    Image.new("RGB", (8, 8)).save(world.folder / "scan.png")
    plan = plan_at(world, world.owner(), world.folder / "scan.png", HERE, clean=True)
    [reading] = read_paths(review.write_planned(plan, world.out), ReadOptions())

    assert reading.path.name == "photo.png"
    assert reading.points[0].degrees == pytest.approx(HERE.degrees, abs=2e-7)


@pytest.mark.parametrize("first", [True, False])
def test_sell__the_other_way_also_after_a_reprice_and_a_restore__lists_nothing_twice(world, first):
    key, path = world.chain.new_key(), camera_photo(world.folder / "a.jpg")
    owner = world.owner(key)
    ids = sell(world, owner, path, clean=first)
    [new] = reprice(owner.party, plan_repricing(owner.party, ids, 5), wait=False).ids.values()

    for home in (owner, world.owner(key)):
        again = plan_at(world, home, path, clean=not first)
        assert (again.objects, [own.id for own in again.already]) == ([], [new])
        assert any("all of their metadata" in each.cause for each in again.warnings) != first


def test_p10_sell__with_a_zone__no_kind_of_file_gives_a_buyer_the_hidden_place(world):
    owner, listed = world.owner(), set()
    zone = hide_far(owner)
    choices.set_choices(owner.party, clean=False)
    for kind, make in LEAKY.items():
        path, needs_at = make(world.folder, HERE.degrees, FAR.degrees)
        plan = plan_at(world, owner, path, HERE if needs_at else None)

        assert plan.objects or plan.skipped or plan.left_out, kind
        for copy in review.write_planned(plan, world.out / kind):
            listed.add(kind)
            [reading] = read_paths([copy], ReadOptions())
            assert not any(map(zone.contains, reading.points + reading.other_places)), kind
            assert not (reading.whole and reading.whole.has_unread_places), kind
            assert not re.search(rb"33\.91|118\.39|54\.74", copy.read_bytes()), kind
    assert len(LEAKY) >= 26 and {"no_hemisphere", "track_point_comment"} <= listed


def test_p10_sell__place_that_no_reader_finds__goes_only_with_an_override_that_names_it(world):
    owner, secret = world.owner(), b"behind the third oak"
    photo, other = camera_photo(world.folder / "a.jpg"), world.folder / "b.bin"
    photo.write_bytes(photo.read_bytes() + secret)
    other.write_bytes(secret)
    hide_far(owner)
    choices.set_choices(owner.party, clean=False)

    assert [secret in data for data in sold_bytes(plan_at(world, owner, photo))] == [False]
    with pytest.raises(InputError, match=r"hidden zone.*no clean copy.*clean=False"):
        plan_at(world, owner, other, HERE).require_objects()
    for path in (photo, other):
        plan = plan_at(world, owner, path, HERE, clean=False)
        assert sold_bytes(plan) == [path.read_bytes()]
        assert f"{path.name}: it is sold as it is, and may hold a place" in str(plan.warnings[0])


def test_p13_sell__standing_choice__never_falls_back_to_a_pictures_original(world):
    owner, damaged, note = world.owner(), world.folder / "a.jpg", world.folder / "b.bin"
    damaged.write_bytes(camera_photo(damaged).read_bytes()[:-40])
    note.write_bytes(b"\1\2\3")
    choices.set_choices(owner.party, clean=True)

    assert plan_at(world, owner, damaged, HERE).objects == []
    assert plan_at(world, owner, note, HERE, clean=True).objects == []
    [warning] = plan_at(world, owner, note, HERE).warnings
    assert "b.bin: it is sold as it is" in warning.cause
    assert not choices.privacy_of(owner.party).is_chosen


@pytest.mark.parametrize("is_restored", [False, True])
def test_p10_hide__after_the_sale__finds_what_holds_the_place_and_only_that(world, is_restored):
    key = world.chain.new_key()
    owner = world.owner(key)
    zone = choices.hide(world.party(), "home", FAR, 300).box
    # It passes east of the zone and then north of it, in one square of the coarsest level.
    east, north = zone.east + 100, zone.north + 100
    bend = [(north - 5000, east), (north, east), (north, east - 5000)]
    tags = [GeoTag(*place, MARCH_MS + n) for n, place in enumerate(bend)]
    assert Box.bounding(tags).overlaps(zone)
    [ride] = sell(world, owner, world.file("ride.gpx", gpx(tags)), precision="5km")
    [photo] = sell(world, owner, camera_photo(world.folder / "plain.jpg"))
    [row] = sell(world, owner, world.file("air.csv", readings([GeoTag(HERE.lat, HERE.lon, 5)])))
    leaking = []
    for kind in ("radiation_log", "motion_photo", "waypoint_description"):
        path, needs_at = LEAKY[kind](world.folder, HERE.degrees, FAR.degrees)
        leaking += sell(world, owner, path, HERE if needs_at else None)
    owner = world.owner(key) if is_restored else owner
    hide_far(owner)

    assert [own.id for own in on_sale_in(owner.party, zone)] == leaking
    plan = plan_repricing(owner.party, [ride, photo, row, *leaking], 5)
    assert [each.cause.split(":")[0] for each in plan.skipped] == leaking
    assert sum(len(sale.objects) for sale in plan.sales) == 3
    assert "plain.jpg" in originals_notice(owner.party).cause
    assert "not found: plain.jpg; " in " / ".join(map(str, plan.warnings))


def test_hide__over_a_clean_copy_whose_original_holds_the_place__finds_nothing(world):
    owner = world.owner()
    path, _ = LEAKY["user_comment"](world.folder, HERE.degrees, FAR.degrees)
    assert sell(world, owner, path, clean=True)
    assert on_sale_in(owner.party, hide_far(owner)) == [] and not originals_notice(owner.party)


def test_p10_sell__rows_with_a_place_in_a_code__are_warned_of_with_a_zone(world):
    owner = world.owner()
    path = world.file("a.csv", "lat,lon,home geohash\n{},{},9q5b\n".format(*HERE.degrees))
    assert plan_at(world, owner, path).warnings == []
    hide_far(owner)
    assert "home geohash" in plan_at(world, owner, path).warnings[0].cause
