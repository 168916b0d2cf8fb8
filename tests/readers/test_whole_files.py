"""Files that are sold whole: their companions, and the other places that they give away."""

import gzip
import json
import random
import struct

import brotli
import pytest
from PIL.ExifTags import GPS, Base

from geomarket.readers.objects.choices import Choices, Reason
from tests.readers import format_samples as made
from tests.readers.format_samples import MOMENTS, RIDE, TIMES
from tests.readers.geo_samples import (
    ELSEWHERE,
    GRID,
    SANTIAGO,
    SANTIAGO_GPS,
    box,
    exif_block,
    movie,
    photo,
    places,
    read_worded,
    times,
    xmp,
    xyz,
)

EDITS = "<plist><dict><key>adjustmentData</key><data>AA==</data></dict></plist>"
LONG = "a_very_long_name_that_a_messenger_gave_to_it_1234"


def as_cues(text, separator):
    cues = [cue.encode() for cue in text.split(separator) if cue]
    return [struct.pack(">H", len(cue)) + cue for cue in cues]


def canon_raw():
    gps = b"II*\0\x08\0\0\0\4\0"
    for tag, ref, offset in ((1, b"S", 62), (3, b"W", 86)):
        gps += struct.pack("<HHI4sHHII", tag, 2, 2, ref, tag + 1, 5, 3, offset)
    gps += struct.pack("<13I", 0, 33, 1, 27, 1, 9, 1, 70, 1, 39, 1, 0, 1)
    canon = box(b"uuid", bytes.fromhex("85c0b687820f11e08111f4ce462b6a48"), box(b"CMT4", gps))
    return box(b"ftyp", b"crx ", bytes(4)) + box(b"moov", canon)


def jpeg_xl(metadata):
    return box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl ") + metadata


def fujifilm_raw():
    preview = photo(exif=exif_block())
    return b"FUJIFILMCCD-RAW ".ljust(84, b"\0") + struct.pack(">II", 92, len(preview)) + preview


RAW = {
    "cr3": canon_raw(),
    "orf": b"IIRO" + exif_block()[10:],
    "rw2": b"IIU\0" + exif_block()[10:],
    "raf": fujifilm_raw(),
    "jxl": jpeg_xl(box(b"Exif", b"\0\0\0\6", exif_block())),
    "packed jxl": jpeg_xl(box(b"brob", b"Exif", brotli.compress(bytes(4) + exif_block()[6:]))),
    "jxl with xmp": jpeg_xl(box(b"xml ", xmp().encode())),
}
TRACKS = {
    "gps5": made.action_video(made.gps5),
    "gps9": made.action_video(made.gps9),
    "camm": made.action_video(made.camm),
    "nmea": made.video_with(b"text", as_cues(made.nmea(), "\n")),
    "with a position too": made.action_video(made.gps5, xyz("-33.4525-070.6500/")),
}
UNREAD = {
    "a.7z": b"7z\xbc\xaf\x27\x1c" + bytes(50),
    "a.xls": b"\xd0\xcf\x11\xe0" + bytes(50),
    "a.db": b"SQLite format 3\0" + bytes(90),
    "a.igc": "AXXX\nB1101355206343N00006198WA0058700558\n",
    "a.osm": '<osm><node lat="46.94" lon="7.44"/></osm>',
    "a.json": json.dumps({"latlng": {"data": [[46.9481, 7.4474], [46.9482, 7.4477]]}}),
    "a.log": "12:00 unit 4 at 46.94812, 7.44741\n",
    "a.kml": made.kml("<Placemark><Polygon>7.4474,46.9481</Polygon></Placemark>"),
    "overlay.kml": made.kml("<GroundOverlay><LatLonBox/></GroundOverlay>"),
    "minutes.log": "12:00 N46 56.880 E007 26.844\n",
    "seconds.log": "12:00 46°56'52.8\"N 7°26'50.6\"E\n",
    "a.fit": made.fit()[:30],
    "a.zip": made.zipped({"a.jpg": photo(exif=exif_block())}),
    "a.jpg.gz": gzip.compress(photo(exif=exif_block())),
    "drone.mp4": made.video_with(b"djmd", [b"a", b"b"]),
    "dashcam.mp4": movie(box(b"gps ", bytes(16))),
    "damaged.mp4": made.video_with(
        b"gpmd", [made.gps5(RIDE[0], MOMENTS[0]).replace(b"SCAL", b"scal")]
    ),
}


@pytest.mark.parametrize("form", RAW)
def test_read__raw_file_or_jpeg_xl__gives_its_position(read, form):
    assert places(read("a", RAW[form])) == [SANTIAGO]


@pytest.mark.parametrize("form", TRACKS)
def test_read_video__with_a_track__is_one_object_at_its_start_with_a_warning(read, form):
    reading = read("a.mp4", TRACKS[form], at=ELSEWHERE)
    (video,) = reading.objects(GRID)
    assert (places(reading), times(reading)) == (RIDE, TIMES)
    assert (video.content, video.tag.degrees) == (reading.path, RIDE[0])
    before_the_lock = [] if form == "nmea" else [(1, 2)]
    assert [tag.degrees for tag in video.other_places] == RIDE[1:] + before_the_lock
    reach = "3 more places, up to 8,651.0 km" if before_the_lock else "2 more places, up to 290 m"
    assert f"a buyer of the original learns its track of {reach}" in reading.notes[-1]


def test_cut__video_whose_track_enters_a_hidden_zone__is_left_out(read):
    choices = Choices(is_hidden=lambda tag: tag.degrees == RIDE[2])
    cut = read("a.mp4", TRACKS["gps5"]).cut(GRID, choices)
    assert (cut.objects, cut.left_out) == ([], {Reason.HOLDS_HIDDEN: 1})


@pytest.mark.parametrize("name", UNREAD)
def test_read__places_that_cannot_be_read__get_no_advice_to_sell_them_and_a_warning(read, name):
    reading = read(name, UNREAD[name])
    assert "--at" not in (reading.error or reading.skipped[0])
    reading = read(name, UNREAD[name], at=ELSEWHERE)
    (whole,) = reading.objects(GRID)
    assert whole.has_unread_places
    assert "places that could not be read" in reading.notes[-1]


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n7.44,46.94\n",
        "id,geohash\n1,u0m714sd\n",
        "id,MGRS\n1,32TMT8184900553\n",
        'id,shape\n1,"POLYGON ((7 46, 8 46, 8 47, 7 46))"\n',
        '{"spatialReference": {}, "features": [{"geometry": {"x": 7.44, "y": 46.94}}]}',
    ],
)
def test_read_table__places_in_unclear_columns__are_advised_to_be_sold_only_with_a_warning(
    read, content
):
    assert "show buyers every place in it" in read("a.csv", content).error
    assert read("a.csv", content, at=ELSEWHERE).objects(GRID)[0].has_unread_places


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mp3", random.Random(1).randbytes(2 << 20)),
        ("a.csv", "time,latency,ppm\n10:00,1.25,415.25\n"),
        ("a.csv", "time,x,y,z\n10:00,0.01,0.02,9.81\n"),
        ("a.json", '[{"ppm": 415.25}, {"ppm": 416.25}]'),
        ("a.zip", made.zipped({"a.csv": "time,ppm\n10:00,415\n"})),
        ("a.xlsx", made.workbook(a=[["time", "ppm"], ["10:00", 415]])),
        ("a.fit", made.fit([None])),
    ],
    ids=range(7),
)
def test_read__file_with_no_places__is_sold_whole_with_no_warning(read, name, content):
    (whole,) = read(name, content, at=ELSEWHERE).objects(GRID)
    assert not (whole.has_unread_places or whole.other_places)


def test_objects__photo_moved_by_its_sidecar_or_with_a_destination__holds_that_place(read, write):
    destination = {tag + 18: value for tag, value in SANTIAGO_GPS.items()}
    gps = SANTIAGO_GPS | destination | {GPS.GPSLatitudeRef: "N"}
    write("b.xmp", xmp('exif:GPSLatitude="1,0N" exif:GPSLongitude="2,0E"'))
    for name, exif in (("a.jpg", exif_block(gps)), ("b.jpg", exif_block())):
        (whole,) = read(name, photo(exif=exif)).objects(GRID)
        assert [tag.degrees for tag in whole.other_places] == [SANTIAGO]


@pytest.mark.parametrize(
    ("name", "sidecar"),
    [
        ("IMG.jpg", "IMG.jpg.json"),
        ("IMG.jpg", "IMG.json"),
        ("IMG.JPG", "IMG.JPG.supplemental-metadata.json"),
        ("IMG.jpg", "IMG.jpg.supplemental-me.json"),
        ("IMG(1).jpg", "IMG.jpg.supplemental-metadata(1).json"),
        ("IMG (1).jpg", "IMG (1).jpg.json"),
        ("IMG-edited.jpg", "IMG.jpg.json"),
        ("IMG.MP4", "IMG.HEIC.json"),
        (f"{LONG[:47]}.jpg", f"{LONG[:46]}.json"),
        (f"{LONG[:41]}.jpg", f"{LONG[:41]}.jpg..json"),
    ],
)
def test_read_paths__takeout_sidecar__places_its_photo_and_is_not_sold(
    tmp_path, write, name, sidecar
):
    path = write(name, photo())
    write(sidecar, made.takeout())
    (reading,) = read_worded([tmp_path])
    assert (reading.path, places(reading), times(reading)) == (path, RIDE[:1], TIMES[:1])


def test_read_paths__takeout_sidecar_of_a_namesake__is_not_used(tmp_path, write):
    write("IMG.jpg.json", made.takeout())
    assert read_worded([write("IMG(1).jpg", photo())])[0].points == []


@pytest.mark.parametrize("place", [(0, 0), (-33.45251, -70.65)])
def test_read_paths__takeout_sidecar_that_adds_nothing__leaves_the_photos_own(read, write, place):
    write("a.jpg.json", made.takeout(*place))
    camera = {Base.DateTimeOriginal: "2024:01:31 10:00:00", Base.OffsetTimeOriginal: "+00:00"}
    reading = read("a.jpg", photo(exif=exif_block(camera=camera)))
    assert (places(reading), times(reading)) == ([SANTIAGO], ["2024-01-31T10:00:00Z"])


@pytest.mark.parametrize(
    "cue",
    [
        "[iso : 100] [latitude : {lat}] [longtitude : {lon}] [altitude: 5.0]",
        "F/2.8, GPS ({lon}, {lat}, 26), D 499.16m",
        "GPS({lat},{lon},0.0M) BAROMETER:0.3M",
    ],
)
def test_read_paths__drone_subtitles__give_the_videos_track(tmp_path, write, cue):
    path = write("DJI_0001.MP4", movie())
    write("DJI_0001.SRT", made.subtitles(cue))
    (reading,) = read_worded([tmp_path], utc_offset=made.START.tzinfo)
    assert (reading.path, places(reading), times(reading)) == (path, RIDE, TIMES)


def test_read__drone_subtitles_alone_or_inside_the_video__give_the_track_and_home(read):
    text = made.subtitles("HOME(2.0,1.0) GPS({lon},{lat},16)")
    assert places(read("b.srt", text)) == RIDE
    (video,) = read("a.mp4", made.video_with(b"tx3g", as_cues(text, "\n\n"))).objects(GRID)
    assert [tag.degrees for tag in video.other_places] == [*RIDE[1:], (1, 2)]


def test_read_paths__companions_with_at__never_become_objects(tmp_path, write):
    album = json.dumps({"title": "Trip", "access": "protected", "date": {"timestamp": "1"}})
    companions = {
        "a.AAE": EDITS,
        "a_O.AAE": EDITS,
        "a.srt": made.subtitles("Hello"),
        "a.mp4.json": '{"likes": 3}',
        "gone.jpg.json": made.takeout(),
        "metadata.json": album,
    }
    video = write("a.mp4", movie())
    paths = [write(name, content) for name, content in companions.items()]
    for given in ([tmp_path], [video, *paths]):
        readings = read_worded(given, at=ELSEWHERE)
        assert [each.content for reading in readings for each in reading.objects(GRID)] == [video]
        assert not any(reading.error or reading.skipped for reading in readings)
