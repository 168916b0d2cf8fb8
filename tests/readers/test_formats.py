"""Each format gives the same ride, however it was saved."""

import gzip
import json
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import gpxpy
import pytest

from tests.readers import format_samples as made
from tests.readers.format_samples import RECORDS, RIDE, RIDE_CSV, STOPS, TIMES
from tests.readers.geo_samples import ELSEWHERE, GRID, gpx, photo, places, times

RIDE_GPX = gpx(
    "<trk><trkseg>"
    + "".join(f'<trkpt lat="{a}" lon="{o}"><time>{t}</time></trkpt>' for a, o, t in STOPS)
    + "</trkseg></trk>"
)
E7 = [
    {"latitudeE7": round(lat * 1e7), "longitudeE7": round(lon * 1e7) + 2**32, "timestamp": time}
    for lat, lon, time in STOPS
]
HEADER = ["lat", "lon", "time"]


def semantic_history():
    first, second, third = E7
    trip = {
        "duration": {"endTimestampMs": str(int(made.MOMENTS[2].timestamp() * 1000))},
        "simplifiedRawPath": {"points": [second]},
        "endLocation": third,
    }
    visit = {"location": first, "duration": {"startTimestamp": TIMES[0]}}
    return {"timelineObjects": [{"placeVisit": visit}, {"activitySegment": trip}]}


def iphone_timeline():
    first, second, third = (f"geo:{lat},{lon}" for lat, lon in RIDE)
    trip = {"start": first, "end": second, "topCandidate": {}}
    step = {"point": third, "durationMinutesOffsetFromStartTime": "2"}
    return [
        {"startTime": TIMES[0], "endTime": TIMES[1], "activity": trip},
        {"startTime": "2024-01-31T20:58:01.000-03:00", "timelinePath": [step]},
    ]


def line(**properties):
    geometry = {"type": "LineString", "coordinates": [[lon, lat] for lat, lon in RIDE]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


JSON = {
    "records": RECORDS,
    "records under a key": {"meta": {"tags": [{"a": 1}]}, "result": {"rows": RECORDS}},
    "nested records": [{"at": t, "place": {"lat": a, "lng": o}} for a, o, t in STOPS],
    "records of trips": [{"points": RECORDS[:1]}, {"points": RECORDS[1:]}],
    "records with points": [
        {"time": t, "location": {"type": "Point", "coordinates": [o, a]}, "b": 1}
        for a, o, t in STOPS
    ],
    "records with a geometry": [
        {"observed": t, "geometry": {"type": "Point", "coordinates": [o, a]}} for a, o, t in STOPS
    ],
    "owntracks": [
        {"lat": a, "lon": o, "tst": int(m.timestamp()), "created_at": 1_800_000_000}
        for (a, o), m in zip(RIDE, made.MOMENTS, strict=True)
    ],
    "records by id": {f"-N{number}": record for number, record in enumerate(RECORDS)},
    "columns": dict(zip(HEADER, zip(*STOPS, strict=True), strict=True)),
    "pandas columns": {name: {i: row[name] for i, row in enumerate(RECORDS)} for name in HEADER},
    "pandas split": {"columns": HEADER, "index": [0, 1, 2], "data": STOPS},
    "rows": [HEADER, *STOPS],
    "location history": {"locations": E7[::-1]},
    "semantic history": semantic_history(),
    "iphone timeline": iphone_timeline(),
    "line with a list of dates": line(datetimes=TIMES),
    "line with times in its points": {
        "type": "LineString",
        "coordinates": [
            [o, a, 0, m.timestamp()] for (a, o), m in zip(RIDE, made.MOMENTS, strict=True)
        ],
    },
    "points with nested times": [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [o, a]},
            "when": {"start": t},
        }
        for a, o, t in STOPS
    ],
}
TEXTS = {
    **{name: json.dumps(value) for name, value in JSON.items()},
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "android timeline": made.android_timeline(),
    "tcx": made.tcx(),
    "kml track": made.kml_track(),
    "kml points": made.kml_points(),
    "nmea": made.nmea(),
    "gpx with a bare ampersand": RIDE_GPX.replace("<trk>", "<trk><name>A & B&nbsp;</name>"),
    "gpx with an undeclared prefix": RIDE_GPX.replace("<trk>", "<trk><tpx:hr>1</tpx:hr>"),
}
BINARIES = {
    "fit": made.fit(),
    "gzip": gzip.compress(RIDE_GPX.encode()),
    "kmz": made.zipped({"doc.kml": made.kml_track(), "files/icon.png": photo("PNG")}),
    "export": made.zipped({"../a/1.fit.gz": gzip.compress(made.fit()), "profile.csv": "a,b\n1,2"}),
    "xlsx": made.workbook(
        notes=[["Read me"]], ride=[["Ride"], [], HEADER, *STOPS], hidden=[HEADER, STOPS[0]]
    ),
    "zipped xlsx": made.zipped({"a.xlsx": made.workbook(ride=[HEADER, *STOPS])}),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_read__text_format_with_no_name__gives_the_ride(read, form, encoding):
    reading = read("a", TEXTS[form].encode(encoding))
    assert (places(reading), times(reading), reading.skipped) == (RIDE, TIMES, [])


@pytest.mark.parametrize("form", BINARIES)
def test_read__binary_format_with_no_name__gives_the_ride(read, form):
    reading = read("a", BINARIES[form])
    assert (places(reading), times(reading), reading.skipped) == (RIDE, TIMES, [])


@pytest.mark.parametrize("content", [made.fit(), made.tcx(), made.android_timeline()], ids=range(3))
def test_objects__history_with_at__are_pieces_of_it_and_not_the_file(read, content):
    objects = read("a", content, at=ELSEWHERE).objects(GRID)
    assert [tag.degrees for each in objects for tag in each.points] == RIDE
    assert not any(word in each.content for each in objects for word in (b"7777", b"HOME"))


def test_objects__fit__is_frozen_gpx_that_another_reader_understands(read):
    (piece,) = read("a.fit", made.fit([RIDE[0], None])).objects(GRID)
    assert piece.content.decode() == (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="geomarket" xmlns="http://www.topografix.com/GPX/1/1">\n'
        '<trk><trkseg>\n<trkpt lat="-33.4525000" lon="-70.6500000">'
        "<time>2024-01-31T23:59:59Z</time><extensions><TrackPointExtension "
        'xmlns="http://www.garmin.com/xmlschemas/TrackPointExtension/v2"><hr>141</hr>'
        "</TrackPointExtension></extensions></trkpt>\n</trkseg></trk>\n</gpx>\n"
    )
    assert gpxpy.parse(piece.content.decode()).tracks[0].segments[0].points[0].time == made.START


@pytest.mark.parametrize(
    "content",
    [
        RIDE_GPX[: RIDE_GPX.rindex("</time>")],
        (RIDE_GPX[: RIDE_GPX.rindex("<time>")] + "<name>é").encode()[:-1],
        made.tcx()[: made.tcx().rindex("8</Long")],
        made.kml_points()[: made.kml_points().rindex("5, 0")],
        made.fit()[:-9],
        json.dumps({"locations": E7})[:-20],
    ],
    ids=["gpx", "half a letter", "tcx", "kml", "fit", "history"],
)
def test_read__cut_short_in_the_last_point__keeps_the_whole_ones_with_a_note(read, content):
    reading = read("a", content)
    assert places(reading) == RIDE[:2]
    assert "cut short" in reading.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_read_gzip__table_cut_short_in_a_number__drops_that_row(read, encoding):
    text = "lat,lon\r\n" + "".join(f"{lat},{lon}\r\n" for lat, lon in RIDE)
    reading = read("a.csv.gz", gzip.compress(text.encode(encoding), compresslevel=0)[:-15])
    assert (places(reading), reading.skipped) == (RIDE[:2], [])
    assert "cut short" in reading.notes[0]


def test_read_fit__clock_not_set__leaves_times_empty_with_a_note(read):
    reading = read("a.fit", made.fit(start=10))
    assert times(reading) == [None] * 3
    assert "no date" in reading.notes[0]


def test_read_fit__wrong_checksum__is_noted(read):
    assert "checksum" in read("a.fit", made.fit()[:-2] + b"\1\1").notes[0]


def test_read_nmea__void_and_damaged_sentences__are_left_out_and_counted(read):
    void = made.sentence("GPRMC,101010.00,V,0100.000,N,00200.000,E,,,060180,,,N")
    flipped = made.nmea().splitlines()[0].replace("33", "34", 1)
    reading = read("a.log", f"{void}{flipped}\n{flipped[:25]}\n{made.nmea()}")
    assert (places(reading), times(reading)) == (RIDE, TIMES)
    assert [note[-11:] for note in reading.notes] == ["left out: 1", "left out: 2"]


def test_read_nmea__no_zeros_checksum_or_date__gives_the_place_and_a_note(read):
    reading = read("a.txt", "$GPGGA,093000,5130.4440,N,7.6680,W,1,08,1.0,5.0,M,48.0,M,,\n")
    assert (places(reading), times(reading)) == ([(51.5074, -0.1278)], [None])
    assert "no sentence gives the date" in reading.notes[0]


def test_read_kml__lines_polygons_and_links__are_cut_skipped_and_noted(read):
    coordinates = " ".join(f"{lon},{lat}" for lat, lon in RIDE)
    stamp = f"<TimeStamp><when>{TIMES[0]}</when></TimeStamp>"
    shapes = f"<LineString><coordinates>{coordinates}</coordinates></LineString><Polygon/>"
    body = f"<Placemark>{stamp}<MultiGeometry>{shapes}</MultiGeometry></Placemark><NetworkLink/>"
    reading = read("a.kml", made.kml(body))
    assert (places(reading), times(reading)) == (RIDE, [None] * 3)
    assert "polygon" in reading.skipped[0]
    assert "links to other files" in reading.notes[0]
    assert "one time for each point" in reading.notes[1]


def test_read_kml__decimal_commas__give_no_place(read):
    text = made.kml("<Placemark><Point><coordinates>7,44,46,94</coordinates></Point></Placemark>")
    assert places(read("a.kml", text)) == []


@pytest.mark.parametrize("start", ["// exported\r\n", "```json\n"])
def test_read_json__below_a_comment__is_called_malformed(read, start):
    assert "the JSON is malformed" in read("a.json", start + json.dumps(RECORDS)).error


def test_read_json__empty_list_beside_other_values__is_no_table(read):
    assert "no points" in read("a.json", '{"errors": [], "page": {"next": 2}}').skipped[0]


def test_read_json__station_with_its_readings__is_sold_whole_where_it_stands(read):
    station = {"site": RECORDS[0], "readings": [{"ppm": 415}, {"ppm": 416}]}
    reading = read("a.json", json.dumps(station))
    (whole,) = reading.objects(GRID)
    assert (whole.content, whole.tag.degrees) == (reading.path, RIDE[0])
    assert not whole.has_unread_places


def test_objects__json_record_with_a_list_of_places__is_sold_without_it(read):
    record = RECORDS[0] | {"route": [list(place) for place in RIDE[1:]], "pm25": 4.5}
    (row,) = read("a.json", json.dumps([record])).objects(GRID)
    assert sorted(json.loads(row.content)["properties"]) == ["lat", "lon", "pm25", "time"]


def test_read_workbook__cells_that_are_dates_times_and_angles__are_read(read):
    angle = timedelta(hours=33, minutes=27, seconds=9)
    rows = [["Date", "Time", "lat", "lon"], [datetime(2024, 1, 31), time(20, 59, 59), angle, 5]]
    reading = read("a.xlsx", made.workbook(a=rows), utc_offset=ZoneInfo("America/Santiago"))
    assert (places(reading), times(reading)) == ([(33.4525, 5)], TIMES[:1])


def test_read_workbook__date_with_no_time_of_day__is_not_taken_for_midnight(read):
    rows = [["date", "lat", "lon"], [made.START.date(), 1, 2]]
    reading = read("a.xlsx", made.workbook(a=rows), utc_offset=timedelta(0))
    assert times(reading) == [None]
    assert "no time of day" in reading.notes[0]


def test_read_zip__one_bad_member__stops_no_other(read):
    reading = read("a.zip", made.zipped({"a.gpx": RIDE_GPX[:90], "b.csv": RIDE_CSV}))
    assert places(reading) == RIDE
    assert reading.skipped[0].startswith("'a.gpx': the XML is malformed")
    assert reading.objects(GRID)[0].name == "a.json"


@pytest.mark.parametrize(
    "cell",
    [
        "LINESTRING Z ({1} {0} 5, {3} {2} 5, {5} {4} 5)",
        "MULTILINESTRING (({1} {0}, {3} {2}), ({5} {4}))",
        "{0} {1} 5.0 4.0;{2} {3} 5.0 4.0; {4} {5} 5.0 4.0;",
    ],
)
def test_read_table__line_in_one_column__is_a_track(read, cell):
    reading = read("a.csv", f'name,shape\nclinic,"{cell.format(*sum(RIDE, ()))}"\n')
    assert places(reading) == RIDE
    assert not any(b"clinic" in each.content for each in reading.objects(GRID))


def test_read_table__points_and_lines_in_one_column__gives_both(read):
    text = (
        'WKT,a\nPOINT (2 1),b\n"LINESTRING (4 3, 6 5)",c\n"POLYGON ((1 1, 2 2))",d\nPOINT (8 7),e'
    )
    reading = read("a.csv", text)
    assert (places(reading), reading.skipped_count) == ([(1, 2), (3, 4), (5, 6), (7, 8)], 1)


def test_read_table__geopoint_under_any_name__has_the_latitude_first(read):
    assert places(read("a.csv", "id,where\n1,-33.4525 -70.65 540.0 4.0\n")) == RIDE[:1]
