"""Files that are listed at one place and hold another.

Each maker takes a folder, the listed place and the hidden one, as latitude and longitude. It
returns the file's path, and whether the file has to be given the listed place with `--at`.
"""

import json
import struct
from datetime import timedelta

from fitdecode.utils import compute_crc
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from tests.readers import format_samples as made
from tests.readers.geo_samples import apple_keys, box, exif_block, gpx, movie, photo, xmp, xyz

LEAKY = {}
"""The makers, by name."""


def _maker(suffix, needs_at=False):
    def register(content_of):
        def make(folder, listed, hidden):
            content = content_of(listed, hidden)
            path = folder / f"{content_of.__name__}{suffix}"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return path, needs_at

        LEAKY[content_of.__name__] = make
        return make

    return register


def _halves(place):
    """The degrees, minutes and hemisphere of the latitude, and of the longitude."""
    return [
        (int(abs(angle)), abs(angle) % 1 * 60, letters[angle < 0])
        for angle, letters in zip(place, ("NS", "EW"), strict=True)
    ]


def _gps(place, first_tag=GPS.GPSLatitudeRef):
    values = []
    for degrees, minutes, letter in _halves(place):
        values += [letter, (float(degrees), round(minutes, 5), 0.0)]
    return dict(enumerate(values, first_tag))


def _decimal(place):
    return "{:.6f}, {:.6f}".format(*place)


def _minutes(place):
    return " ".join("{2} {0}° {1:.4f}'".format(*half) for half in _halves(place))


def _iso(place):
    return "{:+09.5f}{:+010.5f}/".format(*place)


def _nmea(place):
    return "{:02}{:07.4f},{},{:03}{:07.4f},{}".format(*(x for h in _halves(place) for x in h))


def _rmc(place):
    return made.sentence(f"GPRMC,093000.00,A,{_nmea(place)},10.0,90.0,140324,,,A")


def _photo(listed, **options):
    return photo(exif=exif_block(_gps(listed)), **options)


def _with_xmp(listed, packet):
    jpeg, body = _photo(listed), b"http://ns.adobe.com/xap/1.0/\0" + packet.encode()
    return jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(body) + 2) + body + jpeg[2:]


def _location(name, place):
    lat, lon = ("{},{:.5f}{}".format(*half) for half in _halves(place))
    item = f'<rdf:li exif:GPSLatitude="{lat}" exif:GPSLongitude="{lon}"/>'
    return xmp("", f"<other:{name}><rdf:Bag>{item}</rdf:Bag></other:{name}>")


def _with_thumbnail(listed, entries, data):
    """`entries` gives the thumbnail's tags from the offset of `data`."""
    block = bytearray(exif_block(_gps(listed))[6:])
    link = 10 + 12 * int.from_bytes(block[8:10], "little")
    block[link : link + 4] = struct.pack("<I", len(block))
    start = len(block) + 6 + 12 * len(entries(0))
    tags = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in entries(start))
    return photo(
        exif=b"Exif\0\0"
        + block
        + struct.pack("<H", len(tags) // 12)
        + tags
        + bytes(4)
        + data(start)
    )


@_maker(".jpg")
def motion_photo(listed, hidden):
    return _photo(listed) + movie(xyz(_iso(hidden)))


@_maker(".jpg")
def thumbnail_with_exif(listed, hidden):
    small = _photo(hidden)
    return _with_thumbnail(listed, lambda at: [(513, at), (514, len(small))], lambda _: small)


@_maker(".jpg")
def thumbnail_with_gps_tags(listed, hidden):
    def directory(start):
        tags = values = b""
        for number, (degrees, minutes, letter) in enumerate(_halves(hidden)):
            tags += struct.pack("<HHI4s", 1 + 2 * number, 2, 2, letter.encode())
            tags += struct.pack("<HHII", 2 + 2 * number, 5, 3, start + 54 + 24 * number)
            values += struct.pack("<6I", degrees, 1, round(minutes * 10**5), 10**5, 0, 1)
        return b"\4\0" + tags + bytes(4) + values

    return _with_thumbnail(listed, lambda at: [(IFD.GPSInfo, at)], directory)


@_maker(".jpg")
def xmp_location_created(listed, hidden):
    return _with_xmp(listed, _location("LocationCreated", hidden))


@_maker(".jpg")
def xmp_location_shown(listed, hidden):
    return _with_xmp(listed, _location("LocationShown", hidden))


@_maker(".jpg")
def xmp_caption(listed, hidden):
    caption = f"<rdf:Alt><rdf:li>from {_decimal(hidden)}</rdf:li></rdf:Alt>"
    return _with_xmp(listed, xmp("", f"<other:description>{caption}</other:description>"))


@_maker(".jpg")
def user_comment(listed, hidden):
    comment = b"UNICODE\0" + f"home {_decimal(hidden)}".encode("utf-16-le")
    return photo(exif=exif_block(_gps(listed), {Base.UserComment: comment}))


@_maker(".jpg")
def image_description(listed, hidden):
    exif = Image.Exif()
    exif.update({IFD.GPSInfo: _gps(listed), Base.ImageDescription: _minutes(hidden).encode()})
    return photo(exif=exif.tobytes())


@_maker(".mov")
def retagged_movie(listed, hidden):
    return movie(apple_keys(location_ISO6709=_iso(listed)), xyz(_iso(hidden)), brand=b"qt  ")


@_maker(".mov")
def old_tag_in_free_space(listed, hidden):
    return movie(xyz(_iso(listed)), box(b"free", xyz(_iso(hidden))), brand=b"qt  ")


@_maker(".mp4")
def gopro_before_its_lock(listed, hidden):
    samples = [made.gps5(hidden, made.START, fix=0), made.gps5(listed, made.MOMENTS[1])]
    return made.video_with(b"gpmd", samples)


@_maker(".gpx")
def waypoint_description(listed, hidden):
    return gpx('<wpt lat="{}" lon="{}"><desc>at {}</desc></wpt>'.format(*listed, _decimal(hidden)))


@_maker(".gpx")
def waypoint_comment(listed, hidden):
    return gpx('<wpt lat="{}" lon="{}"><cmt>{}</cmt></wpt>'.format(*listed, _minutes(hidden)))


@_maker(".gpx")
def track_point_comment(listed, hidden):
    point = '<trkpt lat="{}" lon="{}"><cmt>{}</cmt></trkpt>'.format(*listed, _decimal(hidden))
    return gpx(f"<trk><desc>{_minutes(hidden)}</desc><trkseg>{point}</trkseg></trk>")


@_maker(".csv")
def row_note(listed, hidden):
    return "lat,lon,note\n{},{},left {} at noon\n".format(*listed, _minutes(hidden))


@_maker(".csv")
def row_with_unnamed_columns(listed, hidden):
    return "lat,lon,a,n,b\n{},{},{:.6f},3,{:.6f}\n".format(*listed, *hidden)


def _feature(listed, **members):
    geometry = {"type": "Point", "coordinates": listed[::-1]}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": {}, **members})


@_maker(".geojson")
def feature_link(listed, hidden):
    link = "https://maps.example/?mlat={:.6f}&mlon={:.6f}".format(*hidden)
    return _feature(listed, properties={"from": link})


@_maker(".geojson")
def feature_id(listed, hidden):
    return _feature(listed, id=_iso(hidden))


@_maker(".kml")
def placemark_description(listed, hidden):
    point = "<Point><coordinates>{1},{0}</coordinates></Point>".format(*listed)
    text = "<![CDATA[Latitude: {:.6f}<br>Longitude: {:.6f}]]>".format(*hidden)
    return made.kml(f"<Placemark><description>{text}</description>{point}</Placemark>")


@_maker(".jpg", needs_at=True)
def no_hemisphere(_, hidden):
    gps = _gps(hidden)
    return photo(exif=exif_block({tag: gps[tag] for tag in (GPS.GPSLatitude, GPS.GPSLongitude)}))


@_maker(".jpg", needs_at=True)
def destination_alone(_, hidden):
    return photo(exif=exif_block(_gps(hidden, GPS.GPSDestLatitudeRef)))


@_maker(".mp4", needs_at=True)
def dashcam_track(listed, hidden):
    log = "".join(
        f"[171040860{n}000]" + made.sentence(_rmc(place)[1:-5].replace("093000", f"09300{n}"))
        for n, place in enumerate([listed, hidden])
    )
    return movie(after=box(b"free", box(b"gps ", log.encode())))


@_maker(".mp4", needs_at=True)
def drone_track(_, hidden):
    samples = [made.gps5(hidden, made.START + timedelta(seconds=n)) for n in range(2)]
    return made.video_with(b"gpmd", [each.replace(b"GPS5", b"GLPI") for each in samples])


@_maker(".fit", needs_at=True)
def saved_places(_, hidden):
    body = struct.pack("<BBBHB", 0x40, 0, 0, 29, 2) + bytes([1, 4, 0x85, 2, 4, 0x85])
    body += struct.pack("<Bii", 0, *(round(each * 2**31 / 180) for each in hidden))
    data = struct.pack("<BBHI4s", 12, 0x10, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


@_maker(".nmea", needs_at=True)
def nmea_waypoints(_, hidden):
    return made.sentence(f"GPWPL,{_nmea(hidden)},HOME")


@_maker(".log", needs_at=True)
def radiation_log(_, hidden):
    line = f"BNRDD,3600,2024-03-14T09:30:00Z,35,3,100,A,{_nmea(hidden)},540.00,A,8,110"
    return "# NEW LOG\n" + made.sentence(line)
