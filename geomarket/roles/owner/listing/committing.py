"""Shuffles objects into batches, seals them, and commits them on chain."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from geomarket.chain import gas
from geomarket.chain.records import object_id
from geomarket.crypto.commitment import batch_id, commit
from geomarket.crypto.manifest import Manifest
from geomarket.geo.grid import Cell
from geomarket.geo.tag import GeoTag
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Entry, Inventory
from geomarket.roles.owner.listing.announcing import expect
from geomarket.roles.owner.listing.hashing import HashedObject
from geomarket.roles.owner.listing.packing import pack
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.search.interfaces import BatchSecrets
from geomarket.store.objects import Uploader

_BYTES_A_ROUND = 500_000_000
"""So much sealing is the most that an interruption can waste."""

Group = Sequence[HashedObject]


class Committer:
    """Lists the objects of one sale."""

    def __init__(
        self, party: Party, terms: SaleTerms, approval: Approval, cell_of: Callable[[GeoTag], Cell]
    ) -> None:
        self._party = party
        self._market = party.market
        self._inventory = Inventory(party)
        self._terms = terms
        self._approval = approval
        self._cell_of = cell_of

    def commit(self, objects: Sequence[HashedObject]) -> list[str]:
        """The ids of the objects, in their order. Their order on chain tells nothing."""
        assert self._party.lock.is_held
        shuffled = secrets.SystemRandom().sample(objects, len(objects))
        size = self._market.policy.batch_limit
        groups = [shuffled[at : at + size] for at in range(0, len(shuffled), size)]
        is_registered = self._market.contract.owner(self._party.address).registered
        ids: dict[object, str] = {}
        for some in _rounds(groups):
            batches = self._commit_round(some, is_registered, len(ids), len(objects))
            is_registered = True
            for batch, group in zip(batches, some, strict=True):
                ids |= {each.identity: object_id(batch, slot) for slot, each in enumerate(group)}
        return [ids[each.identity] for each in objects]

    def _commit_round(
        self, groups: list[Group], is_registered: bool, done: int, total: int
    ) -> list[bytes]:
        party, market, terms = self._party, self._market, self._terms
        uploader, manifests = Uploader(market.store), []
        for group in groups:
            manifests.append(pack(party, group, terms, uploader))
            done += len(group)
            party.progress("listing", done, total)
        if not terms.issuer.is_curator:
            manifests = self._with_locations(groups, manifests)
        addresses = [uploader.add(manifest.to_bytes()) for manifest in manifests]
        uploader.flush()

        batches, calls = [], []
        if not is_registered:
            calls.append(market.contract.register())
        for group, manifest, address in zip(groups, manifests, addresses, strict=True):
            commitment = commit(terms.commitment, market.domain, party.address, manifest.leaves)
            batches.append(batch_id(market.domain, party.address, commitment))
            self._remember(batches[-1], manifest, group)
            deposit = market.policy.deposit
            call = market.contract.commit(commitment, address, terms.issuer.address, deposit)
            calls.append(call if is_registered else call.assuming(gas.COMMIT))
        for sent in party.send_all(calls, self._approval):
            sent.require()
        return batches

    def _remember(self, batch: bytes, manifest: Manifest, group: Group) -> None:
        entries = [Entry(each.header, each.notes, each.path, each.fingerprints) for each in group]
        with self._party.state.transaction():
            self._inventory.add(batch, manifest, dict(enumerate(entries)))
            expect(self._party, [batch], self._approval)
            if self._terms.keep_deposit:
                self._inventory.keep_deposits([batch])

    def _with_locations(self, groups: list[Group], manifests: list[Manifest]) -> list[Manifest]:
        from geomarket.search.authority.matching import encrypt_batches
        from geomarket.search.authority.matching_tasks import Job

        party, issuer = self._party, self._terms.issuer
        jobs = [
            Job(party.address, [self._cell_of(each.header.tag) for each in group], self._secrets(m))
            for group, m in zip(groups, manifests, strict=True)
        ]
        # A token of an epoch that ended during the work must not match what is committed now.
        while True:
            epoch = self._epoch_now()
            locations = encrypt_batches(
                issuer.scheme, issuer.public_key, issuer.grid, epoch, jobs, progress=party.progress
            )
            if self._epoch_now() == epoch:
                break
        return [
            replace(manifest, epoch=epoch, locations=cells)
            for manifest, cells in zip(manifests, locations, strict=True)
        ]

    def _secrets(self, manifest: Manifest) -> BatchSecrets | None:
        keys = self._inventory.card_keys(manifest)
        return BatchSecrets(self._terms.level, keys, self._party.key("locations")) if keys else None

    def _epoch_now(self) -> int:
        self._market.read_clock()
        return self._market.current_epoch(self._terms.issuer)


def _rounds(groups: Sequence[Group]) -> Iterator[list[Group]]:
    some: list[Group] = []
    for group in groups:
        some.append(group)
        if sum(each.size for group in some for each in group) >= _BYTES_A_ROUND:
            yield some
            some = []
    if some:
        yield some
