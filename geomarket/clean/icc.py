"""An ICC profile, rebuilt from the tags that colour needs."""

import math
import struct

from geomarket.clean.plan import Span, limit, require, unknown
from geomarket.readers.limits import MIB

_TAGS = {
    *(b"rXYZ", b"gXYZ", b"bXYZ", b"rTRC", b"gTRC", b"bTRC", b"kTRC", b"wtpt", b"bkpt", b"lumi"),
    *(b"chad", b"cicp", b"A2B0", b"A2B1", b"A2B2", b"B2A0", b"B2A1", b"B2A2"),
}
_SIZES = {b"XYZ ": 20, b"sf32": 44, b"cicp": 12}
_PARAMETERS = (1, 3, 4, 5, 7)
_MATRIX, _TABLE = 1, 3
_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
_NAME = "Colour"


def clean_profile(profile: bytes) -> bytes:
    """Empty for what is no profile at all, which viewers ignore too."""
    if profile[36:40] != b"acsp":
        return b""
    limit(len(profile), 4 * MIB, "bytes in a colour profile")
    old = Span.of(profile)
    require(old.number(128) <= 200)
    entries = struct.iter_unpack(">4sII", bytes(old.take(132, 12 * old.number(128))))
    places = {name: old[at : at + size] for name, at, size in entries if name in _TAGS}
    tags = _labels(profile[8]) | {name: _numbers(data) for name, data in places.items()}

    start, table, body = 132 + 12 * len(tags), b"", b""
    offsets: dict[bytes, int] = {}
    for name, data in sorted(tags.items()):
        if data not in offsets:
            offsets[data] = start + len(body)
            body += data + bytes(-len(data) % 4)
        table += struct.pack(">4sII", name, offsets[data], len(data))
    version, spaces, intent_and_white = profile[8:10], profile[12:24], profile[64:80]
    fields = (start + len(body), version, spaces, _DATE, b"acsp", intent_and_white, len(tags))
    return struct.pack(">I4x2s2x12s12s4s24x16s48xI", *fields) + table + body


def _labels(version: int) -> dict[bytes, bytes]:
    """A profile must have a description and a copyright."""
    if version >= 4:
        text = _NAME.encode("utf-16-be")
        label = struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", len(text), 28) + text
        return {b"desc": label, b"cprt": label}
    text = _NAME.encode() + b"\0"
    description = struct.pack(">4s4xI", b"desc", len(text)) + text + bytes(78)
    return {b"desc": description, b"cprt": b"text\0\0\0\0" + text}


def _numbers(data: Span) -> bytes:
    """A tag's value, without any bytes that its type gives no meaning."""
    kind = data.head(4)
    if kind in (b"mAB ", b"mBA "):
        return _pipeline(data)
    if kind in _SIZES:
        size = _SIZES[kind]
    elif kind == b"curv":
        size = 12 + 2 * data.number(8)
    elif kind == b"para":
        size = 12 + 4 * _PARAMETERS[data.number(8, 2)]
    elif kind in (b"mft1", b"mft2"):
        inputs, outputs, points = data.unpack("3B", 8)
        before, after = data.unpack(">HH", 48) if kind == b"mft2" else (256, 256)
        entries = inputs * before + points**inputs * outputs + outputs * after
        size = 52 + 2 * entries if kind == b"mft2" else 48 + entries
    else:
        raise unknown("a kind of colour table", kind)
    return kind + bytes(4) + bytes(data.take(8, size - 8))


def _pipeline(data: Span) -> bytes:
    """Up to three sets of curves, a matrix and a table, each at an offset of its own."""
    kind, inputs, outputs, *starts = data.unpack(">4s4xBB2x5I")
    require(inputs <= 15 and outputs <= 15)
    near, far = (outputs, inputs) if kind == b"mAB " else (inputs, outputs)
    offsets, body = [], b""
    for stage, at in enumerate(starts):
        offsets.append(at and 32 + len(body))
        if at and stage == _MATRIX:
            body += bytes(data.take(at, 48))
        elif at and stage == _TABLE:
            points, width = data.head(inputs, at), data.number(at + 16, 1)
            size = math.prod(points) * outputs * width
            body += struct.pack("16sB3x", points, width) + bytes(data.take(at + 20, size))
            body += bytes(-size % 4)
        elif at:
            for _ in range(near if stage < _TABLE else far):
                require(data.head(4, at) in (b"curv", b"para"))
                curve = _numbers(data[at:])
                curve += bytes(-len(curve) % 4)
                body, at = body + curve, at + len(curve)
    return struct.pack(">4s4xBB2x5I", kind, inputs, outputs, *offsets) + body
