"""Made-up people and what they have to sell. The same centre always gives the same sample."""

import io
import math
import random
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.chain.units import parse_ether
from geomarket.geo.box import Box, wrap_lon
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.readers.tables.checkins import CheckIn
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.owner.choosing import plan_files, plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_plan import SalePlan
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.requests import RequestTerms

LOS_ANGELES = GeoTag.from_degrees(34.05, -118.25)
LISBON = GeoTag.from_degrees(38.735, -9.15)
SAMPLE_PHOTO = "wanted.jpg"

_START_MS = 1_750_000_000_000
_MONDAY_MS = 1_740_960_000_000
"""The sample's week starts on 3 March 2025."""
_MINUTE_MS = 60_000
_HOUR_MS = 60 * _MINUTE_MS
_DAY_MS = 24 * _HOUR_MS
_PICTURE = (1200, 800)


class _Scene(NamedTuple):
    """A picture's title, the hour at which it was taken, and its colours."""

    title: str
    hour: int
    sky: str
    horizon: str
    land: str
    has_houses: bool


_SCENES = (
    _Scene("Rooftops at dawn", 7, "#5d7fb8", "#ffd9a8", "#4a3548", has_houses=True),
    _Scene("The waterfront at noon", 12, "#3d94dd", "#d8efff", "#a3583c", has_houses=True),
    _Scene("Hills in the morning mist", 8, "#9fc3d6", "#f6f1df", "#285548", has_houses=False),
    _Scene("Sunset over the river", 18, "#5b3a82", "#ff9b54", "#2b1b38", has_houses=False),
    _Scene("The old town at night", 21, "#0c1636", "#4c5c9c", "#0b1024", has_houses=True),
    _Scene("Green slopes after rain", 15, "#6fa3c0", "#e6f0e2", "#2f6b2c", has_houses=False),
)


def sample_checkins(users: int = 6, each: int = 10) -> list[CheckIn]:
    chance, area = random.Random(1), Box.around(LOS_ANGELES, 6_000)
    checkins = []
    for row in range(1, users * each + 1):
        user, tag = f"user{row % users}", _somewhere(area, chance)
        line = "\t".join(map(str, [user, tag.iso_time, *tag.degrees, row]))
        checkins.append(CheckIn(row, user, tag, line.encode()))
    return checkins


def list_sample(party_named: Callable[[str], Party], area: Box) -> list[Party]:
    """Lists photos, readings and a ride with a dev market's issuers, and returns their owners."""
    owners = []
    for number, plan_for in enumerate((_photos, _air, _ride, _noise), 1):
        party = party_named(f"sample-{number}")
        Owner(party).sell(plan_for(party, area, random.Random(number)))
        owners.append(party)
    return owners


def post_sample_request(party: Party, area: Box, photo: Path) -> None:
    """Asks for pictures of the middle of `area`, and writes one that fits. A rerun pays nothing."""
    from PIL import Image
    from PIL.ExifTags import GPS, IFD, Base

    middle = GeoTag(area.south + area.height // 2, wrap_lon(area.west + area.width // 2))
    terms = RequestTerms(
        "Pictures of the town centre, for a made-up newspaper",
        Box.around(middle, min(area.metres) / 12),
        parse_ether("0.01"),
        kinds=("image",),
        coarse=True,
    )
    post_request(party, plan_request(party, "sample", terms, "authority"))
    (lat, lon), exif = middle.degrees, Image.Exif()
    exif[IFD.Exif] = {
        Base.DateTimeOriginal: "2025:03:08 07:00:00",
        Base.OffsetTimeOriginal: "+00:00",
    }
    exif[IFD.GPSInfo] = {
        GPS.GPSLatitudeRef: "NS"[lat < 0],
        GPS.GPSLatitude: (abs(lat), 0.0, 0.0),
        GPS.GPSLongitudeRef: "EW"[lon < 0],
        GPS.GPSLongitude: (abs(lon), 0.0, 0.0),
    }
    Image.open(io.BytesIO(_picture(_SCENES[0], random.Random(0)))).save(photo, exif=exif)


def _photos(party: Party, area: Box, chance: random.Random) -> SalePlan:
    photos, titles = [], {}
    for day, scene in enumerate(_SCENES, 1):
        place = _somewhere(area, chance)
        tag = GeoTag(place.lat, place.lon, _MONDAY_MS + day * _DAY_MS + scene.hour * _HOUR_MS)
        name = scene.title.lower().replace(" ", "-") + ".jpg"
        photos.append(GeoObject(name, _picture(scene, chance), tag, "image/jpeg"))
        titles[name] = scene.title
    terms = _terms(
        party,
        issuer="authority",
        price="0.002",
        description="Drawn by a program for the sample market.",
        license="CC-BY-4.0",
        preview=True,
        precision=f"{min(area.metres) / 24:.0f}m",
    )
    plan = plan_sale(party, photos, terms)
    # A sale has one title, and a sale for each photo would take six transactions.
    plan.objects = [
        each._replace(card=each.card and replace(each.card, title=titles[each.header.name]))
        for each in plan.objects
    ]
    return plan


def _air(party: Party, area: Box, chance: random.Random) -> SalePlan:
    def reading(traffic: float) -> Sequence[float]:
        return 6 + 14 * traffic + chance.uniform(0, 3), 12 + 38 * traffic + chance.uniform(0, 6)

    terms = _terms(
        party,
        issuer="curator",
        price="0.001",
        title="Air quality beside a park",
        description="Made-up PM2.5 and NO2 in µg/m³, every ten minutes.",
        license="CC0-1.0",
        group="day",
    )
    log = _week_of("pm25,no2", reading, _somewhere(area, chance))
    return _plan_file(party, "air.csv", log, terms)


def _noise(party: Party, area: Box, chance: random.Random) -> SalePlan:
    terms = _terms(
        party,
        issuer="curator",
        price="0.0005",
        title="Street noise from a balcony",
        description="Made-up sound levels in dB(A), every ten minutes.",
        license="ODbL-1.0",
        group="day",
    )
    place = _somewhere(area, chance)
    log = _week_of("noise_db", lambda traffic: [42 + 26 * traffic + chance.uniform(0, 5)], place)
    return _plan_file(party, "noise.csv", log, terms)


def _ride(party: Party, area: Box, chance: random.Random) -> SalePlan:
    points, steps = [], 180
    for step in range(steps):
        along = step / steps
        north = 0.25 + 0.5 * along + 0.06 * math.sin(11 * along)
        east = 0.2 + 0.6 * along + chance.uniform(0, 0.002)
        tag = GeoTag(
            area.south + int(north * area.height),
            wrap_lon(area.west + int(east * area.width)),
            _MONDAY_MS + 5 * _DAY_MS + 9 * _HOUR_MS + step * 6_000,
        )
        lat, lon = tag.degrees
        points.append(f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"><time>{tag.iso_time}</time></trkpt>')
    gpx = (
        '<gpx version="1.1" creator="geomarket" xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"
    )
    terms = _terms(
        party,
        issuer="authority",
        price="0.0015",
        title="A Saturday ride across town",
        description="One stretch of a made-up bicycle ride, with a fix every six seconds.",
        license="CC-BY-SA-4.0",
        precision=f"{min(area.metres) / 6:.0f}m",  # 1 km, unless the region is small
    )
    return _plan_file(party, "ride.gpx", gpx, terms)


def _terms(party: Party, **choices: Any) -> SaleTerms:
    return SaleTerms.parse(party, show_time="day", details=True, keep_deposit=True, **choices)


def _plan_file(party: Party, name: str, text: str, terms: SaleTerms) -> SalePlan:
    """Tables and pieces of a track are held in memory, so the plan outlasts the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_text(text, encoding="utf-8")
        return plan_files(party, list(read_paths([path], ReadOptions())), terms)


def _week_of(columns: str, reading: Callable[[float], Sequence[float]], place: GeoTag) -> str:
    """`reading` is told how heavy the traffic is, from 0 to 1."""
    lines = [f"time,lat,lon,{columns}"]
    for since in range(0, 7 * _DAY_MS, 10 * _MINUTE_MS):
        hour = since % _DAY_MS / _HOUR_MS
        traffic = max(math.exp(-(((hour - rush) / 2.5) ** 2)) for rush in (8.5, 18))
        cells = [str(GeoTag(0, 0, _MONDAY_MS + since).iso_time)]
        cells += [f"{degrees:.7f}" for degrees in place.degrees]
        cells += [f"{value:.1f}" for value in reading(traffic)]
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


def _somewhere(area: Box, chance: random.Random) -> GeoTag:
    """More often near the middle, as in a town."""
    north, east = (int(chance.triangular() * (side - 1)) for side in (area.height, area.width))
    time_ms = _START_MS + chance.randrange(10**7) * 1000
    return GeoTag(area.south + north, wrap_lon(area.west + east), time_ms)


def _picture(scene: _Scene, chance: random.Random) -> bytes:
    """Hills under a sky, with or without houses, mirrored in water."""
    from PIL import Image, ImageDraw, ImageFilter, ImageOps

    from geomarket.readers.thumbnails import as_jpeg

    width, height = _PICTURE
    shore = height * 7 // 10
    gradient = Image.linear_gradient("L").resize((width, shore))
    view = ImageOps.colorize(gradient, scene.sky, scene.horizon, whitepoint=170)
    draw = ImageDraw.Draw(view, "RGBA")
    sun = chance.randint(250, width - 250), chance.randint(130, 220)
    for radius, opacity in ((130, 25), (90, 45), (52, 255)):
        draw.circle(sun, radius, f"#fff6d8{opacity:02x}")
    for level, opacity in ((320, 70), (390, 110), (470, 170)):
        phase, wave = chance.uniform(0, 6), chance.uniform(110, 190)
        ridge = [
            (x, level + 42 * math.sin(phase + x / wave) + 14 * math.sin(x / 53 + level))
            for x in range(0, width + 1, 10)
        ]
        draw.polygon([(0, shore), *ridge, (width, shore)], f"{scene.land}{opacity:02x}")
    for left in range(0, width, 75) if scene.has_houses else ():
        top = shore - chance.randint(70, 200)
        roof = [(left, top), (left + 35, top - 26), (left + 70, top)]
        draw.polygon([(left, shore), *roof, (left + 70, shore)], scene.land)
        for x, y in product((left + 14, left + 42), range(top + 14, shore - 24, 36)):
            draw.rectangle((x, y, x + 14, y + 20), chance.choice(("#ffe2a0", "#ffffff30")))

    mirrored = ImageOps.flip(view).resize((width, height - shore))
    water = Image.new("RGB", mirrored.size, scene.sky)
    picture = Image.new("RGB", _PICTURE)
    picture.paste(view)
    picture.paste(Image.blend(mirrored.filter(ImageFilter.BoxBlur(5)), water, 0.35), (0, shore))
    return as_jpeg(picture)
