"""Cutting on an owner's squares, hidden zones, and rows grouped into tables."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta

import pytest

from geomarket.errors import InputError
from geomarket.readers.objects.choices import Choices, Reason
from geomarket.readers.objects.fingerprints import CELLS, of_object
from tests.readers import format_samples as made
from tests.readers.geo_samples import GRID, exif_block, gpx, photo

MONDAY = datetime(2024, 2, 26, tzinfo=UTC)
HOUR_MS = 3_600_000


def square_of(tag):
    return tag.lat // 10**6, tag.lon // 10**6


def is_hidden(tag):
    return square_of(tag) == (500, 100)


PRIVATE = Choices(square_of=square_of, is_hidden=is_hidden)


def iso(time):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ")


def ride_from(home, steps):
    """It leaves the hidden square at the same place and time, and passes through it later."""
    inside = [(home + step / 10_000, 10.05) for step in range(steps)]
    outside = [(50.11, 10.05), (50.12, 10.05), (50.05, 10.05), (50.13, 10.05), (50.21, 10.05)]
    return [
        (lat, lon, iso(MONDAY + timedelta(minutes=number - steps)))
        for number, (lat, lon) in enumerate(inside + outside)
    ]


def as_gpx(stops):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{time}</time><name>TP{n}</name><extensions>'
        f"<x:hr>141</x:hr><x:distance>{n}0</x:distance><x:kcal>{n}</x:kcal></extensions></trkpt>"
        for n, (lat, lon, time) in enumerate(stops)
    )
    return gpx(f"<trk><trkseg>{points}</trkseg></trk>")


def as_gpx_timed_from_its_start(stops):
    return as_gpx(
        [(lat, lon, f"1970-01-01T00:{n:02}:00Z") for n, (lat, lon, _) in enumerate(stops)]
    )


def as_geojson(stops):
    line = [[lon, lat, 5, 10 * n] for n, (lat, lon, _) in enumerate(stops)]
    properties = {"coordTimes": [time for *_, time in stops], "length": len(stops)}
    geometry = {"type": "LineString", "coordinates": line}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})


def log(hours, step=6):
    times = (MONDAY + timedelta(hours=hour) for hour in range(0, hours, step))
    return "time;lat;lon;ppm\n" + "".join(f"{iso(time)};1,5;2,5;415\n" for time in times)


def rows_of(table):
    return list(csv.reader(io.StringIO(table.content.decode(), newline="")))


@pytest.mark.parametrize("write_as", [as_gpx, as_gpx_timed_from_its_start, as_geojson, made.tcx])
def test_cut__tracks_from_two_homes_in_one_hidden_square__list_the_same(read, write_as):
    cuts = [
        read("a", write_as(ride_from(home, steps))).cut(GRID, PRIVATE)
        for home, steps in ((50.01, 3), (50.08, 40))
    ]
    one, other = ([(o.name, o.content, o.tag) for o in cut.objects] for cut in cuts)
    assert one == other
    assert [[tag.degrees[0] for tag in piece.points] for piece in cuts[0].objects] == [
        [50.11, 50.12],
        [50.13],
        [50.21],
    ]
    assert [cut.left_out for cut in cuts] == [{Reason.HIDDEN: 4}, {Reason.HIDDEN: 41}]


def test_cut__private_piece__keeps_what_was_measured_on_the_spot(read):
    piece = read("a", as_gpx(ride_from(50.01, 1))).cut(GRID, PRIVATE).objects[0]
    assert piece.name == "track.gpx"
    assert b'<time>2024-02-26T00:00:00Z</time><extensions><hr xmlns="urn:x">141' in piece.content


def test_cut__track_across_a_shown_period__is_cut_there(read):
    choices = Choices(square_of=lambda _: 0, period_of=lambda ms: ms // (24 * HOUR_MS))
    pieces = read("a", as_gpx(ride_from(50.01, 2))).cut(GRID, choices).objects
    assert [len(piece.points) for piece in pieces] == [2, 5]


def test_cut__hidden_photo_row_and_end_of_a_trip__are_left_out(read):
    everything = Choices(is_hidden=lambda _: True)
    assert read("a.jpg", photo(exif=exif_block())).cut(GRID, everything).objects == []
    text = "lat,lon,end_lat,end_lon,distance\n50.05,10.05,1,2,0\n1,2,50.05,10.05,1\n1,2,3,4,2\n"
    reading = read("trips.csv", text)
    cut = reading.cut(GRID, PRIVATE)
    assert cut.left_out == {Reason.HIDDEN: 1, Reason.HOLDS_HIDDEN: 1}
    assert [(row.name, row.other_places[0].degrees) for row in cut.objects] == [
        ("trips.json", (3, 4))
    ]
    assert "second place" in reading.notes[0]
    assert "keep 'distance'" in cut.notes[0].cause


@pytest.mark.parametrize(
    ("group", "tables", "name", "hours"),
    [
        ("hour", 32, "air-2024-02-26T00.csv", (0, 1)),
        ("day", 8, "air-2024-02-26.csv", (0, 24)),
        ("week", 2, "air-2024-02-26.csv", (0, 168)),
        ("month", 2, "air-2024-02.csv", (-25 * 24, 4 * 24)),
    ],
)
def test_cut__group__makes_a_table_for_each_period(read, group, tables, name, hours):
    objects = read("air.csv", log(8 * 24)).cut(GRID, Choices(group=group)).objects
    first, end = (MONDAY.timestamp() * 1000 + hour * HOUR_MS for hour in hours)
    assert (len(objects), objects[0].name, objects[0].period) == (tables, name, (first, end - 1))
    assert sum(len(rows_of(table)) - 1 for table in objects) == 32


def test_cut__group__is_a_frozen_table_at_its_earliest_row(read):
    text = "lat;lon;time;note\n1,51;2,5;2024-02-26T02:00Z;a,b\n1,5;2,5;2024-02-26T01:00Z;\n"
    (table,) = read("a.csv", text).cut(GRID, Choices(lambda _: 0, group="all")).objects
    assert table.content == (
        b'lat,lon,time,note\n"1,5","2,5",2024-02-26T01:00Z,\n"1,51","2,5",2024-02-26T02:00Z,"a,b"\n'
    )
    assert (table.tag.degrees, table.media_type) == ((1.5, 2.5), "text/csv")
    assert table.period[1] - table.period[0] == HOUR_MS
    assert table.fingerprints[0].hex() == (
        "00e4e1c0017d78400000018de2ed02802e8e05f4bb89873440a69e63240c4c72"
    )


def test_cut__group__parts_squares_sheets_and_undated_rows(read):
    header, dated = ["lat", "lon", "time"], [1, 2, iso(MONDAY)]
    book = made.workbook(a=[header, dated, [3, 4, iso(MONDAY)], [1, 2]], b=[header, dated])
    tables = read("a.xlsx", book).cut(GRID, Choices(group="day")).objects
    assert [table.period is None for table in tables] == [False, False, True, False]


def test_cut__log_that_has_grown__lists_new_rows_and_holds_back_the_running_day(read):
    now_ms = int(MONDAY.timestamp() * 1000) + 80 * HOUR_MS
    reading = read("a.csv", log(80))
    listed = dict(enumerate(reading.cut(GRID, Choices()).fingerprints[:8]))
    cut = reading.cut(GRID, Choices(group="day", listed=listed, now_ms=now_ms))
    assert [table.name for table in cut.objects] == ["a-2024-02-28.csv"]
    assert cut.left_out == {Reason.LISTED: 8, Reason.RUNNING: 2}
    assert len(reading.cut(GRID, Choices(listed=listed)).objects) == 6


@pytest.mark.parametrize(
    "content",
    [
        'lat,lon,a,a,,occurrence\n1,2," x\n""y""",z,q,2\n1,2\n1,2\n',
        "lat;lon;name\n1;2;Тула\xa0\n1;2;b\n".encode("cp1251"),
        json.dumps([{"lat": 1, "lon": 2, "a": "b\rc\ud800"}, {"lat": 1, "lon": 2, "d": [1]}]),
        made.kml_points(),
        gpx('<wpt lat="1" lon="2"><name>a</name></wpt>' * 2),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("group", [None, "all"])
def test_fingerprints__of_a_sold_object__are_those_of_its_rows_in_the_file(read, content, group):
    cut = read("a", content).cut(GRID, Choices(group=group))
    sold = [of_object(each.content, each.name, each.tag) for each in cut.objects]
    assert len(cut.fingerprints) > 1
    assert sorted(row[CELLS] for rows in sold for row in rows) == sorted(
        row[CELLS] for row in cut.fingerprints
    )


@pytest.mark.parametrize("write_as", [as_gpx, as_gpx_timed_from_its_start, as_geojson, made.tcx])
def test_fingerprints__of_a_sold_piece__are_those_of_its_points_in_the_file(read, write_as):
    pieces = read("a", write_as(ride_from(50.01, 3))).cut(GRID, PRIVATE).objects
    sold = [of_object(each.content, each.name, each.tag) for each in pieces]
    assert sold == [each.fingerprints for each in pieces] != []


def test_cut__equal_row_added_later__is_listed_once(read):
    reading = read("a.csv", "lat,lon\n1,2\n1,2\n")
    first, _ = reading.cut(GRID, Choices()).fingerprints
    (second,) = reading.cut(GRID, Choices(group="all", listed={0: first})).objects
    assert rows_of(second) == [["lat", "lon", "occurrence"], ["1", "2", "2"]]


def test_choices__unknown_group__is_refused():
    with pytest.raises(InputError, match="hour, day, week, month or all"):
        Choices(group="year")
