"""Marked and real files, and their copies, as exiftool, Pillow, FFmpeg and Chromium see them."""

import base64
import io
import re
import sysconfig
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from geomarket.clean import giveaways
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions, read_paths
from tests.clean import judges, marks
from tests.clean.judges import TAG, cleaned, exiftool, is_video, pixels, values
from tests.clean.marks import MARK, TEXT

# Its checksums are zero and its pixels are no zlib stream, so nothing shows it.
STUB = "exif.png"
SHOW = """async ([data, isVideo]) => {
    const blob = new Blob([Uint8Array.from(atob(data), c => c.charCodeAt(0))]);
    const it = document.createElement(isVideo ? "video" : "img");
    const opens = await new Promise(done => {
        it.onload = it.onloadeddata = () => done(true);
        it.onerror = () => done(false);
        it.src = URL.createObjectURL(blob);
    });
    if (!opens || isVideo) return opens && [it.videoWidth, it.videoHeight, it.duration];
    const bitmap = await createImageBitmap(blob).catch(() => false);
    if (!bitmap) return false;
    const context = new OffscreenCanvas(32, 32).getContext("2d");
    context.drawImage(bitmap, 0, 0, 32, 32);
    return [it.naturalWidth, it.naturalHeight, context.getImageData(0, 0, 32, 32).data.join()];
}"""


def reports(pairs):
    found = exiftool(*(pair.copy for pair in pairs.values()))
    return {name: found[pair.copy] for name, pair in pairs.items()}


def test_p13_clean_copy__marks_everywhere__keeps_none(planted):
    for name, (original, copy) in planted.items():
        assert MARK in original.read_bytes(), name
        assert MARK not in copy.read_bytes(), name
        assert TEXT not in str(reports(planted)[name]), name
        assert "2011:" not in str(reports(planted)[name]), name


def test_p13_clean_copy__any_file__has_only_documented_tags(pairs):
    found = {
        key.split(":")[-1].removeprefix("Unknown_").strip()
        for report in reports(pairs).values()
        for key, value in report.items()
        if not key.startswith("Composite:")  # exiftool works these out from the others
        and value != "[minor] Unknown APP2 segment"  # older ones do not know ISO 21496-1
    }
    assert {"GPSLatitude", "ImageWidth", "TrackID"} <= found
    assert sorted(found - judges.documented() - {"ExifToolVersion"}) == []


def test_p13_clean_copy__any_file__bears_the_listed_place_and_time_alone(pairs):
    lat, lon = TAG.degrees
    for name, report in reports(pairs).items():
        (reading,) = read_paths([pairs[name].copy], ReadOptions())
        assert (reading.points, reading.other_places, reading.notes) == ([TAG], [], []), name
        assert not reading.has_unread_places, name
        assert report["Composite:GPSLatitude"] == pytest.approx(lat, abs=1e-8), name
        assert report["Composite:GPSLongitude"] == pytest.approx(lon, abs=1e-8), name
        times = values(report, "CreationDate") + values(report, "SubSecDateTimeOriginal")
        assert times == ["2024:03:14 09:30:00.240+00:00"], name


def test_p13_clean_copy__a_tag_without_time__holds_no_time(marked, tmp_path):
    tag = GeoTag(899999999, 1799999999)
    for name in ("baseline.jpg", "still.png", "alpha.webp", "grid.heic", "avc.mp4"):
        (tmp_path / name).write_bytes(cleaned(marked[name], tag))
    for path, report in exiftool(*tmp_path.iterdir()).items():
        (reading,) = read_paths([path], ReadOptions())
        assert (reading.points, reading.notes) == ([tag], [])
        dates = {value for key, value in report.items() if "Date" in key}
        assert dates <= {"0000:00:00 00:00:00", "2000:01:01 00:00:00"}  # the last is a profile's


def test_p13_clean_copy__a_photo__shows_the_same_pixels(pairs):
    for name, (original, copy) in pairs.items():
        if not is_video(original) and name != STUB:
            assert pixels(copy) == pixels(original), name


def test_p13_clean_copy__a_video__decodes_to_the_same_frames_and_sound(pairs, tmp_path):
    videos = {name: pair for name, pair in pairs.items() if is_video(pair.original)}
    decoded = judges.frames([path for pair in videos.values() for path in pair], tmp_path)
    for name, original, copy in zip(videos, decoded[::2], decoded[1::2], strict=True):
        assert any(line.startswith("0,") for line in original), name
        assert copy == original, name


def test_p13_clean_copy__any_file__opens_in_ffprobe_with_only_picture_and_sound(pairs):
    for name, (original, copy) in pairs.items():
        if (streams := judges.ffprobe(copy)) is None:
            assert judges.ffprobe(original) is None, name
        elif is_video(copy):
            kinds = sorted(stream["codec_type"] for stream in streams)
            assert kinds in (["video"], ["audio", "video"]), name


def test_p13_clean_copy__any_file__shows_in_a_browser_as_its_original_does(pairs):
    program = Path(sysconfig.get_path("scripts"), "chromium")
    assert program.exists(), "there is no browser: run `python tools/ensure_browser.py`"
    opened = set()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as it:
        page = it.new_page()
        for name, pair in pairs.items():
            before, after = (
                page.evaluate(SHOW, [base64.b64encode(path.read_bytes()).decode(), is_video(path)])
                for path in pair
            )
            if before:
                assert after == before, name
                opened.add(pair.copy.suffix)
    assert opened >= {".jpg", ".webp", ".mp4"}


def test_clean_copy__of_a_clean_copy__is_the_same_and_gives_nothing_away(pairs):
    for name, (_, copy) in pairs.items():
        assert cleaned(copy) == copy.read_bytes(), name
        assert giveaways(copy) == [], name


@pytest.mark.parametrize("name", ["baseline.jpg", "still.png", "alpha.webp", "alpha.heic"])
def test_clean_copy__camera_fields_and_projection__stay(planted, name):
    expected = {"Make": "Acme", "Model": "Snap 2", "ExposureTime": 0.004, "ISO": 200}
    expected |= {"GPSImgDirection": 270, "GPSImgDirectionRef": "T", "GPSAltitudeRef": 1}
    expected |= {"ProjectionType": "equirectangular", "FullPanoWidthPixels": 64}
    report = reports(planted)[name]
    assert {tag: values(report, tag)[0] for tag in expected} == expected
    assert report["Composite:GPSAltitude"] == -12.5


def test_clean_copy__an_iphone_video__keeps_its_camera_altitude_and_dolby_vision(real):
    report, (original, copy) = reports(real)["dolbyVision-hdr.MOV"], real["dolbyVision-hdr.MOV"]
    assert (report["Keys:Make"], report["Keys:Model"]) == ("Apple", "iPhone 14 Pro")
    assert values(report, "GPSCoordinates").count("-33.8567844 -70.1234567 26.756") == 1
    before, after = (judges.ffprobe(path)[0]["side_data_list"] for path in (original, copy))
    assert after == before
    assert "DOVI" in str(after)
    metadata_unit = b"\x7c\x01\x19\x08\x09"
    assert copy.read_bytes().count(metadata_unit) == original.read_bytes().count(metadata_unit) > 0


@pytest.mark.parametrize("name", ["sphere.mp4", "sphere1.mp4"])
def test_clean_copy__a_turned_spherical_video__stays_so(planted, name):
    before, after = (judges.ffprobe(path)[0]["side_data_list"] for path in planted[name])
    assert after == before
    assert {"Spherical Mapping", "Display Matrix"} <= {each["side_data_type"] for each in after}


@pytest.mark.parametrize("name", ["avc.mp4", "hevc.mov", "fragments.mp4"])
def test_clean_copy__hdr_levels_among_user_data__stay_in_every_frame(planted, name):
    assert planted[name].copy.read_bytes().count(marks.LIGHT_LEVELS + b"\x80") >= 6


def test_clean_copy__the_note_of_x264__keeps_only_an_old_version_number(planted):
    assert b"x264 - core 16" in planted["avc.mp4"].original.read_bytes()
    assert b"x264" not in planted["avc.mp4"].copy.read_bytes()
    assert re.search(rb"x264 - core 14\d\0\x80", planted["avc444.mp4"].copy.read_bytes())


def test_clean_copy__a_gain_map_beside_a_preview__keeps_the_gain_map_alone(planted):
    report, copy = reports(planted)["hdr.jpg"], planted["hdr.jpg"].copy.read_bytes()
    assert values(report, "NumberOfImages") == [2]
    start, size = max(values(report, "MPImageStart")), min(values(report, "MPImageLength"))
    assert (start + size, values(report, "DirectoryItemLength")) == (len(copy), [size])
    assert values(report, "GainMapMax") == [2.5]
    assert len(copy[start:].split(b"21496:-1\0")[1].split(b"\xff")[0]) == 61
    assert pixels(copy[start:]) == pixels(marks.saved(marks.picture("L", 1), "JPEG"))


def test_clean_copy__a_heic_with_more_pictures__keeps_the_main_one_alone(planted):
    before, after = (Image.open(io.BytesIO(path.read_bytes())) for path in planted["several.heic"])
    assert (before.n_frames, before.info["thumbnails"]) == (2, [32])
    assert (after.n_frames, after.info["thumbnails"]) == (1, [])
