"""Other programs' views of a file."""

import io
import json
import re
import subprocess
from functools import cache
from pathlib import Path

import pillow_heif
from PIL import Image, ImageCms, ImageOps, ImageSequence

from geomarket.clean import clean_copy
from geomarket.geo.tag import GeoTag
from tests.clean.originals import ffmpeg

TAG = GeoTag(-338567844, -701234567, 1710408600240)
PAGE = Path(__file__).resolve().parents[2] / "docs" / "clean-copies.md"


def cleaned(source, tag=TAG):
    with clean_copy(source, tag).open() as file:
        return file.read()


def is_video(path):
    return path.suffix.lower() in (".mp4", ".mov")


def documented():
    section = PAGE.read_text().split("\n## What stays")[1].split("\n## ")[0]
    return set(re.findall(r"`([^`]+)`", section))


@cache
def exiftool(*paths):
    """For each file, every tag as "group:name", also those that are unknown, repeated or nested."""
    command = ["exiftool", "-json", "-n", "-a", "-u", "-ee", "-G1:4", "--System:all", *paths]
    reports = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return {Path(report.pop("SourceFile")): report for report in reports}


def values(report, name):
    return [value for key, value in report.items() if key.endswith(f":{name}")]


def pixels(source):
    """Each frame as it is shown: turned, and in sRGB. Of a HEIC file, the main picture."""
    pillow_heif.register_heif_opener()
    with Image.open(io.BytesIO(source) if isinstance(source, bytes) else source) as image:
        profile, shown = image.info.get("icc_profile"), []
        is_animated = image.format in ("PNG", "WEBP")
        for frame in ImageSequence.Iterator(image) if is_animated else [image]:
            turned = ImageOps.exif_transpose(frame).convert("RGBA")
            shown.append((turned.size, turned.tobytes(), frame.info.get("duration")))
            if profile:
                srgb = ImageCms.createProfile("sRGB")
                shown.append(ImageCms.profileToProfile(turned, io.BytesIO(profile), srgb).tobytes())
        return shown


def frames(paths, folder):
    """For each video, the time and digest of every decoded frame of its picture and its sound."""
    words = [word for path in paths for word in ("-threads", "1", "-i", path)]
    for i in range(len(paths)):
        words += ["-map", f"{i}:v:0", "-map", f"{i}:a?", "-f", "framemd5", folder / f"{i}.md5"]
    ffmpeg(*words)
    return [sorted((folder / f"{i}.md5").read_text().splitlines()) for i in range(len(paths))]


def ffprobe(path):
    """Its streams, or None if it does not open."""
    command = ["ffprobe", "-v", "quiet", "-of", "json", "-show_streams", path]
    done = subprocess.run(command, capture_output=True)
    return None if done.returncode else json.loads(done.stdout)["streams"]
