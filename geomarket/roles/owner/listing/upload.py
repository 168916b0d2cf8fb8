"""Uploads an owner's batches to their issuer, and has a curator index them."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.chain.types import positions_in
from geomarket.crypto.commitment import salt_of
from geomarket.crypto.manifest import Manifest
from geomarket.errors import InputError, IssuerError
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import count, run
from geomarket.party.fetcher import QUICK_S, Wanted
from geomarket.party.gate import Approval
from geomarket.party.issuer_links import Refusal, RefusalError, UnreachableError
from geomarket.party.party import Party
from geomarket.roles.owner.couriers.dealing import deal
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.fees import INDEXING, Service, pay_once
from geomarket.roles.owner.listing.findability import (
    WHOLE_BATCH,
    Obstacle,
    Reason,
    keep_reasons,
    refused_by,
    upload_statuses,
)
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.listing.takedowns import takedowns_in
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import (
    BATCHES_AT_ONCE,
    MASK_SIZE,
    MAX_BATCHES,
    UPLOAD_BYTES,
    BatchHosting,
    Disclosure,
    HostingStatus,
    HostRequest,
    Indexing,
    Listing,
    Quote,
    hosting_fee,
    in_groups,
)
from geomarket.search.interfaces import MAX_BLOCK_SIZE, SMALL_REQUEST
from geomarket.store.objects import SealedObject

_CHECKED_EVERY = 600
"""How often a batch is checked again, since its issuer may lose it or gain room for it."""
_JUST_NOW_S = 60
_RESERVING_TRIES = 3
_PASSING = (Refusal.UNAVAILABLE, Refusal.TOO_FAST, Refusal.BATCH_UNCONFIRMED)
"""The refusals that say nothing about a listing."""
_LISTING_BLOCK_SIZE = 64 * 1024


def mark_pending(party: Party, batches: Iterable[bytes], approval: Approval) -> None:
    """Marks batches as still to be uploaded, with fees to be paid out of `approval` alone."""
    party.state.write_many(
        "UPDATE batches SET done = 0, checked = 0, approval = ? WHERE id = ?",
        [(approval.id, batch) for batch in batches],
    )


def unconfirmed(party: Party, *, since: float | None = None) -> list[BatchRecord]:
    """The batches on sale that have not been seen with their issuer, or not lately and `since`."""
    stale = 0 if since is None else max(since, time.time() - _CHECKED_EVERY)
    soon = time.time() + _JUST_NOW_S  # a later time is from a clock that has been set back
    query = """SELECT id FROM batches WHERE NOT done
        UNION ALL SELECT id FROM batches WHERE coalesce(checked, 0) < ?
        UNION ALL SELECT id FROM batches WHERE coalesce(checked, 0) >= ?"""
    ids = {id_ for (id_,) in party.state.rows(query, stale, soon)}
    return [batch for batch in Inventory(party).among(ids) if batch.on_sale]


def publish(party: Party, issuer: IssuerRecord, batches: Sequence[BatchRecord]) -> int:
    """Uploads `batches` and has a curator index them. Returns how many cannot be found yet.

    A refusal, or a fee that was not agreed to, holds up no other batch, and is raised at the end.
    """
    client, left, refusal = IssuerClient(party, issuer), 0, None
    for approval, some in _by_approval(party, batches):
        attempt = _Attempt(party, client, approval)
        try:
            left += len(some) - len(attempt.run(some))
        except UnreachableError:
            raise
        except IssuerError as error:
            refusal = refusal or error
            if reason := _reason_for(issuer, error):
                keep_reasons(party, {batch.id: {WHOLE_BATCH: reason} for batch in some})
        refusal = refusal or attempt.refusal
    if refusal:
        raise refusal
    return left


def _reason_for(issuer: IssuerRecord, error: IssuerError | None) -> Reason | None:
    """What a refusal means for the listings that it concerns, unless it will pass by itself."""
    if not isinstance(error, RefusalError) or error.code in _PASSING:
        return None
    if error.code == Refusal.NO_ROOM:
        return _no_room(issuer)
    if error.code == Refusal.OWNER_REFUSED:
        return refused_by(issuer)
    return Reason(Obstacle.REFUSAL, error.cause)


def _no_room(issuer: IssuerRecord) -> Reason:
    return Reason(Obstacle.NO_ROOM, f"{issuer.name} has no room left for you")


def _by_approval(
    party: Party, batches: Sequence[BatchRecord]
) -> Iterator[tuple[Approval, list[BatchRecord]]]:
    def manifest_size(batch: BatchRecord) -> int:
        return len(party.manifest(batch).to_bytes())

    groups = defaultdict(list)
    for batch in batches:
        approval = party.state.value("SELECT approval FROM batches WHERE id = ?", batch.id)
        groups[party.gate.approval(approval)].append(batch)
    for approval, group in groups.items():
        for at in range(0, len(group), BATCHES_AT_ONCE):
            # Manifests that one voucher pays for cannot be split once a proxy has refused them.
            for some in in_groups(group[at : at + BATCHES_AT_ONCE], manifest_size, SMALL_REQUEST):
                yield approval, some


class _Attempt:
    """One try at publishing a few batches that share an approval."""

    def __init__(self, party: Party, client: IssuerClient, approval: Approval) -> None:
        self.refusal: IssuerError | None = None
        self._party = party
        self._client = client
        self._approval = approval
        self._reasons: dict[bytes, dict[int, Reason]] = defaultdict(dict)

    def run(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        """Returns the batches for which nothing is left to do."""
        is_curator = self._client.issuer.is_curator
        if is_curator and self._are_just_uploaded(batches) and self._are_accepted(batches):
            return []
        done = self._upload(batches)
        with suppress(RefusalError):  # the owner can still deliver herself, and is told so
            deal(self._party, self._client, done)
        if done and is_curator:
            done = self._tell_curator(done)
        keep_reasons(self._party, {batch.id: self._reasons[batch.id] for batch in batches})
        ids = {batch.id for batch in done}
        self._party.state.write_many(
            "UPDATE batches SET done = ?1 WHERE id = ?2 AND done != ?1",
            [(batch.id in ids, batch.id) for batch in batches],
        )
        return done

    def _are_just_uploaded(self, batches: list[BatchRecord]) -> bool:
        """Whether all were uploaded a moment ago, so that only a curator's index is awaited."""
        seen = upload_statuses(self._party, (batch.id for batch in batches))
        lately = time.time() - _JUST_NOW_S
        return all(
            seen[batch.id].is_hosted
            and seen[batch.id].checked > lately
            and batch.on_sale & ~seen[batch.id].kept == 0
            and not seen[batch.id].is_done
            for batch in batches
        )

    def _are_accepted(self, batches: list[BatchRecord]) -> bool:
        status = self._client.indexing_status([batch.prefix for batch in batches])
        return set(status.batches) == {Indexing.ACCEPTED}

    def _upload(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        if not self._client.can(IssuerAbility.HOSTING):
            self._keep_statuses([(batch, False, 0) for batch in batches])
            cause = f"{self._client.issuer.name} runs a version that keeps no listings"
            for batch in batches:
                self._reasons[batch.id][WHOLE_BATCH] = Reason(Obstacle.KEEPS_NOTHING, cause)
            return batches
        upload = _Upload(self._party, self._client, batches, self._approval)
        pairs = list(zip(batches, upload.run(), strict=True))
        self._keep_statuses(
            [(batch, state.listing == Listing.KEPT, state.kept) for batch, state in pairs]
        )
        self._reasons |= {batch.id: upload.reasons(batch, state) for batch, state in pairs}
        if lacking := [batch for batch, state in pairs if batch.on_sale & ~state.kept]:
            for id_, reasons in takedowns_in(self._client, lacking).items():
                self._reasons[id_] |= reasons
        self.refusal = upload.refusal
        if upload.fee_refused:
            self.refusal = IssuerError(
                f"{self._client.issuer.name} asks more to keep your objects than was agreed",
                run("sell", purpose="on their files to agree"),
            )
        return [batch for batch, state in pairs if state.listing == Listing.KEPT]

    def _keep_statuses(self, seen: list[tuple[BatchRecord, bool, int]]) -> None:
        self._party.state.write_many(
            "UPDATE batches SET hosted = ?2, kept = ?3, checked = ?4 WHERE id = ?1",
            [
                (batch.id, is_hosted, kept.to_bytes(MASK_SIZE), int(time.time()))
                for batch, is_hosted, kept in seen
            ],
        )

    def _tell_curator(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        client = self._client
        reason: Reason | None = None
        with client.paying():
            quote, _, states = client.indexing_status([batch.prefix for batch in batches])
            pairs = list(zip(batches, states, strict=True))
            unknown = [batch for batch, state in pairs if state == Indexing.UNKNOWN]
            fees = {(b.id, INDEXING): quote.fee * b.commitment.objects for b in unknown}

            def quote_for(some: set[Service]) -> Quote:
                return quote._replace(fee=sum(fees[each] for each in some))

            voucher, paid = pay_once(self._party, client, set(fees), quote_for, self._approval)
            covered = [batch for batch in unknown if (batch.id, INDEXING) in paid]
            if unpaid := [batch for batch in unknown if (batch.id, INDEXING) not in paid]:
                self.refusal = IssuerError(
                    f"{client.issuer.name} asks {self._party.market.coin.exact(quote.fee)} "
                    f"an object to index {count(len(unpaid), 'batch')}",
                    run("sell", purpose="to agree"),
                )
                reasons = {WHOLE_BATCH: Reason(Obstacle.FEE, self.refusal.cause)}
                self._reasons |= {batch.id: reasons for batch in unpaid}
            try:
                if covered:
                    client.disclose([self._disclosure(batch) for batch in covered], voucher)
            except RefusalError as refusal:
                if refusal.code != Refusal.BATCH_UNCONFIRMED:  # its node is a block behind
                    self.refusal, reason = refusal, _reason_for(client.issuer, refusal)
        if reason:
            self._reasons |= {batch.id: {WHOLE_BATCH: reason} for batch in covered}
        return [batch for batch, state in pairs if state == Indexing.PUBLISHED]

    def _disclosure(self, batch: BatchRecord) -> Disclosure:
        manifest, grid = self._party.manifest(batch), self._client.issuer.grid
        inventory = Inventory(self._party)
        handovers, keys = inventory.handovers(batch), inventory.card_keys(manifest)
        if manifest.precision is None:
            openings = [(salt_of(key), tag) for key, tag in handovers]
            return Disclosure(batch.prefix, openings=openings, card_keys=keys)
        squares = [grid.square_of(grid.cell_of(tag), manifest.precision) for _, tag in handovers]
        return Disclosure(batch.prefix, squares=[(x, y) for _, x, y in squares], card_keys=keys)


def admit(sizes: Sequence[int], status: HostingStatus) -> list[bool]:
    """Picks what fits, the smallest first, so that one big video does not crowd out the rest."""
    fits, room = [False] * len(sizes), status.room
    for at in sorted(range(len(sizes)), key=sizes.__getitem__):
        if sizes[at] > room:
            break
        fits[at] = True
        room -= sizes[at]
    return fits


def reserve_room(party: Party, issuer: IssuerRecord, objects: Sequence[HashedObject]) -> None:
    """Has the issuer set room aside for a sale. Raises if buyers could then not fetch all of it."""
    sizes = [each.stored_size(padded=each.card is not None) for each in objects]
    try:
        fits = not sizes or _reserve(party, IssuerClient(party, issuer), sizes)
    except UnreachableError:
        if party.has_private_store:
            raise
        return
    if not fits and party.has_private_store:
        raise InputError(
            f"nothing was listed: {issuer.name} has no room left for all of this, and this home "
            "has no IPFS node from which buyers could fetch it",
            run("sell", purpose="again to list what fits"),
        )


def _reserve(party: Party, client: IssuerClient, sizes: list[int]) -> bool:
    """Returns whether all fit. It replaces an earlier reservation, so it covers that sale too."""
    if not client.can(IssuerAbility.RESERVING):
        return True
    earlier = [b for b in unconfirmed(party) if b.issuer == client.issuer.address][-MAX_BATCHES:]
    for _ in range(_RESERVING_TRIES):
        status, wanted = client.hosting_status([batch.prefix for batch in earlier]), list(sizes)
        for batch, state in zip(earlier, status.batches, strict=True):
            wanted += unadmitted(party.manifest(batch), batch, state).values()
        fits = admit(wanted, status)
        if party.has_private_store and not all(fits[: len(sizes)]):
            break
        try:
            client.reserve(sum(compress(wanted, fits)))
            return all(fits[: len(sizes)])
        except RefusalError as refusal:
            if refusal.code != Refusal.NO_ROOM:  # another owner was quicker
                raise
    return False


def unadmitted(manifest: Manifest, batch: BatchRecord, state: BatchHosting) -> dict[int, int]:
    """By slot, the stored size of each object on sale that has no place at the issuer yet."""
    slots = positions_in(batch.on_sale & ~state.admitted)
    return {slot: SealedObject.in_batch(manifest, slot).stored_size for slot in slots}


class _Upload:
    """Sends the blocks of a few batches that share one approval."""

    def __init__(
        self, party: Party, client: IssuerClient, batches: Sequence[BatchRecord], approval: Approval
    ) -> None:
        self.fee_refused = False
        """Whether objects stay here since the fee for keeping them was not agreed to."""
        self.refusal: RefusalError | None = None
        self._lacking: set[bytes] = set()
        """The blocks that the issuer needs, and that this machine does not have."""
        self._party = party
        self._client = client
        self._batches = batches
        self._approval = approval
        self._manifests = {batch.id: party.manifest(batch) for batch in batches}

    def run(self) -> list[BatchHosting]:
        """Goes on where an earlier try stopped. Returns what the issuer then has of each batch."""
        prefixes = [batch.prefix for batch in self._batches]
        with self._client.paying():
            status, asked = self._client.hosting_status(prefixes), set[bytes]()
            with self._noting_refusal():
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
        with self._noting_refusal():
            self._send_blocks(unfinished)
        return list(self._client.hosting_status(prefixes).batches)

    def reasons(self, batch: BatchRecord, state: BatchHosting) -> dict[int, Reason]:
        """Why the issuer lacks a batch, or some of its objects, after `run`."""
        issuer, manifest = self._client.issuer, self._manifests[batch.id]
        gone = Reason(Obstacle.GONE, f"neither {issuer.name} nor this machine has all of it")
        refused = _reason_for(issuer, self.refusal)
        if state.listing != Listing.KEPT:
            reason = gone if self._lacking.intersection(manifest.attachments) else refused
            return {WHOLE_BATCH: reason} if reason else {}
        reasons = {}
        for slot in positions_in(batch.on_sale & ~state.kept):
            if self._lacking and self._lacking.intersection(self._blocks_in(manifest, slot)):
                reasons[slot] = gone
            elif self.fee_refused and not state.admitted >> slot & 1:
                cause = f"{issuer.name} asks more to keep it than was agreed"
                reasons[slot] = Reason(Obstacle.FEE, cause)
            elif self.refusal and self.refusal.code != Refusal.NO_ROOM:
                reasons[slot] = Reason(Obstacle.PENDING, self.refusal.cause)
            else:
                reasons[slot] = _no_room(issuer)
        return reasons

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        """A refusal to take more leaves the rest of the listings as they are."""
        try:
            yield
        except RefusalError as refusal:
            self.refusal = self.refusal or refusal

    def _ask_for_room(self, status: HostingStatus) -> set[bytes]:
        pairs = zip(self._batches, status.batches, strict=True)
        confirmed = [(b, state) for b, state in pairs if state.listing != Listing.UNCONFIRMED]
        wanted = [
            (batch.id, slot, size)
            for batch, state in confirmed
            for slot, size in unadmitted(self._manifests[batch.id], batch, state).items()
        ]
        wanted = self._stored_here(wanted)
        fits = admit([size for _, _, size in wanted], status)
        sizes = {(id_, slot): size for id_, slot, size in compress(wanted, fits)}

        def quote_for(some: set[Service]) -> Quote:
            fee = hosting_fee([sizes[each] for each in some], status.quote.fee, status.free)
            return status.quote._replace(fee=fee)

        voucher, paid = pay_once(self._party, self._client, set(sizes), quote_for, self._approval)
        self.fee_refused = len(paid) < len(sizes)
        masks = dict.fromkeys(self._manifests, 0)
        for id_, slot in paid:
            masks[id_] |= 1 << slot
        requests = [
            HostRequest(batch.prefix, self._manifests[batch.id].to_bytes(), masks[batch.id])
            for batch, state in confirmed
            if masks[batch.id] or state.listing == Listing.UNKNOWN
        ]
        if requests:
            self._client.host(requests, voucher)
        return {request.prefix for request in requests}

    def _stored_here(self, wanted: list[tuple[bytes, int, int]]) -> list[tuple[bytes, int, int]]:
        """Those in this machine's store. Another machine of the owner uploads the others."""
        roots = [self._manifests[id_].objects[slot].leaf.digest for id_, slot, _ in wanted]
        here = self._party.market.store.has_many(roots)
        self._lacking |= {root for root, is_here in zip(roots, here, strict=True) if not is_here}
        return [each for each, is_here in zip(wanted, here, strict=True) if is_here]

    def _send_blocks(self, batches: list[BatchRecord]) -> None:
        """Sends what the issuer says it lacks, but only blocks of these batches, and each once."""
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
                blocks = {at: block for found in fetcher.find(some) for at, block in found.items()}
                self._lacking |= {each.address for each in some} - blocks.keys()
                if blocks:
                    missing = self._client.upload(prefixes, list(blocks.values()))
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
                sizes |= self._blocks_in(manifest, slot)
        return sizes

    def _blocks_in(self, manifest: Manifest, slot: int) -> dict[bytes, int]:
        sealed = SealedObject.in_batch(manifest, slot)
        sizes = {sealed.digest: sealed.root_limit}
        if sealed.chunks > 1 and (root := self._party.market.store.get_many([sealed.digest])[0]):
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
