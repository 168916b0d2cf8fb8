"""A party's whole standing in the market as plain data, for the command line and the page."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from geomarket.chain.records import IssuerRecord, OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import ether, show_address, show_time
from geomarket.notices import Notice, Remedy, count, run
from geomarket.party.funds import open_channels
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import all_bought, unlike_their_cards
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.disputes import return_for
from geomarket.roles.buyer.finding.trust import trusted_names
from geomarket.roles.buyer.standing import DISPUTABLE, LOST, Standings
from geomarket.roles.courier import courier_status, warnings_for
from geomarket.roles.history.movements import Movement, What, movements_of, totals
from geomarket.roles.issuer.condition import SENTENCES, Condition, Problem, condition_of
from geomarket.roles.issuer.registration import load_issuer
from geomarket.roles.owner.couriers.cover import cover_of
from geomarket.roles.owner.couriers.dealing import check_dealt
from geomarket.roles.owner.couriers.report import CourierReport
from geomarket.roles.owner.listing.findability import (
    upload_statuses,
)
from geomarket.roles.owner.listing.stranded import look_for_stranded, stranded_notices
from geomarket.roles.owner.listing.takedowns import check_takedowns
from geomarket.roles.owner.listing.upload import unconfirmed
from geomarket.roles.owner.offers import refundable, standing_of_sale, unanswered
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.recovery import recover
from geomarket.roles.owner.repricing import is_repricing
from geomarket.roles.owner.things.grouping import all_things
from geomarket.roles.owner.things.report import listings_json, offered_json, things_json
from geomarket.roles.protocol.offer_check import answer_by
from geomarket.roles.protocol.standing import Standing, refund_reason
from geomarket.roles.protocol.standing_table import EXPOSED, Move
from geomarket.roles.purchases.things import titles_of

Json = dict[str, Any]

_PAID = {
    What.FEE: "fees",
    What.PURCHASE: "objects",
    What.COURIER_FEE: "couriers",
    What.BOND_LOST: "lost bonds",
    What.DEPOSIT_LOST: "lost deposits",
}
_RECEIVED = {
    What.SALE: "objects",
    What.FEE_EARNED: "fees",
    What.SHARE_PAID: "shares",
    What.BOND_WON: "bonds won",
    What.REWARD: "proven lies",
}
_DEPOSITS = (What.DEPOSIT, What.DEPOSIT_BACK, What.DEPOSIT_LOST)


class _Past(NamedTuple):
    """The part of a status that grows with the party's history."""

    fields: Json
    fee_income: int
    warnings: list[Notice]


class Memo:
    """Keeps a party's past between two looks at its status, until something has changed it."""

    def __init__(self) -> None:
        self._kept: tuple[object, _Past] | None = None

    def past(self, party: Party, word: Callable[[Notice], str]) -> _Past:
        ledger, now, kept = party.market.ledger, party.market.now, self._kept
        policy = party.market.policy
        causes = (
            ledger.edition_of(party.address),
            party.state.edition(),
            [(issuer.address, issuer.retired) for issuer in ledger.issuers()],
            ledger.couriers().keys(),
            [
                [time < now for time in (answer_by(r, policy), r.offer_deadline, r.deadline)]
                for r in ledger.open_offers_to(party.address) + ledger.open_offers_by(party.address)
            ],
        )
        if kept is None or kept[0] != causes:
            look_for_stranded(party, ask=False)
            kept = self._kept = causes, _past(party, word)
        return kept[1]


def status_of(
    party: Party,
    word: Callable[[Notice], str] = str,
    *,
    ask_issuers: bool = False,
    memo: Memo | None = None,
) -> Json:
    """A party's status. Amounts are in whole coins, as text, and times in seconds since 1970.

    With a `memo` it has no advice, and shares its long lists with earlier calls.
    """
    market, owner = party.market, Owner(party)
    market.sync(party.progress)
    is_offline = market.node.is_offline
    if not is_offline:
        recover(party)
    if ask_issuers or not memo:
        look_for_stranded(party, ask=ask_issuers)
    if ask_issuers:
        check_takedowns(party, owner.inventory.batches())
        check_dealt(party)
    past = memo.past(party, word) if memo else _past(party, word)
    issuers = {issuer.address: issuer for issuer in market.ledger.issuers()}
    names = {address: issuer.name for address, issuer in issuers.items()}
    unlike = unlike_their_cards(party)
    record = issuers.get(party.address)
    condition = record and condition_of(load_issuer(party), past.fee_income)
    as_service = _issuer_advice(record, condition) if record and condition else []
    as_courier = market.ledger.couriers().get(party.address)
    warnings = past.warnings + (
        warnings_for(party, as_courier) if as_courier and not is_offline else []
    )
    if as_courier:
        as_service.append(run("courier serve", purpose="and keep it running"))
    return {
        "address": show_address(party.address),
        "balance": None if is_offline else ether(market.node.balance(party.address)),
        "coin": market.coin.name,
        "store": market.store.kind,
        "now": market.now,
        "clock": market.clock.notice and word(market.clock.notice),
        **past.fields,
        "bought": [
            {**bought.to_json(), "differs": unlike.get(bought.id)}
            for bought in all_bought(party).values()
        ],
        "channels": [
            {
                "issuer": names.get(issuer, show_address(issuer)),
                "held": ether(channel.funded - channel.cashed),
                "closes": channel.notice_ends or None,
            }
            for issuer, channel in open_channels(party).items()
        ],
        "issuers": [_issuer(issuer) for issuer in market.ledger.issuers() if not issuer.retired],
        "issuer": record and condition and {**_issuer(record), **_figures(condition)},
        "warnings": [word(notice) for notice in warnings],
        "trusted": trusted_names(party),
        "limits": market.abilities.limits and word(market.abilities.limits),
        "next": [] if memo else [word(notice) for notice in _advice(owner, as_service)],
    }


def _past(party: Party, word: Callable[[Notice], str]) -> _Past:
    market, ledger, report = party.market, party.market.ledger, CourierReport(party)
    issuers = {issuer.address: issuer for issuer in ledger.issuers()}
    movements, standings = movements_of(market, party.address), Standings(party)
    income = {purpose: totals(movements, what).total() for what, purpose in _RECEIVED.items()}
    made = ledger.offers_by(party.address)
    titles, things = titles_of(party, made), all_things(party)
    fields = {
        "earned": ether(income["objects"]),
        "received": [{"for": key, "amount": ether(wei)} for key, wei in income.items() if wei],
        "deposits": ether(sum(each.held for each in movements if each.what in _DEPOSITS)),
        "reputation": ledger.reputations([party.address])[party.address]._asdict(),
        "listings": listings_json(party, things, word),
        "things": things_json(party, things),
        "offers_received": [
            _sale(party, r, report) | offered_json(party, things, r)
            for r in ledger.offers_to(party.address)
        ],
        "offers_made": [_purchase(standings, r) | {"title": titles[r.id]} for r in made],
        "paid": _paid(party, {address: each.name for address, each in issuers.items()}, movements),
        "mandate": report.mandate_json(),
        "courier": courier_status(party),
    }
    return _Past(fields, income["fees"], report.warnings)


def _paid(party: Party, names: dict[bytes, str], movements: list[Movement]) -> list[Json]:
    """What the party has paid for good, to each other party. Gas is only in its history."""
    ledger, sums = party.market.ledger, {what: totals(movements, what) for what in _PAID}
    for issuer in ledger.issuers_paid_by(party.address):  # with what it can still cash
        channel = ledger.channel(party.address, issuer)
        signed = min(party.gate.signed(issuer, channel.round), channel.funded)
        sums[What.FEE][issuer] += max(0, signed - channel.cashed)
    couriers = {address: each.name for address, each in ledger.couriers().items()}
    named = {What.FEE: names, What.COURIER_FEE: couriers}
    in_order: dict[bytes | None, int] = dict.fromkeys(party.gate.issuers_signed_to(), 0)
    sums[What.FEE] = Counter({**in_order, **sums[What.FEE]})
    return [
        {
            "to": named.get(what, {}).get(to) or show_address(to),
            "for": purpose,
            "amount": ether(amount),
        }
        for what, purpose in _PAID.items()
        for to, amount in sums[what].items()
        if to and amount
    ]


def _purchase(standings: Standings, record: OfferRecord) -> Json:
    return _offer(standings.of(record)) | {"faults": standings.faults_of(record)}


def _sale(party: Party, record: OfferRecord, report: CourierReport) -> Json:
    standing, answer = standing_of_sale(party, record), report.offer_json(record)
    names = ", ".join(answer["couriers"])
    if record.mandate and record.delivery:
        standing.asides.append("Delivered by you.")
    if names:
        by = "Delivered" if answer["delivered_by"] == "couriers" else "Shares posted"
        standing.asides.append(f"{by} by {names}.")
    if answer["exposed"]:
        standing.asides.append(EXPOSED)
        standing.tone = "bad"
    time = answer_by(record, party.market.policy) if record.stage == Stage.OFFERED else None
    return _offer(standing) | answer | {"answer_by": time}


def _offer(standing: Standing) -> Json:
    record, offer = standing.record, standing.record.offer
    return {
        "id": record.id.hex(),
        "buyer": show_address(offer.buyer),
        "owner": show_address(offer.owner),
        "arbiter": None if offer.arbiter == NOBODY else show_address(offer.arbiter),
        "objects": [object_id(*place) for place in offer.objects],
        "payment": ether(offer.payment),
        "state": record.state,
        "deadline": None if record.stage == Stage.CLOSED else record.deadline,
        "refund": refund_reason(standing.market, record) if record.refunded else None,
        "complained": record.complained,
        "shares": record.mandate and [len(record.shares), record.mandate.threshold],
        "standing": standing.to_json(),
    }


def _issuer(issuer: IssuerRecord) -> Json:
    return {
        "name": issuer.name,
        "kind": "curator" if issuer.is_curator else "authority",
        "scheme": issuer.scheme,
        "region": issuer.grid.region.degrees,
        "uri": issuer.uri,
    }


def _figures(condition: Condition) -> Json:
    figures = condition._asdict()
    for name in ("income", "uncashed_fees", "gas_money"):
        figures[name] = None if figures[name] is None else ether(figures[name])
    return figures | {"problems": {problem: SENTENCES[problem] for problem in condition.problems}}


def _issuer_advice(issuer: IssuerRecord, condition: Condition) -> list[Remedy]:
    kind, problems, advice = _issuer(issuer)["kind"], condition.problems, []
    if condition.uncashed_fees:
        advice.append(run(f"{kind} cash", purpose="to collect the fees that are worth their gas"))
    if Problem.DISK in problems:
        advice.append(run(f"{kind} hosting", purpose="to see who uses the disk"))
    if issuer.retired:
        return advice or [run("send", purpose="to move the balance to a wallet")]
    if Problem.STALLED in problems:
        advice.append(run(f"{kind} serve", purpose="and keep it running"))
    return advice or [run(f"{kind} hosting", purpose="to see what it keeps")]


def _buying_advice(party: Party) -> list[Remedy]:
    made, now = party.market.ledger.offers_by(party.address), party.market.now
    advice: list[Remedy] = []
    unsaved = set(Buyer(party).unfinished())
    for standing in map(Standings(party).of, made):
        ids = [object_id(*place) for place in standing.record.offer.objects]
        if Move.SERVE in standing.moves:
            advice.append(run("serve once", purpose="to take back what is yours"))
        if Move.DISPUTE in standing.moves:
            purpose = f"by {show_time(standing.record.deadline)} to prove a lie"
            advice.append(run("dispute", on=ids[0], purpose=purpose))
        if standing.name in ("overdue", *DISPUTABLE, *LOST):  # they will never be saved
            unsaved.difference_update(ids)
    if unsaved:
        purpose = f"to finish buying {count(len(unsaved), 'object')}"
        answered = [r for r in made if not r.awaits_owner or r.offer_deadline < now]
        if deadlines := [r.deadline for r in answered if r.disputable and r.deadline > now]:
            purpose += f", by {show_time(min(deadlines))} to be able to dispute"
        elif window := return_for(party.market, made):
            purpose += f", once between {show_time(window.after)} and {show_time(window.before)}"
        advice.append(run("buy", purpose=purpose))
    return list(dict.fromkeys(advice))


def _advice(owner: Owner, as_service: list[Remedy]) -> list[Notice]:
    """What the party should do next."""
    party, now, advice = owner.party, owner.party.market.now, list(as_service)
    ledger = party.market.ledger
    received = ledger.open_offers_to(party.address)
    times = [answer_by(record, party.market.policy) for record in unanswered(party)]
    if waiting := [time for time in times if time >= now]:
        when = f"by {show_time(min(waiting))}"
        advice.append(run("serve", purpose=f"{when} to answer {count(len(waiting), 'offer')}"))
    if refundable(party) or any(r.disputable and r.deadline < now for r in received):
        advice.append(run("serve once", purpose="to collect payments and deposits"))
    statuses = upload_statuses(party)
    advice += dict.fromkeys(each.remedy for each in stranded_notices(party) if each.remedy)
    if is_repricing(party):
        advice.append(run("serve", purpose="to finish a change of price or issuer"))
    if batches := [batch for batch in unconfirmed(party) if not statuses[batch.id].is_stranded]:
        purpose = f"to confirm that {count(len(batches), 'batch')} can be found"
        advice.append(run("serve once", purpose=purpose))
    advice += _buying_advice(party)
    is_selling = any(batch.on_sale for batch in owner.inventory.batches())
    if is_selling and ledger.mandate_of(party.address):
        cover = cover_of(party)
        return [Notice("", remedy) for remedy in advice] + (cover.gaps if advice else cover.notices)
    if is_selling and not advice:
        advice.append(run("serve", purpose="and keep it running, so that offers are answered"))
    if not advice:
        advice = [run("sell", purpose="to list files"), run("search", purpose="to find some")]
    return [Notice("", remedy) for remedy in advice]
