"""Plants a mark in every place where a file can hold one. Nothing here uses the cleaner's code."""

import io
import random
import struct
import zlib

from PIL import Image, ImageCms
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational

MARK = b"ZQMARK"
TEXT = MARK.decode()
XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
PANORAMA = (
    'xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" GPano:FullPanoWidthPixels="64" '
    f'GPano:ProjectionType="equirectangular" GPano:CaptureSoftware="{TEXT}" '
    f'GPano:PoseRollDegrees="{TEXT}"'
)


def picture(mode="RGB", seed=0, size=(64, 48)):
    noise = random.Random(seed).randbytes(8 * 6 * 4)
    return Image.frombytes("RGBA", (8, 6), noise).resize(size).convert(mode)


def saved(image, kind, **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def xmp(attributes=PANORAMA):
    return (
        f'<x:xmpmeta xmlns:x="adobe:ns:meta/" x:xmptk="{TEXT}"><!-- {TEXT} -->'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" {attributes}>'
        f"<dc:creator><rdf:Seq><rdf:li>{TEXT}</rdf:li></rdf:Seq></dc:creator>"
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def exif():
    """Taken at 47.3 N 8.5 E in 2011, which no copy may say."""
    tags = Image.Exif()
    tags.update({Base.Make: "Acme", Base.Model: "Snap 2", Base.Orientation: 6})
    tags.update(dict.fromkeys((Base.Artist, Base.Software, Base.ImageDescription, 0xC0DE), TEXT))
    tags[IFD.Exif] = {
        Base.ExposureTime: IFDRational(1, 250),
        Base.ISOSpeedRatings: 200,
        Base.FNumber: TEXT,
        Base.DateTimeOriginal: "2011:11:11 11:11:11",
        Base.MakerNote: MARK,
        Base.UserComment: b"ASCII\0\0\0" + MARK,
        Base.BodySerialNumber: TEXT,
        Base.LensModel: TEXT,
    }
    tags[IFD.GPSInfo] = {
        GPS.GPSLatitudeRef: "N",
        GPS.GPSLatitude: (47.0, 18.0, 0.0),
        GPS.GPSLongitudeRef: "E",
        GPS.GPSLongitude: (8.0, 30.0, 0.0),
        GPS.GPSAltitudeRef: b"\1",
        GPS.GPSAltitude: 12.5,
        GPS.GPSImgDirectionRef: "T",
        GPS.GPSImgDirection: 270.0,
        GPS.GPSDestLatitude: (47.0, 18.0, 0.0),
        GPS.GPSAreaInformation: MARK,
    }
    return tags.tobytes() + MARK


def profile(more=None):
    """sRGB with red and green swapped, so that losing it would show."""
    plain = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    entries = struct.iter_unpack(">4sII", plain[132 : 132 + 12 * plain[131]])
    tags = {name: plain[at : at + size] for name, at, size in entries}
    tags[b"rXYZ"], tags[b"gXYZ"] = tags[b"gXYZ"], tags[b"rXYZ"]
    tags |= dict.fromkeys((b"desc", b"cprt", b"dmnd", b"priv"), b"text\0\0\0\0" + MARK + b"\0")
    tags |= more or {}
    table, body, start = b"", b"", 132 + 12 * len(tags)
    for name, data in tags.items():
        data += MARK + bytes(-len(data + MARK) % 4)
        table, body = table + struct.pack(">4sII", name, start + len(body), len(data)), body + data
    header = plain[4:48] + MARK + plain[54:84] + MARK.ljust(16) + MARK.ljust(28, b"\0")
    return (start + len(body)).to_bytes(4) + header + len(tags).to_bytes(4) + table + body


def metadata():
    return {"exif": exif(), "xmp": xmp(), "icc_profile": profile()}


def segment(marker, data):
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def in_jpeg(data, *, trailer=True):
    """Also between the scans, and after the last."""
    thumbnail = saved(picture(size=(8, 8)), "JPEG", comment=MARK)
    first = segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\2\1" + MARK) if b"JFIF" in data[:12] else b""
    first += segment(0xE0, b"JFXX\0\x10" + thumbnail) + MARK
    first += b"".join(segment(marker, MARK) for marker in (*range(0xE0, 0xF0), 0xFE))
    first += segment(0xED, b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x0b\x1c\2\x50\0\6" + MARK + b"\0")
    later = segment(0xFE, MARK) + MARK + segment(0xE1, exif())
    body = data[2:-2].replace(b"\xff\xda\0", later + b"\xff\xda\0")
    body = body.replace(b"\xff\xee\0\x0eAdobe", b"\xff\xee\0\x14Adobe")
    if (adobe := body.find(b"\x14Adobe")) > 0:
        body = body[: adobe + 13] + MARK + body[adobe + 13 :]
    video = box(b"ftyp", b"mp42") + box(b"mdat", MARK)
    return data[:2] + first + body + later + data[-2:] + (video + thumbnail if trailer else b"")


def png_chunk(name, data):
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)


def in_png(data):
    """After every chunk."""
    marks = png_chunk(b"tEXt", b"Author\0" + MARK) + png_chunk(b"prVt", MARK)
    marks += png_chunk(b"zTXt", b"Comment\0\0" + zlib.compress(MARK * 9))
    marks += png_chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + xmp())
    marks += png_chunk(b"tIME", b"\x07\xdb\x0b\x0b\x0b\x0b\x0b")
    marks += png_chunk(b"sPLT", MARK + b"\0\x08")
    marked, at = data[:8], 8
    while at < len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        body, at = data[at + 8 : at + 8 + size], at + 12 + size
        marked += png_chunk(name, body.replace(b"ICC Profile", MARK)) + marks
        marked += png_chunk(b"cICP", b"\1\x0d\0\1") if name == b"iCCP" else b""
    return marked


def riff(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def in_webp(data):
    marked, at = b"", 12
    while at < len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        body, at = data[at + 8 : at + 8 + size], at + 8 + size + size % 2
        marked += riff(name, body + riff(b"priv", MARK) if name == b"ANMF" else body)
    return riff(b"RIFF", b"WEBP" + marked + riff(b"priv", MARK)) + MARK


def box(name, data=b""):
    return (8 + len(data)).to_bytes(4) + name + data


def split(data):
    at = 0
    while at + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        yield name, data[at + 8 : at + size]
        at += size


VIDEO_ENTRIES = (b"avc1", b"hvc1", b"av01", b"vp09", b"mp4v", b"jpeg", b"apco")
SOUND_ENTRIES = (b"mp4a", b"Opus", b"fLaC", b"alac", b"sowt", b"in24", b"ac-3")
CONTAINERS = {
    **dict.fromkeys(b"moov trak mdia minf stbl dinf edts mvex moof traf iprp ipco".split(), 0),
    **dict.fromkeys(VIDEO_ENTRIES, 78),
    **dict.fromkeys(SOUND_ENTRIES, 28),
    b"stsd": 8,
    b"dref": 8,
    b"iinf": 6,
}


def edited(data, change, containers=CONTAINERS):
    """`change` gives the new content of each box, from the innermost outwards."""
    result = b""
    for name, body in split(data):
        if (start := containers.get(name)) is not None:
            start += {0: 0, 1: 16, 2: 36}[body[9]] if name in SOUND_ENTRIES else 0
            body = body[:start] + edited(body[start:], change, containers)
        result += box(name, change(name, body))
    return result


def find(data, wanted):
    found = []
    edited(data, lambda name, body: found.append(body) or body if name == wanted else body)
    return found


def replaced(data, wanted, change):
    return edited(data, lambda name, body: change(body) if name == wanted else body)


STRANGERS = box(b"free", MARK) + box(b"uuid", XMP_UUID + xmp("")) + box(b"priv", MARK)
_PADDED = b"tkhd mdhd mvhd vmhd smhd stts stss stsc stsz stco pasp avcC hvcC esds ispe pixi trex"


def _in_box(name, body):
    if name in (b"mvhd", b"tkhd", b"mdhd"):
        body = body[:4] + MARK.ljust(8) + body[12:]  # its two dates
    if name == b"hdlr":
        return body[:12] + MARK.ljust(12) + MARK + b"\0"
    if name in VIDEO_ENTRIES:
        body = body[:42] + (b"\6" + MARK).ljust(32, b"\0") + body[74:]
    if name in (b"moov", b"trak"):
        body += box(b"udta", box(b"\xa9cmt", b"\0\6\0\0" + MARK) + box(b"priv", MARK))
    if name in CONTAINERS and name not in (b"stsd", b"dref", b"iinf"):
        return body + STRANGERS
    return body + MARK if name in _PADDED.split() or name == b"url " else body


def in_movie(data):
    """Its `moov` must come last, or its samples lie in fragments that count from their `moof`."""
    marked = b""
    for name, body in split(data):
        new = edited(box(name, body), _in_box)
        if name == b"moof":
            new = replaced(new, b"trun", _moved(len(new) - len(body) - 8))
        marked += new
    return marked + STRANGERS + box(b"mdat", MARK) + MARK * 2


def _moved(by):
    return lambda run: run[:8] + (int.from_bytes(run[8:12]) + by).to_bytes(4) + run[12:]


def in_frames(data, change):
    """Changes each frame of the first track, and leaves a mark in the gaps between them."""
    sizes, runs, chunks = (find(data, name)[0] for name in (b"stsz", b"stsc", b"stco"))
    common, count = struct.unpack_from(">4xII", sizes)
    left = iter([common] * count if common else struct.unpack_from(f">{count}I", sizes, 12))
    per_chunk = dict(struct.iter_unpack(">II4x", runs[8:]))
    frames, each = [], 0
    for number, (at,) in enumerate(struct.iter_unpack(">I", chunks[8:]), 1):
        for _ in range(each := per_chunk.get(number, each)):
            frames.append(change(data[at : (at := at + next(left))]))
    moov = box(b"moov", find(data, b"moov")[0])
    before = data.removesuffix(moov)
    at = len(before) + 8
    offsets = [at + sum(len(frame + MARK) for frame in frames[:i]) for i in range(count)]
    new = {
        b"stsz": struct.pack(f">8x{count + 1}I", count, *map(len, frames)),
        b"stsc": struct.pack(">4x4I", 1, 1, 1, 1),
        b"stco": struct.pack(f">4x{count + 1}I", count, *offsets),
    }
    moov = edited(moov, lambda name, body: new.pop(name, body))
    return before + box(b"mdat", b"".join(frame + MARK for frame in frames)) + moov


def sized(unit, width=4):
    return len(unit).to_bytes(width) + unit


# A camcorder's user data, a registered message, and HDR light levels, which must stay.
LIGHT_LEVELS = b"\x90\4\x03\xe8\x01\x90"
_MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM" + MARK
MESSAGES = b"\5" + sized(_MDPM, 1) + LIGHT_LEVELS + b"\4" + sized(b"\xb5\0\x31" + MARK, 1) + b"\x80"


def in_avc(frame):
    return sized(b"\6" + MESSAGES) + frame + sized(b"\x0c" + MARK) + sized(b"\x1e" + MARK)


def in_hevc(frame):
    after = (b"\x50\1" + MESSAGES.replace(LIGHT_LEVELS, b""), b"\x4c\1" + MARK, b"\x78\1" + MARK)
    return sized(b"\x4e\1" + MESSAGES) + frame + b"".join(map(sized, after))


def in_hevc_configuration(body):
    return (
        body[:22] + bytes([body[22] + 1]) + body[23:] + b"\x27\0\1" + sized(b"\x4e\1" + MESSAGES, 2)
    )


def in_av1(frame):
    return b"\x2a" + sized(b"\x1f" + MARK + b"\x80", 1) + b"\x7a" + sized(MARK + b"\x80", 1) + frame


def in_mpeg4(frame):
    return b"\0\0\1\xb2" + MARK + frame


def in_heif(data):
    """With a description and names for its items, and bytes that none of them owns."""

    def change(name, body):
        if name == b"infe":
            return body[:12] + MARK + body[12:]
        if name == b"ipco":
            return body + box(b"udes", bytes(4) + b"en\0" + (MARK + b"\0") * 3) + box(b"priv", MARK)
        if name == b"ipma":  # the first item gets the description
            index = len([*split(find(meta, b"ipco")[0])]) + 1
            end = 11 + body[10]
            return body[:10] + bytes([body[10] + 1]) + body[11:end] + bytes([index]) + body[end:]
        if name == b"hvcC":
            return in_hevc_configuration(body)
        if name == b"iloc":
            return shifted(body, growth)
        return body + MARK if name == b"idat" else _in_box(name, body) if name != b"iprp" else body

    top, growth = dict(split(data)), 0
    meta = top[b"meta"][4:]
    containers = {name: CONTAINERS[name] for name in (b"iinf", b"iprp", b"ipco")}
    growth = len(edited(meta, change, containers) + STRANGERS) - len(meta)
    top[b"meta"] = bytes(4) + edited(meta, change, containers) + STRANGERS
    top[b"mdat"] += MARK
    return b"".join(box(*each) for each in top.items()) + STRANGERS + box(b"mpvd", MARK)


def shifted(iloc, by):
    data, at, base = bytearray(iloc), 8, iloc[5] >> 4
    while at < len(data):
        is_in_idat = iloc[0] and data[at + 3]
        at += 6 if iloc[0] else 4
        extents = int.from_bytes(data[at + base : at + base + 2])
        for field in [] if is_in_idat else [at] if base else range(at + 2, at + 2 + 8 * extents, 8):
            data[field : field + 4] = (int.from_bytes(data[field : field + 4]) + by).to_bytes(4)
        at += base + 2 + 8 * extents
    return bytes(data)
