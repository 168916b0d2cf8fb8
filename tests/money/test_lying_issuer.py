"""P11, against a curator that answers anything, across reruns, kills and restores.

A watch also meets lying owners, and a second machine that runs in the middle of its own pass.
"""

import random
from collections import Counter
from contextlib import suppress

import pytest

from geomarket.chain.sending import Sender
from geomarket.chain.types import DAY
from geomarket.chain.units import ether
from geomarket.crypto.wire import Reader
from geomarket.errors import GeomarketError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.party.funds import close_channels
from geomarket.party.plan import Cost
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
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
from geomarket.roles.watches.managing import remove_watch
from tests.roles.world import HERE, PRICE, item
from tests.watches.editor import Editor, next_morning

pytestmark = pytest.mark.slow

STEPS = 40
FEES = (0, 1, 10**12, 10**12, 10**14, 10**19)
MOST_AGREED_TO = 10**16
BUDGET = 8 * 10**15
HIGHEST_PRICE = 3 * 10**15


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


class SellingLiar(Liar):
    """Lies about fees and vouchers, but often answers, so that a watch has things to buy."""

    def __init__(self, curator, chance):
        honest = dict(curator.routes)
        curator.fee_collector.take = lambda payment, fee: None
        super().__init__(curator, chance)
        take = curator.routes["token"]

        def token(payer, reader):
            body = reader.rest()
            with suppress(*[Killed, IssuerError][: chance.choice([0, 2, 2, 2])]):
                take(payer, Reader(body, "request"))
            return honest["token"](payer, Reader(body, "request"))

        curator.routes.update({name: honest[name] for name in ("standing", "hosting", "host")})
        curator.routes.update(squares=honest["squares"], token=token)

    def _any_quote(self):
        fee = self._chance.choice([0, 1, 10**13, 10**14, 10**14, 9 * 10**14, 9 * 10**14, 10**19])
        return Quote(fee, self._chance.choice([self.vouchers[-1], *self.vouchers]))


class Newsroom:
    """One account, whose watch runs on two machines, and the owners who sell to it."""

    def __init__(self, world, curator, chance):
        self._world, self._curator, self._chance = world, curator, chance
        self.first = Editor(world)
        self.add_the_watch(self.first)
        self._machines = [self.first, self.first.second_machine()]
        self._owners = [world.owner(), world.owner(), Cheat(world.homed(), HERE)]
        self.mishaps = Counter()

    def add_the_watch(self, machine):
        machine.watch(buys=True, budget=ether(BUDGET), filters={"max_price": ether(HIGHEST_PRICE)})

    def run_a_watch(self):
        machine, other = self._chance.sample(self._machines, 2)
        mishap = self._chance.choice([None, "kill", "other machine", "other machine", "withdrawal"])
        moment = self._chance.choice(["eth_estimateGas", "eth_sendRawTransaction", "eth_gasPrice"])
        rpc, skipped = machine.rpc, self._chance.randrange(2)

        def interrupted(method, parameters):
            nonlocal skipped
            reply = rpc(method, parameters)
            skipped -= method == moment
            if mishap and skipped == -1:
                machine.rpc = rpc
                self.mishaps[mishap] += 1
                if mishap == "kill":
                    raise Killed
                self._run(other) if mishap == "other machine" else self._withdraw_everything()
            return reply

        machine.rpc = interrupted
        self._run(machine)
        machine.rpc = rpc

    def list_something(self):
        owner, price = self._chance.choice(self._owners), self._chance.randrange(1, 5) * 10**15
        self._world.sell(owner, self._curator, [item(), item()], price=price)

    def answer_offers(self):
        for owner in self._chance.sample(self._owners, 2):
            with owner.party.locked_and_synced():
                owner.serve()

    def restore(self):
        self._chance.choice(self._machines).restore()

    def remove_and_add_again(self):
        machine = self._chance.choice(self._machines)
        remove_watch(machine.party, "street")
        self.add_the_watch(machine)

    def search_by_hand(self):
        self._world.search(self._chance.choice(self._machines), self._curator)

    def wait(self):
        self._world.chain.skip(self._chance.choice([700, 700, 1_300]))

    def _run(self, machine):
        try:
            faults = [step.text for step in machine.run() if "unexpected" in step.text]
            assert not faults
        except Killed:
            machine.restart()

    def _withdraw_everything(self):
        party = self._chance.choice(self._owners).party
        party.sync()
        batches = [b for b in party.market.ledger.batches_of(party.address) if b.on_sale]
        party.send_all([party.market.contract.delist(b.id, b.on_sale) for b in batches])


@pytest.mark.parametrize("seed", range(3))
def test_p11_watch__issuer_and_owners_do_anything__no_day_costs_more_than_the_budget(
    world, seed, monkeypatch
):
    monkeypatch.setattr(Sender, "stall_seconds", 0.5)  # the wait of a machine that was overtaken
    curator, chance = world.default_issuer("tiles"), random.Random(seed)
    liar, room = SellingLiar(curator, chance), Newsroom(world, curator, chance)
    editor, steps = room.first, [room.run_a_watch] * 8 + [room.list_something] * 4
    steps += [room.answer_offers, room.wait, room.restore] * 2
    steps += [room.remove_and_add_again, room.search_by_hand]

    def totals(earlier):
        """What has left the account, and what is signed away. Old refunds make no room."""
        offers = world.market.ledger.offers_by(editor.address)
        paid = editor.paid() + sum(r.offer.payment for r in offers[:earlier] if r.refunded)
        prepaid = world.market.fees.channel(editor.address, curator.party.address).funded
        return Counter(paid=paid, signed=paid - prepaid + liar.holds)

    for _ in range(2):
        next_morning(world)
        earlier, spent = len(world.market.ledger.offers_by(editor.address)), Counter()
        for taken, step in enumerate(chance.choices(steps, k=10 * STEPS)):
            if taken >= STEPS and spent["paid"] > BUDGET // 2:
                break
            before = totals(earlier)
            with suppress(GeomarketError, Killed):
                step()
            world.market.sync()
            if step != room.search_by_hand:
                spent.update(totals(earlier))
                spent.subtract(before)
            assert max(spent.values(), default=0) <= BUDGET, step.__name__
        assert spent["paid"] > BUDGET // 2

    offers = world.market.ledger.offers_by(editor.address)
    editor.party.sync()
    places = [place for record in offers for place in record.offer.objects]
    prices = [editor.party.manifest(world.market.batch(b)).objects[at].price for b, at in places]
    assert len(set(places)) == len(places) and max(prices) <= HIGHEST_PRICE
    assert liar.holds and room.mishaps
