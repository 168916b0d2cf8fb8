"""What devices and systems write beside the usual, and what a seller is told of it."""

import struct
from datetime import UTC, datetime, timedelta

import pyproj
import pytest
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from tests.readers import format_samples as made
from tests.readers.format_samples import MOMENTS, RIDE, STOPS, TIMES
from tests.readers.geo_samples import (
    ELSEWHERE,
    GRID,
    gpx,
    photo,
    places,
    read_worded,
    times,
)

PLACE = "3327.1500,S,07039.0000,W"


def gga(clock):
    return made.sentence(f"GPGGA,{clock},{PLACE},1,08,1.0,540.0,M,48.0,M,,")


def geotiff(corner, scale, keys, doubles=(0.0, 0.0)):
    tags = ImageFileDirectory_v2()
    tags[33922], tags[33550] = (0.0, 0.0, 0.0, *corner, 0.0), (*scale, 0.0)
    tags[34735] = (1, 1, 0, len(keys), *(number for key in keys for number in key))
    tags[34736] = doubles
    tags.tagtype.update({33922: 12, 33550: 12, 34735: 3, 34736: 12})
    return photo("TIFF", tiffinfo=tags)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Thumbs.db", b"\xd0\xcf\x11\xe0"),
        ("desktop.ini", "[.ShellClassInfo]"),
        (".DS_Store", "x"),
        ("._a.jpg", "x"),
        ("~$book.xlsx", "x"),
        ("renamed", b"\0\x05\x16\x07\0\2"),
        ("empty.jpg", b""),
    ],
)
def test_read__system_or_empty_file_with_at__is_passed_over_with_a_note(read, name, content):
    reading = read(name, content, at=ELSEWHERE)
    assert (reading.objects(GRID), reading.error) == ([], None)
    assert "passed over" in reading.notes[0]


@pytest.mark.parametrize(("hours", "is_noted"), [(0, False), (2, True)])
def test_read__time_in_the_future__is_noted(read, hours, is_noted):
    time = (datetime.now(UTC) + timedelta(hours=hours)).isoformat()
    for content in (f"lat,lon,time\n1,2,{time}\n", made.tcx([(1, 2, time)])):
        assert ("in the future" in str(read("a", content).notes)) == is_noted


def test_read__track_from_before_2007__is_noted(read):
    point = '<trkpt lat="1" lon="2"><time>2004-07-29T09:30:00Z</time></trkpt>'
    assert "1,024 weeks" in read("a", gpx(f"<trk><trkseg>{point}</trkseg></trk>")).notes[0]


@pytest.mark.parametrize(("name", "is_noted"), [("last_seen", True), ("user_id", False)])
def test_read_table__unix_seconds_under_an_unusual_name__are_pointed_out(read, name, is_noted):
    text = f"lat,lon,{name}\n1,2,1710408600\n"
    assert ("--time-column" in str(read("a.csv", text).notes)) == is_noted
    assert times(read("a.csv", text, time_column=name)) == ["2024-03-14T09:30:00Z"]


def test_read_table__one_column_over_the_limit__names_the_limit(read):
    text = "lat,lon" + "".join(f",c{n}" for n in range(1999)) + "\n1,2" + ",0" * 1999
    assert "limit of 2,000 columns" in read("a.csv", text).error


def test_read_table__one_number_as_latitude_and_longitude__is_noted(read):
    assert "line 2" in read("a.csv", "lat,lon\n31.25,31.25\n46.9,7.4\n").notes[0]
    assert read("a.csv", "lat,lon\n31.25,31.25\n31.25,31.5\n").notes == []


def test_read_workbook__many_skipped_rows__keeps_their_reasons(read):
    reading = read("a.xlsx", made.workbook(a=[["lat", "lon"], [1, 2], *[[1, "x"]] * 50]))
    assert all("longitude" in reason for reason in reading.skipped[:20])
    assert (reading.skipped[20:], reading.skipped_count) == (["and 30 more"], 50)


def test_read_nmea__zda_between_the_sentences_of_a_fix__does_not_double_it(read):
    zda = made.sentence("GPZDA,093000.03,14,03,2024,00,00")
    rmc = made.sentence(f"GPRMC,093000.00,A,{PLACE},0.1,90.0,140324,,,A")
    reading = read("a", gga("093000.00") + zda + rmc + made.sentence("GLGNS,093000.00,,,,,,8,,,,,"))
    assert (times(reading), reading.notes) == (["2024-03-14T09:30:00Z"], [])


def test_read_nmea__long_log_dated_at_its_end__counts_the_days_backwards(read):
    log = "".join(gga(f"{hour % 24:02}0000") for hour in range(20, 36))
    reading = read("a", log + made.sentence("GPZDA,110000,15,03,2024,00,00"))
    assert times(reading)[::15] == ["2024-03-14T20:00:00Z", "2024-03-15T11:00:00Z"]


def test_read_nmea__binary_frames_between_the_sentences__are_passed_over(read):
    frame = b"\xb5\x62" + b"\1\0" * 300
    log = b"".join(frame + line.encode() for line in made.nmea().splitlines(keepends=True))
    assert places(read("a.ubx", log)) == RIDE


@pytest.mark.parametrize("line_end", ["\n", " \r\n", "\r"])
def test_read_subtitles__with_no_cue_times__give_the_track(read, line_end):
    lines = [line for line in made.subtitles().splitlines() if "-->" not in line]
    assert places(read("a.srt", line_end.join(lines))) == RIDE


def test_read_kml__line_with_a_time_span__has_times_at_its_ends(read):
    span = f"<TimeSpan><begin>{TIMES[0]}</begin><end>{TIMES[2]}</end></TimeSpan>"
    line = " ".join(f"{lon},{lat}" for lat, lon, _ in STOPS)
    body = (
        f"<Placemark>{span}<LineString><coordinates>{line}</coordinates></LineString></Placemark>"
    )
    reading = read("a", made.kml(body))
    assert times(reading) == [TIMES[0], None, TIMES[2]]
    assert "only at some points" in reading.notes[0]


def test_read_video__first_fix_with_no_precision__is_not_where_it_is_listed(write):
    wild = made.gps9((1, 2), MOMENTS[0], fix=2).replace(b"\0\x96\0\2", struct.pack(">HH", 9999, 2))
    video = made.video_with(b"gpmd", [wild, *map(made.gps9, RIDE, MOMENTS)])
    (reading,) = read_worded([write("a.mp4", video)])
    assert (places(reading), reading.other_places[-1]) == (RIDE, ELSEWHERE)


def test_read_geotiff__world_or_negative_scale__is_listed_at_its_centre(read):
    keys = [(1024, 0, 1, 2), (2048, 0, 1, 4326)]
    assert places(read("a.tif", geotiff((-180.0, 80.0), (22.5, 10.0), keys))) == [(0, 0)]
    assert places(read("a.tif", geotiff((7.0, 47.0), (0.125, -0.125), keys))) == [(46, 8)]


def test_read_geotiff__projection_spelled_out_in_feet__agrees_with_its_epsg_code(read):
    """New York's Long Island zone."""
    parameters = {3078: 41 + 2 / 60, 3079: 40 + 40 / 60, 3084: -74.0, 3085: 40 + 10 / 60}
    parameters |= {3086: 984_250.0, 3087: 0.0}
    keys = [(1024, 0, 1, 1), (2048, 0, 1, 4269), (3072, 0, 1, 32767), (3075, 0, 1, 8)]
    keys += [(3076, 0, 1, 9003), *((key, 34736, 1, at) for at, key in enumerate(parameters))]
    reading = read("a.tif", geotiff((1e6 - 8, 2e5 + 8), (1.0, 1.0), keys, (*parameters.values(),)))
    expected = pyproj.Transformer.from_crs(2263, 4269).transform(1e6, 2e5)
    assert places(reading) == [pytest.approx(expected, abs=2e-6)]
