"""Finds the EXIF and XMP of a photo. No pixel is decoded, and only a HEIC file is loaded."""

import io
import os
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, cast

from PIL.ExifTags import Base
from PIL.JpegImagePlugin import JpegImageFile

from geomarket.readers.gis.geotiff import read_geotiff
from geomarket.readers.limits import MAX_CHUNKS, MAX_HEIF_BYTES, MAX_METADATA_BYTES, MIB
from geomarket.readers.media.beside import with_embedded
from geomarket.readers.media.exif import Rationed, first_directory, read_block, read_tiff
from geomarket.readers.media.metadata import Metadata, read_bounded
from geomarket.readers.media.xmp import read_packet
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading, UnrecognisedError

_Blocks = tuple[bytes | None, bytes | None]
"""EXIF and XMP."""

# All that Pillow and libheif raise on a malformed file.
DAMAGE = (
    *(OSError, SyntaxError, ValueError, EOFError, RuntimeError, LookupError, TypeError),
    *(ArithmeticError, struct.error, zlib.error),
)
_EMBEDDED_EXIF = re.compile(rb"Exif\0\0(?:II\*\0|MM\0\*)")
_EMBEDDED_VIDEO = re.compile(rb"ftyp(?:isom|iso\d|mp4\d|qt  )")
_MAX_EMBEDDED = 8
_SEARCHED_BYTES = 32 * MIB
_PNG_XMP = b"XML:com.adobe.xmp"
_PNG_HEX_EXIF = (b"Raw profile type exif", b"Raw profile type APP1")
_PNG_HEX_XMP = b"Raw profile type xmp"


def read_jpeg(reading: Reading, options: ReadOptions) -> Metadata:
    with opened(reading.path, "JPEG") as file:
        return _with_embedded_files(of_blocks(*jpeg_blocks(file)), file, options)


def read_png(reading: Reading, _: ReadOptions) -> Metadata:
    with opened(reading.path, "PNG") as file:
        return of_blocks(*_png(file))


def read_webp(reading: Reading, _: ReadOptions) -> Metadata:
    with opened(reading.path, "WebP") as file:
        return of_blocks(*_webp(file))


def read_heif(reading: Reading, options: ReadOptions) -> Metadata:
    with opened(reading.path, "HEIC") as file:
        return _with_embedded_files(of_blocks(*_heif(file)), file, options)


def read_tiff_file(reading: Reading, options: ReadOptions) -> Metadata:
    with opened(reading.path, "TIFF") as file:
        metadata, packet = read_tiff(file)
        metadata = metadata.over(read_packet(packet))
        if metadata.position:
            return metadata
        file.seek(0)
        return metadata.over(read_geotiff(first_directory(file), options))


@contextmanager
def opened(path: Path, name: str) -> Iterator[IO[bytes]]:
    """Whatever goes wrong while the file is open is reported as damage."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of every odd tag
        try:
            yield file
        except DAMAGE:
            raise UnrecognisedError(f"the {name} file is damaged or cut short") from None


def of_blocks(exif: bytes | None, xmp: bytes | None) -> Metadata:
    metadata, inner = read_block(exif) if exif else (Metadata(), None)
    return metadata.over(read_packet(xmp or inner))


def _with_embedded_files(metadata: Metadata, file: IO[bytes], options: ReadOptions) -> Metadata:
    """Thumbnails, further pictures and the video of a motion photo have metadata of their own."""
    file.seek(0)
    data = file.read(min(os.fstat(file.fileno()).st_size, _SEARCHED_BYTES))
    blocks = list(islice(_EMBEDDED_EXIF.finditer(data), _MAX_EMBEDDED))
    for block in blocks if len(blocks) > 1 else ():  # a lone one is the photo's own
        with suppress(*DAMAGE):
            inner, _ = read_block(data[block.start() : block.start() + MIB])
            metadata = with_embedded(metadata, inner)
    if video := _EMBEDDED_VIDEO.search(data, 16):
        from geomarket.readers.media.video import read_movie

        try:
            inner = read_movie(io.BytesIO(data[video.start() - 4 :]), options)
        except UnrecognisedError:
            inner = Metadata(has_unread_places=True)
        metadata = with_embedded(metadata, inner)
    return metadata


def exif_orientation(file: IO[bytes]) -> object:
    """That of a JPEG, PNG or WebP. None if it has none that can be read."""
    file.seek(0)
    head = file.read(12)
    blocks = _png if head.startswith(b"\x89PNG") else _webp if head[8:] == b"WEBP" else jpeg_blocks
    file.seek(0)
    with suppress(*DAMAGE, UnrecognisedError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if exif := blocks(file)[0]:
            tiff = exif.removeprefix(b"Exif\0\0").removeprefix(b"Exif\0\0")
            return first_directory(io.BytesIO(tiff)).get(Base.Orientation)
    return None


def jpeg_blocks(file: IO[bytes]) -> _Blocks:
    # Not Image.open, which refuses a large panorama for the pixels that we never load.
    info = JpegImageFile(cast(IO[bytes], Rationed(file))).info
    return info.get("exif"), info.get("xmp")


def _heif(file: IO[bytes]) -> _Blocks:
    from pi_heif import open_heif

    if os.fstat(file.fileno()).st_size > MAX_HEIF_BYTES:
        raise UnrecognisedError(f"the HEIC file is over the limit of {MAX_HEIF_BYTES // MIB} MiB")
    info = open_heif(file).info
    return info.get("exif"), info.get("xmp")


def _webp(file: IO[bytes]) -> _Blocks:
    # Pillow would load the whole file.
    found = {
        name: read_bounded(file, size)
        for name, size in _chunks(file, is_png=False)
        if name in (b"EXIF", b"XMP ")
    }
    return found.get(b"EXIF"), found.get(b"XMP ")


def _png(file: IO[bytes]) -> _Blocks:
    # Pillow would decode every pixel to reach the chunks that follow them.
    exif = xmp = None
    for name, size in _chunks(file, is_png=True):
        if name in (b"eXIf", b"exIf"):
            exif = read_bounded(file, size)
        elif name in (b"tEXt", b"zTXt", b"iTXt"):
            keyword, _, body = read_bounded(file, size).partition(b"\0")
            if keyword == _PNG_XMP and not xmp:
                xmp = _png_text(name, body)
            elif keyword == _PNG_HEX_XMP and not xmp:
                xmp = _from_hex(_png_text(name, body))
            elif keyword in _PNG_HEX_EXIF and not exif:
                exif = _from_hex(_png_text(name, body))
    return exif, xmp


def _png_text(name: bytes, body: bytes) -> bytes:
    if name == b"iTXt":  # a flag, a method, a language and a translated keyword come first
        packed, body = body[0] == 1, body[2:].split(b"\0", 2)[2]
    else:
        packed = name == b"zTXt"
        body = body[1:] if packed else body
    return zlib.decompressobj().decompress(body, MAX_METADATA_BYTES) if packed else body


def _from_hex(profile: bytes) -> bytes:
    """ImageMagick's form: a name, a length, then lines of hexadecimal digits."""
    return bytes.fromhex(profile.split(maxsplit=2)[2].decode())


def _chunks(file: IO[bytes], *, is_png: bool) -> Iterator[tuple[bytes, int]]:
    """The name and size of each chunk, with `file` at its data."""
    start = 8 if is_png else 12
    for _ in range(MAX_CHUNKS):
        file.seek(start)
        head = file.read(8)
        if len(head) < 8:
            return
        if is_png:
            size, name = struct.unpack(">I4s", head)
            start += 8 + size + 4
        else:
            name, size = struct.unpack("<4sI", head)
            start += 8 + size + size % 2
        if name == b"IEND" or not name.isascii() or not name.strip(b"\0"):
            return
        yield name, size
