"""P2 with mixed precisions: each scheme equals a plain filter on squares."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomarket.geo.box import WORLD
from geomarket.geo.cover import enclosing_squares, tight_cells, token_squares
from geomarket.geo.grid import CellBox, Grid
from geomarket.geo.precision import level_judged
from geomarket.search.interfaces import BatchSecrets, EncryptedBatch, Entry
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES

from .authority_support import EPOCH, OWNER, Authority, batch_id
from .curator_support import Curator

GRID = Grid(WORLD, 5, 2)
LEVELS = [None, *GRID.levels]
"""None stands for a listing of version 1."""
BORDERS = [0, 1, 7, 8, 15, 16, 23, 24, 30, 31]


def batches():
    chance = random.Random(1)
    return [(level, [tuple(chance.choices(BORDERS, k=2)) for _ in range(12)]) for level in LEVELS]


def lies_in(cell, level, cells):
    """Cell by cell, with none of the code under test."""
    size = 1 << (GRID.depth - (level or GRID.depth))
    columns = {(cells.x + n) % GRID.side for n in range(cells.width)}
    rows = set(range(cells.y, cells.y + cells.height))
    x, y = (n - n % size for n in cell)
    return set(range(x, x + size)) <= columns and set(range(y, y + size)) <= rows


def expected(cells):
    return {
        batch_id(number) + bytes([slot])
        for number, (level, some) in enumerate(batches())
        for slot, cell in enumerate(some)
        if lies_in(cell, level, cells)
    }


@st.composite
def boxes(draw):
    """Up to the size limit. Those that start in the last columns cross the antimeridian."""
    x, y = draw(st.sampled_from([*BORDERS, 4, 28])), draw(st.sampled_from([*BORDERS, 4, 28]))
    width, height = (draw(st.integers(1, 16 - start % 8)) for start in (x, y))
    return CellBox(x, y, width, min(height, GRID.side - y))


@pytest.fixture(scope="module", params=CURATOR_SCHEMES)
def curator(request):
    entries = [
        Entry(batch_id(number) + bytes([slot]), cell, level)
        for number, (level, some) in enumerate(batches())
        for slot, cell in enumerate(some)
    ]
    return Curator(request.param, GRID, entries[:12], entries[12:])


@given(cells=boxes())
@settings(max_examples=60)
def test_p2_curator__mixed_precisions__equals_a_plain_filter_on_squares(curator, cells):
    found = curator.search(cells)
    assert (found.refs, found.unreadable) == (expected(cells), 0)


def card_key(ref):
    return ref.ljust(16, b"k")


@pytest.fixture(scope="module", params=AUTHORITY_SCHEMES)
def flat_file(request):
    authority, lines = Authority(request.param, GRID), []
    for number, (level, cells) in enumerate(batches()):
        keys = [card_key(batch_id(number) + bytes([slot])) for slot in range(len(cells))]
        secrets = level and BatchSecrets(level, keys, b"s" * 32)
        data = authority.scheme.encrypt(authority.public_key, GRID, EPOCH, OWNER, cells, secrets)
        lines.append(EncryptedBatch(batch_id(number), OWNER, EPOCH, len(cells), data))
    return authority, lines


@given(asked=boxes(), tight=st.booleans())
@settings(max_examples=15)
def test_p2_authority__mixed_precisions__equals_a_plain_filter_and_gives_the_card_keys(
    flat_file, asked, tight
):
    authority, lines = flat_file
    cells = tight_cells(GRID, asked) if tight else enclosing_squares(GRID, asked)[1]

    found = authority.match(authority.tokens(*token_squares(GRID, cells)), *lines)

    assert (found.refs, found.unreadable) == (expected(cells), 0)
    with_cards = {ref for ref in found.refs if not ref.startswith(batch_id(0))}
    assert found.card_keys == {ref: card_key(ref) for ref in with_cards}


@given(asked=boxes(), tight=st.booleans())
@settings(max_examples=300)
def test_p2_p3_token_squares__of_any_area_sold__find_just_the_squares_inside_it(asked, tight):
    cells = tight_cells(GRID, asked) if tight else enclosing_squares(GRID, asked)[1]
    tokens = set(token_squares(GRID, cells))
    assert len(tokens) <= (16 if tight else 4)
    for level, some in batches():
        for cell in some:
            levels = range(GRID.h_max, (level or GRID.depth) + 1)
            matches = any(GRID.square_of(cell, each) in tokens for each in levels)
            assert matches == lies_in(cell, level, cells)


@given(cells=boxes())
def test_p2_level_judged__at_it_and_finer__no_square_is_partly_inside(cells):
    def is_cut(level):
        corners = [(x, y) for x in range(GRID.side) for y in range(GRID.side)]
        return any(lies_in(c, None, cells) != lies_in(c, level, cells) for c in corners)

    judged = level_judged(GRID, cells)
    assert not is_cut(judged) and (judged == GRID.h_max or is_cut(judged - 1))
