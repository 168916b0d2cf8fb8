"""Damaged indexes are counted, and malformed messages refused."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomarket.errors import FormatError, InputError
from geomarket.geo.box import WORLD
from geomarket.geo.cover import exact_squares
from geomarket.geo.grid import CellBox, Grid
from geomarket.search.curator import lists, tiles
from geomarket.search.curator.hxt import buyer as hxt_buyer
from geomarket.search.curator.hxt import curator as hxt_curator
from geomarket.search.curator.hxt import setup as hxt_setup
from geomarket.search.curator.hxt.format import CLAIM_SIZE, TUPLE_SIZE, Round, pack
from geomarket.search.interfaces import Matches
from geomarket.search.schemes import CURATOR_SCHEMES

from .curator_support import (
    AREA,
    CITY,
    GRID,
    Curator,
    MemoryBlocks,
    entries_at,
    inside,
    scattered,
)

both = pytest.mark.parametrize("name", CURATOR_SCHEMES)

ENTRIES = entries_at([(3, 2), (5, 5), (8, 8), (3, 12), (15, 5)])
OTHERS = entries_at([(4, 4)], seed=1)
DAMAGE = {
    "missing": lambda block: None,
    "empty": lambda block: b"",
    "short": lambda block: block[:-1],
    "long": lambda block: block + b"\0",
}


def changed(data, at, value):
    at %= len(data)
    return data[:at] + bytes([value]) + data[at + 1 :]


def with_reply(curator, number, change):
    """Search, with the curator's reply in round `number` changed on its way."""
    ask, rounds = curator.asker(AREA), iter(range(3))
    return curator.search(AREA, lambda m: change(ask(m)) if next(rounds) == number else ask(m))


@both
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_search__any_one_block_damaged__counts_it_and_reads_the_other_segment(name, damage):
    curator = Curator(name, GRID, OTHERS)

    for address in curator.add(ENTRIES):
        block = curator.blocks.data[address]
        curator.blocks.data[address] = damage(block)
        matches = curator.search(AREA)
        curator.blocks.data[address] = block

        assert matches.refs == inside(OTHERS, AREA)
        assert matches.unreadable > 0


@both
def test_search__one_of_many_shards_missing__loses_no_object_in_silence(name, monkeypatch):
    monkeypatch.setattr("geomarket.search.curator.shards._MIN_SHARD_SIZE", 1)
    entries, curator, cells = scattered(100), Curator(name), CellBox(3, 4, 3, 6)
    expected, losses = inside(entries, cells), []

    for address in curator.add(entries):
        block = curator.blocks.data.pop(address)
        matches = curator.search(cells)
        curator.blocks.data[address] = block

        assert matches.refs <= expected
        assert matches.refs == expected or matches.unreadable > 0
        losses.append(len(expected - matches.refs))
    assert any(0 < loss < len(expected) for loss in losses)


@both
def test_search__root_of_another_scheme_grid_or_version__is_counted(name):
    curator = Curator(name, GRID, ENTRIES)
    [root], [other] = curator.roots, set(CURATOR_SCHEMES) - {name}
    strangers = [Curator(other, GRID, ENTRIES), Curator(name, Grid(CITY, 4, 2), ENTRIES)]
    blocks = [stranger.blocks.data[stranger.roots[0]] for stranger in strangers]
    for stranger in strangers:
        curator.blocks.data |= stranger.blocks.data

    for block in [*blocks, changed(curator.blocks.data[root], 0, 2)]:
        curator.blocks.data[root] = block
        assert curator.search(AREA) == Matches(set(), 1)


@both
@settings(max_examples=150)
@given(block=st.sampled_from([0, 0, 0, 1, 2, -1]), at=st.integers(0, 999), byte=st.integers(0, 255))
def test_search__any_byte_of_the_index_changed__raises_nothing(name, block, at, byte):
    curator = Curator(name)
    address = curator.add(ENTRIES)[block]
    curator.blocks.data[address] = changed(curator.blocks.data[address], at, byte)

    assert len(curator.search(AREA).refs) <= len(ENTRIES) * len(GRID.levels)


@both
@pytest.mark.parametrize("place", [(0, 0), (0, 2**32 - 1), (2**32 - 1, 1)])
def test_search__directory_points_outside_the_lists__is_counted(name, place, monkeypatch):
    encrypt = lists._encrypt

    def misplace(directory, *rest):
        directory[:, -8:] = np.array(place, ">u4").view(np.uint8)
        encrypt(directory, *rest)

    monkeypatch.setattr(lists, "_encrypt", misplace)
    matches = Curator(name, GRID, ENTRIES).search(AREA)

    assert (matches.refs, matches.unreadable > 0) == (set(), True)


def test_search__every_list_claims_the_whole_body__reads_it_once(monkeypatch):
    encrypt = lists._encrypt

    def overlap(directory, body, *rest):
        directory[:, -8:] = np.array([0, len(body)], ">u4").view(np.uint8)
        encrypt(directory, body, *rest)

    monkeypatch.setattr(lists, "_encrypt", overlap)

    assert Curator("tiles", GRID, ENTRIES).search(AREA).unreadable == 2


def test_search__root_names_one_shard_many_times__fetches_none_of_them(monkeypatch):
    monkeypatch.setattr("geomarket.search.curator.shards._MIN_SHARD_SIZE", 1)
    curator = Curator("tiles")
    root, *_, one, another = curator.add(scattered(50))
    curator.blocks.data[root] = curator.blocks.data[root].replace(another, one)

    assert curator.search(AREA) == Matches(set(), 1)
    assert curator.blocks.fetches == [[root]]


@pytest.mark.parametrize(("start", "byte"), [(0, 0), (0, 255), (TUPLE_SIZE - 32, 0)])
def test_hxt_search__tuples_with_a_bad_y_or_e__are_counted(start, byte, monkeypatch):
    put_lists = hxt_setup.put_lists

    def spoil(blocks, stags, counts, rows, **options):
        rows[:, start : start + 32] = byte
        return put_lists(blocks, stags, counts, rows, **options)

    monkeypatch.setattr(hxt_setup, "put_lists", spoil)
    matches = Curator("hxt", GRID, ENTRIES).search(AREA)

    assert not matches.refs
    assert matches.unreadable >= len(inside(ENTRIES, AREA))


def test_hxt_search__curator_cannot_read_its_index__buyer_counts_the_lists():
    curator = Curator("hxt", GRID, ENTRIES)

    matches = curator.search(
        AREA, lambda m: curator.scheme.answer(GRID, curator.segments, AREA, m, MemoryBlocks())
    )

    assert not matches.refs
    assert matches.unreadable >= len(inside(ENTRIES, AREA))


ROUNDS = [("tiles", 0), ("hxt", 0), ("hxt", 1), ("hxt", 2)]
MALFORMED = {
    "empty": lambda message: b"",
    "short": lambda message: message[:-1],
    "long": lambda message: message + b"\0",
    "version": lambda message: b"\x02" + message[1:],
    "second byte": lambda message: message[:1] + b"\x09" + message[2:],
}


@pytest.mark.parametrize(("name", "number"), ROUNDS)
@pytest.mark.parametrize("change", MALFORMED.values(), ids=MALFORMED)
def test_round__malformed_request_or_reply__is_a_format_error(name, number, change):
    curator = Curator(name, GRID, ENTRIES)
    ask, messages = curator.asker(AREA), []
    curator.search(AREA, lambda message: messages.append(message) or ask(message))

    with pytest.raises(FormatError, match="request"):
        ask(change(messages[number]))
    with pytest.raises(FormatError, match="reply"):
        with_reply(curator, number, change)


@pytest.mark.parametrize(("name", "number"), ROUNDS)
@settings(max_examples=60)
@given(at=st.integers(0, 999), byte=st.integers(0, 255))
def test_round__any_byte_of_the_reply_changed__raises_only_a_format_error(name, number, at, byte):
    curator = Curator(name, GRID, ENTRIES)

    with suppress(FormatError):
        matches = with_reply(curator, number, lambda reply: changed(reply, at, byte))
        assert len(matches.refs) <= len(ENTRIES)


@both
@pytest.mark.parametrize("count", [1, 3])
def test_search__reply_for_other_segments__is_a_format_error(name, count):
    curator = Curator(name, GRID, ENTRIES, OTHERS)
    roots = (curator.roots * 2)[:count]

    with pytest.raises(FormatError):
        curator.scheme.search(GRID, roots, curator.asker(AREA), curator.blocks)


@pytest.mark.parametrize(
    ("number", "change", "cause"),
    [
        (0, lambda reply: pack(Round.DECRYPTION, [reply[6:]]), "not round 1"),
        (0, lambda reply: reply.replace(b"\0\0\0\x41\x04", b"\0\0\0\x41\x05"), "not on the curve"),
        (1, lambda reply: pack(Round.HIDDEN_VECTORS, [reply[38:]]), "one answer for each"),
        (2, lambda reply: pack(Round.DECRYPTION, [reply[20:]]), "one answer for each"),
        (2, lambda reply: changed(reply, 6, 3), "unknown verdict"),
    ],
)
def test_hxt_search__well_framed_but_wrong_reply__is_a_format_error(number, change, cause):
    with pytest.raises(FormatError, match=cause):
        with_reply(Curator("hxt", GRID, ENTRIES), number, change)


@pytest.mark.parametrize(
    ("step", "size", "cause"),
    [
        (Round.CROSS_TOKENS, 1, "too long"),
        (Round.HIDDEN_VECTORS, 16 * 11, "too long"),
        (Round.DECRYPTION, CLAIM_SIZE * 11, "too long"),
        (Round.HIDDEN_VECTORS, 17, "cut short"),
        (Round.DECRYPTION, CLAIM_SIZE + 1, "cut short"),
    ],
)
def test_hxt_answer__request_of_a_wrong_size__is_a_format_error(step, size, cause, monkeypatch):
    monkeypatch.setattr(hxt_curator, "MAX_CANDIDATES", 10)

    with pytest.raises(FormatError, match=cause):
        Curator("hxt", GRID, ENTRIES).asker(AREA)(pack(step, [bytes(size)]))


@pytest.mark.parametrize(("side", "error"), [(hxt_curator, InputError), (hxt_buyer, FormatError)])
def test_hxt_search__too_many_candidates__is_refused_by_either_side(side, error, monkeypatch):
    monkeypatch.setattr(side, "MAX_CANDIDATES", 3)

    with pytest.raises(error, match="cross tokens"):
        Curator("hxt", GRID, ENTRIES).search(AREA)


def test_tiles_answer__worst_box_eleven_levels_up__takes_half_a_megabyte_a_segment():
    grid, cells = Grid(CITY, 13, 2), CellBox(1, 1, 4094, 4094)

    reply = Curator("tiles", grid, [], []).asker(cells)(b"\x01")

    assert len(exact_squares(grid, cells)) == 32_620
    assert len(reply) == 9 + 2 * 32_620 * 16


def test_tiles_answer__box_with_millions_of_squares__is_refused():
    with pytest.raises(InputError, match=f"over {tiles.MAX_TOKENS:,} tokens"):
        Curator("tiles", Grid(WORLD, 24, 0), []).search(CellBox(1, 1, 2**23, 2**23))


@both
def test_p7_search__one_segment_named_many_times__reads_no_more_than_was_committed(name):
    curator = Curator(name, GRID, ENTRIES)
    curator.segments *= 5
    matches = curator.scheme.search(
        GRID, curator.roots, curator.asker(AREA), curator.blocks, len(ENTRIES)
    )
    assert matches == Matches(curator.search(AREA).refs, 4)
