"""What the release listed is recognised, however much better its file is now read."""

import gzip
import hashlib
import json
import subprocess
import sys

import pytest
from PIL.ExifTags import GPS, Base

from geomarket.readers.files import ReadOptions, read_paths
from geomarket.readers.objects.choices import Choices
from tests.readers import format_samples as made
from tests.readers.geo_samples import (
    ELSEWHERE,
    GRID,
    SANTIAGO_GPS,
    exif_block,
    gpx,
    photo,
    xmp,
    xyz,
)

LIST_AS_RELEASED = """
import hashlib, json, sys
from pathlib import Path
from geomarket.geo.box import WORLD
from geomarket.geo.grid import Grid
from geomarket.geo.readers.files import ReadOptions, read_paths
from geomarket.geo.tag import GeoTag

print(json.dumps({
    reading.path.name: [
        [hashlib.sha256(item.open().read()).hexdigest(), item.tag.to_bytes().hex(), item.name]
        for item in reading.items(Grid(WORLD, 16, 2))
    ]
    for reading in read_paths([Path(sys.argv[1])], ReadOptions(at=GeoTag.from_degrees(1, 2)))
}))
"""
LOCAL = {Base.DateTimeOriginal: "2024:07:31 14:00:00"}
ZONED = LOCAL | {Base.OffsetTimeOriginal: "+02:00"}
OLD_STAMPS = {GPS.GPSDateStamp: "2004:12:15", GPS.GPSTimeStamp: (12.0, 0.0, 0.0)}
POINTS = "".join(
    f'<trkpt lat="{lat}" lon="2"><time>{time}</time><name>a</name><fix>3d</fix></trkpt>'
    for lat, time in zip((1, 1.00001, 3), made.TIMES, strict=True)
)
TRACK = gpx(f'<wpt lat="5" lon="6"/><trk><trkseg>{POINTS}</trkseg></trk>')
LINE = [[2, 1, 0, 1710408600], [2.00001, 1, 0, 1710408610], [4, 3, 0, 1710408620]]

READ_RIGHTLY = {
    "track.gpx": TRACK,
    "line.geojson": json.dumps({"type": "LineString", "coordinates": [each[:3] for each in LINE]}),
    "rows.csv": made.RIDE_CSV + made.RIDE_CSV.splitlines()[1],
    "quoted.csv": 'lat,lon,name\n1,2,"a,\nb"\n3,4,"c" d\n',
    "legacy.csv": "lat;lon;name\n1;2;Тула\n".encode("cp1251"),
    "photo.jpg": photo(exif=exif_block(camera=ZONED)),
    "alone.xmp": xmp(),
    "notes.txt": "a text",
}
READ_BETTER = {
    "upload.csv": "lat,lon,SubmissionDate,start\n1,2,2024-03-20T18:00Z,2024-03-14T09:30Z\n",
    "zone.csv": "lat,lon,Time (UTC+08:00)\n1,2,2024-03-14 17:30\n",
    "minutes.csv": "lat,ns,lon,ew\n" + "5130.444,N,7.668,W\n" * 2,
    "datum.csv": "lat,lon,datum\n35.65,139.74,Tokyo\n",
    "quotes.tsv": 'id\ta\tb\tlat\tlon\n1\tx\t"y\t1\t2\n2\tx\t"y\t3\t4\n',
    "no-fix.gpx": TRACK.replace("3d", "none", 1),
    "timed.geojson": json.dumps({"type": "LineString", "coordinates": LINE}),
    "stamp.jpg": photo(exif=exif_block(SANTIAGO_GPS | OLD_STAMPS, ZONED)),
    "datum.jpg": photo(exif=exif_block(SANTIAGO_GPS | {GPS.GPSMapDatum: "SAD69"})),
    "takeout.jpg": photo(),
    "dated-by-takeout.jpg": photo(exif=exif_block(camera=LOCAL)),
    "action.mp4": made.action_video(),
    "placed-action.mp4": made.action_video(made.gps5, xyz("-33.4525-070.6500/")),
    "ride.fit": made.fit(),
    "ride.csv.gz": gzip.compress(made.RIDE_CSV.encode()),
    "timeline.json": made.android_timeline(),
    "station.json": json.dumps(made.RECORDS[0]),
}
SIDECARS = {"takeout.jpg.json": made.takeout(), "dated-by-takeout.jpg.json": made.takeout()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, content in (READ_RIGHTLY | READ_BETTER | SIDECARS).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.fixture(scope="module")
def listed(folder, release_source):
    """For each file, the hash, tag and name of the objects that the release makes of it."""
    command = [sys.executable, "-c", LIST_AS_RELEASED, folder]
    done = subprocess.run(command, cwd=release_source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def read_today(path, **options):
    (reading,) = read_paths([path], ReadOptions.parse(at=ELSEWHERE.degrees, **options))
    return reading


def as_listed(each):
    with each.open() as content:
        return [hashlib.sha256(content.read()).hexdigest(), each.tag.to_bytes().hex(), each.name]


def is_recognised(each, listings):
    identities = [
        as_listed(each)[:2],
        *((digest.hex(), tag and tag.to_bytes().hex()) for digest, tag in each.earlier),
    ]
    return any(
        digest == listing[0] and tag in (None, listing[1])
        for digest, tag in identities
        for listing in listings
    )


@pytest.mark.parametrize("name", READ_RIGHTLY)
def test_objects__file_that_the_release_read_rightly__are_the_same(folder, listed, name):
    assert [*map(as_listed, read_today(folder / name).objects(GRID))] == listed[name] != []


@pytest.mark.parametrize("name", READ_BETTER)
def test_objects__file_that_is_now_read_better__differ_and_are_recognised(folder, listed, name):
    objects = read_today(folder / name).objects(GRID)
    assert [*map(as_listed, objects)] != listed[name]
    assert {is_recognised(each, listed[name]) for each in objects} == {True}


@pytest.mark.parametrize("name", [*READ_RIGHTLY, *READ_BETTER])
def test_cut__with_a_precision_and_a_zone__is_recognised_only_by_its_own_listings(
    folder, listed, name
):
    reading = read_today(folder / name, utc_offset="Europe/Zurich")
    objects = reading.cut(GRID, Choices(square_of=lambda _: 0)).objects
    strangers = listed["notes.txt" if name != "notes.txt" else "rows.csv"]
    assert {is_recognised(each, listed[name]) for each in objects} == {True}
    assert {is_recognised(each, strangers) for each in objects} == {False}


@pytest.mark.parametrize("name", ["rows.csv", "legacy.csv", "minutes.csv", "zone.csv"])
def test_cut__grouping_rows_that_the_release_sold_singly__lists_none(folder, listed, name):
    sold = {bytes.fromhex(listing[0]) for listing in listed[name]}
    choices = Choices(group="day", is_listed=sold.__contains__)
    assert read_today(folder / name).cut(GRID, choices).objects == []
