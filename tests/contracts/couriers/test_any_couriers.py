"""Couriers, their owner and a greedy buyer act in any order, while time jumps.

The game has no model of when a call reverts. Everybody tries, and the promises must hold.
"""

from collections import Counter
from dataclasses import dataclass, field
from random import Random

import pytest

from geomarket.chain.node import RevertError
from geomarket.chain.types import Outcome, Share, Stage
from geomarket.crypto import delivery, shares
from geomarket.crypto.delivery import Lie
from tests.contracts.couriers.league import League
from tests.contracts.scene import (
    BOND,
    DEPOSIT,
    POLICY,
    dispute_call,
    forged,
    forged_share,
    sale,
    shares_dispute_call,
)
from tools.gas.measure import BURN
from tools.gas.samples import AREA, ELSEWHERE, PERIOD, PRICE, Deal

pytestmark = pytest.mark.slow

GAMES, MOVES = 40, 45
LIES = (Lie.UNOPENABLE, Lie.WRONG_KEY, Lie.WRONG_TAG)
# In each game, a courier outside the league draws its conduct for each offer from one of these.
HABITS = (
    ["honest"],
    [*["honest"] * 4, "offline", "late"],
    ["honest", "offline", "offline"],
    ["honest", "offline", "late"],
    ["in turns"],
)
OWNER_PAID = (Outcome.SETTLED, Outcome.RULED_FOR_OWNER)
MUST_REACH = (
    *("EXPIRED", "SETTLED", "LIE_PROVEN", "RULED_FOR_OWNER", "claim", "dispute", "disputeShares"),
    *("deliver", "delist", "refundDeposits", "withdraw", "reorganised", "refused postShare"),
    *(f"between shares: {name}" for name in ("appoint", "delist", "deliver", "reorganised")),
    *(f"between shares: refused {name}" for name in ("disputeShares", "claim", "refundDeposits")),
    *("between shares: refused decline", "between shares: refused expire"),
    *("paid despite junk", "refunded for false dealing", "refunded for junk"),
    *("kept from a league", "kept from shares of several offers"),
    *("lost to t couriers", "lost to a league in an outage", "lost to a late share"),
)


@dataclass
class Trade:
    """An offer to couriers, and what became of it."""

    deal: Deal
    first_deadline: int
    false_dealing: Lie | None
    unsent: list[Share] = field(default_factory=list)
    late: list[Share] = field(default_factory=list)
    pending: list[Share] = field(default_factory=list)
    """Sent in time, and so public, but not mined."""
    posted: list[Share] = field(default_factory=list)
    honest_seats: set[int] = field(default_factory=set)
    """Those of honest couriers that reach the chain in time."""
    delivery: bytes = b""
    bond: int = 0
    buyer_came_back: bool = False
    outcome: Outcome | None = None

    @property
    def offer(self):
        return self.deal.offer

    @property
    def leaves(self):
        return [self.deal.listings[lot].leaves[at] for lot, at in self.deal.places]

    @property
    def is_served(self):
        """Whether it is within the bounds of P14."""
        return len(self.honest_seats) >= self.deal.mandate.threshold

    @property
    def owner_cheated(self):
        return bool(self.false_dealing) or self.delivery not in (b"", self.deal.delivery())

    def first_lie(self):
        """As the buyer finds it, from what is mined."""
        deal, period = self.deal, self.deal.terms.period
        if self.delivery:
            objects = delivery.unseal(deal.secret, deal.id, self.delivery)
        else:
            unsealed = [(s.seat, shares.unseal(deal.secret, deal.id, s.data)) for s in self.posted]
            opened = {seat: values for seat, values in unsealed if values}
            threshold = deal.mandate.threshold
            objects = shares.best_handovers(opened, threshold, self.leaves, AREA, period)
        return delivery.first_lie(objects, self.leaves, AREA, period)


class Game:
    """One owner, one buyer and five couriers, of which the last has code."""

    def __init__(self, scene, seed, reached):
        self.scene, self.chain, self.market = scene, scene.chain, scene.market
        self.random, self.reached = Random(seed), reached
        scene.samples.random = random = self.random
        self.league = League(random.sample(scene.couriers, random.choice([0, 0, 0, 1, 1, 1, 2, 3])))
        self.habits = random.choice(HABITS)
        self.parties = [*scene.keys, BURN]
        self.due = Counter({party: self._wealth(party) for party in self.parties})
        self.listings, self.mandates, self.trades = [], [], []
        for _ in range(2):
            self._list()
        self.chain.now += POLICY.deposit_lock + 1
        self.appoint()

    def play(self):
        weights = {
            self.offer: 4,
            self.send_share: 8,
            self.mine_share: 5,
            self.reorganise: 2,
            self.grab: 5,
            self.meddle: 4,
            self.advance: 2,
            self.wait: 2,
        }
        for move in self.random.choices([*weights], [*weights.values()], k=MOVES):
            if move == self.offer or not self._open():
                self.offer()
            else:
                move(self.random.choice(self._open()))
        self._check_ether()
        while self._open():
            self.wait(self._open()[0])
        self._get_out()
        for trade in self.trades:
            self._check_ending(trade)
        for listing in self.listings:
            for handover in listing.objects:
                self._check_secrecy(handover)

    def appoint(self):
        random = self.random
        count, threshold = random.choice([(1, 1), (2, 2), *[(3, 2)] * 4, (4, 2), (5, 3), (5, 4)])
        mandate = self.scene.appointed(threshold, random.sample(self.scene.couriers, count))
        self.mandates.append(mandate)
        self._note("appoint")

    def offer(self):
        """Each courier then makes up its mind. An honest one answers only a sound offer."""
        random, mandate = self.random, self.mandates[-1]
        stock = [(each, self.scene.batch(each).on_sale) for each in self.listings]
        stock = [(each, on_sale) for each, on_sale in stock if on_sale] or [(self._list(), 0b11)]
        lots = [
            (listing, random.randint(1, 3) & on_sale or on_sale)
            for listing, on_sale in random.sample(stock, min(len(stock), random.choice([1, 1, 2])))
        ]
        payment, period = PRICE + random.randrange(PRICE), random.choice([None, PERIOD])
        deal = self.scene.offered(*lots, mandate=mandate, payment=payment, period=period)
        self.due[self.scene.buyer] -= payment
        trade = Trade(deal, self.scene.deadline(deal), random.choice([*LIES[1:], *[None] * 12]))
        self.trades.append(trade)

        # An owner who deals false shares also tells her couriers a false place.
        looks_sound = trade.false_dealing or all(tag != ELSEWHERE for _, tag in deal.objects)
        index = random.randrange(len(deal.objects))
        for seat in random.sample(range(len(mandate.seats)), len(mandate.seats)):
            share, habit = (
                forged_share(deal, seat, trade.false_dealing, index),
                random.choice(self.habits),
            )
            if habit == "in turns":
                habit = "honest" if seat == len(self.trades) % len(mandate.seats) else "offline"
            if seat in self.league.seats_in(mandate):
                junk = Share(seat, random.randbytes(len(share.data)))
                false = forged_share(deal, seat, random.choice(LIES), index)
                trade.unsent[:0] = random.choice([[junk], [false], [false], [share], []])
            elif looks_sound and habit == "honest":
                trade.unsent.append(share)
                trade.honest_seats.add(seat)
            elif looks_sound and habit == "late":
                trade.late.append(share)

    def send_share(self, trade):
        if trade.unsent:
            trade.pending.append(trade.unsent.pop(0))
            self.league.see_share(trade.deal, trade.pending[-1])
        if self.random.random() < 0.6:
            self.mine_share(trade)

    def mine_share(self, trade):
        if not trade.pending:
            return
        share = trade.pending.pop(self.random.randrange(len(trade.pending)))
        if self._post(trade, share):
            trade.posted.append(share)
        else:
            assert trade.outcome in OWNER_PAID or trade.delivery, "P14: a share was made to revert"

    def reorganise(self, trade):
        """Two shares are mined in a block that is then replaced, and others get ahead of them."""
        if not trade.unsent or trade.delivery:
            return
        with self.chain.undone():
            for share in trade.unsent[:2]:
                self.league.see_share(trade.deal, share)
                assert self._post(trade, share)
                trade.pending.append(trade.unsent.pop(0))
        self._note("reorganised")
        self.grab(trade)
        self.meddle(trade)

    def grab(self, trade):
        """The buyer tries every way to keep its money, whatever it has got."""
        buyer = self.scene.buyer
        self._try(trade, buyer, "expire", trade.offer)
        self._dispute(trade, self.random.randrange(len(trade.deal.objects)))
        if self.random.random() < 0.5 and self._try(trade, buyer, "claim", trade.offer, value=BOND):
            assert trade.delivery or self.chain.now > trade.first_deadline, "P14: an early claim"
            trade.bond = BOND
            self.due[buyer] -= BOND
            self._come_back(trade)

    def meddle(self, trade):
        """The owner comes online."""
        random, owner = self.random, self.scene.owner
        listing = random.choice([*trade.deal.listings, *self.listings])
        assert not self._try(trade, owner, "decline", trade.offer), "P14: an offer was declined"
        if self._try(trade, owner, "refundDeposits", [listing.id]):
            self.due[owner] += DEPOSIT
            for each in self._open():
                if listing in each.deal.listings:
                    assert self.chain.now > each.first_deadline, "P7: a deposit was not held"
                    assert self.scene.stage(each.deal) == Stage.OFFERED, "P7"
        roll = random.random()
        if roll < 0.15:
            self._try(trade, owner, "delist", listing.id, random.randint(1, 2))
        elif roll < 0.3:
            self.appoint()
        elif roll < 0.45 and not trade.outcome and not trade.delivery:
            self._deliver(trade, random.choice([*LIES, *[None] * 6]))

    def advance(self, trade):
        """A step in good faith, by the buyer or the arbiter."""
        stage = self.scene.stage(trade.deal)
        if stage == Stage.CLAIMED:
            self._try(trade, self.scene.arbiter, "rule", trade.offer, False)
        elif stage == Stage.DELIVERED and trade.first_lie() is None:
            assert self._try(trade, self.scene.buyer, "settle", [trade.offer])
        elif self.chain.now > trade.first_deadline:
            self._come_back(trade)

    def wait(self, _trade):
        """Until the next window of any offer has ended. Those who must act use its last second."""
        ends = {id(each): self.scene.deadline(each.deal) for each in self._open()}
        dates = [*ends.values(), *(each.first_deadline for each in self._open())]
        self.chain.now = end = min(date for date in dates if date >= self.chain.now)
        closing = [each for each in self.trades if each.first_deadline == end]
        for trade in closing:
            while trade.unsent or trade.pending:
                self.send_share(trade)
        for trade in self._open():
            if ends[id(trade)] == end > trade.first_deadline:
                self._come_back(trade)

        self.chain.now += 1
        for trade in closing:
            for share in trade.late:
                self.league.see_share(trade.deal, share)
                assert not self._post(trade, share), "P5: a share came after the buyer's first date"
        for trade in self._open():
            self._try(trade, self.scene.couriers[0], "settle", [trade.offer])
            if trade in closing and self.scene.stage(trade.deal) == Stage.OFFERED:
                self._come_back(trade)
            elif trade in closing and self.random.random() < 0.5:
                self.grab(trade)

    def _come_back(self, trade):
        """The buyer's one visit between its two dates."""
        if trade.buyer_came_back:
            return
        trade.buyer_came_back = True
        lie = trade.first_lie()
        if lie and not self._try(trade, self.scene.buyer, "expire", trade.offer):
            assert self._dispute(trade, lie[0]), "P5: a lie could not be proven"

    def _deliver(self, trade, lie):
        if (
            self.chain.now <= trade.first_deadline
            and ELSEWHERE not in dict(trade.deal.objects).values()
        ):
            trade.delivery = forged(trade.deal, lie)
            self.league.see_delivery(trade.deal, trade.delivery)
            assert self._try(trade, self.scene.owner, "deliver", trade.offer, trade.delivery), "P6"

    def _dispute(self, trade, index):
        deal, evidence = trade.deal, trade.deal.evidence(index)
        if trade.delivery:
            call = dispute_call(deal, trade.delivery, evidence)
        else:
            call = shares_dispute_call(deal, trade.posted, evidence)
        return self._try(trade, self.scene.buyer, *call)

    def _post(self, trade, share):
        courier = trade.deal.mandate.seats[share.seat].courier
        return self._try(trade, courier, "postShare", trade.offer, *share)

    def _try(self, trade, caller, name, *arguments, value=0):
        try:
            receipt = self.chain.send(caller, self.market.encode(name, *arguments, value=value))
        except RevertError:
            self._note(f"refused {name}", trade)
            return False
        self._note(name, trade)
        for event in receipt.events("Closed"):
            self._close(trade, Outcome(event["outcome"]), caller)
        for event in receipt.events("LieProven"):
            self.due.update({caller: event["slashed"] // 2, BURN: (event["slashed"] + 1) // 2})
        return True

    def _close(self, trade, outcome, caller):
        buyer, owner = self.scene.buyer, self.scene.owner
        trade.outcome = outcome
        self.reached[outcome.name] += 1
        if outcome in OWNER_PAID:
            self.due.update(sale(trade.deal, *(share.seat for share in trade.posted)))
            arbiter_was_silent = caller not in (buyer, self.scene.arbiter)
            self.due[buyer if arbiter_was_silent else owner] += trade.bond
        else:
            self.due[buyer] += trade.offer.payment + trade.bond

    def _get_out(self):
        owner, with_code = self.scene.owner, self.scene.couriers[-1]
        self.chain.now += POLICY.deposit_lock + 1
        bonded = [each.id for each in self.listings if self.scene.batch(each).bonded]
        self.market.refundDeposits(bonded, sender=owner)
        self.due[owner] += len(bonded) * DEPOSIT
        self._try(None, with_code, "withdraw", with_code)
        self._check_ether()
        assert self.chain.balance(self.market.address) == 0, "P8"

    def _check_ether(self):
        assert {party: self._wealth(party) for party in self.parties} == self.due, "P8"
        held = sum(trade.offer.payment + trade.bond for trade in self._open())
        held += DEPOSIT * sum(self.scene.batch(each).bonded for each in self.listings)
        held += self.market.credit(self.scene.couriers[-1])
        assert self.chain.balance(self.market.address) == held, "P8"

    def _check_ending(self, trade):
        is_paid, deal = trade.outcome in OWNER_PAID, trade.deal
        assert is_paid == (trade.first_lie() is None), "P5 and P6"
        if trade.is_served and not trade.owner_cheated:
            assert is_paid, "P14: a sound offer was not paid for"
        if trade.delivery:
            return
        if trade.false_dealing:
            self.reached["refunded for false dealing"] += trade.outcome == Outcome.LIE_PROVEN
        elif any(share != deal.share(share.seat) for share in trade.posted):
            self.reached["paid despite junk" if is_paid else "refunded for junk"] += 1

    def _check_secrecy(self, handover):
        """The league has a key only if it was paid for, or beyond the bounds of P14."""
        league = self.league
        trades = [trade for trade in self.trades if handover in trade.deal.objects]
        has_key = league.has_key_of(handover, self.mandates)
        if any(trade.outcome in OWNER_PAID for trade in trades):
            assert has_key
        elif any(trade.owner_cheated for trade in trades):
            return
        elif has_key:
            self.reached[self._why_lost(trades)] += 1
        else:
            for mandate in self.mandates:
                seen = league.seats_seen(mandate, handover)
                self.reached["kept from a league"] += bool(league.seats_in(mandate) and seen)
                if not league.seats_in(mandate) and len(seen) >= mandate.threshold:
                    self.reached["kept from shares of several offers"] += 1

    def _why_lost(self, trades):
        seats_in = self.league.seats_in
        if any(len(seats_in(mandate)) >= mandate.threshold for mandate in self.mandates):
            return "lost to t couriers"
        for trade in trades:
            mandate, sent = trade.deal.mandate, len(trade.honest_seats) + len(trade.late)
            if not trade.is_served and sent >= mandate.threshold:
                return "lost to a late share"
            if not trade.is_served and sent and seats_in(mandate):
                return "lost to a league in an outage"
        raise AssertionError("P14: the league has a key for free")

    def _list(self):
        tags = [self.random.choice([ELSEWHERE, *[tag] * 9]) for tag in self.scene.samples.tags(2)]
        self.listings.append(self.scene.listed(tags=tags))
        self.due[self.scene.owner] -= DEPOSIT
        return self.listings[-1]

    def _note(self, name, trade=None):
        self.reached[name] += 1
        for each in [trade] if trade else self._open():
            if each.posted and (each.unsent or each.pending) and not each.outcome:
                self.reached[f"between shares: {name}"] += 1

    def _open(self):
        return [trade for trade in self.trades if trade.outcome is None]

    def _wealth(self, party):
        is_credited = party == self.scene.couriers[-1]
        return self.chain.balance(party) + (self.market.credit(party) if is_credited else 0)


def test_p5_p8_p14_couriers__any_order_and_any_honesty__the_promises_hold(scene):
    reached = Counter()
    scene.delegated(scene.couriers[-1])
    for seed in range(GAMES):
        with scene.chain.undone():
            Game(scene, seed, reached).play()
    print(sorted(reached.items()))  # shown by `ape test -rP`
    assert [name for name in MUST_REACH if not reached[name]] == []
