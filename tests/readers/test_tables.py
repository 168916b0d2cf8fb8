import json
from datetime import timedelta

import pytest

from geomarket.errors import InputError
from geomarket.readers.tables.checkins import read_checkins
from tests.readers.geo_samples import ELSEWHERE, GRID, SANTIAGO, places, times

TABLE = "name,lat,lon\nÑuñoa,-33.4525,-70.65\nKöln,50.94,6.96\n"
BOTH = [SANTIAGO, (50.94, 6.96)]
CHECKINS = (
    "7\t2010-02-21T19:08:45+0000\t34.00122\t-118.48265\t28137\n"
    "9\t2010-07-21T19:24:34Z\t33.79233\t-118.33011\t78420\n"
)
LOS_ANGELES = [(34.00122, -118.48265), (33.79233, -118.33011)]

RESAVED = {
    **{name: TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": TABLE.encode("cp1252"),
    "cp1252 marks": "lat;lon\n33°27\u20199\u201dS;\u201370,65\n50,94;6,96".encode("cp1252"),
    "cr": TABLE.replace("\n", "\r"),
    "empty rows": TABLE.replace("\n", "\r\n,,\r\n  \r\n"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'lat,lon\n"-33,4525", "-70,65"\n"50,94", "6,96"',
    "tabs": TABLE.replace(",", "\t"),
    "bars": TABLE.replace(",", "|"),
    "spaces": TABLE.replace(",", "   "),
    "sep line": "sep=^\n" + TABLE.replace(",", "^"),
    "title": "Latitude, longitude\nExported;2024\n\n" + TABLE,
    "units": TABLE.replace("lon\n", "lon\n,deg,deg\n"),
    "totals": TABLE + "Total,17.4875,-63.69\n",
    "line break in a cell": TABLE.replace("Köln", '"Köln,\n""Dom"""'),
    "trailing separator": TABLE.replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", RESAVED)
def test_read_table__resaved__gives_the_same_points(read, form):
    assert places(read("a.CSV", RESAVED[form])) == BOTH


@pytest.mark.parametrize(
    "header",
    [
        "LONGITUDE ; LATITUDE",
        "lng;Lat.",
        "decimalLongitude;decimalLatitude",
        "GPS Long (°);GPS Lat (°)",
        "stop_lon;stop_lat",
        "ACCIDENTLON;ACCIDENTLAT",
        "Längengrad;Breitengrad",
        "Länge;Breite",
        "Longitude / Länge;Latitude / Breite",
        "Долгота;Широта",
        "经度;纬度",
        "경도;위도",
        "lon (west negative);lat (south negative)",
    ],
)
def test_read_table__usual_column_names__are_found(read, header):
    assert places(read("a.txt", f"{header}\n-70.65;-33.4525\n6.96;50.94\n")) == BOTH


@pytest.mark.parametrize(
    ("header", "encoding"),
    [("Широта,Долгота", "cp1251"), ("纬度,经度", "gbk"), ("緯度,経度", "cp932")],
)
def test_read_table__header_in_a_code_page__is_found(read, header, encoding):
    reading = read("a.csv", f"{header}\n-33.4525,-70.65\n".encode(encoding))
    assert places(reading) == [SANTIAGO]
    assert header[:2].encode() in reading.objects(GRID)[0].content


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat;lon", "33°27'9\"S;70°39'W"),
        ("lat;lon", "S 33º 27,15\u2032;W 070 39.000"),
        ("lat;lon", "33 deg 27' 9.00\" South;-70:39:00"),
        ("lat;lon", "33d27m9s S;70d39m0sW"),
        ("lat;lon", "33.4525S;70,65 w"),
        ("lat;lon", "\u221233.4525;-7.065E+01"),
        ("lat;lon", "(33.4525);70.65-"),
        ("lat;lon", '="-33.4525";\'-70.65'),
        ("lat;a;lon;b", "3327.150;S;07039.000;W"),
        ("GPSLatitudeRef;GPSLongitudeRef;GPSLatitude;GPSLongitude", "South;West;33.4525;70.65"),
        ("N/S;lat;E/W;lon", "S;33.4525;W;70.65"),
        ("LatD;LatM;LatS;NS;LonD;LonM;LonS;EW", "33;27;9;S;70;39;0;W"),
        ("lat_deg;lat_min;lon_deg;lon_min", "-33;27.15;-70;39"),
        ("Latitude (°S);Longitude (°W)", "33.4525;70.65"),
        ("latitudeE7;longitudeE7", "-334525000;-706500000"),
        ("lat_error;lon_error;lat;lon;home_lat;home_lon", "1;1;-33.4525;-70.65;5;5"),
        ("lat;lon;latitude;longitude", "33 27 9 S;70 39 W;-33.4525;-70.65"),
        ("id;WKT", "1;POINT Z (-70.65 -33.4525 512)"),
        ("id;geometry", '1;{"type": "Point", "coordinates": [-70.65, -33.4525]}'),
        ("id;location", "1;geo:-33.4525,-70.65,512"),
        ("id;coordinates", "1;70°39'W, 33°27'9\"S"),
        ("id;position", "1;-33.4525-070.6500/"),
        ("id;lat,lng", "1;(-33.4525, -70.65)"),
        ("id;LonLat", "1;-70,65 -33,4525"),
    ],
)
def test_read_table__spellings_of_a_position__give_it(read, header, row):
    assert places(read("a.csv", f"{header}\n{row}\n")) == [SANTIAGO]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b\n-33.4525,-70.65", {"lat_column": "A", "lon_column": "b"}),
        ("x,y\n-70.6500,-33.4525", {"lat_column": "y", "lon_column": "1"}),
        ("Title,,\n1,-70.6500,-33.4525", {"lat_column": 3, "lon_column": 2}),
        ('id,coordinates\n1,"-70.65, -33.4525"', {"lon_column": "coordinates"}),
        ("from_lat,from_lon,to_lat,to_lon\n1,2,-33.4525,-70.65", {"lat_column": "to_lat"}),
        ("Breite;Länge;a;b\n20;30;-33,4525;-70,65", {"lat_column": 3, "lon_column": 4}),
    ],
)
def test_read_table__unclear_columns__asks_for_the_options_that_settle_it(read, text, options):
    assert "--lat-column" in read("a.csv", text).error
    assert places(read("a.csv", text, **options)) == [SANTIAGO]


def test_read_table__misspelt_column_with_at__is_an_error(read):
    assert "'ltd'" in read("a.csv", TABLE, lat_column="ltd", lon_column="lon", at=ELSEWHERE).error


@pytest.mark.parametrize("title", ["", "Check-ins\t\t\t\t\n"])
def test_read_table__no_header_and_longitudes_beyond_90__finds_the_columns(read, title):
    reading = read("a.txt", title + CHECKINS)
    assert places(reading) == LOS_ANGELES
    assert times(reading) == ["2010-02-21T19:08:45Z", "2010-07-21T19:24:34Z"]
    assert "column 3 is latitude" in reading.notes[0]


def test_read_table__swapped_header__is_refused(read):
    assert "swapped" in read("a.csv", "lat,lon\n6.96,50.94\n" + "-118.2,34.1\n" * 5).error


@pytest.mark.parametrize(
    "cells",
    [
        "NaN,1",
        "1,inf",
        ",1",
        "#N/A,1",
        "ca. 5,1",
        "0,0",
        "91,1",
        "1,181",
        "5",
        "50,94,6,96",
        "5E,5N",
    ],
)
def test_read_table__row_with_no_position__is_skipped_by_line(read, cells):
    reading = read("a.csv", f"{TABLE}x,{cells}\n")
    assert places(reading) == BOTH
    assert [reason[:7] for reason in reading.skipped] == ["line 4:"]


def test_read_table__last_row_called_total__is_kept_unless_it_sums(read):
    assert places(read("a.csv", TABLE + "Total,48.8,2.3\n")) == [*BOTH, (48.8, 2.3)]


def test_read_table__many_bad_rows__bounds_the_reasons(read):
    reading = read("a.csv", TABLE + "x,,\n" * 500)
    assert (reading.skipped_count, len(reading.skipped)) == (500, 21)
    assert reading.skipped[-1] == "and 480 more"


def test_read_table__quote_left_open_among_quoted_cells__is_refused(read):
    text = 'lat,lon,town,name\n1,2,"b, c","a\n3,4,b,c\n5,6,c,d\n'
    assert "line 2 has a quote" in read("a.csv", text).error


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "2024-01-31 19:00:00+05:30"),
        ("Timestamp", "1706707800"),
        ("created_at", "1706707800000"),
        ("time", "20240131T133000Z"),
        ("time", "Wed Jan 31 08:30:00 -0500 2024"),
        ("time", "31 Jan 2024 14:30 GMT+1"),
        ("time", "1/31/24 1:30 p. m. UTC"),
        ("Time (UTC)", "2024/1/31 下午 1:30"),
        ("Time (UTC)", "202401311330"),
        ("Datum;Uhrzeit", "31.01.2024;14:30:00+01:00"),
        ("date;time_utc", "2024-01-31 00:00:00;13:30"),
        ("time;timezone", "2024:01:31 14:30:00;Europe/Berlin"),
        ("updated;local time;time", "2025-01-01T00:00Z;2024-01-31 01:00;2024-01-31T13:30Z"),
    ],
)
def test_read_table__spellings_of_a_time__give_it_in_utc(read, header, cells):
    assert times(read("a.csv", f"lat;lon;{header}\n1;2;{cells}\n")) == ["2024-01-31T13:30:00Z"]


@pytest.mark.parametrize(
    "cell", ["2024-01-31", "01/02/2024", "300", "1.70671E+12", "24-01-31 10:00Z", "soon"]
)
def test_read_table__not_a_whole_time__leaves_it_empty(read, cell):
    assert times(read("a.csv", f"lat,lon,time\n1,2,{cell}\n", utc_offset=timedelta(0))) == [None]


def test_read_table__time_with_no_zone__is_empty_until_an_offset_is_given(read):
    text = "lat,lon,time\n1,2,2024-01-31 13:30\n"
    assert times(read("a.csv", text)) == [None]
    assert "--utc-offset" in read("a.csv", text).notes[0]
    assert times(read("a.csv", text, utc_offset=timedelta(hours=-2))) == ["2024-01-31T15:30:00Z"]


def test_read_table__day_or_month_first__is_settled_by_another_row_or_asked_for(read):
    text = "lat,lon,time\n1,2,01/02/2024 10:00Z\n"
    assert "--date-order" in read("a.csv", text).error
    assert times(read("a.csv", text, date_order="mdy")) == ["2024-01-02T10:00:00Z"]
    assert times(read("a.csv", text + "1,2,13/02/2024 10:00Z\n"))[0] == "2024-02-01T10:00:00Z"


def test_read_table__two_likely_times__takes_neither_until_one_is_named(read):
    text = "lat,lon,start_time,end_time\n1,2,2024-01-31T10:00Z,2024-01-31T11:00Z\n"
    assert times(read("a.csv", text)) == [None]
    assert "--time-column" in read("a.csv", text).notes[0]
    assert times(read("a.csv", text, time_column="end_time")) == ["2024-01-31T11:00:00Z"]
    assert "--time-column" in read("a.csv", text, time_column="when").error


def test_items__table_row__is_a_frozen_geojson_feature(read):
    item = read("towns.csv", TABLE).objects(GRID)[1]
    assert item.name == "towns.json"
    assert item.content.decode() == (
        '{"geometry":{"coordinates":[6.96,50.94],"type":"Point"},'
        '"properties":{"lat":"50.94","lon":"6.96","name":"Köln"},"type":"Feature"}\n'
    )


def test_items__rows_moved_and_repeated__keep_their_content_and_stay_distinct(read):
    before = {item.content for item in read("a.csv", TABLE).objects(GRID)}
    moved = "lon;name;lat\n6.96;Köln;50.94\n-70.65;Ñuñoa;-33.4525\n6.96;Köln;50.94\n"
    *same, repeat = (item.content for item in read("b.csv", moved).objects(GRID))
    assert set(same) == before
    assert json.loads(repeat)["occurrence"] == 2


def test_items__unknown_code_page__keep_their_bytes_until_it_is_named(read):
    data = "lat,lon,name\r\n54.2,37.6,Тула\r\n".encode("cp1251")
    reading = read("a.csv", data)
    assert reading.objects(GRID)[0].content == data
    assert "--encoding" in reading.notes[0]
    (item,) = read("a.csv", data, encoding="cp1251").objects(GRID)
    assert json.loads(item.content)["properties"]["name"] == "Тула"


def test_read_checkins__good_rows__gives_them_up_to_the_limit(write):
    path = write("a.tsv", "\ufeff" + CHECKINS.replace("\n", "\r\n\r\n") + "broken")
    first, second = read_checkins(path, 2)
    assert (second.row, second.user, second.tag.iso_time) == (2, "9", "2010-07-21T19:24:34Z")
    assert (first.line.decode(), first.tag.degrees) == (CHECKINS.split("\n")[0], LOS_ANGELES[0])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("33.79233", "nan", "latitude is nan"),
        ("-118.33011", "-181", "outside"),
        ("33.79233", "north", "not a number"),
        ("\t78420", "", "too few columns"),
        ("2010-07-21T", "July ", "time"),
        ("78420", "9" * 5000, "limit"),
    ],
    ids=lambda value: value[:16],
)
def test_read_checkins__bad_row__names_it(write, old, new, cause):
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        read_checkins(write("a.tsv", CHECKINS.replace(old, new)), None)
