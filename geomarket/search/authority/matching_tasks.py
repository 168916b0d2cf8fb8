"""The pieces of work in `matching`, apart from it so that a worker imports little."""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.geo.grid import Cell, Grid
from geomarket.search.interfaces import BatchSecrets, EncryptedBatch, Matches, Tokens
from geomarket.search.schemes import authority_scheme


class Job(NamedTuple):
    """One batch to encrypt."""

    owner: bytes
    cells: Sequence[Cell]
    secrets: BatchSecrets | None = None


class ScanQuery(NamedTuple):
    """What a scan looks for."""

    scheme: str
    grid: Grid
    tokens: Tokens


def query_for(
    scheme: str, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]
) -> ScanQuery:
    """A query with only the tokens that `batches` need."""
    epochs = tokens.keys() & {batch.epoch for batch in batches}
    return ScanQuery(scheme, grid, {epoch: list(tokens[epoch]) for epoch in epochs})


def match_task(task: tuple[ScanQuery, Sequence[EncryptedBatch]]) -> Matches:
    (scheme, grid, tokens), batches = task
    return authority_scheme(scheme).match(grid, tokens, batches)


def encrypt_task(
    scheme: str, public_key: bytes, grid: Grid, epoch: int, jobs: Sequence[Job]
) -> list[bytes]:
    encrypt = authority_scheme(scheme).encrypt
    return [encrypt(public_key, grid, epoch, *job) for job in jobs]
