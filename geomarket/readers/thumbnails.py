"""Small pictures, encoded afresh from pixels alone, so that no metadata or trick survives."""

import io
import threading
import warnings
from pathlib import Path

from pi_heif import register_heif_opener
from PIL import Image, ImageOps

from geomarket.geo.geo_object import GeoObject, open_content

MAX_PIXELS = 64_000_000

_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "HEIF", "TIFF")
_SIDES_AND_QUALITIES = ((240, 70), (240, 50), (160, 50), (96, 40), (48, 30))
_ONE_AT_A_TIME = threading.Lock()

register_heif_opener()


def thumbnail(
    content: Path | bytes | GeoObject,
    side: int,
    *,
    max_pixels: int = MAX_PIXELS,
    formats: tuple[str, ...] = _FORMATS,
) -> Image.Image | None:
    """Upright and opaque. None for what is no picture, or too big a one."""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(), open_content(content) as source:
            warnings.simplefilter("ignore")
            with Image.open(source, formats=formats) as image:
                if image.width * image.height > max_pixels:
                    return None
                image.thumbnail((side, side))
                upright = ImageOps.exif_transpose(image).convert("RGBA")
    except Exception:  # decoders raise nearly anything on a malformed file
        return None
    flat = Image.new("RGB", upright.size, "white")
    flat.paste(upright, mask=upright)
    return flat


def as_jpeg(image: Image.Image, quality: int = 85) -> bytes:
    output = io.BytesIO()
    image.save(output, "JPEG", quality=quality, optimize=True)
    return output.getvalue()


def small_jpeg(content: Path | bytes | GeoObject, limit: int) -> bytes | None:
    """The best one of at most `limit` bytes."""
    image = thumbnail(content, _SIDES_AND_QUALITIES[0][0])
    for side, quality in _SIDES_AND_QUALITIES:
        if image is not None:
            image.thumbnail((side, side))
            if len(jpeg := as_jpeg(image, quality)) <= limit:
                return jpeg
    return None
