"""PNG and WebP files, rebuilt from the chunks that stay."""

import struct
import zlib

from geomarket.clean.fields import clean_exif, clean_xmp
from geomarket.clean.icc import clean_profile
from geomarket.clean.plan import MAX_PARTS, Parts, Piece, Plan, Span, limit, require, unknown
from geomarket.geo.tag import GeoTag
from geomarket.readers.limits import MAX_METADATA_BYTES, MIB

PNG_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
PNG_XMP = b"XML:com.adobe.xmp"
# The most bytes that each may have.
_PNG_HEADERS = {
    b"IHDR": 13, b"PLTE": 768, b"tRNS": 256, b"bKGD": 6, b"sBIT": 4, b"pHYs": 9, b"acTL": 8,
    b"gAMA": 4, b"cHRM": 32, b"sRGB": 1, b"cICP": 4, b"mDCV": 24, b"cLLI": 8,
    b"mDCv": 24, b"cLLi": 8,
}  # fmt: skip
_PNG_TRANSPARENCY_BYTES = {0: 2, 2: 6, 3: 256}
_PALETTE = 3
_ANIMATED, _XMP, _EXIF, _ALPHA, _ICC = 2, 4, 8, 16, 32


def png_chunks(whole: Span) -> Parts:
    """The data of the last, IEND, is all that follows the picture."""
    at = 8
    for _ in range(MAX_PARTS):
        size, name = whole.unpack(">I4s", at)
        if name == b"IEND":
            yield name, whole[at + 12 :]
            return
        yield name, whole.take(at + 8, size)
        at += 12 + size
    limit(MAX_PARTS + 1, MAX_PARTS, "chunks")


def png_text(name: bytes, chunk: Span) -> tuple[bytes, bytes]:
    """The keyword and the text, or the profile. Empty if it cannot be unpacked."""
    keyword, _, body = chunk.head(MAX_METADATA_BYTES).partition(b"\0")
    is_packed = name != b"tEXt" and (name != b"iTXt" or body[:1] == b"\1")
    body = body[2:].split(b"\0", 2)[-1] if name == b"iTXt" else body[is_packed:]
    try:
        if is_packed:
            body = zlib.decompressobj().decompress(body, MAX_METADATA_BYTES)
        if keyword.startswith(b"Raw profile type"):  # a name, a length and hexadecimal digits
            body = bytes.fromhex(body.split(maxsplit=2)[-1].decode())
    except (zlib.error, ValueError, IndexError):
        body = b""
    return keyword, body


def clean_png(whole: Span, tag: GeoTag) -> Plan:
    headers: dict[bytes, Span] = {}
    others: dict[bytes, tuple[bytes, Span]] = {}
    frames, last, has_pixels = Plan(), b"", False
    for name, data in png_chunks(whole):
        if name == b"IDAT" or (name in (b"fcTL", b"fdAT") and b"acTL" in headers):
            require(name != b"IDAT" or last == name or not has_pixels)
            require(name != b"fcTL" or len(data) == 26)
            frames.extend([_checked(whole, data)])
            has_pixels |= name == b"IDAT"
        elif name in _PNG_HEADERS and not has_pixels:
            require(len(data) <= _PNG_HEADERS[name])
            headers.setdefault(name, data)
        elif name in PNG_TEXTS:
            others.setdefault(data.head(80).partition(b"\0")[0], (name, data))
        elif name[:1].islower() or name == b"IEND":
            others.setdefault(b"\0" + name, (name, data))
        else:
            raise unknown("a PNG chunk", name)
        last = name
    require(has_pixels and next(iter(headers), b"") == b"IHDR")
    colour = headers[b"IHDR"].number(9, 1)
    if colour != _PALETTE:
        headers.pop(b"PLTE", None)
    if len(headers.get(b"tRNS", b"")) > _PNG_TRANSPARENCY_BYTES.get(colour, 0):
        del headers[b"tRNS"]

    def unpacked(*keys: bytes) -> bytes:
        return next((png_text(*others[key])[1] for key in keys if key in others), b"")

    first, *rest = (_checked(whole, data) for data in headers.values())
    plan = Plan(whole[:8], first)
    if profile := clean_profile(unpacked(b"\0iCCP")):
        plan.extend([_png_chunk(b"iCCP", b"Colour\0\0" + _stored(profile))])
    exif = Span.of(unpacked(b"Raw profile type exif", b"Raw profile type APP1"))
    exif = others[b"\0eXIf"][1] if b"\0eXIf" in others else exif
    plan.extend([*rest, _png_chunk(b"eXIf", clean_exif(exif, tag))])
    if packet := clean_xmp(unpacked(PNG_XMP, b"Raw profile type xmp")):
        plan.extend([_png_chunk(b"iTXt", PNG_XMP + bytes(5) + packet)])
    return Plan(plan, frames, _png_chunk(b"IEND", b""))


def _checked(whole: Span, data: Span) -> Piece:
    """The whole chunk. Its checksum shows that a wrong length has not taken in a neighbour."""
    covered, checksum = whole[data.start - 4 : data.end], 0
    for at in range(0, len(covered), MIB):
        checksum = zlib.crc32(covered.head(MIB, at), checksum)
    if whole.number(data.end) == 0:  # some writers leave it out
        return Plan(whole[data.start - 8 : data.end], checksum.to_bytes(4))
    require(checksum == whole.number(data.end))
    return whole[data.start - 8 : data.end + 4]


def _png_chunk(name: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)


def _stored(data: bytes) -> bytes:
    """A zlib stream with no compression, since versions of zlib compress differently."""
    stream = b"\x78\x01"
    for at in range(0, len(data), 0xFFFF):
        block = data[at : at + 0xFFFF]
        is_last = at + len(block) == len(data)
        stream += struct.pack("<BHH", is_last, len(block), len(block) ^ 0xFFFF) + block
    return stream + zlib.adler32(data).to_bytes(4)


def webp_chunks(data: Span) -> Parts:
    at = 0
    for _ in range(MAX_PARTS):
        if at >= len(data):
            return
        name, size = data.unpack("<4sI", at)
        yield name, data.take(at + 8, size)
        at += 8 + size + size % 2
    limit(MAX_PARTS + 1, MAX_PARTS, "chunks")


def webp_body(whole: Span) -> Span:
    return whole.take(12, whole.unpack("<I", 4)[0] - 4)


def clean_webp(whole: Span, tag: GeoTag) -> Plan:
    chunks = list(webp_chunks(webp_body(whole)))
    first, (name, data) = dict(reversed(chunks)), chunks[0]
    if name == b"VP8X":
        flags, canvas = data.unpack("B3x6s")
    else:
        if name == b"VP8L":
            (bits,) = data.unpack("<xI")
            flags, sides = _ALPHA * (bits >> 28 & 1), [bits & 0x3FFF, bits >> 14 & 0x3FFF]
        else:
            flags, sides = 0, [(side & 0x3FFF) - 1 for side in data.unpack("<6xHH")]
        canvas = b"".join(side.to_bytes(3, "little") for side in sides)
        chunks, first[b"ICCP"] = chunks[:1], whole[:0]  # the simple form has nothing more
    flags &= _ANIMATED | _ALPHA
    if flags & _ANIMATED:
        picture = _riff(b"ANIM", first[b"ANIM"].take(0, 6))
        for frame in (data for name, data in chunks if name == b"ANMF"):
            coded = _coded(list(webp_chunks(frame[16:])))
            picture.extend([_riff(b"ANMF", frame.take(0, 16), coded)])
    else:
        picture = _coded(chunks)
    profile = clean_profile(bytes(first.get(b"ICCP", b"")))
    packet = clean_xmp(bytes(first.get(b"XMP ", b"")))
    flags |= _EXIF | _ICC * bool(profile) | _XMP * bool(packet)
    before = _riff(b"VP8X", struct.pack("B3x6s", flags, canvas)), _riff(b"ICCP", profile)
    after = _riff(b"EXIF", clean_exif(first.get(b"EXIF"), tag)), _riff(b"XMP ", packet)
    return _riff(b"RIFF", b"WEBP", *before, picture, *after)


def _coded(chunks: list[tuple[bytes, Span]]) -> Plan:
    """The first picture among `chunks`, with its transparency."""
    name, data = [chunk for chunk in chunks if chunk[0] in (b"VP8 ", b"VP8L")][0]  # noqa: RUF015
    require(data.head(3, 3) == b"\x9d\x01\x2a" if name == b"VP8 " else data.head(1) == b"\x2f")
    alpha = dict(reversed(chunks)).get(b"ALPH", b"") if name == b"VP8 " else b""
    return Plan(_riff(b"ALPH", alpha), _riff(name, data))


def _riff(name: bytes, *pieces: Piece) -> Plan:
    """A chunk, or nothing if it would be empty."""
    size = sum(map(len, pieces))
    return Plan(struct.pack("<4sI", name, size), *pieces, bytes(size % 2)) if size else Plan()
