"""Finds blocks: in the party's own store, then at the issuer, then on other people's nodes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.errors import FormatError, GeomarketError, IssuerError, VerificationError
from geomarket.market.market import Market
from geomarket.party.issuer_links import Transport, fetch_pack
from geomarket.progress import Progress, silent
from geomarket.search.interfaces import MAX_BLOCK_SIZE

QUICK_S = 1.0
"""The wait for a block from a peer that is already connected."""
PATIENT_S = 6.0
"""The wait that is mostly enough to find a peer that is not yet connected."""

_AT_ONCE = 128
_ISSUER_FIRST_OVER = 64
_BYTES_AT_ONCE = 32 * MAX_BLOCK_SIZE
_MANIFEST_SIZE = 30_000

Found = dict[bytes, bytes]
"""Blocks by their addresses."""


class Wanted(NamedTuple):
    """A block to find."""

    address: bytes
    owner: bytes
    """The owner whose node should have it. Owners take turns, so none can use up the wait."""
    size: int = MAX_BLOCK_SIZE
    """An estimate, which bounds how many blocks are asked for at once."""


class Fetcher:
    """Finds the blocks of what is listed with one issuer, for the length of one job."""

    def __init__(
        self,
        market: Market,
        transport: Transport,
        issuer: IssuerRecord | None,
        *,
        patience_s: float = PATIENT_S,
        retries: bool = False,
    ) -> None:
        """A block that peers lacked before gets only a short wait, unless `retries` is set."""
        self.issuer_fault: GeomarketError | None = None
        """The error after which the issuer is no longer asked."""
        self.in_own_store: set[bytes] = set()
        self._market = market
        self._transport = transport
        self._issuer = issuer
        self._patience_s = patience_s
        self._retries = retries

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        found: Found = {}
        for some in self.find([Wanted(address, b"") for address in addresses]):
            found |= some
        return [found.get(address) for address in addresses]

    def manifests(
        self, batches: Sequence[BatchRecord], progress: Progress = silent, *, ask_peers: bool = True
    ) -> None:
        """Fetches these batches' manifests into the cache, as far as they can be reached."""
        unknown = self._market.manifests.unknown(batches)
        by_address: dict[bytes, list[BatchRecord]] = {}
        for batch in unknown:
            by_address.setdefault(batch.manifest, []).append(batch)
        done = 0
        wanted = [Wanted(batch.manifest, batch.owner, _MANIFEST_SIZE) for batch in unknown]
        for found in self.find(wanted, ask_peers=ask_peers):
            pairs = [(batch, data) for at, data in found.items() for batch in by_address[at]]
            self._market.manifests.add(pairs)
            done += len(pairs)
            progress("fetching manifests", done, len(unknown))
        if unknown:
            progress("fetching manifests", len(unknown), len(unknown))

    def missed(self) -> set[bytes]:
        """The blocks that peers were asked for in vain."""
        return {row[0] for row in self._market.cache.rows("SELECT address FROM missed")}

    def find(
        self, wanted: Sequence[Wanted], *, give_up: bool = False, ask_peers: bool = True
    ) -> Iterator[Found]:
        """Yields the blocks a few megabytes at a time, each checked against its address.

        With `give_up`, an owner whose node has none of its first blocks is not asked for each.
        """
        left = {each.address: each for each in wanted}
        sources: list[Callable[[list[Wanted]], Iterator[Found]]]
        sources = [self._from_own_store, self._from_issuer]
        if len(left) > _ISSUER_FIRST_OVER:  # one pack is quicker than so many reads of the store
            sources.reverse()
        if ask_peers:
            sources.append(partial(self._from_peers, give_up=give_up))
        for source in sources:
            for found in source(list(left.values())) if left else ():
                for address in found:
                    del left[address]
                if found:
                    yield found

    def _from_own_store(self, wanted: list[Wanted]) -> Iterator[Found]:
        while wanted:
            some, wanted = _split_off_round(wanted)
            yield self._note_stored(some, self._market.store.get_many([w.address for w in some]))

    def _from_issuer(self, wanted: list[Wanted]) -> Iterator[Found]:
        addresses = [each.address for each in wanted]
        while addresses and self._issuer and not self.issuer_fault:
            try:
                blocks = fetch_pack(self._transport, self._issuer, addresses)
            except (IssuerError, FormatError, VerificationError) as error:
                self.issuer_fault = error
            else:
                yield {a: block for a, block in zip(addresses, blocks, strict=False) if block}
                addresses = addresses[len(blocks) :]

    def _from_peers(self, wanted: list[Wanted], *, give_up: bool) -> Iterator[Found]:
        """Asks peers briefly for each block, and then for longer while that finds any."""
        if not self._market.store.has_peers:
            return
        query = "SELECT times FROM missed WHERE address = ?"
        misses = {w.address: self._market.cache.value(query, w.address) or 0 for w in wanted}
        untried = _in_turns([each for each in wanted if not misses[each.address]])
        tried = _in_turns([each for each in wanted if misses[each.address]])
        tried.sort(key=lambda each: misses[each.address])

        missed: list[Wanted] = []
        while untried:
            some, untried = _split_off_round(untried)
            found = self._ask_peers(some, QUICK_S)
            missed += [each for each in some if each.address not in found]
            if give_up:
                answered = {each.owner for each in some if each.address in found}
                quiet = {each.owner for each in some} - answered
                missed += [each for each in untried if each.owner in quiet]
                untried = [each for each in untried if each.owner not in quiet]
            yield found
        retry_s = self._patience_s if self._retries else QUICK_S
        for queue, seconds in ((_in_turns(missed), self._patience_s), (tried, retry_s)):
            while queue:
                some, queue = _split_off_round(queue)
                found = self._ask_peers(some, seconds)
                yield found
                if not found:
                    break

    def _ask_peers(self, wanted: list[Wanted], seconds: float) -> Found:
        blocks = self._market.store.ask_peers([each.address for each in wanted], seconds)
        found = self._note_stored(wanted, blocks)
        with self._market.cache.transaction():
            self._market.cache.write_many(
                "INSERT INTO missed VALUES (?, 1) ON CONFLICT DO UPDATE SET times = times + 1",
                [(each.address,) for each in wanted if each.address not in found],
            )
            self._market.cache.write_many("DELETE FROM missed WHERE address = ?", zip(found))
        return found

    def _note_stored(self, wanted: list[Wanted], blocks: list[bytes | None]) -> Found:
        pairs = zip(wanted, blocks, strict=True)
        found = {each.address: block for each, block in pairs if block is not None}
        self.in_own_store.update(found)
        return found


def _in_turns(wanted: list[Wanted]) -> list[Wanted]:
    """Sorts blocks into each owner's first, then each owner's second, and so on."""
    turns, seen = {}, Counter[bytes]()
    for each in wanted:
        turns[each.address] = seen[each.owner]
        seen[each.owner] += 1
    return sorted(wanted, key=lambda each: turns[each.address])


def _split_off_round(wanted: list[Wanted]) -> tuple[list[Wanted], list[Wanted]]:
    count = size = 0
    while count < min(len(wanted), _AT_ONCE) and size < _BYTES_AT_ONCE:
        size += wanted[count].size
        count += 1
    return wanted[:count], wanted[count:]
