"""Makes the files that the tests of the readers read."""

import io
import struct

import pillow_heif
from PIL import Image
from PIL.ExifTags import GPS, IFD

from geomarket.cli.wording import word
from geomarket.geo.box import WORLD
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions, read_paths

pillow_heif.register_heif_opener()

GRID = Grid(WORLD, 16, 2)
SANTIAGO = (-33.4525, -70.65)
ELSEWHERE = GeoTag.from_degrees(1, 2)
SANTIAGO_GPS = {
    GPS.GPSLatitudeRef: "S",
    GPS.GPSLatitude: (33.0, 27.0, 9.0),
    GPS.GPSLongitudeRef: "W",
    GPS.GPSLongitude: (70.0, 39.0, 0.0),
}
SANTIAGO_XMP = 'exif:GPSLatitude="33,27.15S" exif:GPSLongitude="70,39,0W"'


def places(reading):
    assert reading.error is None
    return [tag.degrees for tag in reading.points]


def times(reading):
    assert reading.error is None
    return [tag.iso_time for tag in reading.points]


def exif_block(gps=SANTIAGO_GPS, camera=None, endian="<"):
    exif = Image.Exif()
    exif.endian = endian
    if gps:
        exif[IFD.GPSInfo] = gps
    if camera:
        exif[IFD.Exif] = camera
    return exif.tobytes()


def photo(form="JPEG", **options):
    file = io.BytesIO()
    Image.new("RGB", (16, 16)).save(file, form, **options)
    return file.getvalue()


def xmp(attributes=SANTIAGO_XMP, children=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:exif="http://ns.adobe.com/exif/1.0/" xmlns:other="urn:other" '
        f"{attributes}>{children}</rdf:Description></rdf:RDF></x:xmpmeta>"
    )


def gpx(body, version="1/1"):
    return f'<gpx xmlns="http://www.topografix.com/GPX/{version}" xmlns:x="urn:x">{body}</gpx>'


def box(name, *parts):
    body = b"".join(parts)
    return struct.pack(">I4s", 8 + len(body), name) + body


def movie(*boxes, brand=b"isom", after=b""):
    header = box(b"mvhd", struct.pack(">5I", 0, 3_700_000_000, 3_700_000_000, 1000, 1), bytes(80))
    return box(b"ftyp", brand, bytes(4), brand) + box(b"moov", header, *boxes) + after


def xyz(text):
    return box(b"udta", box(b"\xa9xyz", struct.pack(">HH", len(text), 0x15C7), text.encode()))


def apple_keys(**values):
    names = [box(b"mdta", b"com.apple.quicktime." + k.replace("_", ".").encode()) for k in values]
    entries = [
        box(struct.pack(">I", number), box(b"data", struct.pack(">II", 1, 0), value.encode()))
        for number, value in enumerate(values.values(), 1)
    ]
    return box(
        b"meta",
        box(b"hdlr", bytes(8), b"mdta", bytes(14)),
        box(b"keys", struct.pack(">II", 0, len(names)), *names),
        box(b"ilst", *entries),
    )


def read_worded(paths, **options):
    """The readings, with each notice as the command line words it."""
    readings = list(read_paths(paths, ReadOptions(**options)))
    for reading in readings:
        reading.skipped = [word(notice) for notice in reading.skipped]
        reading.notes = [word(notice) for notice in reading.notes]
        reading.error = reading.error and word(reading.error)
    return readings
