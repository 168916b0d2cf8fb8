"""A buyer's side of an authority's search: the encrypted cells of all batches, and their scan."""

import hashlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord
from geomarket.crypto.card import KEY_SIZE
from geomarket.crypto.wire import Reader, sized
from geomarket.geo.cover import token_squares
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.protocol.messages import MAX_EPOCHS, AreaRequest
from geomarket.search.authority.flat_file import finest_level
from geomarket.search.interfaces import REF_SIZE, EncryptedBatch, Matches, Tokens

_SCANS_KEPT = 2_000
_MAX_ODD_EPOCHS = 8
_PATIENT_RETRY_S = 30.0


@dataclass
class FlatFile:
    """The encrypted cells of all that is on sale with one authority."""

    lines: list[EncryptedBatch] = field(default_factory=list)
    epochs: set[int] = field(default_factory=set)
    """The epochs for which the buyer asks for tokens."""
    by_level: Counter[int] = field(default_factory=Counter)
    """How many objects are on sale at each precision that is coarser than one cell."""
    unreadable: int = 0


def read_flat_file(party: Party, authority: IssuerRecord, transport: Transport) -> FlatFile:
    market, flat_file = party.market, FlatFile()
    batches = market.ledger.batches_with(authority.address)
    fetcher = party.fetcher(authority, transport=transport)
    on_sale = [batch for batch in batches if batch.on_sale]
    fetcher.manifests(on_sale, party.progress)
    lines = market.manifests.encrypted(on_sale)
    first: dict[bytes, BatchRecord] = {}
    odd = Counter[int]()
    for batch in batches:
        # An object's id names the first batch with its prefix, so a second cannot be sold.
        named = first.setdefault(batch.prefix, batch) is batch
        line = lines.get(batch.id) if named else None
        if line is None:
            flat_file.unreadable += batch.on_sale.bit_count()
            continue
        flat_file.lines.append(line)
        level = finest_level(line.ciphertext)
        if level is not None and authority.grid.h_max <= level < authority.grid.depth:
            flat_file.by_level[level] += batch.on_sale.bit_count()
        committed = (batch.locked_until - market.policy.deposit_lock) // authority.epoch_length
        if abs(line.epoch - committed) <= 1:
            flat_file.epochs.add(line.epoch)
        else:
            odd[line.epoch] += 1
    # A manifest can name any epoch. A wrong clock explains a few, and spam would name thousands.
    flat_file.epochs.update(epoch for epoch, _ in odd.most_common(_MAX_ODD_EPOCHS))
    return flat_file


def retry_missing(party: Party) -> None:
    """Fetches the manifests that searches have missed, waiting longer than a search can."""
    market = party.market
    for issuer in market.ledger.issuers() if (missed := party.fetcher(None).missed()) else ():
        batches = market.ledger.batches_with(issuer.address)
        fetcher = party.fetcher(issuer, patience_s=_PATIENT_RETRY_S, retries=True)
        fetcher.manifests([b for b in batches if b.on_sale and b.manifest in missed])


def scan(
    party: Party,
    issuer: IssuerRecord,
    request: AreaRequest,
    flat_file: FlatFile,
    ask: Callable[[bytes], bytes],
    scheduler: str | None,
) -> Matches:
    """Scans only the batches that no earlier search has tried with the same tokens."""
    tokens = _tokens(issuer, request, flat_file, ask)
    digests = {epoch: _digest_of(issuer, some) for epoch, some in tokens.items()}
    earlier = {epoch: _earlier_scan(party, digest) for epoch, digest in digests.items()}
    fresh = [
        line
        for line in flat_file.lines
        if line.epoch not in earlier or line.id not in earlier[line.epoch][0]
    ]
    matches = Matches()
    if fresh:
        from geomarket.search.authority.matching import match_batches

        matches = match_batches(
            issuer.scheme, issuer.grid, tokens, fresh, scheduler=scheduler, progress=party.progress
        )
    for _, found in earlier.values():
        matches.add(found)
    changed = {line.epoch for line in fresh if line.id not in matches.unread_batches}
    _keep_scans(party, {e: digests[e] for e in changed}, flat_file.lines, matches)
    # What was matched before may since have left the file, with a reorganisation.
    ids = {line.id for line in flat_file.lines}
    matches.refs = {ref for ref in matches.refs if ref[:PREFIX_SIZE] in ids}
    matches.unreadable += flat_file.unreadable
    return matches


def _tokens(
    issuer: IssuerRecord, request: AreaRequest, flat_file: FlatFile, ask: Callable[[bytes], bytes]
) -> Tokens:
    squares = token_squares(issuer.grid, issuer.grid.cells_for(request.area))
    epochs = sorted(epoch for epoch in flat_file.epochs if epoch <= int.from_bytes(request.scope))
    tokens: dict[int, list[bytes]] = {}
    for at in range(0, len(epochs), MAX_EPOCHS):
        some = epochs[at : at + MAX_EPOCHS]
        message = len(some).to_bytes(2) + b"".join(epoch.to_bytes(4) for epoch in some)
        reader = Reader(ask(message), "authority's tokens")
        tokens |= {epoch: [reader.sized(2) for _ in squares] for epoch in some}
        reader.finish()
    return tokens


def _digest_of(issuer: IssuerRecord, tokens: Sequence[bytes]) -> bytes:
    return hashlib.sha256(issuer.address + b"".join(sized(each, 2) for each in tokens)).digest()


def _earlier_scan(party: Party, digest: bytes) -> tuple[set[bytes], Matches]:
    """The batches that these tokens have been tried on, and what they matched."""
    matches, ids = Matches(), set()
    query = "SELECT scanned, matches FROM scans WHERE tokens = ?"
    for scanned, found in party.state.rows(query, digest):
        ids = {scanned[at : at + PREFIX_SIZE] for at in range(0, len(scanned), PREFIX_SIZE)}
        for at in range(0, len(found), REF_SIZE + KEY_SIZE):
            ref, key = found[at : at + REF_SIZE], found[at + REF_SIZE : at + REF_SIZE + KEY_SIZE]
            matches.refs.add(ref)
            if any(key):
                matches.card_keys[ref] = key
    return ids, matches


def _keep_scans(
    party: Party, digests: dict[int, bytes], lines: Sequence[EncryptedBatch], matches: Matches
) -> None:
    """Stores each epoch's scan under the digest of its tokens, and drops the oldest scans."""
    if not digests:
        return
    epochs = {line.id: line.epoch for line in lines if line.id not in matches.unread_batches}
    scanned, found = defaultdict(list), defaultdict(list)
    for id_, epoch in epochs.items():
        scanned[epoch].append(id_)
    for ref in matches.refs:
        key = matches.card_keys.get(ref, bytes(KEY_SIZE))
        found[epochs.get(ref[:PREFIX_SIZE])].append(ref + key)
    rows = [(d, time.time(), b"".join(scanned[e]), b"".join(found[e])) for e, d in digests.items()]
    with party.state.transaction():
        party.state.write_many("INSERT OR REPLACE INTO scans VALUES (?, ?, ?, ?)", rows)
        party.state.write(
            "DELETE FROM scans WHERE tokens IN "
            "(SELECT tokens FROM scans ORDER BY used DESC LIMIT -1 OFFSET ?)",
            _SCANS_KEPT,
        )
