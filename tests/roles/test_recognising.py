"""A file is known again by what its listings hold, however it is read or written by then."""

import pytest
import shapefile

from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import chosen_ids
from tests.readers.geo_samples import xmp

from .reader_changes import CHANGES, misread
from .world import DAY_MS, FAR, HERE, HOUR_MS, MARCH_MS, at_time, gpx, readings


@pytest.fixture
def issuer(world):
    return world.default_issuer("ibe")


def hours(count, first_ms=MARCH_MS):
    return [at_time(first_ms + n * HOUR_MS) for n in range(count)]


def ride(count, first_ms=MARCH_MS):
    """Four points in one square, and the rest in another."""
    places = (HERE if n < 4 else FAR for n in range(count))
    return [GeoTag(at.lat + n, at.lon, first_ms + n * HOUR_MS) for n, at in enumerate(places)]


def copy(world, path):
    return world.file(f"copy{path.suffix}", path.read_text())


def asks_to_withdraw(plan):
    return any(each.remedy and "withdraw" in each.remedy.names for each in plan.warnings)


@pytest.mark.parametrize("restored", [False, True])
@pytest.mark.parametrize("group", [None, "day"])
def test_sell_and_withdraw__reader_has_changed__know_each_file(
    world, issuer, monkeypatch, restored, group
):
    key = world.chain.new_key()
    owner = world.owner(key)
    texts = {"air.csv": readings(hours(3)), "ride.gpx": gpx(ride(6))}
    texts["place.xmp"] = xmp('exif:GPSLatitude="34,3.07N" exif:GPSLongitude="118,14.74W"')
    paths = [world.file(name, text) for name, text in texts.items()]
    sold = {copy(world, p): set(world.sell_files(owner, issuer, [p], group=group)) for p in paths}
    assert all(sold.values())

    for changes in (*zip(CHANGES), CHANGES):
        owner = world.owner(key) if restored else owner
        with monkeypatch.context() as patch:
            misread(patch, *changes)
            for path, ids in sold.items():
                plan = world.plan(owner, issuer, [path], group=group)
                assert (plan.objects, {own.id for own in plan.already}) == ([], ids)
                assert set(chosen_ids(owner.party, [str(path)])) == ids


@pytest.mark.parametrize("group", [None, "day"])
def test_sell__log_has_grown_and_reader_has_changed__lists_the_new_rows(
    world, issuer, monkeypatch, group
):
    owner = world.owner()
    world.sell_files(owner, issuer, [world.file("air.csv", readings(hours(3)))], group=group)
    misread(monkeypatch, "time", "place", "bytes")
    plan = world.plan(owner, issuer, [world.file("air.csv", readings(hours(5)))], group=group)
    assert sum(len(each.fingerprints) for each in plan.objects) == 2


def test_sell__track_has_grown__lists_the_new_points(world, issuer):
    owner = world.owner()
    world.sell_files(owner, issuer, [world.file("ride.gpx", gpx(ride(6)))])
    plan = world.plan(owner, issuer, [world.file("ride.gpx", gpx(ride(8)))], show_time="day")
    assert [each.source.points for each in plan.objects] == [ride(8)[6:]]


def test_sell__track_has_grown_and_its_times_are_read_anew__says_what_to_do(
    world, issuer, monkeypatch
):
    owner = world.owner()
    world.sell_files(owner, issuer, [world.file("ride.gpx", gpx(ride(6)))])
    misread(monkeypatch, "time")
    plan = world.plan(owner, issuer, [world.file("ride.gpx", gpx(ride(8)))])
    assert (plan.objects, asks_to_withdraw(plan)) == ([], True)


def test_sell__other_readings_at_the_same_places__are_listed(world, issuer):
    owner = world.owner()
    first = [world.file("air.csv", readings(hours(3))), world.file("monday.gpx", gpx(ride(6)))]
    world.sell_files(owner, issuer, first)
    later = [
        world.file("air.csv", readings(hours(3, MARCH_MS + DAY_MS))),
        world.file("tuesday.gpx", gpx(ride(6, MARCH_MS + DAY_MS))),
        world.file("noise.csv", readings(hours(3)).replace("pm25", "db")),
        world.file("crossing.gpx", gpx([ride(6)[1], at_time(MARCH_MS + 2 * HOUR_MS)])),
    ]
    plan = world.plan(owner, issuer, later)
    assert (sum(len(each.fingerprints) for each in plan.objects), plan.already) == (14, [])


@pytest.mark.parametrize("group", [None, "all"])
def test_sell__log_saved_again_by_a_spreadsheet__lists_nothing(world, issuer, group):
    owner, row = world.owner(), "{},{},".format(*HERE.degrees)
    world.sell_files(owner, issuer, [world.file("a.csv", f"lat,lon,v\n{row}12.0\n")], group=group)
    again = world.file("b.csv", f'"lat","lon","v"\r\n{row}12\r\n{row}120\r\n')
    [new] = world.plan(owner, issuer, [again]).objects
    assert b'"120"' in new.source.content


def test_sell__row_was_listed_without_the_time_that_is_now_found__lists_nothing(world, issuer):
    owner, place = world.owner(), "{},{}".format(*HERE.degrees)
    world.sell_files(owner, issuer, [world.file("a.csv", f"lat,lon\n{place}\n")])
    timed = world.file("a.csv", f"lat,lon,time\n{place},2024-05-01T12:00Z\n")
    assert world.plan(owner, issuer, [timed]).objects == []


@pytest.mark.parametrize("group", [None, "all"])
def test_sell__equal_rows__are_each_listed_once(world, issuer, group):
    owner, row = world.owner(), "{},{}\n".format(*HERE.degrees)
    sales = [
        world.sell_files(owner, issuer, [world.file("a.csv", "lat,lon\n" + row * n)], group=group)
        for n in (1, 2, 2, 3)
    ]
    assert [*map(len, sales)] == [1, 1, 0, 1]


def test_sell__restored_and_no_store_has_the_table__lists_no_row_twice(world, issuer):
    key = world.chain.new_key()
    owner = world.owner(key)
    ids = world.sell_files(owner, issuer, [world.file("a.csv", readings(hours(3)))], group="day")
    [own] = owner.inventory.on_sale()
    world.lose_block(owner.party.manifest(own.batch).objects[own.slot].leaf.digest)
    restored, grown = world.owner(key), world.file("a.csv", readings(hours(5)))

    plan = world.plan(restored, issuer, [grown], group="day")

    assert (plan.objects, asks_to_withdraw(plan)) == ([], True)
    assert chosen_ids(restored.party, [str(grown)]) == ids
    other = world.file("a.csv", readings(hours(3, MARCH_MS + DAY_MS)))
    assert len(world.plan(restored, issuer, [other], group="day").objects) == 1


def test_sell__two_shapefiles_that_differ_only_in_their_tables__lists_both(world, issuer):
    owner, sales = world.owner(), []
    for month, value in (("march", 12), ("april", 13)):
        with shapefile.Writer(world.folder / month) as writer:
            writer.field("pm25", "N")
            writer.point(*HERE.degrees[::-1])
            writer.record(value)
        sales.append(world.sell_files(owner, issuer, [world.folder / f"{month}.shp"]))
    assert [*map(len, sales)] == [1, 1]
    assert chosen_ids(owner.party, [str(world.folder / "april.shp")]) == sales[1]


def test_sell__rows_listed_in_another_way_since_the_plan__are_not_listed(world, issuer):
    owner = world.owner()
    plan = world.plan(owner, issuer, [world.file("a.csv", readings(hours(3)))])
    world.sell_files(owner, issuer, [world.file("b.csv", readings(hours(2)))], group="day")
    assert len(owner.sell(plan, wait=False).listed) == 1


def test_sell__file_placed_by_hand__is_another_listing_only_at_another_place(world, issuer):
    owner, path = world.owner(), world.file("note.bin", "\0\1")
    terms = SaleTerms.parse(owner.party, price="0.01", issuer=issuer.record.name)

    def listed_at(tag):
        plan = plan_files(owner.party, read_paths([path], ReadOptions(at=tag)), terms)
        return len(owner.sell(plan, wait=False).listed)

    assert [*map(listed_at, (HERE, HERE, FAR))] == [1, 0, 1]
