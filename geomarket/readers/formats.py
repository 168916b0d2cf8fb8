"""The formats that are known. One is told from a file's content, and else from its name.

A new format is a module with a function `(reading, options)`, and a line in `FORMATS`. The
function adds points and tracks to the reading, or returns the `Metadata` of a file that is sold
whole. Its module is imported when the first such file is met, as some libraries load slowly.
"""

# ruff: noqa: E501
# A format takes one line of the table, however long.

import mimetypes
import stat
from enum import Enum, auto
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.errors import InputError
from geomarket.readers.sniffing import (
    HEAD_BYTES,
    Head,
    Test,
    by_name_only,
    json_with,
    named,
    starts,
    text_with,
    xml,
    zip_holding,
)


class Use(Enum):
    """What a format is to a seller."""

    MEDIA = auto()
    """A photo or video, which is sold whole."""
    DATA = auto()
    """Points, rows or tracks in a binary form."""
    TEXT = auto()
    """The same as text, which its name may have to tell."""
    COMPANION = auto()
    """It describes another file, and is never sold."""
    UNREAD = auto()
    """It may hold places, but has to be converted first."""


class Format(NamedTuple):
    """One line of the table of formats."""

    name: str
    use: Use
    matches: Test
    suffixes: str = ""
    reader: str = ""
    """A module below `geomarket.readers` and its function, as `tracks.gpx:read_gpx`."""
    media_type: str = ""
    """Empty if the file's name gives it."""
    sidecar_reader: str = ""
    """A function `(path, options)` that gives the `Metadata` of the file that it stands beside."""
    advice: str = ""


def _media(name: str, signature: bytes, suffixes: str, reader: str, media_type: str) -> Format:
    return Format(name, Use.MEDIA, starts(signature), suffixes, f"media.{reader}", media_type)


def _unread(name: str, matches: Test, advice: str) -> Format:
    return Format(name, Use.UNREAD, matches, advice=advice)


_HEIF = ".heic .heif .hif"
_MOVIES = ".mov .mp4 .m4v .3gp"
_EXPORT = "export its places as CSV, GeoJSON or GPX"
_GEOJSON_TYPE = r'"type"\s*:\s*"(Feature|Geometry|Multi|Point|LineString|Polygon)'
_TIMELINE_KEY = (
    r'"(semanticSegments|rawSignals|timelineObjects|timelinePath|topCandidate)"'
    r'|^\{\s*"locations"\s*:\s*\[\s*\{[^\]]*"latitudeE7"'
)
_TAKEOUT_KEY = r'(?s)^\{\s*"title".*"(photoTakenTime|geoData|albumData|access)"\s*:\s*[{"]'
_COMMENTED_JSON = r'^((//|/\*|```).*\n\s*){1,20}(\[\s*)?\{\s*"'
_NMEA_LINE = r"(?m)^\$[A-Z]{2}(RMC|GGA|GLL|GNS),"
_NMEA_AMID_FRAMES = rb".*?\$G[A-Z]{4},[ -~]{1,150}\*[0-9A-F]{2}\r\n(\xb5b|\xd3[\0-\3]|\xa0\xa2)"
"""A sentence before a binary frame of u-blox, RTCM or SiRF."""
_SUBTITLE = r"^\d+\s+(\d\d:\d\d:\d\d[,.]\d+ --> |(.*\n){0,3}.*\[latitude ?:)"
_SYSTEM_FILE = r"(eh)?thumbs(_vista)?\.db|desktop\.ini|\.(ds_store|directory|localized|nomedia)|\.?picasa\.ini|icon\r|\._.*|~\$.*|\.~lock\..*"

# fmt: off
GPX = Format("GPX", Use.TEXT, xml("gpx"), ".gpx", "tracks.gpx:read_gpx", "application/gpx+xml")
GEOJSON = Format("GeoJSON", Use.TEXT, json_with(_GEOJSON_TYPE), ".geojson .geojsonl .geojsons", "tracks.geojson:read_geojson", "application/geo+json")
KML = Format("KML", Use.TEXT, xml("kml"), ".kml", "tracks.kml:read_kml")
GEOPACKAGE = Format("a GeoPackage", Use.DATA, starts(rb"SQLite format 3\0.{52}GP(KG|1\d)"), ".gpkg", "gis.geopackage:read_geopackage")
SHAPEFILE = Format("a Shapefile", Use.DATA, starts(rb"\0\0\x27\x0a.{24}\xe8\x03\0\0"), ".shp", "gis.shapes:read_shapefile")
XMP = Format("XMP", Use.TEXT, xml("xmpmeta", "xapmeta"), ".xmp", "media.xmp:read_xmp", "application/rdf+xml", "media.xmp:read_sidecar")
TAKEOUT = Format("a Google Takeout sidecar", Use.COMPANION, json_with(_TAKEOUT_KEY), sidecar_reader="media.takeout:read_sidecar")
JSON = Format("JSON", Use.DATA, json_with(), "", "tables.records:read_records")
TABLE = Format("CSV or TSV", Use.TEXT, by_name_only, ".csv .tsv .tab", "tables.table:read_table")
PLAIN_TEXT = Format("text", Use.TEXT, by_name_only, "", "tables.table:read_text")
UNKNOWN = Format("unknown", Use.DATA, by_name_only)

FORMATS = [
    Format("a system file", Use.COMPANION, named(_SYSTEM_FILE)),
    Format("a system file", Use.COMPANION, starts(rb"\0\x05\x16\x07|\0\0\0\x01Bud1")),
    _media("a camera raw file", rb"II(RO|RS|U\0)|MMOR", "", "raw:read_tiff_like", "image/x-dcraw"),
    _media("a Fujifilm raw file", rb"FUJIFILMCCD-RAW", "", "raw:read_raf", "image/x-fuji-raf"),
    _media("a Canon raw file", rb"\0...ftypcrx ", ".cr3", "raw:read_cr3", "image/x-canon-cr3"),
    _media("JPEG XL", rb"\0\0\0\x0cJXL \r\n|\xff\x0a", ".jxl", "raw:read_jpeg_xl", "image/jxl"),
    _media("JPEG", rb"\xff\xd8\xff", ".jpg .jpeg .jpe", "photo:read_jpeg", "image/jpeg"),
    _media("PNG", rb"\x89PNG\r\n\x1a\n", ".png", "photo:read_png", "image/png"),
    _media("WebP", rb"RIFF....WEBP", ".webp", "photo:read_webp", "image/webp"),
    _media("TIFF", rb"II[*+]\0|MM\0[*+]", ".tif .tiff", "photo:read_tiff_file", "image/tiff"),
    _media("AVIF", rb"\0...ftyp(avi[fs]|mif1....(....){0,4}avif)", "", "photo:read_heif", "image/avif"),
    _media("HEIC", rb"\0...ftyp(he[iv][cxms]|mif[12]|msf1)", _HEIF, "photo:read_heif", "image/heic"),
    _media("M4A", rb"\0...ftypM4A ", "", "video:read_video", "audio/mp4"),
    _media("MOV or MP4", rb"\0...(ftypqt  |moov|wide|free|skip)|....mdat", _MOVIES, "video:read_video", "video/quicktime"),
    _media("MOV or MP4", rb"\0...ftyp", _MOVIES, "video:read_video", "video/mp4"),
    Format("FIT", Use.DATA, starts(rb"[\x0c\x0e].{7}\.FIT"), ".fit", "tracks.fit:read_fit"),
    Format("an Excel workbook", Use.DATA, zip_holding("xl/workbook.xml"), ".xlsx .xlsm", "tables.workbook:read_workbook"),
    _unread("a spreadsheet in another format than xlsx", starts(rb"\xd0\xcf\x11\xe0|PK\x03\x04", ".xls .xlsx .xlsb .ods .numbers"), "save it as xlsx or CSV, with no password"),
    Format("a zip archive", Use.DATA, starts(rb"PK\x03\x04"), ".zip .kmz", "archives:read_zip"),
    Format("gzip", Use.DATA, starts(rb"\x1f\x8b\x08"), ".gz", "archives:read_gzip"),
    _unread("an archive other than zip or gzip", starts(rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar"), "unpack it"),
    GEOPACKAGE,
    SHAPEFILE,
    Format("Parquet", Use.DATA, starts(rb"PAR1"), ".parquet .geoparquet", "gis.parquet:read_parquet"),
    _unread("a database", starts(rb"SQLite format 3\0"), _EXPORT),
    _unread("FlatGeobuf, LAS, NetCDF, HDF or Arrow", starts(rb"fgb\x03|LASF|CDF[\x01\x02\x05]|\x89HDF|ARROW1"), _EXPORT),
    GPX,
    XMP,
    XMP._replace(matches=xml("rdf", holding="ns.adobe.com")),
    KML,
    Format("TCX", Use.TEXT, xml("trainingcenterdatabase"), ".tcx", "tracks.tcx:read_tcx"),
    Format("a list of Apple's edits", Use.COMPANION, xml("plist", holding="<key>adjustment")),
    GEOJSON,
    TAKEOUT,
    Format("Google Timeline", Use.DATA, json_with(_TIMELINE_KEY), "", "tracks.timeline:read_timeline"),
    JSON,
    JSON._replace(matches=text_with(_COMMENTED_JSON)),  # malformed, and its reader says so
    Format("subtitles", Use.TEXT, text_with(_SUBTITLE), "", "media.subtitles:read_subtitles", "", "media.subtitles:read_sidecar"),
    Format("NMEA", Use.TEXT, text_with(_NMEA_LINE), ".nmea .nma", "tracks.nmea:read_nmea"),
    Format("NMEA", Use.DATA, starts(_NMEA_AMID_FRAMES), "", "tracks.nmea:read_nmea"),
    TABLE,
]
"""The first that matches is taken."""
# fmt: on

FORMAT_OF_SUFFIX = {suffix: form for form in FORMATS for suffix in form.suffixes.split()}
MEDIA_SUFFIXES = {
    *(suffix for suffix, form in FORMAT_OF_SUFFIX.items() if form.use is Use.MEDIA),
    *(".arw", ".cr2", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"),
    *(".avi", ".avif", ".bmp", ".gif", ".mkv", ".mts", ".psd", ".webm"),
}


def sniff(path: Path, encoding: str | None = None) -> Format:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError("it is not a regular file: give a file on disk")
    with path.open("rb") as file:
        return format_of(Head(path, file.read(HEAD_BYTES), encoding))


def format_of(head: Head) -> Format:
    by_name = FORMAT_OF_SUFFIX.get(head.path.suffix.lower())
    form = next((each for each in FORMATS if each.matches(head)), None)
    if form is JSON and by_name is GEOJSON:
        return GEOJSON
    if form:
        return form
    if not head.is_text or (head.xml_root and not by_name):
        return UNKNOWN
    return by_name if by_name and by_name.use is Use.TEXT else PLAIN_TEXT


def media_type_of(path: Path, form: Format) -> str:
    return form.media_type or _types().get(path.suffix.lower(), "application/octet-stream")


def load(function: str) -> Any:
    module, name = function.split(":")
    return getattr(import_module(f"geomarket.readers.{module}"), name)


@cache
def _types() -> dict[str, str]:
    """The built-in table, not the machine's, so that a file has one type everywhere."""
    return mimetypes.MimeTypes().types_map[True]
