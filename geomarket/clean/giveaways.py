"""What an original would tell a buyer, and its clean copy does not.

This only informs the owner. The cleaner does not rely on it, so it need not find everything.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from PIL.ExifTags import GPS, Base

from geomarket.clean import chunks, jpeg
from geomarket.clean.boxes import boxes
from geomarket.clean.fields import EXIF_LABEL, Tiff
from geomarket.clean.formats import DAMAGE, format_of
from geomarket.clean.heif import Heif
from geomarket.clean.plan import Span, UncleanableError, open_source
from geomarket.geo.geo_object import GeoObject
from geomarket.readers.limits import MIB
from geomarket.readers.media.xmp import XMP_UUID

_THUMBNAIL = "a thumbnail, which may show the picture before it was edited"
_SERIAL, _COMMENT, _MAKER_NOTES = "a serial number", "a comment", "maker notes"
_PLACES, _PEOPLE, _PICTURES = "more places", "people who are tagged", "more pictures"
_IDENTIFIER, _SOFTWARE = "an identifier that links it to other files", "the software that was used"
_TELEMETRY = "a telemetry track"
_EXIF: dict[int, str] = {
    Base.Artist: "a name (Artist)",
    Base.XPAuthor: "a name (Author)",
    Base.Copyright: "a name (Copyright)",
    Base.CameraOwnerName: "a name (OwnerName)",
    Base.HostComputer: "the name of a device",
    Base.MakerNote: _MAKER_NOTES,
    Base.ImageUniqueID: _IDENTIFIER,
    Base.Software: _SOFTWARE,
    Base.SubIFDs: _THUMBNAIL,
    **dict.fromkeys(
        (Base.BodySerialNumber, Base.LensSerialNumber, Base.CameraSerialNumber), _SERIAL
    ),
    **dict.fromkeys((Base.ImageDescription, Base.UserComment, Base.XPComment), _COMMENT),
    **dict.fromkeys((Base.XPTitle, Base.XPSubject, Base.XPKeywords), _COMMENT),
}
# Matched against the names of XMP properties, of a movie's tags and of a PNG's texts.
_NAMES = {
    "a name (Creator)": rb"creator$|artist$|author$|owner(name)?$|credit$|^\xa9(art|aut)$|^auth$",
    "a name (Copyright)": rb"rights$|copyright$|^cprt$|^\xa9cpy$",
    _SERIAL: rb"serial(number)?$|^came$|^lens$",
    _COMMENT: rb"comment$|description$|title$|subject$|keywords$|^\xa9(cmt|des|nam)$|^desc$",
    _PEOPLE: rb"personinimage|persondisplayname|regionlist",
    _PLACES: rb"location(created|shown)?$|gpsdest|city$|location\.name",
    _THUMBNAIL: rb"thumbnails$|^covr$|artwork$|^thm[ba]?$|^cnth$",
    _PICTURES: rb"^g(image|depth):data$",
    _IDENTIFIER: rb"documentid$|\.identifier$|^muid$",
    _SOFTWARE: rb"software$|creatortool$|^\xa9(too|swr)$",
    "the history of its edits": rb"history$|derivedfrom$|rawfilename$",
    _MAKER_NOTES: rb"^gpmf$|^tags$",
}
_IN_FRAMES = rb"\x20\x0c\x9a\x66MDPM|\$G[PN]RMC,|\xff\xe1(?!\0\x22)..Exif\0"
"""A camcorder's user data, NMEA, and EXIF that has more than an orientation."""
_IPTC = {
    b"\x50": "a name (By-line)",
    b"\x74": "a name (Copyright)",
    b"\x78": _COMMENT,
    b"\x5a": _PLACES,
}


def given_away_by(sold: GeoObject) -> list[str]:
    """What a file that is sold whole tells a buyer beyond its picture, sound, place and time."""
    has_places = sold.other_places or sold.has_unread_places
    return giveaways(sold.content) + ["more places"] * bool(has_places)


def giveaways(source: Path | bytes) -> list[str]:
    """Short phrases. Of a damaged file, those that were found before the damage."""
    found: dict[str, None] = {}
    with suppress(OSError, UncleanableError, *DAMAGE), open_source(source) as file:
        whole = Span(file, 0, file.seek(0, io.SEEK_END))
        form = format_of(whole)
        search = _SEARCHES.get(form.name, _in_movie) if form else _in_exif
        for phrase in search(whole):
            found[phrase] = None
    return list(found)


def _in_exif(data: Span) -> Iterator[str]:
    if not re.match(rb"(Exif\0\0)*(II|MM)", data.head(14)):
        return
    tiff = Tiff(data)
    for tag, (_, value) in (tiff.main | tiff.camera).items():
        text = value.head(256, 8 if tag == Base.UserComment else 0)  # after the name of its code
        if tag in _EXIF and text.strip(b"\0 "):
            yield _EXIF[tag]
        elif tag == Base.XMLPacket:
            yield from _in_xmp(value.head(MIB))
    if tiff.thumbnail:
        yield _THUMBNAIL
    if GPS.GPSDestLatitude in tiff.gps:
        yield _PLACES


def _in_xmp(packet: bytes) -> Iterator[str]:
    for name in dict.fromkeys(
        re.findall(rb"[<\s](?!rdf:|xmlns:)([\w-]{1,40}:\w{1,40})[=>\s]", packet)
    ):
        yield from _by_name(name)


def _by_name(name: bytes) -> Iterator[str]:
    return (phrase for phrase, pattern in _NAMES.items() if re.search(pattern, name.lower()))


def _in_trailer(data: Span) -> Iterator[str]:
    if any(b"ftyp" in data.head(MIB + 3, at) for at in range(0, min(len(data), 16 * MIB), MIB)):
        yield "an appended video"
    elif data.head(4096).strip(b"\0\xff"):
        yield "appended data"


def _in_jpeg(whole: Span) -> Iterator[str]:
    for marker, data in jpeg.segments(whole):
        head = data.head(32)
        if marker == b"\xe1" and head.startswith(EXIF_LABEL):
            yield from _in_exif(data)
        elif marker == b"\xe1":
            yield from _in_xmp(bytes(data))
        elif marker == b"\xe0" and (
            head.startswith(b"JFXX") or (head[:4] == b"JFIF" and len(data) > 14)
        ):
            yield _THUMBNAIL
        elif marker == b"\xed":
            block = bytes(data)
            yield from (phrase for code, phrase in _IPTC.items() if b"\x1c\2" + code in block)
            yield from [_THUMBNAIL] if b"8BIM\x04\x0c" in block else []
        elif marker == jpeg.COMMENT:
            yield _COMMENT
        elif marker == jpeg.END:
            further = [is_gain_map for _, is_gain_map in jpeg.further_pictures(whole)]
            yield from [] if all(further) else [_PICTURES]
            yield from (each for each in _in_trailer(data) if not further or "video" in each)


def _in_png(whole: Span) -> Iterator[str]:
    texts = 0
    for name, data in chunks.png_chunks(whole):
        if name == b"eXIf":
            yield from _in_exif(data)
        elif name in chunks.PNG_TEXTS and (texts := texts + 1) <= 20:
            keyword, text = chunks.png_text(name, data)
            if keyword == chunks.PNG_XMP or keyword.startswith(b"Raw profile"):
                yield from (*_in_exif(Span.of(text)), *_in_xmp(text[:MIB]))
            else:
                yield from list(_by_name(keyword)) or [_COMMENT]
        elif name == b"IEND":
            yield from _in_trailer(data)


def _in_webp(whole: Span) -> Iterator[str]:
    body = chunks.webp_body(whole)
    for name, data in chunks.webp_chunks(body):
        if name == b"EXIF":
            yield from _in_exif(data)
        elif name == b"XMP ":
            yield from _in_xmp(data.head(MIB))
    yield from _in_trailer(whole[body.end :])


def _in_heif(whole: Span) -> Iterator[str]:
    file = Heif(whole)
    if exif := file.notes(b"Exif").get(file.primary):
        yield from _in_exif(exif.exif)
    if xmp := file.notes(b"mime").get(file.primary):
        yield from _in_xmp(xmp.data.head(MIB))
    kept = set(file.pictures())
    for number, item in file.items.items():
        if b"thmb" in item.references:
            yield _THUMBNAIL
        elif number not in kept and b"ispe" in file.described(item):
            yield _PICTURES
    yield from [_COMMENT] if b"udes" in dict(file.properties) else []
    yield from ["an appended video"] if file.top.keys() & {b"mpvd", b"moov"} else []


def _in_movie(whole: Span) -> Iterator[str]:
    from geomarket.clean.movie import Movie  # it loads NumPy, which photos do not need

    movie = Movie(whole)
    for name, value in movie.tags().items():
        yield from _by_name(name) if value.strip(b"\0 ") else []
    user_data = movie.boxes.get(b"udta", whole[:0])
    for name, data in (*movie.top, *boxes(movie.header), *boxes(user_data, is_file=True)):
        if name == b"XMP_" or (name == b"uuid" and data.head(16) == XMP_UUID):
            yield from _in_xmp(data.head(MIB))
        elif name in (b"gps ", b"gps0", b"GPS ", b"gdat"):
            yield _TELEMETRY
        elif name in (b"uuid", b"free", b"skip") and data.head(4096).strip(b"\0"):
            yield _TELEMETRY if b"gps " in data.head(1 << 16) else _MAKER_NOTES
        elif name == b"":
            yield from _in_trailer(data)
    kept = movie.kept_tracks()
    for track in movie.tracks:
        if track not in kept and track.kind != b"soun":
            kinds = {b"vide": _THUMBNAIL, b"tmcd": "a timecode"}
            kinds |= dict.fromkeys((b"text", b"sbtl", b"subt"), "subtitles")
            yield kinds.get(track.kind, _TELEMETRY)
    samples = [data for name, data in movie.top if name == b"mdat"][:3]
    if any(re.search(_IN_FRAMES, data.head(1 << 18)) for data in samples):
        yield "camera data inside its frames"


_SEARCHES = {"JPEG": _in_jpeg, "PNG": _in_png, "WebP": _in_webp, "HEIC": _in_heif, "AVIF": _in_heif}
