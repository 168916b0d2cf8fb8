"""One encrypted list of objects for each square of the quadtree, opened by that square's token.

token = PRF(segment key, level || x || y)
"""

from collections.abc import Callable, Sequence

import numpy as np

from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, InputError
from geomarket.geo.cover import exact_squares
from geomarket.geo.grid import CellBox, Grid
from geomarket.progress import Progress, silent
from geomarket.search.curator.lists import TOKEN_SIZE, Lists, Numbers, Rows, get_lists, put_lists
from geomarket.search.curator.prf import prf_each, subkey
from geomarket.search.curator.segment import (
    VERSION,
    Allowance,
    check_area,
    columns,
    get_roots,
    put_root,
)
from geomarket.search.curator.shards import split
from geomarket.search.interfaces import (
    REF_SIZE,
    Blocks,
    BlockSink,
    CuratorScheme,
    Entry,
    Matches,
    Segment,
)

MAX_TOKENS = 4_000_000
"""In one reply: squares times segments."""

_NAME = "tiles"


class Tiles:
    """The `tiles` scheme."""

    def build(
        self,
        grid: Grid,
        key: bytes,
        entries: Sequence[Entry],
        blocks: BlockSink,
        *,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> list[bytes]:
        refs, cells, finest = columns(grid, entries, len(grid.levels))
        lists = put_lists(
            blocks,
            *_group(grid, key, refs, cells, finest, progress),
            capacity=sum(min(int((finest >= level).sum()), 4**level) for level in grid.levels),
            noise_key=subkey(key, b"tiles noise"),
            scheduler=scheduler,
            progress=progress,
        )
        return [put_root(blocks, _NAME, grid, key, lists.to_bytes()), *lists.addresses]

    def answer(
        self,
        grid: Grid,
        segments: Sequence[Segment],
        cells: CellBox,
        message: bytes,
        blocks: Blocks,
    ) -> bytes:
        request = Reader(message, "request")
        request.version(VERSION)
        request.finish()
        check_area(grid, cells)
        # The squares of each level line the border, which is half as long at each level up.
        if 4 * (cells.width + cells.height) * max(len(segments), 1) > MAX_TOKENS:
            raise InputError(
                f"the box could take over {MAX_TOKENS:,} tokens on this grid: search a smaller one"
            )
        squares = exact_squares(grid, cells)
        inputs = _inputs(np.array([n for square in squares for n in square]).reshape(-1, 3))
        reply = [bytes([VERSION]), len(segments).to_bytes(4), len(squares).to_bytes(4)]
        for segment in segments:
            # Sorted, the tokens do not say which square each belongs to.
            tokens = np.frombuffer(_tokens(segment.key, inputs), f"S{TOKEN_SIZE}")
            reply.append(np.sort(tokens).tobytes())
        return b"".join(reply)

    def search(
        self,
        grid: Grid,
        roots: Sequence[bytes],
        ask: Callable[[bytes], bytes],
        blocks: Blocks,
        objects: int | None = None,
    ) -> Matches:
        reply = Reader(ask(bytes([VERSION])), "curator's reply")
        reply.version(VERSION)
        segments, squares = reply.number(4), reply.number(4)
        if segments != len(roots) or segments * squares > MAX_TOKENS:
            raise FormatError("the curator's reply does not fit the index: search again")
        tokens = [reply.take(squares * TOKEN_SIZE) for _ in roots]
        reply.finish()

        allowance = Allowance(objects, len(grid.levels))
        indexes = get_roots(
            blocks, _NAME, grid, roots, lambda root: allowance.spend(Lists.read(root, REF_SIZE))
        )
        opened, unreadable = get_lists(
            blocks, [(lists, split(tokens[at], TOKEN_SIZE)) for at, lists in indexes.items()]
        )
        refs = b"".join([rows for lists in opened for rows in lists.values()])
        return Matches(set(split(refs, REF_SIZE)), unreadable + len(roots) - len(indexes))


def _group(
    grid: Grid, key: bytes, refs: Rows, cells: Numbers, finest: Numbers, progress: Progress
) -> tuple[bytes, Numbers, Rows]:
    """The token of each square that holds objects, how many it holds, and their references."""
    tokens, counts, members = [], [], []
    for level in grid.levels:
        listed = np.flatnonzero(finest >= level)
        x, y = (cells[listed] >> (grid.depth - level)).T
        ids = x << level | y
        # A stable sort keeps a list in the order of its references, which tells no location.
        order = np.argsort(ids, kind="stable")
        starts = np.flatnonzero(np.diff(ids[order], prepend=-1))
        first = order[starts]
        squares = np.stack([np.full_like(first, level), x[first], y[first]], axis=1)
        tokens.append(_tokens(key, _inputs(squares)))
        counts.append(np.diff(starts, append=len(ids)))
        members.append(refs.take(listed[order], axis=0))
        progress("Sorting objects into squares", len(members), len(grid.levels))
    return b"".join(tokens), np.concatenate(counts), np.concatenate(members)


def _inputs(squares: Numbers) -> bytes:
    """Level, column and row of each square, as one AES block."""
    fields = np.zeros((len(squares), 4), ">u4")
    fields[:, 1:] = squares
    return fields.tobytes()


def _tokens(key: bytes, inputs: bytes) -> bytes:
    return prf_each(subkey(key, b"tiles token"), inputs)


SCHEME: CuratorScheme = Tiles()
