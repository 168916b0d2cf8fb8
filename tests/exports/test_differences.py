"""A file's own place and time, against what its owner committed to."""

import random
import time
from dataclasses import replace

import pytest

from geomarket.datasets import own_tags
from geomarket.datasets.own_tags import differences_of_tag
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.readers.objects.choices import Choices
from geomarket.readers.objects.fingerprints import ANY_GRID
from geomarket.roles.status import status_of
from tests.roles.photos import camera_photo
from tests.roles.world import DAY_MS, FAR, HERE, HOUR_MS, MARCH_MS, at_time, gpx, readings

NOON = at_time(MARCH_MS + 12 * HOUR_MS)
LATER_MS = MARCH_MS + 1000 * DAY_MS
SIDECAR = """<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:exif="http://ns.adobe.com/exif/1.0/" exif:DateTimeOriginal="{}"
 exif:GPSLatitude="34,3.07407N" exif:GPSLongitude="118,14.740734W"/></rdf:RDF></x:xmpmeta>"""


def differences(path, committed=NOON, square=None, listed_ms=LATER_MS):
    return "; ".join(differences_of_tag(path, committed, square, listed_ms))


def test_buy__old_far_photo_sold_as_here_and_now_by_a_sidecar__says_how_it_differs(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    far = GeoTag(HERE.lat + 5_486_000, HERE.lon)
    old = camera_photo(world.folder / "old.jpg", far, time="2008:10:22 16:28:39")
    lately = at_time((int(time.time()) - 1200) * 1000).iso_time
    world.file("old.jpg.xmp", SIDECAR.format(lately))
    false, true = (
        world.sell_files(owner, issuer, [path], clean=False)[0]
        for path in (old, camera_photo(world.folder / "honest.jpg", colour=50))
    )
    world.out.mkdir()
    (world.out / "old.jpg.xmp").write_text(SIDECAR.format(lately))  # which may be bought too

    purchase = world.buy(buyer, owner, world.found(buyer))

    [warning] = purchase.warnings()
    assert warning.cause == (
        f"{false}: it differs from its listing (the file's own place is "
        f"61 km from the listed one; the file's own time is 2008-10-22T16:28:39Z, not {lately})"
    )
    shown = {each["id"]: bool(each["differs"]) for each in status_of(buyer.party)["bought"]}
    assert (shown, warning.remedy.names) == ({false: True, true: False}, ("complain",))


def test_buy__false_square_and_a_time_after_the_listing__are_reported(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    table = world.file("air.csv", readings([at_time((world.market.now + 3600) * 1000)]))
    plan = world.plan(owner, issuer, [table], precision="500m")
    [listed] = plan.objects
    plan.objects[0] = listed._replace(card=replace(listed.card, square=Box.around(FAR, 300)))
    owner.sell(plan)

    [warning] = world.buy(buyer, owner, world.found(buyer, coarse=True)).warnings()

    assert "its listed place lies outside the square on its card" in warning.cause
    assert "is after it was listed" in warning.cause


@pytest.mark.parametrize(("name", "write"), [("a.csv", readings), ("a.gpx", gpx)])
def test_differences__rows_and_tracks__are_judged_by_place_time_square_and_listing(
    tmp_path, name, write
):
    path, square = tmp_path / name, Box.around(HERE, 500)

    def found(tags, **options):
        path.write_text(write(tags))
        return differences(path, square=square, **options)

    next_day = at_time(NOON.time_ms + DAY_MS)
    assert found([NOON, next_day]) == ""
    assert found([replace(NOON, lat=HERE.lat + 15_000)]) == ""
    assert "is 20 km from the listed one" in found([at_time(NOON.time_ms, FAR)])
    assert "own time is 2025-03-01T09:00:00Z, not" in found([at_time(MARCH_MS + 9 * HOUR_MS)])
    assert found([NOON, at_time(NOON.time_ms, FAR)]).endswith("square on its card: 1 of 2")
    assert found([NOON, next_day], listed_ms=NOON.time_ms) == (
        "its time, 2025-03-02T12:00:00Z, is after it was listed, at 2025-03-01T12:00:00Z"
    )


@pytest.mark.parametrize(
    ("header", "row", "is_false"),
    [
        ("time,lat,lon", "2025-03-01 04:00,{},{}", False),
        ("time,lat,lon", "03/01/2025 04:00,{},{}", False),
        ("time,lat,lon", "2025-02-27 04:00,{},{}", True),
        ("lat,lon,p,q,time", "1.5,2.5,{},{},2025-03-01T12:00Z", False),
        ("time,lat,lon,seen", "2020-01-01T00:00Z,{},{},2025-03-01T12:00Z", False),
    ],
)
def test_differences__zone_order_or_columns_that_the_owner_gave__are_allowed_for(
    tmp_path, header, row, is_false
):
    (tmp_path / "a.csv").write_text(f"{header}\n{row.format(*HERE.degrees)}\n")
    assert bool(differences(tmp_path / "a.csv")) == is_false


def test_differences__damaged_files__give_no_error(tmp_path):
    random_, path = random.Random(1), tmp_path / "a.jpg"
    photo = camera_photo(path, FAR).read_bytes()
    found = set()
    for whole, name in ((photo, "a.jpg"), (readings([FAR] * 3).encode(), "a.csv")):
        for _ in range(60):
            data = bytearray(whole)
            for _ in range(3):
                data[random_.randrange(min(len(data), 400))] = random_.randrange(256)
            (tmp_path / name).write_bytes(data[: random_.choice([0, 50, None, None])])
            found.add(bool(differences(tmp_path / name)))
    assert found == {True, False}


def test_differences__file_that_breaks_a_reader__is_judged_by_its_listing_alone(
    tmp_path, monkeypatch
):
    path = camera_photo(tmp_path / "a.jpg", FAR)
    assert "20 km" in differences(path)
    monkeypatch.setattr(own_tags, "read_content", lambda *_: 1 / 0)
    assert differences(path, square=Box.around(FAR, 9)).endswith("outside the square on its card")


@pytest.mark.slow
def test_differences__public_files_sold_honestly__have_none(public_data, tmp_path):
    paths = [p for p in public_data.rglob("*") if p.is_file() and p.stat().st_size < 1_000_000]
    found, judged = {}, 0
    for reading in read_paths(paths, ReadOptions.parse(utc_offset="+02:00")):
        has_sidecar = any(reading.path.parent.glob(f"{reading.path.stem}.*xmp"))
        for group in () if has_sidecar else (None, "day"):
            for each in reading.cut(ANY_GRID, Choices(group=group)).objects[:2]:
                with each.open() as content:
                    (tmp_path / each.name).write_bytes(content.read())
                judged += 1
                if text := differences(tmp_path / each.name, each.tag, listed_ms=2**62):
                    found[reading.path.name] = text
    assert found == {} and judged > 200
