"""Tells a file's format from its first bytes, and from its name only where they do not."""

import mimetypes
import re
import stat
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.readers.text import decode_head


class Kind(Enum):
    JPEG = "JPEG"
    PNG = "PNG"
    WEBP = "WebP"
    TIFF = "TIFF"
    HEIF = "HEIC"
    VIDEO = "MOV or MP4"
    XMP = "XMP"
    GPX = "GPX"
    GEOJSON = "GeoJSON"
    TABLE = "CSV or TSV"
    TEXT = "text"
    OTHER = "other"


class Format(NamedTuple):
    kind: Kind
    media_type: str


_SUFFIXES = {
    Kind.JPEG: ".jpg .jpeg .jpe",
    Kind.PNG: ".png",
    Kind.WEBP: ".webp",
    Kind.TIFF: ".tif .tiff",
    Kind.HEIF: ".heic .heif .hif",
    Kind.VIDEO: ".mov .mp4 .m4v .3gp",
    Kind.XMP: ".xmp",
    Kind.GPX: ".gpx",
    Kind.GEOJSON: ".geojson .geojsonl .geojsons",
    Kind.TABLE: ".csv .tsv .tab",
}
KIND_OF_SUFFIX = {suffix: kind for kind, text in _SUFFIXES.items() for suffix in text.split()}
PHOTOS = (Kind.JPEG, Kind.PNG, Kind.WEBP, Kind.TIFF, Kind.HEIF)
MEDIA_SUFFIXES = {
    *(suffix for suffix, kind in KIND_OF_SUFFIX.items() if kind in (*PHOTOS, Kind.VIDEO)),
    *(".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"),
    *(".avi", ".avif", ".bmp", ".gif", ".jxl", ".mkv", ".mts", ".psd", ".webm"),
}

HEAD_BYTES = 1 << 16
_SIGNATURES = [
    (rb"\xff\xd8\xff", Kind.JPEG, "image/jpeg"),
    (rb"\x89PNG\r\n\x1a\n", Kind.PNG, "image/png"),
    (rb"RIFF....WEBP", Kind.WEBP, "image/webp"),
    (rb"II[*+]\0|MM\0[*+]", Kind.TIFF, "image/tiff"),
    (rb"\0...ftyp(avi[fs]|mif1....(....){0,4}avif)", Kind.HEIF, "image/avif"),
    (rb"\0...ftyp(he[iv][cxms]|mif[12]|msf1)", Kind.HEIF, "image/heic"),
    (rb"\0...ftypcrx ", Kind.OTHER, "image/x-canon-cr3"),
    (rb"\0...ftypM4A ", Kind.VIDEO, "audio/mp4"),
    (rb"\0...(ftypqt  |moov|wide|free|skip)|....mdat", Kind.VIDEO, "video/quicktime"),
    (rb"\0...ftyp", Kind.VIDEO, "video/mp4"),
]
_XML_ROOT = re.compile(r"<(?![?!])(?:[\w.-]+:)?([\w.-]+)")
_XML_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_JSON = re.compile(r'(\[\s*)?\{\s*"')
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature|Geometry|Multi|Point|LineString|Polygon)')


def sniff(path: Path, encoding: str | None = None) -> Format:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError("it is not a regular file: give a file on disk")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    for signature, kind, media_type in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return Format(kind, media_type)
    kind = _text_kind(decode_head(head, encoding), KIND_OF_SUFFIX.get(path.suffix.lower()))
    # The built-in table, not the machine's, so that a file has one type everywhere.
    by_name = mimetypes.MimeTypes().types_map[True].get(path.suffix.lower())
    known = {
        Kind.XMP: "application/rdf+xml",
        Kind.GPX: "application/gpx+xml",
        Kind.GEOJSON: "application/geo+json",
    }
    return Format(kind, known.get(kind) or by_name or "application/octet-stream")


def _text_kind(head: str, named: Kind | None) -> Kind:
    head = head.lstrip()
    if not head or head.count("\0") > len(head) // 2:
        return Kind.OTHER
    if head.startswith("<") and (root := _XML_ROOT.search(_XML_COMMENT.sub("", head))):
        name = root[1].lower()
        if name == "gpx":
            return Kind.GPX
        if name in ("xmpmeta", "xapmeta") or (name == "rdf" and "ns.adobe.com" in head):
            return Kind.XMP
        if named is None:
            return Kind.OTHER
    if _JSON.match(head):
        return Kind.GEOJSON if named is Kind.GEOJSON or _GEOJSON.search(head) else Kind.OTHER
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > len(head) // 100:
        return Kind.OTHER
    if named is not None and named not in (*PHOTOS, Kind.VIDEO):
        return named
    return Kind.TEXT
