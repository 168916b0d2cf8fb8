"""The pieces of work in `matching`, apart from it so that a worker imports little."""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.geo.grid import Cell, Grid
from geomarket.search.interfaces import EncryptedBatch, Matches, Tokens
from geomarket.search.schemes import authority_scheme

Job = tuple[bytes, Sequence[Cell]]
"""An owner's address, and the cells of one batch."""


class Query(NamedTuple):
    scheme: str
    grid: Grid
    tokens: Tokens


def query_for(scheme: str, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]) -> Query:
    """A query with only the tokens that `batches` need."""
    epochs = tokens.keys() & {batch.epoch for batch in batches}
    return Query(scheme, grid, {epoch: list(tokens[epoch]) for epoch in epochs})


def scan_cost(scheme: str, batch: EncryptedBatch) -> int:
    """Roughly, in pairings for one token."""
    # Each object has bytes of its own, so a false count cannot unbalance the work for free.
    return 2 * max(1, min(batch.objects, len(batch.ciphertext))) if scheme == "hve" else 1


def match_task(task: tuple[Query, Sequence[EncryptedBatch]]) -> Matches:
    (scheme, grid, tokens), batches = task
    return authority_scheme(scheme).match(grid, tokens, batches)


def encrypt_task(
    scheme: str, public_key: bytes, grid: Grid, epoch: int, jobs: Sequence[Job]
) -> list[bytes]:
    encrypt = authority_scheme(scheme).encrypt
    return [encrypt(public_key, grid, epoch, owner, cells) for owner, cells in jobs]
