"""P1 and P3 for both authority schemes."""

import pytest

from geomarket.crypto.pairing import G1_SIZE, G2_SIZE, GT_SIZE
from geomarket.geo.box import WORLD
from geomarket.geo.grid import Grid, Square
from geomarket.search.authority.flat_file import TAG_SIZE
from geomarket.search.interfaces import Matches
from geomarket.search.schemes import AUTHORITY_SCHEMES

from .authority_support import (
    CITY,
    EPOCH,
    GRID,
    HERE,
    SQUARE,
    THERE,
    Authority,
    refs,
)

pytestmark = pytest.mark.parametrize("name", AUTHORITY_SCHEMES)

NOTHING = Matches(set(), 0)


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def test_p3_token__every_square__identifies_only_its_own_cells(name):
    grid = Grid(CITY, 2, 0)
    authority = Authority(name, grid)
    cells = [(x, y) for x in range(4) for y in range(4)]
    batch = authority.batch(cells)
    for square in {grid.square_of(cell, level) for cell in cells for level in grid.levels}:
        inside = [n for n, cell in enumerate(cells) if grid.holds(grid.cells_of(square), cell)]
        assert authority.match(authority.tokens(square), batch) == Matches(refs(batch, *inside), 0)


@pytest.mark.parametrize("epoch", [EPOCH + 1, EPOCH - 1, EPOCH + 2**32])
def test_p3_token__used_on_another_epoch__identifies_nothing(name, epoch):
    authority = Authority(name)
    batch = authority.batch([HERE], epoch=epoch)
    assert authority.match({epoch: authority.tokens(SQUARE)[EPOCH]}, batch) == NOTHING
    assert authority.match(authority.tokens(SQUARE, epoch=epoch), batch).refs == refs(batch, 0)


def test_p3_token__relabelled_with_another_level__identifies_nothing(name):
    authority = Authority(name)
    batch = authority.batch([(0, 0)])
    (token,) = authority.tokens(Square(3, 0, 0))[EPOCH]
    for level in (2, 4):
        assert authority.match({EPOCH: [token[:1] + bytes([level]) + token[2:]]}, batch) == NOTHING


def test_p3_token__of_another_authority_or_grid__identifies_nothing(name):
    authority = Authority(name)
    batch = authority.batch([(0, 0)])
    for other in [
        Authority(name, secret=bytes(32)),
        Authority(name, Grid(WORLD, GRID.depth, GRID.h_max)),
        Authority(name, Grid(CITY, GRID.depth + 1, GRID.h_max)),
    ]:
        assert authority.match(other.tokens(Square(3, 0, 0)), batch) == NOTHING


def test_p3_token__for_another_square_or_epoch__shares_no_point(name):
    """With shared randomness, two hve tokens would interpolate to a token for any square."""
    authority = Authority(name)
    tokens = authority.tokens(SQUARE, Square(3, 0, 0))[EPOCH] + authority.tokens(SQUARE, epoch=1)[1]
    points = [point for token in tokens for point in pieces(token[2:], G2_SIZE)]
    assert len(set(points)) == len(points)


def test_p1_encrypt__one_cell_again_and_again__repeats_no_tag_or_point(name):
    authority = Authority(name)
    batches = [authority.batch([HERE] * 3) for _ in range(3)]
    parts = [part for batch in batches for part in pieces(batch.ciphertext[1:], TAG_SIZE)]
    assert len(set(parts)) == len(parts)
    found = authority.match(authority.tokens(SQUARE), *batches)
    assert len(found.refs) == 9


def test_p1_encrypt__other_cells__gives_the_same_size(name):
    authority = Authority(name)
    sizes = {len(authority.batch([HERE, cell]).ciphertext) for cell in (HERE, THERE, (0, 0))}
    assert len(sizes) == 1


def test_p1_public_key__holds_nothing_from_g2(name):
    """A public point of G2 could be paired with a ciphertext to test a guessed cell."""
    size = {"ibe": G1_SIZE, "hve": GT_SIZE + 4 * G1_SIZE}[name]
    assert len(Authority(name).public_key) == 1 + size


def test_match__ciphertext_copied_by_another_owner__matches_nothing(name):
    authority = Authority(name)
    batch, tokens = authority.batch([HERE]), authority.tokens(SQUARE)
    assert authority.match(tokens, batch).refs == refs(batch, 0)
    assert authority.match(tokens, batch._replace(owner=b"t" * 20)) == NOTHING


def test_match__objects_that_changed_places__match_nothing(name):
    authority = Authority(name, Grid(CITY, 4, 4))
    batch, tokens = authority.batch([HERE, HERE]), authority.tokens(Square(4, *HERE))
    head = 1 + G1_SIZE * (name == "ibe")
    first, second = pieces(batch.ciphertext[head:], (len(batch.ciphertext) - head) // 2)
    swapped = batch._replace(ciphertext=batch.ciphertext[:head] + second + first)
    assert authority.match(tokens, batch).refs == refs(batch, 0, 1)
    assert authority.match(tokens, swapped) == NOTHING
