"""Seeded trades in any order, with kills and lost homes, on a node that keeps no old state."""

import random
import secrets
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest

from geomarket.chain.calls import Call
from geomarket.chain.types import DAY, NOBODY, Stage
from geomarket.chain.units import parse_ether, show_address
from geomarket.errors import GeomarketError
from geomarket.local.cheat import Cheat
from geomarket.party.funds import close_channels
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.redress import plan_claim
from geomarket.roles.courier import Courier, plan_registration
from geomarket.roles.duties import serve_once
from geomarket.roles.history.movements import What
from geomarket.roles.issuer.fee_collector import FeeCollector
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import HostingTerms, set_hosting_terms
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of
from geomarket.roles.wallet import plan_send
from tests.roles.world import GRID, HERE, PRICE, item

from .machines import Machine

REFUSING = "0x" + "7e" * 20
"""An account that delegates to this code refuses every payment, and so gets credit."""


class Killed(BaseException):
    pass


class Trading:
    def __init__(self, world, seed):
        self.world, self.random = world, random.Random(seed)
        self.everyone = [Machine(world) for _ in range(7)]
        self.issuer, self.arbiter, self.cheat, self.owner, both, *buyers = self.everyone
        self.owners, self.buyers = [self.owner, both], [both, *buyers]
        self.kills = 0
        self.bank = world.homed()
        register(self.issuer.party, "issuer", "ibe", GRID, "http://localhost")
        plan_registration(self.arbiter.party, "courier", PRICE // 100).carry_out()
        self.start_issuer()
        world.market.node.request("anvil_setCode", REFUSING, "0x5f5ffd")

    def start_issuer(self):
        set_hosting_terms(self.issuer.party, HostingTerms(store=str(self.world.folder / "hosted")))
        self.service = self.world.issuers[self.issuer.address] = load_issuer(self.issuer.party)

    def step(self):
        steps = [
            (3, self.owners, self.sell),
            (1, [self.cheat], self.list_bait),
            (8, self.buyers, self.offer),
            (8, [*self.owners, self.cheat], self.serve),
            (2, self.buyers, self.serve),
            (2, self.buyers, self.save),
            (6, self.buyers, self.claim),
            (1, self.buyers, self.give_up_claim),
            (2, [self.arbiter], self.rule),
            (2, self.owners[1:], self.appoint_or_dismiss),
            (6, [self.arbiter], lambda machine: Courier(machine.party).serve(30)),
            (2, [self.issuer], self.cash),
            (1, self.buyers, lambda machine: close_channels(machine.party)),
            (1, self.everyone, self.send),
            (1, self.everyone, self.receive),
            (1, self.everyone, Machine.fail),
            (1, self.everyone, lambda machine: machine.mine(Call(machine.address))),
            (1, self.everyone, self.refuse_payments_or_stop),
            (3, self.everyone, Machine.lose_home),
            (2, self.everyone, self.check),
            (1, self.everyone, lambda _: self.world.chain.skip(DAY + 1)),
        ]
        [(_, machines, action)] = self.random.choices(steps, [step[0] for step in steps])
        machine = self.random.choice(machines)
        rpc, party = machine.rpc, machine.party
        if self.random.random() < 0.2:
            machine.rpc = self.dying(rpc, has_sent=self.random.random() < 0.5)
        try:
            with suppress(GeomarketError):  # many steps come too early or too late
                machine.party.sync()
                action(machine)
        except Killed:
            self.kills += 1
            machine.restart()
        machine.rpc = rpc
        if machine is self.issuer and machine.party is not party:
            self.start_issuer()

    @staticmethod
    def dying(rpc, has_sent):
        def die_at_a_transaction(method, parameters):
            if method != "eth_sendRawTransaction":
                return rpc(method, parameters)
            if has_sent:
                rpc(method, parameters)
            raise Killed

        return die_at_a_transaction

    def sell(self, machine):
        price, arbiters = PRICE + self.random.randrange(1000), (self.arbiter.address,)
        self.world.sell(Owner(machine.party), self.service, [item()], arbiters, price=price)

    def list_bait(self, machine):
        terms = SaleTerms(self.service.record, PRICE, (self.arbiter.address,))
        Cheat(machine.party, HERE).list_bait(terms)
        self.service.upkeep()

    def offer(self, machine):
        buyer, ledger = Buyer(machine.party), machine.party.market.ledger
        found = self.world.found(buyer, self.service)
        if ids := sorted(found, key=lambda id_: machine.party.market.locate(id_)[0].block):
            offered = {lot.batch for r in ledger.offers_by(machine.address) for lot in r.offer.lots}
            fresh = [id_ for id_ in ids if machine.party.market.locate(id_)[0].id not in offered]
            arbiter = self.random.choice([NOBODY, *3 * [self.arbiter.address]])
            self.world.offer(buyer, [self.random.choice(fresh or ids)], arbiter)

    def serve(self, machine):
        if machine is self.cheat:
            with machine.party.locked_and_synced():
                Cheat(machine.party, HERE).serve()
        else:
            serve_once(machine.party)

    def save(self, machine):
        buyer = Buyer(machine.party)
        buyer.follow(buyer.unsaved(), self.world.out)

    def offers(self, machine, stage):
        records = machine.party.market.ledger.offers_by(machine.address)
        return [r for r in records if r.stage == stage and r.offer.arbiter != NOBODY]

    def claim(self, machine):
        for record in self.offers(machine, Stage.DELIVERED)[:1]:
            id_ = Buyer(machine.party).open(record).ids[0]
            plan_claim(machine.party, id_, "bad", machine.folder / "case.json").carry_out()

    def give_up_claim(self, machine):
        for record in self.offers(machine, Stage.CLAIMED)[:1]:
            machine.party.send(self.world.market.contract.settle([record.offer]))

    def rule(self, machine):
        arbiter = Arbiter(machine.party)
        for record in arbiter.claims()[:1]:
            arbiter.rule(record.id.hex(), for_buyer=self.random.random() < 0.5)

    def appoint_or_dismiss(self, machine):
        has_couriers = machine.party.market.ledger.mandate_of(machine.address)
        appoint(machine.party, plan_appointment(machine.party, [] if has_couriers else ["courier"]))

    def cash(self, machine):
        FeeCollector(machine.party).plan_cashing(at_a_loss=True).carry_out()

    def send(self, machine):
        plan_send(machine.party, show_address(secrets.token_bytes(20)), "0.25").carry_out()

    def receive(self, machine):
        amount = self.random.randrange(10**18)
        self.bank.account.send(Call(machine.address, value=amount))
        machine.given += amount

    def refuse_payments_or_stop(self, machine):
        node = self.world.market.node
        code = "0x" if node.has_code(machine.address) else f"0xef0100{REFUSING[2:]}"
        node.request("anvil_setCode", show_address(machine.address), code)

    def check(self, machine):
        machine.adds_up()

    def wind_up(self):
        """Lets every deadline pass, and each party collect what is due to it."""
        for machine in self.everyone:
            self.world.market.node.request("anvil_setCode", show_address(machine.address), "0x")
            machine.party.sync()  # sends what a killed run has only signed
        self.cash(self.issuer)
        for machine in self.buyers:
            close_channels(machine.party)
        self.world.chain.skip(10 * DAY)
        for machine in 2 * [*self.buyers, self.owner, self.cheat, self.issuer, self.arbiter]:
            serve_once(machine.party)

    def check_all(self):
        histories = [machine.adds_up() for machine in self.everyone]
        market = self.world.market
        in_contracts = self.world.escrow() + market.node.balance(market.fees.address)
        assert sum(history.held for history in histories) == in_contracts
        return histories


def sums_by_kind(history):
    sums = Counter()
    for entry in history.entries:
        sums[entry.movement.what] += entry.movement.size
    return sums


def without_titles(history):
    """A restored home lacks the cards of what it bought, and the paths of what it sold."""
    entries = [each._replace(purpose=each.purpose.split(":")[0]) for each in history.entries]
    return replace(history, entries=entries)


def trade_and_check(world, seed, steps):
    """Returns the kinds of movement that occurred, and "kill" if one did."""
    trading = Trading(world, seed)
    for _ in range(steps):
        trading.step()
    trading.check_all()
    trading.wind_up()
    histories = trading.check_all()

    for machine in trading.everyone:
        machine.lose_home()
    assert [*map(without_titles, trading.check_all())] == [*map(without_titles, histories)]
    assert {history.held for history in histories} == {0}
    everyones = Counter(kill=trading.kills)
    for machine, sums in zip(trading.everyone, map(sums_by_kind, histories), strict=True):
        status = status_of(machine.party)
        costs = (What.FEE, What.PURCHASE, What.BOND_LOST, What.DEPOSIT_LOST, What.COURIER_FEE)
        paid = sum(parse_ether(row["amount"]) for row in status["paid"])
        assert paid == sum(sums[what] for what in costs)
        assert parse_ether(status["earned"]) == sums[What.SALE]
        everyones += sums
    pairs = [("purchase", "sale"), ("fee", "fee earned"), ("bond lost", "bond won")]
    for paid, got in [*pairs, ("courier's fee", "share paid")]:
        assert everyones[paid] == everyones[got]
    return set(everyones)


@pytest.mark.parametrize(
    ("first_seed", "steps", "wanted"),
    [
        (5, 60, {"kill", What.SALE, What.BOND, What.FEE}),
        pytest.param(3, 200, {"kill", *What}, marks=pytest.mark.slow),
    ],
)
def test_p8_p9_history__trades_in_any_order__adds_up_to_the_wei_for_all(
    make_world, first_seed, steps, wanted
):
    """It takes further seeds until all that is wanted has occurred."""
    for seed in range(first_seed, first_seed + 8):
        wanted = wanted - trade_and_check(make_world(), seed, steps)
        if not wanted:
            break
    assert wanted == set()
