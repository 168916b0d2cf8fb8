"""Hands an owner's batches to their issuer, which keeps and serves them."""

from collections.abc import Sequence
from typing import NamedTuple

from geomarket.chain.records import BatchRecord
from geomarket.chain.types import positions_in
from geomarket.crypto.manifest import Manifest
from geomarket.party.fetching import QUICK_S, Wanted
from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.party import Party
from geomarket.roles.protocol.hosting import (
    UPLOAD_BYTES,
    BatchHosting,
    HostingStatus,
    HostRequest,
    Listing,
    hosting_fee,
)
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Voucher
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.objects import SealedObject

_LISTING_BLOCK_SIZE = 64 * 1024


class Admission(NamedTuple):
    """The objects that an issuer has room for, and what it asks for keeping them."""

    fits: list[bool]
    fee: int


def admit(sizes: Sequence[int], status: HostingStatus) -> Admission:
    """The smallest first, so that one big video does not crowd out all else."""
    fits, room, fee = [False] * len(sizes), status.room, 0
    for at in sorted(range(len(sizes)), key=sizes.__getitem__):
        if sizes[at] > room:
            break
        fits[at] = True
        room -= sizes[at]
        fee += hosting_fee(sizes[at], status.quote.fee)
    return Admission(fits, fee)


def unadmitted(manifest: Manifest, batch: BatchRecord, state: BatchHosting) -> dict[int, int]:
    """By slot, the stored size of each object on sale that has no place at the issuer yet."""
    slots = positions_in(batch.on_sale & ~state.admitted)
    return {slot: SealedObject.in_batch(manifest, slot).stored_size for slot in slots}


class Upload:
    """The handing over of a few batches that share one approval."""

    def __init__(
        self, party: Party, client: IssuerClient, batches: Sequence[BatchRecord], approval: Approval
    ) -> None:
        self.fee_refused = False
        """Whether objects stay here since the fee for keeping them was not agreed to."""
        self._party = party
        self._client = client
        self._batches = batches
        self._approval = approval
        self._manifests = {batch.id: party.manifest(batch) for batch in batches}

    def run(self) -> list[BatchHosting]:
        """Goes on where an earlier try stopped. Returns what the issuer then has of each batch."""
        prefixes = [batch.prefix for batch in self._batches]
        with self._client.paying():
            status = self._client.hosting_status(prefixes)
            asked = self._ask_for_room(status)
        unfinished = [
            batch
            for batch, state in zip(self._batches, status.batches, strict=True)
            if batch.prefix in asked
            or state.listing == Listing.PARTLY_KEPT
            or state.admitted & ~state.kept
        ]
        if not unfinished:
            return list(status.batches)
        self._send_blocks(unfinished)
        return list(self._client.hosting_status(prefixes).batches)

    def _ask_for_room(self, status: HostingStatus) -> set[bytes]:
        pairs = zip(self._batches, status.batches, strict=True)
        confirmed = [(b, state) for b, state in pairs if state.listing != Listing.UNCONFIRMED]
        wanted = [
            (batch.id, slot, size)
            for batch, state in confirmed
            for slot, size in unadmitted(self._manifests[batch.id], batch, state).items()
        ]
        wanted = self._at_hand(wanted)
        fits, fee = admit([size for _, _, size in wanted], status)
        try:
            voucher = self._client.voucher(status.quote._replace(fee=fee), self._approval)
        except NotAgreedError:
            self.fee_refused = True
            fits, voucher = [False] * len(wanted), Voucher()
        masks = dict.fromkeys(self._manifests, 0)
        for (id_, slot, _), does_fit in zip(wanted, fits, strict=True):
            masks[id_] |= does_fit << slot
        requests = [
            HostRequest(batch.prefix, self._manifests[batch.id].to_bytes(), masks[batch.id])
            for batch, state in confirmed
            if masks[batch.id] or state.listing == Listing.UNKNOWN
        ]
        if requests:
            self._client.host(requests, voucher)
        return {request.prefix for request in requests}

    def _at_hand(self, wanted: list[tuple[bytes, int, int]]) -> list[tuple[bytes, int, int]]:
        """No room is asked, or paid for, where another machine of this owner has the object."""
        roots = [self._manifests[id_].objects[slot].leaf.digest for id_, slot, _ in wanted]
        here = self._party.market.store.has_many(roots)
        return [each for each, is_here in zip(wanted, here, strict=True) if is_here]

    def _send_blocks(self, batches: list[BatchRecord]) -> None:
        """The issuer names what it lacks. It gets only blocks of these batches, and each once."""
        prefixes = [batch.prefix for batch in batches]
        unsent = self._blocks_of(batches)
        total, done = sum(unsent.values()), 0
        fetcher = self._party.fetcher(None, patience_s=QUICK_S)
        missing = self._client.upload(prefixes, [])
        while wanted := [
            Wanted(address, self._party.address, unsent.pop(address))
            for address in missing
            if address in unsent
        ]:
            for some in _in_uploads(wanted):
                blocks = [block for found in fetcher.find(some) for block in found.values()]
                if blocks:
                    missing = self._client.upload(prefixes, blocks)
                done += sum(each.size for each in some)
                self._party.progress("uploading", done // 1000, total // 1000)
        self._party.progress("uploading", total // 1000, total // 1000)

    def _blocks_of(self, batches: list[BatchRecord]) -> dict[bytes, int]:
        """The address of every block that the batches lead to, with the most that it holds."""
        sizes: dict[bytes, int] = {}
        for batch in batches:
            manifest = self._manifests[batch.id]
            sizes |= dict.fromkeys(manifest.attachments, _LISTING_BLOCK_SIZE)
            for slot in range(len(manifest.objects)):
                sealed = SealedObject.in_batch(manifest, slot)
                sizes[sealed.digest] = sealed.root_limit
                if sealed.chunks > 1 and (
                    root := self._party.market.store.get_many([sealed.digest])[0]
                ):
                    sizes |= dict.fromkeys(sealed.listed_in(root), MAX_BLOCK_SIZE)
        return sizes


def _in_uploads(wanted: list[Wanted]) -> list[list[Wanted]]:
    uploads: list[list[Wanted]] = [[]]
    size = 0
    for each in wanted:
        if size >= UPLOAD_BYTES:
            uploads.append([])
            size = 0
        uploads[-1].append(each)
        size += each.size
    return uploads
