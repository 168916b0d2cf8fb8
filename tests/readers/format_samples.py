"""Makes one short ride in each of the formats that are not GPX, GeoJSON or CSV."""

import io
import json
import sqlite3
import struct
import zipfile
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import openpyxl
from fitdecode.utils import compute_crc

from tests.readers.geo_samples import box, movie

RIDE = [(-33.4525, -70.65), (-33.4515, -70.649), (-33.4505, -70.648)]
START = datetime(2024, 1, 31, 23, 59, 59, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=second) for second in range(3)]
TIMES = [moment.strftime("%Y-%m-%dT%H:%M:%SZ") for moment in MOMENTS]
STOPS = [(lat, lon, time) for (lat, lon), time in zip(RIDE, TIMES, strict=True)]
RIDE_CSV = "lat,lon,time\n" + "".join(f"{lat},{lon},{time}\n" for lat, lon, time in STOPS)
RECORDS = [{"lat": lat, "lon": lon, "time": time} for lat, lon, time in STOPS]

_FIT_START = int(START.timestamp()) - 631_065_600


def fit(ride=RIDE, start=_FIT_START):
    """Each record has a time, a position, a heart rate and the distance so far."""
    fields = bytes([253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85, 3, 1, 2, 5, 4, 0x86])
    body = struct.pack("<BBBHB", 0x40, 0, 0, 20, 5) + fields
    for number, place in enumerate(ride):
        semicircles = [round(each * 2**31 / 180) for each in place] if place else [2**31 - 1] * 2
        seconds = start + number
        body += struct.pack("<BIiiBI", 0, seconds, *semicircles, 141, 777_700 + number)
    data = struct.pack("<BBHI4s", 12, 0x10, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def tcx(stops=STOPS):
    points = "".join(
        f"<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
        f"<LongitudeDegrees>{lon}</LongitudeDegrees></Position><DistanceMeters>7777"
        "</DistanceMeters><HeartRateBpm><Value>141</Value></HeartRateBpm></Trackpoint>"
        for lat, lon, time in stops
    )
    indoors = f"<Trackpoint><Time>{TIMES[0]}</Time></Trackpoint>"
    lap = f"<Lap><Track>{indoors}{points}</Track></Lap>"
    return (
        "<TrainingCenterDatabase><Activities>"
        f"<Activity>{lap}</Activity></Activities></TrainingCenterDatabase>"
    )


def kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Document><Folder>{body}</Folder></Document></kml>"


def kml_track():
    whens = "".join(f"<when>{time}</when>" for time in TIMES)
    coords = "".join(f"<gx:coord>{lon} {lat} 5</gx:coord>" for lat, lon in RIDE)
    return kml(f"<Placemark><name>clinic</name><gx:Track>{whens}{coords}</gx:Track></Placemark>")


def kml_points():
    return kml(
        "".join(
            f"<Placemark><TimeSpan><begin>{time}</begin></TimeSpan>"
            '<ExtendedData><Data name="kind"><value>oak</value></Data></ExtendedData>'
            f"<Point><coordinates> {lon}, {lat}, 0\n</coordinates></Point></Placemark>"
            for lat, lon, time in STOPS
        )
    )


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea():
    """Only the last second has a date, and midnight falls before it."""
    lines = []
    for (lat, lon), moment in zip(RIDE, MOMENTS, strict=True):
        place = f"33{(-lat - 33) * 60:07.4f},S,070{(-lon - 70) * 60:07.4f},W"
        lines.append(sentence(f"GNGGA,{moment:%H%M%S}.00,{place},1,08,1.0,540.0,M,48.0,M,,"))
    lines.append(sentence(f"GNRMC,{moment:%H%M%S}.00,A,{place},10.0,45.0,{moment:%d%m%y},,,A"))
    return "".join(lines)


def subtitles(cue="[latitude: {lat}] [longitude: {lon}] [rel_alt: 1.0 abs_alt: 570.0]"):
    return "".join(
        f"{number}\n00:00:0{number},000 --> 00:00:0{number + 1},000\n"
        f"{moment:%Y-%m-%d %H:%M:%S}.000\n{cue.format(lat=lat, lon=lon)}\n\n"
        for number, ((lat, lon), moment) in enumerate(zip(RIDE, MOMENTS, strict=True), 1)
    )


def takeout(lat=RIDE[0][0], lon=RIDE[0][1]):
    return json.dumps(
        {
            "title": "photo",
            "creationTime": {"timestamp": "1800000000"},
            "photoTakenTime": {"timestamp": str(int(START.timestamp()))},
            "geoData": {"latitude": lat, "longitude": lon},
        }
    )


def android_timeline():
    path = [{"point": f"{lat}°, {lon}°", "time": time} for lat, lon, time in STOPS[1:]]
    home = {"semanticType": "HOME", "placeLocation": {"latLng": "{}°, {}°".format(*RIDE[0])}}
    visit = {"startTime": TIMES[0], "visit": {"topCandidate": home}}
    return json.dumps({"semanticSegments": [{"timelinePath": path}, visit]}, ensure_ascii=False)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def video_with(kind, samples, *boxes):
    """The first chunk holds one sample, and the second all the others."""
    data = box(b"ftyp", b"isom", bytes(4), b"isom") + box(b"mdat", *samples)
    first = len(data) - sum(map(len, samples))
    table = box(
        b"stbl",
        box(b"stsd", struct.pack(">II", 0, 1), box(kind, bytes(8))),
        box(b"stsz", struct.pack(f">III{len(samples)}I", 0, 0, len(samples), *map(len, samples))),
        box(b"stsc", struct.pack(">8I", 0, 2, 1, 1, 1, 2, len(samples) - 1, 1)),
        box(b"stco", struct.pack(">4I", 0, 2, first, first + len(samples[0]))),
    )
    return data + movie(box(b"trak", box(b"mdia", box(b"minf", table))), *boxes)[20:]


def _klv(key, kind, data):
    return struct.pack(">4scBH", key, kind, 1, len(data)) + data + bytes(-len(data) % 4)


def _gpmf(*entries):
    return _klv(b"DEVC", b"\0", _klv(b"STRM", b"\0", b"".join(_klv(*each) for each in entries)))


def gps5(place, moment, fix=3):
    return _gpmf(
        (b"GPSF", b"L", struct.pack(">I", fix)),
        (b"GPSU", b"U", f"{moment:%y%m%d%H%M%S}.000".encode()),
        (b"SCAL", b"l", struct.pack(">5i", 10**7, 10**7, 1000, 1000, 100)),
        (b"GPS5", b"l", struct.pack(">5i", *(round(each * 1e7) for each in place), 0, 0, 0)),
    )


def gps9(place, moment, fix=3):
    since = moment - datetime(2000, 1, 1, tzinfo=UTC)
    values = (*(round(each * 1e7) for each in place), 0, 0, 0, since.days, since.seconds * 1000)
    return _gpmf(
        (b"SCAL", b"l", struct.pack(">9i", 10**7, 10**7, 1000, 1000, 100, 1, 1000, 100, 1)),
        (b"GPS9", b"?", struct.pack(">7i2H", *values, 150, fix)),
    )


def camm(place, moment, fix=3):
    since_1980 = (moment - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() + 18
    return struct.pack("<HHdidd7f", 0, 6, since_1980, fix, *place, *[0] * 7)


def action_video(sample=gps5, *boxes):
    """The receiver has no fix at first."""
    samples = [sample((1, 2), START, fix=0), *map(sample, RIDE, MOMENTS)]
    return video_with(b"camm" if sample is camm else b"gpmd", samples, *boxes)


def wkb_point(x, y):
    return struct.pack("<BIdd", 1, 1, x, y)


def geopackage(code=4326, **layers):
    """Each layer is a list of WKB and a time."""
    database = sqlite3.connect(":memory:")
    database.executescript(
        f"""PRAGMA application_id = {int.from_bytes(b"GPKG")}; PRAGMA page_size = 512;
        CREATE TABLE gpkg_spatial_ref_sys(
            srs_id, organization, organization_coordsys_id, definition);
        CREATE TABLE gpkg_geometry_columns(table_name, column_name, srs_id);
        INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'epsg', {code}, '');"""
    )
    for name, rows in layers.items():
        database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 7)", [name])
        database.execute(f'CREATE TABLE "{name}"(geom, time)')
        header = b"GP\0\3" + bytes(4 + 32)
        rows = [(header + shape, time) for shape, time in rows]
        database.executemany(f'INSERT INTO "{name}" VALUES (?, ?)', rows)
    database.commit()
    return database.serialize()
