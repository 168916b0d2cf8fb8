"""Coded frames, without the messages that a camera or an encoder put between their parts."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from geomarket.clean.plan import Piece, Span, UncleanableError, require

Filter = Callable[[Span], Iterable[Piece]]
"""Gives what stays of one frame."""

# Buffering, timing, recovery, film grain, stereo, orientation, parameter sets, HDR, projection
# and alpha.
_SEI_TYPES = {0, 1, 6, 19, 45, 47, 129, 137, 144, 147, 148, 149, 150, 151, 154, 165, 176}
_REGISTERED, _UNREGISTERED = 4, 5
_HDR_PROVIDERS = (b"\xb5\x00\x3c\x00\x01\x04", b"\xb5\x00\x3b\x00\x00\x08\x00")
"""HDR10+ and Dolby Vision, by their codes in ITU-T T.35."""
# Decoders make up for the faults of old encoders, which they know by these notes.
_X264 = re.compile(
    re.escape(bytes.fromhex("dc45e9bde6d948b7962cd820d923eeef")) + rb"x264 - core (\d{1,3})"
)
_FIRST_SOUND_X264 = 151
_OLD_MPEG4 = re.compile(rb"XviD\d{4}|DivX\d{3}(b|Build)\d{1,4}p?|Lavc5[5-7]\.\d{1,3}\.\d{3}")
_MPEG4_OTHER = re.compile(rb"\0\0\x01[^\0-\x2f\xb0\xb1\xb3\xb5\xb6](.*?)(?=\0\0\x01|\Z)", re.DOTALL)
"""Any part but the headers and the pictures, such as user data."""
_DOLBY_METADATA, _DOLBY_LAYER = 62, 63
_OBU_TYPES, _OBU_METADATA = {1, 2, 3, 4, 6, 7}, 5
_OBU_HDR_BYTES = {b"\1": 6, b"\2": 26}


class NalCodec(NamedTuple):
    """H.264 or HEVC, with the types of unit that stay."""

    header_bytes: int
    slices: frozenset[int]
    parameters: frozenset[int]
    messages: frozenset[int]

    def with_dolby_vision(self) -> "NalCodec":
        return self._replace(parameters=self.parameters | {_DOLBY_METADATA})

    def clean_unit(self, unit: Span) -> Span | bytes:
        first = int.from_bytes(unit.head(1))
        kind = first >> 1 if self.header_bytes == 2 else first & 0x9F
        if not unit or kind in self.slices:
            return unit
        if kind == _DOLBY_LAYER and _DOLBY_METADATA in self.parameters:
            raise UncleanableError("its Dolby Vision has a second layer, which is not known")
        if kind not in self.parameters and kind not in self.messages:
            return b""
        data = bytes(unit)
        require(b"\0\0\1" not in data)  # it would start another unit inside this one
        if kind in self.parameters:
            return unit
        kept = _clean_messages(data[self.header_bytes :])
        kept = kept and data[: self.header_bytes] + kept
        return unit if kept == data else kept

    def clean_frame(self, width: int, sample: Span) -> Iterator[Piece]:
        """Each unit follows its length, of `width` bytes."""
        at, end = 0, len(sample) - width
        while at < end:
            unit = sample.take(at + width, int.from_bytes(sample.head(width, at)))
            kept, size = self.clean_unit(unit), width + len(unit)
            if kept:
                yield sample.take(at, size) if kept is unit else _sized(bytes(kept), width)
            at += size

    def clean_units(self, data: Span, at: int, count: int) -> tuple[list[bytes], int]:
        """A list of units in a codec's configuration, and where it ends."""
        units = []
        for _ in range(count):
            unit = data.take(at + 2, data.number(at, 2))
            units.append(bytes(self.clean_unit(unit)))
            at += 2 + len(unit)
        return [_sized(unit, 2) for unit in units if unit], at


AVC = NalCodec(
    1,
    frozenset([1, 2, 3, 4, 5, 19, 20, 21]),
    frozenset([*range(7, 12), 13, 14, 15]),
    frozenset([6]),
)
HEVC = NalCodec(
    2, frozenset([*range(10), *range(16, 22)]), frozenset(range(32, 38)), frozenset([39, 40])
)


def _sized(unit: bytes, width: int) -> bytes:
    return len(unit).to_bytes(width) + unit


def _clean_messages(escaped: bytes) -> bytes:
    """The SEI messages that stay. None do if the unit is malformed."""
    data, at, kept = escaped.replace(b"\0\0\3", b"\0\0").rstrip(b"\0"), 0, bytearray()
    while at < len(data) - 1:
        start = at
        kind, at = _sei_number(data, at)
        size, at = _sei_number(data, at)
        body, at = data[at : at + size], at + size
        if kind in _SEI_TYPES or (kind == _REGISTERED and body.startswith(_HDR_PROVIDERS)):
            kept += data[start:at]
        elif kind == _UNREGISTERED and (x264 := _X264.match(body)):
            kept += b"\5" + _sized(x264[0] + b"\0", 1) if int(x264[1]) < _FIRST_SOUND_X264 else b""
    if not kept or data[at:] != b"\x80":
        return b""
    return re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", bytes(kept) + b"\x80")


def _sei_number(data: bytes, at: int) -> tuple[int, int]:
    start = at
    while data[at : at + 1] == b"\xff":
        at += 1
    return sum(data[start : at + 1]), at + 1


def clean_avc_configuration(data: Span) -> bytes:
    sequences, at = AVC.clean_units(data, 6, data.number(5, 1) & 0x1F)
    pictures, at = AVC.clean_units(data, at + 1, data.number(at, 1))
    depths = data.head(3, at)
    has_depths = len(depths) == 3 and min(depths) >= 0xF8
    parts = [data.head(5), bytes([0xE0 | len(sequences)]), *sequences, bytes([len(pictures)])]
    return b"".join([*parts, *pictures, depths + b"\0" if has_depths else b""])


def clean_hevc_configuration(data: Span, header_bytes: int = 22) -> bytes:
    lists, at = [], header_bytes + 1
    for _ in range(data.number(header_bytes, 1)):
        kind = data.head(1, at)
        units, at = HEVC.clean_units(data, at + 3, data.number(at + 1, 2))
        if units:
            lists.append(kind + len(units).to_bytes(2) + b"".join(units))
    return data.head(header_bytes) + bytes([len(lists)]) + b"".join(lists)


def clean_av1(sample: Span) -> Iterator[Span]:
    at = 0
    while at < len(sample):
        head = sample.head(10, at)
        start = 2 if head[0] & 4 else 1
        size = len(sample) - at - start
        if head[0] & 2:  # a length follows, seven bits at a time
            digits = next((i for i, byte in enumerate(head[start:], 1) if byte < 0x80), 0)
            require(digits)
            size = sum((byte & 0x7F) << 7 * i for i, byte in enumerate(head[start:][:digits]))
            start += digits
        unit, kind = sample.take(at, start + size), head[0] >> 3
        if kind == _OBU_METADATA:
            body = unit.head(8, start)
            is_dynamic_hdr = body[:1] == b"\4" and body[1:].startswith(_HDR_PROVIDERS)
            if is_dynamic_hdr or _OBU_HDR_BYTES.get(body[:1]) == size:
                yield unit
        elif kind in _OBU_TYPES:
            yield unit
        at += len(unit)


def clean_mpeg4(sample: Span) -> Iterator[Span]:
    at = 0
    for found in _MPEG4_OTHER.finditer(bytes(sample)):
        if not _OLD_MPEG4.fullmatch(found[1]):
            yield sample[at : found.start()]
            at = found.end()
    yield sample[at:]
