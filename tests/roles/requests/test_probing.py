"""P10 against a buyer who posts requests only to find out where an owner has been.

Two owners have been in the same squares in the same periods, at other places and times in them.
If nothing that the buyer can see tells the two apart, it has learnt nothing finer.
"""

import random
from collections import Counter

import pytest

from geomarket.geo.box import Box
from geomarket.geo.periods import as_datetime, period_around
from geomarket.geo.precision import level_for, square_around
from geomarket.geo.tag import GeoTag
from geomarket.readers.files import ReadOptions
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.issuer import board
from geomarket.roles.owner.privacy.choices import set_choices
from geomarket.roles.wanted.matches import find_wanted
from tests.roles.photos import camera_photo
from tests.roles.world import DAY_MS, FAR, GRID, HERE, MARCH_MS, PRICE, at_time, readings

from .asking import post, sell_wanted, terms

AROUND = Box.around(HERE, 2500)


def somewhere(square, period, chance):
    lat = chance.randint(square.south + 9, square.north - 9)
    lon = chance.randint(square.west + 9, square.east - 9)
    return GeoTag(lat, lon, chance.randint(*period) // 1000 * 1000)


def library(folder, tags):
    """The last two places are rows of a table."""
    folder.mkdir()
    for number, tag in enumerate(tags[:-2]):
        time = f"{as_datetime(tag.time_ms):%Y:%m:%d %H:%M:%S}"
        camera_photo(folder / f"{number}.jpg", tag, 20 + number, time)
    (folder / "air.csv").write_text(readings(tags[-2:]))
    return folder


def probes(tags, chance):
    """Around each true place and time: requests from a metre and a second up, at all prices."""
    for tag in tags:
        for metres, reach_ms in ((1, 1000), (30, None), (chance.uniform(50, 400), DAY_MS // 9)):
            dates = reach_ms and {"since": tag.time_ms - reach_ms, "until": tag.time_ms + reach_ms}
            yield {"area": Box.around(tag, metres), **(dates or {})}


@pytest.mark.parametrize(
    ("scheme", "precision", "show_time"),
    [("tiles", "1km", "day"), ("ibe", "none", "day"), ("tiles", "none", "none")],
)
def test_p10_requests__many_tiny_and_overlapping__tell_apart_no_owners_in_the_same_squares(
    world, tmp_path, monkeypatch, scheme, precision, show_time
):
    monkeypatch.setattr(board, "MAX_OPEN_EACH", 100)
    issuer, spy, chance = world.default_issuer(scheme), world.buyer(), random.Random(1)
    level = GRID.depth if precision == "none" else level_for(GRID, 1000)
    visits = []
    for number in range(8):
        near = somewhere(Box.around(HERE, 1000), (0, 1), chance)
        day = period_around(MARCH_MS + number % 3 * DAY_MS, "day")
        period = (0, MARCH_MS) if show_time == "none" else day
        visits.append((square_around(GRID, near, level), period))
    tags = [[somewhere(*visit, chance) for visit in visits] for _ in range(2)]
    asked = list(probes(tags[0][1:], chance))
    for name, price in enumerate(chance.sample(range(PRICE, 2 * PRICE), len(asked))):
        wanted = terms(price=price, **asked[name])
        post_request(spy.party, plan_request(spy.party, str(name), wanted, scheme))

    owners = [world.owner(), world.owner()]
    for number, (owner, own) in enumerate(zip(owners, tags, strict=True)):
        set_choices(owner.party, precision=precision, show_time=show_time, clean=True)
        elsewhere = GeoTag(FAR.lat, FAR.lon, MARCH_MS)
        sell_wanted(owner, issuer, [library(tmp_path / f"files-{number}", [elsewhere, *own])])

    results = world.search(spy, issuer, AROUND, coarse=True).results
    seen = [
        Counter((r.price, r.square, r.period, r.kind) for r in results if r.owner == address)
        for address in (owner.party.address for owner in owners)
    ]
    assert seen[0] == seen[1]
    assert [len(owner.inventory.on_sale()) for owner in owners] == [seen[0].total()] * 2
    assert seen[0].total() >= 7
    assert len({price for price, *_ in seen[0]}) >= 3, "the requests did set the prices"


def test_p10_requests__on_each_side_of_a_sensor_at_an_edge__do_not_find_the_edge(world):
    issuer, spy, owner = world.default_issuer("tiles"), world.buyer(), world.owner()
    set_choices(owner.party, precision="1km", show_time="day")
    square = square_around(GRID, HERE, level_for(GRID, 1000))
    inside, outside = (GeoTag(HERE.lat, square.east + step) for step in (-100, 100))
    days = [
        world.file(f"{day}.csv", readings(at_time(day * DAY_MS + n * 1000, at) for n in range(4)))
        for day, at in enumerate((inside, outside, outside))
    ]
    # A sale of all three days would list them in the square of the first. So must these.
    for day, files in ((1, days[:2]), (2, days[2:])):
        post(spy, issuer, area=Box.around(HERE, 1), since=day * DAY_MS)
        sell_wanted(owner, issuer, files)
    results = world.search(spy, issuer, AROUND, coarse=True).results
    assert [result.square for result in results] == [square] * 8


def test_p10_wanted__with_files_or_without__sends_the_same_unsigned_bytes(world, tmp_path):
    issuer, sent = world.default_issuer("tiles"), []
    post(world.buyer(), issuer)
    world.default_issuer("ibe")
    photos = [camera_photo(tmp_path / "here.jpg"), camera_photo(tmp_path / "far.jpg", FAR)]

    def traffic(files):
        party = world.owner().party
        carry, blocks = party.transport, set(tmp_path.glob("store/**/*"))
        party.transport = lambda to, *rest: sent.append((to.name, *rest)) or carry(to, *rest)
        head = world.market.node.head()
        sent.clear()
        matches = find_wanted(party, files, ReadOptions()).matches
        assert (world.market.node.head(), set(tmp_path.glob("store/**/*"))) == (head, blocks)
        return len(matches), sorted(sent)

    asked = [
        (name, route, b"\x01") for name in ("ibe", "tiles") for route in ("abilities", "board")
    ]
    assert [traffic(files) for files in ([], photos[:1], photos[1:])] == [
        (0, asked),
        (1, asked),
        (0, asked),
    ]
