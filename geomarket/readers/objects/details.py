"""The kind of an object, and the details for its card. The content may be a stranger's.

Owner and buyer both call `describe`, so an honest card always agrees with its content. No pixel
or frame is decoded, and only a limited part of the content is read.
"""

import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO, Any, Literal, cast, get_args

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject, open_content
from geomarket.readers.limits import MAX_DESCRIBED_BYTES, MAX_POINTS, MAX_TEXT_BYTES
from geomarket.readers.media.boxes import Boxes, FileBox, movie_header
from geomarket.readers.values.times import parse_time

Kind = Literal["image", "video", "track", "table", "other"]
KINDS: tuple[Kind, ...] = get_args(Kind)

MAX_COLUMNS_SHOWN = 40
MAX_NAME_SHOWN = 40

_SEPARATORS = {"text/csv": ",;\t|", "text/tab-separated-values": "\t"}
_MAX_COUNT = 2**32 - 1
_SIDEWAYS = (5, 6, 7, 8)
"""The EXIF orientations that swap width and height."""


@dataclass(frozen=True, slots=True)
class Details:
    """What an object holds. A field is empty where it does not apply or cannot be read."""

    kind: Kind
    columns: tuple[str, ...] = ()
    rows: int | None = None
    """Of a table, or the points of a track."""
    pixels: tuple[int, int] | None = None
    """Width and height, as it is shown."""
    duration_s: int | None = None
    is_turned: bool = False
    """Whether it is stored on its side, so that the stored width is the height."""


def describe(content: Path | bytes | GeoObject, media_type: str) -> Details:
    """Raises nothing but the OSError of a file that cannot be opened."""
    media_type = media_type.partition(";")[0].strip().lower()
    with open_content(content) as file:
        if media_type.startswith("image/"):
            return _picture("image", _image_size(file), is_turned=_is_image_turned(file))
        if media_type.startswith("video/"):
            return _video(file)
        if media_type in _SEPARATORS:
            return _table(file.read(MAX_TEXT_BYTES + 1), _SEPARATORS[media_type])
        if media_type == "application/gpx+xml":
            return _gpx(file.read(MAX_DESCRIBED_BYTES + 1))
        if media_type == "application/geo+json":
            return _geojson(file.read(MAX_DESCRIBED_BYTES + 1))
    return Details("other")


def _picture(kind: Kind, stored: tuple[int, int] | None, *, is_turned: bool) -> Details:
    if stored and is_turned:
        return Details(kind, pixels=(stored[1], stored[0]), is_turned=True)
    return Details(kind, pixels=stored)


def _is_image_turned(file: IO[bytes]) -> bool:
    """A TIFF never counts, since Pillow gives its size upright."""
    from geomarket.readers.media.photo import exif_orientation

    file.seek(4)
    if file.read(4) == b"ftyp":
        return _is_heif_turned(Boxes(file))
    return exif_orientation(file) in _SIDEWAYS


def _image_size(file: IO[bytes]) -> tuple[int, int] | None:
    from PIL import BmpImagePlugin, JpegImagePlugin, TiffImagePlugin

    from geomarket.readers.media.exif import Rationed
    from geomarket.readers.media.photo import DAMAGE

    head = file.read(32).ljust(32, b"\0")
    if head.startswith(b"\x89PNG") and head[12:16] == b"IHDR":
        return struct.unpack_from(">II", head, 16)
    if head[8:12] == b"WEBP":
        return _webp_size(head)
    if head[4:8] == b"ftyp":
        return _heif_size(Boxes(file))
    if head.startswith(b"GIF8"):
        return struct.unpack_from("<HH", head, 6)
    for plugin in (
        JpegImagePlugin.JpegImageFile,
        TiffImagePlugin.TiffImageFile,
        BmpImagePlugin.BmpImageFile,
    ):
        file.seek(0)
        with suppress(*DAMAGE), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of every odd tag
            width, height = plugin(cast(IO[bytes], Rationed(file))).size
            return (width, height) if max(width, height) <= _MAX_COUNT else None
    return None


def _webp_size(head: bytes) -> tuple[int, int] | None:
    """Pillow would load the whole file."""
    if head[12:16] == b"VP8X":
        return int.from_bytes(head[24:27], "little") + 1, int.from_bytes(head[27:30], "little") + 1
    if head[12:16] == b"VP8L":
        bits = int.from_bytes(head[21:25], "little")
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    if head[12:16] == b"VP8 ":
        width, height = struct.unpack_from("<HH", head, 26)
        return width & 0x3FFF, height & 0x3FFF
    return None


def _heif_size(boxes: Boxes) -> tuple[int, int] | None:
    """That of the largest picture. The others are its tiles and thumbnails."""
    sizes = [
        struct.unpack(">4xII", boxes.head(extent, 12))
        for extent in _heif_properties(boxes, b"ispe")
        if extent.size >= 12
    ]
    return max(sizes, key=lambda size: size[0] * size[1], default=None)


def _is_heif_turned(boxes: Boxes) -> bool:
    """By its `irot`, which counts quarter turns. Viewers pass over a HEIF's EXIF orientation."""
    return any(
        int.from_bytes(boxes.head(rotation, 1)) % 2 for rotation in _heif_properties(boxes, b"irot")
    )


def _heif_properties(boxes: Boxes, name: bytes) -> Iterator[FileBox]:
    for meta in boxes.find(boxes.whole, b"meta"):
        for properties in boxes.inside(meta, skip=4):
            if properties.name == b"iprp":
                yield from boxes.find(properties, b"ipco", name)


def _video(file: IO[bytes]) -> Details:
    boxes = Boxes(file)
    _, seconds = movie_header(boxes)
    details = Details("video")
    for header in boxes.find(boxes.whole, b"moov", b"trak", b"tkhd"):
        # The header ends in a 3 by 3 matrix, then the width and height with 16 bits of fraction.
        end = boxes.head(header, 96).rjust(44, b"\0")[-44:]
        cosine, sine, width, height = struct.unpack(">ii28xH2xH2x", end)
        if width and height:
            details = _picture("video", (width, height), is_turned=abs(sine) > abs(cosine))
            break
    return replace(details, duration_s=None if seconds is None else min(round(seconds), _MAX_COUNT))


def _table(data: bytes, separators: str) -> Details:
    if len(data) > MAX_TEXT_BYTES:
        return Details("table")
    from geomarket.readers.tables.delimited import rows
    from geomarket.readers.text import decode_head

    text = decode_head(data, None)
    separator = max(separators, key=text[:10_000].partition("\n")[0].count)
    try:
        lines = islice(rows(text, separator, mend=False), MAX_POINTS + 2)
        _, header = next(lines, (0, []))
        count = sum(1 for _ in lines)
    except InputError:
        return Details("table")
    return Details("table", _shown(header), count if count <= MAX_POINTS else None)


def _gpx(data: bytes) -> Details:
    from geomarket.readers.markup import local_name, parse_xml

    if len(data) > MAX_DESCRIBED_BYTES:
        return Details("track")
    try:
        elements = list(parse_xml(data.decode(errors="replace")).iter())
    except InputError:
        return Details("other")
    names = [local_name(element.tag) for element in elements]
    points = names.count("trkpt") + names.count("rtept")
    if not points:
        return Details("table", rows=names.count("wpt")) if "wpt" in names else Details("other")
    times = [each.text for each, name in zip(elements, names, strict=True) if name == "time"]
    return Details("track", rows=points, duration_s=_duration(times))


def _geojson(data: bytes) -> Details:
    from geomarket.readers.tracks.features import as_list, as_object, parse_json

    if len(data) > MAX_DESCRIBED_BYTES:
        return Details("track" if b'"LineString"' in data else "other")
    try:
        values = parse_json(data.decode(errors="replace"))
    except InputError:
        return Details("other")
    feature = as_object(values[0]) if len(values) == 1 else {}
    geometry, properties = as_object(feature.get("geometry")), as_object(feature.get("properties"))
    duration = _duration(as_list(properties.get("coordTimes")))
    if geometry.get("type") == "LineString":
        return Details("track", rows=len(as_list(geometry.get("coordinates"))), duration_s=duration)
    if geometry.get("type") != "Point":
        return Details("other")
    if list(properties) == ["coordTimes"]:  # a piece of a track with a single point
        return Details("track", rows=1, duration_s=duration)
    return Details("table", _shown(list(properties)), rows=1)


def _duration(texts: list[Any]) -> int | None:
    texts = [text for text in texts if isinstance(text, str)]
    first, last = (parse_time(texts[0]), parse_time(texts[-1])) if texts else (None, None)
    if first and last and (first.tzinfo is None) == (last.tzinfo is None):
        return min(round(abs((last - first).total_seconds())), _MAX_COUNT)
    return None


def _shown(names: list[str]) -> tuple[str, ...]:
    """Few and short enough for a card, with nothing that a terminal would obey."""
    short = (name.strip()[:MAX_NAME_SHOWN] for name in names[:MAX_COLUMNS_SHOWN])
    return tuple("".join(filter(str.isprintable, name)) for name in short)
