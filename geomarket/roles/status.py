"""A party's whole standing in the market as plain data, for the command line and the page."""

from collections.abc import Callable
from typing import Any

from geomarket.chain.records import IssuerRecord, OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import ether, show_address, show_time
from geomarket.notices import Notice, count, run
from geomarket.party.funds import open_channels
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.buyer import Buyer, refund_reason
from geomarket.roles.buyer.searching import Findings
from geomarket.roles.owner.announcing import unconfirmed
from geomarket.roles.owner.owner import Owner

Json = dict[str, Any]


def status_of(party: Party, word: Callable[[Notice], str] = str) -> Json:
    """Amounts are in ether, as text, and times in seconds since 1970."""
    market, owner = party.market, Owner(party)
    market.sync(party.progress)
    owner.inventory.recover()
    received, made = market.ledger.offers_to(party.address), market.ledger.offers_by(party.address)
    names = {issuer.address: issuer.name for issuer in market.ledger.issuers()}
    deposits = sum(batch.bonded for batch in owner.inventory.batches()) * market.policy.deposit
    return {
        "address": show_address(party.address),
        "balance": ether(market.node.balance(party.address)),
        "store": market.store.kind,
        "now": market.now,
        "earned": ether(
            sum(r.offer.payment for r in received if r.outcome and r.outcome.paid_owner)
        ),
        "deposits": ether(deposits),
        "reputation": market.ledger.reputations([party.address])[party.address]._asdict(),
        "listings": _listings(owner, names),
        "offers_received": [_offer(record) for record in received],
        "offers_made": [_offer(record) for record in made],
        "bought": [bought.to_json() for bought in Buyer(party).bought()],
        "channels": [
            {
                "issuer": names.get(issuer, show_address(issuer)),
                "held": ether(channel.funded - channel.cashed),
                "closes": channel.notice_ends or None,
            }
            for issuer, channel in open_channels(party).items()
        ],
        "issuers": [_issuer(issuer) for issuer in market.ledger.issuers() if not issuer.retired],
        "next": [word(notice) for notice in _advice(owner, received, made)],
    }


def cost_json(cost: Cost) -> Json:
    parts = ("price", "fee", "prepayment", "deposit", "gas", "needed")
    return {part: ether(getattr(cost, part)) for part in parts}


def findings_json(findings: Findings, word: Callable[[Notice], str]) -> Json:
    return {
        "area": findings.area.degrees,
        "areas": {name: area.degrees for name, area in findings.areas.items()},
        "results": [
            {
                **result._asdict(),
                "owner": show_address(result.owner),
                "price": ether(result.price),
                "reputation": result.reputation._asdict(),
                "arbiters": [show_address(arbiter) for arbiter in result.arbiters],
            }
            for result in findings.results
        ],
        "unreadable": findings.unreadable,
        "not_indexed": findings.not_indexed,
        "omitted": [
            {"issuer": name, "reason": word(error.notice), "objects": objects}
            for name, error, objects in findings.skipped
        ],
    }


def _listings(owner: Owner, names: dict[bytes, str]) -> list[Json]:
    waiting = {batch.id for batch in unconfirmed(owner.party)}
    objects = owner.inventory.objects()
    manifests = {
        id_: owner.party.manifest(b) for id_, b in {o.batch.id: o.batch for o in objects}.items()
    }
    return [
        {
            "id": own.id,
            "name": own.header.name,
            "lat": own.header.tag.degrees[0],
            "lon": own.header.tag.degrees[1],
            "price": ether(manifests[own.batch.id].objects[own.slot].price),
            "issuer": names.get(own.batch.issuer, show_address(own.batch.issuer)),
            "on_sale": own.batch.sells(own.slot),
            "findable": own.batch.sells(own.slot) and own.batch.id not in waiting,
            "bonded": own.batch.bonded,
            "locked_until": own.batch.locked_until,
        }
        for own in objects
    ]


def _offer(record: OfferRecord) -> Json:
    offer = record.offer
    return {
        "id": record.id.hex(),
        "buyer": show_address(offer.buyer),
        "owner": show_address(offer.owner),
        "arbiter": None if offer.arbiter == NOBODY else show_address(offer.arbiter),
        "objects": [object_id(*place) for place in offer.objects],
        "payment": ether(offer.payment),
        "state": record.state,
        "deadline": None if record.stage == Stage.CLOSED else record.deadline,
        "refund": refund_reason(record) if record.refunded else None,
    }


def _issuer(issuer: IssuerRecord) -> Json:
    return {
        "name": issuer.name,
        "kind": "curator" if issuer.is_curator else "authority",
        "scheme": issuer.scheme,
        "region": issuer.grid.region.degrees,
        "uri": issuer.uri,
    }


def _advice(owner: Owner, received: list[OfferRecord], made: list[OfferRecord]) -> list[Notice]:
    """What the party should do next."""
    party, now, advice = owner.party, owner.party.market.now, []
    if waiting := [record.deadline for record in owner.unanswered()]:
        when = f"well before {show_time(min(waiting))}"
        advice.append(run("serve", purpose=f"{when} to answer {count(len(waiting), 'offer')}"))
    if owner.refundable() or any(r.disputable and r.deadline < now for r in received):
        advice.append(run("serve once", purpose="to collect payments and deposits"))
    if batches := unconfirmed(party):
        purpose = f"to confirm that {count(len(batches), 'batch')} can be found"
        advice.append(run("serve once", purpose=purpose))
    if unsaved := Buyer(party).unsaved():
        purpose = f"to finish buying {count(len(unsaved), 'object')}"
        if deadlines := [r.deadline for r in made if r.disputable and r.deadline > now]:
            purpose += f", by {show_time(min(deadlines))} to be able to dispute"
        advice.append(run("buy", purpose=purpose))
    if not advice and any(batch.on_sale for batch in owner.inventory.batches()):
        advice.append(run("serve", purpose="and keep it running, so that offers are answered"))
    if not advice:
        advice = [run("sell", purpose="to list files"), run("search", purpose="to find some")]
    return [Notice("", remedy) for remedy in advice]
