"""A thing that stands still is listed in one square, and one that moves where it is."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from geomarket.geo.tag import GeoTag
from geomarket.readers.objects.choices import Choices, Reason
from geomarket.readers.objects.fingerprints import CELLS
from geomarket.readers.objects.stays import Stays
from tests.readers.geo_samples import GRID, gpx

START = datetime(2024, 3, 1, tzinfo=UTC)
DEGREES_PER_METRE = 1 / 111_195
CORNER = 0.5, 10.5


def square_of(tag):
    """About a kilometre across."""
    return tag.lat // 10**5, tag.lon // 10**5


def with_listed(tag):
    return Stays(lambda south, north: [tag] * (south <= tag.lat < north))


def choices(**more):
    return Choices(square_of=square_of, **more)


def stops(metres, minutes=60, first=0):
    """From metres north and east of the corner of four squares."""
    return [
        (
            round(CORNER[0] + north * DEGREES_PER_METRE, 7),
            round(CORNER[1] + east * DEGREES_PER_METRE, 7),
            (START + timedelta(minutes=number * minutes)).isoformat(),
        )
        for number, (north, east) in enumerate(metres, first)
    ]


def noise(north, east, count, seed=0):
    rng = random.Random(seed)
    return [(rng.gauss(north, 7), rng.gauss(east, 7)) for _ in range(count)]


def as_log(found):
    return "lat,lon,time\n" + "".join("{},{},{}\n".format(*each) for each in found)


def as_undated_log(found):
    return "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon, _ in found)


def as_track(found):
    points = ('<trkpt lat="{}" lon="{}"><time>{}</time></trkpt>'.format(*each) for each in found)
    return gpx(f"<trk><trkseg>{''.join(points)}</trkseg></trk>")


def squares(cut):
    return [square_of(each.tag) for each in cut.objects]


def day_of(time_ms):
    return time_ms // 86_400_000


WAYS = {
    "rows": (as_log, {}),
    "tables": (as_log, {"group": "day"}),
    "undated": (as_undated_log, {"group": "all"}),
    "track": (as_track, {}),
    "track by day": (as_track, {"period_of": day_of}),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("place", [(3, 500), (-2, 2)], ids=["edge", "corner"])
def test_cut__fixed_sensor_whose_log_grows__is_always_in_one_square(read, way, place):
    write_as, chosen = WAYS[way]
    for seed in range(4):
        log, listed = stops(noise(*place, 120, seed)), set()
        for hours in (24, 48, 120):
            reading = read("a", write_as(log[:hours]))
            cut = reading.cut(GRID, choices(**chosen))
            listed |= set(squares(cut))
        assert len({square_of(tag) for tag in reading.points}) > 1
        assert len(listed) == 1
        held = {tag for each in cut.objects for tag in (each.tag, *each.points, *each.other_places)}
        assert held >= set(reading.points)


def test_cut__stray_readings__do_not_end_the_stay(read):
    metres = [
        (5, 500),
        (-5, 500),
        (4, 500),
        (-80, 500),
        (-3, 500),
        (900, 1500),
        (-4, 500),
        (2, 500),
    ]
    cut = read("a", as_log(stops(metres))).cut(GRID, choices())
    assert squares(cut) == [(50, 1050)] * 5 + [(50, 1051)] + [(50, 1050)] * 2
    assert [each.tag.time_ms for each in cut.objects] == sorted(
        {o.tag.time_ms for o in cut.objects}
    )


def test_cut__sensor_whose_error_drifts_far_after_a_while__keeps_its_square(read):
    metres = [(north, 500) for north in (5, 0, -20, -60, -70, -80, -75, -65, -30, 4, -55)]
    assert set(squares(read("a", as_log(stops(metres))).cut(GRID, choices()))) == {(50, 1050)}


def test_cut__log_with_its_newest_row_first__keeps_its_square(read):
    log = stops([(5, 500), (-5, 500), (4, 500), (-3, 500)])
    assert set(squares(read("a", as_log(log[::-1])).cut(GRID, choices()))) == {(50, 1050)}


def test_cut__sensors_that_share_a_table__each_have_one_square(read):
    logs = {name: stops(noise(0, east, 30, east)) for name, east in (("a", 500), ("b", 3500))}
    rows = ("{},{},{},{}\n".format(name, *logs[name][n]) for n in range(30) for name in logs)
    cut = read("a", "Sensor ID,lat,lon,time\n" + "".join(rows)).cut(GRID, choices())
    assert len(set(squares(cut))) == 2


def test_cut__a_file_for_each_day__keeps_the_square_of_what_is_listed(read):
    first, second = ([(side, 500), (-side, 500), (side, 500)] for side in (4, -4))
    one_sale = choices()
    (*_, listed) = read("a", as_log(stops(first))).cut(GRID, one_sale).objects
    for chosen in (one_sale, choices(stays=with_listed(listed.tag))):
        cut = read("b", as_log(stops(second, first=24))).cut(GRID, chosen)
        assert set(squares(cut)) == {square_of(listed.tag)}


@pytest.mark.parametrize("write_as", [as_log, as_track])
@pytest.mark.parametrize("step", [0.5, 1.4, 8, 40])
def test_cut__thing_that_crosses_the_edge__is_listed_where_it_is(read, write_as, step):
    for end in (10, 45, 300):
        metres = [(step * n + 0.1, 500) for n in range(int(-300 / step), int(end / step) + 1)]
        reading = read("a", write_as(stops(metres, minutes=0.1)))
        for each in reading.cut(GRID, choices()).objects:
            assert each.tag in reading.points
            assert {square_of(tag) for tag in (each.tag, *each.points)} == {square_of(each.tag)}


def test_cut__ride_that_rests_on_the_edge__is_cut_once(read):
    ride = [(n, 500) for n in range(-300, -20, 20)] + noise(0, 500, 200)
    ride += [(n, 500) for n in range(20, 300, 20)]
    cut = read("a", as_track(stops(ride, minutes=0.1))).cut(GRID, choices())
    assert squares(cut) == [(49, 1050), (50, 1050)]


def test_cut__stay_at_the_border_of_a_zone__owes_nothing_to_the_hidden_readings(read):
    metres = [(5, -5), (-5, 5), (5, 5), (4, -4), (-4, 4), (3, 3)]
    west = choices(is_hidden=lambda tag: tag.lon < GeoTag.from_degrees(*CORNER).lon)
    cut = read("a", as_log(stops(metres))).cut(GRID, west)
    assert (squares(cut), cut.left_out) == ([(49, 1050)] * 4, {Reason.HIDDEN: 2})


@pytest.mark.parametrize("column", ["id", "name", "location_id", "sensor_index", "MAC"])
def test_cut__sensors_told_apart_by_any_id_that_repeats__each_have_one_square(read, column):
    logs = {name: stops(noise(0, east, 30, east)) for name, east in (("a", 500), ("b", 3500))}
    rows = ("{},{},{},{}\n".format(name, *logs[name][n]) for n in range(30) for name in logs)
    cut = read("a", f"{column},lat,lon,time\n" + "".join(rows)).cut(GRID, choices())
    assert len(set(squares(cut))) == 2


def test_cut__a_short_file_for_each_hour__is_all_in_one_square(read):
    log, chosen = stops(noise(2, 500, 72), minutes=20), choices()
    cuts = [read("a", as_log(log[at : at + 3])).cut(GRID, chosen) for at in range(0, 72, 3)]
    assert len({square for cut in cuts for square in squares(cut)}) == 1


@pytest.mark.parametrize("minutes", [None, 0])
def test_cut__separate_things_close_together__are_listed_where_they_are(read, minutes):
    plot = stops(noise(0, 500, 30), minutes=0)
    reading = read("a", as_undated_log(plot) if minutes is None else as_log(plot))
    assert [each.tag for each in reading.cut(GRID, choices()).objects] == reading.points


@pytest.mark.parametrize("write_as", [as_log, as_track])
def test_cut__stay_whose_first_reading_is_off_for_good__owes_nothing_to_it(read, write_as):
    reading = read("a", write_as(stops([(5, 500), (-5, 501), (4, 502), (-4, 503), (3, 504)])))
    banned = frozenset([reading.cut(GRID, choices()).fingerprints[0][CELLS]])
    cut = reading.cut(GRID, choices(banned=banned))
    assert cut.objects and reading.points[0].degrees not in [o.tag.degrees for o in cut.objects]


def test_cut__beside_an_earlier_listing__never_gets_its_place_and_a_walk_stays_put(read):
    [listed] = read("a", as_log(stops([(20, 500)]))).points

    def tags(metres, **when):
        reading = read("b", as_log(stops(metres, **when)))
        cut = reading.cut(GRID, choices(stays=with_listed(listed)))
        return [each.tag for each in cut.objects], reading.points

    for moved, true in (
        tags([(-north, 500) for north in range(10, 60, 10)], minutes=0.1),
        tags([(-10, 503), (-12, 501)], first=24 * 90),
    ):
        assert moved == true
    moved, true = tags([(-10, 503), (-12, 501)], first=1)
    assert {(tag.lat, tag.lon) for tag in moved} == {
        (GeoTag.from_degrees(*CORNER).lat, true[0].lon)
    }


def test_cut__sensor_with_two_rows_for_each_time__has_one_square(read):
    log = stops(noise(0, 500, 20))
    rows = ("{},{},{},{}\n".format(kind, *each) for each in log for kind in ("pm10", "pm25"))
    cut = read("a", "kind,lat,lon,time\n" + "".join(rows)).cut(GRID, choices())
    assert len(set(squares(cut))) == 1
