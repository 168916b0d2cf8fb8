"""The party that lists objects and answers offers."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.node import RevertError
from geomarket.chain.records import BatchRecord, IssuerRecord, OfferRecord, object_id
from geomarket.chain.types import Stage, positions_in
from geomarket.chain.units import ether
from geomarket.crypto import delivery
from geomarket.crypto.commitment import batch_id, commit
from geomarket.crypto.delivery import Handover
from geomarket.errors import GeomarketError, InputError, IssuerError
from geomarket.geo.grid import Cell
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, count, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.owner.announcing import announce, unconfirmed
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.offer_check import handovers_for, objection_to
from geomarket.roles.owner.packing import pack
from geomarket.roles.owner.sale_plan import HashedObject, SalePlan, split_listed
from geomarket.search.authority.matching import encrypt_batches
from geomarket.store.objects import Uploader

_PER_TRANSACTION = 20


class Listed(NamedTuple):
    """An object that a sale has put on the market."""

    id: str
    name: str


class Sale(NamedTuple):
    """What came of carrying out a sale's plan."""

    listed: list[Listed]
    problem: Notice | None
    """Why the owner's listings with this issuer were not all seen to be searchable."""

    def require_findable(self) -> None:
        if self.problem:
            raise IssuerError(
                f"the listing cannot be found yet, as {self.problem.cause}",
                self.problem.remedy or run("serve", purpose="to keep trying"),
            )


class Owner:
    """A party as a seller: it lists objects, answers offers and collects what it is owed."""

    def __init__(self, party: Party) -> None:
        self.party = party
        self.inventory = Inventory(party)
        self._market = party.market

    def sell(self, plan: SalePlan, patience: float = 60) -> Sale:
        """Lists what the plan holds, and waits up to `patience` seconds for a curator's index."""
        party, issuer = self.party, plan.terms.issuer
        with party.locked_and_synced():
            # Another process may have listed some since the plan was made.
            objects, _ = split_listed(party, plan.terms, plan.objects)
            if objects:
                party.account.require_funds(plan.cost.needed)
                if not self._market.contract.owner(party.address).registered:
                    party.send(self._market.contract.register())
            listed = self._list(objects, plan)
            # What was listed before is checked again too: its curator may have lost it.
            party.state.write_many(
                "UPDATE batches SET fee_limit = ?, voucher = NULL, findable = 0 WHERE id = ?",
                {(str(plan.indexing_fee), own.batch.id) for own in plan.already},
            )
        deadline = time.monotonic() + patience
        try:
            while (left := self._announce(issuer)) and time.monotonic() < deadline:
                time.sleep(0.2)
        except GeomarketError as error:
            return Sale(listed, error.notice)
        if left:
            return Sale(listed, Notice(f"{issuer.name} has not published its index yet"))
        return Sale(listed, None)

    def on_sale(self) -> list[str]:
        batches = self.inventory.batches()
        return [object_id(batch.id, at) for batch in batches for at in positions_in(batch.on_sale)]

    def plan_withdrawal(self, ids: Sequence[str] | None) -> Plan[list[str]]:
        """None stands for all that is on sale."""
        self.party.sync()
        chosen = self.on_sale() if ids is None else ids
        batches = {self._market.locate(id_)[0].id for id_ in chosen}
        cost = Cost(gas=self._market.gas_cost(len(batches) * gas.SMALL_CALL))
        return Plan(cost, lambda: self.withdraw(chosen))

    def withdraw(self, ids: Sequence[str]) -> list[str]:
        """Takes objects off sale for good, and returns those that were still on sale."""
        with self.party.locked_and_synced():
            masks: dict[bytes, int] = defaultdict(int)
            withdrawn = []
            for batch, slot in map(self._market.locate, dict.fromkeys(ids)):
                if batch.owner != self.party.address:
                    raise InputError(f"{object_id(batch.id, slot)} is another owner's object")
                if batch.sells(slot):
                    masks[batch.id] |= 1 << slot
                    withdrawn.append(object_id(batch.id, slot))
            for id_, mask in masks.items():
                self.party.send(self._market.contract.delist(id_, mask))
            self.party.sync()
        return withdrawn

    def serve(self) -> list[Activity]:
        """One pass over all that is due. Call it while the home is locked."""
        activities = self.inventory.recover()
        for record in self.unanswered():
            with attempt(activities, f"answer offer {record.id[:6].hex()}"):
                activities.append(self._answer(record))
        with attempt(activities, "collect payments"):
            self._settle(activities)
        with attempt(activities, "collect deposits"):
            self._refund_deposits(activities)
        return activities

    def unanswered(self) -> list[OfferRecord]:
        ignored = {row[0] for row in self.party.state.rows("SELECT offer FROM ignored")}
        return [
            record
            for record in self._market.ledger.offers_to(self.party.address)
            if record.stage == Stage.OFFERED
            and record.deadline > self._market.now
            and record.id not in ignored
        ]

    def confirm_listings(self) -> list[Activity]:
        """Call it while the home is not locked, since it waits for curators."""
        activities: list[Activity] = []
        for address in {batch.issuer for batch in unconfirmed(self.party)}:
            issuer = self._market.ledger.issuer(address)
            if issuer is not None and not issuer.retired:
                with attempt(activities, f"confirm listings with {issuer.name}"):
                    self._announce(issuer)
        return activities

    def _list(self, objects: Sequence[HashedObject], plan: SalePlan) -> list[Listed]:
        party, market, issuer = self.party, self._market, plan.terms.issuer
        size = market.policy.batch_limit
        groups = [objects[at : at + size] for at in range(0, len(objects), size)]
        epoch, locations = self._encrypt(issuer, groups)
        listed: list[Listed] = []
        for number, group in enumerate(groups):
            uploader = Uploader(market.store)
            manifest = pack(party, group, plan.terms, uploader)
            # A token of the epoch that has ended must not match what is committed now.
            if not issuer.is_curator and self._epoch_now(issuer) != epoch:
                epoch, locations[number:] = self._encrypt(issuer, groups[number:])
            manifest = replace(manifest, epoch=epoch, locations=locations[number])
            address = uploader.add(manifest.to_bytes())
            uploader.flush()
            commitment = commit(
                plan.terms.commitment, market.domain, party.address, manifest.leaves
            )
            batch = batch_id(market.domain, party.address, commitment)
            self.inventory.record(
                batch, manifest, [each.header for each in group], plan.indexing_fee
            )
            party.send(
                market.contract.commit(commitment, address, issuer.address, market.policy.deposit)
            )
            listed += [
                Listed(object_id(batch, at), each.header.name) for at, each in enumerate(group)
            ]
            party.progress("listing", len(listed), len(objects))
        return listed

    def _encrypt(
        self, issuer: IssuerRecord, groups: Sequence[Sequence[HashedObject]]
    ) -> tuple[int, list[bytes]]:
        if issuer.is_curator:
            return 0, [b""] * len(groups)
        epoch = self._market.current_epoch(issuer)
        jobs = [
            (self.party.address, [self._cell(issuer, each.header.tag) for each in group])
            for group in groups
        ]
        return epoch, encrypt_batches(
            issuer.scheme, issuer.public_key, issuer.grid, epoch, jobs, progress=self.party.progress
        )

    def _epoch_now(self, authority: IssuerRecord) -> int:
        self._market.read_clock()
        return self._market.current_epoch(authority)

    def _cell(self, issuer: IssuerRecord, tag: GeoTag) -> Cell:
        return issuer.grid.cell_of(tag)

    def _announce(self, issuer: IssuerRecord) -> int:
        with self.party.paying.held():
            self.party.sync()
            batches = [batch for batch in unconfirmed(self.party) if batch.issuer == issuer.address]
            return announce(self.party, issuer, batches)

    def _answer(self, record: OfferRecord) -> Activity:
        handovers = handovers_for(self.party, record)
        objection = objection_to(self.party, record, handovers)
        name = f"offer {record.id[:6].hex()}"
        # Left to expire. If it were declined, anyone could spend the owner's gas with junk.
        if objection is not None:
            self.party.state.write("INSERT OR IGNORE INTO ignored VALUES (?)", record.id)
            return Activity(f"ignored {name}: {objection}")
        why = "it asks for an object that is no longer on sale"
        if all(self._market.batch(batch).sells(at) for batch, at in record.offer.objects):
            try:
                return self._deliver(record, handovers)
            except RevertError as error:
                if error.name != "RefundedSinceOffer":
                    raise
                why = "it crossed with the refund of a deposit"
        self.party.send(self._market.contract.decline(record.offer))
        return Activity(f"declined {name}: {why}")

    def _deliver(self, record: OfferRecord, handovers: Sequence[Handover]) -> Activity:
        offer, seed = record.offer, self.party.key("delivery", record.id)
        sealed = delivery.seal(seed, offer.one_time_key.to_bytes(32), record.id, handovers)
        self.party.send(self._market.contract.deliver(offer, sealed))
        return Activity(
            f"delivered {count(len(handovers), 'object')} "
            f"for {ether(offer.payment)} ether to offer {record.id[:6].hex()}"
        )

    def _settle(self, activities: list[Activity]) -> None:
        records = self._market.ledger.offers_to(self.party.address)
        due = [r.offer for r in records if r.disputable and r.deadline < self._market.now]
        for at in range(0, len(due), _PER_TRANSACTION):
            offers = due[at : at + _PER_TRANSACTION]
            self.party.send(self._market.contract.settle(offers))
            paid = ether(sum(offer.payment for offer in offers))
            activities.append(
                Activity(f"collected {paid} ether from {count(len(offers), 'offer')}")
            )
        if due:
            self.party.sync()

    def _refund_deposits(self, activities: list[Activity]) -> None:
        due = [batch.id for batch in self.refundable()]
        for at in range(0, len(due), _PER_TRANSACTION):
            batches = due[at : at + _PER_TRANSACTION]
            self.party.send(self._market.contract.refund_deposits(batches))
            amount = ether(len(batches) * self._market.policy.deposit)
            activities.append(Activity(f"collected {amount} ether of deposits"))

    def refundable(self) -> list[BatchRecord]:
        """A batch with an unanswered offer stays bonded too, as its buyer was shown."""
        held = {lot.batch for record in self.unanswered() for lot in record.offer.lots}
        sold: set[bytes] = set()
        now, early = self._market.now, self._market.policy.early_refund
        for record in self._market.ledger.offers_to(self.party.address):
            lots = {lot.batch for lot in record.offer.lots}
            if record.disputable:
                held |= lots
            elif record.outcome is not None and record.outcome.paid_owner:
                sold |= lots
        return [
            batch
            for batch in self.inventory.batches()
            if batch.bonded
            and batch.id not in held
            and (batch.locked_until < now or (early and batch.id in sold))
        ]
