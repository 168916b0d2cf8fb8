"""Honest and dishonest parties act in any order, while time jumps."""

from collections import Counter
from contextlib import ExitStack
from random import Random

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from geomarket.chain.types import DAY, NOBODY, Stage
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import REFUSALS, Manner
from tests.contracts.model import DAILY_LIMIT, OPEN_DELIVERY, Model
from tests.contracts.scene import POLICY
from tools.gas.samples import ELSEWHERE, PERIOD, TOO_LATE

pytestmark = pytest.mark.slow

LONGEST_WAIT = max(POLICY.deposit_lock, POLICY.arbiter_window, POLICY.fee_notice) + 1
ACTIONS = ("decline", "expire", "deliver", "dispute", "claim", "rule", "settle", "complain")
MUST_REACH = (
    *("declined", "expired", "settled", "lie proven", "claim", "silent arbiter"),
    *("ruled for buyer", "ruled for owner", "refundDeposits", "delist", "withdraw"),
    *("dispute", "disputeDated", "complain"),
    *("cash", "reclaim", "refused cash", "refused reclaim", "refused refundDeposits"),
    *("refused makeOffer", *(f"refused {action}" for action in ACTIONS)),
)
# Left to itself, Hypothesis repeats its simplest choices, and few offers get far. So it picks the
# order of the rules, and a seed for the choices within each.
seeds = st.integers(0, 2**32)


class Parties(RuleBasedStateMachine):
    def __init__(self, markets, reached):
        super().__init__()
        self.markets, self.reached, self.model, self.exits = markets, reached, None, ExitStack()

    @initialize(early_refund=st.booleans(), seed=seeds)
    def open_market(self, early_refund, seed):
        scene, receivers = self.markets[early_refund]
        self.exits.enter_context(scene.chain.undone())
        self.model = Model(scene, receivers, early_refund, self.reached)
        self.scene, self.random = scene, Random()
        self.owners = [scene.owner, *receivers]
        self._seed(seed)
        self.model.behave(self.owners[1], self.random.choice(REFUSALS))
        for _ in range(2):
            self._list()

    @rule(seed=seeds)
    def trade(self, seed):
        """A new offer, which takes up to four steps straight away."""
        random, model = self._seed(seed), self.model
        if random.random() < 0.3:
            self._list()
        first = random.choice([*model.stocks.values()])
        same_owner = [s for s in model.stocks.values() if s.listing.owner == first.listing.owner]
        lots = [
            (stock.listing, random.randrange(1, 8) & stock.on_sale or 1)
            for stock in (first, *random.sample(same_owner, random.randrange(2)))
        ]
        arbiter = random.choice([NOBODY, self._anyone(), *[self.scene.arbiter] * 4])
        before = len(model.trades)
        payment, period = random.randrange(10**16), random.choice([None, PERIOD])
        model.offer(self.scene.samples.deal(self._anyone(), lots, arbiter, payment, period=period))
        for trade in model.trades[before:] * random.choice([0, 1, 2, 3, 3, 4]):
            self._advance(trade)

    @rule(seed=seeds)
    def advance(self, seed):
        for trade in self._some(self._seed(seed), self._trades(Stage.OFFERED, *OPEN_DELIVERY)):
            self._advance(trade)

    @rule(seed=seeds)
    def meddle(self, seed):
        random = self._seed(seed)
        for trade in self._some(random, self.model.trades):
            for action in random.sample(ACTIONS, 2):
                caller = random.choice([trade.offer.buyer, trade.offer.owner, self._anyone()])
                getattr(self.model, action)(trade, caller)

    @rule(seed=seeds)
    def wait(self, seed):
        """For the end of some window. Then its parties act."""
        random, model = self._seed(seed), self.model
        waiting = self._trades(Stage.OFFERED, *OPEN_DELIVERY)
        ends = [
            *(trade.deadline for trade in waiting),
            *(stock.locked_until for stock in model.stocks.values()),
            *(channel.notice_ends for channel in model.channels.values()),
            (model.chain.now // DAY + 1) * DAY - 1,
        ]
        end = random.choice([end for end in ends if end >= model.chain.now])
        self._wait_until(end)
        for trade in self._some(random, [trade for trade in waiting if trade.deadline == end]):
            self._advance(trade)

    @rule(seed=seeds)
    def tidy_up(self, seed):
        random, model = self._seed(seed), self.model
        stock = random.choice([*model.stocks.values()])
        caller = random.choice([self._anyone(), *[stock.listing.owner] * 4])
        model.refund(stock, caller)
        if random.random() < 0.4:
            model.delist(stock, 1 << random.randrange(3), caller)
        if delivered := self._some(random, self._trades(*OPEN_DELIVERY)):
            model.settle(delivered[0], self._anyone(), delivered[1:])
        receiver = random.choice(self.owners[1:])
        model.withdraw(random.choice([model.market, model.fees]), receiver, self._anyone())
        model.behave(receiver, random.choice([Manner.ACCEPT, *REFUSALS]))

    @rule(seed=seeds)
    def use_fee_channel(self, seed):
        random, model = self._seed(seed), self.model
        pair = self.scene.buyer, random.choice([self.scene.issuer, self.owners[1]])
        if random.random() < 0.5:
            model.fund(*pair, random.randrange(1000))
        channel = model.channels[pair]
        total = random.randrange(channel.funded * 5 // 4 + 1)
        round_ = random.choice([0, channel.round, channel.round])
        model.cash(*pair, total, round_, random.choice([self._anyone(), *[pair[1]] * 4]))
        if channel.notice_ends or random.random() < 0.2:
            if random.random() < 0.5:
                self._wait_until(channel.notice_ends)
            model.reclaim(*pair)
        else:
            model.give_notice(*pair)

    @invariant()
    def p8_each_balance_equals_what_is_owed(self):
        model = self.model
        for contract in (model.market, model.fees):
            assert model.chain.balance(contract.address) == model.owed(contract)
        assert {party: model.chain.balance(party) for party in model.balances} == model.balances

    def teardown(self):
        with self.exits:
            if self.model is not None:
                # What the way out reaches does not count as reached by the rules.
                self.model.reached = Counter()
                self._everyone_gets_out()

    def _everyone_gets_out(self):
        model = self.model
        for trade in self._trades(*OPEN_DELIVERY):
            in_time = not model.overdue(trade)
            model.dispute(trade, trade.offer.buyer, min(trade.lies, default=0))
            assert (trade.ending == "lie proven") == (in_time and bool(trade.lies)), "P5"
        for pair in model.channels:
            model.give_notice(*pair)

        model.chain.now += LONGEST_WAIT
        for trade in self._trades(Stage.OFFERED):
            model.expire(trade, trade.offer.buyer)
        for trade in self._trades(*OPEN_DELIVERY):
            model.settle(trade, trade.offer.owner)
        for stock in model.stocks.values():
            model.refund(stock, stock.listing.owner)
        for pair in model.channels:
            model.reclaim(*pair)
        for contract, credit in model.credit.items():
            for party in [*credit]:
                model.withdraw(contract, party, self.scene.stranger)

        self.p8_each_balance_equals_what_is_owed()
        assert model.owed(model.market) == model.owed(model.fees) == 0, "P8"
        for trade in model.trades:
            if not trade.delivery:
                assert trade.ending in ("declined", "expired"), "P5"
            elif not trade.lies:
                assert trade.ending.startswith(("settled", "silent arbiter", "ruled")), "P6"
        for owner in self.owners:
            assert self.scene.record(owner)[3:] == (model.sales[owner], model.losses[owner])
            assert model.market.complaintsOf(owner) == model.complaints[owner]

    def _advance(self, trade):
        """The step that a party of this offer might take next, in good faith or bad."""
        random, model, (buyer, owner, arbiter, *_) = self.random, self.model, trade.offer
        if random.random() < 0.15:
            self._wait_until(trade.deadline)
        index, roll = random.randrange(len(trade.deal.objects)), random.random()
        if trade.stage == Stage.OFFERED:
            if model.overdue(trade) and roll < 0.8:
                model.expire(trade, self._anyone())
            elif roll < 0.15:
                model.decline(trade, owner)
            else:
                lies = [Lie.UNOPENABLE, Lie.WRONG_KEY, Lie.WRONG_TAG, *[None] * 5]
                model.deliver(trade, owner, random.choice(lies), index)
        elif roll < (0.4 if trade.lies else 0.1):
            model.dispute(trade, buyer, index)
        elif roll < 0.25 or (model.overdue(trade) and roll < 0.9):
            model.settle(trade, random.choice([buyer, owner]))
        elif trade.stage == Stage.DELIVERED:
            model.claim(trade, buyer)
        else:
            caller = owner if arbiter == NOBODY else arbiter
            model.rule(trade, caller, random.choice(["buyer", "owner"]))
        if trade.may_complain and random.random() < 0.3:
            model.complain(trade, buyer)

    def _wait_until(self, end):
        """Until a window's last second, or the one after it."""
        chain = self.model.chain
        chain.now = max(chain.now, end + self.random.choice([0, 1, 1]))

    def _list(self):
        random, samples = self.random, self.scene.samples
        tags = [random.choice([ELSEWHERE, TOO_LATE, *[tag] * 10]) for tag in samples.tags(3)]
        scheme = CommitmentScheme(random.random() < 0.15)
        self.model.commit(samples.listing(random.choice(self.owners), tags, scheme))

    def _seed(self, seed):
        self.random.seed(f"{seed} {self.random.random() if self.model.stocks else 0}")
        self.scene.samples.random = self.random
        return self.random

    def _trades(self, *stages):
        return [trade for trade in self.model.trades if trade.stage in stages]

    def _anyone(self):
        return self.random.choice(self.model.parties)

    @staticmethod
    def _some(random, trades):
        return random.sample(trades, min(2, len(trades)))


def test_p5_p6_p8_trade__any_order_and_any_honesty__each_gets_what_is_owed(scene):
    markets, reached = {}, Counter()
    for early_refund in (False, True):
        market = scene.another_market(early_refund=early_refund, daily_limit=DAILY_LIMIT)
        receivers = [market.receiver(), market.receiver()]
        markets[early_refund] = market, {receiver.address: receiver for receiver in receivers}

    run_state_machine_as_test(
        lambda: Parties(markets, reached),
        settings=settings(max_examples=25, stateful_step_count=40, phases=[Phase.generate]),
    )
    print(sorted(reached.items()))  # shown by `ape test -rP`
    assert [name for name in MUST_REACH if not reached[name]] == []
