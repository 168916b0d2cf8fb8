"""Turns a file's bytes into text. A code page is never guessed."""

import codecs
import re
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import give
from geomarket.readers.limits import MAX_TEXT_BYTES, MIB

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.:-]{1,40})[\"']")
# Programs that declare the narrow character set write the wider one.
_SUPERSETS = {"ascii": "utf-8", "gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}


class UnknownEncodingError(InputError):
    """The text is not UTF-8, and nothing says what it is."""


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    check_size(path, limit)
    return path.read_bytes()


def check_size(path: Path, limit: int) -> None:
    if path.stat().st_size > limit:
        raise InputError(
            f"the file is over the limit of {limit // MIB} MiB for its format: split it"
        )


def decode(data: bytes, encoding: str | None, *, may_be_cut: bool = False) -> str:
    """A byte-order mark wins over `encoding`, and that over an XML declaration."""
    codec = codec_of(data, encoding)
    try:
        decoder = codecs.getincrementaldecoder(codec or "utf-8")()
        return _trim(decoder.decode(data, final=not may_be_cut))
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise (InputError if codec else UnknownEncodingError)(
            f"line {line} is not {(codec or 'utf-8').upper()} text",
            give("encoding", example="cp1252", purpose="or save the file as UTF-8"),
        ) from None


def decode_head(data: bytes, encoding: str | None) -> str:
    """The start of a file, good enough to tell its format."""
    try:
        return _trim(data.decode(codec_of(data, encoding) or "utf-8", errors="replace"))
    except (InputError, UnicodeError):
        return data.decode("latin-1")


def quoted(text: object) -> str:
    """A file's own text for a message: short, and with no control characters."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _trim(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def codec_of(data: bytes, encoding: str | None) -> str | None:
    """None if nothing says that it is other than UTF-8."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    return encoding or _wide_codec(data[:512]) or _declared_codec(data)


def _wide_codec(head: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, from where the zero bytes of ASCII characters fall."""
    zeros = tuple(head[start::4].count(0) > len(head) / 10 for start in range(4))
    codecs_by_zeros: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return codecs_by_zeros.get(zeros)


def _declared_codec(data: bytes) -> str | None:
    match = _DECLARATION.match(data)
    if not match:
        return None
    declared = match[1].decode()
    try:
        codec = codecs.lookup(declared).name
        # A declaration that could be read as ASCII is wrong if it names a wide encoding.
        return _SUPERSETS.get(codec, codec) if "<?xml".encode(codec) == b"<?xml" else None
    except (LookupError, UnicodeError):
        raise InputError(
            f"the declared encoding {quoted(declared)} is unknown", give("encoding")
        ) from None
