"""Reads and writes boxes, and rebuilds those that say how to decode and show a picture or sound."""

import re
import struct
from collections.abc import Callable, Mapping
from functools import partial

from geomarket.clean import frames, jpeg
from geomarket.clean.icc import clean_profile
from geomarket.clean.plan import MAX_PARTS, Parts, Piece, Plan, Span, limit, require, unknown

Rule = int | Callable[[Span], bytes | None]
"""The most bytes that a box keeps, or how it is rebuilt. It is dropped if that gives None."""
_TOP_NAME = re.compile(rb"moov|moof|mdat|mfra|meta|free|skip|uuid")


def boxes(data: Span, *, is_file: bool = False) -> Parts:
    """A file may end in bytes that are no box. They are given last, with an empty name."""
    at = samples = 0
    for _ in range(MAX_PARTS):
        if at + 8 > len(data):
            return
        (size, name), header = data.unpack(">I4s", at), 8
        if size == 1:
            size, header = int.from_bytes(data.head(8, at + 8)), 16
        size = size or len(data) - at
        if is_file and not (header <= size <= len(data) - at and min(name) >= 0x20):
            # A box that is a little out of place shows that bytes were lost or added before it,
            # so that offsets no longer lead to what they should.
            near = _TOP_NAME.search(data.head(128, start := max(at - 64, samples)))
            require(not (samples and near and start + near.start() != at + 4))
            yield b"", data[at:]
            return
        yield name, data.take(at + header, size - header)
        at, samples = at + size, at + header if name == b"mdat" else 0
    limit(MAX_PARTS + 1, MAX_PARTS, "boxes")


def named(data: Span) -> dict[bytes, Span]:
    """The first box of each name."""
    return dict(reversed(list(boxes(data))))


def box(name: bytes, *parts: bytes) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), name), *parts])


def large_box(name: bytes, *pieces: Piece) -> Plan:
    return Plan(box_header(name, sum(map(len, pieces))), *pieces)


def box_header(name: bytes, size: int) -> bytes:
    if size + 8 < 1 << 32:
        return struct.pack(">I4s", size + 8, name)
    return struct.pack(">I4sQ", 1, name, size + 16)


def rebuilt(name: bytes, data: Span, rules: Mapping[bytes, Rule]) -> bytes:
    """The whole box, or nothing if it does not stay."""
    rule = rules.get(name, lambda _: None)
    kept = data.head(rule) if isinstance(rule, int) else rule(data)
    return b"" if kept is None else box(name, kept)


def children(rules: Mapping[bytes, Rule], data: Span) -> bytes:
    return b"".join(rebuilt(name, child, rules) for name, child in boxes(data))


def _colour(data: Span) -> bytes | None:
    kind = data.head(4)
    if kind in (b"prof", b"rICC"):
        profile = clean_profile(bytes(data[4:]))
        return kind + profile if profile else None
    return data.head(11 if kind == b"nclx" else 10) if kind in (b"nclx", b"nclc") else None


def _descriptor(data: Span, kind: int) -> Span:
    require(data.number(0, 1) == kind)
    at = size = 0
    while at == 0 or data.number(at, 1) & 0x80:
        at += 1
        require(at <= 4)
        size = size << 7 | data.number(at, 1) & 0x7F
    return data[at + 1 : at + 1 + size]


def _decoder(esds: Span) -> Span:
    """The DecoderConfigDescriptor of MPEG-4, whose first byte names the codec."""
    stream = _descriptor(esds[4:], 3)
    flags, at = stream.number(2, 1), 3
    at += 2 if flags & 0x80 else 0
    at += 1 + stream.number(at, 1) if flags & 0x40 else 0
    return _descriptor(stream[at + (2 if flags & 0x20 else 0) :], 4)


def _elementary_stream(esds: Span) -> bytes:
    def described(kind: int, data: bytes) -> bytes:
        require(len(data) < 1 << 14)
        return bytes([kind, 0x80, 0x80, 0x80 | len(data) >> 7, len(data) & 0x7F]) + data

    decoder = _decoder(esds)
    kept = bytes(decoder.take(0, 13))
    if decoder.head(1, 13) == b"\5" and kept[0] != _JPEG:
        specific = _descriptor(decoder[13:], 5)
        kept += described(5, b"".join(map(bytes, frames.clean_mpeg4(specific))))
    return bytes(4) + described(3, bytes(3) + described(4, kept) + described(6, b"\2"))


def _mesh(_: Span) -> None:
    raise unknown("a projection", b"mshp")


def _without_vendor(size: int, data: Span) -> bytes:
    return bytes(4) + data.head(size, 4)


def _counted(header: int, width: int, data: Span) -> bytes:
    """A header that ends in the number of entries, and those entries."""
    return bytes(data.take(0, header + width * data.number(header - 4)))


# fmt: off
PICTURE: dict[bytes, Rule] = {
    b"avcC": frames.clean_avc_configuration,
    b"hvcC": frames.clean_hevc_configuration,
    b"lhvC": partial(frames.clean_hevc_configuration, header_bytes=5),
    b"av1C": lambda data: b"".join(map(bytes, [data[:4], *frames.clean_av1(data[4:])])),
    b"esds": _elementary_stream,
    b"d263": partial(_without_vendor, 3),
    b"colr": _colour,
    **dict.fromkeys((b"dvcC", b"dvvC", b"dvwC"), lambda data: data.head(5) + bytes(19)),
    b"vpcC": 12, b"pasp": 8, b"clap": 32, b"fiel": 2, b"gama": 4, b"st3d": 5, b"hfov": 4,
    b"clli": 4, b"mdcv": 24, b"amve": 8, b"SmDm": 28, b"CoLL": 8,
}
_PROJECTION: dict[bytes, Rule] = {b"prhd": 16, b"equi": 20, b"cbmp": 12, b"mshp": _mesh, b"prji": 8}
_EYES: dict[bytes, Rule] = {
    b"stri": 5,
    b"hero": 5,
    b"cams": partial(children, {b"blin": 8}),
    b"cmfy": partial(children, {b"dadj": 8}),
}
_VIEWS: dict[bytes, Rule] = {
    b"svhd": lambda _: bytes(5),  # the name of a program
    b"proj": partial(children, _PROJECTION),
    b"eyes": partial(children, _EYES),
    b"pack": partial(children, {b"pkin": 8}),
}
PICTURE |= dict.fromkeys((b"sv3d", b"vexu"), partial(children, _VIEWS))

_SOUND_FORMAT: dict[bytes, Rule] = {
    b"esds": _elementary_stream,
    b"dOps": lambda data: data.head(13 + data.number(1, 1) if data.number(10, 1) else 11),
    b"dfLa": lambda data: b"\0\0\0\0\x80\0\0\x22" + bytes(data.take(8, 34)),  # STREAMINFO alone
    b"dec3": lambda data: data.head(8 + 4 * (data.number(1, 1) & 7)),
    b"damr": partial(_without_vendor, 5),
    b"chan": partial(_counted, 16, 20),
    b"SA3D": partial(_counted, 12, 4),
    b"alac": 28, b"dac3": 3, b"pcmC": 6, b"chnl": 30, b"srat": 8, b"enda": 2,
}
# fmt: on
_WAVE: dict[bytes, Rule] = {**_SOUND_FORMAT, b"frma": 4, b"mp4a": lambda _: bytes(4), bytes(4): 0}
SOUND = _SOUND_FORMAT | {b"wave": partial(children, _WAVE)}

_MPEG4, _JPEG = 0x20, 0x6C
_AAC_AND_MP3 = (0x40, 0x66, 0x67, 0x68, 0x69, 0x6B)
PCM_BYTES = {b"ulaw": 1, b"alaw": 1, b"in24": 3, b"in32": 4, b"fl32": 4, b"fl64": 8}
"""Of one sample, where the name of the codec fixes it."""
_COPIED_WHOLE = {
    *(b"vp08", b"vp09", b"s263", b"h263", b"apco", b"apcs", b"apcn", b"apch", b"ap4h", b"ap4x"),
    *(b"Opus", b"fLaC", b"alac", b"ac-3", b"ec-3", b"samr", b"sawb", b".mp3"),
    *(b"sowt", b"twos", b"lpcm", b"ipcm", b"fpcm", b"raw ", *PCM_BYTES),
}


def filter_of(codec: bytes, found: Mapping[bytes, Span]) -> frames.Filter | None:
    """How frames are cleaned, by their codec and the boxes that describe it. None copies them."""
    if codec in (b"avc1", b"avc3"):
        return partial(frames.AVC.clean_frame, found[b"avcC"].number(4, 1) % 4 + 1)
    if codec in (b"hvc1", b"hev1", b"dvh1", b"dvhe"):
        has_dolby = not found.keys().isdisjoint((b"dvcC", b"dvvC", b"dvwC"))
        hevc = frames.HEVC.with_dolby_vision() if has_dolby else frames.HEVC
        return partial(hevc.clean_frame, found[b"hvcC"].number(21, 1) % 4 + 1)
    if codec == b"av01":
        return frames.clean_av1
    kind = None
    if codec in (b"mp4v", b"mp4a"):
        kind = _decoder((named(found[b"wave"]) if b"wave" in found else found)[b"esds"]).number(
            0, 1
        )
    if codec == b"jpeg" or kind == _JPEG:
        return jpeg.clean_frame
    if kind == _MPEG4:
        return frames.clean_mpeg4
    if codec in _COPIED_WHOLE or kind in _AAC_AND_MP3:
        return None
    raise unknown("a codec", codec)
