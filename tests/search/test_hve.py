from itertools import product

from geomarket.crypto.pairing import Fr
from geomarket.geo.grid import Grid, Square
from geomarket.search.authority import hve_core
from geomarket.search.authority.flat_file import square_name
from geomarket.search.interfaces import Matches

from .authority_support import CITY, EPOCH, GRID, HERE, SQUARE, THERE, Authority, refs


def scalars(values):
    return [None if value is None else Fr(value) for value in values]


def test_query__every_pattern_of_width_three__opens_exactly_what_fits():
    secret = hve_core.setup(3)
    public = hve_core.publish(secret)
    sealed = {bits: hve_core.encrypt(public, scalars(bits)) for bits in product((0, 1), repeat=3)}
    for pattern in product((0, 1, None), repeat=3):
        open_ = hve_core.query(hve_core.make_token(secret, scalars(pattern)))
        for bits, (message, ciphertext) in sealed.items():
            fits = all(want in (None, bit) for want, bit in zip(pattern, bits, strict=True))
            assert (open_(ciphertext) == message) == fits


def test_query__values_that_are_swapped_or_add_up_alike__open_nothing():
    secret = hve_core.setup(2)
    message, ciphertext = hve_core.encrypt(hve_core.publish(secret), scalars([24, 89]))
    opened = [
        hve_core.query(hve_core.make_token(secret, scalars(pattern)))(ciphertext) == message
        for pattern in ([24, 89], [89, 24], [25, 88], [None, 24])
    ]
    assert opened == [True, False, False, False]


def test_square_name__the_papers_cell__is_its_values():
    grid = Grid(CITY, 3, 1)
    names = [square_name(b"", grid, grid.square_of((3, 4), level)) for level in grid.levels]
    assert [int.from_bytes(name) for name in names] == [24, 89, 122]


def test_match_all_levels__honest_batch__equals_single_level():
    authority = Authority("hve")
    batch = authority.batch([HERE, THERE, (4, 8), (0, 0)])
    tokens = authority.tokens(SQUARE, Square(4, 0, 0))
    found = authority.scheme.match_all_levels(GRID, tokens, [batch])
    assert found == authority.match(tokens, batch) == Matches(refs(batch, 0, 2, 3), 0)


def test_match_all_levels__token_that_names_a_wrong_level__still_matches():
    authority = Authority("hve")
    batch = authority.batch([HERE])
    (token,) = authority.tokens(SQUARE)[EPOCH]
    tokens = {EPOCH: [token[:1] + b"\4" + token[2:]]}
    assert authority.scheme.match_all_levels(GRID, tokens, [batch]).refs == refs(batch, 0)
    assert not authority.match(tokens, batch).refs
