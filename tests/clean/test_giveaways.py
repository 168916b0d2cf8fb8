import pytest

from geomarket.clean import giveaways
from tests.clean import marks

FROM_EXIF = ["a name (Artist)", "a serial number", "maker notes", "a comment", "more places"]
THUMBNAIL = "a thumbnail, which may show the picture before it was edited"


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("baseline.jpg", [*FROM_EXIF, THUMBNAIL, "an appended video", "a name (By-line)"]),
        ("hdr.jpg", ["more pictures", "a name (Creator)"]),
        ("still.png", [*FROM_EXIF, "a name (Creator)", "appended data"]),
        ("alpha.webp", [*FROM_EXIF, "a name (Creator)"]),
        ("several.heic", [*FROM_EXIF, THUMBNAIL, "more pictures", "an appended video"]),
        ("alpha.avif", [*FROM_EXIF, "a name (Creator)"]),
        ("avc.mp4", ["a comment", "subtitles", "a timecode", "camera data inside its frames"]),
        ("cover.mp4", [THUMBNAIL]),
    ],
)
def test_giveaways__a_marked_file__names_each_once(marked, name, phrases):
    found = giveaways(marked[name])
    assert set(phrases) <= set(found)
    assert len(set(found)) == len(found)


def test_giveaways__a_tiff_file__names_its_tags():
    assert set(FROM_EXIF) <= set(giveaways(marks.exif().removeprefix(b"Exif\0\0")))


def test_giveaways__a_bare_picture_or_another_file__finds_nothing():
    for kind in ("JPEG", "PNG", "WEBP", "GIF"):
        assert giveaways(marks.saved(marks.picture(), kind)) == []
    assert giveaways(b"MMSI,lat,lon\n" + b"211000000,47.3,8.5\n" * 99) == []


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("typed-2/old-thumbnail.jpg", [THUMBNAIL]),
        (
            "typed-2/serial-owner.jpg",
            ["a name (OwnerName)", "a serial number", "people who are tagged"],
        ),
        ("typed-2/motion-photo.jpg", ["an appended video"]),
        ("typed-2/gopro-stale.mp4", ["a telemetry track"]),
        ("typed-2/dashcam-blackvue.mp4", ["the software that was used", "a telemetry track"]),
        ("geotagged/issue-exif-js-124.tiff", ["the software that was used", "a serial number"]),
    ],
)
def test_giveaways__a_public_file__names_what_it_holds(public_data, name, phrases):
    assert giveaways(public_data / name) == phrases
