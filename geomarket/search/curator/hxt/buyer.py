"""The buyer's side of an HXT search: the server of Lai et al. It holds no key."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError
from geomarket.geo.grid import Grid
from geomarket.search.curator.hxt import filter as hxt_filter
from geomarket.search.curator.hxt.format import (
    ITEM_SIZES,
    MAX_CANDIDATES,
    NAME,
    TUPLE_SIZE,
    Index,
    Round,
    Verdict,
    pack,
    unpack,
)
from geomarket.search.curator.hxt.group import ORDER, POINT_SIZE, SCALAR_SIZE, powers
from geomarket.search.curator.lists import TOKEN_SIZE, Numbers, get_lists
from geomarket.search.curator.segment import Allowance, get_roots
from geomarket.search.curator.shards import get_shards, split
from geomarket.search.interfaces import REF_SIZE, SMALL_REQUEST, Blocks, Matches

_REPLY = "curator's reply"
_ZERO, _ORDER = bytes(SCALAR_SIZE), ORDER.to_bytes(SCALAR_SIZE)


class _SubQuery(NamedTuple):
    """One conjunction of two keywords, as its buyer sees it."""

    stag: bytes
    xtokens: bytes


class _Candidates(NamedTuple):
    """For each tuple tried in a segment: the claim that would open it, and its filter places."""

    claims: list[bytes]
    u: Numbers


def search(
    grid: Grid,
    roots: Sequence[bytes],
    ask: Callable[[bytes], bytes],
    blocks: Blocks,
    objects: int | None = None,
) -> Matches:
    """Three rounds with the curator, however many sub-queries and segments there are."""
    return _Search(grid, roots, ask, blocks, objects).run()


class _Search:
    """A buyer's state over the three rounds of one search."""

    def __init__(
        self,
        grid: Grid,
        roots: Sequence[bytes],
        ask: Callable[[bytes], bytes],
        blocks: Blocks,
        objects: int | None,
    ) -> None:
        allowance = Allowance(objects, 2 * len(grid.levels))

        def read(root: Reader) -> Index:
            index = Index.read(root)
            allowance.spend(index.tset)
            return index

        self._ask = ask
        self._blocks = blocks
        self._segments = len(roots)
        self._indexes = get_roots(blocks, NAME, grid, roots, read)
        self._matches = Matches(unreadable=len(roots) - len(self._indexes))

    def run(self) -> Matches:
        self._decrypt(self._test(self._cross()))
        return self._matches

    def _cross(self) -> dict[int, _Candidates]:
        queries = [_sub_queries(part) for part in self._exchange(Round.CROSS_TOKENS, {})]
        if sum(len(q.xtokens) for part in queries for q in part) > MAX_CANDIDATES * POINT_SIZE:
            raise FormatError(f"the {_REPLY} has too many cross tokens")
        # t = TSet.Retrieve(TSet, stag)
        lookups = [(ix.tset, {q.stag for q in queries[at]}) for at, ix in self._indexes.items()]
        opened, unreadable = get_lists(self._blocks, lookups)
        self._matches.unreadable += unreadable
        return {
            at: self._cross_tags(queries[at], lists, index.bloom.rows, counted=unreadable > 0)
            for (at, index), lists in zip(self._indexes.items(), opened, strict=True)
        }

    def _cross_tags(
        self, queries: list[_SubQuery], lists: dict[bytes, bytes], bits: int, *, counted: bool
    ) -> _Candidates:
        claims, xtoken_y = [], []
        for stag, xtokens in queries:
            t = lists.get(stag, b"")
            if len(t) // TUPLE_SIZE != len(xtokens) // POINT_SIZE:
                # One side could not read this list. If it was the buyer, that is counted already.
                self._matches.unreadable += len(t) // TUPLE_SIZE or (0 if counted else 1)
                continue
            pairs = zip(split(t, TUPLE_SIZE), split(xtokens, POINT_SIZE), strict=True)
            for c, (row, xtoken) in enumerate(pairs):
                y, e = row[:SCALAR_SIZE], row[SCALAR_SIZE:]
                if not _ZERO < y < _ORDER:
                    self._matches.unreadable += 1
                    continue
                xtoken_y.append((xtoken, y))
                claims.append(stag + c.to_bytes(4) + e)
        # xtag = xtoken[c]^y, which is g^(F_p(K_X, w2) * xid)
        xtags = powers(xtoken_y)
        return _Candidates(claims, hxt_filter.positions(xtags, bits))

    def _test(self, candidates: dict[int, _Candidates]) -> dict[int, list[bytes]]:
        # v_c has 1 at each u_j = H_j(xtag), and * elsewhere
        vectors = {at: u.astype(">u4").tobytes() for at, (_, u) in candidates.items()}
        tokens = self._exchange(Round.HIDDEN_VECTORS, vectors)
        blooms = {at: index.bloom for at, index in self._indexes.items()}
        wanted = [
            (blooms[at], np.unique(u // blooms[at].per_shard).tolist())
            for at, (_, u) in candidates.items()
        ]
        passed = {}
        fetched = get_shards(self._blocks, wanted)
        for (at, (claims, u)), shards in zip(candidates.items(), fetched, strict=True):
            _check_size(tokens[at], len(claims) * hxt_filter.KEY_SIZE)
            # res_c = SHVE.Query(token_c, c)
            matched, tested = hxt_filter.query(tokens[at], u, blooms[at], shards)
            self._matches.unreadable += int((~tested).sum())
            passed[at] = [claims[number] for number in np.flatnonzero(matched).tolist()]
        return passed

    def _decrypt(self, claims: dict[int, list[bytes]]) -> None:
        replies = self._exchange(Round.DECRYPTION, {at: b"".join(c) for at, c in claims.items()})
        for at, part in enumerate(replies):
            _check_size(part, len(claims.get(at, ())) * (1 + REF_SIZE))
            for item in split(part, 1 + REF_SIZE):
                if item[0] == Verdict.INSIDE:
                    self._matches.refs.add(item[1:])
                elif item[0] == Verdict.INVALID:
                    self._matches.unreadable += 1
                elif item[0] != Verdict.OUTSIDE:
                    raise FormatError(f"the {_REPLY} has an unknown verdict")

    def _exchange(self, step: Round, parts: dict[int, bytes]) -> list[bytes]:
        """Sends a round in as many requests as it takes for each to be small."""
        left = [parts.get(at, b"") for at in range(self._segments)]
        answers: list[list[bytes]] = []
        while any(left) or not answers:
            room, some = SMALL_REQUEST - SMALL_REQUEST % ITEM_SIZES.get(step, 1), []
            for at, part in enumerate(left):
                some.append(part[:room])
                left[at], room = part[room:], max(0, room - len(part))
            answers.append(self._request(step, some))
        return [b"".join(replies) for replies in zip(*answers, strict=True)]

    def _request(self, step: Round, parts: list[bytes]) -> list[bytes]:
        answered, replies = unpack(self._ask(pack(step, parts)), _REPLY, self._segments)
        if answered != step:
            raise FormatError(f"the {_REPLY} is for round {answered}, not round {step}")
        return replies


def _sub_queries(part: bytes) -> list[_SubQuery]:
    reader = Reader(part, _REPLY)
    queries = [_SubQuery(reader.take(TOKEN_SIZE), reader.sized(4)) for _ in range(reader.number(2))]
    reader.finish()
    if any(len(query.xtokens) % POINT_SIZE for query in queries):
        raise FormatError(f"the {_REPLY} has a cross token that is cut short")
    return queries


def _check_size(part: bytes, size: int) -> None:
    if len(part) != size:
        raise FormatError(f"the {_REPLY} does not have one answer for each question")
