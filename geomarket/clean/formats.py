"""Tells a file's format by its first bytes, and plans its clean copy."""

import io
import re
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from geomarket.clean.chunks import clean_png, clean_webp
from geomarket.clean.heif import clean_heif
from geomarket.clean.jpeg import clean_jpeg
from geomarket.clean.plan import CleanCopy, Plan, Span, UncleanableError, open_source, stamp_of
from geomarket.geo.tag import GeoTag

DAMAGE = (ValueError, LookupError, ArithmeticError, struct.error, zlib.error)


class Format(NamedTuple):
    name: str
    signature: bytes
    media_type: str
    suffix: str
    clean: Callable[[Span, GeoTag], Plan]


def clean_movie(whole: Span, tag: GeoTag) -> Plan:
    from geomarket.clean import movie  # it loads NumPy, which photos do not need

    return movie.clean_movie(whole, tag)


_AVIF = rb"\0...ftyp(avi[fs]|mif1....(....){0,4}avif)"
_MOV = rb"\0...(ftypqt  |moov|wide|free|skip)|....mdat"
_FORMATS = [
    Format("JPEG", rb"\xff\xd8\xff", "image/jpeg", ".jpg", clean_jpeg),
    Format("PNG", rb"\x89PNG\r\n\x1a\n", "image/png", ".png", clean_png),
    Format("WebP", rb"RIFF....WEBP", "image/webp", ".webp", clean_webp),
    Format("AVIF", _AVIF, "image/avif", ".avif", clean_heif),
    Format("HEIC", rb"\0...ftyp(he[iv][cxms]|mif[12]|msf1)", "image/heic", ".heic", clean_heif),
    Format("MOV", _MOV, "video/quicktime", ".mov", clean_movie),
    Format("M4A", rb"\0...ftypM4A ", "audio/mp4", ".m4a", clean_movie),
    Format("MP4", rb"\0...ftyp(?!crx )", "video/mp4", ".mp4", clean_movie),
]


def format_of(whole: Span) -> Format | None:
    head = whole.head(64)
    return next((form for form in _FORMATS if re.match(form.signature, head, re.DOTALL)), None)


def clean_copy(source: Path | bytes, tag: GeoTag) -> CleanCopy:
    """Plans a copy that bears the place and time of `tag`. Raises UncleanableError."""
    try:
        with open_source(source) as file:
            stamp, whole = stamp_of(file), Span(file, 0, file.seek(0, io.SEEK_END))
            form = format_of(whole)
            if form is None:
                raise UncleanableError("it is not a JPEG, PNG, WebP, HEIC, AVIF, MP4 or MOV file")
            try:
                plan = form.clean(whole, tag)
            except DAMAGE as error:
                raise UncleanableError(f"the {form.name} file is damaged or cut short") from error
    except OSError as error:
        raise UncleanableError(f"it cannot be read: {error.strerror or error}") from None
    return CleanCopy(form.media_type, form.suffix, source, stamp, plan)
