"""Copies sealed objects into a buyer's home, before it offers for them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.records import BatchRecord
from geomarket.chain.units import show_address
from geomarket.errors import FormatError, GeomarketError, StoreError
from geomarket.party.fetcher import Fetcher, Wanted
from geomarket.party.party import Party
from geomarket.store.folder import FolderStore
from geomarket.store.objects import SealedObject

_CHUNKS_AT_ONCE = 8


class Download(NamedTuple):
    """An object to fetch."""

    id: str
    batch: BatchRecord
    sealed: SealedObject


class Downloads:
    """The sealed objects that a buyer holds until it has opened them."""

    def __init__(self, party: Party, folder: Path) -> None:
        self.store = FolderStore(folder)
        self._party = party

    def fetch(self, downloads: Sequence[Download]) -> dict[str, GeomarketError]:
        """Checks each block's address and length. Returns the objects that failed, and why."""
        by_issuer = defaultdict(list)
        for download in downloads:
            by_issuer[download.batch.issuer].append(download)
        failures: dict[str, GeomarketError] = {}
        for address, some in by_issuer.items():
            fetcher = self._party.fetcher(self._party.market.ledger.issuer(address), retries=True)
            failures |= self._fetch_from(fetcher, some)
            # Pinned, so that a buyer who loses its home can still open what no issuer keeps.
            self._party.market.store.keep(list(fetcher.in_own_store))
        return failures

    def discard(self, objects: Iterable[SealedObject]) -> None:
        for sealed in objects:
            [root] = self.store.get_many([sealed.digest]) if sealed.chunks > 1 else [None]
            self.store.release([*(sealed.listed_in(root) if root else ()), sealed.digest])

    def _fetch_from(self, fetcher: Fetcher, downloads: list[Download]) -> dict[str, GeomarketError]:
        roots = [Wanted(d.sealed.digest, d.batch.owner, d.sealed.root_limit) for d in downloads]
        self._copy(fetcher, roots, "downloading")
        failures: dict[str, GeomarketError] = {}
        offline: set[bytes] = set()
        for download in downloads:
            owner = download.batch.owner
            try:
                if not self._complete(fetcher, download, ask_peers=owner not in offline):
                    offline.add(owner)
                    raise StoreError(_unreachable(fetcher, owner))
            except (FormatError, StoreError) as error:
                failures[download.id] = error
        return failures

    def _complete(self, fetcher: Fetcher, download: Download, *, ask_peers: bool) -> bool:
        sealed = download.sealed
        [root] = self.store.get_many([sealed.digest])
        if root is None:
            return False
        addresses = sealed.listed_in(root)
        for at in range(0, len(addresses), _CHUNKS_AT_ONCE):
            some = addresses[at : at + _CHUNKS_AT_ONCE]
            self._copy(fetcher, [Wanted(a, download.batch.owner) for a in some], None, ask_peers)
            for number, chunk in enumerate(self.store.get_many(some), at):
                if chunk is None:
                    return False
                sealed.check_chunk(number, chunk)
            self._party.progress("downloading a large object", at + len(some), len(addresses))
        return True

    def _copy(
        self, fetcher: Fetcher, wanted: list[Wanted], task: str | None, ask_peers: bool = True
    ) -> None:
        held = self.store.has_many([each.address for each in wanted])
        lacking = [each for each, is_held in zip(wanted, held, strict=True) if not is_held]
        done = 0
        for found in fetcher.find(lacking, give_up=True, ask_peers=ask_peers):
            self.store.put_many(list(found.values()))
            done += len(found)
            if task:
                self._party.progress(task, done, len(lacking))


def _unreachable(fetcher: Fetcher, owner: bytes) -> str:
    why = "the issuer does not keep it"
    if fetcher.issuer_fault:
        why = fetcher.issuer_fault.cause
    return f"the node of the seller {show_address(owner)[:10]} cannot be reached, and {why}"
