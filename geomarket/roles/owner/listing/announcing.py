"""Sees to it that an owner's batches can be found: kept by their issuer, and indexed."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.chain.types import DAY
from geomarket.chain.units import ether
from geomarket.crypto.commitment import salt_of
from geomarket.errors import IssuerError
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import count, run
from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.issuer_links import Refusal, RefusalError, UnreachableError
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.uploading import Upload
from geomarket.roles.protocol.hosting import BATCHES_AT_ONCE, MASK_SIZE, Listing
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Disclosure, Indexing

_CHECKED_EVERY = DAY
"""An issuer may lose a batch, or gain the room for one."""
_JUST_NOW_S = 60


class Whereabouts(NamedTuple):
    """What an issuer was last seen to have of one batch."""

    is_done: bool = False
    """Whether the issuer has all that it can take, and a curator has published it."""
    is_hosted: bool = False
    kept: int = 0
    """Bit i stands for slot i."""
    checked: int = 0

    def is_findable_with(self, issuer: IssuerRecord) -> bool:
        """An authority that keeps nothing leaves a listing to its owner's node."""
        return self.is_done and (self.is_hosted or issuer.is_curator)


def expect(party: Party, batches: Iterable[bytes], approval: Approval) -> None:
    """Marks batches as still to be handed over, with fees to be paid out of `approval` alone."""
    party.state.write_many(
        "UPDATE batches SET done = 0, checked = 0, approval = ? WHERE id = ?",
        [(approval.id, batch) for batch in batches],
    )


def whereabouts(party: Party) -> dict[bytes, Whereabouts]:
    """For each batch that this home has a record of."""
    query = "SELECT id, done, hosted, kept, checked FROM batches"
    return {
        id_: Whereabouts(bool(done), bool(hosted), int.from_bytes(kept or b""), checked or 0)
        for id_, done, hosted, kept, checked in party.state.rows(query)
    }


def unconfirmed(party: Party, *, or_stale: bool = False) -> list[BatchRecord]:
    """The batches on sale that have not been seen with their issuer, or not lately."""
    stale = time.time() - _CHECKED_EVERY if or_stale else 0
    known = whereabouts(party).items()
    ids = {id_ for id_, seen in known if not seen.is_done or seen.checked < stale}
    batches = Inventory(party).batches() if ids else []
    return [batch for batch in batches if batch.id in ids and batch.on_sale]


def announce(party: Party, issuer: IssuerRecord, batches: Sequence[BatchRecord]) -> int:
    """Does what is left to do for `batches`, and returns how many cannot be found yet.

    A refusal, or a fee that was not agreed to, holds up no other batch, and is raised at the end.
    """
    client, left, refusal = IssuerClient(party, issuer), 0, None
    for approval, some in _by_approval(party, batches):
        handing = _Handing(party, client, approval)
        try:
            left += len(some) - len(handing.run(some))
        except UnreachableError:
            raise
        except IssuerError as error:
            refusal = refusal or error
        refusal = refusal or handing.refusal
    if refusal:
        raise refusal
    return left


def _by_approval(
    party: Party, batches: Sequence[BatchRecord]
) -> Iterator[tuple[Approval, list[BatchRecord]]]:
    approvals = dict(party.state.rows("SELECT id, approval FROM batches"))
    groups = defaultdict(list)
    for batch in batches:
        groups[party.gate.approval(approvals.get(batch.id))].append(batch)
    for approval, group in groups.items():
        for at in range(0, len(group), BATCHES_AT_ONCE):
            yield approval, group[at : at + BATCHES_AT_ONCE]


class _Handing:
    """One try at handing some batches to their issuer."""

    def __init__(self, party: Party, client: IssuerClient, approval: Approval) -> None:
        self.refusal: IssuerError | None = None
        self._party = party
        self._client = client
        self._approval = approval

    def run(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        """Returns those for which nothing is left to do."""
        done = batches if self._are_just_uploaded(batches) else self._upload(batches)
        if done and self._client.issuer.is_curator:
            done = self._tell_curator(done)
        ids = {batch.id for batch in done}
        self._party.state.write_many(
            "UPDATE batches SET done = ?1 WHERE id = ?2 AND done != ?1",
            [(batch.id in ids, batch.id) for batch in batches],
        )
        return done

    def _are_just_uploaded(self, batches: list[BatchRecord]) -> bool:
        """Then all that is waited for is a curator's index."""
        seen, lately = whereabouts(self._party), time.time() - _JUST_NOW_S
        return all(
            seen[batch.id].is_hosted
            and seen[batch.id].checked > lately
            and batch.on_sale & ~seen[batch.id].kept == 0
            and not seen[batch.id].is_done
            for batch in batches
        )

    def _upload(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        if not self._client.can(IssuerAbility.HOSTING):
            self._note([(batch, False, 0) for batch in batches])
            return batches
        upload = Upload(self._party, self._client, batches, self._approval)
        pairs = list(zip(batches, upload.run(), strict=True))
        self._note([(batch, state.listing == Listing.KEPT, state.kept) for batch, state in pairs])
        if upload.fee_refused:
            self.refusal = IssuerError(
                f"{self._client.issuer.name} asks more to keep your objects than was agreed",
                run("sell", purpose="on their files to agree"),
            )
        return [batch for batch, state in pairs if state.listing == Listing.KEPT]

    def _note(self, seen: list[tuple[BatchRecord, bool, int]]) -> None:
        self._party.state.write_many(
            "UPDATE batches SET hosted = ?2, kept = ?3, checked = ?4 WHERE id = ?1",
            [
                (batch.id, is_hosted, kept.to_bytes(MASK_SIZE), int(time.time()))
                for batch, is_hosted, kept in seen
            ],
        )

    def _tell_curator(self, batches: list[BatchRecord]) -> list[BatchRecord]:
        client = self._client
        with client.paying():
            quote, _, states = client.indexing_status([batch.prefix for batch in batches])
            pairs = list(zip(batches, states, strict=True))
            unknown = [batch for batch, state in pairs if state == Indexing.UNKNOWN]
            objects = sum(batch.commitment.objects for batch in unknown)
            try:
                if unknown:
                    voucher = client.voucher(
                        quote._replace(fee=quote.fee * objects), self._approval
                    )
                    client.disclose([self._disclosure(batch) for batch in unknown], voucher)
            except NotAgreedError:
                self.refusal = IssuerError(
                    f"{client.issuer.name} asks {ether(quote.fee)} ether an object to index "
                    f"{count(len(unknown), 'batch')}",
                    run("sell", purpose="to agree"),
                )
            except RefusalError as refusal:
                if refusal.code != Refusal.BATCH_UNCONFIRMED:  # its node is a block behind
                    raise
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
