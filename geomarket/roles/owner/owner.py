"""The party that lists objects and answers offers."""

import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from geomarket.chain.records import (
    PREFIX_SIZE,
    BatchRecord,
    IssuerRecord,
    OfferRecord,
    parse_object_id,
)
from geomarket.chain.sending import OvertakenError
from geomarket.errors import GeomarketError, InputError, IssuerError
from geomarket.geo.grid import Cell
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, count, run
from geomarket.party.activity import Activity, attempt
from geomarket.party.issuer_links import RefusalError, UnreachableError
from geomarket.party.party import Party
from geomarket.roles.owner.couriers.cover import Cover, cover_of
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.commit import Committer
from geomarket.roles.owner.listing.fees import mark_unpaid
from geomarket.roles.owner.listing.findability import (
    UploadStatus,
    findability,
    news,
    upload_statuses,
)
from geomarket.roles.owner.listing.stranded import set_aside
from geomarket.roles.owner.listing.twins import Rivals, twins_report, withdraw_twins
from geomarket.roles.owner.listing.upload import mark_pending, publish, reserve_room, unconfirmed
from geomarket.roles.owner.offers import (
    Answer,
    answer_offers,
    collect_deposits,
    collect_payments,
    honest_answer,
)
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.withdrawn import lift_ban
from geomarket.roles.owner.recovery import recover
from geomarket.roles.owner.sale_plan import SalePlan, require_fee_limit

_SPARE_BLOCKS = 30
"""Blocks that an issuer may take to see a commit and publish its index, besides confirmations."""


class Listed(NamedTuple):
    """An object that a sale has put on the market."""

    id: str
    name: str


class Sale(NamedTuple):
    """What came of carrying out a sale's plan."""

    listed: list[Listed]
    problem: Notice | None
    """Why the issuer does not have all that it should have by now."""
    is_findable: bool = False
    only_here: Sequence[str] = ()
    """The objects that buyers have to fetch from the owner's own node."""
    is_handed_over: bool = True
    """Whether the issuer has all that it can take. It has not if it could not be reached."""
    cover: Cover | None = None
    """How much of it couriers can deliver while the owner is offline."""

    @property
    def may_go_offline(self) -> bool:
        """Whether all of it is found, fetched and delivered without this machine."""
        return self.is_findable and self.cover is not None and self.cover.is_whole

    @property
    def caveat(self) -> Notice | None:
        """A warning, if some objects depend on the owner's own node."""
        if self.problem or not self.only_here:
            return None
        objects = count(len(self.only_here), "object")
        if self.is_findable:
            return Notice(f"{objects} can be bought only while your own node is online")
        return Notice(
            f"{objects} can be found and bought only while your own node is reachable",
            None if self.is_handed_over else run("serve", purpose="to upload to the issuer"),
        )

    def require_findable(self) -> None:
        if self.problem:
            state = "is not complete" if self.is_findable else "cannot be found yet"
            raise IssuerError(
                f"the listing {state}, as {self.problem.cause}",
                self.problem.remedy or run("serve", purpose="to keep trying"),
            )


class Owner:
    """A party as a seller: it lists objects, answers offers and collects what it is owed."""

    def __init__(self, party: Party) -> None:
        self.party = party
        self.inventory = Inventory(party)
        self._market = party.market
        self._started = time.time()

    def sell(self, plan: SalePlan, *, wait: bool = True) -> Sale:
        """Lists what the plan holds, and hands it to the issuer."""
        return self.hand_over(plan, self.commit(plan, wait=wait), wait=wait)

    def commit(self, plan: SalePlan, *, wait: bool = False) -> list[Listed]:
        """Commits the plan's objects. Those listed since the planning go to `plan.already`."""
        party, issuer = self.party, plan.terms.issuer
        if plan.approval is None:
            require_fee_limit(party, [plan])
        reserve_room(party, issuer, plan.objects)
        rivals = Rivals(party, issuer.address, plan.compared_with)
        if wait and plan.objects:
            rivals.wait()
        with party.locked_to_pay_once():
            if privacy_of(party).zones != plan.zones:
                raise InputError("the hidden zones have changed since this was planned: try again")
            plan.approval = plan.approval or party.gate.approve(plan.cost, issuer.address)
            mark_unpaid(party, plan.paid_again)
            plan.paid_again = set()
            # What was listed before is checked again too: its issuer may have lost it.
            earlier = {own.batch.id for own in plan.already}
            mark_pending(party, earlier, plan.approval)
            if plan.terms.keep_deposit:
                self.inventory.keep_deposits(earlier)
            objects, ids = rivals.unrivalled(plan.objects), {}
            if objects:
                party.require_funds(plan.cost)
                cell_of = partial(self._cell, issuer)
                ids = Committer(party, plan.terms, plan.approval, rivals, cell_of).commit(objects)
                if plan.terms.again:
                    lift_ban(party, objects)
        twins: dict[str, OwnObject] = {}
        if objects:
            if wait:
                rivals.wait()
            with party.locked_and_synced():
                twins, plan.listed_twice = withdraw_twins(party, plan.approval)
        plan.unlisted_rows = sum(n for each, n in rivals.unlisted_rows.items() if each not in ids)
        plan.twins += twins
        kept = {identity: id_ for identity, id_ in ids.items() if id_ not in twins}
        first = rivals.found | {twins[i].id: twins[i] for i in ids.values() if i in twins}
        plan.listed_elsewhere |= first.keys()
        plan.already = list(({own.id: own for own in plan.already} | first).values())
        return [Listed(kept[o.identity], o.header.name) for o in objects if o.identity in kept]

    def hand_over(self, plan: SalePlan, listed: list[Listed], *, wait: bool = True) -> Sale:
        """Uploads a sale to its issuer. With `wait`, it waits some blocks until that is done."""
        market, issuer = self._market, plan.terms.issuer
        ids = [*(each.id for each in listed), *(own.id for own in plan.already)]
        problem = None
        try:
            self.party.sync()
            blocks = 2 * market.file.confirmations + _SPARE_BLOCKS
            what = f"waiting for {issuer.name}"
            is_done = wait and market.wait_for(
                lambda: self._publish(issuer, is_raced=bool(plan.listed_elsewhere)),
                blocks,
                what,
                self.party.progress,
            )
            is_done = is_done or self._publish(issuer)
            if not is_done:
                task = "published its index" if issuer.is_curator else "taken it"
                problem = Notice(f"{issuer.name} has not {task} yet")
        except UnreachableError as error:
            if self._depends_on(issuer):
                problem = error.notice
        except GeomarketError as error:
            problem = error.notice
        slots = [*map(parse_object_id, ids)]
        batches = self.inventory.among({prefix for prefix, _ in slots})
        known = upload_statuses(self.party, (batch.id for batch in batches))
        seen = {id_[:PREFIX_SIZE]: each for id_, each in known.items()}
        places = [(seen.get(prefix, UploadStatus()), slot) for prefix, slot in slots]
        found = [findability(self.party, issuer, *place) for place in places]
        lost = [each.why for each in found if not each.is_findable and not each.is_only_here]
        problem = problem or next(iter(lost), None)
        return Sale(
            listed=listed,
            problem=plan.shortfall or (problem and (plan.withheld or problem)),
            is_findable=all(each.is_findable for each in found),
            only_here=[id_ for id_, each in zip(ids, found, strict=True) if each.is_only_here],
            cover=cover_of(self.party, ids),
            is_handed_over=all(batch.is_done for batch, _ in places),
        )

    def serve(self, *, is_staying: bool = False) -> list[Activity]:
        """Answers offers, and collects the payments and deposits that are due."""
        assert self.party.lock.is_held
        party, activities = self.party, list[Activity]()
        with attempt(activities, "recover listings"):
            activities += recover(party)
        activities += answer_offers(party, self._answer, is_staying=is_staying)
        with attempt(activities, "withdraw what is listed twice"):
            twins, notices = withdraw_twins(party)
            activities += twins_report(list(twins))
            activities += [Activity(*notice, is_lasting=True) for notice in notices]
        return activities + collect_payments(party) + collect_deposits(party)

    def confirm_listings(self) -> list[Activity]:
        """Has issuers take what they lack of the listings, and says what has changed for them."""
        assert not self.party.lock.is_held, "an issuer could hold up disputes"
        activities: list[Activity] = []
        batches = set_aside(self.party, unconfirmed(self.party, since=self._started))
        for address in {batch.issuer for batch in batches}:
            issuer = self._market.ledger.issuer(address)
            if issuer is not None:
                with attempt(activities, f"confirm listings with {issuer.name}"):
                    activities += self._confirm(issuer, [b for b in batches if b.issuer == address])
        return activities + news(self.party)

    def _confirm(self, issuer: IssuerRecord, batches: list[BatchRecord]) -> list[Activity]:
        try:
            publish(self.party, issuer, batches)
        except UnreachableError as error:
            seen = upload_statuses(self.party, (batch.id for batch in batches))
            if self._depends_on(issuer) and not all(seen[batch.id].is_done for batch in batches):
                raise
            return [Activity(*error.notice.about("could not check your listings"), is_lasting=True)]
        return []

    def _depends_on(self, issuer: IssuerRecord) -> bool:
        """Whether buyers need the issuer. An authority's can fetch from the owner's own node."""
        return issuer.is_curator or self.party.has_private_store

    def _publish(self, issuer: IssuerRecord, *, is_raced: bool = False) -> bool:
        """After a race, a fee is no failure yet: the machine that came first pays it."""
        batches = [batch for batch in unconfirmed(self.party) if batch.issuer == issuer.address]
        try:
            return publish(self.party, issuer, set_aside(self.party, batches)) == 0
        except OvertakenError:
            self.party.sync()
            return False
        except IssuerError as error:
            if not is_raced or isinstance(error, UnreachableError | RefusalError):
                raise
            return False

    def _cell(self, issuer: IssuerRecord, tag: GeoTag) -> Cell:
        return issuer.grid.cell_of(tag)

    def _answer(self, record: OfferRecord) -> Answer | Activity:
        return honest_answer(self.party, record)
