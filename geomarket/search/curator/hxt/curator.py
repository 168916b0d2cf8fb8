"""The curator's side of an HXT search: the client of Lai et al.

Each round is answered from the keys and the paid area alone, so the order of messages, and
where their contents came from, cannot matter.
"""

from collections.abc import Sequence
from random import SystemRandom

import numpy as np
from cryptography.exceptions import InvalidTag

from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError, InputError
from geomarket.geo.cover import keyword_pairs
from geomarket.geo.grid import CellBox, Grid
from geomarket.search.curator.hxt import filter as hxt_filter
from geomarket.search.curator.hxt.format import (
    CLAIM_SIZE,
    ITEM_SIZES,
    MAX_CANDIDATES,
    NAME,
    Index,
    Round,
    Verdict,
    pack,
    unpack,
)
from geomarket.search.curator.hxt.group import powers_of_g
from geomarket.search.curator.hxt.keys import COORDINATE_SIZE, Keys, nonce
from geomarket.search.curator.lists import TOKEN_SIZE, locate
from geomarket.search.curator.segment import check_area, get_roots
from geomarket.search.curator.shards import split
from geomarket.search.interfaces import REF_SIZE, Blocks, Segment

Pairs = Sequence[tuple[str, str]]


def answer(
    grid: Grid, segments: Sequence[Segment], cells: CellBox, message: bytes, blocks: Blocks
) -> bytes:
    step, parts = unpack(message, "request", len(segments))
    _check_sizes(step, parts)
    check_area(grid, cells)
    pairs = keyword_pairs(grid, cells)
    keys = [Keys(segment.key) for segment in segments]
    asked = zip(keys, parts, strict=True)
    match step:
        case Round.CROSS_TOKENS:
            counts = _count(grid, keys, [segment.root for segment in segments], pairs, blocks)
            replies = _cross_tokens(keys, counts, pairs)
        case Round.HIDDEN_VECTORS:
            replies = [_hidden_vector_tokens(k, part) for k, part in asked]
        case Round.DECRYPTION:
            replies = [_decrypt(k, grid, cells, pairs, part) for k, part in asked]
    return pack(step, replies)


def _check_sizes(step: Round, parts: Sequence[bytes]) -> None:
    size = ITEM_SIZES.get(step, 0)
    if sum(map(len, parts)) > MAX_CANDIDATES * size:
        raise FormatError(f"the request is too long for round {step}")
    if size and any(len(part) % size for part in parts):
        raise FormatError("the request is cut short")


def _first_keywords(pairs: Pairs) -> set[str]:
    """The deeper node of each pair, and both where they are equally deep."""
    return {w for pair in pairs for w in pair if len(w) == len(pair[0])}


def _count(
    grid: Grid, keys: Sequence[Keys], roots: Sequence[bytes], pairs: Pairs, blocks: Blocks
) -> list[dict[str, int]]:
    """|DB(w)| from the stored index, so that no claim of the buyer's sets the curator's work.

    A list that cannot be found gets no cross tokens, and the buyer counts it as unreadable.
    """
    indexes = get_roots(blocks, NAME, grid, roots, Index.read)
    firsts = _first_keywords(pairs)
    stags = {at: {keys[at].stag(w): w for w in firsts} for at in indexes}
    located, _ = locate(blocks, [(index.tset, stags[at]) for at, index in indexes.items()])
    counts = [dict.fromkeys(firsts, 0) for _ in roots]
    for at, places in zip(indexes, located, strict=True):
        counts[at] |= {stags[at][stag]: len(place) for stag, place in places.items()}
    return counts


def _cross_tokens(
    keys: Sequence[Keys], counts: Sequence[dict[str, int]], pairs: Pairs
) -> list[bytes]:
    plans = [[_rarer_first(pair, count) for pair in pairs] for count in counts]
    if sum(size for plan in plans for _, _, size in plan) > MAX_CANDIDATES:
        raise InputError(
            f"the box needs over {MAX_CANDIDATES:,} cross tokens: search a smaller one"
        )
    replies = []
    for k, plan in zip(keys, plans, strict=True):
        SystemRandom().shuffle(plan)
        sub_queries = []
        for w1, w2, size in plan:
            xtrap = k.xtrap(w2)
            # xtoken[c] = g^(F_p(K_Z, w1 || c) * F_p(K_X, w2))
            xtokens = b"".join(powers_of_g([k.z(w1, c) * xtrap for c in range(size)]))
            sub_queries.append(k.stag(w1) + sized(xtokens, 4))
        replies.append(len(plan).to_bytes(2) + b"".join(sub_queries))
    return replies


def _rarer_first(pair: tuple[str, str], counts: dict[str, int]) -> tuple[str, str, int]:
    """The deeper node leads. Of two equally deep ones, that with the shorter list does."""
    w1, w2 = pair
    if len(w1) == len(w2) and counts[w2] < counts[w1]:
        w1, w2 = w2, w1
    return w1, w2, counts[w1]


def _hidden_vector_tokens(keys: Keys, part: bytes) -> bytes:
    # token_c = SHVE.KeyGen(msk, v_c). A buyer that asks about other places learns bits of the
    # filter, which say nothing without a cross tag.
    u = np.frombuffer(part, ">u4").astype(np.int64).reshape(-1, hxt_filter.HASHES)
    return hxt_filter.key_gen(keys.msk, u)


def _decrypt(keys: Keys, grid: Grid, cells: CellBox, pairs: Pairs, part: bytes) -> bytes:
    # Tuples from another search's lists stay shut, or they would tie the two searches together.
    ciphers = {keys.stag(w): keys.cipher(w) for w in _first_keywords(pairs)}
    levels = {keys.stag(w): len(w) - 1 for w in _first_keywords(pairs)}
    verdicts = []
    for claim in split(part, CLAIM_SIZE):
        fields = Reader(claim, "request")
        stag, c, e = fields.take(TOKEN_SIZE), fields.number(4), fields.rest()
        try:
            # id = Sym.Dec(K_e, e)
            document = Reader(ciphers[stag].decrypt(nonce(c), e, None), "object")
        except (KeyError, InvalidTag):
            verdicts.append(bytes([Verdict.INVALID]) + bytes(REF_SIZE))
            continue
        ref = document.take(REF_SIZE)
        cell = document.number(COORDINATE_SIZE), document.number(COORDINATE_SIZE)
        # An object is in no list finer than its precision, so this square holds all of its own.
        if grid.encloses(cells, grid.square_of(cell, levels[stag])):
            verdicts.append(bytes([Verdict.INSIDE]) + ref)
        else:
            verdicts.append(bytes([Verdict.OUTSIDE]) + bytes(REF_SIZE))
    return b"".join(verdicts)
