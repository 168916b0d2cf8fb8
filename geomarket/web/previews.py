"""A look at a stranger's file: pixels encoded afresh, or plain text. Its name is not believed."""

import base64
import codecs
from pathlib import Path

from geomarket.readers.thumbnails import as_jpeg, thumbnail
from geomarket.roles.status import Json

_MAX_IMAGE_BYTES = 100 * 2**20
_SIDE = 800
_TEXT_BYTES = 4_000


def preview(path: Path) -> Json:
    size = path.stat().st_size
    if size <= _MAX_IMAGE_BYTES and (image := thumbnail(path, _SIDE)):
        return {"kind": "image", "url": data_url(as_jpeg(image))}
    if text := _opening_text(path):
        return {"kind": "text", "text": text, "cut": size > _TEXT_BYTES}
    return {"kind": "none"}


def data_url(jpeg: bytes) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(jpeg).decode()


def _opening_text(path: Path) -> str | None:
    with path.open("rb") as file:
        opening = file.read(_TEXT_BYTES)
    try:
        # The incremental decoder lets the last character be cut short.
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(opening)
    except UnicodeDecodeError:
        return None
    return None if any(c < " " and c not in "\t\n\r" for c in text) else text
