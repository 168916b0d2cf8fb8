"""What a dishonest buyer, and a reader of the store, can and cannot learn."""

import numpy as np
import pytest

from geomarket.geo.cover import exact_squares, keyword_pairs
from geomarket.geo.grid import CellBox
from geomarket.search.curator.hxt import buyer as hxt_buyer
from geomarket.search.curator.hxt import filter as hxt_filter
from geomarket.search.curator.hxt.format import TUPLE_SIZE, Index, Round, Verdict, pack, unpack
from geomarket.search.curator.hxt.group import SCALAR_SIZE
from geomarket.search.curator.lists import TOKEN_SIZE, Lists, get_lists, locate
from geomarket.search.curator.segment import get_roots
from geomarket.search.curator.shards import split
from geomarket.search.interfaces import REF_SIZE, Entry, Matches
from geomarket.search.schemes import CURATOR_SCHEMES

from .curator_support import AREA, GRID, Curator, entries_at, inside, scattered

both = pytest.mark.parametrize("name", CURATOR_SCHEMES)

EVERY_CELL = entries_at([(x, y) for x in range(GRID.side) for y in range(GRID.side)])
ELSEWHERE = CellBox(12, 0, 4, 4)


@pytest.fixture(scope="module")
def hxt():
    return Curator("hxt", GRID, EVERY_CELL)


def tokens_for(curator, cells):
    """What the first reply holds for each segment: tokens, or stags."""
    if curator.name == "tiles":
        tokens = split(curator.asker(cells)(b"\x01")[9:], TOKEN_SIZE)
        each = len(tokens) // len(curator.segments)
        return [tokens[at : at + each] for at in range(0, len(tokens), each)]
    parts = exchange(curator, cells, Round.CROSS_TOKENS, [b""] * len(curator.segments))
    return [[query.stag for query in hxt_buyer._sub_queries(part)] for part in parts]


def exchange(curator, cells, step, parts):
    return unpack(curator.asker(cells)(pack(step, parts)), "reply", len(parts))[1]


def lists_of(curator, segment=0):
    read = {"tiles": lambda r: Lists.read(r, REF_SIZE), "hxt": lambda r: Index.read(r).tset}
    return get_roots(curator.blocks, curator.name, GRID, curator.roots, read[curator.name])[segment]


def opened(curator, tokens, segment=0):
    return get_lists(curator.blocks, [(lists_of(curator, segment), tokens)])[0][0]


def all_claims(curator, cells, segment=0):
    """A claim for every tuple that the stags of `cells` open, whether it matches or not."""
    return [
        stag + c.to_bytes(4) + row[SCALAR_SIZE:]
        for stag, rows in opened(curator, tokens_for(curator, cells)[segment], segment).items()
        for c, row in enumerate(split(rows, TUPLE_SIZE))
    ]


def verdicts(curator, cells, claims):
    return split(exchange(curator, cells, Round.DECRYPTION, [b"".join(claims)])[0], 1 + REF_SIZE)


def test_tiles_reply__every_token_tried__opens_only_the_paid_area():
    curator = Curator("tiles", GRID, EVERY_CELL)
    [tokens] = tokens_for(curator, AREA)

    refs = split(b"".join(opened(curator, tokens).values()), REF_SIZE)

    assert sorted(refs) == sorted(inside(EVERY_CELL, AREA))


def test_tiles_reply__order_of_tokens_and_references__does_not_follow_the_map():
    curator = Curator("tiles", GRID, EVERY_CELL)
    [tokens] = tokens_for(curator, AREA)
    lists = [split(rows, REF_SIZE) for rows in opened(curator, tokens).values()]
    [places], _ = locate(curator.blocks, [(lists_of(curator), tokens)])

    assert len(tokens) == len(exact_squares(GRID, AREA))
    assert tokens == sorted(tokens) == sorted(places, key=lambda token: places[token].start)
    assert max(map(len, lists)) > 2 and all(refs == sorted(refs) for refs in lists)


@both
def test_token__against_a_later_segment__opens_nothing(name):
    first, later = scattered(60), scattered(60, seed=1)
    curator = Curator(name, GRID, first)
    ask, [tokens] = curator.asker(AREA), tokens_for(curator, AREA)
    curator.add(later)

    assert opened(curator, tokens, segment=0)
    assert not opened(curator, tokens, segment=1)
    assert not curator.scheme.search(GRID, curator.roots[1:], ask, curator.blocks).refs
    assert curator.search(AREA).refs == inside(first + later, AREA)


def test_hxt_claims__every_tuple_of_the_strips__reveal_only_the_paid_area(hxt):
    replies = verdicts(hxt, AREA, all_claims(hxt, AREA))

    refused = [reply for reply in replies if reply[0] != Verdict.INSIDE]
    assert {reply[1:] for reply in replies if reply not in refused} == inside(EVERY_CELL, AREA)
    assert set(refused) == {bytes([Verdict.OUTSIDE]) + bytes(REF_SIZE)}


def test_hxt_claims__tuples_of_another_search__stay_shut_even_inside_the_area(hxt):
    row = CellBox(0, 5, 8, 1)  # its one strip runs through AREA
    claims = all_claims(hxt, row)

    assert len(claims) == GRID.side
    assert set(verdicts(hxt, AREA, claims)) == {bytes([Verdict.INVALID]) + bytes(REF_SIZE)}


def test_hxt_claims__tuples_of_a_later_segment__stay_shut():
    curator = Curator("hxt", GRID, scattered(30), scattered(30, seed=1))
    claims = all_claims(curator, AREA, segment=1)
    del curator.segments[1]

    assert {reply[0] for reply in verdicts(curator, AREA, claims)} == {Verdict.INVALID}


def test_hxt_claims__any_bit_changed__is_invalid(hxt):
    claim = all_claims(hxt, AREA)[0]
    forged = [(int.from_bytes(claim) ^ 1 << n).to_bytes(len(claim)) for n in range(8 * len(claim))]

    assert {reply[0] for reply in verdicts(hxt, AREA, forged)} == {Verdict.INVALID}


def test_hxt_rounds__replayed_backwards_under_another_area__reveal_nothing_of_the_first(hxt):
    ask, messages = hxt.asker(AREA), []
    hxt.search(AREA, lambda message: messages.append(message) or ask(message))

    replies = b"".join(hxt.asker(ELSEWHERE)(message) for message in messages[::-1] * 2)

    assert all(ref in ask(messages[-1]) for ref in inside(EVERY_CELL, AREA))
    assert not any(entry.ref in replies for entry in EVERY_CELL)


def test_hxt_search__honest_buyer__claims_the_matches_and_few_false_positives(hxt):
    ask, messages = hxt.asker(AREA), []

    found = hxt.search(AREA, lambda message: messages.append(message) or ask(message))

    tried = len(unpack(messages[1], "request", 1)[1][0]) // (4 * hxt_filter.HASHES)
    claimed = len(unpack(ask(messages[2]), "reply", 1)[1][0]) // (1 + REF_SIZE)
    assert found == Matches(inside(EVERY_CELL, AREA))
    assert 0 < claimed - len(found.refs) < (tried - len(found.refs)) * 0.06


def test_hxt_search__filter_passes_everything__result_is_still_exact(hxt, monkeypatch):
    monkeypatch.setattr(hxt_filter, "query", lambda _, u, *__: (np.ones(len(u), bool),) * 2)

    assert hxt.search(AREA) == Matches(inside(EVERY_CELL, AREA))


def test_hxt_sub_queries__asked_again__come_in_another_order(hxt):
    orders = [tuple(tokens_for(hxt, AREA)[0]) for _ in range(4)]

    assert len(set(orders)) > 1
    assert {len(order) for order in orders} == {len(keyword_pairs(GRID, AREA))}


@pytest.mark.parametrize(
    ("cells", "strip"), [((0, 0, 1, 2), 5), ((0, 0, 2, 1), 2), ((0, 0, 1, 1), 2)]
)
def test_hxt_sub_query__first_keyword__is_the_deeper_node_or_else_the_rarer(cells, strip):
    curator = Curator("hxt", GRID, entries_at([(0, 0), (9, 0), *[(0, 9)] * 4]))

    assert len(all_claims(curator, CellBox(*cells))) == strip


def test_hxt_lists__matches_along_a_strip__are_not_side_by_side():
    entries = [Entry(n.to_bytes(REF_SIZE), (0, n // 4)) for n in range(64)]
    curator, cells = Curator("hxt", GRID, entries), CellBox(0, 0, 1, 8)

    flags = [reply[0] for reply in verdicts(curator, cells, all_claims(curator, cells))]

    assert sum(flags) == 32
    assert sum(flags[c] != flags[c + 1] for c in range(63)) > 16


@both
def test_build__clustered_or_scattered_objects__stores_the_same_sizes(name):
    def sizes(entries):
        curator = Curator(name)
        return [len(curator.blocks.data[address]) for address in curator.add(entries)]

    assert sizes(entries_at([(7, 7)] * 50)) == sizes(scattered(50))


@both
@pytest.mark.parametrize("count", [0, 1, 40])
def test_build__same_entries_under_two_keys__share_no_block_and_no_run_of_bytes(name, count):
    entries, curator = entries_at([(3, 3)] * count), Curator(name)
    first, second = curator.add(entries), curator.add(entries)

    def runs(address):
        block = curator.blocks.data[address]
        return [block[at : at + 8] for at in range(len(block) - 7)]

    stored = [run for address in first[1:] + second[1:] for run in runs(address)]
    assert not set(first) & set(second)
    assert len(set(stored)) == len(stored)
    assert not {entry.ref[:8] for entry in entries} & set(stored)


@both
def test_search__whole_exchange_and_store__never_hold_the_key(name):
    curator = Curator(name, GRID, scattered(20))
    ask, seen = curator.asker(AREA), [*curator.blocks.data.values()]

    curator.search(AREA, lambda message: seen.append(ask(message)) or seen[-1])

    assert not any(half in b"".join(seen) for half in split(curator.segments[0].key, 16))
