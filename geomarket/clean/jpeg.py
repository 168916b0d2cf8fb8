"""A JPEG file, rebuilt from its tables and scans."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from geomarket.clean.fields import (
    EXIF_LABEL,
    TIFF_HEADER,
    Tiff,
    clean_exif,
    clean_xmp,
    gain_map_numbers,
    orientation_exif,
)
from geomarket.clean.icc import clean_profile
from geomarket.clean.plan import (
    MAX_PARTS,
    Parts,
    Piece,
    Plan,
    Span,
    UncleanableError,
    limit,
    require,
    unknown,
)
from geomarket.geo.tag import GeoTag

START, END, SCAN, COMMENT = b"\xd8", b"\xd9", b"\xda", b"\xfe"
CODED = b"coded"
"""Stands for a marker before the data of a scan."""
XMP_LABEL = b"http://ns.adobe.com/xap/1.0/\0"
_JFIF, _ICC, _MPF, _ADOBE = b"JFIF\0", b"ICC_PROFILE\0", b"MPF\0", b"Adobe"
_GAIN = b"urn:iso:std:iso:ts:21496:-1\0"
_LABELS = {
    b"\xe0": [_JFIF],
    b"\xe1": [EXIF_LABEL[:5], XMP_LABEL],
    b"\xe2": [_ICC, _MPF, _GAIN],
    b"\xee": [_ADOBE],
}
_FRAMES = b"\xc0\xc1\xc2\xc3\xc9\xca\xcb"
_HUFFMAN, _ARITHMETIC, _QUANTISATION, _LINES, _RESTARTS = (
    b"%c" % n for n in b"\xc4\xcc\xdb\xdc\xdd"
)
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")
_MP_ENTRIES = 0xB002
_ICC_BYTES = 65_000
_DIRECTORY = (
    '<Container:Directory xmlns:Container="http://ns.google.com/photos/1.0/container/" '
    'xmlns:Item="http://ns.google.com/photos/1.0/container/item/"><rdf:Seq>'
    '<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary" '
    'Item:Mime="image/jpeg"/></rdf:li><rdf:li rdf:parseType="Resource"><Container:Item '
    'Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="{}"/></rdf:li>'
    "</rdf:Seq></Container:Directory>"
)


def segments(data: Span) -> Parts:
    """Each marker with its data. That of the last, END, is all that follows the picture."""
    require(data.head(2) == b"\xff" + START)
    at = _next_marker(data, 2)
    for _ in range(MAX_PARTS):
        marker = data.head(1, at + 1)
        if marker == END:
            yield marker, data[at + 2 :]
            return
        size = data.number(at + 2, 2)
        yield marker, data.take(at + 4, size - 2)
        end = at + 2 + size
        at = _next_marker(data, end)
        if marker == SCAN:
            yield CODED, data[end:at]
    limit(MAX_PARTS + 1, MAX_PARTS, "segments")


def _next_marker(data: Span, at: int) -> int:
    size = 64
    while not (found := _MARKER.search(block := data.head(size, at))):
        require(len(block) == size)
        at, size = at + size - 1, min(size * 16, 1 << 18)
    return at + found.start()


class _Picture:
    """One of the pictures in a file: its coded form, and the segments that say how to show it."""

    def __init__(self, data: Span) -> None:
        self.coded, frames, scans = Plan(), 0, 0
        self._found: dict[bytes, list[Span]] = {}
        for marker, body in segments(data):
            if marker == END:
                self.rest = body
            elif marker == CODED:
                self.coded.extend([body])
                scans += 1
            elif b"\xe0" <= marker <= b"\xef" or marker == COMMENT:
                for label in _LABELS.get(marker, []):
                    if not scans and body.head(len(label)) == label:
                        self._found.setdefault(label, []).append(body[len(label) :])
            else:
                frames += marker in _FRAMES
                require(len(body) == _table_size(marker, bytes(body)))
                self.coded.extend([Span(body.file, body.start - 4, body.end, body.is_original)])
        require(frames == 1 and scans)
        self.exif = self.first(EXIF_LABEL[:5])[1:]

    def first(self, label: bytes) -> Span:
        return self._found.get(label, [self.rest[:0]])[0]

    def head(self, exif: bytes = b"", gain_map_size: int = 0) -> bytes:
        """The segments before the tables. A size says that a gain map is there, or is this."""
        head = b"\xff" + START
        if len(jfif := self.first(_JFIF)) >= 9:
            head += _segment(0xE0, _JFIF, b"\1\2" + jfif.head(5, 2) + bytes(2))
        head += _segment(0xE1, EXIF_LABEL, exif)
        packet = bytes(self.first(XMP_LABEL))
        if not gain_map_size:
            packet = packet.replace(b"/hdr-gain-map/", b"/")
        directory = _DIRECTORY.format(gain_map_size) if exif else ""
        head += _segment(0xE1, XMP_LABEL, clean_xmp(packet, directory))
        parts = sorted(self._found.get(_ICC, [])[:255], key=lambda part: part.head(1))
        profile = clean_profile(b"".join(bytes(part[2:]) for part in parts))
        starts = range(0, len(profile), _ICC_BYTES)
        for i, at in enumerate(starts, 1):
            head += _segment(0xE2, _ICC + bytes([i, len(starts)]), profile[at : at + _ICC_BYTES])
        if gain_map_size:
            head += _segment(0xE2, _GAIN, gain_map_numbers(self.first(_GAIN)))
        if len(adobe := self.first(_ADOBE)) >= 7:
            head += _segment(0xEE, _ADOBE, b"\0\x64\0\0\0\0" + adobe.head(1, 6))
        return head


def _table_size(marker: bytes, body: bytes) -> int:
    """How long a segment is by its own account, so that nothing rides along behind it."""
    if marker in _FRAMES:
        return 6 + 3 * body[5]
    if marker == SCAN:
        return 4 + 2 * body[0]
    if marker in (_LINES, _RESTARTS):
        return 2
    if marker not in (_HUFFMAN, _QUANTISATION, _ARITHMETIC):
        require(marker != START)
        raise unknown("a JPEG marker", b"\xff" + marker)
    at = 0
    while at < len(body):
        require(body[at] & 0xEC == 0)  # one of four tables, of one of two kinds
        if marker == _HUFFMAN:
            at += 17 + sum(body[at + 1 : at + 17])
        else:
            at += 2 if marker == _ARITHMETIC else 129 if body[at] >> 4 else 65
    return at


def _segment(marker: int, label: bytes, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, 2 + len(label + data)) + label + data if data else b""


def further_pictures(whole: Span) -> Iterator[tuple[Span, bool]]:
    """Those that an MPF segment points to, and whether each is an HDR gain map."""
    for marker, body in _header(whole):
        if marker == b"\xe2" and body.head(4) == _MPF:
            order = "<" if body.head(2, 4) == b"II" else ">"
            entries = Tiff(body[4:]).main.get(_MP_ENTRIES, (0, body[:0]))[1]
            for at in range(16, min(len(entries) - 15, 128), 16):
                start = body.start + 4 + entries.unpack(f"{order}I", at + 8)[0]
                with suppress(ValueError, UncleanableError):  # editors leave stale pointers
                    require(start > body.end)
                    signs = re.escape(_GAIN) + rb".{21}|GainMapMax|aux:hdrgainmap"
                    heads = (bytes(data) for _, data in _header(whole[start:]))
                    yield whole[start:], any(re.search(signs, head, re.DOTALL) for head in heads)
            return


def _header(data: Span) -> Parts:
    return takewhile(lambda segment: segment[0] not in (SCAN, END), segments(data))


def clean_jpeg(whole: Span, tag: GeoTag) -> Plan:
    picture, gain_map = _Picture(whole), Plan()
    for data, is_gain_map in further_pictures(whole):
        if is_gain_map and not gain_map and data.start >= picture.rest.start:
            gains = _Picture(data)
            gain_map = Plan(gains.head(gain_map_size=1), gains.coded, b"\xff" + END)
    head = picture.head(clean_exif(picture.exif, tag), len(gain_map))
    if gain_map:
        size = len(head) + len(_index(0, 0, 0)) + len(picture.coded) + 2
        head += _index(size, len(gain_map), size - len(head) - 8)
    return Plan(head, picture.coded, b"\xff" + END, gain_map)


def _index(size: int, second_size: int, second_offset: int) -> bytes:
    """The MPF segment of a file with two pictures: its version, their number, and their entries."""
    tags = struct.pack(">HHI4s", 0xB000, 7, 4, b"0100") + struct.pack(">HHII", 0xB001, 4, 1, 2)
    tags += struct.pack(">HHII4x", _MP_ENTRIES, 7, 32, 50)
    entries = struct.pack(">II8x4xII4x", 0x030000, size, second_size, second_offset)
    return _segment(0xE2, _MPF, TIFF_HEADER + b"\0\3" + tags + entries)


def clean_frame(sample: Span) -> list[Piece]:
    """A frame of Motion JPEG."""
    picture = _Picture(sample)
    if b"\xff\xd8\xff" in bytes(picture.rest):
        raise UncleanableError("its Motion JPEG has more than one picture in a frame")
    return [picture.head(orientation_exif(picture.exif)), picture.coded, b"\xff" + END]
