import csv
import json
import os
import random
from datetime import datetime, timedelta

import pytest

from geomarket.clean import giveaways
from geomarket.errors import InputError
from geomarket.nesting import MAX_NESTING
from geomarket.readers.files import ReadOptions, parse_utc_offset
from geomarket.readers.limits import MAX_POINTS, MAX_TEXT_BYTES
from geomarket.readers.tables.checkins import read_checkins
from tests.readers.geo_samples import (
    ELSEWHERE,
    GRID,
    SANTIAGO,
    exif_block,
    gpx,
    movie,
    photo,
    places,
    read_worded,
    xmp,
    xyz,
)

PHOTO = photo(exif=exif_block())
ONLY_EXPLAINED = {
    *("gopro-drone.mp4", "fit-locations.fit", "nmea-waypoints.nmea", "geiger-log.log"),
    *("gpx-rollover.gpx", "placeholder.csv", "lon-360.csv", "timeline-waypoints.json"),
}
"""The public files for which a message stands in for the right values."""


def read_all(*paths, **options):
    return read_worded(paths, **options)


def test_read_paths__public_files__read_as_expected(public_data):
    folder = public_data / "geotagged"
    rows = list(csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines()))
    assert len(rows) >= 28
    for row, reading in zip(rows, read_all(*(folder / row["file"] for row in rows)), strict=True):
        assert len(places(reading)) == int(row["points"]), row["file"]
        for tag in reading.points[:1]:
            assert tag.degrees == pytest.approx((float(row["lat"]), float(row["lon"])), abs=2e-6)
            time = datetime.fromisoformat(row["time"]).timestamp() * 1000 if row["time"] else None
            assert tag.time_ms == pytest.approx(time, abs=999), row["file"]


@pytest.mark.parametrize(("name", "least"), [("typed", 33), ("typed-2", 28)])
def test_read_paths__public_files_of_each_troublesome_kind__read_as_expected(
    public_data, name, least
):
    folder = public_data / name
    rows = csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines())
    rows = [row for row in rows if row["file"] != "town-names.txt"]
    assert len(rows) >= least
    for row, reading in zip(rows, read_all(*(folder / row["file"] for row in rows)), strict=True):
        said = str([reading.error, reading.skipped, reading.notes, giveaways(reading.path)])
        assert row["must_say"] in said, row["file"]
        if row["file"] in ONLY_EXPLAINED:
            assert row["or_say"], row["file"]
            assert row["or_say"] in said, row["file"]
            continue
        assert len(reading.points) == int(row["points"]), row["file"]
        for tag in reading.points[:1]:
            assert tag.degrees == pytest.approx((float(row["lat"]), float(row["lon"])), abs=2e-6)
            assert tag.iso_time == (row["time"] or None), row["file"]


def test_read_paths__public_checkins__agree_with_their_own_reader(public_data):
    path = public_data / "gowalla" / "la-10000.tsv"
    tags = [checkin.tag for checkin in read_checkins(path, None)]
    assert len(tags) == 10_000
    assert read_all(path)[0].points == tags


def test_read_paths__folder__is_walked_in_order_past_bad_and_hidden_files(tmp_path, write):
    for name in ("b/z.jpg", "c.jpg", "a.jpg", ".hidden/x.jpg", "._a.jpg", "Thumbs.db"):
        write(name, PHOTO)
    write("b/cut.jpg", PHOTO[:30])
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "b/self").symlink_to(tmp_path / "b/self")
    os.mkfifo(tmp_path / "b/pipe")
    readings = read_all(tmp_path, tmp_path / "a.jpg", tmp_path / "missing")
    assert [(each.path.name, bool(each.error)) for each in readings] == [
        ("a.jpg", False),
        *((name, True) for name in ("cut.jpg", "pipe", "self")),
        ("z.jpg", False),
        ("c.jpg", False),
        ("missing", True),
    ]


@pytest.mark.parametrize("sidecar", ["IMG.jpg.xmp", "img.XMP"])
def test_read_paths__sidecar__places_its_photo_and_is_not_sold(tmp_path, write, sidecar):
    path, sidecar = write("IMG.jpg", photo()), write(sidecar, xmp())
    for given in (tmp_path, path):
        (reading,) = read_all(given)
        assert [(i.content, i.tag.degrees) for i in reading.objects(GRID)] == [(path, SANTIAGO)]
    (named,) = read_all(sidecar)
    assert (places(named), named.objects(GRID)) == ([SANTIAGO], [])


def test_read_paths__sidecar_that_moves_its_photo__wins_with_a_note(read, write):
    write("a.xmp", xmp('exif:GPSLatitude="1,0N" exif:GPSLongitude="2,0E"'))
    reading = read("a.jpg", PHOTO)
    assert places(reading) == [(1, 2)]
    assert "holds another" in reading.notes[0]


def test_read_paths__broken_sidecar__is_ignored_with_a_note(read, write):
    write("a.xmp", xmp()[:-5])
    reading = read("a.jpg", PHOTO)
    assert places(reading) == [SANTIAGO]
    assert "sidecar is ignored" in reading.notes[0]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.jpg", photo()),
        ("a.mp4", bytes(1000)),
        ("a.bin", random.Random(1).randbytes(1000)),
        ("notes.md", "Send me the\nlat, lon\nof the shop, please\n"),
        ("settings.json", '{"a": 1}'),
        ("air.csv", "time,ppm\n10:00,415\n"),
        ("air.tsv", "21.5123\t101.3251\t7.0001\n"),
    ],
    ids=lambda value: value if "." in str(value)[:10] and len(value) < 14 else "",
)
def test_read_paths__file_with_no_position__is_listed_whole_only_with_at(read, name, content):
    without = read(name, content)
    assert without.objects(GRID) == []
    assert "--at" in (without.error or without.skipped[0])
    (item,) = read(name, content, at=ELSEWHERE).objects(GRID)
    assert (item.content, item.tag) == (without.path, ELSEWHERE)


def test_read_paths__at__moves_no_photo_and_places_no_row(read):
    assert places(read("a.jpg", PHOTO, at=ELSEWHERE)) == [SANTIAGO]
    assert places(read("a.csv", "id,lat,lon\na,5,6\nb,,\n", at=ELSEWHERE)) == [(5, 6)]


def nested_json(levels):
    inner = "[" * (levels - 1) + "]" * (levels - 1)
    return f'{{"type": "Point", "coordinates": [2, 1], "more": {inner}}}'


def nested_xml(levels):
    return gpx('<wpt lat="1" lon="2"/>' + "<a>" * (levels - 1) + "</a>" * (levels - 1))


@pytest.mark.parametrize("make", [nested_json, nested_xml])
def test_read_paths__nesting__is_refused_just_past_the_limit(read, make):
    assert places(read("a", make(MAX_NESTING))) == [(1, 2)]
    for levels in (MAX_NESTING + 1, 100_000):
        assert "limit of 64 levels" in read("a", make(levels)).error


@pytest.mark.parametrize("declaration", ['"1"', 'SYSTEM "secret.txt"'])
def test_read_paths__xml_entities__are_refused(read, write, declaration):
    write("secret.txt", "1")
    body = gpx('<wpt lat="1" lon="2"><name>&a;</name></wpt>')
    assert "entities" in read("a.gpx", f"<!DOCTYPE gpx [<!ENTITY a {declaration}>]>{body}").error


@pytest.mark.parametrize("start", ["lat,lon\n" + "1,2\n" * 20_000, gpx(" " * 70_000)], ids=range(2))
def test_read_paths__text_over_the_size_limit__is_refused(write, start):
    path = write("a", start)
    os.truncate(path, MAX_TEXT_BYTES + 1)
    assert "limit of 64 MiB" in read_all(path)[0].error


def test_read_paths__large_table_with_no_positions__is_sold_whole_with_at(write):
    path = write("a.csv", "time,ppm\n" + "10:00,415\n" * 10_000)
    os.truncate(path, MAX_TEXT_BYTES + 1)
    assert read_all(path, at=ELSEWHERE)[0].points == [ELSEWHERE]


def crowded_point():
    geometry = {"type": "MultiPoint", "coordinates": [[1, 2]] * 300}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": {"a": "a" * 2**20}})


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: "lat,lon\n" + "1,2\n" * (MAX_POINTS + 1), "1,000,000 points"),
        (lambda: "lat,lon\n1,2\n3,4" + "," * 2000, "2,000 columns"),
        (lambda: "lat,lon\n1,2\n" + "," * 10_000_000, "10,000,000 cells"),
        (lambda: "lat,lon,a\n1,2,a\n3,4," + "a" * 200_000, "131,072 characters"),
        (lambda: gpx("<a/>" * 5_000_000), "5,000,000 tags"),
        (lambda: '{"type": "Point", "a": [' + "[]," * 5_000_000, "5,000,000 arrays"),
        (crowded_point, "256 MiB"),
    ],
)
@pytest.mark.slow
def test_read_paths__over_a_limit__names_it(read, make, limit):
    assert f"limit of {limit}" in read("a", make()).error


def test_read_paths__damaged_files__never_raise(write):
    rng = random.Random(2)
    samples = [
        *(photo(form, exif=exif_block()) for form in ("JPEG", "PNG", "WEBP", "TIFF", "HEIF")),
        movie(xyz("-33.4525-070.6500/")),
        xmp().encode(),
        gpx('<wpt lat="1" lon="2"><time>2024-01-31T10:00:00Z</time></wpt>').encode(),
        b'{"type": "Feature", "geometry": {"type": "MultiPoint", "coordinates": [[1, 2]]}}',
        b'lat,lon,time\n"1 2 3 N",2.5,31/01/2024 10:00+01\n',
    ]
    paths = []
    for number, sample in enumerate(samples * 20):
        data = bytearray(sample)
        for _ in range(3):
            data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(128)])
        paths.append(write(str(number), bytes(data[: rng.choice([len(data), 40, 200])])))
    for reading in read_all(*paths):
        assert reading.objects(GRID) or reading.skipped or reading.error


@pytest.mark.parametrize(("text", "minutes"), [("+05:30", 330), ("-0330", -210), ("UTC+2", 120)])
def test_parse_utc_offset__usual_forms__are_read(text, minutes):
    assert parse_utc_offset(text) == timedelta(minutes=minutes)


@pytest.mark.parametrize("text", ["", "+15", "+01:60", "CET"])
def test_parse_utc_offset__other_text__is_refused(text):
    with pytest.raises(InputError, match="not an offset"):
        parse_utc_offset(text)


@pytest.mark.parametrize("encoding", ["klingon", "zlib"])
def test_read_options__not_a_text_encoding__is_refused(encoding):
    with pytest.raises(InputError, match="another `encoding`"):
        ReadOptions(encoding=encoding)
