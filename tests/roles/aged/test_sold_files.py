"""A sale passes over a file only while reading it could show nothing new."""

import os

import pytest
import shapefile

from geomarket.errors import InputError
from geomarket.readers import files, walk
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.listing.sold_files import read_for_sale
from geomarket.roles.owner.privacy.choices import hide, unhide
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from tests.readers.geo_samples import xmp
from tests.roles.photos import camera_photo
from tests.roles.world import FAR, HERE, HOUR_MS, MARCH_MS, at_time, gpx, readings

TAGS = [at_time(MARCH_MS + n * HOUR_MS, place) for n, place in enumerate([HERE, HERE, FAR])]


class Seller:
    """Sells one folder, and notes the files that are opened for it."""

    def __init__(self, world, monkeypatch):
        self.world, self.owner, self.opened = world, world.owner(), []
        self.folder = world.folder / "sold"
        self.folder.mkdir()
        sniff = files.sniff
        monkeypatch.setattr(files, "sniff", lambda p, e: self.opened.append(p.name) or sniff(p, e))

    def plan(self, scheme="ibe", options=None, reader=None, **choices):
        party, issuer = self.owner.party, self.world.default_issuer(scheme).record
        terms = SaleTerms.parse(party, price="0.01", issuer=issuer.name, **choices)
        self.opened.clear()
        asked = [self.folder], options or ReadOptions()
        self.readings = [*(reader(*asked) if reader else read_for_sale(party, issuer, *asked))]
        return plan_files(party, self.readings, terms)

    def sell(self, **choices):
        return [each.id for each in self.owner.sell(self.plan(**choices), wait=False).listed]

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name


@pytest.fixture
def seller(world, monkeypatch):
    """Its files count as settled at once."""
    monkeypatch.setattr(walk, "_SETTLED_NS", 0)
    monkeypatch.setattr(walk, "_COARSE_NS", 2**62)
    return Seller(world, monkeypatch)


@pytest.mark.parametrize("group", [None, "day"])
def test_sell__again__opens_no_file_and_finds_what_reading_finds(seller, group):
    hide(seller.owner.party, "home", FAR, 100)
    seller.write("air.csv", readings(TAGS) + "2025-03-02T00:00Z,,,1.5\n")
    seller.write("ride.gpx", gpx(TAGS))
    camera_photo(seller.folder / "view.jpg")
    ids = seller.sell(group=group)
    assert seller.opened == ["air.csv", "ride.gpx", "view.jpg"]

    def outcome(**how):
        plan, skipped = seller.plan(group=group, **how), [r.skipped for r in seller.readings]
        return plan.objects, [o.id for o in plan.already], +plan.left_out, plan.finished, skipped

    recalled = outcome()
    assert (seller.opened, recalled[1], len(recalled[4][0])) == ([], ids, 1)
    assert recalled == outcome(reader=read_paths)


def test_sell__file_rewritten_with_its_old_size_and_time__lists_the_new_row(seller):
    path = seller.write("air.csv", readings(TAGS))
    seller.sell()
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # the kernel's clock has ticks
        path.write_text(readings(TAGS).replace(",2.5", ",9.5"))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (len(seller.sell()), seller.sell(), seller.opened) == (1, [], [])


def test_sell__a_file_beside_it_changes__reads_it_again(seller):
    camera_photo(seller.folder / "view.jpg")
    with shapefile.Writer(seller.folder / "air") as writer:
        writer.field("pm25", "N")
        writer.point(*HERE.degrees[::-1])
        writer.record(12)
    seller.sell()
    assert (seller.sell(), seller.opened) == ([], [])
    table = seller.folder / "air.dbf"
    changed = table.read_bytes().replace(b" 12", b" 13")
    (seller.folder / ".new").write_bytes(changed)
    (seller.folder / ".new").replace(table)
    seller.write("view.xmp", xmp('exif:GPSLatitude="34,4.07N" exif:GPSLongitude="118,14.74W"'))

    assert (len(seller.sell()), seller.opened) == (1, ["air.shp", "view.jpg"])
    assert any("another place" in each.cause for each in seller.plan().warnings)


def test_sell__not_all_of_it_is_on_sale_there__reads_it_again(seller):
    party = seller.owner.party
    seller.write("air.csv", readings(TAGS))
    hide(party, "home", FAR, 100)
    assert len(seller.plan().objects) == 2  # a dry run
    ids = seller.sell()
    assert (len(ids), seller.sell()) == (2, [])
    unhide(party, "home")
    assert len(seller.sell()) == 1
    withdraw(party, ids[:1])
    assert len(seller.sell()) == 1
    assert len(seller.sell(scheme="tiles")) == 3


def test_sell__rows_wait_for_their_period_or_the_limit__lists_them_later(make_world, seller):
    world = seller.world = make_world(batch_limit=1, daily_limit=1)
    seller.owner = world.owner()
    seller.write("a.csv", readings(TAGS))
    seller.write("b.csv", readings([at_time(world.chain.node.head().timestamp * 1000 + 10**6)]))
    for _ in range(3):
        assert len(seller.sell(group="day")) == 1
        world.chain.skip(2 * 86_400)
    assert (seller.sell(group="day"), seller.opened) == ([], [])


def test_sell__other_options_for_reading__reads_it_again(seller):
    seller.write("note.bin", "\0\1")
    sales = [seller.sell(options=ReadOptions(at=tag)) for tag in (HERE, HERE, FAR)]
    assert [*map(len, sales)] == [1, 0, 1]


def test_sell__withdrawn_between_reading_and_planning__says_so(seller):
    seller.write("air.csv", readings(TAGS))
    ids = seller.sell()
    seller.plan()
    withdraw(seller.owner.party, ids[:1])
    with pytest.raises(InputError, match="changed while the files were read"):
        seller.plan(reader=lambda *_: seller.readings)


def test_stamp__just_written_or_with_coarse_times__is_not_given(tmp_path, monkeypatch):
    (path := tmp_path / "file").write_text("a")
    changed = path.stat().st_ctime_ns
    monkeypatch.setattr(walk, "_COARSE_NS", 2**62)
    for age_s, is_given in ((-60, False), (1, False), (3, True)):
        monkeypatch.setattr(walk.time, "time_ns", lambda age_s=age_s: changed + age_s * 10**9)
        assert bool(walk.stamp_of([path])) is is_given
    monkeypatch.setattr(walk, "_COARSE_NS", changed)
    assert walk.stamp_of([path]) is None
