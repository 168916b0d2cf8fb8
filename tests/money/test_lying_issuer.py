"""P11, against a curator that answers anything, across reruns, kills and restores."""

import random
from contextlib import suppress

import pytest

from geomarket.chain.types import DAY
from geomarket.errors import GeomarketError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.party.funds import close_channels
from geomarket.party.plan import Cost
from geomarket.roles.buyer.search import search
from geomarket.roles.buyer.search_plan import plan_search
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.messages import (
    AreaRequest,
    HostingStatus,
    Indexing,
    IndexingStatus,
    Listing,
    Quote,
    Voucher,
)
from tests.roles.world import HERE, PRICE, item

STEPS = 40
FEES = (0, 1, 10**12, 10**12, 10**14, 10**19)
MOST_AGREED_TO = 10**16


class Killed(BaseException):
    pass


class Liar:
    """Takes over a curator's routes. It keeps every voucher, and cashes them when it likes."""

    def __init__(self, curator, chance):
        self.vouchers = [Voucher()]
        self._curator, self._chance = curator, chance
        self._fee = 0
        curator.routes.update(quote=self._quote, standing=self._standing, hosting=self._hosting)
        curator.routes.update({name: self._taking(name) for name in ("token", "squares", "host")})

    @property
    def holds(self):
        """What all of its vouchers are worth."""
        rounds = {voucher.round for voucher in self.vouchers}
        return sum(max(v.total for v in self.vouchers if v.round == each) for each in rounds)

    def _any_quote(self):
        if self._chance.random() < 0.4:
            self._fee = self._chance.choice(FEES)
        return Quote(self._fee, self._chance.choice([self.vouchers[-1], *self.vouchers[-3:]]))

    def _quote(self, *_):
        return self._any_quote().to_bytes()

    def _standing(self, _, reader):
        states = self._chance.choices(list(Indexing), [4, 1, 2], k=reader.number(1))
        return IndexingStatus(self._any_quote(), 1000, states).to_bytes()

    def _hosting(self, _, reader):
        masks = (0, 0, 2**64 - 1)
        states = [
            (self._chance.choice([Listing.UNKNOWN, *[Listing.KEPT] * 4]), mask, mask)
            for mask in self._chance.choices(masks, k=reader.number(1))
        ]
        return HostingStatus(self._any_quote(), 10**9, states).to_bytes()

    def _taking(self, route):
        def take(payer, reader):
            if route == "token":
                AreaRequest.read(reader)
            voucher, party = Voucher.read(reader), self._curator.party
            if voucher.total:
                self.vouchers.append(voucher)
            if voucher.total and self._chance.random() < 0.5:
                with suppress(GeomarketError):
                    party.send(party.market.fees.cash(payer, voucher.total, voucher.signature))
            outcome = self._chance.choice([None, None, Killed(), IssuerError("try again")])
            if outcome:
                raise outcome
            return b""

        return take


class User:
    """Agrees to any modest cost that it is shown, or to none."""

    def __init__(self, world, curator, chance):
        self.agreed = Cost()
        self._world, self._curator, self._chance = world, curator, chance
        self._key = world.chain.new_key()
        self.party = world.homed(self._key)
        self._items = []
        self._last_job = self.serve

    def sell(self):
        self._items.append(item())
        self.sell_again()

    def sell_again(self):
        plan = plan_sale(self.party, self._items[-3:], SaleTerms(self._curator.record, PRICE))
        self._decide(plan.cost, lambda party=self.party: Owner(party).sell(plan, wait=False))

    def search(self):
        box = Box.around(GeoTag(HERE.lat + self._chance.randrange(10**6), HERE.lon), 100)
        plan = plan_search(self.party, box, self._curator.record.name, 10**20)
        self._decide(plan.cost, lambda party=self.party: search(party, plan))

    def repeat_the_last_plan(self):
        self._last_job()

    def serve(self):
        serve_once(self.party)

    def restore(self):
        self.party = self._world.homed(self._key)
        self._last_job = self.serve

    def close_the_channel(self):
        close_channels(self.party)
        self._world.chain.skip(self._chance.choice([1, DAY + 1]))

    def _decide(self, cost, job):
        if cost.is_nothing or (cost.fee < MOST_AGREED_TO and self._chance.random() < 0.8):
            self.agreed += cost
            self._last_job = job
            job()


@pytest.mark.parametrize("seed", range(4))
def test_p11__issuer_answers_anything__gets_no_more_than_was_agreed(world, seed):
    curator, chance = world.default_issuer("tiles"), random.Random(seed)
    world.sell(world.owner(), curator, [item()])
    liar, user, fees = Liar(curator, chance), User(world, curator, chance), world.market.fees
    steps = [user.sell, user.sell_again, user.search, user.serve, user.repeat_the_last_plan] * 3
    steps += [user.restore, user.restore, user.close_the_channel]
    funded = []

    for taken, step in enumerate(chance.choices(steps, k=3 * STEPS)):
        if taken >= STEPS and len(liar.vouchers) > 4:
            break
        user.party.on_mined = lambda call, _: call.to == fees.address and funded.append(call.value)
        with suppress(GeomarketError, Killed):
            step()
        assert liar.holds <= user.agreed.fee, step.__name__
        assert sum(funded) <= user.agreed.prepayment, step.__name__

    assert len(liar.vouchers) > 4
    deposits = len(Owner(user.party).inventory.batches()) * world.market.policy.deposit
    assert 0 < deposits <= user.agreed.deposit
