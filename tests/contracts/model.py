"""What the contracts must do with ether, restated apart from them.

Each method tries one call. The model says whether it may succeed, and who is then owed what.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import pytest

from geomarket.chain.node import RevertError
from geomarket.chain.types import DAY, NOBODY, Channel, Stage
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import Manner
from tests.contracts.scene import BOND, BURNT, DEPOSIT, POLICY, REWARD, dispute_call, forged
from tools.gas.measure import BURN
from tools.gas.samples import ELSEWHERE, TOO_LATE, Deal, Listing

DAILY_LIMIT = 4
OPEN_DELIVERY = (Stage.DELIVERED, Stage.CLAIMED)


@dataclass
class Stock:
    listing: Listing
    locked_until: int
    on_sale: int
    bonded: bool = True
    refunded_at: int = 0


@dataclass
class Trade:
    deal: Deal
    deadline: int
    stage: Stage = Stage.OFFERED
    delivery: bytes = b""
    lies: set[int] = field(default_factory=set)
    ending: str = ""
    may_complain: bool = False

    @property
    def offer(self):
        return self.deal.offer

    @property
    def bond(self):
        return BOND if self.stage == Stage.CLAIMED else 0


class Model:
    def __init__(self, scene, receivers, early_refund, reached):
        self.scene, self.chain, self.market, self.fees = (
            scene,
            scene.chain,
            scene.market,
            scene.fees,
        )
        self.receivers, self.early_refund, self.reached = receivers, early_refund, reached
        self.parties = [party for party in (*scene.keys, *receivers) if party not in scene.couriers]
        self.balances = {party: self.chain.balance(party) for party in (*self.parties, BURN)}
        self.credit = {self.market: Counter(), self.fees: Counter()}
        self.stocks, self.trades, self.refusing = {}, [], set()
        self.channels = defaultdict(lambda: Channel(0, 0, 0, 0))
        self.commits, self.sales, self.losses = Counter(), Counter(), Counter()
        self.complaints = Counter()

    def owed(self, contract):
        if contract is self.fees:
            held = sum(channel.funded - channel.cashed for channel in self.channels.values())
        else:
            held = DEPOSIT * sum(stock.bonded for stock in self.stocks.values())
            held += sum(t.offer.payment + t.bond for t in self.trades if t.stage != Stage.CLOSED)
        return held + self.credit[contract].total()

    def behave(self, party, manner):
        self.receivers[party].behave(manner)
        (self.refusing.discard if manner == Manner.ACCEPT else self.refusing.add)(party)

    def commit(self, listing):
        owner, now = listing.owner, self.chain.now
        arguments = listing.commitment, listing.manifest, self.scene.issuer
        allowed = self.commits[owner, now // DAY] < DAILY_LIMIT
        if self._try(allowed, owner, "commit", *arguments, value=DEPOSIT):
            self.commits[owner, now // DAY] += 1
            everything = 2 ** len(listing.leaves) - 1
            self.stocks[listing.id] = Stock(listing, now + POLICY.deposit_lock, everything)

    def delist(self, stock, positions, caller):
        allowed = caller == stock.listing.owner and positions & stock.on_sale == positions
        if self._try(allowed, caller, "delist", stock.listing.id, positions):
            stock.on_sale -= positions

    def refund(self, stock, caller):
        held = any(
            t.stage in OPEN_DELIVERY and stock.listing in t.deal.listings for t in self.trades
        )
        free = stock.bonded and self.chain.now > stock.locked_until and not held
        allowed = free and caller == stock.listing.owner
        if self._try(allowed, caller, "refundDeposits", [stock.listing.id]):
            stock.bonded, stock.refunded_at = False, self.chain.now
            self._pay(caller, DEPOSIT)

    def offer(self, deal):
        offer = deal.offer
        on_sale = all(self.stocks[batch].on_sale & bits == bits for batch, bits in offer.lots)
        allowed = on_sale and len({offer.buyer, offer.owner, offer.arbiter}) == 3
        if self._try(allowed, offer.buyer, "makeOffer", offer, b"", value=offer.payment):
            self.trades.append(Trade(deal, self.chain.now + POLICY.delivery_window))

    def decline(self, trade, caller):
        allowed = trade.stage == Stage.OFFERED and caller == trade.offer.owner
        if self._try(allowed, caller, "decline", trade.offer):
            self._close(trade, "declined", trade.offer.buyer)

    def expire(self, trade, caller):
        allowed = trade.stage == Stage.OFFERED and self.overdue(trade)
        if self._try(allowed, caller, "expire", trade.offer):
            self._close(trade, "expired", trade.offer.buyer)

    def deliver(self, trade, caller, lie=None, index=0):
        sent, objects = forged(trade.deal, lie, index), trade.deal.objects
        allowed = self._may(trade, caller, trade.offer.owner, Stage.OFFERED)
        offered_at = trade.deadline - POLICY.delivery_window
        allowed &= all(self.stocks[lot.batch].refunded_at < offered_at for lot in trade.offer.lots)
        if self._try(allowed, caller, "deliver", trade.offer, sent):
            trade.stage, trade.deadline = Stage.DELIVERED, trade.deadline + POLICY.dispute_window
            trade.delivery = sent
            outside = [ELSEWHERE, TOO_LATE] if trade.deal.terms.period else [ELSEWHERE]
            trade.lies = {
                at
                for at, (_, tag) in enumerate(objects)
                if tag in outside or lie == Lie.UNOPENABLE or (lie and at == index)
            }

    def dispute(self, trade, caller, index=0):
        allowed = (
            self._may(trade, caller, trade.offer.buyer, *OPEN_DELIVERY) and index in trade.lies
        )
        evidence = trade.deal.evidence(index)
        if self._try(allowed, caller, *dispute_call(trade.deal, trade.delivery, evidence)):
            stock = self.stocks[trade.offer.lots[evidence.lot].batch]
            if stock.bonded:
                self._pay(caller, REWARD)
                self._pay(BURN, BURNT)
            stock.bonded, stock.on_sale = False, 0
            self._close(trade, "lie proven", caller)

    def claim(self, trade, caller):
        allowed = self._may(trade, caller, trade.offer.buyer, Stage.DELIVERED)
        allowed &= trade.offer.arbiter != NOBODY
        if self._try(allowed, caller, "claim", trade.offer, value=BOND):
            trade.stage, trade.deadline = Stage.CLAIMED, self.chain.now + POLICY.arbiter_window

    def rule(self, trade, caller, winner="buyer"):
        allowed = self._may(trade, caller, trade.offer.arbiter, Stage.CLAIMED)
        if self._try(allowed, caller, "rule", trade.offer, winner == "buyer"):
            self._close(trade, f"ruled for {winner}", getattr(trade.offer, winner))

    def settle(self, trade, caller, others=()):
        named = [trade, *others]
        trades = [each for each in named if each.stage != Stage.CLOSED]
        allowed = all(
            each.stage in OPEN_DELIVERY and (caller == each.offer.buyer or self.overdue(each))
            for each in trades
        )
        if self._try(allowed, caller, "settle", [each.offer for each in named]):
            for each in trades:
                silent = each.stage == Stage.CLAIMED and self.overdue(each)
                if silent:
                    self._pay(each.offer.buyer, BOND)
                    each.stage = Stage.DELIVERED
                self._close(each, "silent arbiter" if silent else "settled", each.offer.owner)

    def complain(self, trade, caller):
        allowed = caller == trade.offer.buyer and trade.may_complain
        if self._try(allowed, caller, "complain", trade.offer):
            trade.may_complain = False
            self.complaints[trade.offer.owner] += 1

    def withdraw(self, contract, caller, to):
        allowed = self.credit[contract][caller] > 0 and to not in self.refusing
        if self._try(allowed, caller, "withdraw", to, contract=contract):
            self.balances[to] += self.credit[contract].pop(caller)

    def fund(self, payer, issuer, amount):
        channel = self.channels[payer, issuer]
        self._try(True, payer, "fund", issuer, value=amount, contract=self.fees)
        self.channels[payer, issuer] = channel._replace(
            funded=channel.funded + amount, notice_ends=0
        )

    def cash(self, payer, issuer, total, round_, caller):
        channel = self.channels[payer, issuer]
        voucher = self.scene.voucher(total, round_, payer=payer, issuer=issuer)
        allowed = (caller, round_) == (issuer, channel.round)
        allowed &= channel.cashed < total <= channel.funded
        if self._try(allowed, caller, "cash", payer, total, voucher, contract=self.fees):
            self.channels[payer, issuer] = channel._replace(cashed=total)
            self._pay(issuer, total - channel.cashed, self.fees)

    def give_notice(self, payer, issuer):
        self._try(True, payer, "giveNotice", issuer, contract=self.fees)
        ends = self.chain.now + POLICY.fee_notice
        self.channels[payer, issuer] = self.channels[payer, issuer]._replace(notice_ends=ends)

    def reclaim(self, payer, issuer):
        channel = self.channels[payer, issuer]
        allowed = 0 < channel.notice_ends < self.chain.now
        if self._try(allowed, payer, "reclaim", issuer, contract=self.fees):
            self.channels[payer, issuer] = Channel(0, 0, 0, channel.round + 1)
            self._pay(payer, channel.funded - channel.cashed, self.fees)

    def overdue(self, trade):
        return self.chain.now > trade.deadline

    def _may(self, trade, caller, party, *stages):
        return caller == party and trade.stage in stages and not self.overdue(trade)

    def _try(self, allowed, caller, name, *arguments, value=0, contract=None):
        call = (contract or self.market).encode(name, *arguments, value=value)
        if allowed:
            self.chain.send(caller, call)
            self.balances[caller] -= value
        else:
            with pytest.raises(RevertError):
                self.chain.send(caller, call)
        self.reached[name if allowed else f"refused {name}"] += 1
        return allowed

    def _close(self, trade, ending, winner):
        owner = trade.offer.owner
        self._pay(winner, trade.offer.payment + trade.bond)
        if trade.stage != Stage.OFFERED:
            (self.sales if winner == owner else self.losses)[owner] += 1
        if winner == owner and self.early_refund:
            for batch, _ in trade.offer.lots:
                self.stocks[batch].locked_until = 0
        trade.stage, trade.ending = Stage.CLOSED, ending
        trade.may_complain = winner == owner
        self.reached[ending] += 1

    def _pay(self, party, amount, contract=None):
        ledger = self.credit[contract or self.market] if party in self.refusing else self.balances
        ledger[party] += amount
