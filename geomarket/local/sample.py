"""Made-up people and what they have to sell. The same centre always gives the same sample."""

import colorsys
import io
import json
import random

from geomarket.geo.box import Box, wrap_lon
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.readers.tables.checkins import CheckIn

LOS_ANGELES = GeoTag.from_degrees(34.05, -118.25)
_START_MS = 1_750_000_000_000


def sample_checkins(users: int = 6, each: int = 10) -> list[CheckIn]:
    chance, area = random.Random(1), Box.around(LOS_ANGELES, 6_000)
    checkins = []
    for row in range(1, users * each + 1):
        user, tag = f"user{row % users}", _somewhere(area, chance)
        line = "\t".join(map(str, [user, tag.iso_time, *tag.degrees, row]))
        checkins.append(CheckIn(row, user, tag, line.encode()))
    return checkins


def sample_objects(area: Box, seed: int, number: int) -> list[GeoObject]:
    """Drawn landscapes and sensor readings."""
    chance, items = random.Random(seed), []
    for n in range(1, number + 1):
        tag = _somewhere(area, chance)
        if n % 3:
            items.append(GeoObject(f"view-{seed}-{n}.png", _landscape(chance), tag, "image/png"))
        else:
            reading = {"pm25": round(chance.uniform(3, 60), 1), "noise_db": chance.randint(35, 85)}
            content = json.dumps({"sample": True, **reading}).encode()
            items.append(GeoObject(f"air-{seed}-{n}.json", content, tag, "application/json"))
    return items


def _somewhere(area: Box, chance: random.Random) -> GeoTag:
    """More often near the middle, as in a town."""
    north, east = (int(chance.triangular() * (side - 1)) for side in (area.height, area.width))
    time_ms = _START_MS + chance.randrange(10**7) * 1000
    return GeoTag(area.south + north, wrap_lon(area.west + east), time_ms)


def _landscape(chance: random.Random) -> bytes:
    from PIL import Image, ImageDraw

    def colour(lightness: float) -> tuple[int, ...]:
        return tuple(round(255 * part) for part in colorsys.hls_to_rgb(hue, lightness, 0.45))

    hue = chance.random()
    image = Image.new("RGB", (480, 320), colour(0.85))
    draw = ImageDraw.Draw(image)
    draw.circle((chance.randint(60, 420), chance.randint(40, 110)), 28, "#fff6d8")
    for ridge in range(3):
        peaks = [(x, 130 + 55 * ridge + chance.randint(-30, 30)) for x in range(0, 481, 60)]
        draw.polygon([(0, 320), *peaks, (480, 320)], colour(0.6 - 0.17 * ridge))
    output = io.BytesIO()
    image.save(output, "PNG")
    return output.getvalue()
