import io
import struct

import pytest
from PIL import Image, ImageOps
from PIL.ExifTags import Base

from geomarket.readers.objects.choices import Choices
from geomarket.readers.objects.details import Details, describe
from tests.readers import format_samples as made
from tests.readers.geo_samples import GRID, box, movie, photo

TYPES = ("image/png", "video/mp4", "text/csv", "application/gpx+xml", "application/geo+json")


@pytest.mark.parametrize(
    ("form", "options"),
    [
        *((form, {}) for form in ("JPEG", "PNG", "WEBP", "TIFF", "HEIF", "GIF", "BMP")),
        ("WEBP", {"lossless": True}),
        ("WEBP", {"xmp": b"<a/>"}),
    ],
)
def test_describe__picture__gives_its_pixels(form, options):
    file = io.BytesIO()
    Image.new("RGB", (128, 64)).save(file, form, **options)
    assert describe(file.getvalue(), "image/x") == Details("image", pixels=(128, 64))


@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP", "TIFF", "HEIF", "AVIF"])
@pytest.mark.parametrize("orientation", [3, 5, 6, 8])
def test_describe__picture_with_an_orientation__gives_the_sides_that_a_viewer_shows(
    form, orientation
):
    file, exif = io.BytesIO(), Image.Exif()
    exif[Base.Orientation] = orientation
    Image.new("RGB", (128, 64)).save(file, form, exif=exif.tobytes())
    shown = ImageOps.exif_transpose(Image.open(file)).size
    assert shown == ((128, 64) if orientation == 3 else (64, 128))
    assert describe(file.getvalue(), "image/x").pixels == shown


@pytest.mark.parametrize(
    ("cosine", "sine", "shown"), [(0, 1, (9, 16)), (0, -1, (9, 16)), (-1, 0, (16, 9))]
)
def test_describe__rotated_video__gives_the_sides_that_a_player_shows(cosine, sine, shown):
    matrix = [each << 16 for each in (cosine, sine, 0, -sine, cosine, 0, 0, 0, 1 << 14)]
    header = struct.pack(">40x9iII", *matrix, 16 << 16, 9 << 16)
    assert describe(movie(box(b"trak", box(b"tkhd", header))), "video/mp4").pixels == shown


def test_describe__video__gives_its_pixels_and_duration(write):
    sound, picture = (struct.pack(">76xII", width << 16, 1080 << 16) for width in (0, 1920))
    data = movie(box(b"trak", box(b"tkhd", sound)), box(b"trak", box(b"tkhd", picture)))
    data = data.replace(struct.pack(">II", 1000, 1), struct.pack(">II", 1000, 61_400))
    expected = Details("video", pixels=(1920, 1080), duration_s=61)
    assert describe(write("a", data), "video/mp4") == expected


@pytest.mark.parametrize(
    ("content", "group", "expected"),
    [
        (made.fit(), None, Details("track", rows=3, duration_s=2)),
        (made.kml_track(), None, Details("track", rows=3, duration_s=2)),
        (made.RIDE_CSV, None, Details("table", ("lat", "lon", "time"), rows=1)),
        (made.RIDE_CSV, "all", Details("table", ("lat", "lon", "time"), rows=3)),
    ],
    ids=range(4),
)
def test_describe__piece_row_or_table__gives_its_kind_and_size(read, content, group, expected):
    first = read("a", content).cut(GRID, Choices(lambda _: 0, group=group)).objects[0]
    assert describe(first.content, first.media_type) == expected


def test_describe__hostile_column_names__are_few_short_and_printable():
    header = ",".join(["\x1b[2J\u202e" + "a" * 1000] * 100)
    assert describe(header.encode(), "text/csv").columns == ("[2J" + "a" * 35,) * 40


@pytest.mark.parametrize("media_type", TYPES)
@pytest.mark.parametrize(
    "content",
    [b"", b"[" * 100_000, b"<a>" * 100_000, b'"' + b"a" * 200_000, photo()[:30], b"1" * 5000],
    ids=range(6),
)
def test_describe__content_that_is_not_what_it_claims__gives_no_size(content, media_type):
    details = describe(content, media_type)
    assert not (details.rows or details.pixels or details.duration_s)
