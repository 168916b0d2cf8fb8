"""Times `wanted` on a folder of photos: the first time, the second, and after one is added."""

import io
import os
import random
from pathlib import Path
from typing import Any

import click
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.party.home import Home
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.protocol.requests import MAX_OPEN_EACH, RequestTerms
from geomarket.services.client import HttpTransport
from tools.measure_big_file import measure, own_market

_BUYERS = [f"buyer-{number}" for number in range(5)]
_PER_FOLDER = 500


def _somewhere(chance: random.Random) -> tuple[float, float]:
    return round(chance.uniform(43.3, 43.6), 6), round(chance.uniform(11.7, 12.0), 6)


def _write_photos(folder: Path, numbers: range) -> None:
    """Each has about 50 kB, and a place and a time of its own."""
    picture = io.BytesIO()
    Image.effect_noise((400, 300), 30).save(picture, "JPEG")
    for number in numbers:
        (lat, lon), exif = _somewhere(random.Random(number)), Image.Exif()
        exif[IFD.Exif] = {Base.DateTimeOriginal: f"2025:03:{number % 28 + 1:02} 12:00:00"}
        exif[IFD.GPSInfo] = {
            GPS.GPSLatitudeRef: "N",
            GPS.GPSLatitude: (lat, 0.0, 0.0),
            GPS.GPSLongitudeRef: "E",
            GPS.GPSLongitude: (lon, 0.0, 0.0),
        }
        tags, path = exif.tobytes(), folder / str(number // _PER_FOLDER) / f"IMG_{number}.jpg"
        path.parent.mkdir(parents=True, exist_ok=True)
        head = b"\xff\xd8\xff\xe1" + (len(tags) + 2).to_bytes(2) + tags
        path.write_bytes(head + picture.getvalue()[2:])


def _post_requests(home: Home) -> None:
    party = home.party(home.market_file(), home.unlock(str), HttpTransport())
    chance = random.Random(home.folder.name)
    for number in range(MAX_OPEN_EACH):
        area = Box.around(GeoTag.from_degrees(*_somewhere(chance)), 100)
        terms = RequestTerms("Pictures of this street", area, 10**16)
        post_request(party, plan_request(party, str(number), terms, "keeper"))


def _wanted(folder: Path, *files: str) -> Any:
    before = os.times()
    found, after = measure(folder, "owner", "wanted", *files), os.times()
    seconds = after.children_user + after.children_system
    click.echo(f"  {seconds - before.children_user - before.children_system:.1f} s of CPU")
    return found


@click.command(help=__doc__)
@click.option("--photos", type=click.IntRange(min=1000), default=20_000, show_default=True)
def main(photos: int) -> None:
    with own_market("owner", *_BUYERS) as folder:
        for buyer in _BUYERS:
            _post_requests(Home(folder / buyer))
        _write_photos(folder / "photos", range(photos))
        click.echo("with no files")
        _wanted(folder)
        click.echo("the first time, the second, and with one more photo")
        first, second = (_wanted(folder, "photos") for _ in range(2))
        _write_photos(folder / "photos", range(photos, photos + 1))
        _wanted(folder, "photos")
        if not first["matches"] or first != second:
            raise click.ClickException("nothing fits, or the second answer differs")
        click.echo(f"{len(first['matches'])} matches")


if __name__ == "__main__":
    main()
