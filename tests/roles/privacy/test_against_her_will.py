"""What an owner withdrew, corrected or placed anew is not listed without her knowing."""

import pytest

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Reason
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.withdrawing import plan_withdrawal
from tests.readers.geo_samples import xmp
from tests.roles.photos import camera_photo
from tests.roles.world import DAY_MS, FAR, HERE, HOUR_MS, MARCH_MS, at_time, gpx, readings

from .test_clean_sales import plan_at, sell


def log(world, days):
    times = [MARCH_MS + day * DAY_MS + hour * HOUR_MS for day in range(days) for hour in (1, 2)]
    return world.file("air.csv", readings(map(at_time, times)))


def ride(world):
    tags = [GeoTag(HERE.lat, HERE.lon + n * 20_000, MARCH_MS + n * 1000) for n in range(12)]
    return world.file("ride.gpx", gpx(tags))


def said(plan):
    return " / ".join(map(str, plan.warnings))


KINDS = {
    "photo": (lambda world: camera_photo(world.folder / "a.jpg"), {}),
    "clean photo": (lambda world: camera_photo(world.folder / "a.jpg"), {"clean": True}),
    "day": (lambda world: log(world, 3), {"group": "day"}),
    "row": (lambda world: log(world, 3), {}),
    "piece": (ride, {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_sell__what_was_withdrawn__is_named_or_stays_off_until_she_says_so(world, kind):
    owner, (make, terms) = world.owner(), KINDS[kind]
    path = make(world)
    ids = sell(world, owner, path, **terms)
    plan_withdrawal(owner.party, ids[:1]).carry_out()
    named = plan_at(world, owner, path, **terms)
    assert said(named).startswith("1 object that you withdrew") and f"sale: {path.name}" in said(
        named
    )

    plan_withdrawal(owner.party, ids[:1], for_good=True).carry_out()
    renamed = path.rename(path.with_stem("other"))
    for other_terms in (terms, {"group": "all", "clean": not terms.get("clean")}):
        plan = plan_at(world, owner, renamed, **other_terms)
        assert plan.objects == [] and plan.left_out[Reason.BANNED]
        assert "give `again`" in said(plan)

    [back] = sell(world, owner, renamed, again=True, **terms)
    plan_withdrawal(owner.party, [back]).carry_out()
    assert len(plan_at(world, owner, renamed, **terms).objects) == 1


@pytest.mark.parametrize("terms", [{}, {"group": "day"}], ids=["rows", "days"])
def test_sell__a_second_time__names_the_listings_in_the_same_order(world, terms):
    owner, path = world.owner(), log(world, 10)
    ids = sell(world, owner, path, **terms)

    assert len(ids) >= 10
    assert [own.id for own in plan_at(world, owner, path, **terms).already] == ids


def test_sell__grown_log_with_a_day_off_for_good__lists_only_the_new_day(world):
    owner = world.owner()
    ids = sell(world, owner, log(world, 2), group="day")
    plan_withdrawal(owner.party, ids[:1], for_good=True).carry_out()

    plan = plan_at(world, owner, log(world, 3), group="day")

    assert [each.header.tag.iso_time[:10] for each in plan.objects] == ["2025-03-03"]
    assert "2 points or files that you withdrew for good" in plan.omissions


def test_sell__only_what_is_off_for_good__says_how_to_list_it(world):
    owner, path = world.owner(), camera_photo(world.folder / "a.jpg")
    sell(world, owner, path)
    plan_withdrawal(owner.party, [str(path)], for_good=True).carry_out()
    with pytest.raises(InputError, match=r"withdrew for good.*`again`"):
        plan_at(world, owner, path).require_objects()


def test_sell__with_another_issuer_after_a_reprice__calls_nothing_withdrawn(world):
    owner, path = world.owner(), camera_photo(world.folder / "a.jpg")
    reprice(owner.party, plan_repricing(owner.party, sell(world, owner, path), 5), wait=False)
    plan = world.plan(owner, world.default_issuer("tiles"), [path])
    assert len(plan.objects) == 1 and "withdrew" not in said(plan)


@pytest.mark.parametrize("group", [None, "day"])
@pytest.mark.parametrize("is_restored", [False, True])
def test_sell__log_saved_again_or_corrected__is_known_or_warned_of(world, group, is_restored):
    key, path = world.chain.new_key(), log(world, 2)
    path.write_text(path.read_text().replace(".5\n", ".0\n"))
    owner = world.owner(key)
    ids = sell(world, owner, path, group=group)
    owner = world.owner(key) if is_restored else owner

    path.write_text(path.read_text().replace(".0\n", "\n"))
    assert plan_at(world, owner, path, group=group).objects == []
    path.write_text(path.read_text().replace(",3\n", ",7\n"))
    plan = plan_at(world, owner, path, group=group)
    assert len(plan.objects) == 1
    assert f"corrects readings that stay on sale with their old values, in {ids[-1]}" in said(plan)
    assert "corrects" not in said(plan_at(world, owner, world.file("air.csv", GROWN), group=group))


GROWN = readings([at_time(MARCH_MS + 9 * DAY_MS)])


@pytest.mark.parametrize("clean", [False, True])
def test_sell__photo_placed_by_hand_a_second_time__is_warned_of(world, clean):
    owner, path = world.owner(), camera_photo(world.folder / "scan.jpg", place=None)
    [first] = sell(world, owner, path, HERE, clean=clean)

    assert plan_at(world, owner, path, HERE, clean=clean).objects == []
    plan = plan_at(world, owner, path, FAR, clean=clean)
    assert f"scan.jpg: it is on sale at another place too, as {first}" in said(plan)


def test_sell__photo_with_no_time__is_said_to_miss_dated_searches(world):
    folder = world.folder / "photos"
    folder.mkdir()
    camera_photo(folder / "dated.jpg")
    camera_photo(folder / "undated.jpg", time=None)

    plan = plan_at(world, world.owner(), folder, show_time="day")

    assert said(plan) == "searches by date will leave out 1 object with no time: undated.jpg"


def test_withdraw_for_good__by_the_id_from_before_a_reprice__takes_the_new_listing_off(world):
    owner, path = world.owner(), camera_photo(world.folder / "a.jpg")
    ids = sell(world, owner, path)
    repriced = reprice(owner.party, plan_repricing(owner.party, ids, 5), wait=False).ids

    assert plan_withdrawal(owner.party, ids, for_good=True).carry_out() == [*repriced.values()]


def test_withdraw_for_good__of_a_table_that_no_store_has__warns_and_knows_its_bytes(world):
    key, path = world.chain.new_key(), log(world, 1)
    first = world.owner(key)
    ids = sell(world, first, path, group="day")
    world.lose_block(first.party.manifest(first.inventory.batches()[0]).leaves[0].digest)
    owner = world.owner(key)

    plan = plan_withdrawal(owner.party, ids, for_good=True)
    plan.carry_out()

    assert plan.warning.startswith(f"No store has {ids[0]}, so")  # the Python API logs it
    assert plan_at(world, owner, path, group="day").objects == []


def test_sell__rows_off_for_good_under_another_column_name__are_named_and_not_banned(world):
    owner, path = world.owner(), log(world, 1)
    plan_withdrawal(owner.party, sell(world, owner, path), for_good=True).carry_out()
    path.write_text(path.read_text().replace("pm25", "pm2_5"))
    plan = plan_at(world, owner, path)
    assert len(plan.objects) == 2 and "2 objects that you withdrew, or of the same" in said(plan)


def test_sell__log_saved_again_with_decimal_commas__is_known(world):
    owner, path = world.owner(), log(world, 1)
    sell(world, owner, path)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    plan = plan_at(world, owner, path)
    assert (plan.objects, len(plan.already), said(plan)) == ([], 2, "")


def test_sell__photo_whose_sidecar_now_places_it_elsewhere__is_warned_of(world):
    owner, path = world.owner(), camera_photo(world.folder / "a.jpg", place=None)
    [id_] = sell(world, owner, path, HERE)
    sidecar = xmp('exif:GPSLatitude="34,0.0N" exif:GPSLongitude="118,18.0W"')
    path.with_name("a.jpg.xmp").write_text(sidecar)
    assert f"another place than it now has, as {id_}" in said(plan_at(world, owner, path))
