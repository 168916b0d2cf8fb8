"""Files that are easy to read wrongly give the right value, or a message that names the cause."""

import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from PIL.ExifTags import GPS, Base

from geomarket.errors import InputError
from geomarket.readers.options import ReadOptions
from tests.readers.geo_samples import (
    GRID,
    SANTIAGO,
    SANTIAGO_GPS,
    apple_keys,
    exif_block,
    gpx,
    movie,
    photo,
    places,
    times,
    xyz,
)

NOON, LATER = "2024-07-31T12:00:00Z", "2024-08-09T18:00:00Z"
LONDON = (51.5074, -0.1278)


def table(header, *rows):
    return f"lat;lon;{header}\n" + "".join(f"1;2;{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("SubmissionDate;start;end;today", f"{LATER};{NOON};{LATER};2024-07-31"),
        ("start;_submission_time", f"{NOON};{LATER}"),
        (
            "observed_on;time_observed_at;created_at;updated_at",
            f"2024-07-31;{NOON};{LATER};{LATER}",
        ),
        ("eventID;eventDate;dateIdentified;lastInterpreted", f"1722427999;{NOON};{LATER};{LATER}"),
        ("serverTime;fixTime", f"{LATER};{NOON}"),
        ("CreationDate;EditDate;sampled", f"{LATER};{LATER};{NOON}"),
        ("Time (UTC+08:00)", "2024-07-31 20:00"),
        ("Date Time, GMT-05:00", "07/31/24 07:00:00 AM"),
        ("time [UTC+5.5]", "2024-07-31 17:30"),
        ("Date;Time (UTC\N{MINUS SIGN}3)", "2024-07-31;09:00"),
        ("Zeit (Europe/Zurich)", "31.07.2024 14:00"),
        ("time_cest", "2024-07-31 14:00"),
        ("Time (UTC+08:00)", NOON),
        ("time", "2024-07-31 14:00:00.000 Europe/Zurich"),
        ("time", "2024-07-31T08:00:00[America/Marigot]"),
        ("time", "Wed Jul 31 14:00:00 CEST 2024"),
        ("time", "2024/07/31 5:00 AM PDT"),
        ("time", "2024-07-31 13:00:00 +0100 BST"),
        ("time;tz", "2024-07-31 21:00;JST"),
        ("year;month;day;hour;minute;timezone", "2024;7;31;14;0;Europe/Rome"),
    ],
)
def test_read_table__time_among_others_or_with_a_named_zone__is_that_of_the_event(
    read, header, cells
):
    assert times(read("a.csv", table(header, cells))) == [NOON]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("SubmissionDate", LATER, "'SubmissionDate' may not be the time of the event"),
        ("observed_on;created_at", f"2024-07-31;{LATER}", "--time-column"),
        ("eventDate;lastInterpreted", f"2024-07-31;{LATER}", "--time-column"),
        ("Messpunkt", NOON, "--time-column"),
        ("date", "2024-07-31", "no time of day"),
        ("time", "45504.5", "cannot be read"),
        ("start", "45504.5", "cannot be read"),
        ("eventDate", f"{NOON}/{LATER}", "cannot be read"),
        ("time", "2024-07-31 12:00 CST", "CST stands for several zones"),
        ("Time (UTC+99)", "2024-07-31 12:00", "--utc-offset"),
        ("time_est", "2024-07-31 12:00", "--utc-offset"),
    ],
)
def test_read_table__time_in_doubt__is_left_empty_with_the_cause(read, header, cells, cause):
    reading = read("a.csv", table(header, cells))
    assert times(reading) == [None]
    assert cause in reading.notes[0]


def test_read_table__only_the_time_of_its_making__is_taken_with_a_note(read):
    reading = read("a.csv", table("created_at", NOON))
    assert times(reading) == [NOON]
    assert "may be when it was uploaded" in reading.notes[0]


def test_read_table__zone_by_name__follows_summer_time_through_the_repeated_hour(read):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    zone = ReadOptions.parse(utc_offset="europe/zurich").utc_offset
    text = table("time", *(f"2024-10-27 {clock}" for clock in clocks))
    reading = read("a.csv", text, utc_offset=zone)
    hours = [time[11:16] for time in times(reading)]
    assert hours == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]
    assert "clocks repeat" in reading.notes[0]


@pytest.mark.parametrize("option", [{"utc_offset": "Europe/Atlantis"}, {"crs": "+init=file"}])
def test_read_options__unknown_zone_or_system__is_refused(option):
    with pytest.raises(InputError, match="such as"):
        ReadOptions.parse(**option)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("VALID", "SPS", "No fix"),
        ("status", "A", "V"),
        ("status", "3D", "NO_FIX"),
        ("fix", "3d", "none"),
        ("Fix quality", "1", "0"),
        ("fixType", "3", "1"),
        ("gps_valid", "true", "False"),
    ],
)
def test_read_table__row_marked_as_having_no_fix__is_skipped(read, column, good, bad):
    reading = read("a.csv", f"lat,lon,{column}\n1,2,{bad}\n3,4,{good}\n")
    assert places(reading) == [(3, 4)]
    assert "no fix" in reading.skipped[0]


@pytest.mark.parametrize(
    ("column", "values"), [("status", "0 1"), ("fix", "0 17"), ("mode", "none V")]
)
def test_read_table__column_that_is_not_about_the_fix__skips_nothing(read, column, values):
    assert len(places(read("a.csv", table(column, *values.split())))) == 2


def test_read__point_marked_as_having_no_fix__is_skipped_in_gpx_and_geojson(read):
    points = '<trkpt lat="1" lon="2"><fix>none</fix></trkpt><trkpt lat="3" lon="4"/>'
    assert places(read("a.gpx", gpx(f"<trk><trkseg>{points}</trkseg></trk>"))) == [(3, 4)]
    point = {"type": "Point", "coordinates": [2, 1]}
    feature = {"type": "Feature", "geometry": point, "properties": {"fix": "none"}}
    assert places(read("a.geojson", json.dumps(feature))) == []


@pytest.mark.parametrize(
    ("header", "row", "place"),
    [
        ("lat,ns,lon,ew", "5130.4440,N,7.6680,W", LONDON),
        ("lat,lon", "5130.4440N,7.6680W", LONDON),
        ("id,position", "1,N5130.444 W7.668", LONDON),
        ("lat,ns,lon,ew", "513026.64,N,740.08,W", LONDON),
        ("lat,ns,lon,ew", "5130.4440,N,.6,W", (51.5074, -0.01)),
        ("lat,ns,lon,ew", "4656.88,N,726.844,E", (46.948, 7.4474)),
        ("lat,ns,lon,ew", "12.0,S,7830.0,W", (-0.2, -78.5)),
        ("lat,ns,lon,ew", "51.5074,N,7.668,W", (51.5074, -7.668)),
    ],
)
def test_read_table__degrees_and_minutes_with_no_leading_zeros__are_told_by_the_other_angle(
    read, header, row, place
):
    assert places(read("a.csv", f"{header}\n{row}\n")) == [place]


def test_read_table__packed_minutes_with_a_hemisphere_missing__name_the_cause(read):
    assert "degrees and minutes" in read("a.csv", "lat,lon\n5130.444,-7.668\n").error
    assert "no hemisphere" in read("a.csv", "lat,ns,lon\n5130.444,N,7.668\n").skipped[0]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('name,lat,lon\n"a,1,2\n"b,3,4\n', ['"a', '"b']),
        ('name,lat,lon\n"a,1,2\nb",3,4\n', ['"a', 'b"']),
        ('lat,lon,name\n1,2,"a\n\n3,4,b\n', ['"a', "b"]),
        ('name\tsize\tlat\tlon\n"a\t5"\t1\t2\n"b" c\t6\t3\t4\n', ['"a', "b c"]),
        ('lat,lon,name\n1,2,"a\nb, c, d"\n3,4,"e, f"\n', ["a\nb, c, d", "e, f"]),
    ],
)
def test_read_table__quotes_in_an_unquoted_table__join_no_rows(read, text, names):
    reading = read("a.csv", text)
    assert places(reading) == [(1, 2), (3, 4)]
    assert [json.loads(row.content)["properties"]["name"] for row in reading.objects(GRID)] == names


@pytest.mark.parametrize(
    "rows", ["-121.5,38.6\n-87.6,41.9\n-73.2,44.5", "103.8,1.4\n101.7,3.1\n2,3"]
)
def test_read_table__swapped_where_only_some_rows_show_it__is_refused(read, rows):
    assert "swapped" in read("a.csv", f"lat,lon\n{rows}\n").error


def test_read_table__swapped_where_no_row_shows_it__is_noted(read):
    assert "Antarctica" in read("a.csv", "lat,lon\n-87.6,41.9\n-73.2,44.5\n").notes[0]


@pytest.mark.parametrize(
    ("day", "offset", "expected", "note"),
    [
        ("2024:07:31", "+02:00", "2024-07-31T11:59:00Z", None),
        ("2024:08:01", "+02:00", NOON, "1 day from"),
        ("2024:07:20", "+02:00", NOON, "11 days from"),
        ("2004:12:15", "+02:00", NOON, "camera's time is used"),
        ("2044:03:16", "+02:00", NOON, "camera's time is used"),
        ("2004:12:15", "", "2024-07-31T11:59:00Z", "1,024 weeks"),
        ("2024:07:20", "", "2024-07-20T11:59:00Z", "--utc-offset"),
        ("2031:07:20", "+02:00", "2031-07-20T11:59:00Z", "not to be set"),
    ],
)
def test_read_photo__gps_date_far_from_the_cameras__takes_the_likelier_with_a_note(
    read, day, offset, expected, note
):
    gps = SANTIAGO_GPS | {GPS.GPSDateStamp: day, GPS.GPSTimeStamp: (11.0, 59.0, 0.0)}
    camera = {Base.DateTimeOriginal: "2024:07:31 14:00:00", Base.OffsetTimeOriginal: offset}
    reading = read("a.jpg", photo(exif=exif_block(gps, camera)))
    assert times(reading) == [expected]
    notes = [each for each in reading.notes if "in the future" not in each]
    assert [note in each for each in notes] == ([True] if note else [])


def test_read_photo__time_with_no_zone__says_how_to_give_one(read):
    data = photo(exif=exif_block(camera={Base.DateTimeOriginal: "2024:07:31 08:00:00"}))
    assert "--utc-offset, such as +02:00 or Europe/Zurich" in read("a.jpg", data).notes[0]
    assert times(read("a.jpg", data, utc_offset=ZoneInfo("America/Santiago"))) == [NOON]


def test_read_photo__marked_void__is_listed_with_a_note(read):
    reading = read("a.jpg", photo(exif=exif_block(SANTIAGO_GPS | {GPS.GPSStatus: "V"})))
    assert places(reading) == [SANTIAGO]
    assert "void" in reading.notes[0]


def test_read_video__time_in_its_header__counts_only_from_android(read):
    place = xyz("-33.4525-070.6500/")
    android = apple_keys(version="14").replace(b"com.apple.quicktime", b"twelve..com.android")
    assert times(read("a.mp4", movie(place, android))) == ["2021-03-31T01:46:40Z"]
    other = read("a.mp4", movie(place), utc_offset=timedelta(0))
    assert times(other) == [None]
    assert "XMP sidecar" in other.notes[0]
