"""What `inspect` and `sell` make of files, as a user runs them."""

import json
import subprocess
import sys

import pytest

from tests.cli.people import Person
from tests.readers import format_samples as made
from tests.readers import test_gis, test_whole_files
from tests.readers.format_samples import MOMENTS, RIDE
from tests.readers.geo_samples import exif_block, gpx, photo

HEAVY = {
    *(
        "PIL",
        "brotli",
        "fitdecode",
        "ijson",
        "numpy",
        "openpyxl",
        "pillow_heif",
        "pi_heif",
        "pyarrow",
    ),
    *("pymediainfo", "pynmeagps", "pyproj", "shapefile", "shapely", "web3"),
}
MODULES_AFTER_EACH_FILE = """
import json, sys
from geomarket.cli.main import main

for path in sys.argv[1:]:
    sys.argv = ["geomarket", "inspect", path]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code
    print("modules", json.dumps(list(sys.modules)))
"""
FAR_AWAY = (-33.9, -70.65)


@pytest.fixture
def person(launcher, tmp_path):
    return Person(launcher, tmp_path / "person")


@pytest.fixture(scope="module")
def market_path(launcher, tmp_path_factory):
    with launcher.dev(tmp_path_factory.mktemp("market")) as market:
        yield market.ready().path


def test_inspect__long_track__is_summed_up_and_json_gives_every_point(person, write):
    path = write("ride.fit", made.fit([(10 + step / 10_000, 20) for step in range(500)]))

    lines = person.run("inspect", path).out.splitlines()

    assert lines[1:] == [
        "   10.0000000   20.0000000  2024-01-31T23:59:59Z",
        "  ... 498 more points, which --json lists",
        "   10.0499000   20.0000000  2024-02-01T00:08:18Z",
        "  500 points within 0 m by 5.5 km: 20,10,20,10.0499",
        "  from 2024-01-31T23:59:59Z to 2024-02-01T00:08:18Z",
        "  about 38 objects on cells of about 200 m, and fewer at a coarser --precision",
    ]
    assert len(person("inspect", path)[0]["points"]) == 500


def test_inspect__long_table__counts_its_objects_singly_and_grouped(person, write):
    rows = "".join(f"1,2,2024-01-0{1 + hour % 2}T{hour:02}:00Z\n" for hour in range(24))

    shown = person.run("inspect", write("log.csv", f"lat,lon,time\n{rows}")).out

    assert shown.endswith("  24 objects, or about 2 with --group day\n")


def test_inspect__each_format__loads_only_its_own_libraries(write):
    files = [
        ("a.csv", made.RIDE_CSV, set()),
        ("a.gpx", gpx('<wpt lat="1" lon="2"/>'), set()),
        ("a.kmz", made.zipped({"doc.kml": made.kml_track()}), set()),
        ("a.json", json.dumps(made.RECORDS), set()),
        ("a.fit", made.fit(), {"fitdecode"}),
        ("a.jpg", photo(exif=exif_block()), {"PIL"}),
        ("utm.csv", test_gis.PROJECTED["epsg column"], {"pyproj"}),
    ]
    paths = [write(name, content) for name, content, _ in files]
    command = [sys.executable, "-c", MODULES_AFTER_EACH_FILE, *paths]

    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout

    lists = [line.removeprefix("modules") for line in out.splitlines() if line[:7] == "modules"]
    allowed = set()
    for (name, _, needed), modules in zip(files, lists, strict=True):
        allowed |= needed
        assert HEAVY & {*json.loads(modules)} <= allowed, name


def test_sell__file_with_more_places__is_warned_of_and_never_listed_into_a_hidden_zone(
    person, market_path, write
):
    def video(name, *places):
        return write(name, made.video_with(b"gpmd", [*map(made.gps5, places, MOMENTS)]))

    def sell(path, *options):
        return person.run("sell", path, "--price", "0.001", "--json", *options)

    harmless, homeward = video("harmless.mp4", *RIDE), video("homeward.mp4", RIDE[0], FAR_AWAY)
    unread = write("flight.igc", test_whole_files.UNREAD["a.igc"])
    person.join(market_path)
    unconfirmed = sell(unread, "--at", "1,2")
    assert "a buyer of the original may learn them all" in unconfirmed.err

    home = "{},{}".format(*FAR_AWAY)
    assert person.run("privacy", "hide", "home", "--near", home, "--radius", "500m").code == 0

    assert "hidden zone" in sell(homeward, "--yes").error
    assert "hidden zone" in sell(unread, "--at", "1,2", "--yes").error
    assert "hidden zone" in sell(homeward, "--yes", "--original").error
    assert "give --original" in sell(harmless, "--yes").error  # it has no picture to copy
    sold = sell(harmless, "--yes", "--original")
    assert "harmless.mp4: it is sold as it is, and may hold a place in a hidden zone" in sold.err
    assert "a buyer of the original learns its track of 2 more places" in sold.err
    assert [each["name"] for each in sold.json["listed"]] == ["harmless.mp4"]
