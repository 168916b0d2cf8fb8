"""Camera raw files and JPEG XL. Each wraps ordinary EXIF, which is all that is read.

Most raw formats, such as CR2, NEF, ARW and DNG, are TIFF files and need nothing from here.
"""

import io
import struct
from typing import IO

from geomarket.readers.limits import MAX_METADATA_BYTES
from geomarket.readers.media.boxes import Boxes, FileBox
from geomarket.readers.media.exif import first_directory, of_directories, read_block, read_tiff
from geomarket.readers.media.metadata import Metadata, read_bounded
from geomarket.readers.media.photo import jpeg_blocks, of_blocks, opened
from geomarket.readers.media.xmp import XMP_UUID, read_packet
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading

_CANON_UUID = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_RAF_PREVIEW_OFFSET = 84
_PANASONIC_PREVIEW = 0x2E


def read_tiff_like(reading: Reading, _: ReadOptions) -> Metadata:
    """Olympus and Panasonic change only the number at the start of a TIFF file."""
    with opened(reading.path, "raw") as file:
        metadata, packet = read_tiff(file)
        file.seek(0)
        preview = first_directory(file).get(_PANASONIC_PREVIEW)
        if isinstance(preview, bytes) and not metadata.position:
            metadata = metadata.over(of_blocks(*jpeg_blocks(io.BytesIO(preview))))
    return metadata.over(read_packet(packet))


def read_raf(reading: Reading, _: ReadOptions) -> Metadata:
    """Fujifilm keeps the EXIF in the JPEG preview."""
    with opened(reading.path, "raw") as file:
        file.seek(_RAF_PREVIEW_OFFSET)
        start, size = struct.unpack(">II", file.read(8))
        file.seek(start)
        preview = io.BytesIO(file.read(min(size, MAX_METADATA_BYTES)))
        return of_blocks(*jpeg_blocks(preview))


def read_cr3(reading: Reading, _: ReadOptions) -> Metadata:
    """Canon gives each EXIF directory a box of its own."""
    with opened(reading.path, "raw") as file:
        boxes = Boxes(file)
        blocks = {
            box.name: read_bounded(file, box.size)
            for canon in boxes.find(boxes.whole, b"moov", b"uuid")
            if boxes.head(canon, 16) == _CANON_UUID
            for box in boxes.inside(canon, skip=16)
            if box.name in (b"CMT2", b"CMT4")
        }
        camera, gps = (
            dict(first_directory(io.BytesIO(blocks[name]))) if name in blocks else {}
            for name in (b"CMT2", b"CMT4")
        )
        metadata = of_directories(gps, camera)
        for box in boxes.find(boxes.whole, b"uuid"):
            if boxes.head(box, 16) == XMP_UUID:
                return metadata.over(read_packet(read_bounded(file, box.size - 16)))
    return metadata


def read_jpeg_xl(reading: Reading, _: ReadOptions) -> Metadata:
    with opened(reading.path, "JPEG XL") as file:
        boxes = Boxes(file)
        found = {}
        for box in boxes.inside(boxes.whole):
            is_packed = box.name == b"brob"
            name = file.read(4) if is_packed else box.name
            if name in (b"Exif", b"xml ") and name not in found:
                found[name] = _unpacked(file, box) if is_packed else read_bounded(file, box.size)
        metadata = Metadata()
        if exif := found.get(b"Exif"):  # it starts with the length of its padding
            metadata = read_block(exif[4 + int.from_bytes(exif[:4]) :])[0]
    return metadata.over(read_packet(found.get(b"xml ")))


def _unpacked(file: IO[bytes], box: FileBox) -> bytes:
    import brotli

    packed = read_bounded(file, max(0, box.size - 4))
    try:
        data: bytes = brotli.Decompressor().process(packed, output_buffer_limit=MAX_METADATA_BYTES)
    except brotli.error:
        raise ValueError("not Brotli") from None
    return data
