"""Downloads what a buyer wants, and makes its offers."""

import secrets
from collections import defaultdict

from geomarket.chain import gas
from geomarket.chain.node import Call
from geomarket.chain.types import Lot, Offer, Stage
from geomarket.crypto import curve, terms
from geomarket.notices import Notice
from geomarket.party.party import Party
from geomarket.roles.buyer.baskets import Basket
from geomarket.roles.buyer.bought.budgets import charge_to_a_budget
from geomarket.roles.buyer.downloading import Download, Downloads
from geomarket.roles.buyer.found.owned import latest_offers
from geomarket.roles.buyer.opening import one_time_pair
from geomarket.roles.buyer.purchase_plan import PurchasePlan
from geomarket.store.objects import SealedObject


def place(party: Party, downloads: Downloads, plan: PurchasePlan) -> dict[str, Notice]:
    """Returns the objects for which no offer was made, with the reason."""
    if not plan.baskets:
        return {}
    party.account.require_funds(plan.cost.needed + _reserve(party, plan))
    wanted = [
        Download(c.id, c.batch, SealedObject.in_batch(c.manifest, c.slot)) for c in plan.objects
    ]
    unavailable = {
        id_: Notice(f"nothing was paid, since {error.cause}", error.remedy)
        for id_, error in downloads.fetch(wanted).items()
    }
    # In the buyer's own store, so that one who loses its home can still dispute.
    manifests = {chosen.batch.id: chosen.manifest for chosen in plan.objects}
    party.market.store.put_many([manifest.to_bytes() for manifest in manifests.values()])
    with party.locked_to_spend():
        plan.approval = plan.approval or party.gate.approve(plan.cost)
        if plan.has_budget:
            charge_to_a_budget(party, {chosen.id: chosen.listed.price for chosen in plan.objects})
        live = {id_ for id_, record in latest_offers(party).items() if not record.refunded}
        baskets = []
        for basket in plan.baskets:
            objects = [c for c in basket.objects if c.id not in unavailable and c.id not in live]
            if objects:
                baskets.append(basket._replace(objects=objects))
        results = party.send_all(
            [_offer(party, each, plan.arbiter) for each in baskets], plan.approval
        )
    for basket, sent in zip(baskets, results, strict=True):
        if sent.error and (sent.signed or all(each.error for each in results)):
            raise sent.error
        if sent.error:
            why = Notice(f"nothing was paid, since {sent.error.cause}", sent.error.remedy)
            unavailable |= {chosen.id: why for chosen in basket.objects}
    return unavailable


def _reserve(party: Party, plan: PurchasePlan) -> int:
    """A buyer who could not send a dispute would have no refund.

    One dispute's worth is enough, since each that is sent unasked brings back more than it costs.
    """
    market, disputes = party.market, {basket.worst_dispute for basket in plan.baskets}
    for record in market.ledger.offers_by(party.address):
        if record.stage != Stage.CLOSED:
            offer = record.offer
            scheme = max(market.batch(lot.batch).commitment.scheme for lot in offer.lots)
            disputes.add(gas.dispute(scheme, len(offer.lots), len(offer.objects)))
    return market.balance_for(max(disputes, key=lambda each: (each.powers, each.work)))


def _offer(party: Party, basket: Basket, arbiter: bytes) -> Call:
    masks: dict[bytes, int] = defaultdict(int)
    for chosen in basket.objects:
        masks[chosen.batch.id] |= 1 << chosen.slot
    first, nonce = basket.objects[0], secrets.token_bytes(terms.NONCE_SIZE)
    secret, key = one_time_pair(party, nonce)
    shared = curve.shared_secret(secret, first.manifest.sealing_key)
    sealed = terms.seal(shared, nonce, basket.receipt, basket.period)
    offer = Offer(
        buyer=party.address,
        owner=first.batch.owner,
        arbiter=arbiter,
        payment=sum(chosen.listed.price for chosen in basket.objects),
        one_time_key=int.from_bytes(key),
        terms_hash=sealed.digest,
        lots=tuple(Lot(*lot) for lot in masks.items()),
    )
    # The buyer was told its dates for an offer that is made now.
    latest = party.market.now + party.market.policy.delivery_window // 20
    return party.market.contract.make_offer(offer, sealed.sealed).until(latest)
