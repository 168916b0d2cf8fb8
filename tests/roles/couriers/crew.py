"""Three couriers in a world, and the steps of a sale through them."""

import secrets

from geomarket.chain.types import NOBODY, Share
from geomarket.roles.courier import Courier, plan_registration
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.privacy.choices import Privacy

from ..world import item

FEE = 10**14
NAMES = ("ann", "bob", "cy")
DATED = Privacy(show_time="day")
LATER_S = 200
"""After so long it is the turn of every courier, and of the owner."""


class Crew:
    def __init__(self, world):
        self.world = world
        self.ann, self.bob, self.cy = self.all = [self.register(name) for name in NAMES]

    def register(self, name, fee=FEE, key=None):
        party = self.world.homed(key)
        plan_registration(party, name, fee).carry_out()
        return Courier(party)

    def appoint(self, owner, names=NAMES, threshold=None):
        return appoint(owner.party, plan_appointment(owner.party, names, threshold)).cover

    def listed(self, scheme="ibe", items=None, arbiters=(), **terms):
        """An owner with couriers, a buyer who has searched, and the ids on sale."""
        world = self.world
        issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
        ids = world.sell(owner, issuer, items or [item()], arbiters, privacy=DATED, **terms)
        self.appoint(owner)
        world.search(buyer, issuer)
        return owner, buyer, ids

    def offered(self, scheme="ibe", items=None, arbiter=NOBODY, **terms):
        arbiters = () if arbiter == NOBODY else (arbiter,)
        owner, buyer, ids = self.listed(scheme, items, arbiters, **terms)
        assert self.world.offer(buyer, ids, arbiter) == {}
        assert self.world.record(buyer, ids[0]).mandate is not None
        return owner, buyer, ids

    def serve(self, *couriers):
        steps = [step for courier in couriers or self.all for step in courier.serve(30)]
        assert not [step for step in steps if step.failed]
        return " / ".join(step.text for step in steps)

    def post_junk(self, courier, record):
        seat = record.mandate.seat_of(courier.party.address)
        junk = record.offer.one_time_key.to_bytes(32) + secrets.token_bytes(
            64 * len(record.offer.objects)
        )
        courier.party.send(self.world.market.contract.post_share(record.offer, Share(seat, junk)))

    def seats_posted(self, buyer, id_):
        return [share.seat for share in self.world.record(buyer, id_).shares]
