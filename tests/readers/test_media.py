import struct
import tracemalloc
import zlib
from datetime import timedelta

import pytest
from PIL.ExifTags import GPS, Base
from PIL.TiffImagePlugin import IFDRational

from geomarket.readers.files import ReadOptions, read_paths
from tests.readers.geo_samples import (
    GRID,
    SANTIAGO,
    SANTIAGO_GPS,
    SANTIAGO_XMP,
    apple_keys,
    box,
    exif_block,
    movie,
    photo,
    places,
    times,
    xmp,
    xyz,
)

NO_FIX = (IFDRational(0, 0),) * 3
STAMPS = {GPS.GPSDateStamp: "2024:01:31", GPS.GPSTimeStamp: (23.0, 59.0, 7.5)}
LOCAL = {Base.DateTimeOriginal: "2024:01:31 20:30:00"}
ZONED = LOCAL | {Base.OffsetTimeOriginal: "-03:30"}
ENTITIES = '<!DOCTYPE x [<!ENTITY a "33,27.15S">]>' + xmp(SANTIAGO_XMP.replace("33,27.15S", "&a;"))


@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP", "TIFF", "HEIF"])
@pytest.mark.parametrize("endian", "<>")
def test_read_photo__any_format_under_a_wrong_name__gives_its_position(read, form, endian):
    reading = read("photo.CSV", photo(form, exif=exif_block(endian=endian)))
    (item,) = reading.objects(GRID)
    assert places(reading) == [SANTIAGO]
    assert item.content == reading.path
    assert item.media_type == "image/" + form.lower().replace("heif", "heic")


def test_read_photo__big_tiff__gives_its_position(read):
    assert places(read("a.tif", photo("TIFF", exif=exif_block(), big_tiff=True))) == [SANTIAGO]


@pytest.mark.parametrize("form", ["JPEG", "WEBP", "HEIF"])
def test_read_photo__position_only_in_xmp__gives_it(read, form):
    assert places(read("photo", photo(form, xmp=xmp().encode()))) == [SANTIAGO]


@pytest.mark.parametrize(
    ("name", "body"),
    [
        (b"eXIf", exif_block()[6:]),
        (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(xmp().encode())),
        (b"tEXt", b"Raw profile type exif\0\nexif\n  9\n" + exif_block().hex("\n", 36).encode()),
    ],
    ids=["exif", "xmp", "imagemagick"],
)
def test_read_png__metadata_after_the_pixels__gives_its_position(read, name, body):
    plain = photo("PNG")
    chunk = struct.pack(">I4s", len(body), name) + body + struct.pack(">I", zlib.crc32(name + body))
    assert places(read("a.png", plain[:-12] + chunk + plain[-12:])) == [SANTIAGO]


def test_read_jpeg__huge_panorama__gives_its_position(read):
    data = photo(exif=exif_block()).replace(b"\x08\x00\x10\x00\x10", b"\x08\xff\x00\xff\x00")
    assert b"\x08\xff\x00\xff\x00" in data
    assert places(read("a.jpg", data)) == [SANTIAGO]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({GPS.GPSLatitudeRef: "N", GPS.GPSLongitudeRef: "e"}, (33.4525, 70.65)),
        ({GPS.GPSLatitudeRef: "South"}, SANTIAGO),
        ({GPS.GPSLatitude: (33.0, 27.15, 0.0), GPS.GPSLongitude: (70.65, 0.0, 0.0)}, SANTIAGO),
        ({GPS.GPSLatitude: (0.0, 30.0, 0.0), GPS.GPSLongitude: (0.0, 0.0, 0.0)}, (-0.5, 0)),
    ],
)
def test_read_photo__spellings_of_degrees__give_the_signed_position(read, change, expected):
    assert places(read("a.jpg", photo(exif=exif_block(SANTIAGO_GPS | change)))) == [expected]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({GPS.GPSLatitude: NO_FIX, GPS.GPSLongitude: NO_FIX}, "no fix"),
        ({GPS.GPSLatitude: (IFDRational(33, 0), 1.0, 1.0)}, "no fix"),
        ({GPS.GPSLatitude: (0.0,) * 3, GPS.GPSLongitude: (0.0,) * 3}, "0,0"),
        ({GPS.GPSLongitudeRef: ""}, "hemisphere"),
        ({GPS.GPSLatitude: (255.0, 0.0, 0.0)}, "outside"),
        ({GPS.GPSLatitude: (33.0, 99.0, 0.0)}, "over 60"),
    ],
)
def test_read_photo__no_usable_fix__is_skipped_with_the_reason(read, change, reason):
    reading = read("a.jpg", photo(exif=exif_block(SANTIAGO_GPS | change)))
    assert places(reading) == reading.objects(GRID) == []
    assert reason in reading.skipped[0]
    assert "--at" in reading.skipped[0]


@pytest.mark.parametrize(
    ("gps", "camera", "hours", "expected"),
    [
        (STAMPS, ZONED, 5, "2024-01-31T23:59:07.500Z"),
        ({}, ZONED, 5, "2024-02-01T00:00:00Z"),
        (STAMPS | {GPS.GPSDateStamp: "1970:01:01"}, ZONED, None, "2024-02-01T00:00:00Z"),
        ({GPS.GPSTimeStamp: (1.0, 2.0, 3.0)}, LOCAL, None, None),
        ({}, LOCAL, 2, "2024-01-31T18:30:00Z"),
        ({}, {Base.DateTimeOriginal: "0000:00:00 00:00:00"}, 2, None),
    ],
)
def test_read_photo__several_times__takes_the_surest(read, gps, camera, hours, expected):
    data = photo(exif=exif_block(SANTIAGO_GPS | gps, camera))
    assert times(read("a.jpg", data, utc_offset=hours and timedelta(hours=hours))) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        xmp(),
        xmp('exif:GPSLatitude="-33.4525" exif:GPSLongitude="-70.65"'),
        xmp('other:GpsLatitude="-33.4525" other:GpsLongtitude="-70.65"'),
        xmp(
            'exif:GPSLatitudeRef="S" exif:GPSLongitudeRef="W"',
            "<exif:GPSLatitude>33.4525</exif:GPSLatitude>"
            "<exif:GPSLongitude>70/1 3900/100 0/1</exif:GPSLongitude>",
        ),
        xmp(children='<other:shown exif:GPSLatitude="1,0N" exif:GPSLongitude="1,0E"/>'),
        xmp().encode("utf-16"),
        xmp(children="<other:title>Ñuñoa</other:title>").encode("cp1252"),
    ],
    ids=["letters", "signs", "dji", "refs", "place shown", "utf-16", "cp1252"],
)
def test_read_xmp__each_spelling__gives_the_position(read, text):
    assert places(read("a.xmp", text)) == [SANTIAGO]


def test_read_xmp__entities__are_not_expanded(read):
    assert "entities" in read("a.xmp", ENTITIES).error
    assert "entities" in read("b.jpg", photo(xmp=ENTITIES.encode())).error
    assert places(read("c.jpg", photo(xmp=ENTITIES.encode(), exif=exif_block()))) == [SANTIAGO]


@pytest.mark.parametrize(
    "text",
    [
        "-33.4525-070.6500/",
        "-33.4525-70.65",
        "-33.4525-070.6500-012.500/",
        "-3327.15-07039.0+512/",
        "-332709-0703900+512CRSWGS_84/",
    ],
)
def test_read_video__each_form_of_iso_6709__gives_the_position_and_no_header_time(read, text):
    reading = read("clip.MP4", movie(xyz(text)))
    assert (places(reading), times(reading)) == ([SANTIAGO], [None])


def test_read_video__apple_keys__gives_position_and_time(read):
    keys = apple_keys(
        location_ISO6709="-33.4525-070.6500+512.0/", creationdate="2024-01-31T21:00:00-0300"
    )
    reading = read("clip.mp4", movie(keys, brand=b"qt  "))
    assert (places(reading), times(reading)) == ([SANTIAGO], ["2024-02-01T00:00:00Z"])
    assert reading.objects(GRID)[0].media_type == "video/quicktime"


def test_read_video__3gpp_location__gives_the_position(read):
    loci = box(b"loci", bytes(6), b"here\0\0", struct.pack(">iii", -70 << 16, 67 << 15, 0))
    assert places(read("clip.mp4", movie(box(b"udta", loci)))) == [(33.5, -70)]


def test_read_video__position_only_in_xmp__gives_it(read):
    uuid = box(b"uuid", bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), xmp().encode())
    assert places(read("a.mp4", movie(after=uuid))) == [SANTIAGO]
    assert places(read("b.mov", movie(box(b"udta", box(b"XMP_", xmp().encode()))))) == [SANTIAGO]


def test_read_video__damaged_table_of_samples__still_gives_the_position(read):
    sizes = box(b"stsz", struct.pack(">III", 0, 1, 2**32 - 1))
    track = box(b"trak", box(b"mdia", box(b"minf", box(b"stbl", sizes))))
    assert places(read("clip.mp4", movie(track, xyz("-33.4525-070.6500/")))) == [SANTIAGO]


def test_read_video__zero_position__is_skipped(read):
    assert "0,0" in read("clip.mp4", movie(xyz("+00.0000+000.0000/"))).skipped[0]


def test_read_video__two_gigabytes_before_the_header__is_not_loaded(tmp_path):
    data, size = movie(xyz("-33.4525-070.6500/")), 2 << 30
    with (tmp_path / "long.mp4").open("wb") as file:
        file.write(data[:20] + struct.pack(">I4sQ", 1, b"mdat", size))
        file.seek(20 + size)
        file.write(data[20:])
    tracemalloc.start()
    try:
        (reading,) = read_paths([tmp_path], ReadOptions())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert places(reading) == [SANTIAGO]
    assert peak < 20 << 20
