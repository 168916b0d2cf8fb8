import base64
import io

import pillow_heif
import pytest
from PIL import Image

from geomarket.readers.thumbnails import MAX_PIXELS
from geomarket.web.previews import preview

pillow_heif.register_heif_opener()  # the package itself has no encoder


@pytest.fixture
def file(tmp_path):
    return tmp_path / "bought"


def decoded(shown):
    start, data = shown["url"].split(",")
    assert start == "data:image/jpeg;base64"
    return base64.b64decode(data)


@pytest.mark.parametrize("form", ["JPEG", "PNG", "GIF", "WEBP", "HEIF"])
def test_preview__raster_image__is_its_pixels_and_nothing_else(file, form):
    picture = Image.new("RGB", (1000, 50), "red")
    if form == "HEIF":
        pillow_heif.from_pillow(picture).save(file, xmp=b"<script>")
    else:
        picture.save(file, form, comment="<script>")
        file.write_bytes(file.read_bytes() + b"<script>")
    assert b"<script>" in file.read_bytes()
    jpeg = decoded(preview(file))
    image = Image.open(io.BytesIO(jpeg))
    assert image.size == (800, 40)
    assert image.getpixel((9, 9)) == pytest.approx((255, 0, 0), abs=8)
    assert b"<script>" not in jpeg


def test_preview__photo_taken_sideways__stands_upright(file):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (40, 20)).save(file, "JPEG", exif=exif)
    assert Image.open(io.BytesIO(decoded(preview(file)))).size == (20, 40)


def test_preview__image_over_the_pixel_limit_or_cut_short__is_none(file):
    Image.new("1", (8_000, MAX_PIXELS // 8_000 + 1)).save(file, "PNG")
    assert preview(file) == {"kind": "none"}
    Image.effect_noise((64, 64), 50).save(file, "PNG")
    file.write_bytes(file.read_bytes()[:500])
    assert preview(file) == {"kind": "none"}


def test_preview__long_text__is_cut_between_characters(file):
    file.write_bytes(("a" + "é" * 5_000).encode())
    assert preview(file) == {"kind": "text", "text": "a" + "é" * 1_999, "cut": True}
