"""Times `sell` of many photos and of one big video, as originals and as clean copies, in turns.

It needs ffmpeg, and about ten times the video's size on disk, in a temporary folder.
"""

import os
import subprocess
from pathlib import Path

import click
from PIL import Image
from PIL.ExifTags import Base

from tools.measure_big_file import LISTING, measure, own_market

_PIXELS = 2400, 1800
_CLIP = "-f lavfi -i testsrc2=1280x720:r=30:d=2,noise=alls=40:allf=t -f lavfi -i sine=d=2"
_CODECS = "-c:v libx264 -preset ultrafast -b:v 20M -maxrate 20M -bufsize 4M -c:a aac"


def _write_photos(folder: Path, number: int) -> None:
    """Each has about 2.5 MB, and differs from the others."""
    folder.mkdir()
    noise = Image.frombytes("RGB", _PIXELS, os.urandom(3 * _PIXELS[0] * _PIXELS[1]))
    for at in range(number):
        exif = Image.Exif()
        exif[Base.Artist] = f"photographer {at}"
        noise.rotate(at, Image.Resampling.NEAREST, fillcolor="grey").save(
            folder / f"{at}.jpg", exif=exif
        )


def _write_video(folder: Path, megabytes: int) -> None:
    """H.264 at 20 Mbit/s with sound, as a phone records it."""
    ffmpeg = ["ffmpeg", "-nostdin", "-v", "error"]
    subprocess.run([*ffmpeg, *f"{_CLIP} {_CODECS} clip.mp4".split()], cwd=folder, check=True)
    loops = megabytes * 10**6 // (folder / "clip.mp4").stat().st_size
    looped = f"-stream_loop {loops} -i clip.mp4 -c copy video.mp4"
    subprocess.run([*ffmpeg, *looped.split()], cwd=folder, check=True)


@click.command(help=__doc__)
@click.option("--photos", type=click.IntRange(1, 1000), default=300, show_default=True)
@click.option("--megabytes", type=click.IntRange(min=1), default=2000, show_default=True)
def main(photos: int, megabytes: int) -> None:
    with own_market("original", "clean") as folder:
        _write_photos(folder / "photos", photos)
        _write_video(folder, megabytes)
        for files, objects in (("photos", photos), ("video.mp4", 1)):
            click.echo(files)
            for way in ("original", "clean"):
                sale = measure(folder, way, "sell", files, f"--{way}", *LISTING)
                if len(sale["listed"]) != objects or sale["only_here"]:
                    raise click.ClickException("not everything was listed and uploaded")


if __name__ == "__main__":
    main()
