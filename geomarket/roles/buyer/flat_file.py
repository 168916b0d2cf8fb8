"""A buyer's side of an authority's search: the encrypted cells of all batches, and their scan."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.crypto.wire import Reader
from geomarket.geo.cover import enclosing_squares
from geomarket.party.party import Party
from geomarket.roles.buyer.search_plan import IssuerQuery
from geomarket.roles.protocol.messages import MAX_EPOCHS
from geomarket.search.interfaces import EncryptedBatch, Matches

_ODD_EPOCHS = 8


@dataclass
class FlatFile:
    """The encrypted cells of all that is on sale with one authority."""

    lines: list[EncryptedBatch] = field(default_factory=list)
    epochs: set[int] = field(default_factory=set)
    """Those worth a token."""
    unreadable: int = 0


def read_flat_file(party: Party, authority: IssuerRecord) -> FlatFile:
    market, flat_file = party.market, FlatFile()
    batches = market.ledger.batches_with(authority.address)
    market.manifests.fetch([batch for batch in batches if batch.on_sale], party.progress)
    first: dict[bytes, BatchRecord] = {}
    odd = Counter[int]()
    for batch in batches:
        # An object's id names the first batch with its prefix, so a second cannot be sold.
        named = first.setdefault(batch.prefix, batch) is batch
        if not (batch.on_sale and named and (line := market.manifests.encrypted(batch))):
            flat_file.unreadable += batch.on_sale.bit_count()
            continue
        flat_file.lines.append(line)
        committed = (batch.locked_until - market.policy.deposit_lock) // authority.epoch_length
        if abs(line.epoch - committed) <= 1:
            flat_file.epochs.add(line.epoch)
        else:
            odd[line.epoch] += 1
    # A manifest can name any epoch. A wrong clock explains a few, and spam would name thousands.
    flat_file.epochs.update(epoch for epoch, _ in odd.most_common(_ODD_EPOCHS))
    return flat_file


def scan(
    party: Party,
    query: IssuerQuery,
    flat_file: FlatFile,
    ask: Callable[[bytes], bytes],
    scheduler: str | None,
) -> Matches:
    from geomarket.search.authority.matching import match_batches

    issuer, (area, scope), _ = query
    squares = enclosing_squares(issuer.grid, issuer.grid.cells_for(area))[0]
    epochs = sorted(epoch for epoch in flat_file.epochs if epoch <= int.from_bytes(scope))
    tokens: dict[int, list[bytes]] = {}
    for at in range(0, len(epochs), MAX_EPOCHS):
        some = epochs[at : at + MAX_EPOCHS]
        request = len(some).to_bytes(2) + b"".join(epoch.to_bytes(4) for epoch in some)
        reader = Reader(ask(request), "authority's tokens")
        tokens |= {epoch: [reader.sized(2) for _ in squares] for epoch in some}
        reader.finish()
    matches = match_batches(
        issuer.scheme,
        issuer.grid,
        tokens,
        flat_file.lines,
        scheduler=scheduler,
        progress=party.progress,
    )
    matches.unreadable += flat_file.unreadable
    return matches
