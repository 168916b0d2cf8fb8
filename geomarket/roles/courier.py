"""The always-on party that posts its share of a delivery for the owners who have appointed it.

All that it knows comes from the chain and from issuers, so it keeps nothing.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from geomarket.chain import gas
from geomarket.chain.records import ISSUER_NAME, CourierRecord, MandateRecord, OfferRecord
from geomarket.chain.types import Share
from geomarket.chain.units import ether, rounded_up
from geomarket.crypto import curve
from geomarket.crypto.manifest import MAX_PRICE
from geomarket.crypto.parcels import Parcel
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.market.market import Market
from geomarket.notices import Notice, count, run, titled
from geomarket.party import funds
from geomarket.party.activity import Activity, attempt, describe
from geomarket.party.issuer_links import in_background
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.protocol.couriers import (
    fetch_parcels,
    require_couriers,
    round_seconds,
    share_for,
    turn_of,
    verified_parcels,
)
from geomarket.roles.protocol.offer_check import OfferedObject, answer_by, objection_by, send_by
from geomarket.roles.protocol.settlement import is_overtaken, settle
from geomarket.roles.protocol.standing import offer_name

ONCE_PATIENCE_S = 60
"""How long a single pass waits for issuers."""

_USUAL_FEE = 10**14
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2, 120
_PRICED_EVERY_S = 600
_SHARES_IN_RESERVE = 20
_WATCHED_OFFERS, _MANY_UNPAID = 50, 5

_Verdict = Share | str | Notice
"""A share to post, the reason never to, or why that cannot be told yet."""


def key_pair_of(party: Party) -> tuple[bytes, bytes]:
    return curve.key_pair(party.key("courier"))


def plan_registration(party: Party, name: str, fee: int | None = None) -> Plan[CourierRecord]:
    """Plans to register a courier or, under the same name again, to change its fee."""
    market = party.market
    require_couriers(market)
    if not ISSUER_NAME.fullmatch(name):
        raise InputError(f"{name!r} is no courier's name: use up to 32 of a-z, 0-9, '.', '_', '-'")
    if fee is not None and fee > MAX_PRICE:
        raise InputError("the fee is too high")
    party.sync()
    own = _own_record(party, name)
    if fee is None:
        fee = own.fee if own else max(market.coin.default(_USUAL_FEE), _covering_fee(market))
    asked = fee

    def carry_out() -> CourierRecord:
        with party.locked_and_synced():
            if not (now := _own_record(party, name)):
                party.send(market.contract.register_courier(name, key_pair_of(party)[1], asked))
            elif now.fee != asked:
                party.send(market.contract.set_courier_fee(asked))
            party.sync()
            return market.ledger.couriers()[party.address]

    work = gas.REGISTER_COURIER if not own else gas.NOTHING if own.fee == fee else gas.SMALL_CALL
    warning = f"Owners who appoint it from now on pay {market.coin.exact(fee)} for each share."
    if loss := _loss_at(market, fee):
        warning += f" Mind that {loss}."
    return Plan(Cost.of_gas(market, work), carry_out, warning)


def _own_record(party: Party, name: str) -> CourierRecord | None:
    couriers = party.market.ledger.couriers()
    own = couriers.get(party.address)
    if own and own.name != name:
        raise InputError(f"this home is already {titled('courier', own.name)}: use another home")
    if not own and any(courier.name == name for courier in couriers.values()):
        raise InputError(f"the name {name} is taken: choose another")
    return own


def _covering_fee(market: Market) -> int:
    """A round fee that covers a share, also when gas has become somewhat dearer."""
    return rounded_up(market.gas_cost(gas.USUAL_SHARE) * 5 // 4)


def _loss_at(market: Market, fee: int) -> str | None:
    cost = market.gas_cost(gas.USUAL_SHARE)
    if fee >= cost:
        return None
    coin = market.coin
    return f"a fee of {coin.exact(fee)} does not cover a share's gas of up to {coin.about(cost)}"


def warnings_for(party: Party, record: CourierRecord) -> list[Notice]:
    """What a courier's operator should mend."""
    market, warnings = party.market, []
    if loss := _loss_at(market, record.fee):
        purpose = "with a higher fee, which holds for later mandates"
        warnings.append(Notice(loss, run("courier register", purpose=purpose)))
    if market.node.balance(party.address) < market.balance_for(
        _SHARES_IN_RESERVE * gas.USUAL_SHARE
    ):
        cause = f"this courier holds the gas for fewer than {_SHARES_IN_RESERVE} shares"
        warnings.append(Notice(f"{cause}: send it more, or its owners lose sales"))
    posted = market.ledger.offers_posted_to(party.address)
    recent = [r for r in posted if r.outcome is not None or r.offer_deadline < market.now]
    recent = recent[-_WATCHED_OFFERS:]
    if (unpaid := sum(_is_unpaid(market, each) for each in recent)) >= _MANY_UNPAID:
        cause = f"{unpaid} of this courier's last {len(recent)} due shares went unpaid"
        warnings.append(Notice(f"{cause}: someone may be running down its balance"))
    return warnings


def _is_unpaid(market: Market, record: OfferRecord) -> bool:
    return record.refunded or (not record.is_delivered and record.offer_deadline < market.now)


def courier_status(party: Party) -> dict[str, Any] | None:
    """A courier's fee and income as plain data. None for a party that is no courier."""
    record = party.market.ledger.couriers().get(party.address)
    if record is None:
        return None
    fees = {"income": 0, "pending": 0, "unpaid": 0}
    offers = party.market.ledger.offers_posted_to(party.address)
    for offer in offers:
        state = "pending" if offer.outcome is None else "income"
        state = "unpaid" if _is_unpaid(party.market, offer) else state
        fees[state] += sum(fee for courier, fee in offer.posted if courier == party.address)
    amounts = {name: ether(wei) for name, wei in fees.items()}
    return {"name": record.name, "fee": ether(record.fee), "shares": len(offers), **amounts}


class Courier:
    """Posts a share on every sound offer, and settles what buyers leave open."""

    def __init__(self, party: Party) -> None:
        require_couriers(party.market)
        party.market.sync(party.progress)
        record = party.market.ledger.couriers().get(party.address)
        if record is None:
            raise InputError("this home is no courier", run("courier register", purpose="first"))
        self.party = party
        self.name = record.name
        self._market = party.market
        self._verdicts: dict[bytes, _Verdict] = {}
        self._retries: dict[bytes, tuple[float, float]] = {}
        """When to try an offer again, and the pause before that."""
        self._checking: dict[tuple[bytes, bytes], Future[dict[bytes, _Verdict]]] = {}
        """By owner and issuer, so that neither can hold up the offers of others."""
        self._warnings: tuple[float, list[Activity]] = 0.0, []

    def serve(self, patience_s: float = 1.0) -> list[Activity]:
        """One pass. Offers that take longer than `patience_s` to check are left to the next."""
        with self.party.locked_and_synced():
            offers = self._market.ledger.open_offers_to_couriers()
            activities = self._post([r for r in offers if self._is_wanted(r)], patience_s)
            with attempt(activities, "collect fees"):
                activities += self._settle([r for r in offers if self._is_overdue(r)])
            return activities + funds.collect(self.party) + self._warn()

    def _seat_in(self, record: OfferRecord) -> int | None:
        return record.mandate.seat_of(self.party.address) if record.mandate else None

    def _has_posted(self, record: OfferRecord) -> bool:
        return any(courier == self.party.address for courier, _ in record.posted)

    def _is_wanted(self, record: OfferRecord) -> bool:
        is_late = self._market.block_time > answer_by(record, self._market.policy)
        if is_late or not record.awaits_owner or self._seat_in(record) is None:
            return False
        return not self._has_posted(record)

    def _is_overdue(self, record: OfferRecord) -> bool:
        """Couriers take turns in the order of their shares, or all would pay for one settlement."""
        if not record.disputable or record.deadline >= self._market.now:
            return False
        posted = [courier for courier, _ in record.posted]
        if self.party.address not in posted:
            return False
        wait_s = posted.index(self.party.address) * round_seconds(self._market)
        return record.deadline + wait_s < self._market.now

    def _post(self, records: list[OfferRecord], patience_s: float) -> list[Activity]:
        activities = self._check(records, patience_s)
        market, due = self._market, []
        for record in records:
            share, mandate = self._verdicts.get(record.id), record.mandate
            if not isinstance(share, Share) or mandate is None:
                continue
            if share.seat >= mandate.threshold and market.now < turn_of(market, record, 1):
                continue
            if market.clock.may_be_past(answer_by(record, market.policy)):
                cause = "it is too late by this machine's clock: check that, and the node"
                activities.append(
                    Activity(f"held back {offer_name(record.id)}: {cause}", is_lasting=True)
                )
                continue
            # If strangers' offers could use up a limit, they could choose which couriers answer.
            call = market.contract.post_share(record.offer, share).as_owed()
            call = call.until(send_by(record, market.policy))
            due.append((record, call.earning(mandate.seats[share.seat].fee)))
        results = self.party.send_all([call for _, call in due])
        for (record, call), sent in zip(due, results, strict=True):
            if not is_overtaken(sent.error):
                with attempt(activities, f"post a share for {offer_name(record.id)}"):
                    sent.require()
                    fee = market.coin.exact(call.earns)
                    text = f"posted a share for {offer_name(record.id)}, at {fee}"
                    activities.append(Activity(text))
        return activities

    def _check(self, records: list[OfferRecord], patience_s: float) -> list[Activity]:
        """Brings the verdicts up to date, as far as that takes no longer than `patience_s`."""
        ids, now, unchecked = {record.id for record in records}, time.monotonic(), defaultdict(list)
        for record in records:
            is_unknown = isinstance(self._verdicts.get(record.id), Notice | None)
            if is_unknown and self._retries.get(record.id, (now, 0))[0] <= now:
                first = self._market.ledger.batch(record.offer.lots[0].batch)
                unchecked[record.offer.owner, first.issuer if first else b""].append(record)
        started = {
            source: in_background(partial(self._verdicts_on, some))
            for source, some in unchecked.items()
            if source not in self._checking
        }
        self._checking |= started
        wait(started.values(), patience_s)
        activities = []
        for source in [source for source, checking in self._checking.items() if checking.done()]:
            for id_, verdict in self._checking.pop(source).result().items():
                self._verdicts[id_] = verdict
                if isinstance(verdict, str):
                    activities.append(Activity(f"ignored {offer_name(id_)}: {verdict}"))
                pause = min(
                    2 * self._retries.get(id_, (0, _FIRST_PAUSE_S / 2))[1], _LONGEST_PAUSE_S
                )
                self._retries[id_] = time.monotonic() + pause, pause
        self._verdicts = {id_: each for id_, each in self._verdicts.items() if id_ in ids}
        self._retries = {id_: each for id_, each in self._retries.items() if id_ in ids}
        return activities + [
            Activity(*verdict.about(f"cannot check {offer_name(id_)} yet"), is_lasting=True)
            for id_, verdict in self._verdicts.items()
            if isinstance(verdict, Notice)
        ]

    def _verdicts_on(self, records: Sequence[OfferRecord]) -> dict[bytes, _Verdict]:
        """Checks offers of one owner and issuer, which is asked only once for each batch."""
        verdicts: dict[bytes, _Verdict] = {}
        for mandate in {record.mandate for record in records if record.mandate}:
            some = [record for record in records if record.mandate == mandate]
            try:
                parcels = self._parcels_for(some, mandate)
                verdicts |= {record.id: self._verdict_on(record, parcels) for record in some}
            except Exception as error:  # or the failure would end the courier's whole pass
                verdicts |= {record.id: describe(error) for record in some}
        return verdicts

    def _parcels_for(
        self, records: list[OfferRecord], mandate: MandateRecord
    ) -> dict[bytes, Parcel | Notice]:
        """Opens what the first offer's issuer has for this courier, and fetches the manifests."""
        market, seat = self._market, mandate.seat_of(self.party.address)
        batches = [market.batch(id_) for id_ in {b for r in records for b, _ in r.offer.lots}]
        issuer = market.ledger.issuer(market.batch(records[0].offer.lots[0].batch).issuer)
        if issuer is None or seat is None:
            return {}
        batches = [batch for batch in batches if batch.issuer == issuer.address]
        found = fetch_parcels(self.party.transport, issuer, batches, mandate)
        self.party.fetcher(issuer, retries=True).manifests([b for b in batches if b.id in found])
        parcels: dict[bytes, Parcel | Notice] = {}
        for id_, data in found.items():
            try:
                signed = verified_parcels(market, id_, mandate, data)
                parcels[id_] = signed.open(seat, key_pair_of(self.party)[0])
            except (FormatError, VerificationError) as error:
                parcels[id_] = error.notice
        return parcels

    def _verdict_on(self, record: OfferRecord, found: dict[bytes, Parcel | Notice]) -> _Verdict:
        market, seat = self._market, self._seat_in(record)
        batches = {id_: market.batch(id_) for id_, _ in record.offer.lots}
        issuers = {batch.issuer for batch in batches.values()}
        issuer = market.ledger.issuer(issuers.pop())
        if issuers or issuer is None or seat is None:
            return "its objects are not all of one known issuer"
        parcels, lacking = {}, Notice(f"{issuer.name} has no shares for it")
        for id_, slot in record.offer.objects:
            parcel = found.get(id_, lacking)
            if isinstance(parcel, Notice):
                return parcel
            if slot not in parcel.entries:
                return lacking
            parcels[id_] = parcel
        try:
            manifests = {id_: market.manifests.cached(batch) for id_, batch in batches.items()}
        except (StoreError, VerificationError) as error:
            return error.notice
        entries, objects = [], []
        for id_, slot in record.offer.objects:
            values, square, period = parcels[id_].entries[slot]
            entries.append(values)
            objects.append(
                OfferedObject(batches[id_], manifests[id_], slot, issuer, square, period)
            )
        secret = parcels[record.offer.lots[0].batch].secret
        objection = objection_by(market, record, secret, objects, market.block_time)
        return objection or Share(seat, share_for(record, seat, secret, entries))

    def _settle(self, records: list[OfferRecord]) -> list[Activity]:
        if not records:
            return []
        failure = settle(self.party, records)
        self.party.sync()
        if failure:
            raise failure
        ended = [self._market.ledger.offer(record.id) for record in records]
        paid = sum(bool(each and each.outcome and each.outcome.paid_owner) for each in ended)
        return (
            [Activity(f"settled {count(paid, 'offer')} that its buyer left open")] if paid else []
        )

    def _warn(self) -> list[Activity]:
        if time.monotonic() >= self._warnings[0]:
            record = self._market.ledger.couriers()[self.party.address]
            found = [Activity(*each, is_lasting=True) for each in warnings_for(self.party, record)]
            self._warnings = time.monotonic() + _PRICED_EVERY_S, found
        return self._warnings[1]
