"""Both schemes return what a plain filter returns."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomarket.errors import InputError
from geomarket.geo.box import WORLD, Box, wrap_lon
from geomarket.geo.grid import CellBox, Grid
from geomarket.geo.tag import GeoTag
from geomarket.search.curator import segment
from geomarket.search.interfaces import Entry, Matches
from geomarket.search.schemes import CURATOR_SCHEMES

from .curator_support import AREA, CITY, GRID, Curator, entries_at, inside, scattered

pytestmark = pytest.mark.parametrize("name", CURATOR_SCHEMES)

REGIONS = {"city": CITY, "pacific": Box.from_degrees(170, -20, -172, -10), "world": WORLD}


@st.composite
def areas(draw, grid):
    limit = grid.side >> grid.h_max
    width, height = draw(st.integers(1, limit)), draw(st.integers(1, limit))
    last = grid.side - (1 if grid.region == WORLD else width)
    x = draw(st.sampled_from([0, last]) | st.integers(0, last))
    y = draw(st.sampled_from([0, grid.side - height]) | st.integers(0, grid.side - height))
    return CellBox(x, y, width, height)


def positions(region, box):
    """On the borders of both boxes, one unit to either side of them, and anywhere inside."""

    def along(start, length):
        edges = [start + at for at in (-1, 0, 1, length - 2, length - 1, length)]
        return st.sampled_from(edges) | st.integers(start, start + length - 1)

    lats = along(box.south, box.height) | along(region.south, region.height)
    lons = along(box.west, box.width) | along(region.west, region.width)
    return st.builds(GeoTag, lats, lons.map(wrap_lon)).filter(region.contains)


@pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)
@settings(max_examples=40)
@given(data=st.data())
def test_search__any_area_and_segments__equals_a_plain_filter(name, region, data):
    depth = data.draw(st.integers(1, 7))
    grid = Grid(region, depth, data.draw(st.integers(0, depth)))
    cells = data.draw(areas(grid))
    box = grid.box_of(cells)
    tags = data.draw(st.lists(positions(region, box), min_size=6, max_size=16))
    entries = entries_at([grid.cell_of(tag) for tag in tags])
    a, b = sorted(data.draw(st.integers(0, len(tags))) for _ in range(2))
    curator = Curator(name, grid, entries[:a], entries[a:b], entries[b:])

    expected = {entry.ref for entry, tag in zip(entries, tags, strict=True) if box.contains(tag)}
    assert curator.search(cells) == Matches(expected, 0)


@pytest.mark.parametrize("region", ["pacific", "world"])
def test_search__across_the_antimeridian__finds_both_sides(name, region):
    grid = Grid(REGIONS[region], 8, 2)
    tags = [GeoTag.from_degrees(-15, lon) for lon in (179.5, 180, -180, -179.5, 175, -175)]
    entries = entries_at([grid.cell_of(tag) for tag in tags])
    cells = grid.cells_for(Box.from_degrees(179, -16, -179, -14))

    assert Curator(name, grid, entries).search(cells).refs == {entry.ref for entry in entries[:4]}


def test_search__deepest_grid__finds_the_last_cell(name):
    grid = Grid(WORLD, 24, 0)
    last = grid.side - 1
    entries = entries_at([(last, last), (last - 1, last), (0, last)])

    assert Curator(name, grid, entries).search(CellBox(last, last, 1, 1)).refs == {entries[0].ref}


def test_search__no_segment__finds_nothing(name):
    assert Curator(name).search(AREA) == Matches()


def test_search__lists_over_many_shards__finds_all_in_few_round_trips(name, monkeypatch):
    monkeypatch.setattr("geomarket.search.curator.shards._MIN_SHARD_SIZE", 1)
    entries = scattered(300)
    curator = Curator(name, GRID, entries[:200], entries[200:])

    assert curator.search(AREA) == Matches(inside(entries, AREA), 0)
    assert len(curator.blocks.data) > 40
    assert len(curator.blocks.fetches) == {"tiles": 3, "hxt": 6}[name]


@pytest.mark.parametrize("cells", [CellBox(0, 0, 8, 8), AREA], ids=["aligned", "arbitrary"])
def test_search__any_area__asks_a_fixed_number_of_times(name, cells):
    curator = Curator(name, GRID, scattered(20), scattered(20, seed=1))
    ask, messages = curator.asker(cells), []

    curator.search(cells, lambda message: messages.append(message) or ask(message))

    assert len(messages) == {"tiles": 1, "hxt": 3}[name]


def test_search__more_candidates_than_a_request_holds__splits_its_rounds(name, monkeypatch):
    monkeypatch.setattr("geomarket.search.curator.hxt.buyer.SMALL_REQUEST", 300)
    entries = scattered(200)
    curator = Curator(name, GRID, entries[:150], entries[150:])
    ask, sizes = curator.asker(AREA), []

    found = curator.search(AREA, lambda message: sizes.append(len(message)) or ask(message))

    assert found == Matches(inside(entries, AREA), 0)
    assert max(sizes) <= 310


def test_build__any_entries__returns_exactly_the_stored_blocks_and_reports_progress(name):
    curator, reports = Curator(name), []

    addresses = curator.add(scattered(30), progress=lambda *report: reports.append(report))

    assert sorted(addresses) == sorted(curator.blocks.data)
    assert all(0 < done <= total for _, done, total in reports)
    assert reports[-1][1] == reports[-1][2]


def test_build__split_over_processes__stores_the_same_index(name, monkeypatch):
    whole = Curator(name, GRID, scattered(40))
    monkeypatch.setattr("geomarket.search.curator.lists._LISTS_PER_TASK", 25)
    if name == "hxt":
        monkeypatch.setattr("geomarket.search.curator.hxt.setup._POSTINGS_PER_TASK", 70)

    assert Curator(name, GRID, scattered(40)).blocks.data == whole.blocks.data


@pytest.mark.parametrize(
    ("key", "entry", "cause"),
    [
        (bytes(16), Entry(bytes(13), (0, 0)), "key has 16 bytes"),
        (bytes(32), Entry(bytes(12), (0, 0)), "wrong length"),
        (bytes(32), Entry(bytes(13), (16, 0)), "outside the grid"),
        (bytes(32), Entry(bytes(13), (0, -1)), "outside the grid"),
    ],
)
def test_build__bad_input__is_refused_and_stores_nothing(name, key, entry, cause):
    curator = Curator(name)

    with pytest.raises(InputError, match=cause):
        curator.scheme.build(GRID, key, [entry], curator.blocks)
    assert not curator.blocks.data


def test_build__too_many_objects__names_the_limit(name, monkeypatch):
    monkeypatch.setattr(segment, "MAX_ROWS", 80)

    with pytest.raises(InputError, match={"tiles": "at most 20 ", "hxt": "at most 10 "}[name]):
        Curator(name, GRID, scattered(21))


@pytest.mark.parametrize(
    "cells",
    [(0, 0, 16, 4), (15, 0, 2, 1), (0, 15, 1, 2), (-1, 0, 1, 1), (0, 0, 0, 1), (0, 0, 1, 0)],
)
def test_answer__impossible_area__is_refused(name, cells):
    with pytest.raises(InputError, match="leaves the grid or is over its size limit"):
        Curator(name, Grid(CITY, 4, 2), []).search(CellBox(*cells))
