"""Brings real offers to every row of the table of stages and endings."""

import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import pytest

from geomarket.chain import ledger
from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.types import NOBODY, Outcome
from geomarket.chain.units import parse_ether, show_time
from geomarket.crypto import envelope
from geomarket.errors import InputError
from geomarket.local.cheat import Cheat
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.redress import plan_claim, plan_complaint, plan_dispute
from geomarket.roles.buyer.standing import Standings
from geomarket.roles.duties import serve_once
from geomarket.roles.history.movements import movements_of
from geomarket.roles.owner import offers
from geomarket.roles.owner.couriers import dealing
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.roles.protocol.standing_table import BUYER, OWNER
from geomarket.roles.status import Memo, status_of

from ..couriers.crew import Crew
from ..world import HERE, PRICE, item

TO_ACT_BY = re.compile(
    r"(?:until|must rule by|disputed by|be answered by|deliver by|ends at|UTC and) (\d[-\d :]+ UTC)"
)
GAINS = ("sale", "reward", "bond won")
LOSSES = ("held", "bond", "purchase", "bond lost", "courier's fee")


class Trade:
    """One offer, which is looked at from both sides as it goes on."""

    def __init__(self, walk, *, arbiter=False, lies=False, couriers=False, price=PRICE):
        self.walk, self.world = walk, walk.world
        world, issuer = walk.world, walk.world.default_issuer("ibe")
        self.key, arbiters = world.chain.new_key(), (walk.judge.address,) * arbiter
        self.buyer, self.owner = world.buyer(self.key), world.owner()
        if lies:
            self.owner = Cheat(self.owner.party, HERE)
            self.id = self.owner.list_bait(SaleTerms(issuer.record, price, arbiters))
            issuer.upkeep()
        else:
            [self.id] = world.sell(self.owner, issuer, [item()], arbiters, price=price)
        if couriers:
            walk.crew.appoint(self.owner)
        world.search(self.buyer, issuer)
        self.memos = {self.buyer: Memo(), self.owner: Memo()}
        self.first_block = world.market.node.head().number + 1
        self.balances = {role: world.balance(role) for role in self.memos}
        world.offer(self.buyer, [self.id], arbiters[0] if arbiter else NOBODY)

    @property
    def record(self):
        return self.world.record(self.buyer, self.id)

    def deliver(self):
        with self.owner.party.locked_and_synced():
            self.owner.serve()
        return self

    def save(self):
        return self.buyer.follow([self.id], self.world.out)

    def claim(self):
        case = self.buyer.party.folder / "case.json"
        plan_claim(self.buyer.party, self.id, "bad", case).carry_out()
        return self

    def stands(self, for_buyer, for_owner, *moves):
        """Checks both rows, and returns the buyer's text. `moves` are the buyer's."""
        sides = (self.buyer, "offers_made", for_buyer), (self.owner, "offers_received", for_owner)
        shown = []
        for role, offers_, name in sides:
            status = status_of(role.party, memo=self.memos[role])
            [standing] = [offer["standing"] for offer in status[offers_]]
            assert standing["name"] == name
            assert "None" not in standing["text"] and "{" not in standing["text"]
            assert all(t >= show_time(status["now"]) for t in TO_ACT_BY.findall(standing["text"]))
            self._check_sums(role, standing)
            self.walk.seen[offers_].add(name)
            self.walk.dates += len(TO_ACT_BY.findall(standing["text"]))
            shown.append(standing)
        assert shown[0]["moves"] == list(moves)
        for move in {"dispute", "claim", "case file", "complain"}.intersection(moves):
            if (for_buyer, move) not in self.walk.tried:
                self.walk.tried.add((for_buyer, move))
                self._try(move)
        return shown[0]["text"]

    def stands_in_an_outage(self, name):
        for role, offers_ in (self.buyer, "offers_made"), (self.owner, "offers_received"):
            role.party.sync()
            with self.world.market.node.offline():
                [offer] = status_of(role.party, memo=Memo())[offers_]
            assert offer["standing"]["name"] == name
            assert not any("bond" in each["what"] for each in offer["standing"]["sums"])
            self.walk.seen[offers_].add(name)

    def _check_sums(self, role, standing):
        sums = {each["what"]: parse_ether(each["amount"]) for each in standing["sums"]}
        moved = movements_of(self.world.market, role.party.address)
        history = Counter()
        for each in moved:
            history[each.what] += each.size * each.about.startswith("offer")
        if not standing["is_open"]:
            del history["offer"], history["bond"]
            assert sums == +history
        elif role is self.buyer:
            assert sums == +Counter(held=history["offer"], bond=history["bond"])
        else:
            assert sums["held"] == self.record.offer.payment
            sums = {}
        if standing["name"] != "unknown":
            net = sum(sums.get(w, 0) for w in GAINS) - sum(sums.get(w, 0) for w in LOSSES)
            deposits = sum(each.size for each in moved if each.what == "deposit back")
            change = self.world.balance(role) - self.balances[role]
            assert change + self._gas_of(role) - deposits == net

    def _gas_of(self, role):
        node, sender = self.world.market.node, "0x" + role.party.address.hex()
        return sum(
            int(receipt["gasUsed"], 16) * int(receipt["effectiveGasPrice"], 16)
            for block in range(self.first_block, node.head().number + 1)
            for receipt in node.request("eth_getBlockReceipts", hex(block))
            if receipt["from"] == sender
        )

    def _try(self, move):
        """From a second home of the buyer's, on a chain that is then turned back."""
        chain, folder = self.world.chain, self.world.homed().folder
        snapshot = chain.node.request("evm_snapshot")
        market = Market(self.world.market.file, node=Node(over_http(chain.url)))
        twin = party_with_key(market, self.key, self.world._carry, folder)
        chain.fund(twin.address)
        twin.sync()
        if move == "dispute":
            assert plan_dispute(twin, self.id).carry_out().refunded
        elif move == "complain":
            assert plan_complaint(twin, self.id).carry_out().complained
        else:
            assert plan_claim(twin, self.id, "why", folder / "case").carry_out().was_claimed
            assert CaseFile.read(folder / "case").reason == "why"
        assert chain.node.request("evm_revert", snapshot)


class Walk:
    """The stories, and the rows that they have reached."""

    def __init__(self, world, monkeypatch):
        self.world, self.monkeypatch = world, monkeypatch
        self.judge, self.crew = world.homed(), Crew(world)
        self.seen = {"offers_made": set(), "offers_received": set()}
        self.tried, self.dates = set(), 0

    def skip_past(self, time):
        self.world.chain.skip(time + 61 - self.world.market.now)

    @contextmanager
    def patched(self, *patch):
        with self.monkeypatch.context() as context:
            context.setattr(*patch)
            yield

    def unanswered(self):
        silent, declined, unsound = Trade(self), Trade(self), Trade(self)
        assert "come back once" in silent.stands("offered", "offered")
        assert self.world.serve(declined.buyer) == ""
        withdraw(declined.owner.party, [declined.id])
        declined.deliver().stands("declined", "declined")
        assert "the owner declined" in self.world.serve(declined.buyer)
        with self.patched(offers, "owners_objection", lambda *_: "it pays less than the price"):
            unsound.deliver().stands("offered", "ignored")
        self.skip_past(silent.record.deadline - 3600)
        silent.stands("offered", "overdue")
        self.skip_past(silent.record.deadline)
        assert "come back once" not in silent.stands("overdue", "overdue", "serve")
        [advice] = status_of(silent.buyer.party)["next"]
        assert "to take back what is yours" in advice
        assert "took back 0.01 ether" in self.world.serve(silent.buyer)
        silent.stands("expired", "expired")

    def honest(self):
        plain, late, judged = Trade(self), Trade(self), Trade(self, arbiter=True)
        plain.deliver().stands("delivered", "delivered", "save", "complain")
        assert plain.save().saved
        plain.stands("settled", "settled", "complain")
        plan_complaint(plain.buyer.party, plain.id).carry_out()
        assert "You have complained" in plain.stands("complained", "complained")
        late.deliver()
        judged.deliver().stands("delivered", "delivered", "save", "claim", "complain")
        judged.save()
        assert "claimed until" in judged.stands("verified", "delivered", "claim", "complain")
        self.skip_past(judged.record.deadline)
        judged.stands("payment due", "payment due", "complain")
        late.stands("unsaved", "payment due", "save", "complain")
        assert "collected 0.01 ether" in self.world.serve(late.owner)
        late.stands("unsaved", "settled", "save", "complain")
        assert late.save().saved
        late.stands("settled", "settled", "complain")

    def unreadable(self):
        seal = envelope.seal
        with self.patched(envelope, "seal", lambda key, *rest: seal(bytes(32), *rest)):
            trade = Trade(self, arbiter=True).deliver()
        assert trade.save().failed[trade.id].remedy.names == ("claim",)
        trade.stands("unreadable", "delivered", "claim", "complain")
        self.skip_past(trade.record.deadline)
        said = trade.stands("unreadable for good", "payment due", "complain")
        assert "can no longer come back" in said
        assert trade.save().failed[trade.id].remedy.names == ("complain",)
        self.world.serve(trade.owner)
        trade.stands("unreadable for good", "settled", "complain")

    def lies(self):
        caught, absent = Trade(self, lies=True, arbiter=True), Trade(self, lies=True)
        cheap = Trade(self, lies=True, price=10**9)
        caught.deliver().claim().stands("lie", "claimed", "dispute")
        assert "won the dispute" in self.world.serve(caught.buyer)
        assert "your bond" in caught.stands("lie proven", "lie proven")

        with self.patched(Market, "gas_cost", lambda *_: PRICE):
            cheap.deliver().stands("lie left", "delivered", "dispute")
            assert "left to you" in cheap.save().failed[cheap.id].cause

        node, address = self.world.market.node, "0x" + absent.buyer.party.address.hex()
        absent.deliver().stands("lie", "delivered", "dispute")
        assert f"dispute {absent.id}` by" in status_of(absent.buyer.party)["next"][0]
        balance = self.world.balance(absent.buyer)
        node.request("anvil_setBalance", address, "0x0")
        assert serve_once(absent.buyer.party)[0].failed
        node.request("anvil_setBalance", address, hex(balance))
        assert "send more" in absent.stands("lie unsent", "delivered", "dispute")

        self.skip_past(cheap.record.deadline)
        gone = "so your 0.01 ether is gone"
        assert gone in absent.stands("lie missed", "payment due", "complain")
        assert (gone in self.world.serve(absent.buyer), self.world.serve(absent.buyer)) == (
            True,
            "",
        )
        assert gone in absent.save().failed[absent.id].cause
        assert "buy" not in " ".join(status_of(absent.buyer.party)["next"])
        with pytest.raises(InputError, match=gone):
            plan_dispute(absent.buyer.party, absent.id).carry_out()
        absent.deliver()
        assert gone in absent.stands("lie paid", "settled", "complain")
        restored = self.world.buyer(absent.key)
        assert gone in restored.follow([absent.id], self.world.out).failed[absent.id].cause
        assert gone in status_of(restored.party)["offers_made"][0]["standing"]["text"]

    def claims(self):
        won, lost, given_up, silent = (Trade(self, arbiter=True).deliver() for _ in range(4))
        for trade in (won, lost, given_up, silent):
            trade.save()
            trade.claim()
        won.stands("claimed", "claimed", "case file")
        Arbiter(self.judge).rule(won.record.id.hex(), for_buyer=True)
        won.stands("ruled for buyer", "ruled for buyer")
        Arbiter(self.judge).rule(lost.record.id.hex(), for_buyer=False)
        assert "so did your bond" in lost.stands("ruled for owner", "ruled for owner", "complain")
        assert "the arbiter ruled for the owner" in self.world.serve(lost.buyer)
        plan_complaint(lost.buyer.party, lost.id).carry_out()
        assert "You have complained" in lost.stands("ruled for owner", "ruled for owner")
        given_up.buyer.party.send(self.world.market.contract.settle([given_up.record.offer]))
        given_up.stands_in_an_outage("claim ended")
        given_up.stands("claim given up", "claim given up", "complain")
        self.skip_past(silent.record.deadline)
        silent.stands("ruling overdue", "ruling overdue", "serve")
        assert "took back the bond" in self.world.serve(silent.buyer)
        silent.stands("no ruling", "no ruling", "complain")

    def couriers(self):
        crew, split = self.crew, dealing.shares.split
        honest = Trade(self, couriers=True, arbiter=True)
        assert "0 of the 2 shares" in honest.stands("with couriers", "with couriers")
        with self.patched(
            dealing.shares, "split", lambda whole, *how: split(whole._replace(key=bytes(32)), *how)
        ):
            false = Trade(self, couriers=True)
        mended = Trade(self, couriers=True)
        for courier in (crew.ann, crew.bob):
            crew.post_junk(courier, mended.record)
        crew.serve(crew.ann, crew.bob)
        honest.save()
        assert "only between" in honest.stands("verified", "delivered", "complain")
        false.stands("false shares", "false shares")
        mended.stands("false shares", "false shares")
        self.world.serve(mended.owner)
        assert mended.save().saved
        mended.stands("settled", "settled", "complain")
        self.skip_past(false.record.offer_deadline)
        honest.stands("verified", "delivered", "claim", "complain")
        self.tried.discard(("lie", "dispute"))
        assert "couriers delivered" in false.stands("lie", "open to dispute", "dispute")
        self.world.serve(false.buyer)
        false.stands("lie proven", "lie proven")

    def later_contracts(self):
        trade = Trade(self).deliver()
        with self.patched(ledger, "Outcome", lambda _: Outcome.UNKNOWN):
            trade.save()
            assert "upgrade it" in trade.stands("unknown", "unknown")


@pytest.mark.slow
def test_table__offers_brought_to_each_row__words_sums_and_moves_hold(world, monkeypatch):
    walk = Walk(world, monkeypatch)
    walk.unanswered()
    walk.honest()
    walk.unreadable()
    walk.lies()
    walk.claims()
    walk.couriers()
    walk.later_contracts()

    assert walk.seen == {"offers_made": BUYER.keys(), "offers_received": OWNER.keys()}
    assert walk.dates > 20


def test_claim__reason_blank_or_left_out__is_refused_or_kept(world):
    owner, buyer, [id_] = world.offered(arbiter=world.homed().address)
    world.serve(owner)
    case = world.folder / "case.json"
    for blank in ("", " \n"):
        with pytest.raises(InputError, match="the reason is blank"):
            plan_claim(buyer.party, id_, blank, case)
    assert "no reason" in plan_claim(buyer.party, id_, None, case).warning

    plan_claim(buyer.party, id_, "blurred", case).carry_out()
    plan_claim(buyer.party, id_, None, case).carry_out()

    assert CaseFile.read(case).reason == "blurred"


def test_p5_status__a_delivery_of_the_last_moment_is_unconfirmed__does_not_call_it_safe(world):
    owner, buyer, [id_] = world.offered()
    record, node, party = world.record(buyer, id_), world.chain.node, buyer.party
    node.request("anvil_mine", 3)
    party.market = Market(replace(world.market.file, confirmations=3), node=node)

    def told():
        party.market.sync()
        return Standings(party).of(party.market.ledger.offer(record.id)).text

    snapshot = node.request("evm_snapshot")
    node.request("evm_mine", record.offer_deadline + 3_600)
    assert "however late" in told()
    node.request("evm_revert", snapshot)

    party.market = Market(party.market.file, node=node)
    node.request("evm_setNextBlockTimestamp", record.offer_deadline)
    owner.party.send(world.market.contract.deliver(record.offer, bytes(80)))
    node.request("evm_mine", record.offer_deadline + 1)
    assert "however late" not in told() and "may not be confirmed yet" in told()
