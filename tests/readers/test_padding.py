"""The pieces of a sale have one size, and open as they would without their padding."""

import json
import math
import random
from dataclasses import replace

import pytest

from geomarket.crypto.envelope import padded_size
from geomarket.datasets.entries import entries_in
from geomarket.geo.geo_object import GeoObject
from geomarket.readers.objects import fingerprints
from geomarket.readers.objects.details import describe
from geomarket.readers.objects.padding import padded_alike
from tests.readers.geo_samples import ELSEWHERE, GRID, exif_block, photo
from tests.readers.test_stays import as_log, as_track, choices, noise, stops


def as_line(found):
    geometry = {"type": "LineString", "coordinates": [[lon, lat] for lat, lon, _ in found]}
    times = [time for *_, time in found]
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": {"times": times}})


def bytes_of(each):
    with each.open() as content:
        return content.read()


def piece(size):
    return GeoObject("track.gpx", bytes(size), ELSEWHERE, points=[ELSEWHERE])


def route(seed):
    """Six kilometres in steps of 20 m."""
    rng = random.Random(seed)
    north, east, heading = rng.uniform(0, 1000), rng.uniform(0, 1000), rng.uniform(0, 7)
    for _ in range(300):
        heading += rng.gauss(0, 0.05)
        north, east = north + 20 * math.cos(heading), east + 20 * math.sin(heading)
        yield north, east


@pytest.mark.parametrize(("write_as", "group"), [(as_track, None), (as_log, "day")])
def test_padded_alike__simulated_rides__are_no_longer_picked_by_their_sizes(read, write_as, group):
    def pieces(seed, shift):
        log = stops([(north + shift, east) for north, east in route(seed)], minutes=0.1)
        return read("a", write_as(log)).cut(GRID, choices(group=group)).objects

    def picked(size_of, prepare):
        """How many rides are closest to their own route, of those with as many pieces."""
        known, seen = ([sorted(map(size_of, prepare(each))) for each in all_] for all_ in cuts)
        hits = 0
        for own, sizes in enumerate(seen):
            rivals = {n: math.dist(sizes, k) for n, k in enumerate(known) if len(k) == len(sizes)}
            best = [n for n in rivals if rivals[n] == min(rivals.values())]
            hits += best == [own] and len(rivals) > 1
        return hits

    cuts = [[pieces(seed, shift) for seed in range(20)] for shift in (0, 3)]
    assert picked(lambda each: len(bytes_of(each)), list) >= 12
    for ride in cuts[1]:
        assert len({len(bytes_of(each)) for each in padded_alike(ride)}) == 1
    assert picked(lambda each: padded_size(len(bytes_of(each))), padded_alike) <= 2


@pytest.mark.parametrize(
    ("write_as", "group"), [(as_track, None), (as_line, None), (as_log, "day")]
)
def test_padded_alike__piece__is_described_merged_and_recognised_as_before(
    read, write, write_as, group
):
    log = stops([*route(1), (9000, 9000)], minutes=0.1)
    objects = read("a", write_as(log)).cut(GRID, choices(group=group)).objects
    for padded in padded_alike(objects):
        found = []
        assert padded.padding
        for each in (padded, replace(padded, padding=0)):
            content = bytes_of(each)
            details = describe(content, each.media_type)
            entries = entries_in(write(each.name, content), each.media_type, details.kind, each.tag)
            found.append((details, entries, fingerprints.of_object(content, each.name, each.tag)))
        assert found[0] == found[1]
        assert [tag for entry in found[0][1] for tag in entry.points] == padded.points


def test_padded_alike__long_stays_among_many_small_pieces__get_a_size_of_their_own():
    sizes = [*range(500, 6500, 2), 700_000, 2_000_000]
    padded = [len(each.content) + each.padding for each in padded_alike([*map(piece, sizes)])]
    assert padded == [8192] * 3000 + [2**21] * 2


def test_padded_alike__photos_single_rows_and_a_fixed_sensors_tables__stay_as_they_are(read):
    log = read("a.csv", as_log(stops(noise(0, 500, 60))))
    objects = [
        *read("a.jpg", photo(exif=exif_block())).objects(GRID),
        *log.cut(GRID, choices()).objects,
        *log.cut(GRID, choices(group="day")).objects,
    ]
    assert padded_alike(objects) == objects
