"""What a release listed is recognised, however much better its file is now read."""

import gzip
import json
import shutil

import pytest
from PIL.ExifTags import GPS, Base

from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import chosen_ids
from tests.cli.people import Town
from tests.readers import format_samples as made
from tests.readers.geo_samples import SANTIAGO_GPS, exif_block, gpx, photo, xmp, xyz
from tests.roles.reader_changes import misread

from .releases import COMMITS

pytestmark = pytest.mark.slow

LOCAL = {Base.DateTimeOriginal: "2024:07:31 14:00:00"}
ZONED = LOCAL | {Base.OffsetTimeOriginal: "+02:00"}
OLD_STAMPS = {GPS.GPSDateStamp: "2004:12:15", GPS.GPSTimeStamp: (12.0, 0.0, 0.0)}
POINTS = "".join(
    f'<trkpt lat="{lat}" lon="2"><time>{time}</time><name>a</name><fix>3d</fix></trkpt>'
    for lat, time in zip((1, 1.00001, 3), made.TIMES, strict=True)
)
TRACK = gpx(f'<wpt lat="5" lon="6"/><trk><trkseg>{POINTS}</trkseg></trk>')
LINE = [[lon, 1, 0, 1710408600 + n] for n, lon in enumerate((2, 2.00001, 2.00002, 4))]

FILES = {
    "track.gpx": TRACK,
    "line.geojson": json.dumps({"type": "LineString", "coordinates": [[8, 1], [8.1, 1], [8.2, 1]]}),
    "rows.csv": made.RIDE_CSV + made.RIDE_CSV.splitlines()[1],
    "quoted.csv": 'lat,lon,name\n1,2,"a,\nb"\n3,4,"c" d\n',
    "legacy.csv": "lat;lon;name\n1;2;Тула\n".encode("cp1251"),
    "photo.jpg": photo(exif=exif_block(camera=ZONED)),
    "alone.xmp": xmp(),
    "notes.txt": "a text",
    "upload.csv": "lat,lon,SubmissionDate,start\n1,2,2024-03-20T18:00Z,2024-03-14T09:30Z\n",
    "zone.csv": "lat,lon,Time (UTC+08:00)\n1,2,2024-03-14 17:30\n",
    "minutes.csv": "lat,ns,lon,ew\n" + "5130.444,N,7.668,W\n" * 2,
    "datum.csv": "lat,lon,datum\n35.65,139.74,Tokyo\n",
    "no-fix.gpx": TRACK.replace("3d", "none", 1).replace('lon="2"', 'lon="7"'),
    "points.kml": made.kml_points(),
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


@pytest.fixture(scope="module", params=[*COMMITS, "0.2 --group all"])
def sold(request, releases, launcher, tmp_path_factory):
    """An owner who has sold every file with a release, a moved copy of them, and the ids."""
    version, *options = request.param.split()
    folder, released = tmp_path_factory.mktemp("listed"), releases.launcher(version)
    (folder / "files").mkdir()
    for name, content in (FILES | SIDECARS).items():
        (folder / "files" / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    with released.dev(folder / "market") as market:
        town = Town(released, folder, market.ready().path)
        owner = town.person()
        sale = owner("sell", folder / "files", "--at", "1,2", "--price", "0.001", *options)
        owner("backup", "backup.json")
        shutil.move(folder / "files", folder / "moved")
        restored = town.stranger()
        restored.launcher = launcher
        restored("restore", owner.folder / "backup.json")
        # Version 0.1 knew no sidecar of this kind, and listed it as a file of its own.
        ids = {each["id"] for each in sale["listed"] if each["name"] not in SIDECARS}
        yield owner, restored, folder / "moved", ids


def plan(person, path, **choices):
    party = person.party()
    terms = SaleTerms.parse(party, price="0.001", **choices)
    options = ReadOptions.parse(at="1,2", utc_offset="Europe/Zurich")
    return plan_files(party, list(read_paths([path], options)), terms)


@pytest.mark.parametrize("choices", [{}, {"group": "day"}, {"show_time": "hour"}], ids=str)
def test_sell__files_that_a_release_listed__lists_nothing(sold, choices):
    owner, restored, folder, ids = sold
    for person in (owner, restored):
        again = plan(person, folder, **choices)
        assert [each.path for each in again.objects] == []
        assert {own.id for own in again.already} == ids


def test_withdraw__files_that_a_release_listed__finds_the_objects_of_each(sold):
    _, restored, folder, ids = sold
    party = restored.party()
    found = {name: set(chosen_ids(party, [str(folder / name)])) for name in FILES}
    assert set().union(*found.values()) == ids
    assert [len(found[name]) for name in ("track.gpx", "line.geojson", "photo.jpg")] == [3, 3, 1]


def test_sell__reader_has_changed_once_more__lists_nothing(sold, monkeypatch):
    owner, _, folder, _ = sold
    misread(monkeypatch, "time")
    names = "rows.csv", "zone.csv", "photo.jpg", "line.geojson", "timed.geojson", "ride.fit"
    assert [each.path for name in names for each in plan(owner, folder / name).objects] == []


def test_sell__log_has_grown_since_a_release_listed_it__lists_the_new_row(sold, tmp_path):
    grown = tmp_path / "minutes.csv"
    grown.write_text(FILES["minutes.csv"] + "5130.444,N,7.668,W\n")
    assert len(plan(sold[0], grown).objects) == 1
