"""The EXIF and XMP of a clean copy, written anew from the fields that stay."""

import re
import struct
from contextlib import suppress
from datetime import datetime

from PIL.ExifTags import GPS, IFD, Base

from geomarket.clean.plan import Span
from geomarket.errors import InputError
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag
from geomarket.readers.markup import parse_xml

EXIF_LABEL = b"Exif\0\0"
TIFF_HEADER = b"MM\0*\0\0\0\x08"
_BYTE, _TEXT, _SHORT, _LONG, _RATIO, _UNDEFINED, _SIGNED_RATIO = 1, 2, 3, 4, 5, 7, 10
_WIDTHS = {_SHORT: 2, _LONG: 4, _RATIO: 8, _SIGNED_RATIO: 8, 13: 4}
_Directory = dict[int, tuple[int, Span]]
_Fields = dict[int, tuple[int, bytes]]
"""The type and the big-endian value of each tag."""

_MAIN: dict[int, int] = {Base.Make: _TEXT, Base.Model: _TEXT, Base.Orientation: _SHORT}
_CAMERA: dict[int, int] = {
    **dict.fromkeys((Base.ExposureTime, Base.FNumber, Base.FocalLength, Base.Gamma), _RATIO),
    **dict.fromkeys((Base.ISOSpeedRatings, Base.FocalLengthIn35mmFilm), _SHORT),
    **dict.fromkeys((Base.Flash, Base.ColorSpace), _SHORT),
    Base.ExposureBiasValue: _SIGNED_RATIO,
}
_GPS: dict[int, int] = {GPS.GPSAltitude: _RATIO, GPS.GPSImgDirection: _RATIO}
_GPS_REFERENCES = {
    GPS.GPSAltitudeRef: [(_BYTE, b"\0"), (_BYTE, b"\1")],
    GPS.GPSImgDirectionRef: [(_TEXT, b"T\0"), (_TEXT, b"M\0")],
}
_ADOBE_RGB = (_TEXT, b"R03\0")

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_XMP = {
    "GPano": (
        "http://ns.google.com/photos/1.0/panorama/",
        "ProjectionType UsePanoramaViewer FullPanoWidthPixels FullPanoHeightPixels "
        "CroppedAreaImageWidthPixels CroppedAreaImageHeightPixels CroppedAreaLeftPixels "
        "CroppedAreaTopPixels PoseHeadingDegrees PosePitchDegrees PoseRollDegrees",
    ),
    "hdrgm": (
        "http://ns.adobe.com/hdr-gain-map/1.0/",
        "Version BaseRenditionIsHDR GainMapMin GainMapMax Gamma OffsetSDR OffsetHDR "
        "HDRCapacityMin HDRCapacityMax",
    ),
    "HDRGainMap": ("http://ns.apple.com/HDRGainMap/1.0/", "HDRGainMapVersion HDRGainMapHeadroom"),
    "apdi": ("http://ns.apple.com/pixeldatainfo/1.0/", "AuxiliaryImageType"),
    "tiff": ("http://ns.adobe.com/tiff/1.0/", "Orientation"),
}
APPLE_GAIN_MAP = "urn:com:apple:photo:2020:aux:hdrgainmap"
_XMP_VALUE = re.compile(
    r"[-+]?\d{1,9}(\.\d{1,20})?([eE][-+]?\d\d?)?|[Tt]rue|[Ff]alse|equirectangular|cylindrical|"
    + APPLE_GAIN_MAP,
    re.ASCII,
)


class Tiff:
    """The directories of an EXIF block or a TIFF file. What is damaged is taken to be absent."""

    def __init__(self, data: Span) -> None:
        data = data[6 * data.head(12).count(EXIF_LABEL) :]  # some programs write it twice
        self._data, self._order = data, "<" if data.head(2) == b"II" else ">"
        self.main, following = self._directory(data[4:8])
        self.thumbnail = self._directory(following)[0]
        self.camera = self._below(self.main, IFD.Exif)
        self.gps = self._below(self.main, IFD.GPSInfo)
        self.interop = self._below(self.camera, IFD.Interop)

    def _below(self, parent: _Directory, tag: int) -> _Directory:
        return self._directory(parent[tag][1])[0] if tag in parent else {}

    def _directory(self, pointer: Span) -> tuple[_Directory, Span]:
        """The type and value of each tag, and the pointer to the next directory."""
        found: _Directory = {}
        with suppress(struct.error):
            (start,) = pointer.unpack(f"{self._order}I")
            (count,) = self._data.unpack(f"{self._order}H", start) if start >= 8 else (0,)
            for at in range(start + 2, start + 2 + 12 * min(count, 1000), 12):
                tag, kind, size, offset = self._data.unpack(f"{self._order}HHII", at)
                size *= _WIDTHS.get(kind, 1)
                offset = offset if size > 4 else at + 8
                found[tag] = kind, self._data[offset : offset + size]
            if count:
                return found, self._data[start + 2 + 12 * count :]
        return found, pointer[:0]

    def _is_shared(self, value: Span) -> bool:
        """Whether it overlaps another tag's value, as it may if its pointer is wrong."""
        directories = (self.main, self.camera, self.gps, self.interop, self.thumbnail)
        return any(
            other is not value and max(other.start, value.start) < min(other.end, value.end)
            for directory in directories
            for _, other in directory.values()
        )

    def kept(self, directory: _Directory, types: dict[int, int]) -> _Fields:
        """Each is one number, or a short plain text."""
        fields: _Fields = {}
        for tag, (kind, value) in directory.items():
            if tag not in types or self._is_shared(value):
                continue
            if types[tag] == kind == _TEXT and (text := plain_text(value.head(64))):
                fields[tag] = kind, text + b"\0"
            elif types[tag] == _SHORT and kind in (_SHORT, _LONG) and len(value) >= 2:
                is_long = kind == _LONG and len(value) >= 4
                (number,) = value.unpack(self._order + "HI"[is_long])
                fields[tag] = _SHORT, min(number, 0xFFFF).to_bytes(2)
            elif types[tag] == kind and kind in (_RATIO, _SIGNED_RATIO) and len(value) == 8:
                above, below = value.unpack(f"{self._order}II")
                if below:
                    fields[tag] = kind, struct.pack(">II", above, below)
        return fields


def plain_text(value: bytes) -> bytes:
    """Empty unless it could be a make or model. A long fraction could be a coordinate."""
    text = value.partition(b"\0")[0].strip()
    is_plain = re.fullmatch(rb"[\w .,()+/&-]{1,40}", text) and not re.search(rb"\d[.,]\d{3}", text)
    return text if is_plain else b""


def time_of(tag: GeoTag) -> datetime | None:
    return datetime.fromisoformat(tag.iso_time) if tag.iso_time else None


def clean_exif(original: Span | None, tag: GeoTag) -> bytes:
    old = Tiff(original or Span.of(b""))
    main, camera = old.kept(old.main, _MAIN), old.kept(old.camera, _CAMERA)
    gps = old.kept(old.gps, _GPS)
    for name, allowed in _GPS_REFERENCES.items():
        if name + 1 in gps and name in old.gps:
            gps |= [(name, field) for field in allowed if field[1][:1] == old.gps[name][1].head(1)]
    gps[GPS.GPSVersionID] = _BYTE, b"\2\3\0\0"
    for name, units, sides in ((GPS.GPSLatitude, tag.lat, "NS"), (GPS.GPSLongitude, tag.lon, "EW")):
        degrees, rest = divmod(abs(units), UNITS_PER_DEGREE)
        minutes, rest = divmod(rest * 60, UNITS_PER_DEGREE)
        gps[name - 1] = _text(sides[units < 0])
        gps[name] = _ratios(degrees, 1, minutes, 1, rest * 60, UNITS_PER_DEGREE)
    camera[Base.ExifVersion] = _UNDEFINED, b"0232"
    if time := time_of(tag):
        day, ms = f"{time.year:04}:{time:%m:%d}", time.microsecond // 1000
        gps[GPS.GPSDateStamp] = _text(day)
        gps[GPS.GPSTimeStamp] = _ratios(time.hour, 1, time.minute, 1, time.second * 1000 + ms, 1000)
        camera[Base.DateTimeOriginal] = _text(f"{day} {time:%H:%M:%S}")
        camera[Base.OffsetTimeOriginal] = _text("+00:00")
        camera |= {Base.SubsecTimeOriginal: _text(f"{ms:03}")} if ms else {}

    # The main directory comes first, and its size does not depend on where it points.
    pointers: _Fields = dict.fromkeys((IFD.Exif, IFD.GPSInfo), (_LONG, bytes(4)))
    start, rest_of_block = 8 + len(_written(main | pointers, 8)), b""
    below = [(camera, IFD.Exif, main), (gps, IFD.GPSInfo, main)]
    if old.kept(old.interop, {1: _TEXT}) == {1: _ADOBE_RGB}:
        below.insert(0, ({1: _ADOBE_RGB}, IFD.Interop, camera))
    for fields, pointer, parent in below:
        parent[pointer] = _LONG, (start + len(rest_of_block)).to_bytes(4)
        rest_of_block += _written(fields, start + len(rest_of_block))
    return TIFF_HEADER + _written(main, 8) + rest_of_block


def orientation_exif(original: Span) -> bytes:
    """For a frame of a video. Empty if it has no orientation."""
    old = Tiff(original)
    fields = old.kept(old.main, {Base.Orientation: _SHORT})
    return TIFF_HEADER + _written(fields, 8) if fields else b""


def _text(text: str) -> tuple[int, bytes]:
    return _TEXT, text.encode() + b"\0"


def _ratios(*numbers: int) -> tuple[int, bytes]:
    return _RATIO, struct.pack(f">{len(numbers)}I", *numbers)


def _written(fields: _Fields, start: int) -> bytes:
    entries, values = len(fields).to_bytes(2), b""
    for tag, (kind, value) in sorted(fields.items()):
        entries += struct.pack(">HHI", tag, kind, len(value) // _WIDTHS.get(kind, 1))
        if len(value) > 4:
            entries += (start + 6 + 12 * len(fields) + len(values)).to_bytes(4)
            values += value + bytes(len(value) % 2)
        else:
            entries += value.ljust(4, b"\0")
    return entries + bytes(4) + values


def clean_xmp(packet: bytes, extra: str = "") -> bytes:
    """Projection, orientation and gain map. Empty if there is none. `extra` joins the last."""
    found: dict[str, list[str]] = {}
    if re.search(rb"/panorama/|gain-map|GainMap|Orientation", packet):
        with suppress(InputError):
            root = parse_xml(packet[: packet.rfind(b">") + 1].decode(errors="replace"))
            for description in next(root.iter(f"{{{_RDF}}}RDF"), ()):
                found |= {name: [value] for name, value in description.attrib.items()}
                found |= {child.tag: " ".join(child.itertext()).split() for child in description}
    body = ""
    for prefix, (space, names) in _XMP.items():
        simple = lists = ""
        for name in names.split():
            values = found.get(f"{{{space}}}{name}", [])
            if not all(map(_XMP_VALUE.fullmatch, values)):
                continue
            if len(values) == 1:
                simple += f' {prefix}:{name}="{values[0]}"'
            elif len(values) == 3:  # one for each colour
                items = "".join(f"<rdf:li>{value}</rdf:li>" for value in values)
                lists += f"<{prefix}:{name}><rdf:Seq>{items}</rdf:Seq></{prefix}:{name}>"
        if simple or lists:
            lists += extra if prefix == "hdrgm" else ""
            body += f'<rdf:Description xmlns:{prefix}="{space}"{simple}>{lists}</rdf:Description>'
    rdf = f'<rdf:RDF xmlns:rdf="{_RDF}">{body}</rdf:RDF>'
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/">{rdf}</x:xmpmeta>'.encode() if body else b""


def gain_map_numbers(data: Span) -> bytes:
    """The parameters of ISO 21496-1: a header, and five ratios for each of one or three colours."""
    return data.head(21 + 40 * (3 if data.head(1, 4) >= b"\x80" else 1))
